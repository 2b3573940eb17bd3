"""Gives robots the routes of a routing, as far as they still fit.

Robots have driven on while it was made, and some stops have been fixed or called off.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.continuous.routing_jobs import Routed
from mampd_ros.fleet.continuous.surveyor import all_of
from mampd_ros.fleet.continuous.term_checks import goes_on_with_legs, keeps_terms
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.work.jobs import ON_BOARD, WAITING, Task
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stop_making import StopMaker, steps_in
from mampd_ros.fleet.work.stops import Stop, doable
from mampd_ros.model.grid import Place
from mampd_ros.site.site import Site

DRIFT = 2.0  # seconds; a route whose times have changed by less is no news
PACE_MEMORY, SLOWEST = 0.05, 0.7  # the weight of each round; the share of time lost, at most

Routes = dict[FleetRobot, list[Stop]]


class End(NamedTuple):
    """Where a robot parks after its stops, and when."""

    place: Place
    time: float
    is_away: bool  # from its depot, or on a charger there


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

    def follow_reload(self, old: Site) -> None:
        """Until the next routing."""
        layout = self._current.laid_out.layout
        places = {
            robot: layout.counterpart(end.place, old.layout) for robot, end in self.ends.items()
        }
        self.ends = {
            robot: self.ends[robot]._replace(place=at) for robot, at in places.items() if at
        }

    def adopt(self, routed: Routed) -> Outcome:
        job, routes = routed.job, {}
        maker, choices = StopMaker(job.site.scenario, self._book.stock), routed.routing.choices
        pace = job.site.layout.step_seconds / (1 - self._lost)
        for robot, driver, own in zip(job.robots, job.lot.drivers, routed.routing.stops):
            stops = []
            steps = steps_in((stop for stop, _ in own), routed.tasks, routed.loads, choices)
            for (_, ticks), (task, step, place, choice) in zip(own, steps):
                place, time = place or robot.depot or driver.depot, job.start + pace * ticks
                stops.append(maker.stop_at(task, step, job.site.point(place), time, place, choice))
            routes[robot] = stops
        self.ends = {
            robot: End(
                driver.depot,
                job.start + pace * ticks,
                driver.depot != robot.depot or bool(robot.power.charger),
            )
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
        for robot, stops in new.items() if kept else ():
            rest = [stop for stop in stops if stop.task not in kept]
            new[robot] = [
                stop for stop in doable([*fixed[robot], *rest]) if stop not in fixed[robot]
            ]
        if not keeps_terms(self._book, self._current.scenario, new, self._staying(fixed, new)):
            return Outcome(has_changed=False, is_partial=True)
        changed = [robot for robot, stops in new.items() if not _is_same(robot.work.routed, stops)]
        drifted = [robot for robot, stops in new.items() if _has_drifted(robot.work.routed, stops)]
        self._handling.route({robot: new[robot] for robot in (*changed, *drifted)})
        return Outcome(bool(changed), len(new) < len(routes))

    def _staying(self, fixed: Routes, new: Routes) -> Iterator[tuple[FleetRobot, Stop]]:
        for robot, stops in fixed.items():
            routed = () if robot in new else robot.work.routed
            listed = {stop.key for stop in new.get(robot, ())}
            doubts = (stop for stop in robot.work.in_doubt if stop.key not in listed)
            yield from ((robot, stop) for stop in (*stops, *routed, *doubts))

    def _fitted(
        self,
        robot: FleetRobot,
        stops: list[Stop],
        fixed: list[Stop],
        taken: Mapping[Task, FleetRobot],
    ) -> list[Stop] | None:
        """Without what is done, fixed or off. None if it lacks a stop, or the room for a pick."""
        book, done = self._book, {stop.key for stop in fixed}

        def change(stop: Stop) -> int:
            return (stop.is_first - stop.is_last) * book.size_of(stop.task, stop.source)

        load = book.room_used[robot.name] + sum(map(change, fixed))
        fitted, fetched = [], set()
        for stop in (stop for stop in stops if stop.key not in done):
            task = stop.task
            is_own = task.robot == robot.name
            if stop.is_first:
                is_free = not task.is_pinned and not task.job.ended and task not in taken
                is_due = task.state == WAITING and (is_free or (task.is_pinned and is_own))
                size = book.size_of(task, stop.source)
                if is_due and size and load + size > robot.spec.capacity:
                    return None
                fetched |= {task} if is_due else set()
            else:
                has_it = (task.state == ON_BOARD and is_own) or (task, 0) in done
                is_due = (has_it and stop.step >= task.step) or task in fetched
            if is_due:
                fitted.append(stop)
                load += change(stop)
        if any(stop.task.job.order.together for stop in fitted):
            fitted = [stop for stop in doable([*fixed, *fitted]) if stop.key not in done]
        listed, routed = {stop.task for stop in stops}, robot.work.routed
        begun = {stop.task for stop in routed} - {stop.task for stop in routed if stop.is_first}
        is_whole = not any(self._is_forgotten(task, listed) for task in begun)
        return fitted if is_whole and goes_on_with_legs(book, robot, fixed, fitted) else None

    def _is_forgotten(self, task: Task, listed: set[Task]) -> bool:
        """Whether the routing gave it to another robot, or to none, before its pick was fixed."""
        return task not in listed and not (task.is_hindered or task.not_before)


def _is_same(old: Sequence[Stop], new: Sequence[Stop]) -> bool:
    return len(old) == len(new) and all(
        (one.key, one.place, one.yaw, one.source, one.station)
        == (other.key, other.place, other.yaw, other.source, other.station)
        for one, other in zip(old, new)
    )


def _has_drifted(old: Sequence[Stop], new: Sequence[Stop]) -> bool:
    return any(abs(one.time - other.time) > DRIFT for one, other in zip(old, new))
