"""Accepted orders, and how far each item has got. The order book alone writes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mampd_ros.fleet.common.journal import Record
from mampd_ros.fleet.requests.orders import DONE, PLANNED, QUEUED, Status
from mampd_ros.model.scenario import Order
from mampd_ros.model.vehicle import stored_parameters

WAITING, ON_BOARD, DELIVERED, VOID = "waiting", "on_board", "delivered", "void"


@dataclass(frozen=True, slots=True, eq=False)
class Task:
    """One item of one order."""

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

    @property
    def attempt(self) -> int:
        return self.failures + self.refetches

    @property
    def is_open(self) -> bool:
        return self.state in (WAITING, ON_BOARD)

    @property
    def item(self) -> str:
        return self.job.order.items[self.index]


@dataclass(frozen=True, slots=True, eq=False)
class Job:
    """An accepted order."""

    order: Order
    created: float
    tasks: Sequence[Task]
    ended: str | None = None  # CANCELLED or REJECTED; items on board are still delivered
    reason: str = ""
    viable: bool = False  # all its items have been known and within reach at some time
    removed: frozenset[str] = frozenset()  # its items that were taken out of stock
    told: Status | None = None
    is_late: bool = False

    @property
    def is_open(self) -> bool:
        return any(task.is_open for task in self.tasks)

    def status(self) -> Status:
        robots = tuple(sorted({task.robot for task in self.tasks if task.robot}))
        if self.ended or not self.is_open:
            reason = self.reason if self.ended else ""
            return Status(self.order.id, self.ended or DONE, reason, robots, None, self.is_late)
        planned = all(task.robot for task in self.tasks)
        etas = [task.eta for task in self.tasks if task.state != DELIVERED]
        eta = max(eta or 0.0 for eta in etas) if planned and None not in etas else None
        state = PLANNED if planned else QUEUED
        return Status(self.order.id, state, self.reason, robots, eta, self.is_late)

    def will_be_late(self, now: float) -> bool:
        """By the clock, or by the ETA of any of its items."""
        if self.order.due is None or self.ended:
            return False
        etas = [task.eta for task in self.tasks if task.is_open and task.eta is not None]
        return max([now, *etas]) > self.order.due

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
            "refetches": {task.index: task.refetches for task in self.tasks if task.refetches},
            "removed": sorted(self.removed),
            "from": order.origin,
            "to": order.to,
            "due": order.due,
            "late": self.is_late,
            "action_parameters": order.action_parameters,
        }

    @staticmethod
    def of_order(order: Order, now: float) -> "Job":
        tasks: list[Task] = []
        job = Job(order, now, tasks)
        tasks += (Task(job, index) for index in range(len(order.items)))
        return job

    @staticmethod
    def of_record(key: str, record: Record) -> "Job":
        """It raises one of Python's own errors if the record is damaged."""
        due, station = record.get("due"), record["station"]
        order = Order(
            key,
            tuple(map(str, record["items"])),
            station and str(station),
            int(record["priority"]),
            _place(record.get("point")),
            origin=_place(record.get("from")),
            to=_place(record.get("to")),
            due=None if due is None else float(due),
            action_parameters=stored_parameters(record.get("action_parameters", [])),
        )
        tasks: list[Task] = []
        job = Job(
            order,
            float(record["created"]),
            tasks,
            record["ended"],
            str(record["reason"]),
            record["viable"],
            frozenset(record.get("removed", ())),
            is_late=record.get("late", False),
        )
        refetches = {int(index): int(count) for index, count in record.get("refetches", {}).items()}
        for index, (_, stored) in enumerate(zip(order.items, record["tasks"], strict=True)):
            state, robot, failures = stored
            if state not in (WAITING, ON_BOARD, DELIVERED, VOID):
                raise ValueError(f"an item's state is {state!r}")
            carrier = robot and str(robot)
            tasks.append(Task(job, index, state, carrier, int(failures), refetches.get(index, 0)))
        return job


def _place(stored: Any) -> Any:
    """A station's name, a point, or nothing."""
    if stored is None or isinstance(stored, str):
        return stored
    x, y = stored
    return float(x), float(y)
