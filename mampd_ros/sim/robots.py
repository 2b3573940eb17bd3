"""Simulated robots: released paths in, poses out. They know nothing of the planner."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

from mampd_ros.drive.course import Course, TimedPoint
from mampd_ros.model.geometry import Pose, heading
from mampd_ros.model.scenario import Body


@dataclass(frozen=True)
class Faults:
    delay_chance: float = 0.0  # per cell reached
    longest_delay: float = 10.0  # seconds
    breakdowns_per_hour: float = 0.0  # per robot; it stops and goes silent
    breakdown_time: float = 60.0
    noise: float = 0.0  # standard deviation of the reported position, in metres


class SimulatedRobot:
    """Turns on the spot and drives straight at full speed. It starts and stops at once."""

    def __init__(self, start: Pose, body: Body, faults: Faults, seed: int) -> None:
        self.pose, self.body, self.faults = start, body, faults
        self.course, self.random = Course(), random.Random(seed)
        self.delayed_for = self.broken_for = 0.0
        self.busy_seconds = self.metres = 0.0

    def follow(self, path: Sequence[TimedPoint]) -> None:
        self.course.update(path, self.pose.point)

    def report(self) -> Pose | None:
        if self.broken_for > 0:
            return None
        if not self.faults.noise:
            return self.pose
        x, y = (self.random.gauss(value, self.faults.noise) for value in self.pose.point)
        return Pose(x, y, self.pose.yaw)

    def step(self, seconds: float) -> None:
        faults = self.faults
        if self.broken_for > 0:
            self.broken_for -= seconds
        elif (
            faults.breakdowns_per_hour
            and self.random.random() < faults.breakdowns_per_hour * seconds / 3600
        ):
            self.broken_for = faults.breakdown_time
        elif self.delayed_for > 0:
            self.delayed_for -= seconds
        else:
            left = seconds
            while left > 0 and self.course.targets and self.delayed_for <= 0:
                left = self._drive(left)
            self.busy_seconds += seconds - left

    def _drive(self, seconds: float) -> float:
        """Work towards the next target, and return the time that is left over."""
        target, pose, body = self.course.targets[0], self.pose, self.body
        distance = math.dist(pose.point, target.point)
        if distance > 1e-9:
            yaw = heading(pose.point, target.point)
            turning = body.turn_time(pose.yaw, yaw)
            if turning > seconds:
                turn = math.remainder(yaw - pose.yaw, math.tau) * seconds / turning
                self.pose = Pose(pose.x, pose.y, pose.yaw + turn)
                return 0.0
            driven = min(distance, (seconds - turning) * body.max_speed)
            self.pose = Pose(pose.x + driven * math.cos(yaw), pose.y + driven * math.sin(yaw), yaw)
            self.metres += driven
            if driven < distance:
                return 0.0
            seconds -= turning + driven / body.max_speed
        if target.dwell > seconds:
            target.dwell -= seconds
            return 0.0
        self.course.pass_target()
        if self.faults.delay_chance and self.random.random() < self.faults.delay_chance:
            self.delayed_for = self.random.uniform(0, self.faults.longest_delay)
        return seconds - target.dwell
