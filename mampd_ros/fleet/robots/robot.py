"""What the fleet knows about one robot. Any part may read it; each field names its one writer."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, pairwise
from typing import NamedTuple

from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.pace import Pace
from mampd_ros.fleet.robots.rates import Rates
from mampd_ros.fleet.robots.tracking import Tracker
from mampd_ros.fleet.work.stops import FACING, Stop, StopId
from mampd_ros.model.geometry import Line, Point, Pose, Segment, angle_between, heading, segments_of
from mampd_ros.model.grid import Place
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.motion import STRAIGHT_ON
from mampd_ros.model.roadmap import NO_LANE
from mampd_ros.model.scenario import Body, RobotSpec
from mampd_ros.model.stances import facing_at, facing_on


@dataclass(frozen=True, slots=True, eq=False)
class Waypoint:
    place: Place  # Traffic
    point: Point
    limit: float = math.inf  # metres per second on the way here
    # Stamper
    arrive: float = 0.0
    leave: float = 0.0
    yaw: float = 0.0  # on arrival
    piece: int = -1  # the planner's name for the way here
    onward: float | None = None  # Stamper's too: the way to turn while it waits here
    # StopHandling
    stops: tuple[Stop, ...] = ()

    @property
    def is_ride(self) -> bool:
        """Whether a lift brings the robot here. Only a preview has such a waypoint."""
        return len(self.place) > 2 and self.place[2] < NO_LANE

    def yaw_from(self, before: "Waypoint") -> float:
        """On the way here. A robot whose places have a facing may reverse, or only turn."""
        if facing_at(self.place) == facing_at(before.place) == TURNING:
            return heading(before.point, self.point)
        return self.yaw


class Hold(NamedTuple):
    """The floor of a robot that has no itinerary. It is in metres, so it outlasts any map."""

    lines: Sequence[Line] = ()  # kept until there is evidence against them
    heading: Sequence[Point] = ()  # if it is off those: where it is, and will be
    any_pose_will_do: bool = False  # nothing is known that a jump could contradict
    facing: float = TURNING  # on those lines; and of a robot that is joining, on its lead-in

    @property
    def all_lines(self) -> Sequence[Line]:
        return [*self.lines, list(self.heading)] if self.heading else self.lines


class Work(NamedTuple):
    """The stops of a robot that are on no waypoint, and how far it is with the others."""

    pending: tuple[Stop, ...] = ()  # released before it was stopped
    may_have_begun: bool = False  # it was seen at those, or was unseen for a while
    in_doubt: tuple[Stop, ...] = ()  # it left these without a result
    recalled: tuple[StopId, ...] = ()
    serving_since: float | None = None
    picks: int = 0  # in its whole life, as a measure of its wear
    routed: tuple[Stop, ...] = ()  # those that come after its itinerary


class Power(NamedTuple):
    """Its battery, if the scenario has one. Charges run from 0 to 1."""

    level: float = 1.0
    minimum: float = 0.0  # what it must have left when it is home from its work
    charger: str | None = None  # where its plans end, instead of at its depot
    leave_at: float = 0.0  # the level from which it may leave that
    dock: str | None = None  # the charger that it is on, or has been released to
    dock_yaw: float | None = None
    is_ordered: bool = False  # by an operator, to charge until it is full
    is_full: bool = False  # its charge has ended short of 1, so it must not go on where it stands
    holds_floor: bool = False  # others must go round its charger, or wait
    ceiling: float = 1.0  # the level at which its charge last stopped rising
    rates: Rates = Rates()
    sessions: int = 0
    duration: float = 0.0  # seconds that its session would take to fill it
    busy_at: float = math.inf  # when it last had work
    saved_level: float = 1.0
    is_reported: bool = False


class Summons(NamedTuple):
    """Where `goto` sends a robot."""

    name: str
    point: Point
    has_arrived: bool = False


class Advance(NamedTuple):
    """How a robot gets on along its released piece."""

    moved_at: float = 0.0
    seen_at: int = 0  # the point of the piece that the previous pose had reached
    poses_off_path: int = 0


class Stalls(NamedTuple):
    """Its failures to drive since it last got anywhere."""

    number: int = 0
    late_until: float = -math.inf  # plans take it to be ready only then
    closed: frozenset[Point] = frozenset()  # the places that they have closed
    rests: int = 0
    rest_until: float = -math.inf  # it is left standing until then
    was_driver: bool = False  # at the last one its driver was at fault


class Prefix(NamedTuple):
    """An itinerary up to the waypoint `last`: what a robot keeps, whatever is planned next."""

    robot: "FleetRobot"
    last: int

    @property
    def waypoints(self) -> tuple[Waypoint, ...]:
        return self.robot.itinerary[: self.last + 1]

    @property
    def end(self) -> Waypoint:
        return self.robot.itinerary[self.last]

    @property
    def later(self) -> tuple[Waypoint, ...]:
        return self.robot.itinerary[self.last + 1 :]

    @property
    def stops(self) -> list[Stop]:
        return [*self.robot.work.pending, *(stop for at in self.waypoints for stop in at.stops)]

    @property
    def later_stops(self) -> list[Stop]:
        return [*(stop for at in self.later for stop in at.stops), *self.robot.work.routed]


@dataclass(frozen=True, slots=True, eq=False)
class FleetRobot:
    """A robot has an `itinerary` while it is JOINING or ACTIVE, and a `hold` otherwise.

    `itinerary[0]` is where it was last seen to arrive, and `itinerary[: released + 1]` is its
    released piece. While it is JOINING, it first drives along `lead_in` to `itinerary[0]`.
    """

    spec: RobotSpec  # Roster
    index: int
    tracker: Tracker
    pace: Pace = field(default_factory=Pace)
    # Roster
    state: RobotState = RobotState.UNSEEN
    since: float = 0.0  # when it entered that state
    cause: str = ""  # why it was last stopped; for people only
    depot: Place | None = None
    # Traffic
    itinerary: tuple[Waypoint, ...] = ()
    released: int = 0
    lead_in: tuple[Point, ...] = ()
    hold: Hold = field(default=Hold())
    outings: int = 0  # how often it has joined
    passed: int = 0  # points of its way, in its whole life
    # StopHandling
    work: Work = field(default=Work())
    # PoseMonitor
    progress: Advance = field(default=Advance())
    # StallHandling
    stalls: Stalls = field(default=Stalls())
    driver_trouble: str = ""  # what keeps its follower or bridge from driving
    # Charging
    power: Power = field(default=Power())
    # Summoning
    summons: Summons | None = None
    # Evacuation
    refuge: Place | None = None

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def body(self) -> Body:
        return self.tracker.body

    @property
    def piece(self) -> tuple[Waypoint, ...]:
        return self.itinerary[: self.released + 1]

    def prefix(self, end: Waypoint | None = None) -> Prefix:
        """Up to that waypoint, or else as far as is released."""
        return Prefix(self, self.released if end is None else self.itinerary.index(end))

    @property
    def is_held_by_driver(self) -> bool:
        return self.stalls.was_driver and bool(self.driver_trouble)

    @property
    def may_be_moved(self) -> bool:
        """By the continuous planner. Any other robot is an obstacle to it."""
        return bool(self.itinerary) and not self.power.holds_floor

    @property
    def has_plans(self) -> bool:
        """Whether it has a way to drive, or stops that it still needs one for."""
        return len(self.itinerary) > 1 or bool(self.work.routed)

    @property
    def is_driving(self) -> bool:
        return self.released > 0 or bool(self.lead_in)

    def points_ahead(self) -> Iterator[Point]:
        """The lead-in and the released piece."""
        waypoints = islice(self.itinerary, self.released + 1)
        return chain(self.lead_in, (waypoint.point for waypoint in waypoints))

    def room_ahead(self, point: Point, speed: float) -> float:
        """The metres from `point` that are released, straight, and open to this speed."""
        if self.lead_in or not self.released or self.itinerary[0].point == self.itinerary[1].point:
            return 0.0
        yaw, end = heading(self.itinerary[0].point, self.itinerary[1].point), point
        for here, there in pairwise(self.piece):
            if (
                there.limit < speed
                or here.point == there.point
                or angle_between(yaw, heading(here.point, there.point)) > STRAIGHT_ON
            ):
                break
            end = there.point
        return math.dist(point, end)

    def held_lines(self) -> Sequence[Line]:
        """Where it may be, or go without asking."""
        return [list(self.points_ahead())] if self.itinerary else self.hold.all_lines

    def held_ways(self) -> Iterator[tuple[Segment, float]]:
        """The same as straight ways, each with its facing."""
        hold, piece = self.hold, self.piece
        lines = [[*self.lead_in, piece[0].point]] if self.lead_in else hold.lines
        yield from ((way, hold.facing) for line in lines for way in segments_of(line))
        yield from ((way, TURNING) for way in segments_of(list(hold.heading)))
        for here, there in pairwise((*piece[:1], *piece)):
            yield (here.point, there.point), facing_on(here.place, there.place)

    @property
    def committed(self) -> list[Stop]:
        """The stops that a new plan cannot take away."""
        return self.prefix().stops

    @property
    def later_stops(self) -> list[Stop]:
        return self.prefix().later_stops

    def faces(self, stop: Stop) -> bool:
        pose = self.tracker.pose
        return stop.yaw is None or pose is None or angle_between(pose.yaw, stop.yaw) <= FACING

    def position(self, now: float) -> Pose:
        """Where it is: as it reports, or else by its stamps."""
        if self.tracker.pose is not None:
            return self.tracker.pose
        if not self.itinerary:
            start = self.spec.start
            yaw = start.yaw if self.hold.facing == TURNING else self.hold.facing
            return Pose(*self.hold.lines[0][0], yaw) if self.hold.lines else start
        here = self.itinerary[0]
        if len(self.itinerary) == 1 or now <= here.leave or self.itinerary[1].is_ride:
            return Pose(*here.point, here.yaw)
        there = self.itinerary[1]
        share = min((now - here.leave) / max(there.arrive - here.leave, 1e-9), 1.0)
        x, y = (start + share * (end - start) for start, end in zip(here.point, there.point))
        return Pose(x, y, there.yaw)
