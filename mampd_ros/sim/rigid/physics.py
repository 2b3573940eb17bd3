"""The Gazebo world of a scenario, driven as rigid bodies in PyBullet."""

import math
import random
import re
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from scipy.spatial.distance import pdist

from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.model.scenario import Scenario
from mampd_ros.sim.rigid import gazebo, gazebo_robot
from mampd_ros.sim.rigid.sdf import add

STEP = 1 / 240
SETTLE_SECONDS = 0.5  # the robots are dropped onto the floor
WHEEL_TORQUE = 20.0


def _with_meshes(sdf: str, folder: Path) -> str:
    """PyBullet knows no polyline. Of a mesh that moves, it takes the convex hull."""
    root = ElementTree.fromstring(sdf)
    for number, geometry in enumerate(root.iterfind(".//geometry[polyline]")):
        corners = [point.text for point in geometry.iter("point")]
        heights, count = (0, geometry.findtext("polyline/height")), len(corners)
        lines = [f"v {corner} {z}" for z in heights for corner in corners]
        for one in range(1, count + 1):
            other = one % count + 1
            lines.append(f"f {one} {other} {other + count} {one + count}")
        mesh = folder / f"body_{number}.obj"
        mesh.write_text("\n".join(lines) + "\n", encoding="utf-8")
        geometry.clear()
        add(geometry, "mesh/uri", mesh.name)
    return ElementTree.tostring(root, encoding="unicode")


class PhysicsWorld:
    """`strength` scales what a robot makes of its commands: 0.5 is half speed, 0 holds it."""

    def __init__(self, scenario: Scenario, noise: float = 0.0) -> None:
        try:
            import pybullet
            from pybullet_utils.bullet_client import BulletClient
        except ImportError:
            raise InputError(
                "the package pybullet is not installed; the extra [physics] has it"
            ) from None
        self.bullet = bullet = BulletClient(pybullet.DIRECT)
        self.radius, self.noise, self.random = scenario.body.robot_radius, noise, random.Random(0)
        with tempfile.TemporaryDirectory() as folder:
            # PyBullet also parses a cylinder's sizes as vectors, and warns unless they are three.
            text = re.sub(r"(<radius>|<length>)([^<]+)", r"\1\2 0 0", gazebo.world_sdf(scenario))
            text = _with_meshes(text, Path(folder))
            world = Path(folder) / "world.sdf"
            world.write_text(text, encoding="utf-8")
            ground, self.walls, *bodies = bullet.loadSDF(str(world))
        bullet.setGravity(0, 0, -9.81)
        bullet.setTimeStep(STEP)
        # PyBullet reads neither <static> nor friction from SDF.
        for fixed in (ground, self.walls):
            bullet.changeDynamics(fixed, -1, mass=0, lateralFriction=1.0)
        self.bodies = {robot.name: body for robot, body in zip(scenario.robots, bodies)}
        self._tracks = {r.name: gazebo_robot.track_of(scenario.body_of(r)) for r in scenario.robots}
        self.wheels: dict[str, list[int]] = {}
        self.strength = dict.fromkeys(self.bodies, 1.0)
        for name, body in self.bodies.items():
            joints = {
                bullet.getJointInfo(body, j)[1].decode(): j
                for j in range(bullet.getNumJoints(body))
            }
            self.wheels[name] = [joints["left_joint"], joints["right_joint"]]
            for joint in joints.values():
                bullet.changeDynamics(
                    body, joint, lateralFriction=float(joint in self.wheels[name])
                )
            self.command(name, 0.0, 0.0)
        self.closest = math.inf  # between centres
        self.contacts: set[tuple[str, str]] = set()
        self._names = {body: name for name, body in self.bodies.items()} | {self.walls: "a wall"}
        self._owed = 0.0
        self.step(SETTLE_SECONDS)

    def command(self, name: str, speed: float, turn_rate: float) -> None:
        side = turn_rate * self._tracks[name] / 2
        scale = self.strength[name] / (gazebo_robot.WHEEL_RADIUS * self.radius)
        rates = [(speed - side) * scale, (speed + side) * scale]
        self.bullet.setJointMotorControlArray(
            self.bodies[name], self.wheels[name], self.bullet.VELOCITY_CONTROL,
            targetVelocities=rates, forces=[WHEEL_TORQUE] * 2,
        )  # fmt: skip

    def step(self, seconds: float) -> None:
        steps, self._owed = divmod(self._owed + seconds, STEP)
        for _ in range(int(steps)):
            self.bullet.stepSimulation()
            for point in self.bullet.getContactPoints():
                one, other, depth = point[1], point[2], point[8]
                if one != other and one in self._names and other in self._names and depth <= 0:
                    self.contacts.add((self._names[one], self._names[other]))
        self.closest = float(pdist([pose.point for pose in self.poses()]).min(initial=self.closest))

    def poses(self) -> list[Pose]:
        states = map(self.bullet.getBasePositionAndOrientation, self.bodies.values())
        return [
            Pose(at[0], at[1], self.bullet.getEulerFromQuaternion(turn)[2]) for at, turn in states
        ]

    def reports(self) -> dict[str, tuple[Pose, float]]:
        """Each robot's pose with noise, and its forward speed."""
        reports = {}
        for (name, body), pose in zip(self.bodies.items(), self.poses()):
            vx, vy, _ = self.bullet.getBaseVelocity(body)[0]
            x, y = (self.random.gauss(value, self.noise) for value in pose.point)
            reports[name] = Pose(x, y, pose.yaw), vx * math.cos(pose.yaw) + vy * math.sin(pose.yaw)
        return reports

    def close(self) -> None:
        self.bullet.disconnect()
