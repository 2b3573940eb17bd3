"""A scenario laid out: its roadmap, and the places of its starts, depots and stations."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.spatial import cKDTree

from mampd_ros.model.errors import InputError, some
from mampd_ros.model.geometry import Point, Pose, describe
from mampd_ros.model.grid import Place
from mampd_ros.model.nearness import too_near
from mampd_ros.model.order import Order, Where
from mampd_ros.model.problem import FOREVER, Handover, Problem
from mampd_ros.model.raster import KEEPOUT, Raster
from mampd_ros.model.scenario import TIMED, Scenario
from mampd_ros.site import placing
from mampd_ros.site.endurance import Endurance
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.floor.pixels import floor_of
from mampd_ros.site.lane_frame import frame_fault
from mampd_ros.site.layouts.free_layout import FreeLayout
from mampd_ros.site.layouts.grid_layout import GridLayout
from mampd_ros.site.layouts.lane_layout import LaneLayout
from mampd_ros.site.layouts.layout import Driver, Layout, Load, Request
from mampd_ros.site.layouts.open_floor import OpenFloor
from mampd_ros.site.layouts.whole_lanes import WholeLaneLayout
from mampd_ros.site.roadmaps.lane_net import occupancy_of
from mampd_ros.site.roadmaps.rules import TrafficRules

SMALLEST_TOLERANCE = 1e-6  # metres; for rounding alone
TIGHT_TOLERANCE = 0.02  # what a follower needs to arrive, where places leave it no room
ROUNDING = 1e-4  # metres
OFF_THE_SITE = "lies off the site; its corners are metres in the map frame"
REMEMBERED_GOALS = 20_000


class Site:
    """
    Args:
        scenario: With the map and masks as they are now.
        previous: The site before one of those changed under a running fleet.
        driven: Real robots will drive it, so it leaves room for their `tolerance`.
        keep_lines: Do not move the grid lines of `previous`, even for better ones.
        lenient: A start, depot or station with no place is None, and one of the `faults`.
            With `previous` that is always so.

    Raises:
        InputError: There is no map, the robots fit nowhere, or something has no place.
    """

    def __init__(
        self,
        scenario: Scenario,
        previous: "Site | None" = None,
        driven: bool = False,
        keep_lines: bool = False,
        lenient: bool = False,
    ) -> None:
        self.scenario, self.body, self._driven = scenario, scenario.body, driven
        self.is_timed = scenario.model == TIMED
        occupancy = occupancy_of(scenario)
        if occupancy is None:
            raise InputError("the scenario has no map")
        self.walls = floor_of(occupancy)
        self.floor = floor_of(occupancy, scenario.keepout) if scenario.keepout else self.walls
        self.layout: Layout = self._lay(
            self.floor, previous.layout if previous else None, keep_lines
        )
        if isinstance(self.layout, GridLayout):
            placed = placing.place_on_grid(self.layout, scenario, self._reach)
        else:
            placed = placing.place_exactly(self.layout, scenario, self._reach)
        if isinstance(self.layout, LaneLayout) and (
            fault := frame_fault(self.layout, scenario, placed)
        ):
            (placed.faults if placed.faults else placed.warnings).insert(0, fault)
        if placed.faults and previous is None and not lenient:
            raise InputError("; ".join(placed.faults[: 3 if self.is_timed else 1]))
        self.starts, self.depots, self.stations = placed.starts, placed.depots, placed.stations
        self.chargers, self.faults, self.moves = placed.chargers, placed.faults, placed.warnings
        self._goals: dict[Point, Place | None] = {}
        self.charger_at = {place: name for name, place in self.chargers.items() if place}
        self._item_fault = self.fault_of_items(scenario.items)
        if self._item_fault and scenario.is_strict and previous is None and not lenient:
            raise InputError(self._item_fault)

    def _lay(self, floor: Raster, previous: Layout | None, keep_lines: bool) -> Layout:
        scenario, body = self.scenario, self.body
        named = (
            placing.starts_of(scenario),
            placing.depots_of(scenario),
            scenario.stations,
            scenario.chargers,
        )
        anchors = [point for points in named for point in points.values()]
        if not self.is_timed:
            return GridLayout(floor, body, anchors, previous, self._driven, keep_lines)
        rules = TrafficRules(body, scenario.zones, scenario.speed_mask)
        if scenario.lanes is not None:
            kind = WholeLaneLayout if scenario.file_nodes_only else LaneLayout
            return kind(scenario.lanes, floor, self.walls, body, rules, self._driven)
        return FreeLayout(floor, self.walls, body, rules, anchors, self._driven)

    @cached_property
    def unmasked(self) -> Layout:
        """The layout as it would be without the keepout mask. Its places may be others."""
        if self.floor is self.walls:
            return self.layout
        return self._lay(self.walls, self.layout, keep_lines=False)

    @property
    def open_floor(self) -> OpenFloor:
        """With nothing in the way."""
        return OpenFloor(self.layout, [])

    def point(self, place: Place) -> Point:
        return self.layout.point(place)

    @property
    def _least_gap(self) -> float:
        """Between two robots of a plan."""
        layout = self.layout
        return layout.grid.least_spacing if isinstance(layout, GridLayout) else layout.separation

    @cached_property
    def stray_limit(self) -> float:
        """How far off its path a robot may be seen: two such neighbours do not touch yet."""
        gap = self._least_gap - 2 * self.body.robot_radius
        return max(min(2 * self.body.tolerance, gap / 2), SMALLEST_TOLERANCE)

    @cached_property
    def tolerance(self) -> float:
        """How far short of a place a robot may be seen, and still count as having arrived.

        The floor behind it is given to the next robot then. On a grid, this is never more than the
        room that two discs leave between neighbouring cells; if they leave none, it takes a little
        of the margin. On a roadmap it is the margin, so the body stays within its disc.
        """
        body = self.body
        spare = np.inf if self.is_timed else self._least_gap - 2 * body.disc + 1e-9
        least = max(min(body.margin / 4, TIGHT_TOLERANCE), SMALLEST_TOLERANCE)
        return min(body.tolerance, self.stray_limit, max(spare, least))

    @cached_property
    def separation(self) -> float:
        """Two pieces of way conflict if they come nearer than this."""
        return self.layout.separation - ROUNDING

    @cached_property
    def berth(self) -> float:
        """The least distance to keep from the centre of a robot that has no itinerary."""
        return min(self.layout.separation, self._least_gap - self.tolerance) - ROUNDING

    @property
    def warnings(self) -> list[str]:
        """What a user should know about how the site was taken."""
        notes = [*self.layout.warnings, *self.moves, *self._chargers_in_the_way()]
        notes += [self._item_fault] if self._item_fault else []
        notes += [
            f"the zone {zone.name} {OFF_THE_SITE}"
            for zone in self.scenario.zones
            if self.is_off(zone.polygon)
        ]
        if self._driven and self.tolerance < min(self.body.tolerance, self.body.margin) - 1e-9:
            notes.append(
                f"the map's pixels leave so little room that robots must stop within "
                f"{self.tolerance:.3f} m of a cell; use a finer map, or a smaller margin"
            )
        return notes

    def is_off(self, polygon: Sequence[Point]) -> bool:
        """Whether it lies wholly beside the map, as one in another unit or frame may."""
        corners = np.array([self.floor.origin.inner(*corner) for corner in polygon])
        size = np.multiply(self.floor.pixels.shape[::-1], self.floor.resolution)
        return bool((corners.max(axis=0) < 0).any() or (corners.min(axis=0) > size).any())

    def fault_of_items(self, points: Mapping[str, Point]) -> str:
        """Of those that lie so far beside the map that no robot can ever pick them."""
        inner = np.array(self.floor.origin.inner(*np.reshape(list(points.values()), (-1, 2)).T)).T
        size = np.multiply(self.floor.pixels.shape[::-1], self.floor.resolution)
        is_off = np.maximum(-inner, inner - size).max(axis=1) > self.body.snap_distance
        if not is_off.any():
            return ""
        names = (f"{name} at {describe(point)}" for name, point in compress(points.items(), is_off))
        return f"off the site lies item {some(names, 3)}; places are metres in the map frame"

    def _chargers_in_the_way(self) -> Iterator[str]:
        """On lanes, a robot can dock at such a one only when no other has to get by."""
        ends = {place for place in (*self.depots, *self.stations.values()) if place is not None}
        for name, place in self.chargers.items() if self.scenario.lanes else ():
            if place is None:
                continue
            point = self.point(place)
            far = [
                end
                for end in ends
                if not too_near(math.dist(self.point(end), point), self.separation)
            ]
            floor = OpenFloor(self.layout, [Keepoff((point,), self.separation)])
            if len(set(map(floor.region_of, far))) > len(set(map(self.layout.region_of, far))):
                yield (
                    f"a robot on the charger {name} cuts depots or stations off, so others wait "
                    "while it charges; move the charger onto a side lane"
                )

    def place_for(self, point: Point, taken: Collection[Place | None] = ()) -> Place | None:
        """The nearest place in sight of a point, for a robot that must keep clear of `taken`."""
        others = {place for place in taken if place is not None}
        return self.layout.nearest(point, self._reach, None, others)

    @property
    def _reach(self) -> float:
        return max(self.body.snap_distance, self.layout.spacing)

    @property
    def station_points(self) -> dict[str, Point]:
        """Where robots stop at the stations that have a place."""
        return {name: self.point(place) for name, place in self._placed_stations.items()}

    @property
    def charger_points(self) -> dict[str, Point]:
        return {name: self.point(place) for name, place in self.chargers.items() if place}

    @cached_property
    def _placed_stations(self) -> dict[str, Place]:
        return {name: place for name, place in self.stations.items() if place is not None}

    @cached_property
    def endurance(self) -> Endurance | None:
        return (
            Endurance(self.layout, self.chargers, self.scenario) if self.scenario.battery else None
        )

    @cached_property
    def home_regions(self) -> frozenset[int]:
        homes = {place for place in self.starts + self.depots if place is not None}
        return frozenset(region for region in map(self.layout.region_of, homes) if region >= 0)

    def drop_place(self, where: Where) -> Place | None:
        """Where robots stop at a station, or for any other place that an order goes to."""
        if isinstance(where, str):
            is_station = where in self.stations
            return (
                self.stations[where]
                if is_station
                else self.drop_place(self.scenario.point_at(where))
            )
        if len(self._goals) > REMEMBERED_GOALS:
            self._goals.clear()
        if where not in self._goals:
            reach, nearest = self.body.snap_distance, self.layout.nearest
            place = nearest(where, reach, self.home_regions, ())
            self._goals[where] = place or nearest(where, reach, None, ())
        return self._goals[where]

    def pick_place(
        self, source: Where, goal: Where | None, regions: Collection[int]
    ) -> Place | None:
        """The nearest place in one of the robots' `regions` from which an item can be picked and
        taken to its goal."""
        if goal is not None:
            end = self.drop_place(goal)
            regions = set() if end is None else {self.layout.region_of(end)}.intersection(regions)
        if isinstance(source, str):
            place = self.drop_place(source)
            return place if place is not None and self.layout.region_of(place) in regions else None
        return (
            self.layout.nearest(source, self.body.snap_distance, regions, ()) if regions else None
        )

    def out_of_reach(
        self, item: str, source: Where, goal: Where | None, regions: Collection[int]
    ) -> str:
        """Why `pick_place` finds nothing: because of the item, or else of its goal."""
        point = self.scenario.point_at(source)
        if goal is None or self.pick_place(source, None, regions) is None:
            return f"item {item} at {describe(point)} is unreachable: {self.cause_at(point)}"
        where = self.scenario.point_at(goal)
        if self.drop_place(goal) is None:
            cause = self.cause_at(where)
        else:
            cause = f"there is no way to it from {describe(point)}, where {item} is picked"
            cause += self.mask_between(point, where)
        what = f"station {goal}" if isinstance(goal, str) else f"the destination of {item}"
        return f"{what} at {describe(where)} is unreachable: {cause}"

    def cause_at(self, point: Point) -> str:
        """Why no robot can get to a point."""
        cause = f"no robot can get within {self.body.snap_distance:g} m (snap_distance)"
        row, column, is_on_map = self.floor.pixel_at(*np.array(point))
        if not is_on_map:
            return "it is outside the map" if self.scenario.map else cause
        if self.floor.pixels[row, column] == KEEPOUT:
            return f"it is in a keepout zone, and {cause}"
        if self.is_timed:
            cause += " with no obstacle in between, and back again"
        return cause + self.mask_between(point, self.scenario.robots[0].home)

    def mask_between(self, one: Point, other: Point) -> str:
        """The end of a sentence about two points with no way between them, if the mask does it."""
        if self.floor is self.walls:
            return ""
        layout = self.unmasked
        here, there = (
            {
                layout.vertex_regions[at]
                for _, at in layout.roadmap.vertices_near(point, self._reach)
            }
            for point in (one, other)
        )
        return "; the keepout mask closes the way" if here & there else ""

    def problem(
        self,
        drivers: Sequence[Driver],
        loads: Sequence[Load],
        safety_steps: int,
        keepoffs: Sequence[Keepoff] = (),
        handover: Handover | None = None,
        one_way: bool = False,
    ) -> Problem:
        stations = self._placed_stations
        return self.layout.problem(
            Request(drivers, loads, safety_steps, stations, keepoffs, handover, one_way)
        )

    def due_step(self, seconds: float | None, dwell: float) -> int | None:
        """The last at which a stop may begin, to be over by those seconds of a plan."""
        if seconds is None:
            return None
        steps = (seconds - dwell) / self.layout.step_seconds
        return min(max(math.floor(steps + 1e-6), -1), FOREVER)

    def load_for(
        self, order: Order, item: str, place: Place, yaw: float | None, seconds: float | None
    ) -> Load:
        """For an order that leaves no choice. `seconds` are those of a plan by which it is due."""
        goal = order.destination
        end, end_yaw = None if goal is None else self.drop_place(goal), self.scenario.yaw_at(goal)
        extras = self.due_step(seconds, self.body.drop_time), order.priority, order.is_transport
        return Load(item, place, order.id or None, end, None, yaw, end_yaw, *extras)


def with_starts_apart(scenario: Scenario) -> Scenario:
    """Robots whose bodies overlap at their starts get the nearest starts that are free."""
    points = [robot.start.point for robot in scenario.robots]
    pairs = cKDTree(points).query_pairs(2 * scenario.body.robot_radius - 1e-9)
    if not pairs:
        return scenario
    site, robots = Site(scenario, driven=True), list(scenario.robots)
    for number in {number for pair in pairs for number in pair}:
        robot, start = robots[number], site.starts[number]
        assert start is not None
        robots[number] = replace(robot, start=Pose(*site.point(start), robot.start.yaw))
    return replace(scenario, robots=tuple(robots), notes=(*scenario.notes, *site.moves))
