"""The true charge of simulated robots."""

import math
from typing import NamedTuple

from mampd_ros.fleet.work.stops import FACING
from mampd_ros.model.geometry import Pose, angle_between
from mampd_ros.model.scenario import Battery
from mampd_ros.sim.robots import SimulatedRobot
from mampd_ros.sim.world import TICK, World

REPORT_SECONDS = 5.0


class Quirk(NamedTuple):
    """How a battery differs from the scenario's."""

    drain: float = 1.0  # times as fast
    ceiling: float = 1.0


class Batteries:
    """A robot that has moved or turned in a tick has driven. One that is flat breaks down."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.levels = {name: robot.spec.charge for name, robot in world.robots.items()}
        self.lowest = min(self.levels.values())
        self.charging_seconds = 0.0  # of all robots together, while they were not full
        self.quirks: dict[str, Quirk] = {}
        self._poses: dict[str, Pose] = {}

    def battery_of(self, robot: SimulatedRobot) -> Battery | None:
        return self.world.site.scenario.kind_named(robot.spec.kind).battery

    def step(self) -> None:
        for name, robot in self.world.robots.items():
            level, pose = self.levels.setdefault(name, robot.spec.charge), robot.pose
            battery = self.battery_of(robot)
            if battery is None or name in self.world.off_floor:
                continue
            is_driving = pose != self._poses.get(name, pose)
            is_charging = not is_driving and _is_docked(robot)
            self._poses[name] = pose
            drain, ceiling = self.quirks.get(name, Quirk())
            seconds = TICK if is_charging else drain * TICK
            self.levels[name] = min(battery.after(level, seconds, is_driving, is_charging), ceiling)
            self.charging_seconds += TICK * (is_charging and level < ceiling)
            self.lowest = min(self.lowest, self.levels[name])
            if self.levels[name] == 0:
                robot.broken_for = math.inf


def _is_docked(robot: SimulatedRobot) -> bool:
    stop, pose = robot.dock, robot.pose
    if stop is None or math.dist(pose.point, (stop.x, stop.y)) > 2 * robot.body.tolerance:
        return False
    return stop.yaw is None or angle_between(pose.yaw, stop.yaw) <= FACING
