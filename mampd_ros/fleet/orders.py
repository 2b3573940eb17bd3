"""Orders and stock: what is asked for, how far each item has got, and who is told."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from mampd_ros.fleet.journal import Journal, JournalError, Record
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.geometry import Point
from mampd_ros.model.scenario import Order, Scenario

QUEUED, PLANNED, DONE, CANCELLED, REJECTED = "queued", "planned", "done", "cancelled", "rejected"
WAITING, ON_BOARD, DELIVERED, VOID = "waiting", "on_board", "delivered", "void"
PICK_ATTEMPTS = 3
REPUBLISHED = 1000  # finished orders whose state is sent again after a restart
ETA_CHANGE = 5.0  # seconds; less than this is not news


class Status(NamedTuple):
    id: str | None
    state: str
    reason: str = ""
    robots: tuple[str, ...] = ()
    eta: float | None = None


class Cancel(NamedTuple):
    id: str


class Unreadable(NamedTuple):
    """A request that could not be understood."""

    id: str | None
    reason: str


Request = Order | Cancel | Unreadable


@dataclass(slots=True, eq=False)
class Task:
    """One item of one order."""

    job: "Job"
    index: int
    state: str = WAITING
    robot: str | None = None  # who has it, or is planned to fetch it
    failures: int = 0
    eta: float | None = None
    not_before: float = 0.0  # set aside until then, after it made a plan fail

    @property
    def item(self) -> str:
        return self.job.order.items[self.index]


@dataclass(slots=True, eq=False)
class Job:
    """An accepted order."""

    order: Order
    created: float
    tasks: list[Task] = field(default_factory=list)
    ended: str | None = None  # CANCELLED or REJECTED; items on board are still delivered
    reason: str = ""
    viable: bool = False  # all its items have been known and within reach at some time
    told: Status | None = None

    @property
    def is_open(self) -> bool:
        return any(task.state in (WAITING, ON_BOARD) for task in self.tasks)

    def status(self) -> Status:
        robots = tuple(sorted({task.robot for task in self.tasks if task.robot}))
        if self.ended or not self.is_open:
            return Status(
                self.order.id, self.ended or DONE, self.reason if self.ended else "", robots
            )
        planned = all(task.robot for task in self.tasks)
        etas = [task.eta for task in self.tasks if task.state != DELIVERED]
        eta = max(eta or 0.0 for eta in etas) if planned and None not in etas else None
        return Status(self.order.id, PLANNED if planned else QUEUED, self.reason, robots, eta)

    def record(self) -> Record:
        order = self.order
        return {
            "items": order.items,
            "station": order.station,
            "priority": order.priority,
            "point": order.point,
            "created": self.created,
            "ended": self.ended,
            "viable": self.viable,
            "reason": self.reason if self.ended else "",
            "tasks": [
                [t.state, None if t.state == WAITING else t.robot, t.failures] for t in self.tasks
            ],
        }

    @staticmethod
    def of_record(key: str, record: Record) -> "Job":
        point = record["point"] and tuple(record["point"])
        order = Order(key, tuple(record["items"]), record["station"], record["priority"], point)
        job = Job(order, record["created"], [], record["ended"], record["reason"], record["viable"])
        job.tasks = [Task(job, index, *fields) for index, fields in enumerate(record["tasks"])]
        return job


class OrderBook:
    """Holds the open orders. Finished ones live only in the journal, so memory stays flat."""

    def __init__(self, scenario: Scenario, journal: Journal, now: float) -> None:
        self.journal, self.stations = journal, scenario.stations
        self.stock = dict(scenario.items)
        self.jobs: dict[str, Job] = {}
        self.unchecked: dict[Job, float] = {}  # orders to be tested for reach, and since when
        self.delivered = 0
        self._changed: dict[Job, None] = {}
        self._answers: list[Status] = []
        changes = dict(journal.open_records("stock"))
        for name, record in changes.items():
            self._place(name, record["point"] and tuple(record["point"]))
        self._answers += [
            Job.of_record(*row).status() for row in journal.last_finished(REPUBLISHED)
        ]
        for key, record in journal.open_records("orders"):
            job = self.jobs[key] = Job.of_record(key, record)
            self._require_same_site(job, changes)
            job.created = min(job.created, now)  # simulated time may have started again
            self.unchecked[job], self._changed[job] = now, None

    def _require_same_site(self, job: Job, changes: Container[str]) -> None:
        """Rejecting the stored orders of another site would lose them for good."""
        order = job.order
        gone = [
            f"item {task.item}"
            for task in job.tasks
            if job.viable and task.state == WAITING
            if self.point_of(task) is None and task.item not in changes
        ]
        if order.station is not None and order.station not in self.stations:
            gone.append(f"station {order.station}")
        if gone:
            raise InputError(
                f"the open order {order.id} needs {some(gone)}, which the scenario does not have; "
                "put that back, or give this site a journal of its own"
            )

    def _place(self, name: str, point: Point | None) -> None:
        if point is None:
            self.stock.pop(name, None)
        else:
            self.stock[name] = point

    def move_stock(self, changes: dict[str, Point | None], now: float) -> bool:
        """Add, move, or with None remove, stock locations. True if an open order is affected."""
        growth = sum((point is not None) - (name in self.stock) for name, point in changes.items())
        limits.require_at_most(len(self.stock) + growth, limits.STOCK_ITEMS, "stock locations")
        moved = {name for name, point in changes.items() if self.stock.get(name) != point}
        for name in moved:
            self._place(name, changes[name])
            self.journal.put("stock", name, {"point": changes[name]})
        affected = [job for job in self.jobs.values() if not moved.isdisjoint(job.order.items)]
        for job in affected:
            self.unchecked.setdefault(job, now)
        return bool(affected)

    def point_of(self, task: Task) -> Point | None:
        return task.job.order.point or self.stock.get(task.item)

    def admit(self, requests: list[Request], now: float) -> None:
        """Handle requests in order. New orders are accepted only if the journal takes them."""
        new: list[Job] = []
        for request in requests:
            try:
                self._handle(request, now, new)
            except JournalError as error:
                self._answers.append(Status(request.id, REJECTED, str(error)))
        try:
            self.journal.flush()
        except JournalError as error:
            for job in new:
                del self.jobs[job.order.id], self._changed[job], self.unchecked[job]
                self.journal.withdraw("orders", job.order.id)
                self._answers.append(Status(job.order.id, REJECTED, str(error)))

    def _handle(self, request: Request, now: float, new: list[Job]) -> None:
        job = self.jobs.get(request.id or "")
        if job is None and request.id and (record := self.journal.get("orders", request.id)):
            job = Job.of_record(request.id, record)
        if job is not None:
            if isinstance(request, Cancel) and job.is_open and not job.ended:
                self.end(job, CANCELLED, "cancelled on request")
            elif isinstance(request, Cancel) or request == job.order:
                self._answers.append(job.status())
            else:
                cause = request.reason if isinstance(request, Unreadable) else "its content differs"
                reason = f"refused another order with this id: {cause}"
                self._answers.append(job.status()._replace(reason=reason))
        elif isinstance(request, Order) and not self._refusal(request):
            job = self.jobs[request.id] = Job(request, now)
            job.tasks = [Task(job, index) for index in range(len(request.items))]
            self.unchecked[job] = now
            self.save(job)
            new.append(job)
        else:
            self._answers.append(Status(request.id, REJECTED, self._refusal(request)))

    def _refusal(self, request: Request) -> str:
        if isinstance(request, Unreadable):
            return request.reason
        if isinstance(request, Cancel):
            return "there is no such order to cancel"
        if request.station is not None and request.station not in self.stations:
            return f"unknown station {request.station}"
        if len(self.jobs) >= limits.QUEUED_ORDERS:
            return f"the queue is at its limit of {limits.QUEUED_ORDERS:,} orders"
        return ""

    def save(self, job: Job) -> None:
        self.journal.put("orders", job.order.id, job.record(), job.is_open)
        self._changed[job] = None

    def explain(self, job: Job, reason: str) -> None:
        if not job.ended and job.reason != reason:
            job.reason = reason
            self._changed[job] = None

    def end(self, job: Job, state: str, reason: str) -> None:
        job.ended, job.reason = state, reason
        for task in job.tasks:
            if task.state == WAITING and task.robot is None:
                task.state = VOID
        self.save(job)

    def assign(self, task: Task, robot: str | None, eta: float | None = None) -> None:
        """Plan a task for a robot, or take that back. What is on board stays on board."""
        if task.state in (WAITING, ON_BOARD):
            task.eta = eta
            self._changed[task.job] = None
        if task.state == WAITING:
            task.robot = robot
            if robot is None and task.job.ended:
                task.state = VOID
                self.save(task.job)

    def advance(self, task: Task, robot: str) -> None:
        """Record a pick, or for an item on board its drop."""
        self.delivered += task.state == ON_BOARD
        task.state, task.robot = DELIVERED if task.state == ON_BOARD else ON_BOARD, robot
        self.save(task.job)

    def fail(self, task: Task, cause: str) -> None:
        """A failed drop is tried again and again; a failed pick a few times."""
        task.failures += 1
        reason = (
            f"the {'drop' if task.state == ON_BOARD else 'pick'} of {task.item} failed: {cause}"
        )
        self.assign(task, None)
        self.explain(task.job, reason)
        if task.state == WAITING and task.failures >= PICK_ATTEMPTS and not task.job.ended:
            self.end(task.job, REJECTED, reason)
        self.save(task.job)

    def tasks(self) -> Iterator[Task]:
        return (task for job in self.jobs.values() for task in job.tasks)

    def take_statuses(self, stored: bool) -> list[Status]:
        """What clients should hear. While the journal fails, that is only refusals."""
        if not stored:
            refusals = [status for status in self._answers if status.state == REJECTED]
            self._answers.clear()
            return refusals
        statuses = []
        for job in self._changed:
            status, told = job.status(), job.told
            if told is None or status[:-1] != told[:-1] or _eta_moved(told.eta, status.eta):
                statuses.append(status)
                job.told = status
            if not job.is_open:
                self.jobs.pop(job.order.id, None)
                self.unchecked.pop(job, None)
        # Answers go first: they are older than the changes, and the last word must be the newest.
        statuses, self._answers, self._changed = self._answers + statuses, [], {}
        return statuses


def _eta_moved(old: float | None, new: float | None) -> bool:
    return old != new if old is None or new is None else abs(new - old) > ETA_CHANGE
