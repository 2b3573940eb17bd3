"""Judges a batch of orders and cancellations. It changes nothing until the journal has them."""

from enum import Enum, auto
from typing import NamedTuple

from mampd_ros.fleet.common.journal import JournalError, Writes
from mampd_ros.fleet.requests.orders import CANCELLED, REJECTED, Cancel, Request, Status, Unreadable
from mampd_ros.fleet.requests.receipts import Outcome, Receipt
from mampd_ros.fleet.work.jobs import Job
from mampd_ros.fleet.work.order_book import OrderBook, write_of
from mampd_ros.model import limits

ON_REQUEST = "cancelled on request"


class Effect(Enum):
    OPEN = auto()
    CANCEL = auto()
    REPEAT = auto()
    CLASH = auto()  # other content under its id


class Ruling(NamedTuple):
    """What a request means for a job."""

    effect: Effect
    job: Job
    request: Request


class Admission:
    """Store its `writes`. Then call `carry_out`, or if that failed, `refuse`."""

    def __init__(self, book: OrderBook, requests: list[Request], now: float) -> None:
        self._book, self._now = book, now
        self._new: dict[str, Job] = {}
        self._cancelled: set[Job] = set()
        self.writes: Writes = {}
        self._steps = [self._judge(request) for request in requests]

    def _judge(self, request: Request) -> Ruling | Receipt:
        try:
            known = request.id and (self._new.get(request.id) or self._book.find(request.id))
        except JournalError as error:
            return _refusal(request, Outcome.UNAVAILABLE, str(error))
        if isinstance(known, Job):
            return Ruling(self._effect_on(known, request), known, request)
        if isinstance(request, Unreadable):
            return _refusal(request, Outcome.INVALID, request.reason)
        if isinstance(request, Cancel):
            return _refusal(request, Outcome.UNKNOWN, "there is no such order to cancel", "id")
        for name in request.stations:
            if not self._book.knows_station(name):
                return _refusal(request, Outcome.INVALID, f"unknown station {name}")
        if len(self._book.jobs) + len(self._new) >= limits.QUEUED_ORDERS:
            reason = f"the queue is at its limit of {limits.QUEUED_ORDERS:,} orders"
            return _refusal(request, Outcome.UNAVAILABLE, reason)
        job = self._new[request.id] = Job.of_order(request, self._now)
        self.writes["orders", request.id] = write_of(job)
        return Ruling(Effect.OPEN, job, request)

    def _effect_on(self, job: Job, request: Request) -> Effect:
        if not isinstance(request, Cancel):
            return Effect.REPEAT if request == job.order else Effect.CLASH
        if job.ended or not job.is_open or job in self._cancelled:
            return Effect.REPEAT
        self._cancelled.add(job)
        self.writes["orders", request.id] = write_of(job, ended=CANCELLED, reason=ON_REQUEST)
        return Effect.CANCEL

    def carry_out(self) -> list[Receipt]:
        return [self._answered(self._carry_out(step)) for step in self._steps]

    def _carry_out(self, step: Ruling | Receipt) -> Receipt:
        if isinstance(step, Receipt):
            return step
        if step.effect is Effect.OPEN:
            self._book.open(step.job, self._now)
        elif step.effect is Effect.CANCEL:
            self._book.end(step.job, CANCELLED, ON_REQUEST)
        return _receipt(step, step.job.status())

    def refuse(self, error: JournalError) -> list[Receipt]:
        """Those that would change nothing are answered from what is stored."""
        return [self._answered(self._refuse(step, str(error))) for step in self._steps]

    def _refuse(self, step: Ruling | Receipt, cause: str) -> Receipt:
        if isinstance(step, Receipt):
            return step
        if step.job.order.id in self._new:
            return _refusal(step.request, Outcome.UNAVAILABLE, cause)
        status = self._book.stored_status(step.job)
        if isinstance(step.request, Cancel) and step.job.order.id in self._book.jobs:
            refusal = status._replace(reason=f"refused to cancel it: {cause}")
            if status.state != CANCELLED:
                return Receipt(Outcome.UNAVAILABLE, refusal)
        return _receipt(step, status)

    def _answered(self, receipt: Receipt) -> Receipt:
        """What was stored is news anyway."""
        if receipt.outcome is not Outcome.STORED:
            assert isinstance(receipt.answer, Status)
            self._book.answer(receipt.answer)
        return receipt


def _receipt(step: Ruling, status: Status) -> Receipt:
    if step.effect is Effect.CLASH:
        request = step.request
        cause = request.reason if isinstance(request, Unreadable) else "its content differs"
        refusal = status._replace(reason=f"refused another order with this id: {cause}")
        return Receipt(Outcome.CONFLICT, refusal, "id")
    return Receipt(Outcome.REPEATED if step.effect is Effect.REPEAT else Outcome.STORED, status)


def _refusal(request: Request, outcome: Outcome, reason: str, field: str = "") -> Receipt:
    return Receipt(outcome, Status(request.id, REJECTED, reason), field)
