"""What a robot's poses say: where it is, whether it stands, and whether to believe them."""

import cmath
import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.geometry import (
    Line,
    Point,
    Pose,
    angle_between,
    distance_to_line,
    heading,
    project,
)
from mampd_ros.model.scenario import Body, RobotSpec

POSES_TO_CONVINCE = 3  # in a row, so that one outlier stops nobody
JUMP_SLACK = 3  # tolerances by which two poses may differ with no motion at all
JUMP_SPEED = 2  # times `max_speed`
SHORT_GAP = 0.5  # seconds; a robot that is unseen for longer must keep to the floor it holds
SAME_YAW, SUDDEN_TURN = 0.1, 0.5  # radians
SAMPLES_PER_SETTLE_TIME = 20
LEAST_SAMPLES = 4


class Verdict(Enum):
    BELIEVED = auto()
    SUSPECT = auto()  # ignored for now
    JUMP = auto()


class Sample(NamedTuple):
    time: float
    point: Point
    yaw: float


class Expectation(NamedTuple):
    """What the planner expects of a robot, against which a surprising pose is judged."""

    lines: Callable[[], Sequence[Line]]  # the floor that it holds
    is_driving: bool
    drove_on: bool  # a restart kept the planner from watching, and from stopping it


class Tracker:
    """Follows one robot's poses. Its memory is bounded, also while the clock stands still."""

    convincing = POSES_TO_CONVINCE  # of a jump, or that it is off its path
    agreeing = 2  # poses in a row that must show it at a point, before the floor behind is freed
    drives_on_alone = False  # even if it is told to stop
    trouble = ""  # by its own word; it does not join meanwhile

    def __init__(self, spec: RobotSpec, current: CurrentSite, settings: Settings) -> None:
        self._spec, self._current, self.settings = spec, current, settings
        self.level = self._sheet.level_at(spec.start.point)  # on which its poses are taken to be
        self.knows_level = not self._sheet.has_levels
        self.pose: Pose | None = None  # the last one that was believed
        self.suspects: tuple[Pose, ...] = ()  # those since then
        self.heard_at = -math.inf
        self._believed_at = self._stamp = self._watching_since = -math.inf
        self._gap = 0.0  # seconds between `pose` and the first suspect
        self._samples: deque[Sample] = deque(maxlen=2 * SAMPLES_PER_SETTLE_TIME)

    @property
    def body(self) -> Body:
        return self._current.scenario.body_of(self._spec)

    @property
    def _sheet(self) -> Sheet:
        return self._current.scenario.sheet

    @property
    def origin(self) -> Pose:
        """What it reports after a reboot."""
        origin = self._spec.odom_origin or self._sheet.fold_pose(self._spec.start)
        return self._sheet.unfold_pose(origin, self.level)

    def restore(self, pose: Pose | None, knows_level: bool) -> None:
        """From the journal."""
        self.pose = pose
        if pose is not None:
            self.level, self.knows_level = self._sheet.level_at(pose.point), knows_level

    def move_to(self, level: int) -> None:
        """It is known to be there, and so are the poses that it has lately reported."""
        sheet, self.knows_level = self._sheet, True
        if level != self.level:
            self.pose = self.pose and sheet.unfold_pose(sheet.fold_pose(self.pose), level)
            self.level, self.suspects = level, ()
            self._samples.clear()

    def doubt_level(self) -> None:
        self.knows_level = not self._sheet.has_levels

    def is_fresh(self, now: float) -> bool:
        return now - self.heard_at <= self.settings.pose_timeout

    def hear(self, pose: Pose, now: float, stamp: float, expected: Expectation) -> Verdict:
        """Judge a pose that was received at `now`, and measured at the robot's time `stamp`."""
        if not self.is_fresh(now):
            self._samples.clear()
        self.heard_at = now
        # Poses may come in a burst, which only their stamps tell from a leap.
        by_stamps = min(stamp - self._stamp, self.settings.pose_timeout)
        gap = max(now - self._believed_at, by_stamps, 0.0)
        if self.suspects and not self._is_back(pose):
            gap = self._gap  # waiting must not make a leap look like a drive
        verdict = Verdict.BELIEVED
        if self.pose is not None and not self._is_plausible(self.pose, pose, gap, expected):
            self._gap = gap
            self.suspects += (pose,)
            if len(self.suspects) < self.convincing:
                return Verdict.SUSPECT
            verdict = Verdict.JUMP
            self._samples.clear()
        self.pose, self.suspects, self._believed_at, self._stamp = pose, (), now, stamp
        self.level = self._sheet.level_at(pose.point)
        interval = self.settings.settle_time / SAMPLES_PER_SETTLE_TIME
        if not self._samples or now - self._samples[-1].time >= interval:
            self._samples.append(Sample(now, pose.point, pose.yaw))
        return verdict

    def start_afresh(self, now: float) -> None:
        """Believe the latest pose, or else the next, wherever it is."""
        latest = self.suspects[-1] if self.suspects else self.pose
        self.pose, self.suspects = latest if self.is_fresh(now) else None, ()
        self._believed_at, self._watching_since = self.heard_at, now
        self._samples.clear()

    def _is_back(self, pose: Pose) -> bool:
        assert self.pose is not None
        from_suspect = math.dist(pose.point, self.suspects[-1].point)
        return math.dist(pose.point, self.pose.point) + self.body.tolerance < from_suspect

    def _is_plausible(self, last: Pose, pose: Pose, gap: float, expected: Expectation) -> bool:
        if self._looks_reset(last, pose, gap, expected):
            return False
        body = self.body
        moved = math.dist(last.point, pose.point) - JUMP_SLACK * body.tolerance
        needed = moved / (JUMP_SPEED * body.max_speed)
        if needed <= min(gap, SHORT_GAP):
            return True
        offsets = (distance_to_line(pose.point, line) for line in expected.lines())
        return needed <= gap and any(offset <= 2 * body.tolerance for offset in offsets)

    def _looks_reset(self, last: Pose, pose: Pose, gap: float, expected: Expectation) -> bool:
        """Whether it suddenly reports its origin. That may well lie on its own path: its depot."""
        origin, tolerance = self.origin, self.body.tolerance
        if math.dist(pose.point, origin.point) > tolerance:
            return False
        if angle_between(pose.yaw, origin.yaw) > SAME_YAW:
            return False
        moved, turned = math.dist(last.point, pose.point), angle_between(last.yaw, pose.yaw)
        if gap <= self.settings.pose_timeout:
            is_sudden = moved > JUMP_SLACK * tolerance or turned > SUDDEN_TURN
            return is_sudden and not expected.is_driving
        if expected.drove_on:
            near = (line for line in expected.lines() if self._passes_origin(line))
            if any(turned <= SAME_YAW or self._may_face_origin_yaw(line) for line in near):
                return False
        elif self._believed_at == -math.inf and any(len(line) > 1 for line in expected.lines()):
            return True  # `last` is from the journal, and it may have driven on since
        return moved > tolerance or turned > SAME_YAW

    def is_at_origin(self, point: Point) -> bool:
        return math.dist(point, self.origin.point) <= 2 * self.body.tolerance

    def _passes_origin(self, line: Line) -> bool:
        return distance_to_line(self.origin.point, line) <= 2 * self.body.tolerance

    def _may_face_origin_yaw(self, line: Line) -> bool:
        """Whether a robot on this line would: as it sets out from its origin, or arrives there."""
        if len(line) > 1 and self.is_at_origin(line[0]):
            return True
        arrivals = (
            heading(one, other) for one, other in pairwise(line) if self.is_at_origin(other)
        )
        return any(angle_between(yaw, self.origin.yaw) <= 2 * SAME_YAW for yaw in arrivals)

    def watch_from(self, now: float) -> None:
        """The robot was told to stop: only later poses can show that it has."""
        self._watching_since = now

    def _latest(self, now: float, since: float) -> list[Sample]:
        """The samples that cover the last `settle_time`."""
        samples = [sample for sample in self._samples if sample.time > since]
        begin = now - self.settings.settle_time
        while len(samples) > LEAST_SAMPLES and samples[1].time <= begin:
            del samples[0]
        return samples

    def standing_at(self, now: float) -> Point | None:
        """Its mean position, if it has been seen to stand still for `settle_time`."""
        samples, tolerance = self._latest(now, self._watching_since), self.body.tolerance
        if len(samples) < LEAST_SAMPLES or self.suspects:
            return None
        if samples[-1].time - samples[0].time < 0.9 * self.settings.settle_time:
            return None
        points = [sample.point for sample in samples]
        middle, half = _mean(points), len(points) // 2
        drift = math.dist(_mean(points[:half]), _mean(points[half:]))
        if self.body.footprint:  # its corners move when it turns
            early, late = (
                sum(cmath.rect(1, at.yaw) for at in own) for own in (samples[:half], samples[half:])
            )
            drift += (
                angle_between(cmath.phase(early), cmath.phase(late)) * self.body.robot_radius / 2
            )
        scatter = max(math.dist(point, middle) for point in points)
        return middle if drift <= tolerance / 3 and scatter <= 2 * tolerance else None

    @property
    def speed(self) -> float:
        """Metres per second, over the last few samples."""
        if len(self._samples) < 2:
            return 0.0
        old, new = self._samples[max(-len(self._samples), -LEAST_SAMPLES)], self._samples[-1]
        return math.dist(old.point, new.point) / max(new.time - old.time, 1e-9)

    def heading_for(self, now: float) -> Point:
        """Where it will be, at its present speed, before another robot can have stopped."""
        assert self.pose is not None
        body, (x, y) = self.body, self.pose.point
        samples = self._latest(now, -math.inf)
        if not samples or samples[0].time >= self._believed_at:
            return x, y
        then, (old_x, old_y), _ = samples[0]
        seconds = self._believed_at - then
        speed = math.hypot(x - old_x, y - old_y) / seconds
        warning = self.settings.settle_time + body.max_speed / body.max_acceleration
        scale = warning / seconds * min(1.0, body.max_speed / max(speed, 1e-9))
        return x + scale * (x - old_x), y + scale * (y - old_y)


def last_reached(line: Iterable[Point], point: Point, short: float, aside: float) -> int | None:
    """The last point of a line that a robot at `point` has reached; None if it is off the line.

    It may be `short` metres before a point, and `aside` metres off the line. A released piece
    never crosses itself, so there is only one place on it to be.
    """
    points = iter(line)
    before = next(points)
    reached = 0 if math.dist(point, before) <= aside else None
    for index, after in enumerate(points, start=1):
        ahead, off = project(point, before, after)
        if off <= aside:
            is_there = ahead <= 0 or (ahead <= short and math.dist(point, after) <= aside)
            reached = index if is_there else index - 1
        if reached is not None and reached < index:
            break
        before = after
    return reached


def _mean(points: list[Point]) -> Point:
    return sum(x for x, _ in points) / len(points), sum(y for _, y in points) / len(points)
