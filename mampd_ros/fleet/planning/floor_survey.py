"""The floor as a new plan finds it: what is closed, who can get where, and what is in the way."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import compress, permutations

import numpy as np

from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot, Prefix
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.fleet.work.jobs import Job
from mampd_ros.model.geometry import corners, point_gaps, segments_of
from mampd_ros.model.grid import Array, Place
from mampd_ros.model.hulls import Hulls
from mampd_ros.model.stances import hulls_between
from mampd_ros.site.causes import mask_between
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.layouts.layout import Load
from mampd_ros.site.layouts.open_floor import OpenFloor
from mampd_ros.site.layouts.single_file import SingleFile
from mampd_ros.site.site import ROUNDING, Site

Barrier = FleetRobot | str  # a stopped robot, or anything else in words
PLACES_PER_ROBOT, POSES_PER_PLACE = 8, 6  # that are looked at for parking


def closed_floor(
    site: Site,
    robots: Iterable[FleetRobot],
    closures: Closures,
    starts: Mapping[FleetRobot, Place],
    pinned: Collection[FleetRobot] = (),
) -> dict[Keepoff, Barrier]:
    """For a plan from those starts: the closures, and the floor of stopped and `pinned` robots.

    On a roadmap, plans keep the full separation from those unless a robot is nearer already.
    """
    closed: dict[Keepoff, Barrier] = {**closures.closed}
    others = [robot for robot in robots if not robot.itinerary or robot in pinned]
    if site.layout.builds:
        return closed | _closed_by_hulls(site, others, list(starts.values()))
    points = np.array([site.point(at) for at in starts.values()] if others else []).reshape(
        -1, 1, 2
    )
    for robot, line in ((at, line) for at in others for line in at.held_lines()):
        outline, distance = corners(line), site.berth
        if site.is_timed:
            sides = np.array(segments_of(outline))
            nearest = point_gaps(points, sides[:, 0], sides[:, 1]).min(initial=np.inf)
            distance = max(min(site.separation, nearest - 1e-6), site.berth)
        closed[Keepoff(tuple(outline), distance)] = robot
    return closed


def _closed_by_hulls(
    site: Site, robots: list[FleetRobot], starts: list[Place]
) -> dict[Keepoff, Barrier]:
    """The same for a mixed fleet."""
    builds, closed = site.layout.builds, dict[Keepoff, Barrier]()
    standing = Hulls(hulls_between(builds, starts, starts) if robots else np.zeros(0))
    leeway = min(own.separation - own.berth for own in site.kinds) + ROUNDING
    for robot in robots:
        envelope = builds[site.number_of(robot.spec.kind)].envelope
        for hull in dict.fromkeys(envelope.on(*held) for held in robot.held_ways()):
            radius = hull.radius - leeway * bool(len(standing.meeting(hull)))
            outline = hull.corners if hull.width else hull.axis
            closed[Keepoff(outline, radius, is_polygon=bool(hull.width))] = robot
    return closed


class FloorSurvey:
    """A plan begins at the ends of what robots keep, and avoids stopped robots and closures."""

    def __init__(
        self,
        site: Site,
        robots: Sequence[FleetRobot],
        closures: Closures,
        kept: Iterable[Prefix],
        floor: OpenFloor | None = None,
    ) -> None:
        """It is for those of the fleet's `robots` that have something `kept`.

        `floor` is that of an earlier survey, which may still hold.
        """
        self.site, self._robots = site, robots
        self.is_alarmed, self.idle_stations = closures.is_alarmed, closures.idle_stations
        self.kept = {prefix.robot: prefix for prefix in kept}
        self.active = list(self.kept)
        self.starts = {robot: prefix.end.place for robot, prefix in self.kept.items()}
        docked = [robot for robot in robots if robot.power.holds_floor and robot not in self.kept]
        self.closed = closed_floor(site, robots, closures, self.starts, docked)
        keepoffs = list(self.closed)
        if not floor or floor.is_full or (floor.layout, floor.keepoffs) != (site.layout, keepoffs):
            floor = OpenFloor(site.layout, keepoffs)
        self.floor = floor
        self._is_all_one = not keepoffs and not site.layout.has_several_regions
        self.homeless = {robot for robot in self.active if not self._gets_home(robot)}
        self.regions: dict[int, list[FleetRobot]] = defaultdict(list)  # the robots in each
        for robot in self.active:
            self.regions[self.region_of_robot(robot)].append(robot)
        self._files: dict[FleetRobot, tuple[SingleFile, float, float]] = {}  # and its range there
        self.shut_in: set[FleetRobot] = set()  # homeless, as they would have to pass one another
        for region, own in self.regions.items():
            lane = floor.single_file(region) if len(own) > 1 else None
            if lane is not None:
                self._note_single_file(lane, own)
        self.off_duty: dict[FleetRobot, Place] = {}  # their plans end at a charger, or by `goto`
        for robot in (at for at in self.active if at.power.charger or at.summons or at.refuge):
            place = self.goal_of(robot)
            if place is not None and self.joins(robot, place):
                self.off_duty[robot] = place
        lent = {place for robot, place in self.off_duty.items() if place != robot.depot}
        # Homeless, as their depots are chargers that others need.
        docks = {site.charger_at.get(place) for place in lent} - {None}
        self.displaced = {
            robot
            for robot in (self.active if lent else ())
            if robot.depot and (robot.depot in lent or site.charger_at.get(robot.depot) in docks)
        }
        self.homeless |= self.displaced

    def goal_of(self, robot: FleetRobot) -> Place | None:
        """Where it is to go instead of its depot."""
        site = self.site.of(robot.spec.kind)
        if self.is_alarmed:
            return robot.refuge
        if robot.summons:
            return site.drop_place(robot.summons.point)
        return site.chargers.get(robot.power.charger or "")

    @property
    def groups(self) -> list[list[FleetRobot]]:
        """Robots that must be planned together. Kinds share the floor, but never a region."""
        return (
            [self.active] if self.site.layout.builds and self.active else [*self.regions.values()]
        )

    def robot_named(self, name: str) -> FleetRobot | None:
        return self._by_name.get(name)

    @cached_property
    def _by_name(self) -> dict[str, FleetRobot]:
        return {robot.name: robot for robot in self._robots}

    @cached_property
    def jobs_in_doubt(self) -> set[Job]:
        return {stop.task.job for robot in self._robots for stop in robot.work.in_doubt}

    @property
    def has_single_files(self) -> bool:
        return bool(self._files)

    def _gets_home(self, robot: FleetRobot) -> bool:
        if robot.depot is None:
            return False
        return self._is_all_one or self.floor.leads_to(self.starts[robot], robot.depot)

    def region_of(self, place: Place) -> int:
        """Equal for places that can each be reached from the other."""
        return self.floor.region_of(place)

    def region_of_robot(self, robot: FleetRobot) -> int:
        """Where it can work. It may first have to get there, on a way that does not lead back."""
        home = None if robot in self.homeless else robot.depot
        return self.region_of(self.starts[robot] if home is None else home)

    def joins(self, robot: FleetRobot, place: Place | None) -> bool:
        return place is not None and self.region_of(place) == self.region_of_robot(robot)

    def _note_single_file(self, lane: SingleFile, robots: list[FleetRobot]) -> None:
        ranges = lane.ranges([self.starts[robot] for robot in robots])
        self._files |= {robot: (lane, *own) for robot, own in zip(robots, ranges)}
        homing = [(robot, robot.depot) for robot in robots if robot not in self.homeless]
        ways = {r: (lane.along(self.starts[r]), lane.along(depot)) for r, depot in homing if depot}
        for one, other in permutations(ways, 2):
            if ways[one][0] < ways[other][0] and ways[one][1] > ways[other][1]:
                self.shut_in |= {one, other}
        self.homeless |= self.shut_in

    def gets_past(self, robot: FleetRobot, *places: Place | None) -> bool:
        """False if other robots of its region certainly keep it from one of these places."""
        if robot not in self._files:
            return True
        lane, least, most = self._files[robot]
        return all(place is None or least <= lane.along(place) <= most for place in places)

    def who_may_take(self, loads: Sequence[Load]) -> Array:
        """[load, robot], for the active robots."""
        own = np.array([self.region_of_robot(robot) for robot in self.active])
        regions = [0 if at.carrier is not None else self.region_of(at.place) for at in loads]
        allowed = np.array(regions, int)[:, None] == own
        for row, load in zip(allowed, loads if self.site.layout.builds else ()):
            sources = load.terms.sources if load.terms else ()
            for region in {self.region_of(source.stand.place) for source in sources}:
                row |= own == region
        for number, robot in enumerate(self.active):
            if robot in self._files:
                allowed[:, number] &= np.array(
                    [self.gets_past(robot, at.place, at.station, *_legs_of(at)) for at in loads],
                    bool,
                )
        allowed[[number for number, at in enumerate(loads) if at.carrier is not None]] = True
        return allowed

    @cached_property
    def ends(self) -> dict[FleetRobot, Place]:
        """Each robot's charger or depot. If it cannot get there, it parks out of the way nearby."""
        ends = {r: r.depot for r in self.active if r.depot is not None and r not in self.homeless}
        ends = self.off_duty.copy() if self.is_alarmed else ends | self.off_duty
        in_service = (robot for robot in self._robots if robot.state is not RobotState.RETIRED)
        needed = [*self.site.stations.values(), *(robot.depot for robot in in_service)]
        needed = [] if self.is_alarmed else [*needed, *self.site.chargers.values()]
        enough = PLACES_PER_ROBOT * (len(self._robots) + len(self.site.stations))
        enough *= POSES_PER_PLACE if self.site.layout.builds else 1
        homeless = [robot for robot in self.active if robot not in ends]
        for robot in homeless:
            waiting = [self.starts[r] for r in homeless if r is not robot and r not in ends]
            places = self.floor.places_around(self.starts[robot], enough)
            places = self._clear_of([*ends.values(), *waiting], places) or places
            ends[robot] = (self._clear_of(needed, places) or places)[0]
        return ends

    def _clear_of(self, taken: list, places: list[Place]) -> list[Place]:
        return list(compress(places, self.site.layout.are_clear(places, taken)))

    def barriers(self, origin: Place, goal: Place) -> list[Barrier]:
        """What would have to go, at least, for a robot to get to another place and back."""
        keepoffs = self.floor.barriers(origin, goal)
        if keepoffs == []:
            keepoffs = self.floor.barriers(goal, origin)
        if keepoffs is None:
            points = self.site.point(origin), self.site.point(goal)
            return ["the keepout mask" if mask_between(self.site, *points) else "the map's walls"]
        return list(dict.fromkeys(self.closed[keepoff] for keepoff in keepoffs))

    def barriers_around(self, robot: FleetRobot) -> list[Barrier]:
        """What cuts a robot off from the largest other group of robots, if there is one."""
        others = [
            group
            for group in self.regions.values()
            if robot not in group and group[0].spec.kind == robot.spec.kind
        ]
        if not others:
            return []
        return self.barriers(self.starts[robot], self.starts[max(others, key=len)[0]])


def _legs_of(load: Load) -> list[Place]:
    return [leg.stand.place for leg in load.terms.legs] if load.terms else []
