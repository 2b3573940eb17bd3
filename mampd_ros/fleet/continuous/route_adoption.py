"""Gives robots the routes of a routing, as far as they still fit.

Robots have driven on while it was made, and some stops have been fixed or called off.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.continuous.routing_jobs import Routed
from mampd_ros.fleet.continuous.surveyor import all_of
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.work.jobs import ON_BOARD, WAITING, Task
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stops import DROP, PICK, Stop
from mampd_ros.model.grid import Place

DRIFT = 2.0  # seconds; a route whose times have changed by less is no news
PACE_MEMORY, SLOWEST = 0.05, 0.7  # the weight of each round; the share of time lost, at most

Routes = dict[FleetRobot, list[Stop]]


class End(NamedTuple):
    """Where a robot parks after its stops, and when."""

    place: Place
    time: float
    is_charger: bool


class Outcome(NamedTuple):
    has_changed: bool
    is_partial: bool  # some robots have kept their old routes


class RouteAdopter:
    """Owns the robots' ends."""

    def __init__(
        self, current: CurrentSite, roster: Roster, book: OrderBook, handling: StopHandling
    ) -> None:
        self._current, self._robots = current, roster.robots
        self._book, self._handling = book, handling
        self._lost = 0.0  # the share of their time that traffic has cost robots at work, lately
        self.ends: Mapping[FleetRobot, End] = {}

    @property
    def has_free_robot(self) -> bool:
        return any(robot.itinerary and not robot.work.routed for robot in self._robots)

    def note_traffic(self, lost: float) -> None:
        self._lost += PACE_MEMORY * (min(lost, SLOWEST) - self._lost)

    def adopt(self, routed: Routed) -> Outcome:
        job, book, routes = routed.job, self._book, {}
        pace = job.site.layout.step_seconds / (1 - self._lost)
        for robot, driver, own in zip(job.robots, job.lot.drivers, routed.routing.stops):
            stops = []
            for stop, ticks in own:
                task, load = routed.tasks[max(stop, ~stop)], routed.loads[max(stop, ~stop)]
                place = load.place if stop >= 0 else load.station or robot.depot or driver.depot
                time, yaw = job.start + pace * ticks, book.yaw_of(task, stop >= 0)
                kind = PICK if stop >= 0 else DROP
                stops.append(Stop(kind, task, job.site.point(place), time, yaw, place))
            routes[robot] = stops
        self.ends = {
            robot: End(driver.depot, job.start + pace * ticks, driver.depot != robot.depot)
            for robot, driver, ticks in zip(job.robots, job.lot.drivers, routed.routing.arrivals)
        }
        return self.give(routes)

    def give(self, routes: Routes) -> Outcome:
        """A robot whose new route does not go with what is fixed for it keeps its old one."""
        fixed = {robot: all_of(robot).stops for robot in self._robots}
        taken = {stop.task: robot for robot, stops in fixed.items() for stop in stops}
        fitted = {
            robot: self._fitted(robot, stops, fixed[robot], taken)
            for robot, stops in routes.items()
            if robot.itinerary
        }
        new = {robot: stops for robot, stops in fitted.items() if stops is not None}
        kept = {s.task for robot in self._robots if robot not in new for s in robot.work.routed}
        new = {robot: [s for s in stops if s.task not in kept] for robot, stops in new.items()}
        changed = [robot for robot, stops in new.items() if not _is_same(robot.work.routed, stops)]
        drifted = [robot for robot, stops in new.items() if _has_drifted(robot.work.routed, stops)]
        self._handling.route({robot: new[robot] for robot in (*changed, *drifted)})
        return Outcome(bool(changed), len(new) < len(routes))

    def _fitted(
        self,
        robot: FleetRobot,
        stops: list[Stop],
        fixed: list[Stop],
        taken: Mapping[Task, FleetRobot],
    ) -> list[Stop] | None:
        """Without what is done, fixed or off. None if it lacks a drop, or the room for a pick."""
        done = {(stop.task, stop.kind) for stop in fixed}
        load = self._book.loads[robot.name] + sum(1 if s.kind == PICK else -1 for s in fixed)
        fitted, fetched = [], set()
        for stop in (stop for stop in stops if (stop.task, stop.kind) not in done):
            task = stop.task
            is_own = task.robot == robot.name
            if stop.kind == PICK:
                is_free = not task.is_pinned and not task.job.ended and task not in taken
                is_due = task.state == WAITING and (is_free or (task.is_pinned and is_own))
                if is_due and load >= robot.spec.capacity:
                    return None
                fetched |= {task} if is_due else set()
            else:
                has_it = (task.state == ON_BOARD and is_own) or (task, PICK) in done
                is_due = has_it or task in fetched
            if is_due:
                fitted.append(stop)
                load += 1 if stop.kind == PICK else -1
        listed = {stop.task for stop in stops}
        begun = {s.task for s in robot.work.routed} - {
            s.task for s in robot.work.routed if s.kind == PICK
        }
        return None if any(self._is_forgotten(task, listed) for task in begun) else fitted

    def _is_forgotten(self, task: Task, listed: set[Task]) -> bool:
        """Whether the routing gave it to another robot, or to none, before its pick was fixed."""
        return task not in listed and not (task.is_hindered or task.not_before)


def _is_same(old: Sequence[Stop], new: Sequence[Stop]) -> bool:
    return len(old) == len(new) and all(
        (one.task, one.kind, one.place, one.yaw) == (other.task, other.kind, other.place, other.yaw)
        for one, other in zip(old, new)
    )


def _has_drifted(old: Sequence[Stop], new: Sequence[Stop]) -> bool:
    return any(abs(one.time - other.time) > DRIFT for one, other in zip(old, new))
