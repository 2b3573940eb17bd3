"""A pick or a drop, and the id by which robots and operators know it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mampd_ros.fleet.work.jobs import ON_BOARD, WAITING, Task
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Place
from mampd_ros.model.scenario import Body

PICK, DROP = "pick", "drop"
FACING = 0.15  # radians from a stop's yaw at which a robot counts as facing that way


class StopId(NamedTuple):
    """The same across plans and restarts, and new for each attempt."""

    order: str
    number: int  # of the item in the order
    kind: str
    attempt: int

    def __str__(self) -> str:
        return "/".join(map(str, self))

    @staticmethod
    def parse(text: str) -> "StopId | None":
        try:
            order, number, kind, attempt = text.rsplit("/", 3)
            parsed = StopId(order, int(number), kind, int(attempt))
        except ValueError:
            return None
        is_valid = kind in (PICK, DROP) and min(parsed.number, parsed.attempt) >= 0
        return parsed if is_valid and str(parsed) == text else None


def next_stop_id(task: Task) -> StopId:
    """The id of the stop that an open task needs next."""
    kind = DROP if task.state == ON_BOARD else PICK
    return StopId(task.job.order.id, task.index, kind, task.attempt)


@dataclass(frozen=True, slots=True, eq=False)
class Stop:
    kind: str
    task: Task
    point: Point
    time: float = 0.0  # when it should begin
    yaw: float | None = None  # the way to face for it
    place: Place | None = None  # not stored

    @property
    def id(self) -> StopId:
        return StopId(self.task.job.order.id, self.task.index, self.kind, self.task.attempt)

    @property
    def is_due(self) -> bool:
        """Whether it can be done now; the drop of an item that is not picked yet cannot."""
        return self.task.state == (WAITING if self.kind == PICK else ON_BOARD)


def dwell_of(stops: Sequence[Stop], body: Body) -> list[float]:
    """Seconds for each of the stops at one place. Drops in a row share one `drop_time`."""
    seconds: list[float] = []
    previous: tuple[str, float | None] = PICK, None
    for stop in stops:
        if stop.kind == PICK:
            seconds.append(body.pick_time)
        else:
            seconds.append(0.0 if previous == (DROP, stop.yaw) else body.drop_time)
        previous = stop.kind, stop.yaw
    return seconds
