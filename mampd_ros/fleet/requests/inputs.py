"""Everything that a front end can post to the runtime."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from mampd_ros.fleet.requests.commands import Command
from mampd_ros.fleet.requests.orders import Request, Unreadable
from mampd_ros.model.geometry import Pose
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import SpeedMask


@dataclass(frozen=True, slots=True)
class Orders:
    requests: list[Request]


@dataclass(frozen=True, slots=True)
class Commands:
    commands: list[Command | Unreadable]


@dataclass(frozen=True, slots=True)
class StockChange:
    points: dict[str, Any]  # a point, perhaps on a level; None removes an item
    yaws: dict[str, float] = field(default_factory=dict)  # of those that are placed with one
    goods: dict[str, dict[str, Any]] = field(default_factory=dict)  # the fields that are given


@dataclass(frozen=True, slots=True)
class NewMap:
    raster: Raster
    is_keepout: bool = False


@dataclass(frozen=True, slots=True)
class NewSpeedMask:
    mask: SpeedMask


@dataclass(frozen=True, slots=True)
class PoseSeen:
    robot: str
    pose: Pose
    received: float  # on the fleet's clock
    stamp: float = 0.0  # on the robot's


@dataclass(frozen=True, slots=True)
class VehicleSeen:
    """In place of poses, from a front end that talks to a vehicle. It is posted at each change."""

    robot: str
    pose: Pose | None  # if there is a new one
    received: float
    is_online: bool = False  # and it knows where it is
    is_at_rest: bool = False  # it stands, has no base, and none can be on its way to it
    is_steered: bool = False  # by hand
    has_restarted: bool = False  # since the last pose
    trouble: str = ""  # what keeps it from work, and what would help
    level: str | None = None  # of that pose, by its map


@dataclass(frozen=True, slots=True)
class StopResult:
    """A robot's word on a stop, or without one on its released path."""

    robot: str
    stop: str | None
    ok: bool
    reason: str = ""


@dataclass(frozen=True, slots=True)
class ChargeSeen:
    robot: str
    level: float  # from 0 to 1


@dataclass(frozen=True, slots=True)
class DriverSeen:
    """Posted at each change of what keeps a robot's driver from driving."""

    robot: str
    trouble: str


@dataclass(frozen=True, slots=True)
class DeviceSeen:
    """A device's word. It counts from the step that takes it."""

    device: str
    state: str
    level: str | None = None  # of a lift
    request: str | None = None  # that is done, or has failed
    reason: str = ""


@dataclass(frozen=True, slots=True)
class ClockOffset:
    """The clients' clock, on which due times and ETAs are, is now so far ahead of the fleet's."""

    seconds: float


class Switch(Enum):
    """What the services do. Unlike a command, it gets no answer, and its pause is not stored."""

    REPLAN = "replan"
    PAUSE = "pause"
    RESUME = "resume"


Input = (
    Orders
    | Commands
    | StockChange
    | NewMap
    | NewSpeedMask
    | PoseSeen
    | VehicleSeen
    | ChargeSeen
    | DriverSeen
    | DeviceSeen
    | ClockOffset
    | StopResult
    | Switch
)
