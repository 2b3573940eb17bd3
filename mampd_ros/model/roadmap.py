"""The roadmap: a directed graph with positions, whose edges are straight.

A *ride* is an edge from a lift's cabin on one level to that on another. It lies on no level, and
has a token length, with the limit that makes it take its time.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from mampd_ros.model import limits
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array, Grid, Place
from mampd_ros.model.hulls import TURNING, Hulls
from mampd_ros.model.scenario import Body
from mampd_ros.model.stances import (
    BACKWARDS,
    FORWARDS,
    ON_THE_SPOT,
    RIDING,
    Stances,
    body_headings,
    facings_between,
    hulls_along,
)

NO_LANE = -1  # and below that, each lift has a number for its rides
RIDE_LENGTH = 1e-3  # metres
NOWHERE = -4 * limits.COORDINATE
LONGEST_PIECE = 1.25  # times the separation: edges are reserved and released in pieces


def ride_lane(lift: Any) -> Any:
    """From a lift's number, or the other way round."""
    return NO_LANE - 1 - lift


def shaft_point(lift: Any) -> Any:
    """Where the rides of a lift lie, or those of an array of lifts."""
    return NOWHERE, 1000.0 * lift


@dataclass(frozen=True, eq=False)
class Roadmap:
    """Edges are sorted by source and then target, and none is there twice. `of` sees to that."""

    points: Array  # [vertex]: x and y in the map frame
    sources: Array
    targets: Array
    limits: Array  # metres per second; infinite where there is none
    lanes: Array  # the number of each edge's lane, which tells lanes apart where they cross
    stances: Stances | None = None  # for a mixed fleet

    @staticmethod
    def of(
        points: ArrayLike,
        sources: ArrayLike,
        targets: ArrayLike,
        limits: ArrayLike = np.inf,
        lanes: ArrayLike = NO_LANE,
        stances: Stances | None = None,
    ) -> "Roadmap":
        """From edges in any order. Of two with the same ends, the first is kept."""
        places = np.asarray(points, float).reshape(-1, 2)
        starts, ends = np.asarray(sources, np.int64), np.asarray(targets, np.int64)
        kept = np.unique(starts * len(places) + ends, return_index=True)[1]
        kept = kept[starts[kept] != ends[kept]]
        speeds = np.broadcast_to(np.asarray(limits, float), starts.shape)
        numbers = np.broadcast_to(np.asarray(lanes, np.int64), starts.shape)
        return Roadmap(places, starts[kept], ends[kept], speeds[kept], numbers[kept], stances)

    @staticmethod
    def of_grid(grid: Grid) -> "Roadmap":
        """The free cells in reading order, and the moves between them."""
        vertex = np.cumsum(grid.free) - 1
        moves = grid.moves.tocoo()
        return Roadmap.of(grid.points(np.argwhere(grid.free)), vertex[moves.row], vertex[moves.col])

    def only(self, is_kept: Array) -> "Roadmap":
        """With the same vertices, and some of the edges."""
        sources, targets, limits, lanes = (column[is_kept] for column in self._columns)
        return Roadmap(self.points, sources, targets, limits, lanes, self.stances)

    def plus(self, more: "Roadmap") -> "Roadmap":
        """With the edges of another, which has all of these vertices first."""
        sources, targets, limits, lanes = map(np.concatenate, zip(self._columns, more._columns))
        return Roadmap.of(more.points, sources, targets, limits, lanes)

    @property
    def _columns(self) -> tuple[Array, Array, Array, Array]:
        return self.sources, self.targets, self.limits, self.lanes

    def point(self, vertex: int) -> Point:
        x, y = self.points[vertex].tolist()
        return x, y

    @cached_property
    def starts(self) -> Array:
        """[edge]: x and y of its source."""
        return self._ends_at(self.sources)

    @cached_property
    def ends(self) -> Array:
        return self._ends_at(self.targets)

    def _ends_at(self, vertices: Array) -> Array:
        points, rides = self.points[vertices], self.is_ride
        points[rides, 0], points[rides, 1] = shaft_point(ride_lane(self.lanes[rides]))
        return points

    @cached_property
    def is_ride(self) -> Array:
        return self.lanes < NO_LANE

    @cached_property
    def on_the_floor(self) -> "Roadmap":
        """Without its rides."""
        return self.only(~self.is_ride) if self.is_ride.any() else self

    @cached_property
    def lengths(self) -> Array:
        return np.where(self.is_ride, RIDE_LENGTH, np.hypot(*(self.ends - self.starts).T))

    @cached_property
    def headings(self) -> Array:
        """[edge]: the way that a robot points on it."""
        along, rides = self.ends - self.starts, np.flatnonzero(self.is_ride)
        if len(rides):  # it faces the first way out
            floor = self.on_the_floor
            exits = floor.first[self.targets[rides]].clip(max=len(floor.sources) - 1)
            along[rides] = (floor.ends - floor.starts)[exits] * RIDE_LENGTH**3
        if self.stances is None:
            return np.arctan2(along[:, 1], along[:, 0])
        return body_headings(along, *self.stances.facings[[self.sources, self.targets]])

    @cached_property
    def gears(self) -> Array:
        if self.stances is None:
            return np.where(self.is_ride, RIDING, FORWARDS)
        (dx, dy), headings = (self.ends - self.starts).T, self.headings
        gears = np.where(dx * np.cos(headings) + dy * np.sin(headings) < 0, BACKWARDS, FORWARDS)
        is_turning = self.stances.facings == TURNING
        gears = np.where(is_turning[self.sources] != is_turning[self.targets], ON_THE_SPOT, gears)
        return np.where(self.is_ride, RIDING, gears)

    def speeds(self, body: Body) -> Array:
        """[edge]: the top speed on it, for that body unless the edge is for a kind."""
        if self.stances is None:
            return np.minimum(self.limits, body.max_speed)
        tops = np.array([build.body.max_speed for build in self.stances.builds])
        return np.minimum(self.limits, tops[self.stances.kinds[self.sources]])

    @cached_property
    def swept(self) -> Hulls:
        """[edge], for a mixed fleet."""
        assert self.stances is not None
        builds, kinds, facings = self.stances
        on_edges = facings_between(facings[self.sources], facings[self.targets])
        return Hulls(hulls_along(builds, kinds[self.sources], self.starts, self.ends, on_edges))

    @cached_property
    def stood_on(self) -> Hulls:
        """[vertex], for a mixed fleet."""
        assert self.stances is not None
        builds, kinds, facings = self.stances
        return Hulls(hulls_along(builds, kinds, self.points, self.points, facings))

    def place_at(self, vertex: int, lane: int) -> Place:
        if self.stances is None:
            return *self.point(vertex), lane
        _, kinds, facings = self.stances
        return *self.point(vertex), lane, int(kinds[vertex]), float(facings[vertex])

    @cached_property
    def first(self) -> Array:
        """The edges that leave vertex v are first[v] up to first[v + 1]."""
        return np.searchsorted(self.sources, np.arange(len(self.points) + 1))

    def neighbours(self, vertex: int) -> list[int]:
        """The vertices that one edge leads to."""
        return list(self.targets[self.first[vertex] : self.first[vertex + 1]].tolist())

    def edges_between(self, sources: Array, targets: Array) -> Array:
        """The number of each edge, or -1 where there is none."""
        size = len(self.points)
        keys = np.append(self.sources * size + self.targets, size * size)
        wanted = np.asarray(sources, np.int64) * size + targets
        found = np.searchsorted(keys, wanted)
        return np.where(keys[found] == wanted, found, -1)

    def matrix(self, costs: Array) -> csr_matrix:
        """[source, target]: the cost of each edge, for SciPy's graph searches."""
        size = len(self.points)
        return csr_matrix((costs, self.targets, self.first), shape=(size, size))

    @cached_property
    def regions(self) -> Array:
        """A number per vertex, equal for vertices that can each be reached from the other."""
        ones = np.ones(len(self.sources))
        return connected_components(self.matrix(ones), connection="strong")[1]

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.points)

    def nearest(self, points: Array, count: int = 1, reach: float = np.inf) -> tuple[Array, Array]:
        """[point, rank]: distances and vertices. Where there are too few, the distance is inf."""
        distances, vertices = self._tree.query(points, count, distance_upper_bound=reach)
        return distances.reshape(len(points), count), vertices.reshape(len(points), count)

    def vertices_near(self, point: Point, reach: float) -> list[tuple[float, int]]:
        """Each after its distance, nearest first."""
        vertices = self._tree.query_ball_point(point, reach)
        distances = np.hypot(*(self.points[vertices] - point).T)
        return sorted(zip(distances.tolist(), vertices))
