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
Cell = tuple[int, ...]  # row and column
Place = tuple[Any, ...]  # a cell, or a point of a roadmap; only its layout looks inside one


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

    def without_moves(self, ones: Array, others: Array) -> "Grid":
        """Without the moves between these cells and their neighbours, as rows of [row, column]."""
        corners, is_south = np.minimum(ones, others), ones[:, 0] != others[:, 0]
        east, south = self.east.copy(), self.south.copy()
        east[tuple(corners[~is_south].T)] = south[tuple(corners[is_south].T)] = False
        return replace(self, east=east, south=south)

    def is_free(self, cell: Cell) -> bool:
        rows, columns = self.free.shape
        return 0 <= cell[0] < rows and 0 <= cell[1] < columns and bool(self.free[cell])

    def has_lines_of(self, other: "Grid") -> bool:
        same_lines = np.array_equal(self.xs, other.xs) and np.array_equal(self.ys, other.ys)
        return same_lines and self.origin == other.origin

    def point(self, cell: Cell) -> Point:
        return self.origin.outer(float(self.xs[cell[1]]), float(self.ys[cell[0]]))

    def points(self, cells: Array) -> Array:
        return np.stack(self.origin.outer(self.xs[cells[:, 1]], self.ys[cells[:, 0]]), axis=1)

    def cells_of(self, points: Array) -> Array:
        """The [row, column] that holds each point. For a grid with evenly spaced lines."""
        x, y = self.origin.inner(*points.T)
        cells = np.column_stack([self.ys[0] - y, x - self.xs[0]]) / self.spacing
        return cells.round().astype(int).clip(0, np.array(self.free.shape) - 1)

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

    def allows(self, path: Array) -> Array:
        """For each [row, column] of a path: whether that cell exists, and the move to it."""
        corners, change = np.minimum(path[:-1], path[1:]), np.diff(path, axis=0) != 0
        is_allowed = self.free[tuple(path.T)]
        for axis, moves in enumerate((self.south, self.east)):
            is_allowed[1:][change[:, axis]] &= moves[tuple(corners[change[:, axis]].T)]
        return is_allowed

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
    def regions(self) -> Array:
        """A number per cell, equal for cells that are connected; -1 where blocked."""
        labels = connected_components(self.moves, directed=False)[1].reshape(self.free.shape)
        return np.where(self.free, labels, -1)
