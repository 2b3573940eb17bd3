"""Accepted orders, and how far each item has got. The order book alone writes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mampd_ros.fleet.requests.orders import DONE, PLANNED, QUEUED, ItemStatus, Status
from mampd_ros.model.order import Order, Where

WAITING, ON_BOARD, DELIVERED, VOID, LOST = ITEM_STATES = (
    "waiting",
    "on_board",
    "delivered",
    "void",
    "lost",
)
FIRST_DATE = 1e9  # seconds since 1970; a clock that shows less is a simulation's


class Pencilled(NamedTuple):
    """For what the routing has not come to yet. The time is an ETA, as in `Task`."""

    robot: str
    time: float


class Times(NamedTuple):
    """On the clients' clock."""

    created: float
    started: float | None = None
    finished: float | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Task:
    """One item of one order. An order of legs has one, which is on board between its legs."""

    job: "Job"
    index: int
    state: str = WAITING
    robot: str | None = None  # who has it, or is planned to fetch it
    failures: int = 0
    refetches: int = 0  # how often it was written off with a retired robot
    eta: float | None = None
    not_before: float = 0.0  # set aside until then, after it made a plan or a drop fail
    is_pinned: bool = False  # its robot may have picked it, so no other is sent
    has_moved: bool = False  # in stock, since the last plan was asked for
    failure: str = ""  # how its last stop failed
    failed_on: str | None = None  # and on which robot
    is_hindered: bool = False  # the last plan could not take it
    lacks_charge: bool = False  # as no robot had the charge for it
    source: str | None = None  # of an article: the stock item that it is taken from
    recalled_from: str | None = None  # the same, when its pick was last called off
    size: int = 1  # the room that it takes, once it is on board
    legs_done: int = 0

    @property
    def attempt(self) -> int:
        return self.failures + self.refetches

    @property
    def is_open(self) -> bool:
        return self.state in (WAITING, ON_BOARD)

    @property
    def item(self) -> str:
        return self.source or self.job.order.units[self.index]

    @property
    def article(self) -> str | None:
        return self.job.order.article_of(self.index)

    @property
    def step(self) -> int:
        """How many of its stops are done, while it is open."""
        return self.legs_done if self.job.order.legs else int(self.state == ON_BOARD)

    @property
    def loads(self) -> int:
        """That its robot truly has for it."""
        order = self.job.order
        return order.loads_after[self.legs_done] if order.legs else int(self.state == ON_BOARD)


@dataclass(frozen=True, slots=True, eq=False)
class Job:
    """An accepted order."""

    order: Order
    created: float
    tasks: Sequence[Task]
    times: Times
    ended: str | None = None  # CANCELLED or REJECTED; items on board are still delivered
    reason: str = ""
    viable: bool = False  # all its items have been known and within reach at some time
    removed: frozenset[str] = frozenset()  # its items that were taken out of stock
    told: Status | None = None
    is_late: bool = False
    station: str | None = None  # the one of `to_any` that is chosen
    sent: Order | None = None  # as it came, if it has been amended since
    pencilled: Pencilled | None = None
    digests: tuple[str, ...] = ()  # of its order, once the history has forgotten that

    @property
    def is_open(self) -> bool:
        return any(task.is_open for task in self.tasks)

    @property
    def destination(self) -> Where | None:
        return self.station if self.order.to_any else self.order.destination

    @property
    def is_begun(self) -> bool:
        return any(task.state in (ON_BOARD, DELIVERED) or task.is_pinned for task in self.tasks)

    @property
    def is_pencilled(self) -> bool:
        """Whether it has tasks that wait for nothing but their turn in the routing."""
        later = [task for task in self.tasks if not task.robot] if self.pencilled else []
        return bool(later) and not any(task.is_hindered or task.lacks_charge for task in later)

    def status(self) -> Status:
        order, end = self.order, self.destination
        robots = {task.robot for task in self.tasks if task.robot}
        if self.ended or not self.is_open:
            state, reason, eta = self.ended or DONE, self.reason if self.ended else "", None
        else:
            later = self.pencilled if self.is_pencilled else None
            planned = later is not None or all(task.robot for task in self.tasks)
            etas = [task.eta for task in self.tasks if task.state != DELIVERED and task.robot]
            etas += [later.time] if later else []
            robots |= {later.robot} if later else set()
            eta = max(eta or 0.0 for eta in etas) if planned and None not in etas else None
            state, reason = PLANNED if planned else QUEUED, self.reason
        items = tuple(ItemStatus(task.item, task.state, task.robot) for task in self.tasks)
        return Status(
            order.id, state, reason, tuple(sorted(robots)), eta, self.is_late, *self.times,
            station=end if isinstance(end, str) else None, meta=order.meta, items=items,
            warning=self._warning(),
        )  # fmt: skip

    def _warning(self) -> str:
        """Of a time that seems meant for another clock."""
        is_by_date = self.times.created >= FIRST_DATE
        for key, time in (("due", self.order.due), ("not_before", self.order.not_before)):
            if time is not None and is_by_date and time < FIRST_DATE:
                return f"{key} {time:g} is in 1970; send seconds since then, or a date"
            if time is not None and not is_by_date and time >= FIRST_DATE:
                return f"{key} is a date, but the clock shows the seconds of a simulation"
        return ""

    def will_be_late(self, now: float) -> bool:
        """By the clock, by its `not_before`, or by the ETA of any of its items."""
        if self.order.due is None or self.ended:
            return False
        etas = [task.eta for task in self.tasks if task.is_open and task.eta is not None]
        etas += [self.pencilled.time] if self.pencilled and self.is_pencilled else []
        return max([now, self.order.not_before or now, *etas]) > self.order.due

    @staticmethod
    def of_order(order: Order, now: float, clock_offset: float = 0.0) -> "Job":
        tasks: list[Task] = []
        job = Job(order, now, tasks, Times(now + clock_offset))
        tasks += (Task(job, index) for index in range(len(order.units)))
        return job
