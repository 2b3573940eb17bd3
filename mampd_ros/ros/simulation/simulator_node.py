"""The node `mampd_simulator`: robots for a planner to drive, with no Gazebo.

Ideal robots follow `released_path` themselves. With `physics` they are rigid bodies that obey
`cmd_vel`, and need a follower each.
"""

import math
import time
from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry, Path
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from mampd_ros.formats.messages.robot_topics import read_level, read_limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.model.scenario import TIMED, Scenario
from mampd_ros.ros.common.convert import odometry_message, poses_of, set_stamp
from mampd_ros.ros.common.distribution import stamped_by_default
from mampd_ros.ros.common.health import Health
from mampd_ros.ros.common.plumbing import LATCHED, PLAIN, BaseNode, run_node
from mampd_ros.ros.simulation.device_front import DeviceFront
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.rigid.physics import PhysicsWorld
from mampd_ros.sim.robots import SimulatedRobot
from mampd_ros.site.starts import with_starts_apart

LONGEST_STEP = 0.25  # seconds; a machine that falls behind slows the robots down
LONGEST_PHYSICS_STEP = 0.08  # no command arrives within a step, so a long one overshoots


class Robots:
    """Publishes odometry for a scenario's robots from a node, in simulated time if `speed` > 0."""

    def __init__(
        self,
        node: BaseNode,
        scenario: Scenario,
        physics: bool,
        faults: Faults,
        speed: float,
        rate: float,
        has_devices: bool = True,
    ) -> None:
        self.node, self.speed, self.health = node, speed, Health(node)
        self.world = PhysicsWorld(scenario, faults.noise) if physics else None
        self.ideal = {
            spec.name: SimulatedRobot(
                spec, scenario.body_of(spec), faults, seed, scenario.model == TIMED, scenario.sheet
            )
            for seed, spec in enumerate(() if physics else scenario.robots)
        }
        self._odometry = {
            r.name: node.publisher(Odometry, f"{r.name}/odom", PLAIN) for r in scenario.robots
        }
        for name in self._odometry:
            if physics:
                kind = TwistStamped if stamped_by_default() else Twist
                node.subscription(kind, f"{name}/cmd_vel", partial(self._on_command, name), PLAIN)
            else:
                node.subscription(
                    Path, f"{name}/released_path", partial(self._on_path, name), LATCHED
                )
                on_limits = partial(self._on_limits, name)
                node.subscription(String, f"{name}/speed_limits", on_limits, LATCHED)
        has_devices &= bool(scenario.building.devices)
        self.devices = DeviceFront(self.health, scenario) if has_devices else None
        for name in self.ideal if scenario.sheet.has_levels and not has_devices else ():
            node.subscription(String, f"{name}/level", partial(self._on_level, name), LATCHED)
        self._sheet = scenario.sheet
        self._clock = node.publisher(Clock, "/clock", PLAIN) if speed else None
        self.time, self._stepped_at = 0.0, time.monotonic()
        node.every(1 / rate, self._step)

    def _on_path(self, name: str, message: Path) -> None:
        with self.health.reading(f"{name}/released_path"):
            self.ideal[name].follow(poses_of(message, self.node.frame))

    def _on_limits(self, name: str, message: String) -> None:
        with self.health.reading(f"{name}/speed_limits"):
            self.ideal[name].keep_to(read_limits(message.data, f"{name}/speed_limits").pieces)

    def _on_level(self, name: str, message: String) -> None:
        """A real lift cannot carry a simulated robot."""
        with self.health.reading(f"{name}/level"):
            level = read_level(message.data, f"{name}/level").level
            self.ideal[name].carry_to(self._sheet.number_of(level))

    def _on_command(self, name: str, message: Any) -> None:
        assert self.world is not None
        twist = getattr(message, "twist", message)
        if math.isfinite(twist.linear.x + twist.angular.z):
            self.world.command(name, twist.linear.x, twist.angular.z)

    def true_poses(self) -> list[Pose]:
        return self.world.poses() if self.world else [robot.pose for robot in self.ideal.values()]

    def _step(self) -> None:
        before, self._stepped_at = self._stepped_at, time.monotonic()
        longest = LONGEST_PHYSICS_STEP if self.world else LONGEST_STEP
        seconds = min((self._stepped_at - before) * (self.speed or 1.0), longest)
        self.time += seconds
        if self._clock:
            message = Clock()
            set_stamp(message.clock, self.time)
            self._clock.publish(message)
        now = self.time if self._clock else self.node.now()
        reports: dict[str, tuple[Pose | None, float]] = {}
        if self.world:
            self.world.step(seconds)
            reports.update(self.world.reports())
        for name, robot in self.ideal.items():
            robot.step(seconds)
            reports[name] = robot.report(), -robot.speed if robot.is_backwards else robot.speed
        if self.devices:
            self.devices.step(seconds, self.ideal)
        for name, (pose, speed) in reports.items():
            if pose is not None:
                self._odometry[name].publish(
                    odometry_message(pose, speed, self.node.frame, name, now)
                )


class SimulatorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("mampd_simulator")
        scenario = with_starts_apart(self.scenario_parameter())
        physics = self.parameter("physics")
        speed, rate = self.parameter("speed"), self.parameter("rate")
        faults = Faults(delay_chance=self.parameter("delay_chance"), noise=self.parameter("noise"))
        if not (0 < rate < math.inf and 0 <= speed < math.inf):
            raise InputError("parameter rate must be above 0, and speed must not be below 0")
        if not self.parameter("robots"):
            scenario = replace(scenario, robots=())
        self.robots = Robots(
            self, scenario, physics, faults, speed, rate, self.parameter("devices")
        )


def main() -> int:
    return run_node(SimulatorNode)
