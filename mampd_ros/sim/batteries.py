"""The true charge of simulated robots."""

import math

from mampd_ros.fleet.work.stops import FACING
from mampd_ros.model.geometry import Pose, angle_between
from mampd_ros.model.scenario import Battery
from mampd_ros.sim.robots import SimulatedRobot
from mampd_ros.sim.world import TICK, World

REPORT_SECONDS = 5.0


class Batteries:
    """A robot that has moved or turned in a tick has driven. One that is flat breaks down."""

    def __init__(self, battery: Battery, world: World) -> None:
        self.battery, self.world = battery, world
        self.levels = {name: robot.spec.charge for name, robot in world.robots.items()}
        self.lowest = min(self.levels.values())
        self.charging_seconds = 0.0  # of all robots together, while they were not full
        self._poses: dict[str, Pose] = {}

    def step(self) -> None:
        for name, robot in self.world.robots.items():
            level, pose = self.levels.setdefault(name, robot.spec.charge), robot.pose
            if name in self.world.off_floor:
                continue
            is_driving = pose != self._poses.get(name, pose)
            is_charging = not is_driving and _is_docked(robot)
            self._poses[name] = pose
            self.levels[name] = self.battery.after(level, TICK, is_driving, is_charging)
            self.charging_seconds += TICK * (is_charging and level < 1)
            self.lowest = min(self.lowest, self.levels[name])
            if self.levels[name] == 0:
                robot.broken_for = math.inf


def _is_docked(robot: SimulatedRobot) -> bool:
    stop, pose = robot.dock, robot.pose
    if stop is None or math.dist(pose.point, (stop.x, stop.y)) > 2 * robot.body.tolerance:
        return False
    return stop.yaw is None or angle_between(pose.yaw, stop.yaw) <= FACING
