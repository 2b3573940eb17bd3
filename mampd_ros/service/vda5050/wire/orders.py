"""What we tell vehicles, in our own terms. `writing` puts it into theirs."""

from typing import NamedTuple

from mampd_ros.fleet.work.stops import FACING
from mampd_ros.model.geometry import Point
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.lanes import LaneAction
from mampd_ros.model.vehicle import Parameters

HARD, FREE = "HARD", "NONE"  # how an action blocks


class Action(NamedTuple):
    id: str
    type: str
    blocking: str = HARD
    description: str = ""
    parameters: Parameters = ()


class Node(NamedTuple):
    """With the edge that leads to it."""

    id: str
    point: Point
    mark: int  # the number of its `Mark`
    deviation: float  # metres within which it counts as reached
    edge: str = ""
    max_speed: float = 0.0
    yaw: float | None = None
    actions: tuple[Action, ...] = ()
    edge_actions: tuple[Action, ...] = ()
    file_actions: tuple[LaneAction, ...] = ()  # these two become actions when it is sent
    edge_file_actions: tuple[LaneAction, ...] = ()
    orientation: float | None = None  # of the vehicle to the edge, if that matters
    yaw_deviation: float = FACING
    facing: float = TURNING  # that of its mark
    arrival: float = 0.0  # the way that it points when it gets there


class OrderMessage(NamedTuple):
    order_id: str
    update_id: int
    first_sequence: int
    base: list[Node]
    horizon: list[Node]

    @property
    def last_sequence(self) -> int:
        """Of the base's last node. Nodes and edges are counted together."""
        return self.first_sequence + 2 * (len(self.base) - 1)
