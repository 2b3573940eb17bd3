"""A pick, a drop or a leg, and the id by which robots and operators know it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mampd_ros.fleet.work.jobs import ON_BOARD, WAITING, Task
from mampd_ros.model.building.fittings import StationDevice
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Place
from mampd_ros.model.order import DROP, PICK, WAIT
from mampd_ros.model.scenario import Body

LEG = "leg"
SAME_POINT = 1e-6  # metres
FACING = 0.15  # radians from a stop's yaw at which a robot counts as facing that way


class StopId(NamedTuple):
    """The same across plans and restarts, and new for each attempt."""

    order: str
    number: int  # of the item in the order, or of the leg
    kind: str
    attempt: int

    def __str__(self) -> str:
        return "/".join(map(str, self))

    @property
    def task_number(self) -> int:
        return 0 if self.kind == LEG else self.number

    @staticmethod
    def parse(text: str) -> "StopId | None":
        try:
            order, number, kind, attempt = text.rsplit("/", 3)
            parsed = StopId(order, int(number), kind, int(attempt))
        except ValueError:
            return None
        is_valid = kind in (PICK, DROP, LEG) and min(parsed.number, parsed.attempt) >= 0
        return parsed if is_valid and str(parsed) == text else None

    @staticmethod
    def of(task: Task, step: int) -> "StopId":
        order = task.job.order
        if order.legs:
            return StopId(order.id, step, LEG, task.attempt)
        return StopId(order.id, task.index, DROP if step else PICK, task.attempt)


def next_stop_id(task: Task) -> StopId:
    """The id of the stop that an open task needs next."""
    return StopId.of(task, task.step)


@dataclass(frozen=True, slots=True, eq=False)
class Stop:
    """Step 0 of a task is its pick, and step 1 its drop. Or else each is one of its legs."""

    task: Task
    step: int
    point: Point
    time: float = 0.0  # when it should begin
    yaw: float | None = None  # the way to face for it
    place: Place | None = None  # not stored
    seconds: float | None = None  # if not the usual ones
    source: str | None = None  # the choices that it stands for, as in its task and its job
    station: str | None = None
    device: StationDevice | None = None  # that must be ready for it

    @property
    def id(self) -> StopId:
        return StopId.of(self.task, self.step)

    @property
    def key(self) -> tuple[Task, int]:
        return self.task, self.step

    @property
    def is_first(self) -> bool:
        """With it, its task becomes this robot's for good."""
        return self.step == 0

    @property
    def is_last(self) -> bool:
        return self.step + 1 == (len(self.task.job.order.legs) or 2)

    @property
    def is_drop(self) -> bool:
        """Of an item; not a leg."""
        return self.step == 1 and not self.task.job.order.legs

    @property
    def action(self) -> str | None:
        """What the robot is told to do. None if it only has to stand there for the dwell."""
        legs = self.task.job.order.legs
        action = legs[self.step].do if legs else DROP if self.step else PICK
        return None if action == WAIT else action

    @property
    def is_transferred(self) -> bool:
        """Whether the station's device does it, and says how it ended."""
        return bool(self.device and self.device.transfers) and self.action in (PICK, DROP)

    @property
    def load_change(self) -> int:
        return (self.action == PICK) - (self.action == DROP)

    @property
    def is_due(self) -> bool:
        """Whether it can be done now; the drop of an item that is not picked yet cannot."""
        return self.task.is_open and self.task.step == self.step

    @property
    def may_be_called_off(self) -> bool:
        """Whether the robot would be left with nothing on board for its task."""
        return self.is_first or (self.is_due and not self.task.loads)

    def is_like(self, other: "Stop") -> bool:
        """Whether a robot would do the two at one place, and in one way."""
        is_there = math.dist(self.point, other.point) <= SAME_POINT
        return is_there and (self.yaw, self.device) == (other.yaw, other.device)

    def seconds_for(self, body: Body) -> float:
        if self.seconds is not None:
            return self.seconds
        return body.drop_time if self.step else body.pick_time


def dwell_of(stops: Sequence[Stop], body: Body) -> list[float]:
    """Seconds for each of the stops at one place. Drops in a row share one `drop_time`."""
    pairs = zip([None, *stops], stops)
    return [0.0 if shares_time(before, stop) else stop.seconds_for(body) for before, stop in pairs]


def shares_time(before: Stop | None, stop: Stop) -> bool:
    if before is None or not (before.is_drop and stop.is_drop):
        return False
    return (before.yaw, before.seconds) == (stop.yaw, stop.seconds)


def lacks_mates(stop: Stop, fetched: Iterable[Task] = ()) -> bool:
    """Whether it drops part of an order that must arrive together, while some is still to pick."""
    job = stop.task.job
    if not (job.order.together and stop.is_drop) or job.ended:
        return False
    return not {task for task in job.tasks if task.state == WAITING}.issubset(fetched)


def doable(stops: Iterable[Stop]) -> Iterator[Stop]:
    """Of one robot's stops, those for which all that must come before is done, or is among them."""
    steps: dict[Task, int] = {}
    for stop in stops:
        task = stop.task
        is_next = stop.step == steps.get(task, task.step) and (
            task in steps or task.state == ON_BOARD
        )
        if stop.is_first or (is_next and not lacks_mates(stop, steps)):
            steps[task] = stop.step + 1
            yield stop
