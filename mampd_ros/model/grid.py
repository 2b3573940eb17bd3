"""The planning grid: cells on a lattice of lines, and where they lie in the map frame."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from mampd_ros.model.geometry import Point, Pose

Array = NDArray[Any]
Cell = tuple[int, int]
Place = Cell  # the fleet's name for one: it compares and stores places, and never looks inside


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells are (row, column), row 0 at the top. Lines need not be evenly spaced.

    `east[r, c]` allows moves between (r, c) and (r, c + 1); `south[r, c]` between (r, c) and
    (r + 1, c). `xs` rises and `ys` falls; both are metres from `origin`.
    """

    free: Array
    east: Array
    south: Array
    xs: Array
    ys: Array
    origin: Pose

    @staticmethod
    def of_cells(free: ArrayLike) -> "Grid":
        """A grid of 1 m cells in which all free neighbours are joined."""
        cells = np.asarray(free, dtype=bool)
        rows, columns = cells.shape
        east, south = cells[:, :-1] & cells[:, 1:], cells[:-1] & cells[1:]
        xs, ys = np.arange(columns) + 0.5, rows - 0.5 - np.arange(rows)
        return Grid(cells, east, south, xs, ys, Pose())

    def without(self, cells: Iterable[Cell]) -> "Grid":
        free = self.free.copy()
        for cell in cells:
            free[cell] = False
        east = self.east & free[:, :-1] & free[:, 1:]
        return replace(self, free=free, east=east, south=self.south & free[:-1] & free[1:])

    def is_free(self, cell: Cell) -> bool:
        rows, columns = self.free.shape
        return 0 <= cell[0] < rows and 0 <= cell[1] < columns and bool(self.free[cell])

    def joins(self, one: Cell, other: Cell) -> bool:
        """Whether the move between two neighbouring cells is allowed."""
        return bool((self.east if one[0] == other[0] else self.south)[min(one, other)])

    def has_lines_of(self, other: "Grid") -> bool:
        same_lines = np.array_equal(self.xs, other.xs) and np.array_equal(self.ys, other.ys)
        return same_lines and self.origin == other.origin

    def point(self, cell: Cell) -> Point:
        return self.origin.outer(float(self.xs[cell[1]]), float(self.ys[cell[0]]))

    def points(self, cells: Array) -> Array:
        return np.stack(self.origin.outer(self.xs[cells[:, 1]], self.ys[cells[:, 0]]), axis=1)

    def cells_near(self, point: Point, reach: float) -> list[tuple[float, Cell]]:
        """Free cells within `reach` of a point, each after its distance, nearest first."""
        x, y = self.origin.inner(*point)
        rows = np.flatnonzero(abs(self.ys - y) <= reach).tolist()
        columns = np.flatnonzero(abs(self.xs - x) <= reach).tolist()
        found = (
            (math.hypot(self.xs[column] - x, self.ys[row] - y), (row, column))
            for row in rows
            for column in columns
            if self.free[row, column]
        )
        return sorted(entry for entry in found if entry[0] <= reach)

    def neighbours(self, cell: Cell) -> list[Cell]:
        """The cells that one move leads to."""
        row, column = cell
        around = (row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)
        return [other for other in around if self.is_free(other) and self.joins(cell, other)]

    def allows(self, path: Array) -> bool:
        """Whether all cells and moves of a path exist. Its rows are [row, column]."""
        corners = np.minimum(path[:-1], path[1:])
        change = np.diff(path, axis=0) != 0
        return bool(
            self.free[tuple(path.T)].all()
            and self.south[tuple(corners[change[:, 0]].T)].all()
            and self.east[tuple(corners[change[:, 1]].T)].all()
        )

    def same_as(self, other: "Grid") -> bool:
        mine, theirs = ((grid.free, grid.east, grid.south) for grid in (self, other))
        return self.has_lines_of(other) and all(map(np.array_equal, mine, theirs))

    def part_around(self, points: Iterable[Point], reach: float) -> tuple[Array, Array]:
        """At least the cells and moves that come within `reach` of the points' bounding box.

        Returns the cells as [cell, axis], and the moves as [move, end, axis].
        """
        xs, ys = zip(*(self.origin.inner(*point) for point in points))
        left, right = _lines_around(self.xs, min(xs) - reach, max(xs) + reach)
        top, bottom = _lines_around(-self.ys, -max(ys) - reach, -min(ys) + reach)
        corner = top, left
        cells = np.argwhere(self.free[top : bottom + 1, left : right + 1]) + corner
        west = np.argwhere(self.east[top : bottom + 1, left:right]) + corner
        north = np.argwhere(self.south[top:bottom, left : right + 1]) + corner
        starts = np.concatenate([west, north])
        ends = np.concatenate([west + np.array([0, 1]), north + np.array([1, 0])])
        return cells, np.stack([starts, ends], axis=1)

    @cached_property
    def least_spacing(self) -> float:
        """The distance between the two closest lines."""
        gaps = np.concatenate([np.diff(self.xs), -np.diff(self.ys)])
        return float(gaps.min(initial=math.inf))

    @cached_property
    def spacing(self) -> float:
        """The usual distance between lines."""
        gaps = np.concatenate([np.diff(self.xs), -np.diff(self.ys)])
        return float(np.median(gaps)) if gaps.size else 1.0

    @cached_property
    def moves(self) -> csr_matrix:
        """The allowed moves as an adjacency matrix over row * columns + column."""
        index = np.arange(self.free.size).reshape(self.free.shape)
        ones = np.concatenate([index[:, :-1][self.east], index[:-1][self.south]])
        others = np.concatenate([index[:, 1:][self.east], index[1:][self.south]])
        ends = np.concatenate([ones, others]), np.concatenate([others, ones])
        return csr_matrix((np.ones(2 * len(ones)), ends), shape=(index.size, index.size))

    @cached_property
    def zones(self) -> Array:
        """A number per cell, equal for cells that are connected; -1 where blocked."""
        labels = connected_components(self.moves, directed=False)[1].reshape(self.free.shape)
        return np.where(self.free, labels, -1)


def _lines_around(lines: Array, low: float, high: float) -> tuple[int, int]:
    """The last line before `low` and the first after `high`, or the outermost ones."""
    first = max(int(np.searchsorted(lines, low)) - 1, 0)
    last = min(int(np.searchsorted(lines, high)), len(lines) - 1)
    return first, last
