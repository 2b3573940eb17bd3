"""Owns the accepted orders and their progress. It stores them, and says what clients must hear."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Final

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.journal import Journal, Record, Write, Writes
from mampd_ros.fleet.common.ownership import sole_writer
from mampd_ros.fleet.requests.inputs import StockChange
from mampd_ros.fleet.requests.orders import QUEUED, REJECTED, Status
from mampd_ros.fleet.work.jobs import DELIVERED, ON_BOARD, VOID, WAITING, Job, Task
from mampd_ros.fleet.work.stock import Stock
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.geometry import Point
from mampd_ros.model.scenario import TIMED, Where

PICK_ATTEMPTS = 3
REPUBLISHED = 1000  # finished orders whose state is sent again after a restart
ETA_CHANGE = 5.0  # seconds; less than this is not news

_write_job = sole_writer(__name__, Job, "created ended reason viable removed told is_late")
_write_task = sole_writer(
    __name__,
    Task,
    "state robot failures refetches eta not_before is_pinned has_moved failure failed_on "
    "is_hindered lacks_charge",
)


class OrderBook:
    """Holds the open orders. Finished ones live only in the journal, so memory stays flat."""

    def __init__(self, current: CurrentSite, journal: Journal, now: float) -> None:
        self._current, self._journal = current, journal
        self._jobs: dict[str, Job] = {}
        self._unchecked: dict[Job, float] = {}
        self._changed: dict[Job, None] = {}
        self._loads: Counter[str | None] = Counter()
        self.stock: Final = Stock(current, journal)
        self.jobs: Final[Mapping[str, Job]] = self._jobs
        self.unchecked: Final[Mapping[Job, float]] = self._unchecked  # for reach, and since when
        self.changed: Final[Collection[Job]] = self._changed  # those whose status may be news
        self.loads: Final[Mapping[str | None, int]] = self._loads  # on board, by robot; or 0
        self.delivered = 0
        self.clock_offset = 0.0  # by which due times and ETAs are ahead of the fleet's clock
        finished = journal.last_finished(REPUBLISHED)
        self._answers = [self.parse(key, record).status() for key, record in finished]
        removed = self.stock.removed
        for job in journal.read_all("orders", Job.of_record):
            self._restore(job, removed, now)

    def parse(self, order_id: str, record: Record) -> Job:
        """Raises JournalError."""
        with self._journal.parsing("orders", order_id):
            return Job.of_record(order_id, record)

    def _restore(self, job: Job, removed: set[str], now: float) -> None:
        self._jobs[job.order.id], self._unchecked[job], self._changed[job] = job, now, None
        _write_job(job, created=min(job.created, now))  # simulated time may have started again
        self._loads.update(task.robot for task in job.tasks if task.state == ON_BOARD)
        for task in job.tasks:
            _write_task(task, has_moved=True)  # the scenario may have been edited
        if not removed.isdisjoint(job.order.stock_items):
            _write_job(job, removed=job.removed | removed.intersection(job.order.stock_items))
            self._save(job)
        self._require_same_site(job)

    def _require_same_site(self, job: Job) -> None:
        """Rejecting the stored orders of another site would lose them for good."""
        order = job.order
        waiting = [task for task in job.tasks if job.viable and task.state == WAITING]
        unknown = [task.item for task in waiting if self.source_of(task) is None]
        gone = [f"item {item}" for item in unknown if item not in job.removed]
        gone += [f"station {name}" for name in order.stations if not self.knows_station(name)]
        if gone:
            raise InputError(
                f"the open order {order.id} needs {some(gone)}, which the scenario does not have; "
                "put that back, or give this site a journal of its own"
            )

    def tasks(self) -> Iterator[Task]:
        return (task for job in self._jobs.values() for task in job.tasks)

    def knows_station(self, name: str) -> bool:
        return name in self._current.scenario.stations

    def source_of(self, task: Task) -> Where | None:
        order = task.job.order
        return order.origin or order.point or self.stock.points.get(task.item)

    def point_of(self, task: Task) -> Point | None:
        source = self.source_of(task)
        return None if source is None else self._current.scenario.point_at(source)

    def yaw_of(self, task: Task, is_pick: bool) -> float | None:
        """The way to face for a task's pick or drop, if that is given and the model can do it."""
        scenario, order = self._current.scenario, task.job.order
        if scenario.model != TIMED:
            return None
        if is_pick and order.origin is None:
            return self.stock.yaws.get(task.item)
        return scenario.yaw_at(order.origin if is_pick else order.station)

    def find(self, order_id: str) -> Job | None:
        """An open order, or a copy of a finished one. Raises JournalError."""
        if order_id in self._jobs:
            return self._jobs[order_id]
        record = self._journal.get("orders", order_id)
        return None if record is None else self.parse(order_id, record)

    def stored_status(self, job: Job) -> Status:
        """While the journal fails, that is what clients were last told."""
        if not self._journal.error or job.order.id not in self._jobs:
            return job.status()
        return job.told or Status(job.order.id, QUEUED)

    def writes_for(self, change: StockChange) -> Writes:
        """What must be stored before `move_stock`."""
        writes = self.stock.writes_for(change)
        for job, removed in self._affected_by(change).items():
            if removed != job.removed:
                writes["orders", job.order.id] = write_of(job, removed=sorted(removed))
        return writes

    def move_stock(self, change: StockChange, now: float) -> bool:
        """True if an open order is affected."""
        self.stock.apply(change)
        affected = self._affected_by(change)
        for job, removed in affected.items():
            self._unchecked.setdefault(job, now)
            _write_job(job, removed=removed)
            for task in job.tasks:
                _write_task(task, has_moved=task.has_moved or task.item in change.points)
        return bool(affected)

    def _affected_by(self, change: StockChange) -> dict[Job, frozenset[str]]:
        """The open orders that name its items, each with those of its own that are then removed."""
        affected = {}
        for job in self._jobs.values():
            named = change.points.keys() & job.order.stock_items
            if named:
                affected[job] = job.removed | {at for at in named if change.points[at] is None}
        return affected

    def _save(self, job: Job) -> None:
        self._journal.put_all({("orders", job.order.id): write_of(job)})
        self._changed[job] = None

    def open(self, job: Job, now: float) -> None:
        self._jobs[job.order.id], self._unchecked[job] = job, now
        self._save(job)

    def pass_check(self, job: Job) -> None:
        del self._unchecked[job]
        self._changed[job] = None
        if not job.viable:
            _write_job(job, viable=True)
            self._save(job)

    def fail_check(self, job: Job, fault: str) -> None:
        del self._unchecked[job]
        if not job.ended:
            self.end(job, REJECTED, fault)

    def end(self, job: Job, state: str, reason: str) -> None:
        _write_job(job, ended=state, reason=reason)
        for task in job.tasks:
            if task.state == WAITING and task.robot is None:
                _write_task(task, state=VOID)
        self._save(job)

    def assign(self, task: Task, robot: str | None, eta: float | None = None) -> None:
        """Plan a task for a robot, or take that back. What is on board, or may be, stays there."""
        if task.is_open:
            _write_task(task, eta=None if eta is None else eta + self.clock_offset)
            self._changed[task.job] = None
        if task.state == WAITING and not task.is_pinned:
            _write_task(task, robot=robot)
            if robot is None and task.job.ended:
                _write_task(task, state=VOID)
                self._save(task.job)

    def pin(self, task: Task, is_pinned: bool) -> None:
        """The doubt itself is stored with the robot."""
        _write_task(task, is_pinned=is_pinned)

    def set_aside(self, task: Task, until: float) -> None:
        _write_task(task, not_before=until)

    def note_plan_begun(self, hindered: Collection[object]) -> None:
        """It knows of all moves of stock so far, and cannot take the tasks that are `hindered`."""
        for task in self.tasks():
            _write_task(task, has_moved=False, is_hindered=task in hindered, lacks_charge=False)

    def note_lack_of_charge(self, task: Task) -> None:
        self.assign(task, None)
        _write_task(task, lacks_charge=True)

    def record_pick(self, task: Task, robot: str) -> None:
        self._jobs[task.job.order.id] = task.job  # a late result may reopen a finished order
        self._loads[robot] += 1
        self._move_on(task, ON_BOARD, robot)

    def record_drop(self, task: Task) -> None:
        self._loads[task.robot] -= 1
        self.delivered += 1
        self._move_on(task, DELIVERED, task.robot)

    def _move_on(self, task: Task, state: str, robot: str | None) -> None:
        _write_task(task, state=state, robot=robot, is_pinned=False)
        _write_task(task, failure="", failed_on=None, not_before=0.0)
        self._save(task.job)

    def record_failure(self, task: Task, robot: str, cause: str) -> None:
        """A failed drop is tried again and again; a failed pick a few times."""
        kind = "drop" if task.state == ON_BOARD else "pick"
        _write_task(task, failures=task.failures + 1, failed_on=robot, is_pinned=False)
        _write_task(task, failure=f"the {kind} of {task.item} failed: {cause}")
        self.assign(task, None)
        if task.state == WAITING and task.failures >= PICK_ATTEMPTS and not task.job.ended:
            self.end(task.job, REJECTED, task.failure)
        self._save(task.job)

    def write_off(self, task: Task, now: float) -> None:
        """The item left the floor on a robot, or may have. Another is fetched, under new ids."""
        if task.state == ON_BOARD:
            self._loads[task.robot] -= 1
        _write_task(task, refetches=task.refetches + 1, eta=None)
        self._move_on(task, VOID if task.job.ended else WAITING, None)
        self._unchecked.setdefault(task.job, now)

    def give_up(self, task: Task, robot: str) -> None:
        """A transport's load left the floor on a robot, and there is no other."""
        if task.state == ON_BOARD:
            self._loads[robot] -= 1
        self._move_on(task, VOID, robot)
        if not task.job.ended:
            self.end(task.job, REJECTED, f"its load left the floor with {robot}, which was retired")

    def set_clock_offset(self, seconds: float) -> None:
        leap, self.clock_offset = seconds - self.clock_offset, seconds
        for task in self.tasks():
            if task.eta is not None:
                _write_task(task, eta=task.eta + leap)
                self._changed[task.job] = None

    def note_lateness(self, jobs: Iterable[Job], now: float) -> None:
        now += self.clock_offset
        for job in [job for job in jobs if job.will_be_late(now) != job.is_late]:
            _write_job(job, is_late=not job.is_late)
            self._save(job)

    def explain(self, job: Job, reason: str) -> None:
        if not job.ended and job.reason != reason:
            _write_job(job, reason=reason)
            self._changed[job] = None

    def reconsider(self, jobs: Iterable[Job]) -> None:
        """Their reasons may be others now."""
        self._changed |= dict.fromkeys(jobs)

    def answer(self, status: Status) -> None:
        """To a request that changed nothing."""
        self._answers.append(status)

    def take_statuses(self, stored: bool) -> list[Status]:
        """What clients should hear. While the journal fails, that is only answers to requests."""
        answers, self._answers = self._answers, []
        if not stored:
            return answers
        news = []
        for job in self._changed:
            status = job.status()
            if _is_news(job.told, status):
                news.append(status)
                _write_job(job, told=status)
            if not job.is_open:
                self._jobs.pop(job.order.id, None)
                self._unchecked.pop(job, None)
        self._changed.clear()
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
