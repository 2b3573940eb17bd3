"""Stops every robot whose floor is not safe any more."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.robots.lifecycle import RobotEvent
from mampd_ros.fleet.robots.mode import Mode
from mampd_ros.fleet.robots.robot import FleetRobot, Hold
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.fleet.traffic.release import Traffic
from mampd_ros.model.geometry import Point, distance_to_line, segments_of
from mampd_ros.model.stances import kind_at
from mampd_ros.site.floor.pixels import clearance
from mampd_ros.site.site import Site


class Interlock:
    def __init__(
        self,
        current: CurrentSite,
        mode: Mode,
        roster: Roster,
        traffic: Traffic,
        closures: Closures,
        handling: StopHandling,
        triggers: PlanTriggers,
    ) -> None:
        self._current, self._mode, self._roster, self._traffic = current, mode, roster, traffic
        self._closures, self._handling, self._triggers = closures, handling, triggers

    def halt(self, robot: FleetRobot, event: RobotEvent, cause: str, now: float) -> None:
        """Tell a robot to stop, if it has an itinerary. It keeps all floor that it may be on."""
        if not robot.itinerary:
            self._roster.on(robot, event, now)
            return
        for stopped in self._mode.halted_with(robot, self._roster.robots):
            if stopped.itinerary:
                self._take_itinerary(stopped, now)
                self._roster.on(
                    stopped, event if stopped is robot else RobotEvent.STOPPED, now, cause
                )
        self._clear_floor_of(robot, now)

    def _take_itinerary(self, robot: FleetRobot, now: float) -> None:
        hold = self._mode.floor_when_halted(robot, now)
        self._handling.interrupt(robot)
        if not self._mode.keeps_stops:
            self._handling.leave_pending(robot)
        self._traffic.withdraw(robot, hold)
        robot.tracker.watch_from(now)
        self._triggers.void()

    def halt_all(self, robots: Iterable[FleetRobot], cause: str, now: float) -> None:
        for robot in robots:
            self.halt(robot, RobotEvent.STOPPED, cause, now)

    def hold(self, robot: FleetRobot, hold: Hold, now: float) -> None:
        """Give a stopped robot that floor, and stop all who may drive onto it."""
        self._traffic.hold(robot, hold)
        self._clear_floor_of(robot, now)

    def _clear_floor_of(self, robot: FleetRobot, now: float) -> None:
        others = self._traffic.holders(robot, robot.hold.lines, facing=robot.hold.facing)
        others += self._traffic.holders(robot, [list(robot.hold.heading)])
        self.halt_all(dict.fromkeys(others), f"{robot.name} is in its way", now)

    def keep(self, robot: FleetRobot, line: Sequence[Point], now: float) -> None:
        """Add to the floor that a stopped robot holds, unless it holds that already."""
        if not all(self.is_on_held_floor(robot, point) for point in line):
            self.hold(robot, robot.hold._replace(lines=[*robot.hold.lines, list(line)]), now)

    def is_on_held_floor(self, robot: FleetRobot, point: Point) -> bool:
        limit = self._current.site_of(robot.spec).stray_limit if self._current.site else 0.0
        return any(distance_to_line(point, held) <= limit for held in robot.hold.lines)

    def closures_changed(self, now: float) -> None:
        """Stop the robots that may drive onto closed floor, and plan again."""
        for robot in self._roster if self._closures.closed else ():
            cause = next(
                filter(None, map(self._traffic.closure_on, self._mode.bound_to(robot))), ""
            )
            if cause:
                self.halt(robot, RobotEvent.STOPPED, f"its path crosses {cause}", now)
        self._triggers.need()

    def follow_site(self, old: Site | None, now: float, is_reloaded: bool = False) -> None:
        """Only robots whose released piece is not on the new one are stopped."""
        site, traffic = self._current.laid_out, self._traffic
        for robot in self._roster:
            if not (old and robot.itinerary):
                continue
            is_named = (
                self._rename(robot, old) if is_reloaded else site.layout.has_places_of(old.layout)
            )
            if not (is_named and self._can_go_on(robot, old, site)):
                cause = f"the {'site' if is_reloaded else 'map'} changed under its path"
                self.halt(robot, RobotEvent.STOPPED, cause, now)
        traffic.follow_site(self._roster)
        for robot in self._roster:
            self._clear_floor_of(robot, now)
        if old is None or not site.layout.is_like(old.layout):
            self._triggers.suggest()
        if any(traffic.is_barred(at) for robot in self._roster for at in robot.itinerary):
            self._triggers.need()

    def _rename(self, robot: FleetRobot, old: Site) -> bool:
        """Gives its waypoints the places of the new layout, if that has them and their ways."""
        layout, kind = self._current.laid_out.layout, kind_at(robot.itinerary[0].place)
        if layout.has_places_of(old.layout):
            return True
        places = [layout.counterpart(waypoint.place, old.layout) for waypoint in robot.itinerary]
        ways = (way for way in pairwise(at.point for at in robot.itinerary) if way[0] != way[1])
        if None in places or not all(layout.keeps_way(way, old.layout, kind) for way in ways):
            return False
        self._traffic.rename(robot, list(filter(None, places)))
        return True

    def _can_go_on(self, robot: FleetRobot, old: Site, site: Site) -> bool:
        """Also has the waypoints barred that the new map does not allow."""
        places, limits = zip(*((waypoint.place, waypoint.limit) for waypoint in robot.itinerary))
        self._traffic.bar(robot, site.layout.allows(places, limits))
        if any(map(self._traffic.is_barred, self._mode.bound_to(robot))):
            return False
        old, site, disc = old.of(robot.spec.kind), site.of(robot.spec.kind), robot.body.disc
        lead_in = segments_of([*robot.lead_in, robot.itinerary[0].point]) if robot.lead_in else []
        return all(
            clearance(new, *way, disc) >= clearance(before, *way, disc) - 1e-6
            for before, new in ((old.walls, site.walls), (old.floor, site.floor))
            for way in lead_in
        )
