"""How a robot that stands anywhere gets onto the roadmap.

Its way keeps clear of walls, of closed floor, and of all floor that other robots hold. A robot
that stands too close to one of these may drive away from it, but never closer. Only one that
stands *in* a keepout zone or a block may cross them, by the shortest way out.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.fleet.traffic.release import Gates, Traffic
from mampd_ros.model.geometry import Line, Point, Segment, corners, project, segments_of
from mampd_ros.model.grid import Place
from mampd_ros.model.hulls import TURNING, Envelope, Hull
from mampd_ros.model.nearness import ways_too_near
from mampd_ros.model.raster import Raster
from mampd_ros.site.floor.pixels import clearance
from mampd_ros.site.layouts.open_floor import OpenFloor
from mampd_ros.site.layouts.whole_lanes import WholeLaneLayout
from mampd_ros.site.site import Site

MOST_SEARCHED = 3000  # vertices of closed floor
MOST_FIRST_STEPS = 30
EPSILON = 1e-6
HAZARD_STEP = 0.05  # metres between the points of a hazard that are tested
SLIDE = 0.005  # metres; a way at right angles to a hazard does not count as nearing it


class Way(NamedTuple):
    lead_in: Line  # from where the robot stands; without the place itself
    place: Place
    facing: float = TURNING  # on the lead-in


class Hazard(NamedTuple):
    segment: Segment
    berth: float
    is_moving: bool = False  # then being closer already is no excuse

    def allows(self, way: Segment) -> bool:
        """The hazard may be anywhere on its segment, so the way must not near any part of it."""
        if not ways_too_near(way, self.segment, self.berth):
            return True
        if self.is_moving:
            return False
        count = 2 + math.ceil(math.dist(*self.segment) / HAZARD_STEP)
        for x, y in np.linspace(*self.segment, count).tolist():
            least = min(self.berth, math.dist(way[0], (x, y)))
            if project((x, y), *way)[1] < least - SLIDE:
                return False
        return True


def keeps_clear(site: Site, floor: Raster, way: Segment) -> bool:
    """Whether a straight way has room between the pixels of `floor`."""
    body = site.body
    at_start = clearance(floor, way[0], way[0], body.disc)
    needed = min(at_start, body.robot_radius + body.margin / 2)
    return needed > 0 and clearance(floor, *way, body.disc) >= needed - EPSILON


def enclosure(site: Site, closures: Closures, point: Point) -> str:
    """The forbidden floor that a robot at `point` stands on or touches, in words."""
    disc = site.body.disc
    for name, block in closures.blocks.items():
        if block.gap_to((point, point)) < disc:
            return f"the block {name}"
    if clearance(site.floor, point, point, disc) < clearance(site.walls, point, point, disc):
        return "the keepout mask"
    return ""


class Joining:
    """One search for a way, from `point`, among the other robots as they are now."""

    def __init__(
        self,
        site: Site,
        traffic: Traffic,
        closures: Closures,
        gates: Gates,
        robots: Iterable[FleetRobot],
        robot: FleetRobot,
        point: Point,
    ) -> None:
        self.site, self.traffic, self.closures = site, traffic, closures
        self.gates, self.robot, self.point = gates, robot, point
        self.others = [other for other in robots if other is not robot]
        self.reach = max(site.body.snap_distance, 2 * site.layout.spacing)

    def find(self) -> Way | None:
        if isinstance(self.site.layout, WholeLaneLayout):
            return self._along_its_lane(self.site.layout)
        way = self._straight_on()
        if way is None and enclosure(self.site, self.closures, self.point):
            return self._out_of_closed_floor()
        return way

    @cached_property
    def _hazards(self) -> list[Hazard]:
        hazards = [
            Hazard(segment, self.site.berth, other.is_driving)
            for other in self.others
            for line in other.held_lines()
            for segment in segments_of(corners(line))
        ]
        for obstacle in self.closures.closed_obstacles:
            hazards.append(Hazard((obstacle.point, obstacle.point), self.site.berth))
        return hazards

    @cached_property
    def _hulls(self) -> list[tuple[Hull, bool]]:
        """The hazards of a mixed fleet, each with whether it is moving."""
        hulls = [
            (self.traffic.hull_of(other, *held), other.is_driving)
            for other in self.others
            for held in other.held_ways()
        ]
        envelope = Envelope(self.closures.obstacle_distance / 2)
        hulls += [(envelope.at(at.point, TURNING), False) for at in self.closures.closed_obstacles]
        return [(hull, is_moving) for hull, is_moving in hulls if hull]

    def _keeps_off(self, swept: Hull, start: Hull) -> bool:
        """As `Hazard.allows`, for all of them."""
        leeway = self.site.separation - self.site.berth
        return not any(
            is_moving or swept.gap_to(hull) < start.gap_to(hull) - SLIDE
            for hull, is_moving in self._hulls
            if swept.meets(hull, leeway)
        )

    def _avoids_hazards(self, way: Segment) -> bool:
        is_no_way = math.dist(*way) <= self.site.tolerance / 2
        if not (is_no_way or self.gates.admits_lead_in(self.robot, way, TURNING)):
            return False
        swept, start = (
            self.traffic.hull_of(self.robot, at, TURNING) for at in (way, (way[0],) * 2)
        )
        if swept and start:
            return self._keeps_off(swept, start)
        return all(hazard.allows(way) for hazard in self._hazards)

    def _avoids_blocks(self, way: Segment) -> bool:
        for block in self.closures.blocks.values():
            needed = min(self.site.body.disc, block.gap_to((way[0], way[0])))
            if block.gap_to(way) < max(needed - EPSILON, EPSILON):
                return False
        return True

    def _is_vacant(self, point: Point, facing: float = TURNING) -> bool:
        robot, way = self.robot, (point, point)
        is_open = not self.closures.cause_on(way, self.traffic.hull_of(robot, way, facing))
        return is_open and not self.traffic.holders(robot, [[point]], True, facing)

    def _leads_home(self, floor: OpenFloor, place: Place) -> bool:
        depot = self.robot.depot
        return depot is None or floor.leads_to(place, depot)

    def _places_nearby(self, reach: float) -> Iterator[tuple[float, Place]]:
        """Its stop or its depot, if it stands there; then those that lead home; then the rest."""
        site, floor, pending = self.site, self.site.open_floor, self.robot.work.pending
        stops = [site.layout.nearest(stop.point, site.tolerance, None, ()) for stop in pending[:1]]
        for place in (*stops, self.robot.depot):
            distance = math.inf if place is None else math.dist(self.point, site.point(place))
            if place is not None and distance <= 2 * site.body.tolerance:
                yield distance, place
        others = []
        for entry in site.layout.places_near(self.point, reach):
            if self._leads_home(floor, entry[1]):
                yield entry
            else:
                others.append(entry)
        yield from others

    def _straight_on(self) -> Way | None:
        site = self.site
        for distance, place in self._places_nearby(self.reach):
            way = self.point, site.point(place)
            if not self._is_vacant(way[1]) or not self._avoids_hazards(way):
                continue
            is_there = distance <= site.tolerance
            if is_there or (keeps_clear(site, site.floor, way) and self._avoids_blocks(way)):
                return Way([self.point], place)
        return None

    def _along_its_lane(self, layout: WholeLaneLayout) -> Way | None:
        for line, place in layout.ways_to_nodes(self.point, 2 * self.site.body.tolerance):
            ways = segments_of([*line, layout.point(place)])
            is_clear = all(self._avoids_hazards(way) and self._avoids_blocks(way) for way in ways)
            if is_clear and self._is_vacant(layout.point(place)):
                return Way(line, place)
        return None

    def _out_of_closed_floor(self) -> Way | None:
        """The nearest exit from which the robot can get home; failing that, the nearest."""
        floor, nearest = OpenFloor(self.site.layout, list(self.closures.closed)), None
        for way in self._exits():
            if self._leads_home(floor, way.place):
                return way
            nearest = nearest or way
        return nearest

    def _exits(self) -> Iterator[Way]:
        """Dijkstra's search on the roadmap without its mask, up to wherever open floor begins."""
        roadmap = self.site.unmasked.roadmap
        frontier = [
            (distance, vertex, [self.point])
            for distance, vertex in roadmap.vertices_near(self.point, self.reach)[:MOST_FIRST_STEPS]
            if self._is_drivable((self.point, roadmap.point(vertex)))
        ]
        searched: set[int] = set()
        while frontier and len(searched) < MOST_SEARCHED:
            distance, vertex, behind = heapq.heappop(frontier)
            if vertex in searched:
                continue
            searched.add(vertex)
            here = roadmap.point(vertex)
            line = behind if math.dist(here, behind[-1]) < EPSILON else [*behind, here]
            way = self._step_onto_roadmap(line)
            if way is not None:
                yield way
                continue
            for neighbour in set(roadmap.neighbours(vertex)) - searched:
                there = roadmap.point(neighbour)
                if self._avoids_hazards((here, there)):
                    heapq.heappush(frontier, (distance + math.dist(here, there), neighbour, line))

    def _step_onto_roadmap(self, line: Line) -> Way | None:
        site = self.site
        for distance, place in site.layout.places_near(line[-1], 0.75 * site.layout.spacing):
            point = site.point(place)
            if self._is_vacant(point) and self._is_drivable((line[-1], point)):
                is_on_it = distance < EPSILON and len(line) > 1
                return Way(line[:-1] if is_on_it else line, place)
        return None

    def _is_drivable(self, way: Segment) -> bool:
        return self._avoids_hazards(way) and keeps_clear(self.site, self.site.walls, way)
