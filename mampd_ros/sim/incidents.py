"""What befalls a simulated fleet, and the operator who clears it up.

Each incident is a story: a generator that acts on the world, and yields the seconds to wait.
"""

import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.requests.inputs import Input, NewMap
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.tracking import SAME_YAW
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.model.geometry import Point, Pose, angle_between
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.scenario import Body
from mampd_ros.sim.building.devices import Ailment
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.robots import Disc
from mampd_ros.sim.tally import Tally
from mampd_ros.sim.world import TICK, World

REBOOT_SECONDS = 15.0
RESTART_SECONDS = 3.0
ROUND_SECONDS = 10.0  # between the operator's looks at the fleet
SCREEN_SECONDS = 3.0  # until the operator sees what was just put right
STRAY_METRES = 0.5, 2.0

Story = Iterator[float]


class Stage(Protocol):
    """What incidents need of a simulation."""

    now: float
    world: World
    faults: Faults
    settings: Settings
    tally: Tally
    runtime: Runtime

    @property
    def is_planner_down(self) -> bool: ...

    def post(self, item: Input) -> None: ...

    def command(self, action: str, **fields: Any) -> str: ...

    def kill_planner(self, seconds: float) -> None: ...


@dataclass
class Running:
    story: Story
    resume_at: float
    robot: str | None


class Incidents:
    """Starts incidents at the rates of the faults. Tests `begin` their own."""

    def __init__(self, simulation: Stage) -> None:
        self.simulation, self.world, self.faults = simulation, simulation.world, simulation.faults
        self.chance = random.Random(simulation.settings.seed + 1)
        self.running: list[Running] = []
        self.has_operator = True  # who confirms the poses that are right
        self._owed: list[Callable[[], bool]] = []  # incidents that wait for an occasion
        self._map_changed_at = -math.inf
        faults = self.faults
        self._rates = (
            (faults.strays, self._start_stray),
            (faults.reboots, lambda: self._start_for_robot(self.reboot)),
            (faults.removals, lambda: self._start_for_robot(self.removal)),
            (faults.obstacles, lambda: self._start_on_a_path(self.obstacle)),
            (faults.map_changes, self._start_map_change),
            (faults.restarts, self._start_restart),
            (faults.device_faults, self._start_device_fault),
            (faults.alarms, self._start_alarm),
        )

    def step(self) -> None:
        now = self.simulation.now
        for per_hour, start in self._rates:
            is_due = per_hour and self.chance.random() < per_hour * TICK / 3600
            if is_due and start not in self._owed:
                self._owed.append(start)
        if not self.simulation.is_planner_down:
            self._owed = [start for start in self._owed if not start()]
            if self.has_operator and now % ROUND_SECONDS == 0:
                self._confirm_poses(self.faults.repair_time)
        for incident in [incident for incident in self.running if now >= incident.resume_at]:
            wait = next(incident.story, None)
            if wait is None:
                self.running.remove(incident)
            else:
                incident.resume_at = now + wait

    def begin(self, story: Story, robot: str | None = None) -> None:
        self.simulation.tally.incidents += 1
        self.running.append(Running(story, self.simulation.now, robot))

    def healthy_robots(self) -> list[str]:
        busy = {incident.robot for incident in self.running} | self.world.off_floor
        robots = self.world.robots
        return [name for name in robots if name not in busy and robots[name].broken_for <= 0]

    def _start_for_robot(self, story: Callable[[str], Story]) -> bool:
        names = self.healthy_robots()
        if names:
            name = self.chance.choice(names)
            self.begin(story(name), name)
        return bool(names)

    def _start_stray(self) -> bool:
        """Only where others can stop for it; a robot that swerves into another is no test."""
        world, metres = self.world, self.chance.uniform(*STRAY_METRES)
        name, yaw = self.chance.choice([*world.robots]), self.chance.uniform(0, math.tau)
        first = Pose(*world.robots[name].pose.point, yaw).outer(STRAY_METRES[0], 0.0)
        has_room = world.fits_at(first, world.robots[name].body)
        has_room = has_room and world.room_at(first, name) >= world.warning_distance
        if not has_room or name not in self.healthy_robots():
            return False
        self.begin(self.stray(name, yaw, metres, self.chance.random() < 0.5), name)
        return True

    def _start_map_change(self) -> bool:
        """The maps of several levels are read from their files only."""
        return self.world.site.scenario.sheet.has_levels or self._start_on_a_path(self.map_change)

    def _start_on_a_path(self, story: Callable[[Point], Story]) -> bool:
        """Somewhere that a robot is going, for anywhere else would hardly be noticed."""
        itinerary = self.chance.choice(self.simulation.runtime.fleet.robots).itinerary
        point = self.chance.choice(itinerary).point if itinerary else None
        if point is None or self.world.room_at(point) < self.world.warning_distance:
            return False
        if self.world.premises.is_in_a_gate(point, self.world.site.body.robot_radius):
            return False
        self.begin(story(point))
        return True

    def _start_restart(self) -> bool:
        """Not while something has just appeared that only the planner could stop robots for."""
        now = self.simulation.now
        if any(self.world.is_disturbed(name, now) for name in self.world.robots):
            return False
        if now - self._map_changed_at < SCREEN_SECONDS:
            return False
        self.simulation.tally.incidents += 1
        self.simulation.kill_planner(RESTART_SECONDS)
        return True

    def _start_device_fault(self) -> bool:
        devices = self.world.premises.devices
        names = [name for name, device in devices.items() if device.ailment is None]
        if names:
            self.begin(self.device_fault(self.chance.choice(names), self.chance.choice([*Ailment])))
        return bool(names)

    def _start_alarm(self) -> bool:
        is_due = not self.simulation.runtime.fleet.closures.is_alarmed
        if is_due:
            self.begin(self.alarm())
        return is_due

    def _level_of(self, name: str) -> str:
        sheet = self.world.site.scenario.sheet
        return sheet.name_at(self.world.robots[name].pose.point) or ""

    def _confirm_poses(self, after: float) -> None:
        """For any robot that has long been waiting for it, and is where it says."""
        for robot in self.simulation.runtime.fleet.robots:
            if robot.state is RobotState.JUMPED and self.simulation.now - robot.since >= after:
                self._confirm_if_right(robot.name)

    def _confirm_if_right(self, name: str) -> None:
        robot, shown = self.world.robots[name], self.simulation.runtime.fleet.by_name[name]
        fold = self.world.site.scenario.sheet.fold
        error = math.dist(fold(shown.position(self.simulation.now).point), fold(robot.pose.point))
        is_right = robot.frame is None and error <= robot.body.tolerance
        if shown.state is RobotState.JUMPED and is_right and name not in self.world.off_floor:
            self.simulation.command("confirm_pose", robot=name, level=self._level_of(name))

    def _planner_is_up(self) -> Story:
        while self.simulation.is_planner_down:
            yield TICK

    def stray(
        self, name: str, yaw: float, metres: float, goes_silent: bool, berth: float | None = None
    ) -> Story:
        """It leaves its path. Then it either stands and waits, or goes silent until repaired."""
        self.world.push(name, yaw, metres, berth)
        while name in self.world.pushes:
            yield TICK
        if goes_silent:
            self.world.robots[name].broken_for = self.faults.repair_time

    def reboot(self, name: str) -> Story:
        """It comes back believing that it is at its origin, until an operator localises it."""
        robot = self.world.robots[name]
        origin, last = robot.spec.odom_origin or robot.spec.start, robot.believed
        robot.broken_for, fold = math.inf, self.world.site.scenario.sheet.fold
        yield REBOOT_SECONDS
        # So near its origin, its own localisation makes up the difference.
        is_near = math.dist(fold(last.point), fold(origin.point)) <= 2 * robot.body.tolerance
        if not (is_near and angle_between(last.yaw, origin.yaw) <= 2 * SAME_YAW):
            robot.reset_odometry()
        robot.broken_for = 0.0
        yield max(self.faults.repair_time - REBOOT_SECONDS - SCREEN_SECONDS, SCREEN_SECONDS)
        robot.relocalise()
        yield SCREEN_SECONDS
        yield from self._planner_is_up()
        self._confirm_if_right(name)

    def removal(self, name: str) -> Story:
        """It breaks down, is carried away and retired, and comes back empty."""
        simulation, robot = self.simulation, self.world.robots[name]
        robot.broken_for = math.inf
        yield max(self.faults.repair_time, simulation.settings.pose_timeout + SCREEN_SECONDS)
        yield from self._planner_is_up()
        self.world.lift(name)
        for stop in robot.arm.stops:  # the operator can see what it has dropped
            result = robot.arm.results.get(stop.id)
            if result is not None and result.ok:
                simulation.command("settle", stop=stop.id, done=True)
        robot.arm.load.clear()
        simulation.command("retire", robot=name)
        yield ROUND_SECONDS
        yield from self.put_back(name)

    def put_back(self, name: str) -> Story:
        while True:
            point = None if self.simulation.is_planner_down else self.vacant_point(name)
            if point is not None:
                break
            yield SCREEN_SECONDS
        self.world.set_down(name, Pose(*point))
        self.simulation.command("reinstate", robot=name, level=self._level_of(name))
        while self.world.is_disturbed(name, self.simulation.now):
            yield TICK

    def vacant_point(self, name: str | None = None) -> Point | None:
        """A place to put a robot down on, as near to that robot's start as can be."""
        world, layout = self.world, self.world.site.layout
        own = world.site.kinds[0] if name is None else world.site.of(world.robots[name].spec.kind)
        is_home = np.isin(layout.vertex_regions, list(world.site.home_regions))
        if layout.roadmap.stances:
            _, kinds, facings = layout.roadmap.stances
            is_home &= (kinds == own.number_of(own.kind)) & (facings == TURNING)
        points = layout.roadmap.points[is_home]
        if name is not None:
            start = world.robots[name].spec.start.point
            points = points[np.argsort(np.linalg.norm(points - start, axis=1), kind="stable")]
        for x, y in points.tolist():
            if self._is_out_of_the_way((x, y), own.body) and world.fits_at((x, y), own.body):
                return x, y
        return None

    def _is_out_of_the_way(self, point: Point, body: Body) -> bool:
        world = self.world
        for name in world.robots.keys() - world.off_floor:
            robot = world.robots[name]
            is_busy = robot.speed or robot.course.targets
            berth = world.warning_distance if is_busy else body.disc + robot.body.disc
            if math.dist(point, robot.pose.point) < berth:
                return False
        return True

    def device_fault(self, name: str, ailment: Ailment) -> Story:
        device = self.world.premises.devices[name]
        device.ailment = ailment
        yield self.faults.repair_time
        device.ailment = None

    def alarm(self) -> Story:
        self.simulation.command("alarm")
        yield self.faults.repair_time
        self.simulation.command("all_clear")

    def obstacle(self, point: Point) -> Story:
        """A pallet that is on no map. The operator takes it away, and says so."""
        pallet = Disc(point, self.world.site.body.robot_radius)
        self.world.unmapped.append(pallet)
        yield self.faults.repair_time
        self.world.unmapped.remove(pallet)
        yield from self._planner_is_up()
        for closure in self.simulation.runtime.snapshot().closures:
            is_near = math.dist(closure.outline[0], point) <= self.world.warning_distance
            if closure.is_obstacle and is_near:
                self.simulation.command("unblock", name=closure.name)

    def map_change(self, point: Point) -> Story:
        """The same, but a new map shows it come and go."""
        pallet = Disc(point, self.world.site.body.robot_radius)
        self.world.mapped.append(pallet)
        self._send_map()
        yield self.faults.repair_time
        self.world.mapped.remove(pallet)
        self._send_map()

    def _send_map(self) -> None:
        site = self.world.site
        raster = site.scenario.map or site.walls  # lanes without a map have an empty floor
        pixels = raster.pixels.astype(np.int8)
        for centre, radius in self.world.mapped:
            x, y = raster.origin.inner(*centre)
            rows, columns = (
                slice(
                    max(math.floor((middle - radius) / raster.resolution), 0),
                    math.ceil((middle + radius) / raster.resolution),
                )
                for middle in (y, x)
            )
            pixels[rows, columns] = 100
        self._map_changed_at = self.simulation.now
        self.simulation.post(NewMap(replace(raster, pixels=pixels)))
