"""Who may be where: the one part that stops robots, and that closes and frees floor."""

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.robots.changes import Changes
from mampd_ros.fleet.robots.lifecycle import RobotEvent
from mampd_ros.fleet.robots.robot import FleetRobot, Hold, Waypoint
from mampd_ros.fleet.supervision.stop_handling import Handling
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.fleet.traffic.release import Traffic
from mampd_ros.model.geometry import Line, distance_to_line, segments_of
from mampd_ros.model.grid import Place
from mampd_ros.site.floor.pixels import clearance
from mampd_ros.site.site import Site


class Interlock:
    def __init__(
        self, settings: Settings, robots: list[FleetRobot], handling: Handling, changes: Changes
    ) -> None:
        self.robots, self.handling, self.changes = robots, handling, changes
        self.measured = settings.measured
        self.traffic, self.closures = Traffic(), Closures()
        self.site: Site | None = None

    def halt(self, robot: FleetRobot, event: RobotEvent, cause: str, now: float) -> None:
        """Tell a robot to stop, if it has an itinerary. It keeps all floor that it may be on."""
        if not robot.itinerary:
            robot.on(event, now)
            return
        # Stamps only hold for the whole fleet, so in a preview all robots stop together.
        for stopped in [robot] if self.measured else self.robots:
            if stopped.itinerary:
                self._take_itinerary(stopped, cause, now)
                stopped.on(event if stopped is robot else RobotEvent.STOPPED, now)
        self.claim(robot, now)

    def _take_itinerary(self, robot: FleetRobot, cause: str, now: float) -> None:
        robot.hold = Hold(robot.held_lines() if self.measured else [[robot.position(now).point]])
        self.handling.interrupt(robot)
        if not self.measured:
            self.handling.leave_pending(robot)
        self.traffic.withdraw(robot)
        robot.lead_in, robot.cause = [], cause
        robot.tracker.watch_from(now)
        self.traffic.claim(robot, robot.hold.lines)
        self.changes.replanned.add(robot)
        self.changes.announce(robot)
        self.changes.void_plan()

    def keep(self, robot: FleetRobot, line: Line, now: float) -> None:
        """Add to the floor that a stopped robot holds, unless it holds that already."""
        if not all(self.is_on_held_floor(robot, [point]) for point in line):
            robot.hold.lines.append(line)
            self.claim(robot, now)

    def is_on_held_floor(self, robot: FleetRobot, line: Line) -> bool:
        limit = self.site.stray_limit if self.site else 0.0
        return any(
            all(distance_to_line(point, held) <= limit for point in line)
            for held in robot.hold.lines
        )

    def claim(self, robot: FleetRobot, now: float) -> None:
        """Bring a robot's claim in line with what it holds, and stop all who are on that floor."""
        self.changes.unsaved.add(robot)
        if robot.itinerary:  # its lead-in was clear of all others when it set out
            way = [*robot.lead_in, robot.itinerary[0].point]
            self.traffic.claim(robot, [way] if robot.lead_in else [])
            return
        self.traffic.claim(robot, robot.hold.all_lines)
        for other in self.traffic.holders(robot, robot.hold.all_lines):
            if other.itinerary:
                self.halt(other, RobotEvent.STOPPED, f"{robot.name} is in its way", now)

    def closures_changed(self, now: float) -> None:
        """Stop the robots that may drive onto closed floor, and plan again."""
        for robot in self.robots if self.closures.closed else ():
            points = [waypoint.point for waypoint in self._bound_to(robot)]
            cause = next(filter(None, map(self.closures.cause_on, segments_of(points))), "")
            if cause:
                self.halt(robot, RobotEvent.STOPPED, f"its path crosses {cause}", now)
        self.changes.needs_plan = True

    def _bound_to(self, robot: FleetRobot) -> list[Waypoint]:
        """The waypoints that a robot will drive to unless it is stopped."""
        return robot.piece if self.measured else robot.itinerary

    def set_site(self, site: Site, now: float) -> None:
        """Adopt a map. Only robots whose released piece is no longer on it are stopped."""
        old, self.site = self.site, site
        self.closures.lay_on(site)
        self._place_depots(site)
        for robot in self.robots:
            if old and robot.itinerary and not self._can_go_on(robot, old, site):
                self.halt(robot, RobotEvent.STOPPED, "the map changed under its path", now)
        self.traffic.lay_on(site)
        for robot in self.robots:
            self.claim(robot, now)
        self.changes.may_gain_from_plan |= old is None or not site.layout.is_like(old.layout)
        self.changes.needs_plan |= any(at.is_barred for r in self.robots for at in r.itinerary)

    def _can_go_on(self, robot: FleetRobot, old: Site, site: Site) -> bool:
        """Also marks the waypoints that the new map bars."""
        if not site.layout.has_places_of(old.layout):
            return False
        places, limits = zip(*((waypoint.place, waypoint.limit) for waypoint in robot.itinerary))
        for waypoint, is_allowed in zip(robot.itinerary, site.layout.allows(places, limits)):
            waypoint.is_barred = not is_allowed
        if any(waypoint.is_barred for waypoint in self._bound_to(robot)):
            return False
        disc = site.body.disc
        lead_in = segments_of([*robot.lead_in, robot.itinerary[0].point]) if robot.lead_in else []
        return all(
            clearance(new, *way, disc) >= clearance(before, *way, disc) - 1e-6
            for before, new in ((old.walls, site.walls), (old.floor, site.floor))
            for way in lead_in
        )

    def _place_depots(self, site: Site) -> None:
        for robot in self.robots:
            robot.depot = site.depots[robot.index] if robot.index < len(site.depots) else None
        for robot in self.robots[len(site.depots) :]:
            robot.depot = site.place_for(robot.spec.home, self.depots_and_stations())

    def depots_and_stations(self) -> set[Place | None]:
        stations = self.site.stations.values() if self.site else ()
        chargers = self.site.chargers.values() if self.site else ()
        return {*stations, *chargers, *(robot.depot for robot in self.robots)}
