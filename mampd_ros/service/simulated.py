"""Simulated robots in real time, so that `mampd serve` can be tried without any."""

import math
import secrets
from collections.abc import Iterable
from dataclasses import replace

from mampd_ros.fleet.reports.outputs import Update
from mampd_ros.fleet.requests.inputs import Orders
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.model.errors import FieldError
from mampd_ros.model.geometry import Pose
from mampd_ros.model.grid import Place
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.order import Order
from mampd_ros.model.scenario import RobotSpec
from mampd_ros.model.stances import facing_at
from mampd_ros.sim.crew import Crew
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.world import TICK
from mampd_ros.site.site import Site

MOST_OPEN = 1000  # random orders are left out while so many are open


def _pose_on(site: Site, place: Place, yaw: float) -> Pose:
    """With that yaw, if there is room to turn."""
    return Pose(*site.point(place), yaw if facing_at(place) == TURNING else facing_at(place))


class SimulatedRobots:
    """A robot that is retired is carried away, and put at its depot when it is reinstated.

    Args:
        orders: In the order of their times `at`, which count from when the fleet can plan.
        has_devices: Doors, lifts and stations' devices are simulated too.
    """

    def __init__(
        self, runtime: Runtime, site: Site, orders: Iterable[Order], has_devices: bool = True
    ) -> None:
        self.runtime = runtime
        self.crew = Crew(site, Faults(), runtime.settings, has_devices)
        self.world = self.crew.world
        self._orders, self._run = iter(orders), secrets.token_hex(2)
        self._next = next(self._orders, None)
        self._due, self._seconds = -math.inf, 0.0
        for robot in runtime.fleet.robots:  # where the journal has them
            if robot.name not in self.world.robots:
                self.world.add(robot.spec)
            for line in robot.held_lines()[:1]:
                self.world.robots[robot.name].pose = Pose(*line[-1], robot.position(0.0).yaw)
            if self.crew.batteries:
                self.crew.batteries.levels[robot.name] = robot.power.level

    @property
    def site(self) -> Site:
        return self.runtime.current.laid_out

    def before_step(self, now: float) -> None:
        self._carry_robots()
        if now < self._due:
            return
        self._due = max(self._due + TICK, now)
        self.crew.deliver(now)
        self.crew.step(now)
        for item in self.crew.hear(now):
            self.runtime.post(item)
        self._seconds += 0.0 if self.runtime.held_up_by else TICK
        while self._next and self._next.at <= self._seconds:
            if len(self.runtime.fleet.book.jobs) < MOST_OPEN:
                self.runtime.post(Orders([replace(self._next, id=f"{self._next.id}-{self._run}")]))
            self._next = next(self._orders, None)

    def _carry_robots(self) -> None:
        fleet, world = self.runtime.fleet, self.world
        for robot in fleet.robots:
            if robot.name not in world.robots:
                world.add(robot.spec)
                self._move_out_of_walls(robot.spec)
            if robot.state is RobotState.RETIRED:
                world.lift(robot.name)
            elif robot.name in world.off_floor and robot.tracker.pose:  # heard a moment ago
                world.set_down(robot.name, robot.tracker.pose)
            elif robot.name in world.off_floor and robot.depot is not None:
                self._set_down(robot, robot.depot)

    def _set_down(self, robot: FleetRobot, depot: Place) -> None:
        """On its depot, or as near to that as there is room."""
        site, traffic, taken = (
            self.site.of(robot.spec.kind),
            self.runtime.fleet.traffic,
            set[Place](),
        )
        place: Place | None = depot
        while place and traffic.holders(robot, [[site.point(place)]], True, facing_at(place)):
            taken.add(place)
            place = site.place_for(site.point(depot), taken)
        if place:
            self.world.set_down(robot.name, _pose_on(site, place, 0.0))

    def _move_out_of_walls(self, spec: RobotSpec) -> None:
        site = self.site.of(spec.kind)
        place = site.place_for(spec.start.point, yaw=spec.start.yaw)
        if place is not None and not self.world.fits_at(spec.start.point, site.body):
            self.world.robots[spec.name].pose = _pose_on(site, place, spec.start.yaw)

    def after_step(self, update: Update, now: float) -> None:
        self._carry_robots()
        self.crew.send(update, now)

    def set_broken(self, name: str, is_broken: bool) -> None:
        """A broken robot stops, and says nothing."""
        if name not in self.world.robots:
            raise FieldError(f"there is no robot {name}", "robot")
        self.world.robots[name].broken_for = math.inf if is_broken else 0.0
