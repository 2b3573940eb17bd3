"""The order book: it accepts orders, records their progress, and says what clients must hear."""

from collections import Counter
from collections.abc import Iterable, Iterator

from mampd_ros.fleet.journal import Journal, JournalError
from mampd_ros.fleet.orders import (
    CANCELLED,
    DELIVERED,
    ON_BOARD,
    REJECTED,
    VOID,
    WAITING,
    Cancel,
    Job,
    Request,
    Status,
    Task,
    Unreadable,
)
from mampd_ros.fleet.receipts import Outcome, Receipt
from mampd_ros.fleet.stock import Stock
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.geometry import Point
from mampd_ros.model.scenario import TIMED, Order, Scenario, Where

PICK_ATTEMPTS = 3
REPUBLISHED = 1000  # finished orders whose state is sent again after a restart
ETA_CHANGE = 5.0  # seconds; less than this is not news


class OrderBook:
    """Holds the open orders. Finished ones live only in the journal, so memory stays flat."""

    def __init__(self, scenario: Scenario, journal: Journal, now: float) -> None:
        self.journal, self.stations, self._scenario = journal, scenario.stations, scenario
        self.stock, self.has_battery = Stock(scenario, journal), scenario.battery is not None
        self.jobs: dict[str, Job] = {}
        self.unchecked: dict[Job, float] = {}  # orders to be tested for reach, and since when
        self.changed: dict[Job, None] = {}  # those whose status may be news
        self.loads: Counter[str | None] = Counter()  # items on board, by robot
        self.delivered = 0
        removed = self.stock.restore()
        finished = journal.last_finished(REPUBLISHED)
        self._answers = [Job.of_record(key, record).status() for key, record in finished]
        for key, record in journal.open_records("orders"):
            self._restore(Job.of_record(key, record), removed, now)

    def _restore(self, job: Job, removed: set[str], now: float) -> None:
        self.jobs[job.order.id], self.unchecked[job], self.changed[job] = job, now, None
        job.created = min(job.created, now)  # simulated time may have started again
        self.loads.update(task.robot for task in job.tasks if task.state == ON_BOARD)
        if not removed.isdisjoint(job.order.stock_items):
            job.removed |= removed.intersection(job.order.stock_items)
            self.save(job)
        self._require_same_site(job)

    def _require_same_site(self, job: Job) -> None:
        """Rejecting the stored orders of another site would lose them for good."""
        order = job.order
        waiting = [task for task in job.tasks if job.viable and task.state == WAITING]
        unknown = [task.item for task in waiting if self.source_of(task) is None]
        gone = [f"item {item}" for item in unknown if item not in job.removed]
        gone += [f"station {name}" for name in order.stations if name not in self.stations]
        if gone:
            raise InputError(
                f"the open order {order.id} needs {some(gone)}, which the scenario does not have; "
                "put that back, or give this site a journal of its own"
            )

    def move_stock(
        self, changes: dict[str, Point | None], yaws: dict[str, float], now: float
    ) -> bool:
        """Add, move, or with None remove, stock locations. True if an open order is affected."""
        moved = self.stock.change(changes, yaws)
        affected = [
            job for job in self.jobs.values() if not moved.isdisjoint(job.order.stock_items)
        ]
        for job in affected:
            self.unchecked.setdefault(job, now)
            for task in job.tasks:
                task.has_moved |= task.item in moved
            removed = {
                item for item in moved.intersection(job.order.stock_items) if not changes[item]
            }
            if removed - job.removed:
                job.removed |= removed
                self.save(job)
        return bool(affected)

    def source_of(self, task: Task) -> Where | None:
        order = task.job.order
        return order.origin or order.point or self.stock.points.get(task.item)

    def point_of(self, task: Task) -> Point | None:
        source = self.source_of(task)
        return None if source is None else self._scenario.point_at(source)

    def yaw_of(self, task: Task, is_pick: bool) -> float | None:
        """The way to face for a task's pick or drop, if that is given and the model can do it."""
        if self._scenario.model != TIMED:
            return None
        order = task.job.order
        if is_pick and order.origin is None:
            return self.stock.yaws.get(task.item)
        return self._scenario.yaw_at(order.origin if is_pick else order.station)

    def find(self, order_id: str) -> Job | None:
        """An open order, or a copy of a finished one. Raises JournalError."""
        if order_id in self.jobs:
            return self.jobs[order_id]
        record = self.journal.get("orders", order_id)
        return None if record is None else Job.of_record(order_id, record)

    def admit(self, requests: list[Request], now: float) -> list[Receipt]:
        """Handle requests in order. New orders are accepted only if the journal takes them."""
        receipts = [self._admit(request, now) for request in requests]
        try:
            self.journal.flush()
        except JournalError as error:
            for index, (request, receipt) in enumerate(zip(requests, receipts)):
                refusal = Status(request.id, REJECTED, str(error))
                if isinstance(request, Order) and receipt.outcome is Outcome.STORED:
                    job = self.jobs.pop(request.id)
                    del self.changed[job], self.unchecked[job]
                    self.journal.withdraw("orders", request.id)
                    self._answers.append(refusal)
                if receipt.is_accepted:
                    receipts[index] = Receipt(Outcome.UNAVAILABLE, refusal)
        return receipts

    def _admit(self, request: Request, now: float) -> Receipt:
        try:
            known = self.find(request.id) if request.id else None
        except JournalError as error:
            return self._refuse(request, Outcome.UNAVAILABLE, str(error))
        if known is not None:
            return self._answer_again(request, known)
        if isinstance(request, Unreadable):
            return self._refuse(request, Outcome.INVALID, request.reason)
        if isinstance(request, Cancel):
            return self._refuse(request, Outcome.UNKNOWN, "there is no such order to cancel", "id")
        for name in request.stations:
            if name not in self.stations:
                return self._refuse(request, Outcome.INVALID, f"unknown station {name}")
        if len(self.jobs) >= limits.QUEUED_ORDERS:
            reason = f"the queue is at its limit of {limits.QUEUED_ORDERS:,} orders"
            return self._refuse(request, Outcome.UNAVAILABLE, reason)
        return Receipt(Outcome.STORED, self.open(request, now).status())

    def _refuse(self, request: Request, outcome: Outcome, reason: str, field: str = "") -> Receipt:
        self._answers.append(Status(request.id, REJECTED, reason))
        return Receipt(outcome, self._answers[-1], field)

    def open(self, order: Order, now: float) -> Job:
        job = Job(order, now)
        job.tasks = [Task(job, index) for index in range(len(order.items))]
        self.jobs[order.id], self.unchecked[job] = job, now
        self.save(job)
        return job

    def _answer_again(self, request: Request, job: Job) -> Receipt:
        if isinstance(request, Cancel) and job.is_open and not job.ended:
            self.end(job, CANCELLED, "cancelled on request")
            return Receipt(Outcome.STORED, job.status())
        if isinstance(request, Cancel) or request == job.order:
            self._answers.append(job.status())
            return Receipt(Outcome.REPEATED, job.status())
        cause = request.reason if isinstance(request, Unreadable) else "its content differs"
        reason = f"refused another order with this id: {cause}"
        self._answers.append(job.status()._replace(reason=reason))
        return Receipt(Outcome.CONFLICT, self._answers[-1], "id")

    def save(self, job: Job) -> None:
        order = job.order
        is_new = order.is_transport or order.due is not None or bool(order.action_parameters)
        self.journal.put("orders", order.id, job.record(), job.is_open, 2 if is_new else 1)
        self.changed[job] = None

    def note_lateness(self, jobs: Iterable[Job], now: float) -> None:
        for job in [job for job in jobs if job.will_be_late(now) != job.is_late]:
            job.is_late = not job.is_late
            self.save(job)

    def explain(self, job: Job, reason: str) -> None:
        if not job.ended and job.reason != reason:
            job.reason = reason
            self.changed[job] = None

    def end(self, job: Job, state: str, reason: str) -> None:
        job.ended, job.reason = state, reason
        for task in job.tasks:
            if task.state == WAITING and task.robot is None:
                task.state = VOID
        self.save(job)

    def assign(self, task: Task, robot: str | None, eta: float | None = None) -> None:
        """Plan a task for a robot, or take that back. What is on board, or may be, stays there."""
        if task.is_open:
            task.eta = eta
            self.changed[task.job] = None
        if task.state == WAITING and not task.is_pinned:
            task.robot = robot
            if robot is None and task.job.ended:
                task.state = VOID
                self.save(task.job)

    def record_pick(self, task: Task, robot: str) -> None:
        self.jobs[task.job.order.id] = task.job  # a late result may reopen a finished order
        self.loads[robot] += 1
        self._move_on(task, ON_BOARD, robot)

    def record_drop(self, task: Task) -> None:
        self.loads[task.robot] -= 1
        self.delivered += 1
        self._move_on(task, DELIVERED, task.robot)

    def _move_on(self, task: Task, state: str, robot: str | None) -> None:
        task.state, task.robot, task.is_pinned = state, robot, False
        task.failure, task.failed_on, task.not_before = "", None, 0.0
        self.save(task.job)

    def record_failure(self, task: Task, robot: str, cause: str) -> None:
        """A failed drop is tried again and again; a failed pick a few times."""
        kind = "drop" if task.state == ON_BOARD else "pick"
        task.failures, task.failed_on, task.is_pinned = task.failures + 1, robot, False
        task.failure = f"the {kind} of {task.item} failed: {cause}"
        self.assign(task, None)
        if task.state == WAITING and task.failures >= PICK_ATTEMPTS and not task.job.ended:
            self.end(task.job, REJECTED, task.failure)
        self.save(task.job)

    def write_off(self, task: Task, now: float) -> None:
        """The item left the floor on a robot, or may have. Another is fetched, under new ids."""
        if task.state == ON_BOARD:
            self.loads[task.robot] -= 1
        task.refetches += 1
        self._move_on(task, VOID if task.job.ended else WAITING, None)
        task.eta = None
        self.unchecked.setdefault(task.job, now)

    def give_up(self, task: Task, robot: str) -> None:
        """A transport's load left the floor on a robot, and there is no other."""
        if task.state == ON_BOARD:
            self.loads[robot] -= 1
        self._move_on(task, VOID, robot)
        if not task.job.ended:
            self.end(task.job, REJECTED, f"its load left the floor with {robot}, which was retired")

    def tasks(self) -> Iterator[Task]:
        return (task for job in self.jobs.values() for task in job.tasks)

    def take_statuses(self, stored: bool) -> list[Status]:
        """What clients should hear. While the journal fails, that is only refusals."""
        answers, self._answers = self._answers, []
        if not stored:
            return [status for status in answers if status.state == REJECTED]
        news = []
        for job in self.changed:
            status = job.status()
            if _is_news(job.told, status):
                news.append(status)
                job.told = status
            if not job.is_open:
                self.jobs.pop(job.order.id, None)
                self.unchecked.pop(job, None)
        self.changed = {}
        # Answers go first: they are older than the changes, and the last word must be the newest.
        return answers + news


def _is_news(told: Status | None, status: Status) -> bool:
    if told is None or told._replace(eta=status.eta) != status:
        return True
    if told.eta is None or status.eta is None:
        return told.eta != status.eta
    return abs(status.eta - told.eta) > ETA_CHANGE
