"""What front ends get from the runtime. All of it is a copy, which any thread may read."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mampd_ros.fleet.gates.devices import Want
from mampd_ros.fleet.planning.figures import Figures
from mampd_ros.fleet.requests.commands import Answer
from mampd_ros.fleet.requests.orders import Status
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.stamps import TimedPose
from mampd_ros.model.errors import some
from mampd_ros.model.geometry import Line, Point, Pose
from mampd_ros.model.order import Order
from mampd_ros.model.scenario import Goods, RobotSpec, Scenario
from mampd_ros.site.site import Site


class StopView(NamedTuple):
    """An entry of a robot's list of stops, with the keys of its message."""

    id: str
    kind: str
    item: str
    order: str
    station: str | None
    x: float
    y: float
    time: float
    duration: float
    released: bool
    yaw: float | None = None
    level: str | None = None

    @property
    def is_charge(self) -> bool:
        """A leg's action may have the same name."""
        return not self.order


class LevelView(NamedTuple):
    """Where a robot is, with the keys of its message."""

    robot: str
    level: str
    map: str | None = None
    pose: Pose | None = None  # while it stands in the lift that has brought it


class Limit(NamedTuple):
    """A speed limit on one piece of a released path."""

    start: Point
    end: Point
    max_speed: float


class Limits(NamedTuple):
    pieces: list[Limit]
    now: float | None  # for a driver that takes one figure: the lowest that it may meet next


@dataclass(frozen=True)
class Update:
    """The news of one step. Whatever needs storing is in the journal by now.

    Its points are in the map frame. Those of all other views are on the sheet.
    """

    new_robots: list[RobotSpec] = field(default_factory=list)
    site: Site | None = None
    is_reloaded: bool = False  # its scenario is another
    plan: Figures | None = None  # if one was adopted
    stops: dict[str, list[StopView]] = field(default_factory=dict)  # by robot; send these first
    limits: dict[str, Limits] = field(default_factory=dict)  # and these
    paths: dict[str, list[TimedPose]] = field(default_factory=dict)  # an empty one means stop
    levels: dict[str, LevelView] = field(default_factory=dict)  # to be sent before the paths, too
    wants: list[Want] | None = None  # of all devices: when they change, and once a second
    replanned: list[str] = field(default_factory=list)  # robots whose timed path has changed
    statuses: list[Status] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    problems: dict[str, str] = field(default_factory=dict)  # by input; an empty one is solved


@dataclass(frozen=True)
class RobotView:
    name: str
    state: RobotState
    trouble: str  # what keeps it from its work, and which command would help
    reason: str  # the same, or else an ordinary wait
    pose: Pose
    load: int
    capacity: int
    depot: Point | None
    held: list[Line]  # where it may be
    planned: Line
    since: float  # when it entered its state
    is_paused: bool
    charge: float | None = None  # from 0 to 1, if it has a battery or reports one
    charger: str | None = None  # that it is on, or is going to
    slowness: str = ""  # if it is steadily slower than its plans: by how much, and the likely cause
    battery_note: str = ""  # if its battery is unlike the scenario's
    kind: str = ""
    level: str | None = None  # none while that is unknown, or it rides in a lift
    asks_level: bool = False  # `confirm_pose` must give it
    activity: str = ""
    doing: str = ""  # in words
    goal: Point | None = None  # of that
    orders: tuple[str, ...] = ()
    is_sent: bool = False  # by `goto`


@dataclass(frozen=True)
class DeviceView:
    name: str
    role: str
    state: str
    level: str | None  # of a lift
    want: Want | None
    trouble: str

    @property
    def words(self) -> str:
        return f"{self.state} on {self.level}" if self.level else self.state


@dataclass(frozen=True)
class ClosureView:
    name: str  # for the command `unblock`
    outline: Line  # a block's polygon, or the one point of an obstacle
    reason: str
    is_obstacle: bool
    words: str  # as what is in the way


@dataclass(frozen=True)
class Snapshot:
    """The fleet at one moment."""

    now: float
    clock_offset: float  # by which due times and ETAs are ahead of `now`
    site: Site | None
    robots: list[RobotView]
    closures: list[ClosureView]
    plan: Figures | None
    plans_made: int
    plans_failed: int
    internal_errors: int  # faults of our own code, since the start
    internal_error: str  # the latest
    is_planning: bool
    is_paused: bool
    waiting_for: str
    plan_error: str
    journal_error: str
    orders_open: int
    orders_queued: int
    orders_late: int
    items_on_board: int
    items_delivered: int
    stock: int
    devices: list[DeviceView]
    is_alarmed: bool
    in_the_way: list[str]  # in an alarm: the robots that are still where they must not be

    @property
    def alarm_words(self) -> str:
        if self.in_the_way:
            return f"still in a doorway, lift or crossing: {some(self.in_the_way)}"
        driving = some(robot.name for robot in self.robots if robot.activity == "driving")
        still = f"; still driving: {driving}" if driving else ""
        return f"all robots have left doorways, lifts and crossings, and do no work{still}"


class Found(NamedTuple):
    order: Order
    status: Status


class HeldUp(NamedTuple):
    """An order."""

    id: str
    reason: str
    stop_to_settle: str | None
    in_the_way: tuple[str, ...] = ()  # closed floor and devices, in words


class StockList(NamedTuple):
    points: dict[str, Point]
    goods: dict[str, Goods]
    scenario: Scenario


class ItemPoints(NamedTuple):
    in_stock: list[Point]
    queued: list[Point]
    planned: list[Point]
