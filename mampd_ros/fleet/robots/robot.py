"""What the fleet knows about one robot."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, pairwise

from mampd_ros.fleet.robots.lifecycle import RobotEvent, RobotState, after
from mampd_ros.fleet.robots.pace import Pace
from mampd_ros.fleet.robots.tracking import Tracker
from mampd_ros.fleet.work.stops import Stop, StopId
from mampd_ros.model.geometry import Line, Point, Pose, Segment, angle_between, heading
from mampd_ros.model.grid import Place
from mampd_ros.model.motion import STRAIGHT_ON
from mampd_ros.model.scenario import RobotSpec

REMEMBERED_RECALLS = 16
# Turns. All that are only planned come after PLANNED, and the promised ones first.
CLAIM, HELD, PLANNED, PROMISED = -4e15, -3e15, -2e15, -1e15


@dataclass(slots=True, eq=False)
class Waypoint:
    place: Place
    point: Point
    arrive: float = 0.0
    leave: float = 0.0
    yaw: float = 0.0  # on arrival
    stops: list[Stop] = field(default_factory=list)
    limit: float = math.inf  # metres per second on the way here
    is_barred: bool = False  # a new map has closed the way here
    slot: "Slot | None" = None
    # Under the timed model, in the ticks of the last whole plan:
    ticks: tuple[int, int] = (0, 0)  # for which the way here is reserved
    done_tick: int = 0  # at which its stops are done
    is_rest: bool = False
    held_until: int = 0  # if it is released: what the plan that is being made was told


@dataclass(slots=True, eq=False)
class Slot:
    """A robot's turn on a short piece of floor."""

    robot: "FleetRobot"
    way: Segment
    turn: float  # lower goes first
    is_over: bool = False
    tile: tuple[int, int] = (0, 0)


@dataclass(slots=True)
class Hold:
    """The floor of a robot that has no itinerary. It is in metres, so it outlasts any map."""

    lines: list[Line] = field(default_factory=list)  # kept until there is evidence against them
    heading: Line = field(default_factory=list)  # if it is off those: where it is, and will be
    any_pose_will_do: bool = False  # nothing is known that a jump could contradict

    @property
    def all_lines(self) -> list[Line]:
        return [*self.lines, self.heading] if self.heading else self.lines


@dataclass(slots=True)
class Work:
    """The stops of a robot that are on no waypoint, and how far it is with the others."""

    pending: list[Stop] = field(default_factory=list)  # released before it was stopped
    may_have_begun: bool = False  # it was seen at those, or was unseen for a while
    in_doubt: list[Stop] = field(default_factory=list)  # it left these without a result
    recalled: deque[StopId] = field(default_factory=lambda: deque(maxlen=REMEMBERED_RECALLS))
    serving_since: float | None = None
    held_back_since: float = math.inf  # from joining, by its pending stops
    picks: int = 0  # in its whole life, as a measure of its wear


@dataclass(slots=True)
class Power:
    """Its battery, if the scenario has one. Charges run from 0 to 1."""

    level: float = 1.0
    floor: float = 0.0  # what it must have left when it is home from its work
    charger: str | None = None  # where its plans end, instead of at its depot
    leave_at: float = 0.0  # the level from which it may leave that
    dock: str | None = None  # the charger that it is on, or has been released to
    dock_yaw: float | None = None
    is_ordered: bool = False  # by an operator, to charge until it is full
    is_cut_off: bool = False  # from its charger
    sessions: int = 0
    duration: float = 0.0  # seconds that its session would take to fill it
    busy_at: float = math.inf  # when it last had work
    saved_level: float = 1.0
    is_reported: bool = False


@dataclass(slots=True)
class Progress:
    """How a robot gets on along its released piece."""

    moved_at: float = 0.0
    seen_at: int = 0  # the point of the piece that the previous pose had reached
    poses_off_path: int = 0


@dataclass(slots=True)
class Stalls:
    """Its failures to drive since it last got anywhere."""

    count: int = 0
    late_until: float = -math.inf  # plans take it to be ready only then
    closed: set[Point] = field(default_factory=set)  # the places that they have closed
    rests: int = 0
    was_driver: bool = False  # at the last one its driver was at fault
    rest_until: float = -math.inf  # it is left standing until then


@dataclass(eq=False)
class FleetRobot:
    """A robot has an `itinerary` while it is JOINING or ACTIVE, and a `hold` otherwise.

    `itinerary[0]` is where it was last seen to arrive, and `itinerary[: released + 1]` is its
    released piece. While it is JOINING, it first drives along `lead_in` to `itinerary[0]`.
    """

    spec: RobotSpec
    index: int
    tracker: Tracker
    state: RobotState = RobotState.UNSEEN
    since: float = 0.0  # when it entered that state
    cause: str = ""  # why it was last stopped; for people only
    depot: Place | None = None
    itinerary: list[Waypoint] = field(default_factory=list)
    released: int = 0
    lead_in: Line = field(default_factory=list)
    waits_for: Slot | None = None  # another's, which kept its next waypoint from being released
    hold: Hold = field(default_factory=Hold)
    work: Work = field(default_factory=Work)
    progress: Progress = field(default_factory=Progress)
    stalls: Stalls = field(default_factory=Stalls)
    power: Power = field(default_factory=Power)
    pace: Pace = field(default_factory=Pace)
    outings: int = 0  # how often it has joined
    passed: int = 0  # points of its way, in its whole life
    driver_trouble: str = ""  # what keeps its follower or bridge from driving
    resumed_at: float = -math.inf  # by an operator

    def on(self, event: RobotEvent, now: float) -> None:
        """The only way in which a running fleet changes a robot's state."""
        state = after(self.state, event)
        if state is not self.state:
            self.state, self.since = state, now

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def piece(self) -> list[Waypoint]:
        return self.itinerary[: self.released + 1]

    @property
    def is_driving(self) -> bool:
        return self.released > 0 or bool(self.lead_in)

    def points_ahead(self) -> Iterator[Point]:
        """The lead-in and the released piece."""
        waypoints = islice(self.itinerary, self.released + 1)
        return chain(self.lead_in, (waypoint.point for waypoint in waypoints))

    def room_ahead(self, point: Point, speed: float) -> float:
        """The metres from `point` that are released, straight, and open to this speed."""
        if self.lead_in or not self.released:
            return 0.0
        yaw, end = heading(self.itinerary[0].point, self.itinerary[1].point), point
        for here, there in pairwise(self.piece):
            if (
                there.limit < speed
                or angle_between(yaw, heading(here.point, there.point)) > STRAIGHT_ON
            ):
                break
            end = there.point
        return math.dist(point, end)

    def held_lines(self) -> list[Line]:
        """Where it may be, or go without asking."""
        return [list(self.points_ahead())] if self.itinerary else self.hold.all_lines

    @property
    def committed(self) -> list[Stop]:
        """The stops that a new plan cannot take away."""
        return self.work.pending + [stop for waypoint in self.piece for stop in waypoint.stops]

    @property
    def later_stops(self) -> list[Stop]:
        unreleased = self.itinerary[self.released + 1 :]
        return [stop for waypoint in unreleased for stop in waypoint.stops]

    def position(self, now: float) -> Pose:
        """Where it is: as it reports, or else by its stamps."""
        if self.tracker.pose is not None:
            return self.tracker.pose
        if not self.itinerary:
            start = self.spec.start
            return Pose(*self.hold.lines[0][0], start.yaw) if self.hold.lines else start
        here = self.itinerary[0]
        if len(self.itinerary) == 1 or now <= here.leave:
            return Pose(*here.point, here.yaw)
        there = self.itinerary[1]
        share = min((now - here.leave) / max(there.arrive - here.leave, 1e-9), 1.0)
        x, y = (start + share * (end - start) for start, end in zip(here.point, there.point))
        return Pose(x, y, there.yaw)
