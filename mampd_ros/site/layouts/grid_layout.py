"""The layout of the model `steps`: a grid along the map's axes, whose cells are the places."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from mampd_ros.model.errors import some
from mampd_ros.model.geometry import Point, describe
from mampd_ros.model.grid import Array, Grid, Place
from mampd_ros.model.problem import Item, Problem, Robot
from mampd_ros.model.raster import Raster
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.model.scenario import Body
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.floor.pixels import clearance
from mampd_ros.site.layouts.layout import Layout, Request
from mampd_ros.site.roadmaps.lattice import Lattice, build_lattice, pixel_lattice


class GridLayout(Layout):
    """
    Args:
        anchors: Points that lines should pass through.
        previous: The layout before the map changed, whose lines stay if they are good enough.
        driven: Real robots will drive it, so its lines leave room for their tolerance.
        keep_lines: Do not move the lines of `previous`, even for better ones.
    """

    def __init__(
        self,
        floor: Raster,
        body: Body,
        anchors: Sequence[Point],
        previous: Layout | None,
        driven: bool,
        keep_lines: bool,
    ) -> None:
        self.floor, self.body = floor, body
        self.has_cell_pixels: bool = floor.resolution >= (body.cell_size or 2 * body.disc) - 1e-6
        if self.has_cell_pixels:
            self.lattice: Lattice = pixel_lattice(floor)
        else:
            old = None
            if isinstance(previous, GridLayout) and not previous.has_cell_pixels:
                old = previous.lattice
            spacing = body.driving_spacing if driven else body.spacing
            self.lattice = build_lattice(floor, body.disc, spacing, anchors, old, keep_lines)
        self.grid = grid = self.lattice.grid
        self.lost, self.is_outdated = self.lattice.lost, self.lattice.is_outdated
        self.spacing, self.separation = grid.spacing, min(2 * body.disc, grid.least_spacing)
        gaps = np.concatenate([np.diff(grid.xs), -np.diff(grid.ys)])
        self.longest_piece = float(gaps.max(initial=grid.spacing))
        self.step_seconds = grid.spacing / body.max_speed

    @cached_property
    def roadmap(self) -> Roadmap:
        return Roadmap.of_grid(self.grid)

    @cached_property
    def vertex_regions(self) -> Array:
        return self.grid.regions[self.grid.free]

    @property
    def vertex_count(self) -> int:
        return len(self._cells)

    @cached_property
    def _cells(self) -> Array:
        return np.argwhere(self.grid.free)

    @cached_property
    def _vertices(self) -> Array:
        return (np.cumsum(self.grid.free) - 1).reshape(self.grid.free.shape)

    @property
    def warnings(self) -> list[str]:
        places = some(map(describe, self.lost))
        return [f"the planning grid misses tight aisles at {places}"] if self.lost else []

    def point(self, place: Place) -> Point:
        return self.grid.point(place)

    def place_of(self, vertex: int) -> Place:
        return tuple(self._cells[vertex].tolist())

    def anchor(self, place: Place) -> int | None:
        return int(self._vertices[place]) if self.grid.free[place] else None

    def links(self, place: Place) -> tuple[Array, Array]:
        vertices = self._vertices[place][None][: int(self.grid.free[place])]
        return vertices, vertices

    def nearest(
        self,
        point: Point,
        reach: float,
        regions: Collection[int] | None,
        taken: Collection[Place],
        yaw: float | None = None,
    ) -> Place | None:
        """Without `regions` the cell is for a robot to park on, and must be in sight."""
        for _, cell in self.grid.cells_near(point, reach):
            is_fit = (
                self.is_in_sight(point, cell)
                if regions is None
                else self.grid.regions[cell] in regions
            )
            if is_fit and cell not in taken:
                return cell
        return None

    def is_in_sight(self, point: Point, cell: Place) -> bool:
        """A point that is itself in an obstacle, such as a packing table, sees every cell."""
        reach = self.floor.resolution
        if clearance(self.floor, point, self.grid.point(cell), reach) > 0:
            return True
        return clearance(self.floor, point, point, reach) == 0

    def places_near(self, point: Point, reach: float) -> list[tuple[float, Place]]:
        return [*self.grid.cells_near(point, reach)]

    def has_places_of(self, other: Layout) -> bool:
        return isinstance(other, GridLayout) and self.grid.has_lines_of(other.grid)

    def allows(self, places: Sequence[Place], limits: Sequence[float]) -> Array:
        return self.grid.allows(np.array(places))

    def _open_grid(self, keepoffs: Sequence[Keepoff]) -> Grid:
        if not keepoffs:
            return self.grid
        closed = self.roadmap.only(~self.open_edges(keepoffs))
        return self.grid.without_moves(self._cells[closed.sources], self._cells[closed.targets])

    def problem(self, request: Request) -> Problem:
        def steps(seconds: float) -> int:
            return math.ceil(seconds / self.step_seconds - 1e-6)

        return Problem(
            self._open_grid(request.keepoffs),
            tuple(
                Robot(r.name, r.start, r.depot, r.capacity, latest=r.latest)
                for r in request.drivers
            ),
            tuple(
                Item(
                    i.id,
                    i.place,
                    i.order,
                    i.station,
                    i.carrier,
                    None,
                    None,
                    i.due,
                    i.priority,
                    i.is_transport,
                )
                for i in request.loads
            ),
            pick_steps=steps(self.body.pick_time),
            drop_steps=steps(self.body.drop_time),
            safety_steps=request.safety_steps,
            several_trips=True,
            stations=tuple(request.stations.items()),
            step_seconds=self.step_seconds,
            robot_radius=self.body.robot_radius,
            floor=self.floor,
            handover=request.handover,
        )
