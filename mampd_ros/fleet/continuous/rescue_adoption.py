"""Fixes the beginning of a plan of whole routes, and gives its robots the rest as their routes."""

import math
from collections.abc import Iterator

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.continuous.fixing import Fixer
from mampd_ros.fleet.continuous.route_adoption import RouteAdopter
from mampd_ros.fleet.gates.keeper import GateKeeper
from mampd_ros.fleet.planning.adoption import stops_along, waypoints_of
from mampd_ros.fleet.planning.problem_builder import Part
from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.robots.stamper import Stamper
from mampd_ros.fleet.robots.stamps import done_at
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.traffic.release import Traffic, Visit
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stop_making import StopMaker
from mampd_ros.fleet.work.stops import Stop
from mampd_ros.model.grid import Array
from mampd_ros.model.plan import Plan, RobotPlan
from mampd_ros.model.stances import facing_on


class RescueAdopter:
    def __init__(
        self,
        current: CurrentSite,
        book: OrderBook,
        traffic: Traffic,
        stamper: Stamper,
        handling: StopHandling,
        keeper: GateKeeper,
        routes: RouteAdopter,
        fixer: Fixer,
    ) -> None:
        self._current, self._book, self._traffic = current, book, traffic
        self._stamper, self._handling = stamper, handling
        self._keeper, self._routes, self._fixer = keeper, routes, fixer

    def adopt(
        self, part: Part, plan: Plan, stuck: list[FleetRobot], now: float
    ) -> tuple[float, bool]:
        """All itineraries must end where they are released to.

        Returns until when the plan is fixed, and whether that is as far as the stuck robots need.
        """
        paths = dict(zip(part.robots, plan.robots))
        ways = {robot: waypoints_of(plan.problem, path, now) for robot, path in paths.items()}
        wanted = min(_first_stop(paths[robot]) for robot in stuck) * plan.step_seconds
        until = min([wanted, *self._meetings_with_others(paths, ways)])
        maker = StopMaker(self._current.scenario, self._book.stock)
        stops = {
            robot: list(stops_along(maker, part, plan, robot.itinerary[-1], path, ways[robot], now))
            for robot, path in paths.items()
        }
        self._routes.give({robot: [stop for _, stop in own] for robot, own in stops.items()})
        visits = []
        for robot, path in paths.items():
            assert path.pieces is not None
            count = self._moves_before(until, robot, path, ways[robot])
            waypoints = [robot.itinerary[-1], *(waypoint for _, waypoint in ways[robot][:count])]
            self._stamper.take_departures(waypoints, (now + path.pieces["leave"][:count]).tolist())
            self._fix_stops(robot, waypoints, stops[robot])
            visits += [Visit(step, robot, waypoint) for step, waypoint in ways[robot][:count]]
        self._fixer.extend(visits)
        return now + until, until >= wanted

    def adopt_moves(self, robots: list[FleetRobot], steps: list[Array], now: float) -> float:
        """The same for each robot's moves from 0 s, which are fixed whole. Returns their end."""
        visits = []
        start = end = max(now, *(done_at(robot.itinerary[-1], robot.body) for robot in robots))
        for robot, own in zip(robots, steps):
            own["begin"] += start
            own["end"] += start
            visits += self._fixer.fix(robot, own, (), math.inf, turns_early=False)[1]
            end = own["end"].max(initial=end)
        self._fixer.extend(visits)
        return float(end)

    def _meetings_with_others(
        self,
        paths: dict[FleetRobot, RobotPlan],
        ways: dict[FleetRobot, list[tuple[float, Waypoint]]],
    ) -> Iterator[float]:
        """When each robot last sets out from a place to wait at, before one that is not planned."""
        for robot, path in paths.items():
            assert path.pieces is not None
            here, set_out = robot.itinerary[-1], 0.0
            for leave, (_, there) in zip(path.pieces["leave"].tolist(), ways[robot]):
                set_out = leave if self._may_wait_at(robot, here) else set_out
                facing = facing_on(here.place, there.place)
                holders = self._traffic.holders(robot, [[here.point, there.point]], True, facing)
                if any(other not in paths for other in holders):
                    yield set_out
                    break
                here = there

    def _may_wait_at(self, robot: FleetRobot, waypoint: Waypoint) -> bool:
        layout = self._current.laid_out.layout
        return layout.may_wait_at(waypoint.point) and self._keeper.may_halt_at(robot, waypoint)

    def _moves_before(
        self, until: float, robot: FleetRobot, path: RobotPlan, way: list[tuple[float, Waypoint]]
    ) -> int:
        assert path.pieces is not None
        count = int((path.pieces["leave"] < until).sum())
        while 0 < count < len(way) and not self._may_wait_at(robot, way[count - 1][1]):
            count += 1
        return count

    def _fix_stops(
        self, robot: FleetRobot, waypoints: list[Waypoint], stops: list[tuple[Waypoint, Stop]]
    ) -> None:
        for waypoint, stop in stops:
            is_next = any((s.key, s.place) == (stop.key, stop.place) for s in robot.work.routed[:1])
            if is_next and waypoint in waypoints:
                self._handling.fix_stops(robot, waypoint, 1)
                self._handling.note_times(robot, waypoint)


def _first_stop(path: RobotPlan) -> float:
    """The step at which it begins, or else that of the robot's arrival."""
    return min(
        (stop[-1] for stop in (*path.picks, *path.drops, *path.actions)), default=path.arrival
    )
