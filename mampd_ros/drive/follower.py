"""The control law of a differential-drive robot on a released path.

It drives as plans reckon: at the limits, braking late, and turning at the full rate.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mampd_ros.drive.course import Course, Leg
from mampd_ros.model.geometry import Pose, heading, project
from mampd_ros.model.scenario import Body

ARRIVED = 0.015  # metres short of the end of a run
BRAKING_SHARE = 0.85  # of max_acceleration: the rest absorbs latency
STEPS_AHEAD = 2  # a command takes up to a step to act, and then lasts for one
APPROACH_GAIN = 6.0  # per second, over the last centimetres
CREEP = 0.04  # metres per second, so that the approach ends
LOOKAHEAD = 0.4  # metres over which a sideways error is steered out
STEERING_GAIN, TURN_GAIN = 3.5, 8.0  # per second: while driving, and on the spot
MOST_GAIN_PER_STEP = 0.5  # or slow poses would make it swing
TURN_RAMP_SECONDS = 0.15  # from rest to max_turn_rate
ALIGNED, MISALIGNED = 0.1, 0.6  # radians: start driving; stop and turn
FACING = 0.03  # radians from a stop's yaw
CORNER_SHARE = 0.2  # of its tolerance: by so much a footprint's corner may be off after a turn
LOST = 0.6  # metres off the path at which the robot stays put
LONGEST_STEP = 0.2  # seconds


class Velocity(NamedTuple):
    speed: float = 0.0
    turn_rate: float = 0.0


class Follower:
    def __init__(self, body: Body) -> None:
        self.body, self.course = body, Course(body)
        self._lookahead, self._aligned, self._facing = LOOKAHEAD, ALIGNED, FACING
        if body.footprint:  # whatever it steers, its ends swing out
            self._lookahead += 2 * body.robot_radius
            self._aligned = min(FACING, CORNER_SHARE * body.tolerance / body.robot_radius)
            self._facing = self._aligned
        self.command = Velocity()
        self._path: Sequence[tuple[float, Pose]] | None = None
        self._turning = True

    def follow(self, path: Sequence[tuple[float, Pose]]) -> None:
        self._path = path

    def step(self, pose: Pose | None, seconds: float) -> Velocity:
        """The command for the next `seconds`. With no fresh pose the robot brakes to a stop."""
        seconds, body, old = min(max(seconds, 0.0), LONGEST_STEP), self.body, self.command
        if pose is not None and self._path is not None:
            self.course.update(self._path, pose.point)
            self._path = None
        wanted = Velocity() if pose is None else self._wanted(pose, seconds)
        most_turn_change = body.max_turn_rate * seconds / TURN_RAMP_SECONDS
        self.command = Velocity(
            _towards(old.speed, wanted.speed, body.max_acceleration * seconds),
            _towards(old.turn_rate, wanted.turn_rate, most_turn_change),
        )
        return self.command

    def _wanted(self, pose: Pose, seconds: float) -> Velocity:
        course, body = self.course, self.body
        while course.targets and course.origin is not None:
            ahead, off = project(pose.point, course.origin, course.targets[0].point)
            leg = course.leg(course.origin, BRAKING_SHARE * body.max_acceleration)
            if leg.exit_speed > 0 and ahead <= 0:
                course.pass_target(leg.bend)
            elif off > LOST:
                return Velocity()
            elif leg.exit_speed > 0 or ahead > ARRIVED:
                return self._drive(pose, leg, ahead, seconds)
            else:
                self._turning = True
                command = self._stand(pose, seconds)
                if command is not None:
                    return command
                course.pass_target()
        self._turning = True
        return Velocity()

    def _stand(self, pose: Pose, seconds: float) -> Velocity | None:
        """At the end of a run: turn to the target's yaw, and dwell. None once that is done."""
        target = self.course.targets[0]
        if abs(self.command.speed) > (0.0 if target.is_stop else 2 * CREEP):
            return Velocity()
        if target.yaw is not None:
            error = math.remainder(target.yaw - pose.yaw, math.tau)
            if abs(error) > self._facing:
                return Velocity(0.0, self._turn_rate(error, TURN_GAIN, seconds))
            target.yaw = None
        target.dwell -= seconds
        return Velocity() if target.dwell > 0 else None

    def _turn_rate(self, error: float, gain: float, seconds: float) -> float:
        rate = self.body.max_turn_rate
        stoppable = math.sqrt(rate / TURN_RAMP_SECONDS * abs(error))
        gain = min(gain, MOST_GAIN_PER_STEP / max(seconds, 1e-3))
        return math.copysign(min(gain * abs(error), stoppable, rate), error)

    def _drive(self, pose: Pose, leg: Leg, ahead: float, seconds: float) -> Velocity:
        origin, end, body = self.course.origin, self.course.targets[0].point, self.body
        assert origin is not None
        line, speed = Pose(*origin, heading(origin, end)), abs(self.command.speed)
        aside = line.inner(pose.x, pose.y)[1]
        leading = pose.yaw + math.pi * leg.is_backwards
        error = math.remainder(line.yaw - math.atan2(aside, self._lookahead) - leading, math.tau)
        self._turning = abs(error) > (self._aligned if self._turning else MISALIGNED)
        if self._turning:
            return Velocity(
                0.0, 0.0 if speed > 2 * CREEP else self._turn_rate(error, TURN_GAIN, seconds)
            )
        short = ARRIVED if leg.exit_speed == 0 else 0.0
        room = max(ahead - short - speed * STEPS_AHEAD * seconds, 0.0)
        braking = math.sqrt(leg.exit_speed**2 + 2 * BRAKING_SHARE * body.max_acceleration * room)
        wanted = min(leg.cap * math.cos(error) ** 2, braking)
        if leg.exit_speed == 0:
            wanted = min(max(wanted, min(CREEP, leg.cap)), APPROACH_GAIN * room + CREEP)
        curve = speed * leg.bend / max(math.dist(origin, end), 1e-3)
        turn_rate = curve + self._turn_rate(error, STEERING_GAIN, seconds)
        turn_rate = min(max(turn_rate, -body.max_turn_rate), body.max_turn_rate)
        return Velocity(-wanted if leg.is_backwards else wanted, turn_rate)


def _towards(value: float, goal: float, most: float) -> float:
    return goal if abs(goal - value) <= most else value + math.copysign(most, goal - value)
