"""Owns the accepted orders and their progress, and stores them."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Final

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.history_tables import drop_note
from mampd_ros.fleet.common.journal import Journal, Record, Writes
from mampd_ros.fleet.common.ownership import sole_writer
from mampd_ros.fleet.requests.inputs import StockChange
from mampd_ros.fleet.requests.orders import QUEUED, REJECTED, Status
from mampd_ros.fleet.work.job_records import job_of, write_of
from mampd_ros.fleet.work.jobs import DELIVERED, LOST, ON_BOARD, VOID, WAITING, Job, Pencilled, Task
from mampd_ros.fleet.work.status_news import StatusNews
from mampd_ros.fleet.work.stock import Stock
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.geometry import Point
from mampd_ros.model.order import DROP, Where
from mampd_ros.site.order_terms import room_for_legs

PICK_ATTEMPTS = 3
REPUBLISHED = 1000  # finished orders whose state is sent again after a restart

_write_job = sole_writer(
    __name__,
    Job,
    "order created times ended reason viable removed is_late station sent pencilled",
)
_write_task = sole_writer(
    __name__,
    Task,
    "state robot failures refetches eta not_before is_pinned has_moved failure failed_on "
    "is_hindered lacks_charge source recalled_from size legs_done",
)


class OrderBook:
    """Holds the open orders. Finished ones live only in the journal, so memory stays flat."""

    def __init__(self, current: CurrentSite, journal: Journal, now: float) -> None:
        self._current, self._journal, self.now = current, journal, now
        self._jobs: dict[str, Job] = {}
        self._unchecked: dict[Job, float] = {}
        self._unsaved: dict[Job, None] = {}
        self._loads: Counter[str | None] = Counter()
        self._room_used: Counter[str | None] = Counter()
        self._errands: dict[str | None, Task] = {}
        self._next_time = -math.inf  # at which an order's `not_before` may come
        self.stock: Final = Stock(current, journal)
        self.jobs: Final[Mapping[str, Job]] = self._jobs
        self.unchecked: Final[Mapping[Job, float]] = self._unchecked  # for reach, and since when
        self.loads: Final[Mapping[str | None, int]] = self._loads  # on board, by robot; or 0
        self.room_used: Final[Mapping[str | None, int]] = self._room_used  # the same by size
        self.errands: Final[Mapping[str | None, Task]] = self._errands  # orders of legs under way
        self.delivered = 0
        self.redirections = 0  # how often an order was given another destination
        self.clock_offset = 0.0  # by which due times and ETAs are ahead of the fleet's clock
        finished = journal.last_finished(REPUBLISHED)
        self.news: Final = StatusNews([self.parse(*stored).status() for stored in finished])
        removed = self.stock.removed
        for job in journal.read_all("orders", job_of):
            self._restore(job, removed, now)

    def parse(self, order_id: str, record: Record) -> Job:
        """Raises JournalError."""
        with self._journal.parsing("orders", order_id):
            return job_of(order_id, record)

    def _restore(self, job: Job, removed: set[str], now: float) -> None:
        self._jobs[job.order.id], self._unchecked[job] = job, now
        self.news.note(job)
        _write_job(job, created=min(job.created, now))  # simulated time may have started again
        for task in job.tasks:
            self._count_load(task, 1)
            _write_task(task, has_moved=True)  # the scenario may have been edited
        if not removed.isdisjoint(job.order.stock_items):
            _write_job(job, removed=job.removed | removed.intersection(job.order.stock_items))
            self._save(job)
        self._require_same_site(job)

    def _require_same_site(self, job: Job) -> None:
        """Rejecting the stored orders of another site would lose them for good."""
        order = job.order
        waiting = [task for task in job.tasks if job.viable and task.state == WAITING]
        unknown = [task.item for task in waiting if not task.article and not self.source_of(task)]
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
        return name in self._current.scenario.named_points

    def source_of(self, task: Task) -> Where | None:
        """None for an article, until a place is chosen for it."""
        order = task.job.order
        if order.legs:
            return order.legs[0].at
        is_unchosen = order.lines and task.article and task.source is None
        return (
            None if is_unchosen else order.origin or order.point or self.stock.points.get(task.item)
        )

    def point_of(self, task: Task) -> Point | None:
        source = self.source_of(task)
        return None if source is None else self._current.scenario.point_at(source)

    def size_of(self, task: Task, source: str | None = None) -> int:
        """The room that it takes on board, if it is an article from that `source`."""
        order = task.job.order
        if task.state != WAITING:
            return task.size
        if order.legs:
            return room_for_legs(order)
        return order.size if order.origin else self.stock.goods_at(source or task.item).size

    def is_early(self, job: Job) -> bool:
        time = job.order.not_before
        return time is not None and self.now + self.clock_offset < time

    def set_time(self, now: float) -> bool:
        """True if an order's time may have come."""
        self.now, time = now, now + self.clock_offset
        if time < self._next_time:
            return False
        times = [job.order.not_before for job in self._jobs.values() if job.order.not_before]
        self._next_time = min((own for own in times if own > time), default=math.inf)
        return bool(times)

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
                writes["orders", job.order.id] = write_of(replace(job, removed=removed))
        return writes

    def move_stock(self, change: StockChange, now: float) -> bool:
        """True if an open order is affected."""
        affected = self._affected_by(change)
        self.stock.apply(change)
        for job, removed in affected.items():
            self._unchecked.setdefault(job, now)
            _write_job(job, removed=removed)
            for task in job.tasks:
                _write_task(task, has_moved=task.has_moved or task.item in change.points)
        return bool(affected)

    def _affected_by(self, change: StockChange) -> dict[Job, frozenset[str]]:
        """The open orders that name its items, each with those of its own that are then removed."""
        affected, names = {}, change.points.keys() | change.goods.keys()
        skus = {self.stock.goods_at(name).sku for name in names}
        skus |= {goods["sku"] for goods in change.goods.values()}
        for job in self._jobs.values():
            named = names.intersection(job.order.stock_items)
            if named or any(line.sku in skus for line in job.order.lines):
                affected[job] = job.removed | {
                    at for at in named if not change.points.get(at, True)
                }
        return affected

    def _save(self, job: Job) -> None:
        finished = None if job.is_open else job.times.finished or self.now + self.clock_offset
        _write_job(job, times=job.times._replace(finished=finished))
        self._unsaved[job] = None
        self.news.note(job)

    def save(self) -> None:
        """Hand the journal the orders that have changed. Call it before each commit."""
        self._journal.put_all({("orders", job.order.id): write_of(job) for job in self._unsaved})
        self._unsaved.clear()

    def open(self, job: Job, now: float) -> None:
        self._jobs[job.order.id], self._unchecked[job] = job, now
        self._next_time = min(self._next_time, job.order.not_before or math.inf)
        self._save(job)

    def amend(self, job: Job, amended: Job) -> None:
        """A drop at another place is another attempt, under a new id."""
        if amended.destination != job.destination:
            self.redirections += 1
            for task in (task for task in job.tasks if task.state == ON_BOARD):
                _write_task(task, refetches=task.refetches + 1, eta=None, not_before=0.0)
        _write_job(
            job, order=amended.order, sent=amended.sent, station=amended.station, pencilled=None
        )
        self._next_time = min(self._next_time, job.order.not_before or math.inf)
        self._save(job)

    def follow_reload(self) -> None:
        """Any place may have moved, so a routing that is under way is of no use."""
        self.redirections += 1
        for task in self.tasks():
            _write_task(task, has_moved=True)

    def choose(self, task: Task, source: str | None, station: str | None) -> None:
        """Where an article is taken from, and where an order with `to_any` goes."""
        if source not in (None, task.source) and task.state == WAITING:
            _write_task(task, source=source)
            self._save(task.job)
        if station not in (None, task.job.station):
            _write_job(task.job, station=station)
            self._save(task.job)

    def note_recall(self, task: Task) -> None:
        if task.source is not None:
            _write_task(task, recalled_from=task.source)
            self._save(task.job)

    def pass_check(self, job: Job) -> None:
        del self._unchecked[job]
        self.news.note(job)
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
            self.news.note(task.job)
        if task.state == WAITING and not task.is_pinned:
            _write_task(task, robot=robot, source=robot and task.source)
        if robot is None and task.job.ended and task.is_open and not (task.loads or task.is_pinned):
            self._move_on(task, VOID, task.robot)

    def pencil_in(self, job: Job, pencilled: Pencilled | None) -> None:
        if pencilled != job.pencilled:
            _write_job(job, pencilled=pencilled)
            self.news.note(job)

    def pin(self, task: Task, is_pinned: bool) -> None:
        """The doubt itself is stored with the robot."""
        _write_task(task, is_pinned=is_pinned)

    def set_aside(self, task: Task, until: float) -> None:
        _write_task(task, not_before=until)

    def note_plan_begun(self, hindered: Collection[object]) -> None:
        """It knows of all moves of stock so far, and cannot take the tasks that are `hindered`."""
        for task in self.tasks():
            _write_task(task, has_moved=False, is_hindered=task in hindered)

    def note_lack_of_charge(self, tasks: Collection[Task]) -> None:
        """The last plan has left these out, and no others."""
        for task in self.tasks():
            if task.lacks_charge or task in tasks:
                _write_task(task, lacks_charge=task in tasks)

    def reopen(self, task: Task, source: str | None) -> None:
        """For a late result of a pick that was called off, even of an order that is finished."""
        self._jobs[task.job.order.id] = task.job
        _write_task(task, state=WAITING, source=source)

    def record_stop(self, task: Task, robot: str) -> None:
        """Its next one is done. An order of legs that has ended stops once the robot is empty."""
        job, legs = task.job, task.job.order.legs
        if job.times.started is None:
            _write_job(job, times=job.times._replace(started=self.now + self.clock_offset))
        if task.state != ON_BOARD:
            _write_task(task, size=self.size_of(task))
            self._take_from_stock(task)
        done = task.step + 1
        if legs[done - 1].do == DROP if legs else done == 2:
            self.delivered += 1
            self._journal.note(drop_note(self.now + self.clock_offset))
        state = DELIVERED if done == (len(legs) or 2) else ON_BOARD
        if legs and job.ended and state == ON_BOARD and not job.order.loads_after[done]:
            state = VOID
        self._move_on(task, state, robot, done if legs else 0)

    def _take_from_stock(self, task: Task) -> None:
        if task.source or task.item in task.job.order.stock_items:
            self.stock.take(task.item)

    def _count_load(self, task: Task, sign: int) -> None:
        if task.state == ON_BOARD:
            self._loads[task.robot] += sign * task.loads
            self._room_used[task.robot] += sign * task.size
            if task.job.order.legs and sign > 0:
                self._errands[task.robot] = task
            elif task.job.order.legs:
                self._errands.pop(task.robot, None)

    def _move_on(self, task: Task, state: str, robot: str | None, legs: int | None = None) -> None:
        self._count_load(task, -1)
        _write_task(task, state=state, robot=robot, is_pinned=False)
        _write_task(task, failure="", failed_on=None, not_before=0.0)
        _write_task(task, legs_done=task.legs_done if legs is None else legs)
        self._count_load(task, 1)
        self._save(task.job)

    def record_failure(self, task: Task, robot: str, cause: str) -> None:
        """A task's first stop is tried a few times, and a later one again and again."""
        what = f"the {'drop' if task.state == ON_BOARD else 'pick'} of {task.item}"
        what = f"leg {task.legs_done} of {task.item}" if task.job.order.legs else what
        _write_task(task, failures=task.failures + 1, failed_on=robot, is_pinned=False)
        _write_task(task, failure=f"{what} failed: {cause}")
        self.assign(task, None)
        if task.state == WAITING and task.failures >= PICK_ATTEMPTS and not task.job.ended:
            self.end(task.job, REJECTED, task.failure)
        self._save(task.job)

    def write_off(self, task: Task, robot: str, had_it: bool, now: float) -> None:
        """The robot left the floor. If it `had_it`, or may have, an item is fetched again under new
        ids. A transport's load is lost then, and nobody else goes on with legs that are begun."""
        job, order = task.job, task.job.order
        if had_it and task.state == WAITING:
            self._take_from_stock(task)
        if had_it and (order.origin is not None or order.legs):
            next_load = order.loads_after[task.legs_done + 1] if order.legs else 1
            is_lost = task.loads or (next_load and (task.is_pinned or task.state == WAITING))
            self._move_on(task, LOST if is_lost else VOID, robot)
            what = "its load left the floor with" if is_lost else "its legs were begun by"
            if not job.ended:
                self.end(job, REJECTED, f"{what} {robot}, which was retired")
        elif job.ended:
            self._move_on(task, LOST if had_it else VOID, None)
        else:
            self._move_on(task, WAITING, None)
            _write_task(task, refetches=task.refetches + 1, eta=None, source=None)
            self._unchecked.setdefault(job, now)

    def set_clock_offset(self, seconds: float) -> None:
        leap, self.clock_offset = seconds - self.clock_offset, seconds
        for job in (job for job in self._jobs.values() if job.pencilled):
            self.pencil_in(
                job, job.pencilled and job.pencilled._replace(time=job.pencilled.time + leap)
            )
        for task in self.tasks():
            if task.eta is not None:
                _write_task(task, eta=task.eta + leap)
                self.news.note(task.job)

    def note_lateness(self, jobs: Iterable[Job], now: float) -> None:
        now += self.clock_offset
        for job in [job for job in jobs if job.will_be_late(now) != job.is_late]:
            _write_job(job, is_late=not job.is_late)
            self._save(job)

    def explain(self, job: Job, reason: str) -> None:
        if not job.ended and job.reason != reason:
            _write_job(job, reason=reason)
            self.news.note(job)

    def take_statuses(self, stored: bool) -> list[Status]:
        """What clients should hear. An order is let go once they are told that it is finished."""
        for job in self.news.changed if stored else ():
            if not job.is_open:
                self._jobs.pop(job.order.id, None)
                self._unchecked.pop(job, None)
        return self.news.take(stored)
