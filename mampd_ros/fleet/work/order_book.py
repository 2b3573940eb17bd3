"""The order book: the accepted orders, their progress, and what clients must hear of it."""

from collections import Counter
from collections.abc import Iterable, Iterator

from mampd_ros.fleet.common.journal import Journal, Record, Write, Writes
from mampd_ros.fleet.requests.inputs import StockChange
from mampd_ros.fleet.requests.orders import (
    DELIVERED,
    ON_BOARD,
    QUEUED,
    REJECTED,
    VOID,
    WAITING,
    Job,
    Status,
    Task,
)
from mampd_ros.fleet.work.stock import Stock
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.geometry import Point
from mampd_ros.model.scenario import TIMED, Scenario, Where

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
        self.clock_offset = 0.0  # by which due times and ETAs are ahead of the fleet's clock
        removed = self.stock.restore()
        finished = journal.last_finished(REPUBLISHED)
        self._answers = [self.parse(key, record).status() for key, record in finished]
        for job in journal.read_all("orders", Job.of_record):
            self._restore(job, removed, now)

    def parse(self, order_id: str, record: Record) -> Job:
        """Raises JournalError."""
        with self.journal.parsing("orders", order_id):
            return Job.of_record(order_id, record)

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

    def writes_for(self, change: StockChange) -> Writes:
        """What must be stored before `move_stock`."""
        writes = self.stock.writes_for(change)
        for job, removed in self._affected_by(change).items():
            if removed - job.removed:
                writes["orders", job.order.id] = write_of(
                    job, removed=sorted(job.removed | removed)
                )
        return writes

    def move_stock(self, change: StockChange, now: float) -> bool:
        """True if an open order is affected."""
        self.stock.apply(change)
        affected = self._affected_by(change)
        for job, removed in affected.items():
            self.unchecked.setdefault(job, now)
            job.removed |= removed
            for task in job.tasks:
                task.has_moved |= task.item in change.points
        return bool(affected)

    def _affected_by(self, change: StockChange) -> dict[Job, set[str]]:
        """The open orders that name its items, each with those that it removes."""
        affected = {}
        for job in self.jobs.values():
            named = change.points.keys() & job.order.stock_items
            if named:
                affected[job] = {item for item in named if change.points[item] is None}
        return affected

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
        return None if record is None else self.parse(order_id, record)

    def stored_status(self, job: Job) -> Status:
        """While the journal fails, that is what clients were last told."""
        if not self.journal.error or job.order.id not in self.jobs:
            return job.status()
        return job.told or Status(job.order.id, QUEUED)

    def answer(self, status: Status) -> None:
        """To a request that changed nothing."""
        self._answers.append(status)

    def open(self, job: Job, now: float) -> None:
        self.jobs[job.order.id], self.unchecked[job] = job, now
        self.save(job)

    def save(self, job: Job) -> None:
        self.journal.put_all({("orders", job.order.id): write_of(job)})
        self.changed[job] = None

    def set_clock_offset(self, seconds: float) -> None:
        leap, self.clock_offset = seconds - self.clock_offset, seconds
        for task in self.tasks():
            if task.eta is not None:
                task.eta += leap
                self.changed[task.job] = None

    def note_lateness(self, jobs: Iterable[Job], now: float) -> None:
        for job in [
            job for job in jobs if job.will_be_late(now + self.clock_offset) != job.is_late
        ]:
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
            task.eta = None if eta is None else eta + self.clock_offset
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
        """What clients should hear. While the journal fails, that is only answers to requests."""
        answers, self._answers = self._answers, []
        if not stored:
            return answers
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


def write_of(job: Job, **changes: object) -> Write:
    """Its record, or what that will be after some `changes`."""
    order = job.order
    is_new = order.is_transport or order.due is not None or bool(order.action_parameters)
    return Write(job.record() | changes, job.is_open, 2 if is_new else 1)


def _is_news(told: Status | None, status: Status) -> bool:
    if told is None or told._replace(eta=status.eta) != status:
        return True
    if told.eta is None or status.eta is None:
        return told.eta != status.eta
    return abs(status.eta - told.eta) > ETA_CHANGE
