"""A scenario laid onto a planning grid."""

import math
from collections.abc import Collection
from functools import cached_property

import numpy as np

from mampd_ros.model.errors import InputError, NoPlanError, some
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Cell, Grid
from mampd_ros.model.problem import Handover, Item, Problem, Robot
from mampd_ros.model.raster import KEEPOUT, Raster
from mampd_ros.model.scenario import Order, Scenario
from mampd_ros.site.floor import clearance, floor_of
from mampd_ros.site.lattice import build_lattice, pixel_lattice


def describe(point: Point) -> str:
    return f"({point[0]:.2f}, {point[1]:.2f})"


class Site:
    """The grid for a map, and the cells of starts, depots and stations on it.

    With a `previous` site the map has changed under a running fleet. Nothing is refused then: a
    place that has no cell any more is None.
    """

    def __init__(
        self,
        scenario: Scenario,
        occupancy: Raster | None = None,
        keepout: Raster | None = None,
        previous: "Site | None" = None,
    ) -> None:
        occupancy = occupancy or scenario.map
        if occupancy is None:
            raise InputError("the scenario has no map")
        self.scenario, self.body = scenario, scenario.body
        self.floor = floor_of(occupancy, keepout or scenario.keepout)
        self.walls = floor_of(occupancy)
        self._strict = previous is None
        robots, body = scenario.robots, scenario.body
        starts = {f"the start of {robot.name}": robot.start.point for robot in robots}
        ends = {
            f"the {'depot' if r.depot else 'start'} of {r.name}": r.depot or r.start.point
            for r in robots
        }
        ends |= {f"station {name}": point for name, point in scenario.stations.items()}
        if self.floor.resolution >= (body.cell_size or 2 * body.disc) - 1e-6:
            self.lattice = pixel_lattice(self.floor)
        else:
            anchors = [*starts.values(), *ends.values()]
            old = previous.lattice if previous else None
            self.lattice = build_lattice(self.floor, body.disc, body.spacing, anchors, old)
        self.grid = self.lattice.grid
        placed = self._place(ends, {})
        self.depots = placed[: len(robots)]
        self.stations = dict(zip(scenario.stations, placed[len(robots) :]))
        at_home = [(r.depot or r.start.point) == r.start.point for r in robots]
        given = {name: cell for name, cell, home in zip(starts, self.depots, at_home) if home}
        self.starts = self._place(starts, given)
        self.step_seconds = self.grid.spacing / body.max_speed

    def _place(self, points: dict[str, Point], given: dict[str, Cell | None]) -> list[Cell | None]:
        """Distinct cells for named points; the nearest pairs first, and never through a wall."""
        placed = dict(given)
        taken = {cell: name for name, cell in given.items() if cell}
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

    @property
    def _reach(self) -> float:
        return max(self.body.snap_distance, self.grid.spacing)

    def _in_sight(self, point: Point, cell: Cell) -> bool:
        """A point that is itself in an obstacle, such as a packing table, sees every cell."""
        reach = self.floor.resolution
        if clearance(self.floor, point, self.grid.point(cell), reach) > 0:
            return True
        return clearance(self.floor, point, point, reach) == 0

    @cached_property
    def home_zones(self) -> set[int]:
        return {int(self.grid.zones[cell]) for cell in self.starts + self.depots if cell}

    def pick_cell(self, point: Point, zones: Collection[int]) -> Cell | None:
        """The nearest cell in one of the zones from which an item can be picked."""
        near = self.grid.cells_near(point, self.body.snap_distance)
        return next((cell for _, cell in near if self.grid.zones[cell] in zones), None)

    def out_of_reach(self, item: str, point: Point) -> str:
        reach, (row, column, inside) = (
            self.body.snap_distance,
            self.floor.pixel_at(*np.array(point)),
        )
        cause = f"no robot can get within {reach:g} m (snap_distance)"
        if not inside:
            cause = "it is outside the map"
        elif self.floor.pixels[row, column] == KEEPOUT:
            cause = f"it is in a keepout zone, and {cause}"
        return f"item {item} at {describe(point)} is unreachable: {cause}"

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

        return Problem(
            grid or self.grid, tuple(robots), tuple(items), steps(self.body.pick_time),
            steps(self.body.drop_time), safety_steps, several_trips=True,
            stations=tuple((name, cell) for name, cell in self.stations.items() if cell),
            step_seconds=self.step_seconds, robot_radius=self.body.robot_radius, floor=self.floor,
            handover=handover,
        )  # fmt: skip

    def whole_problem(self, safety_steps: int) -> Problem:
        """The scenario's orders at once; or, without orders, each item once."""
        scenario = self.scenario
        robots = [
            Robot(robot.name, start, depot, robot.capacity)
            for robot, start, depot in zip(scenario.robots, self.starts, self.depots)
            if start and depot
        ]
        orders = (Order("", tuple(scenario.items)),) if scenario.orders is None else scenario.orders
        items = []
        for order in orders:
            station = self.stations[order.station] if order.station else None
            zones = self.home_zones & {self.grid.zones[station]} if station else self.home_zones
            for name in order.items:
                if name not in scenario.items:
                    raise InputError(f"order {order.id} names the unknown item {name}")
                cell = self.pick_cell(scenario.items[name], zones)
                if cell is None:
                    raise NoPlanError(self.out_of_reach(name, scenario.items[name]))
                items.append(Item(name, cell, order.id or None, station))
        return self.problem(robots, items, safety_steps)
