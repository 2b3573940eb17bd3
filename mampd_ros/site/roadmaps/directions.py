"""Directions for a map's single-lane aisles, for when they are crowded.

Robots that meet head-on in an aisle cost far more than the detours of a one-way system. So
neighbouring aisles get opposite directions. Any way whose loss would cut something off, or force a
long detour, stays two-way.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.model.geometry import Pose
from mampd_ros.model.grid import Array
from mampd_ros.model.roadmap import Roadmap

ALIGNED = math.cos(0.2)
AGAINST = math.cos(1.0)  # a move is against an aisle if it is within this angle of its reverse
# These are in spacings of the roadmap.
LONGEST_GAP = 3.5  # a crossing does not end an aisle
SHORTEST_AISLE = 4.0
LONGEST_DETOUR = 60.0
SAMPLES = (0.1, 0.3, 0.5, 0.7, 0.9)  # shares of an edge at which it is tested


class Aisle(NamedTuple):
    """In the building's frame. `axis` 0 runs along it, and 1 across."""

    axis: int
    offset: float
    begin: float
    end: float
    sign: int


class Directions:
    def __init__(self, roadmap: Roadmap, is_narrow: Array, bearing: float, spacing: float) -> None:
        self._frame, self._spacing = Pose(yaw=bearing), spacing
        points = self._turned(roadmap.points)
        self._low = points.min(axis=0) - spacing
        self._signs = np.zeros((2, *(self._cells(points.max(axis=0)) + 3)), np.int8)
        aisles = [aisle for axis in (0, 1) for aisle in self._aisles(roadmap.only(is_narrow), axis)]
        for aisle in aisles:
            self._paint(aisle, aisle.sign)
        matrix = self._one_way(roadmap)
        matrix = matrix.matrix(matrix.lengths)
        self.metres = 0.0  # of the aisles that have a direction
        for aisle in aisles:
            if self._has_way_round(aisle, points, matrix):
                self.metres += aisle.end - aisle.begin
            else:
                self._paint(aisle, 0)

    def _turned(self, points: Array) -> Array:
        return np.column_stack(self._frame.inner(*points.T))

    def _cells(self, turned: Array) -> Array:
        return ((turned - self._low) / (self._spacing / 4)).astype(int)

    def _aisles(self, narrow: Roadmap, axis: int) -> Iterator[Aisle]:
        starts, ends, spacing = (
            self._turned(narrow.starts),
            self._turned(narrow.ends),
            self._spacing,
        )
        is_along = (ends - starts)[:, axis] > ALIGNED * narrow.lengths
        offsets = (starts + ends)[is_along, 1 - axis] / 2
        order = np.argsort(offsets)
        spans = np.column_stack([starts[is_along, axis], ends[is_along, axis], offsets])[order]
        sign = 1
        for line in np.split(spans, np.flatnonzero(np.diff(spans[:, 2]) > spacing) + 1):
            line = line[np.argsort(line[:, 0])]
            reach = np.maximum.accumulate(line[:, 1])
            parts = np.split(
                line, np.flatnonzero(line[1:, 0] - reach[:-1] > LONGEST_GAP * spacing) + 1
            )
            found = [
                Aisle(axis, float(np.median(part[:, 2])), part[0, 0], part[:, 1].max(), sign)
                for part in parts
                if len(part) and part[:, 1].max() - part[0, 0] >= SHORTEST_AISLE * spacing
            ]
            sign = -sign if found else sign
            yield from found

    def _corners(self, aisle: Aisle, width: float) -> Array:
        corners = np.array([[aisle.begin, aisle.offset - width], [aisle.end, aisle.offset + width]])
        return corners[:, ::-1] if aisle.axis else corners

    def _paint(self, aisle: Aisle, sign: int) -> None:
        (left, bottom), (right, top) = self._cells(self._corners(aisle, self._spacing / 2))
        self._signs[aisle.axis, left : right + 1, bottom : top + 1] = sign

    def _has_way_round(self, aisle: Aisle, points: Array, matrix: Array) -> bool:
        """From just past its middle to just before."""
        middle = self._corners(aisle, 0.0).mean(axis=0)
        step = aisle.sign * self._spacing * np.eye(2)[aisle.axis]
        past, before = (
            np.hypot(*(points - at).T).argmin() for at in (middle + step, middle - step)
        )
        limit = LONGEST_DETOUR * self._spacing
        return bool(dijkstra(matrix, indices=past, limit=limit)[before] <= limit)

    def _is_against(self, roadmap: Roadmap) -> Array:
        starts, ends = self._turned(roadmap.starts), self._turned(roadmap.ends)
        along, is_against = ends - starts, np.zeros(len(starts), bool)
        for share in SAMPLES:
            x, y = (
                self._cells(starts + share * along).clip(0, np.subtract(self._signs.shape[1:], 1)).T
            )
            forwards = self._signs[:, x, y].T * along
            is_against |= forwards.min(axis=1) < -AGAINST * roadmap.lengths
        return is_against

    def _one_way(self, roadmap: Roadmap) -> Roadmap:
        return roadmap.only(~self._is_against(roadmap))

    def laid_on(self, roadmap: Roadmap) -> Roadmap:
        """Without the edges against the aisles, but with all regions as they were."""
        is_kept = ~self._is_against(roadmap)
        regions = roadmap.only(is_kept).regions
        return roadmap.only(is_kept | (regions[roadmap.sources] != regions[roadmap.targets]))
