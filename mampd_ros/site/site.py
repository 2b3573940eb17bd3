"""A scenario laid out: its roadmap, and the places of its starts, depots and stations."""

import math
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from functools import cached_property
from itertools import compress

import numpy as np

from mampd_ros.model.errors import InputError, some
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Place
from mampd_ros.model.order import Order, Where
from mampd_ros.model.problem import FOREVER, Handover, Problem
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import TIMED, Scenario
from mampd_ros.model.stances import kind_at
from mampd_ros.site import laying, placing
from mampd_ros.site.building_notes import building_faults, building_notes, lift_under
from mampd_ros.site.charger_notes import chargers_in_the_way
from mampd_ros.site.endurance import Endurance
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.floor.pixels import floor_of
from mampd_ros.site.lane_frame import frame_fault
from mampd_ros.site.layouts.grid_layout import GridLayout
from mampd_ros.site.layouts.layout import Driver, Layout, Load, Request
from mampd_ros.site.layouts.open_floor import OpenFloor
from mampd_ros.site.mixed_layout import MixedLayout, lanes_under
from mampd_ros.site.mixed_placing import place_kinds
from mampd_ros.site.roadmaps.lane_net import occupancy_of

SMALLEST_TOLERANCE = 1e-6  # metres; for rounding alone
TIGHT_TOLERANCE = 0.02  # what a follower needs to arrive, where places leave it no room
ROUNDING = 1e-4  # metres
OFF_THE_SITE = "lies off the site; its corners are metres in the map frame"
REMEMBERED_GOALS = 20_000
LOOSE_YAW = 0.3  # radians; for a disc, which takes no more room for being askew


class Site:
    """
    Args:
        scenario: With the map and masks as they are now.
        previous: The site before it changed under a running fleet. Lines are drawn through the
            same places as there, even if those have moved, so that robots can stay on them.
        driven: Real robots will drive it, so it leaves room for their `tolerance`.
        keep_lines: Do not move the grid lines of `previous`, even for better ones.
        lenient: A start, depot or station with no place is None, and one of the `faults`.
            With `previous` that is always so.

    A mixed fleet's site answers for any kind that can. `of` gives the site as one kind has it.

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
        self.drawn_for: Scenario = previous.drawn_for if previous else scenario
        self.is_timed = scenario.model == TIMED
        occupancy = occupancy_of(scenario)
        if occupancy is None:
            raise InputError("the scenario has no map")
        self.walls = floor_of(occupancy)
        self.floor = floor_of(occupancy, scenario.keepout) if scenario.keepout else self.walls
        self.layout: Layout = self._lay(
            self.floor, previous.layout if previous else None, keep_lines
        )
        self.kind = next(iter(scenario.kinds), "")
        self._kinds: dict[str, Site] = {}
        own: dict[str, placing.Placement] = {}
        if isinstance(self.layout, GridLayout):
            placed = placing.place_on_grid(self.layout, scenario, self.reach)
        elif isinstance(self.layout, MixedLayout):
            placed, own = place_kinds(self.layout, scenario)
        else:
            placed = placing.place_exactly(self.layout, scenario, self.reach)
        lanes = lanes_under(self.layout)
        if lanes and (fault := frame_fault(lanes, scenario, placed)):
            (placed.faults if placed.faults else placed.warnings).insert(0, fault)
        placed.faults += building_faults(self.layout, scenario, placed)
        if placed.faults and previous is None and not lenient:
            raise InputError("; ".join(placed.faults[: 3 if self.is_timed else 1]))
        self.starts, self.depots, self.stations = placed.starts, placed.depots, placed.stations
        self.chargers, self.faults, self.moves = placed.chargers, placed.faults, placed.warnings
        self._goals: dict[tuple[Point, float | None], Place | None] = {}
        self.charger_at = {
            place: name
            for at in (placed, *own.values())
            for name, place in at.chargers.items()
            if place
        }
        self._item_fault = self.fault_of_items(scenario.items)
        if self._item_fault and scenario.is_strict and previous is None and not lenient:
            raise InputError(self._item_fault)
        self._kinds = {name: self._as_kind(name, placement) for name, placement in own.items()}

    def _as_kind(self, name: str, placement: placing.Placement) -> "Site":
        assert isinstance(self.layout, MixedLayout)
        site = copy(self)
        site.scenario, site.layout = (
            self.scenario.for_kind(name),
            self.layout.of(self.number_of(name)),
        )
        site.kind, site.body, site.floor = name, site.scenario.body, site.layout.floor
        site.stations, site.chargers, site._goals = placement.stations, placement.chargers, {}
        return site

    def of(self, kind: str) -> "Site":
        return self._kinds.get(kind, self)

    def at(self, place: Place) -> "Site":
        """As the kind has it whose place that is."""
        return self.kinds[kind_at(place)] if self._kinds else self

    @property
    def kinds(self) -> Sequence["Site"]:
        """As each kind has it."""
        return list(self._kinds.values()) or [self]

    def number_of(self, kind: str) -> int:
        """As places and terms have it."""
        return list(self.scenario.kinds).index(kind) if self.scenario.is_mixed else 0

    def _lay(self, floor: Raster, previous: Layout | None, keep_lines: bool) -> Layout:
        scenario = self.scenario
        if not self.is_timed:
            anchors = laying.anchors_of(self.drawn_for)
            return GridLayout(floor, self.body, anchors, previous, self._driven, keep_lines)
        if scenario.is_mixed:
            return laying.mixed_layout(scenario, floor, self.walls, self._driven, self.drawn_for)
        return laying.timed_layout(scenario, floor, self.walls, self._driven)

    @cached_property
    def unmasked(self) -> Layout:
        """The layout as it would be without the keepout mask. Its places may be others."""
        if self._kinds:
            return self.kinds[0].unmasked
        if self.scenario.is_mixed:
            return laying.kind_layout(
                self.scenario, self.kind, self.walls, self.walls, self._driven, self.drawn_for
            )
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
        gap = self._least_gap - 2 * self.body.narrow.robot_radius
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
    def yaw_tolerance(self) -> float:
        """Radians that a footprint may be askew, and still count as having turned."""
        return self.tolerance / self.body.robot_radius / 2 if self.body.footprint else LOOSE_YAW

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
        notes = [
            *self.layout.warnings,
            *self.moves,
            *building_notes(self.layout, self.scenario, self.depots),
        ]
        for site in self.kinds if self.scenario.lanes else ():
            ends = [*site.depots, *site.stations.values()]
            found = chargers_in_the_way(site.layout, site.chargers, ends, site.separation)
            notes += [note for note in found if note not in notes]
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
        names = (
            f"{name} at {self.scenario.sheet.describe(point)}"
            for name, point in compress(points.items(), is_off)
        )
        return f"off the site lies item {some(names, 3)}; places are metres in the map frame"

    def place_for(
        self, point: Point, taken: Collection[Place | None] = (), yaw: float | None = None
    ) -> Place | None:
        """The nearest place in sight of a point, for a robot that must keep clear of `taken`."""
        others = {place for place in taken if place is not None}
        return self.layout.nearest(point, self.reach, None, others, yaw)

    @property
    def reach(self) -> float:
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
        if self._kinds:
            places = list(filter(None, (site.drop_place(where) for site in self.kinds)))
            at_home = (at for at in places if self.layout.region_of(at) in self.home_regions)
            return next(at_home, places[0] if places else None)
        if isinstance(where, str) and where in self.stations:
            return self.stations[where]
        if len(self._goals) > REMEMBERED_GOALS:
            self._goals.clear()
        point, yaw = self.scenario.point_at(where), self.scenario.yaw_at(where)
        if (point, yaw) not in self._goals:
            place = self._stop_near(point, self.home_regions, yaw)
            self._goals[point, yaw] = place or self._stop_near(point, None, yaw)
        return self._goals[point, yaw]

    def _stop_near(
        self, point: Point, regions: Collection[int] | None, yaw: float | None
    ) -> Place | None:
        """A lift's floor is given only for a ride, so no robot would get to a stop there."""
        place = self.layout.nearest(point, self.body.snap_distance, regions, (), yaw)
        return None if lift_under(self.layout, self.scenario, place) else place

    def pick_place(
        self, source: Where, goal: Where | None, regions: Collection[int], yaw: float | None = None
    ) -> Place | None:
        """The nearest place in one of the robots' `regions` from which an item can be picked and
        taken to its goal. `yaw` is that of a stock item."""
        if self._kinds:
            places = (site.pick_place(source, goal, regions, yaw) for site in self.kinds)
            return next(filter(None, places), None)
        if goal is not None:
            end = self.drop_place(goal)
            regions = set() if end is None else {self.layout.region_of(end)}.intersection(regions)
        if isinstance(source, str):
            place = self.drop_place(source)
            return place if place is not None and self.layout.region_of(place) in regions else None
        return self._stop_near(self.scenario.point_at(source), regions, yaw) if regions else None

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
