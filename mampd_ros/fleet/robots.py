"""What the fleet knows about one robot."""

import math
from collections import deque
from dataclasses import dataclass, field

from mampd_ros.fleet.orders import ON_BOARD, WAITING, Task
from mampd_ros.model.geometry import Point, Pose, project
from mampd_ros.model.grid import Cell
from mampd_ros.model.scenario import Body, RobotSpec

PICK, DROP = "pick", "drop"
STRAY_AFTER = 3  # poses in a row, so that one outlier stops nobody


@dataclass(slots=True, eq=False)
class Stop:
    kind: str
    task: Task
    point: Point
    attempt: int
    time: float = 0.0

    @property
    def id(self) -> str:
        """The same across plans and restarts, and new for each attempt."""
        return f"{self.task.job.order.id}/{self.task.index}/{self.kind}/{self.attempt}"

    @property
    def is_due(self) -> bool:
        """Whether it can be done now; the drop of an item whose pick failed cannot."""
        return self.task.state == (WAITING if self.kind == PICK else ON_BOARD)


def dwell_of(stops: list[Stop], body: Body) -> list[float]:
    """Seconds for each of the stops at one place. Drops in a row share one `drop_time`."""
    kinds = [stop.kind for stop in stops]
    return [
        body.pick_time if kind == PICK else 0.0 if before == DROP else body.drop_time
        for before, kind in zip([PICK, *kinds], kinds)
    ]


@dataclass(slots=True, eq=False)
class Waypoint:
    cell: Cell
    point: Point
    arrive: float = 0.0
    leave: float = 0.0
    yaw: float = 0.0  # on arrival
    stops: list[Stop] = field(default_factory=list)


@dataclass(eq=False)
class RobotState:
    """A robot is *active* while it has a route, and *halted* otherwise.

    `route[0]` is where it was last seen to arrive, and `route[: released + 1]` is reserved for
    it. A halted robot keeps `piece`, the line it may still be on, and the stops it may have done.
    """

    spec: RobotSpec
    index: int
    route: list[Waypoint] = field(default_factory=list)
    released: int = 0
    lead_in: Point | None = None  # where it drives from to get onto the grid
    claim: frozenset[Cell] = frozenset()  # cells kept free for it besides its route
    piece: list[Point] = field(default_factory=list)
    in_doubt: list[Stop] = field(default_factory=list)
    halted_for: str = ""
    halted_at: float = -math.inf
    pose: Pose | None = None
    heard_at: float = -math.inf
    recent: deque[tuple[float, Point]] = field(default_factory=deque)  # poses while halted
    seen_at: int = 0  # the waypoint that the previous pose had reached
    strayed: int = 0
    moved_at: float = 0.0
    serving_since: float | None = None
    stalls: int = 0
    distrusted_until: float = -math.inf
    join_at: float = -math.inf
    trips: list[list[Task]] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def line(self) -> list[Point]:
        """Where it may be, or go without asking."""
        if not self.route:
            return self.piece
        points = [waypoint.point for waypoint in self.route[: self.released + 1]]
        return [self.lead_in, *points] if self.lead_in else points

    @property
    def committed(self) -> list[Stop]:
        """The stops that a new plan cannot take away."""
        return self.in_doubt + [stop for at in self.route[: self.released + 1] for stop in at.stops]

    @property
    def is_driving(self) -> bool:
        return self.released > 0 or self.lead_in is not None

    def progress(self, point: Point, tolerance: float) -> int:
        """The last waypoint that this pose and the one before both show as reached.

        A released piece never crosses itself, so there is only one place on it to be. -1 is the
        lead-in. Poses that are off the piece are counted in `strayed`, and show no progress.
        """
        before, first = (self.lead_in, -1) if self.lead_in else (self.route[0].point, 0)
        reached = first if math.dist(point, before) <= 2 * tolerance else None
        for index in range(first + 1, self.released + 1):
            ahead, off = project(point, before, before := self.route[index].point)
            if off <= 2 * tolerance:
                reached = index - (ahead > tolerance)
            if reached is not None and reached < index:
                break
        self.strayed = self.strayed + 1 if reached is None else 0
        previous, self.seen_at = self.seen_at, first if reached is None else reached
        return max(min(previous, self.seen_at), first)

    def standing_at(self, now: float, settle_time: float, tolerance: float) -> Point | None:
        """Its mean position, if its poses since it was halted show that it stands still."""
        recent = self.recent
        while len(recent) > 4 and recent[1][0] <= now - settle_time:
            recent.popleft()
        if len(recent) < 4 or recent[-1][0] - recent[0][0] < 0.9 * settle_time:
            return None
        points = [point for _, point in recent]
        middle, half = _mean(points), len(points) // 2
        drift = math.dist(_mean(points[:half]), _mean(points[half:]))
        calm = drift <= tolerance / 3 and all(math.dist(p, middle) <= 2 * tolerance for p in points)
        return middle if calm else None


def _mean(points: list[Point]) -> Point:
    return sum(x for x, _ in points) / len(points), sum(y for _, y in points) / len(points)
