"""Judges a batch of requests about orders. It changes nothing until the journal has them."""

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple, Protocol

from mampd_ros.fleet.common.journal import JournalError, Writes
from mampd_ros.fleet.requests.orders import (
    CANCELLED,
    REJECTED,
    Amend,
    Cancel,
    Request,
    Status,
    Unreadable,
)
from mampd_ros.fleet.requests.receipts import Outcome, Receipt
from mampd_ros.fleet.work.job_records import digest_of, write_of
from mampd_ros.fleet.work.jobs import ON_BOARD, Job
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.model import limits
from mampd_ros.model.order import Order

ON_REQUEST = "cancelled on request"


class Vetting(Protocol):
    """Each method gives the cause for a refusal, or nothing."""

    def fault_of(self, order: Order) -> str: ...

    def fault_of_redirection(self, job: Job, order: Order) -> str: ...

    def station_for(self, job: Job, order: Order) -> str | None:
        """Not a cause: the one of the order's `to_any` to begin with."""


class Effect(Enum):
    OPEN = auto()
    CANCEL = auto()
    AMEND = auto()
    REPEAT = auto()
    CLASH = auto()


class Ruling(NamedTuple):
    """What a request means for a job."""

    effect: Effect
    job: Job
    request: Request
    amended: Job | None = None
    cause: str = ""  # of a clash


class Admission:
    """Store its `writes`. Then call `carry_out`, or if that failed, `refuse`."""

    def __init__(
        self, book: OrderBook, vetting: Vetting, requests: list[Request], now: float
    ) -> None:
        self._book, self._vetting, self._now = book, vetting, now
        self._new: dict[str, Job] = {}
        self._drafts: dict[Job, Job] = {}  # what each will be, after the requests so far
        self._steps = [self._judge(request) for request in requests]
        self.writes: Writes = {
            ("orders", at.order.id): write_of(at) for at in self._drafts.values()
        }

    @property
    def amended(self) -> list[tuple[Job, Job]]:
        """Each job, with what an amendment makes of it."""
        return [(at.job, at.amended) for at in self._steps if isinstance(at, Ruling) and at.amended]

    def _judge(self, request: Request) -> Ruling | Receipt:
        try:
            known = request.id and (self._new.get(request.id) or self._book.find(request.id))
        except JournalError as error:
            return _refusal(request, Outcome.UNAVAILABLE, str(error))
        if isinstance(known, Job):
            return self._ruling_on(known, self._drafts.get(known, known), request)
        if isinstance(request, Unreadable):
            return _refusal(request, Outcome.INVALID, request.reason)
        if not isinstance(request, Order):
            verb = "cancel" if isinstance(request, Cancel) else "amend"
            return _refusal(request, Outcome.UNKNOWN, f"there is no such order to {verb}", "id")
        if fault := self._vetting.fault_of(request):
            return _refusal(request, Outcome.INVALID, fault)
        if len(self._book.jobs) + len(self._new) >= limits.QUEUED_ORDERS:
            reason = f"the queue is at its limit of {limits.QUEUED_ORDERS:,} orders"
            return _refusal(request, Outcome.UNAVAILABLE, reason)
        job = Job.of_order(request, self._now, self._book.clock_offset)
        self._new[request.id] = self._drafts[job] = job
        return Ruling(Effect.OPEN, job, request)

    def _ruling_on(self, job: Job, draft: Job, request: Request) -> Ruling:
        if isinstance(request, Amend):
            return self._amendment(job, draft, request)
        if isinstance(request, Cancel) and draft.is_open and not draft.ended:
            self._drafts[job] = replace(draft, ended=CANCELLED, reason=ON_REQUEST)
            return Ruling(Effect.CANCEL, job, request)
        if isinstance(request, Cancel) or _is_sent_again(request, draft):
            return Ruling(Effect.REPEAT, job, request)
        cause = request.reason if isinstance(request, Unreadable) else "its content differs"
        return Ruling(
            Effect.CLASH, job, request, cause=f"refused another order with this id: {cause}"
        )

    def _amendment(self, job: Job, draft: Job, request: Amend) -> Ruling:
        order = replace(draft.order, **request.changes)
        if order == draft.order:
            return Ruling(Effect.REPEAT, job, request)
        stays = draft.destination in order.destinations
        cause = (
            "it has ended" if draft.ended or not draft.is_open else self._vetting.fault_of(order)
        )
        if order.legs and (order.station, order.to, order.to_any) != (None, None, ()):
            cause = "its legs say where it goes"
        if not (cause or stays):
            cause = self._vetting.fault_of_redirection(job, order)
        if cause:
            return Ruling(Effect.CLASH, job, request, cause=f"refused to amend it: {cause}")
        station = draft.destination if stays else self._vetting.station_for(job, order)
        station = station if order.to_any and isinstance(station, str) else None
        amended = replace(draft, order=order, sent=draft.sent or draft.order, station=station)
        tasks = [
            replace(at, refetches=at.refetches + (not stays and at.state == ON_BOARD))
            for at in draft.tasks
        ]
        self._drafts[job] = replace(amended, tasks=tasks)
        return Ruling(Effect.AMEND, job, request, amended)

    def carry_out(self) -> list[Receipt]:
        return [self._answered(step, self._carry_out(step)) for step in self._steps]

    def _carry_out(self, step: Ruling | Receipt) -> Receipt:
        if isinstance(step, Receipt):
            return step
        if step.effect is Effect.OPEN:
            self._book.open(step.job, self._now)
        elif step.effect is Effect.CANCEL:
            self._book.end(step.job, CANCELLED, ON_REQUEST)
        elif step.amended is not None:
            self._book.amend(step.job, step.amended)
        return _receipt(step, step.job.status())

    def refuse(self, error: JournalError) -> list[Receipt]:
        """Those that would change nothing are answered from what is stored."""
        return [self._answered(step, self._refuse(step, str(error))) for step in self._steps]

    def _refuse(self, step: Ruling | Receipt, cause: str) -> Receipt:
        if isinstance(step, Receipt):
            return step
        if step.job.order.id in self._new:
            return _refusal(step.request, Outcome.UNAVAILABLE, cause)
        status, is_open = self._book.stored_status(step.job), step.job.order.id in self._book.jobs
        if isinstance(step.request, Cancel) and is_open and status.state != CANCELLED:
            return Receipt(
                Outcome.UNAVAILABLE, status._replace(reason=f"refused to cancel it: {cause}")
            )
        if isinstance(step.request, Amend) and step.job in self._drafts:
            return Receipt(
                Outcome.UNAVAILABLE, status._replace(reason=f"refused to amend it: {cause}")
            )
        return _receipt(step, status)

    def _answered(self, step: Ruling | Receipt, receipt: Receipt) -> Receipt:
        """What was stored is news anyway, but an amendment may not show in the status."""
        if receipt.outcome is not Outcome.STORED or (isinstance(step, Ruling) and step.amended):
            assert isinstance(receipt.answer, Status)
            self._book.news.answer(receipt.answer)
        return receipt


def _is_sent_again(request: Request, job: Job) -> bool:
    if job.digests and isinstance(request, Order):
        return digest_of(request) in job.digests
    return request in (job.order, job.sent)


def _receipt(step: Ruling, status: Status) -> Receipt:
    if step.effect is Effect.CLASH:
        field = "amend" if isinstance(step.request, Amend) else "id"
        return Receipt(Outcome.CONFLICT, status._replace(reason=step.cause), field)
    return Receipt(Outcome.REPEATED if step.effect is Effect.REPEAT else Outcome.STORED, status)


def _refusal(request: Request, outcome: Outcome, reason: str, field: str = "") -> Receipt:
    meta = request.meta if isinstance(request, Order) else None
    return Receipt(outcome, Status(request.id, REJECTED, reason, meta=meta), field)
