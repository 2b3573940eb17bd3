"""A site as its users describe it, in metres and seconds."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point, Pose, angle_between
from mampd_ros.model.lanes import Lanes
from mampd_ros.model.raster import Raster

LEAST_TOLERANCE = 0.05
STEPS, TIMED = MODELS = ("steps", "timed")


@dataclass(frozen=True)
class Body:
    """The size and abilities that all robots share."""

    robot_radius: float
    margin: float = 0.1
    cell_size: float | None = None
    max_speed: float = 0.8
    max_turn_rate: float = 1.5
    max_acceleration: float = 1.0
    pick_time: float = 1.0
    drop_time: float = 1.0
    snap_distance: float = 1.5

    def __post_init__(self) -> None:
        if self.cell_size is not None and self.cell_size < 2 * self.disc - 1e-9:
            raise InputError(
                f"cell_size {self.cell_size:g} is less than {2 * self.disc:g}, "
                "twice robot_radius + margin: robots on neighbouring cells could touch"
            )

    @property
    def disc(self) -> float:
        return self.robot_radius + self.margin

    @property
    def tolerance(self) -> float:
        """How near to a cell a robot must be seen, to count as being on it."""
        return max(min(self.margin, self.robot_radius), LEAST_TOLERANCE)

    @property
    def spacing(self) -> float:
        """The least distance between lines: two discs, and one of them not quite on its cell."""
        return self.cell_size or 2 * self.disc + self.tolerance

    @property
    def driving_spacing(self) -> float:
        """The same for robots that really drive, where `cell_size` cannot waive the tolerance."""
        return max(self.spacing, 2 * self.disc + self.tolerance)

    def turn_time(self, heading: float, new_heading: float) -> float:
        return angle_between(heading, new_heading) / self.max_turn_rate


@dataclass(frozen=True)
class RobotSpec:
    name: str
    start: Pose
    depot: Point | None = None
    capacity: int = 1
    odom_origin: Pose | None = None  # where its odometry frame lies in the map

    @property
    def home(self) -> Point:
        return self.depot or self.start.point


@dataclass(frozen=True)
class Order:
    id: str
    items: tuple[str, ...]
    station: str | None = None
    priority: int = 0
    point: Point | None = None  # where its one item is, if that is not in stock
    at: float = field(default=0.0, compare=False)  # when a simulation sends it


@dataclass(frozen=True)
class Zone:
    """A rule for robots whose centre is in a polygon."""

    name: str
    polygon: tuple[Point, ...]
    direction: float | None = None  # one-way: no move goes against this yaw
    max_speed: float = math.inf


@dataclass(frozen=True, eq=False)
class SpeedMask:
    """As nav2's speed filter reads it: the limit is `base` + `multiplier` x the pixel."""

    raster: Raster
    base: float = 100.0
    multiplier: float = -1.0
    percent: bool = True  # of `max_speed`; otherwise metres per second

    def same_as(self, other: "SpeedMask | None") -> bool:
        if other is None or not self.raster.same_as(other.raster):
            return False
        return (self.base, self.multiplier, self.percent) == (
            other.base,
            other.multiplier,
            other.percent,
        )


@dataclass(frozen=True, eq=False)
class Scenario:
    body: Body
    robots: tuple[RobotSpec, ...]
    map: Raster | None = None
    keepout: Raster | None = None
    stations: dict[str, Point] = field(default_factory=dict)
    items: dict[str, Point] = field(default_factory=dict)
    orders: tuple[Order, ...] | None = None
    model: str = STEPS
    lanes: Lanes | None = None
    zones: tuple[Zone, ...] = ()
    speed_mask: SpeedMask | None = None
    station_yaws: dict[str, float] = field(default_factory=dict)  # the way to face, where given
    item_yaws: dict[str, float] = field(default_factory=dict)
    sources: dict[str, Any] = field(default_factory=dict)  # `lanes` and `speed_mask`, as written
    notes: tuple[str, ...] = ()  # for the user, from reading it

    @property
    def has_floor(self) -> bool:
        """Whether a site can be laid out without waiting for a map."""
        return self.map is not None or self.lanes is not None

    def with_fleet(self, size: int | None, capacity: int | None) -> "Scenario":
        """Only the first `size` robots, or another capacity for all."""
        if size is not None and not 0 < size <= len(self.robots):
            raise InputError(f"{size} robots asked for, but the scenario has {len(self.robots)}")
        robots = self.robots[:size]
        if capacity is not None:
            robots = tuple(replace(robot, capacity=capacity) for robot in robots)
        return replace(self, robots=robots)
