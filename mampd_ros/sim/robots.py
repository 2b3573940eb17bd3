"""Simulated robots: released paths in, poses out. They know nothing of the planner."""

import math
import random
from collections.abc import Sequence
from typing import NamedTuple

from mampd_ros.drive.course import Course, Target
from mampd_ros.fleet.reports.outputs import Limit, StopView
from mampd_ros.fleet.requests.inputs import StopResult
from mampd_ros.fleet.robots.stamps import TimedPose
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.geometry import Point, Pose, angle_between, heading
from mampd_ros.model.motion import STRAIGHT_ON
from mampd_ros.model.scenario import Body, RobotSpec
from mampd_ros.sim.arm import Arm
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.motion import braking_distance, drive

AT_TARGET = 1e-7  # metres
ALIGNED = 1e-3  # radians
SENSOR_GAP = 0.15  # metres at which it stops before an obstacle
DRIVER_PATIENCE = 2.0  # seconds before an obstacle, after which it gives the path up


class Disc(NamedTuple):
    centre: Point
    radius: float


class SimulatedRobot:
    """Turns on the spot, and drives straight within the body's speed and acceleration.

    It steers by where it `believed` itself to be, and reports that. `pose` is where it truly is.
    Both are on the sheet. What it hears and says is in the map frame.
    """

    def __init__(
        self,
        spec: RobotSpec,
        body: Body,
        faults: Faults,
        seed: int,
        is_timed: bool = False,
        sheet: Sheet | None = None,
    ) -> None:
        self._sheet = sheet or Sheet()
        self.spec, self.body, self.faults = spec, body, faults
        self.delay_metres = body.spacing if is_timed else None  # else a chance at each waypoint
        self.course, self.random = Course(body), random.Random(seed)
        self.arm = Arm(spec.name, body.tolerance, faults.stop_failures, self.random)
        self.believed, self.speed, self.is_backwards = spec.start, 0.0, False
        self.frame: Pose | None = None  # where its odometry truly lies, if that is wrong
        self.dock: StopView | None = None  # the charge that it has been released to do
        self.obstacles: Sequence[Disc] = ()  # what its sensors can see
        self.delayed_for = self.broken_for = 0.0
        self.busy_seconds = self.metres = 0.0
        self._blocked_for = self._metres_at_target = 0.0
        self._complaints: list[StopResult] = []

    @property
    def pose(self) -> Pose:
        return self.believed if self.frame is None else self.frame.compose(self.believed)

    @pose.setter
    def pose(self, pose: Pose) -> None:
        """Move it by hand. Its localisation keeps up."""
        self.believed, self.frame, self.speed = pose, None, 0.0
        self.arm.interrupt()

    def reset_odometry(self) -> None:
        """From now on it takes the place where it stands for its origin."""
        true, self.believed = self.pose, self.spec.odom_origin or self.spec.start
        self.frame = true.compose(self.believed.inverse())
        self.course = Course(self.body)
        self.arm.interrupt()

    def relocalise(self) -> None:
        self.believed, self.frame = self.pose, None

    def follow(self, path: Sequence[TimedPose]) -> None:
        level = self._sheet.level_at(self.believed.point)
        own = [(time, self._sheet.unfold_pose(pose, level)) for time, pose in path]
        self.course.update(own, self.believed.point)

    def keep_to(self, limits: Sequence[Limit]) -> None:
        level = self._sheet.level_at(self.believed.point)
        self.course.set_limits((self._sheet.unfold(at.end, level), at.max_speed) for at in limits)

    def take_stops(self, stops: Sequence[StopView], confirms: bool) -> None:
        points = (self._sheet.unfold((at.x, at.y), self._sheet.number_of(at.level)) for at in stops)
        own = [stop._replace(x=x, y=y) for stop, (x, y) in zip(stops, points)]
        self.arm.stops = own if confirms else []
        self.dock = next((stop for stop in own if stop.is_charge and stop.released), None)

    def carry_to(self, level: int) -> None:
        """In a lift."""
        if level == self._sheet.level_at(self.pose.point):
            return
        true = self._sheet.unfold_pose(self._sheet.fold_pose(self.pose), level)
        if self.frame is None:
            self.believed, self.course = true, Course(self.body)
        else:
            self.frame = true.compose(self.believed.inverse())

    def report(self) -> Pose | None:
        if self.broken_for > 0:
            return None
        pose = self._sheet.fold_pose(self.believed)
        if not self.faults.noise:
            return pose
        x, y = (self.random.gauss(value, self.faults.noise) for value in pose.point)
        return Pose(x, y, pose.yaw)

    def results(self, seconds: float) -> list[StopResult]:
        """What it has to say on `stop_result`, so many seconds after it was last asked."""
        if self.broken_for > 0:
            return []
        complaints, self._complaints = self._complaints, []
        return complaints + self.arm.results_to_send(seconds)

    def step(self, seconds: float) -> None:
        chance = self.faults.breakdowns_per_hour * seconds / 3600
        if self.broken_for > 0:
            self.broken_for -= seconds
            self._brake(seconds)
        elif chance and self.random.random() < chance:
            self.broken_for = self.faults.breakdown_time
            self._brake(seconds)
        elif self.delayed_for > 0:
            self.delayed_for -= seconds
            self._brake(seconds)
        else:
            self._work(seconds)

    def _work(self, seconds: float) -> None:
        if self.arm.stops and self.speed == 0:
            self.arm.step(seconds, self.believed, self.pose.point)
        left = seconds
        while left > 0 and self.course.targets and self.delayed_for <= 0:
            left = self._pursue(left)
        self.busy_seconds += seconds - left
        self._brake(left)

    def _pursue(self, seconds: float) -> float:
        """Work towards the next target, and return the time that is left."""
        target = self.course.targets[0]
        if not self._is_at(target):
            return 0.0 if self.arm.is_working else self._drive_to(target, seconds)
        self.speed = 0.0
        if target.yaw is not None:
            seconds = self._turn(target.yaw, seconds)
            target.yaw = None if seconds else target.yaw
            return seconds
        if target.dwell > seconds:
            target.dwell -= seconds
            return 0.0
        self._pass_target(0.0)
        return seconds - target.dwell

    def _is_at(self, target: Target) -> bool:
        """A footprint is not swung round for the last centimetres."""
        distance, body = math.dist(self.believed.point, target.point), self.body
        if body.footprint is None or not AT_TARGET < distance <= 2 * body.tolerance:
            return distance <= AT_TARGET
        return angle_between(self._yaw_to(target), target.facing) > 2 * STRAIGHT_ON

    def _yaw_to(self, target: Target) -> float:
        ends = self.believed.point, target.point
        return heading(*ends[::-1]) if self.course.is_backwards(ends[0], target) else heading(*ends)

    def _drive_to(self, target: Target, seconds: float) -> float:
        pose, yaw, end = self.believed, self._yaw_to(target), target.point
        is_backwards = self.course.is_backwards(pose.point, target)
        if self.speed and is_backwards != self.is_backwards:
            return self._brake(seconds)
        self.is_backwards = is_backwards
        if angle_between(pose.yaw, yaw) > (STRAIGHT_ON if self.speed else 0.0) + ALIGNED:
            return self._brake(seconds) if self.speed else self._turn(yaw, seconds)
        self.believed, rate = Pose(pose.x, pose.y, yaw), self.body.max_acceleration
        distance, clear = math.dist(pose.point, end), self._room_ahead()
        if clear <= AT_TARGET:
            self._wait_at_obstacle(seconds)
            return 0.0
        leg = self.course.leg(pose.point, rate)
        exit_speed = min(leg.exit_speed, math.sqrt(2 * rate * max(clear - distance, 0.0)))
        left = self._move(min(distance, clear), seconds, leg.cap, exit_speed)
        if self.speed and leg.exit_speed and math.dist(self.believed.point, end) <= AT_TARGET:
            self._pass_target(leg.bend)
        return left

    def _turn(self, yaw: float, seconds: float) -> float:
        pose = self.believed
        needed = self.body.turn_time(pose.yaw, yaw)
        share = min(seconds / needed, 1.0) if needed else 1.0
        turn = math.remainder(yaw - pose.yaw, math.tau) * share
        self.believed = Pose(pose.x, pose.y, math.remainder(pose.yaw + turn, math.tau))
        return max(seconds - needed, 0.0)

    def _move(
        self, room: float, seconds: float, cap: float = math.inf, exit_speed: float = 0.0
    ) -> float:
        motion = drive(self.body, self.speed, room, seconds, cap, exit_speed)
        ahead = -motion.metres if self.is_backwards else motion.metres
        self.believed = self.believed.compose(Pose(ahead))
        self.speed, self._blocked_for = motion.speed, 0.0
        self.metres += motion.metres
        self.arm.interrupt()
        return seconds - motion.seconds

    def _brake(self, seconds: float) -> float:
        seconds = self._brake_along(seconds)
        if self.speed == 0 or seconds <= 0:
            return seconds
        return self._move(braking_distance(self.body, self.speed), seconds)

    def _brake_along(self, seconds: float) -> float:
        """Keep to the course past the targets that come before it can be at rest."""
        body, course = self.body, self.course
        while course.targets and seconds > 0 and self.speed:
            here, end = self.believed.point, course.targets[0].point
            leg, distance = course.leg(here, body.max_acceleration), math.dist(here, end)
            yaw = self._yaw_to(course.targets[0])
            is_onward = leg.exit_speed and leg.is_backwards == self.is_backwards
            if not is_onward or angle_between(self.believed.yaw, yaw) > 2 * STRAIGHT_ON:
                break
            self.believed = Pose(*here, yaw)
            left_over = self.speed**2 - 2 * body.max_acceleration * distance
            if left_over <= 0:
                break
            seconds = self._move(distance, seconds, self.speed, math.sqrt(left_over))
            if math.dist(self.believed.point, end) <= AT_TARGET:
                course.pass_target(leg.bend)
        return seconds

    def _pass_target(self, bend: float) -> None:
        self.course.pass_target(bend)
        chance = self.faults.delay_chance
        if chance and self.delay_metres:
            metres, self._metres_at_target = self.metres - self._metres_at_target, self.metres
            chance = 1 - (1 - chance) ** (metres / self.delay_metres)
        if chance and self.random.random() < chance:
            self.delayed_for = self.random.uniform(0, self.faults.longest_delay)

    def _room_ahead(self) -> float:
        """Metres that it can drive straight on before its sensors stop it."""
        room, sign = math.inf, -1 if self.is_backwards else 1
        nose = max(sign * x for x, _ in self.body.footprint or [(0.0, 0.0)])
        for centre, radius in self.obstacles:
            ahead, aside = self.pose.inner(*centre)
            guard = radius + self.body.narrow.robot_radius + SENSOR_GAP
            if sign * ahead > 0 and abs(aside) < guard - SENSOR_GAP / 2:
                reach = nose + radius + SENSOR_GAP if nose else math.sqrt(guard**2 - aside**2)
                room = min(room, sign * ahead - reach)
        return room

    def _wait_at_obstacle(self, seconds: float) -> None:
        self.speed = 0.0
        self._blocked_for += seconds
        if self._blocked_for >= DRIVER_PATIENCE:
            self._complaints.append(StopResult(self.spec.name, None, False, "the way is blocked"))
            self._blocked_for = 0.0
            self.follow([])
