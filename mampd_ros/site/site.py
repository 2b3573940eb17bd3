"""A scenario laid onto a planning grid."""

import math
from collections.abc import Collection
from functools import cached_property

import numpy as np

from mampd_ros.model.errors import InputError, NoPlanError, some
from mampd_ros.model.geometry import Point, describe
from mampd_ros.model.grid import Cell, Grid
from mampd_ros.model.problem import Handover, Item, Problem, Robot
from mampd_ros.model.raster import KEEPOUT, Raster
from mampd_ros.model.scenario import Order, Scenario
from mampd_ros.site.floor import clearance, floor_of
from mampd_ros.site.lattice import Lattice, build_lattice, pixel_lattice

SMALLEST_TOLERANCE = 1e-6  # metres; for rounding alone
TIGHT_TOLERANCE = 0.02  # what a follower needs to arrive, where places leave it no room


class Site:
    """The grid for a map, and the places of starts, depots and stations on it.

    Args:
        occupancy, keepout: Replace the scenario's map and mask.
        previous: The site before the map changed under a running fleet. Nothing is refused then:
            a start, depot or station that has no place any more is None.
        driven: Real robots will drive it, so its lines leave room for their `tolerance`.
        keep_lines: Do not move the lines of `previous`, even for better ones.

    Raises:
        InputError: There is no map, the robots fit nowhere, or something has no place.
    """

    def __init__(
        self,
        scenario: Scenario,
        occupancy: Raster | None = None,
        keepout: Raster | None = None,
        previous: "Site | None" = None,
        driven: bool = False,
        keep_lines: bool = False,
    ) -> None:
        occupancy, keepout = occupancy or scenario.map, keepout or scenario.keepout
        if occupancy is None:
            raise InputError("the scenario has no map")
        self.scenario, self.body = scenario, scenario.body
        self.walls = floor_of(occupancy)
        self.floor = floor_of(occupancy, keepout) if keepout else self.walls
        self._strict, self._driven = previous is None, driven
        self.lattice = self._lay(self.floor, previous, keep_lines)
        self.grid = self.lattice.grid
        self.step_seconds = self.grid.spacing / self.body.max_speed

        robots = scenario.robots
        placed = self._place(self._ends, {})
        self.depots = placed[: len(robots)]
        self.stations = dict(zip(scenario.stations, placed[len(robots) :]))
        at_home = {
            name: depot
            for name, robot, depot in zip(self._starts, robots, self.depots)
            if robot.home == robot.start.point
        }
        self.starts = self._place(self._starts, at_home)

    @property
    def _starts(self) -> dict[str, Point]:
        return {f"the start of {robot.name}": robot.start.point for robot in self.scenario.robots}

    @property
    def _ends(self) -> dict[str, Point]:
        """Depots, then stations."""
        robots, stations = self.scenario.robots, self.scenario.stations
        depots = {f"the {'depot' if r.depot else 'start'} of {r.name}": r.home for r in robots}
        return depots | {f"station {name}": point for name, point in stations.items()}

    def _has_cell_pixels(self, floor: Raster) -> bool:
        return floor.resolution >= (self.body.cell_size or 2 * self.body.disc) - 1e-6

    def _lay(self, floor: Raster, previous: "Site | None", keep_lines: bool) -> Lattice:
        if self._has_cell_pixels(floor):
            return pixel_lattice(floor)
        body = self.body
        spacing = body.driving_spacing if self._driven else body.spacing
        anchors = [*self._starts.values(), *self._ends.values()]
        has_lines = previous is not None and not self._has_cell_pixels(previous.floor)
        old = previous.lattice if previous and has_lines else None
        return build_lattice(floor, body.disc, spacing, anchors, old, keep_lines)

    @cached_property
    def unmasked(self) -> Grid:
        """The grid as it would be without the keepout mask. Its lines may be others."""
        if self.floor is self.walls:
            return self.grid
        return self._lay(self.walls, self, keep_lines=False).grid

    @cached_property
    def stray_limit(self) -> float:
        """How far off its path a robot may be seen: two such neighbours do not touch yet."""
        gap = self.grid.least_spacing - 2 * self.body.robot_radius
        return max(min(2 * self.body.tolerance, gap / 2), SMALLEST_TOLERANCE)

    @cached_property
    def tolerance(self) -> float:
        """How far short of a place a robot may be seen, and still count as having arrived.

        The place behind it is given to the next robot then, so this is never more than the room
        that two discs leave between neighbouring places. If they leave none, it takes a little
        of the margin.
        """
        body = self.body
        spare = self.grid.least_spacing - 2 * body.disc + 1e-9
        least = max(min(body.margin / 4, TIGHT_TOLERANCE), SMALLEST_TOLERANCE)
        return min(body.tolerance, self.stray_limit, max(spare, least))

    @cached_property
    def berth(self) -> float:
        """The distance to keep from the centre of a robot that is not on a place."""
        return min(2 * self.body.disc, self.grid.least_spacing - self.tolerance) - 1e-6

    @property
    def warnings(self) -> list[str]:
        """What a user should know about how the map was taken."""
        notes = []
        if self.lattice.lost:
            places = some(map(describe, self.lattice.lost))
            notes.append(f"the planning grid misses tight aisles at {places}")
        if self._driven and self.tolerance < min(self.body.tolerance, self.body.margin):
            notes.append(
                f"the map's pixels leave so little room that robots must stop within "
                f"{self.tolerance:.3f} m of a cell; use a finer map, or a smaller margin"
            )
        return notes

    def _place(self, points: dict[str, Point], given: dict[str, Cell | None]) -> list[Cell | None]:
        """Distinct cells for named points; the nearest pairs first, and never through a wall."""
        placed = dict(given)
        taken = {cell: name for name, cell in given.items() if cell is not None}
        choices = {name: self.grid.cells_near(point, self._reach) for name, point in points.items()}
        for _, cell, name in sorted((*near, key) for key in points for near in choices[key]):
            if name not in placed and cell not in taken and self._in_sight(points[name], cell):
                placed[name], taken[cell] = cell, name
        for name, point in points.items() if self._strict else ():
            if name not in placed:
                rivals = [taken[cell] for _, cell in choices[name] if cell in taken]
                cause = f"the cells near it go to {some(rivals)}" if rivals else (
                    f"no cell within {self._reach:g} m has room for the robot"
                )  # fmt: skip
                raise InputError(f"{name} at {describe(point)} has no cell: {cause}")
        return [placed.get(name) for name in points]

    def place_for(self, point: Point, taken: Collection[Cell | None] = ()) -> Cell | None:
        """The nearest cell in sight of a point that is not `taken`."""
        near = (cell for _, cell in self.grid.cells_near(point, self._reach))
        return next((c for c in near if c not in taken and self._in_sight(point, c)), None)

    @property
    def _reach(self) -> float:
        return max(self.body.snap_distance, self.grid.spacing)

    def _in_sight(self, point: Point, cell: Cell) -> bool:
        """A point that is itself in an obstacle, such as a packing table, sees every cell."""
        reach = self.floor.resolution
        if clearance(self.floor, point, self.grid.point(cell), reach) > 0:
            return True
        return clearance(self.floor, point, point, reach) == 0

    @property
    def station_points(self) -> dict[str, Point]:
        """Where robots stop at the stations that have a place."""
        placed = {name: cell for name, cell in self.stations.items() if cell is not None}
        return {name: self.grid.point(cell) for name, cell in placed.items()}

    @cached_property
    def home_zones(self) -> frozenset[int]:
        homes = [cell for cell in self.starts + self.depots if cell is not None]
        return frozenset(int(self.grid.zones[cell]) for cell in homes)

    def pick_cell(self, point: Point, station: str | None, zones: Collection[int]) -> Cell | None:
        """The nearest cell in one of the robots' `zones` from which an item can be picked and
        taken to the station."""
        if station is not None:
            goal = self.stations[station]
            if goal is None or self.grid.zones[goal] not in zones:
                return None
            zones = {self.grid.zones[goal]}
        near = self.grid.cells_near(point, self.body.snap_distance)
        return next((cell for _, cell in near if self.grid.zones[cell] in zones), None)

    def out_of_reach(
        self, item: str, point: Point, station: str | None, zones: Collection[int]
    ) -> str:
        """Why `pick_cell` finds nothing: because of the item, or else of its station."""
        if station is None or self.pick_cell(point, None, zones) is None:
            return f"item {item} at {describe(point)} is unreachable: {self._cause(point)}"
        where = self.scenario.stations[station]
        if self.stations[station] is None:
            cause = self._cause(where)
        else:
            cause = f"there is no way to it from {describe(point)}, where {item} is picked"
            cause += self.mask_between(point, where)
        return f"station {station} at {describe(where)} is unreachable: {cause}"

    def _cause(self, point: Point) -> str:
        cause = f"no robot can get within {self.body.snap_distance:g} m (snap_distance)"
        row, column, is_on_map = self.floor.pixel_at(*np.array(point))
        if not is_on_map:
            return "it is outside the map"
        if self.floor.pixels[row, column] == KEEPOUT:
            return f"it is in a keepout zone, and {cause}"
        return cause + self.mask_between(point, self.scenario.robots[0].home)

    def mask_between(self, one: Point, other: Point) -> str:
        """The end of a sentence about two points with no way between them, if the mask does it."""
        if self.floor is self.walls:
            return ""
        grid = self.unmasked
        here, there = (
            {grid.zones[cell] for _, cell in grid.cells_near(point, self._reach)}
            for point in (one, other)
        )
        return "; the keepout mask closes the way" if here & there else ""

    def problem(
        self,
        robots: list[Robot],
        items: list[Item],
        safety_steps: int,
        grid: Grid | None = None,
        handover: Handover | None = None,
    ) -> Problem:
        def steps(seconds: float) -> int:
            return math.ceil(seconds / self.step_seconds - 1e-6)

        stations = [(name, cell) for name, cell in self.stations.items() if cell is not None]
        return Problem(
            grid or self.grid,
            tuple(robots),
            tuple(items),
            pick_steps=steps(self.body.pick_time),
            drop_steps=steps(self.body.drop_time),
            safety_steps=safety_steps,
            several_trips=True,
            stations=tuple(stations),
            step_seconds=self.step_seconds,
            robot_radius=self.body.robot_radius,
            floor=self.floor,
            handover=handover,
        )

    def whole_problem(self, safety_steps: int) -> Problem:
        """The scenario's orders at once; or, without orders, each item once."""
        scenario = self.scenario
        robots = [
            Robot(robot.name, start, depot, robot.capacity)
            for robot, start, depot in zip(scenario.robots, self.starts, self.depots)
            if start is not None and depot is not None
        ]
        orders = (Order("", tuple(scenario.items)),) if scenario.orders is None else scenario.orders
        items = []
        for order in orders:
            station = self.stations[order.station] if order.station else None
            for name in order.items:
                if name not in scenario.items:
                    raise InputError(f"order {order.id} names the unknown item {name}")
                point = scenario.items[name]
                cell = self.pick_cell(point, order.station, self.home_zones)
                if cell is None:
                    raise NoPlanError(
                        self.out_of_reach(name, point, order.station, self.home_zones)
                    )
                items.append(Item(name, cell, order.id or None, station))
        return self.problem(robots, items, safety_steps)
