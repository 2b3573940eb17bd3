"""A site as its users describe it, in metres and seconds."""

import math
from collections import ChainMap, Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from mampd_ros.model.building.fittings import NO_BUILDING, Building
from mampd_ros.model.building.sheet import OnLevel, Sheet, in_words
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point, Pose, angle_between
from mampd_ros.model.lanes import Lanes
from mampd_ros.model.order import DROP, WAIT, Leg, Order, Where
from mampd_ros.model.raster import Raster
from mampd_ros.model.vehicle import Parameters, Vehicle

LEAST_TOLERANCE = 0.05
STEPS, TIMED = MODELS = ("steps", "timed")
AS_ITS_KIND = -1  # the capacity of a robot that was read without its scenario


@dataclass(frozen=True)
class Body:
    """A robot's size and abilities. With a footprint, `robot_radius` is what that needs to turn."""

    robot_radius: float
    margin: float = 0.1
    cell_size: float | None = None
    max_speed: float = 0.8
    max_turn_rate: float = 1.5
    max_acceleration: float = 1.0
    pick_time: float = 1.0
    drop_time: float = 1.0
    snap_distance: float = 1.5
    footprint: tuple[Point, ...] | None = None  # x forwards, about the point that it turns on
    loaded_speed: float | None = None
    reverse_speed: float = 0.0

    def __post_init__(self) -> None:
        if self.cell_size is not None and self.cell_size < 2 * self.narrow.disc - 1e-9:
            raise InputError(
                f"cell_size {self.cell_size:g} is less than {2 * self.narrow.disc:g}, "
                "twice robot_radius + margin: robots on neighbouring cells could touch"
            )

    @property
    def is_oriented(self) -> bool:
        """Whether it matters to a plan which way it points, beyond the time that turns take."""
        return self.footprint is not None or self.reverse_speed > 0

    @property
    def is_plain(self) -> bool:
        return not self.is_oriented and self.slowness == 1

    @property
    def narrow(self) -> "Body":
        """A disc that is as wide, and drives as it does forwards."""
        if self.footprint is None:
            return self
        radius = max(abs(y) for _, y in self.footprint)
        return replace(self, robot_radius=radius, footprint=None)

    def top_speed(self, is_loaded: bool) -> float:
        return min(self.max_speed, (is_loaded and self.loaded_speed) or math.inf)

    @property
    def slowness(self) -> float:
        """How many times as long a way takes with a load."""
        return self.max_speed / self.top_speed(is_loaded=True)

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
    charge: float = 1.0  # of its battery at the start, from 0 to 1
    vehicle: Vehicle | None = None  # where it differs from its kind's
    kind: str = ""  # none; the scenario's top level describes it
    level: str = ""  # only while its start and its depot are not on the sheet

    @property
    def home(self) -> Point:
        return self.depot or self.start.point

    def on(self, sheet: Sheet) -> "RobotSpec":
        """Raises FieldError."""
        level = sheet.number_of(self.level)
        depot = self.depot and sheet.unfold(self.depot, level)
        return replace(self, start=sheet.unfold_pose(self.start, level), depot=depot, level="")

    def of_kind(self, kind: "Kind") -> "RobotSpec":
        return replace(self, capacity=kind.capacity) if self.capacity == AS_ITS_KIND else self


class Goods(NamedTuple):
    """What lies at a stock item's place."""

    sku: str | None = None
    quantity: int | None = None  # None is endless
    size: int = 1


class StationRules(NamedTuple):
    slots: int | None = None
    pick_time: float | None = None
    drop_time: float | None = None


NO_RULES, PLAIN_GOODS = StationRules(), Goods()


@dataclass(frozen=True)
class Battery:
    """Times are seconds, and a charge runs from 0 to 1."""

    drive_time: float = 14400.0  # of driving, on a full charge
    idle_time: float = 86400.0  # of standing
    charge_time: float = 3600.0  # from empty to full
    reserve: float = 0.15
    charge_to: float = 1.0

    def after(self, charge: float, seconds: float, is_driving: bool, is_charging: bool) -> float:
        if is_charging:
            return min(charge + seconds / self.charge_time, 1.0)
        return max(charge - seconds / (self.drive_time if is_driving else self.idle_time), 0.0)


@dataclass(frozen=True)
class Zone:
    """A rule for robots whose centre is in a polygon."""

    name: str
    polygon: tuple[Point, ...]
    direction: float | None = None  # one-way: no move goes against this yaw
    max_speed: float = math.inf
    kinds: tuple[str, ...] = ()  # if any: all others keep out of it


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
class Kind:
    """Of robot. It is complete: what its entry leaves out has come from the top level."""

    body: Body
    capacity: int = 1
    battery: Battery | None = None
    vehicle: Vehicle = field(default_factory=Vehicle)
    lanes: Lanes | None = None
    graph: str | None = None  # of the lane file, if it has its own


@dataclass(frozen=True, eq=False)
class Scenario:
    body: Body  # in a mixed fleet: the narrowest, as a disc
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
    station_yaws: dict[str, float] = field(default_factory=dict)  # also of waypoints; where given
    item_yaws: dict[str, float] = field(default_factory=dict)
    waypoints: dict[str, Point] = field(default_factory=dict)  # the lane file's other names
    battery: Battery | None = None
    chargers: dict[str, Point] = field(default_factory=dict)  # none without a battery
    charger_yaws: dict[str, float] = field(default_factory=dict)
    even_wear: float = 0.0  # seconds of delay to accept, so that the least used robot goes
    vehicle: Vehicle = field(default_factory=Vehicle)  # what all robots share
    station_parameters: dict[str, Parameters] = field(default_factory=dict)
    file_nodes_only: bool = False  # robots know no nodes but those of the lane file
    goods: dict[str, Goods] = field(default_factory=dict)  # of the items that say any of it
    station_rules: dict[str, StationRules] = field(default_factory=dict)  # the same
    charger_robots: dict[str, tuple[str, ...]] = field(default_factory=dict)  # where only some may
    kinds: dict[str, Kind] = field(default_factory=dict)  # none if the top level is a plain disc
    station_kinds: dict[str, tuple[str, ...]] = field(default_factory=dict)  # where only some may
    charger_kinds: dict[str, tuple[str, ...]] = field(default_factory=dict)
    building: Building = NO_BUILDING
    is_strict: bool = False  # format 2: a misplaced charger or item is an error
    sources: dict[str, Any] = field(default_factory=dict)  # the keys of its floor and fittings
    notes: tuple[str, ...] = ()  # for the user, from reading it

    @property
    def sheet(self) -> Sheet:
        """All of its points lie on this, but those that orders give."""
        return self.building.sheet

    @property
    def has_floor(self) -> bool:
        """Whether a site can be laid out without waiting for a map."""
        return self.map is not None or self.lanes is not None

    @cached_property
    def is_mixed(self) -> bool:
        """False for like discs that never reverse."""
        return len(self.kinds) > 1 or not all(at.body.is_plain for at in self.kinds.values())

    def kind_named(self, name: str) -> Kind:
        if self.kinds:
            return self.kinds[name]
        return Kind(self.body, 1, self.battery, self.vehicle, self.lanes)

    def fault_of_kind(self, name: str) -> str:
        """Why a robot cannot be of that kind, if so."""
        if name in (self.kinds or [""]):
            return ""
        return f"the scenario has no kind {name}" if name else "the scenario has only named kinds"

    def body_of(self, robot: RobotSpec) -> Body:
        return self.kinds[robot.kind].body if self.kinds else self.body

    def vehicle_of(self, robot: RobotSpec) -> Vehicle:
        return (robot.vehicle or Vehicle()).over(self.kind_named(robot.kind).vehicle)

    def for_kind(self, name: str) -> "Scenario":
        """With that kind's body, battery and lanes at its top level."""
        return self._for_kinds[name]

    @cached_property
    def _for_kinds(self) -> dict[str, "Scenario"]:
        return {
            name: replace(self, body=kind.body, battery=kind.battery, lanes=kind.lanes)
            for name, kind in self.kinds.items()
        }

    @property
    def named_points(self) -> Mapping[str, Point]:
        """What an order may name as a place."""
        return ChainMap(self.stations, self.waypoints) if self.waypoints else self.stations

    def point_at(self, where: Where) -> Point:
        if isinstance(where, str):
            return self.named_points[where]
        return self.sheet.place(where) if isinstance(where, OnLevel) else where

    def fault_of_points(self, places: Iterable[Where]) -> str:
        """Of those that a user gives: why one is on no level of the site, if so."""
        sheet = self.sheet
        for place in (place for place in places if not isinstance(place, str)):
            try:
                point = sheet.fold(sheet.place(place))
            except InputError as error:
                return str(error)
            if math.dist(point, place[:2]) > LEAST_TOLERANCE:
                return f"{in_words(place)} lies off the site; places are metres in the map frame"
        return ""

    def yaw_at(self, where: Where | None) -> float | None:
        return self.station_yaws.get(where) if isinstance(where, str) else None

    def rules_at(self, where: Where | None) -> StationRules:
        return self.station_rules.get(where, NO_RULES) if isinstance(where, str) else NO_RULES

    def pick_time_at(self, where: Where | None) -> float:
        own = self.rules_at(where).pick_time
        return self.body.pick_time if own is None else own

    def drop_time_at(self, where: Where | None) -> float:
        own = self.rules_at(where).drop_time
        return self.body.drop_time if own is None else own

    def seconds_of(self, leg: Leg) -> float:
        """An action of the robot's own takes as long as a pick, unless the leg says otherwise."""
        if leg.seconds is not None or leg.do in (None, WAIT):
            return leg.seconds or 0.0
        return self.drop_time_at(leg.at) if leg.do == DROP else self.pick_time_at(leg.at)

    def may_charge_at(self, robot: str, charger: str) -> bool:
        return robot in self.charger_robots.get(charger, (robot,))

    def chargers_for(self, kind: str) -> list[str]:
        if self.kind_named(kind).battery is None:
            return []
        return [name for name in self.chargers if kind in self.charger_kinds.get(name, (kind,))]

    def admits(self, kind: str, where: Where | None) -> bool:
        """Whether robots of a kind may stop at a place that an order names."""
        return not isinstance(where, str) or kind in self.station_kinds.get(where, (kind,))

    def with_chargers(self, count: int) -> "Scenario":
        """Only the first so many."""
        if not 0 < count <= len(self.chargers):
            raise InputError(
                f"{count} chargers asked for, but the scenario uses {len(self.chargers)}"
            )
        return replace(self, chargers=dict(list(self.chargers.items())[:count]))

    def with_counts(self, counts: Mapping[str, int]) -> "Scenario":
        """Only the first so many robots of some kinds."""
        met = Counter[str]()
        robots = []
        for robot in self.robots:
            met[robot.kind] += 1
            robots += [robot] if met[robot.kind] <= counts.get(robot.kind, math.inf) else []
        for kind, count in counts.items():
            if kind not in self.kinds:
                raise InputError(f"the scenario has no kind {kind}")
            if count > met[kind]:
                raise InputError(f"{count} of {kind} asked for, but the scenario has {met[kind]}")
        if not robots:
            raise InputError("at least one robot is needed")
        return replace(self, robots=tuple(robots))

    def with_fleet(self, size: int | None, capacity: int | None) -> "Scenario":
        """Only the first `size` robots, or another capacity for all."""
        if size is not None and not 0 < size <= len(self.robots):
            raise InputError(f"{size} robots asked for, but the scenario has {len(self.robots)}")
        robots = self.robots[:size]
        if capacity is not None:
            robots = tuple(replace(robot, capacity=capacity) for robot in robots)
        return replace(self, robots=robots)
