"""The control law of a differential-drive robot on a released path."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mampd_ros.drive.course import Course, TimedPoint
from mampd_ros.model.geometry import Pose, heading, project
from mampd_ros.model.scenario import Body

ARRIVED = 0.01  # metres short of the end of a run
BRAKING_SHARE = 0.6  # of max_acceleration: the rest absorbs latency
APPROACH_GAIN = 2.0  # per second, over the last centimetres
CREEP = 0.03  # metres per second, so that the approach ends
LOOKAHEAD = 0.4  # metres over which a sideways error is steered out
TURN_GAIN = 3.5
TURN_RAMP_SECONDS = 0.25  # from rest to max_turn_rate
ALIGNED, MISALIGNED = 0.04, 0.6  # radians: start driving; stop and turn
LOST = 0.6  # metres off the path at which the robot stays put
LONGEST_STEP = 0.2  # seconds


class Command(NamedTuple):
    speed: float = 0.0
    turn_rate: float = 0.0


class Follower:
    def __init__(self, body: Body) -> None:
        self.body, self.course = body, Course()
        self.command = Command()
        self._path: Sequence[TimedPoint] | None = None
        self._turning = True

    def follow(self, path: Sequence[TimedPoint]) -> None:
        self._path = path

    def step(self, pose: Pose | None, seconds: float) -> Command:
        """The command for the next `seconds`. With no fresh pose the robot brakes to a stop."""
        seconds, body, old = min(max(seconds, 0.0), LONGEST_STEP), self.body, self.command
        if pose is not None and self._path is not None:
            self.course.update(self._path, pose.point)
            self._path = None
        wanted = Command() if pose is None else self._wanted(pose, seconds)
        self.command = Command(
            _towards(old.speed, wanted.speed, body.max_acceleration * seconds),
            _towards(
                old.turn_rate, wanted.turn_rate, body.max_turn_rate * seconds / TURN_RAMP_SECONDS
            ),
        )
        return self.command

    def _wanted(self, pose: Pose, seconds: float) -> Command:
        course, body = self.course, self.body
        if not course.targets or course.origin is None:
            self._turning = True
            return Command()
        origin, count = course.origin, course.straight_run()
        end = course.targets[count - 1].point
        ahead, off = project(pose.point, origin, end)
        if off > LOST:
            return Command()
        if count > 1 and project(pose.point, origin, course.targets[0].point)[0] <= 0:
            course.pass_target()
        elif count == 1 and ahead <= ARRIVED:
            self._turning = True
            if self.command.speed == 0:
                course.targets[0].dwell -= seconds
                if course.targets[0].dwell <= 0:
                    course.pass_target()
            return Command()
        line = Pose(*origin, heading(origin, end))
        aside = line.inner(pose.x, pose.y)[1]
        error = math.remainder(line.yaw - math.atan2(aside, LOOKAHEAD) - pose.yaw, math.tau)
        self._turning = abs(error) > (ALIGNED if self._turning else MISALIGNED)
        turn_rate = min(max(TURN_GAIN * error, -body.max_turn_rate), body.max_turn_rate)
        if self._turning:
            return Command(0.0, 0.0 if self.command.speed > 2 * CREEP else turn_rate)
        ahead = max(ahead, 0.0)
        braking = math.sqrt(2 * BRAKING_SHARE * body.max_acceleration * ahead)
        speed = min(body.max_speed * math.cos(error) ** 2, braking, APPROACH_GAIN * ahead + CREEP)
        return Command(speed, turn_rate)


def _towards(value: float, goal: float, most: float) -> float:
    return goal if abs(goal - value) <= most else value + math.copysign(most, goal - value)
