"""What is left to drive of a released path, and how fast."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from mampd_ros.model.geometry import Point, Pose, angle_between, heading, project, segments_of
from mampd_ros.model.motion import NO_BEND, STRAIGHT_ON
from mampd_ros.model.scenario import Body

SAME_PLACE = 1e-3  # metres
SAME_YAW = 5e-4  # radians


@dataclass
class Target:
    point: Point
    dwell: float = 0.0  # seconds still to stand there
    yaw: float | None = None  # the way still to turn to, before that
    facing: float = 0.0  # as the path has it on arrival

    @property
    def is_stop(self) -> bool:
        return self.dwell > 0 or self.yaw is not None


class Leg(NamedTuple):
    """The way to the next target."""

    cap: float  # metres per second
    exit_speed: float  # the most from which the robot can keep to all that follows; 0 if it stops
    bend: float  # radians to the left, if it drives through
    is_backwards: bool


class Course:
    """The targets ahead, and the point that the robot is coming from."""

    def __init__(self, body: Body) -> None:
        self._body = body
        self.targets: list[Target] = []
        self.origin: Point | None = None
        self._limits: dict[Point, float] = {}
        self._cap = math.inf  # for the bend at the origin

    def update(self, path: Sequence[tuple[float, Pose]], position: Point) -> None:
        """Take a newer path, which may begin behind the robot. An empty one means stop."""
        new = _targets_of(path)
        heading_for = _find(new, self.targets[0].point) if self.targets else None
        done_with = _find(new, self.origin) if self.origin and not self.targets else None
        if not new:
            self.targets, self.origin = [], None
        elif heading_for is not None:
            if heading_for == 0:  # the planner counts it as reached, but a dwell is never cut short
                new[0].dwell = self.targets[0].dwell or new[0].dwell
                new[0].facing = self.targets[0].facing
            self.targets = new[heading_for:]
        elif done_with is not None:
            self.targets = new[done_with + 1 :]
            if new[done_with].yaw is not None:
                self.targets.insert(0, replace(new[done_with], dwell=0.0))
        else:
            offsets = [project(position, *ends)[1] for ends in segments_of([t.point for t in new])]
            index = offsets.index(min(offsets))
            self.origin = new[index].point if len(new) > 1 else self._start_for(new[0], position)
            self.targets, self._cap = new[index + 1 :] or new, math.inf

    def _start_for(self, only: Target, position: Point) -> Point:
        """A robot with a footprint may have no room to turn, so it keeps to the line it is on."""
        if self._body.footprint is None:
            return position
        line = Pose(*only.point, only.facing)
        return line.outer(min(line.inner(*position)[0], -SAME_PLACE), 0.0)

    def is_backwards(self, start: Point, target: Target) -> bool:
        is_against = angle_between(heading(start, target.point), target.facing) > math.pi / 2
        return is_against and self._body.reverse_speed > 0

    def set_limits(self, limits: Iterable[tuple[Point, float]]) -> None:
        """Metres per second on the way to each of these points."""
        self._limits = {_key(point): speed for point, speed in limits}

    def _limit_to(self, target: Target, is_backwards: bool) -> float:
        limit = self._limits.get(_key(target.point), math.inf) if self._limits else math.inf
        body = self._body
        return min(limit, body.max_speed, body.reverse_speed if is_backwards else math.inf)

    def leg(self, start: Point, braking: float) -> Leg:
        """From `start` to the next target, for a robot that brakes at `braking` m/s/s."""
        body, first = self._body, self.targets[0]
        reverses = body.reverse_speed > 0
        is_backwards = reverses and self.is_backwards(start, first)
        yaw, ahead, exit_speed, first_bend = heading(start, first.point), 0.0, math.inf, 0.0
        for here, there in zip(self.targets, [*self.targets[1:], None]):
            onward = yaw if there is None else heading(here.point, there.point)
            bend = math.remainder(onward - yaw, math.tau)
            shifts = reverses and there and self.is_backwards(here.point, there) != is_backwards
            if there is None or here.is_stop or abs(bend) > STRAIGHT_ON or shifts:
                exit_speed = min(exit_speed, math.sqrt(2 * braking * ahead))
                break
            length = math.dist(here.point, there.point)
            cap = min(self._limit_to(there, is_backwards), _bend_cap(body, length, bend))
            exit_speed = min(exit_speed, math.sqrt(cap**2 + 2 * braking * ahead))
            first_bend = bend if here is first else first_bend
            yaw, ahead = onward, ahead + length
            if 2 * braking * ahead >= body.max_speed**2:
                break
        cap = min(self._limit_to(first, is_backwards), self._cap)
        return Leg(cap, min(exit_speed, cap), first_bend, is_backwards)

    def pass_target(self, bend: float = 0.0) -> None:
        """`bend` is that which the robot drives through there."""
        self.origin, self._cap = self.targets.pop(0).point, math.inf
        if self.targets:
            self._cap = _bend_cap(self._body, math.dist(self.origin, self.targets[0].point), bend)


def _bend_cap(body: Body, length: float, bend: float) -> float:
    return body.max_turn_rate * length / abs(bend) if abs(bend) > NO_BEND else math.inf


def _targets_of(path: Sequence[tuple[float, Pose]]) -> list[Target]:
    """A position that comes again is a turn if its yaw is another, and otherwise a dwell."""
    targets: list[Target] = []
    for (before, old), (time, pose) in zip([*path[:1], *path], path):
        if not targets or math.dist(pose.point, targets[-1].point) >= SAME_PLACE:
            targets.append(Target(pose.point, facing=pose.yaw))
        elif angle_between(old.yaw, pose.yaw) > SAME_YAW:
            targets[-1].yaw = pose.yaw
        else:
            targets[-1].dwell += max(time - before, 0.0)
    for target in targets[:-1]:  # there, a turn is only the one towards the next target
        target.yaw = None
    return targets


def _key(point: Point) -> Point:
    return round(point[0], 4), round(point[1], 4)


def _find(targets: list[Target], point: Point) -> int | None:
    places = (i for i, target in enumerate(targets) if math.dist(target.point, point) < SAME_PLACE)
    return next(places, None)
