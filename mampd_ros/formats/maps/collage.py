"""Lays the maps and masks of several levels side by side, as one of each."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from mampd_ros.model import limits
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.geometry import Pose
from mampd_ros.model.grid import Array
from mampd_ros.model.raster import Raster

UNKNOWN, FREE = -1, 0  # as in an occupancy grid
ROWS_AT_ONCE = 256
SAME = 1e-6


class Extent(NamedTuple):
    """Of one level: its map if it has one, and otherwise points that its floor must cover."""

    map: Raster | None
    points: Array


def corners_of(raster: Raster) -> Array:
    height, width = np.multiply(raster.pixels.shape, raster.resolution)
    return np.array([raster.origin.outer(x, y) for x, y in product((0, width), (0, height))])


class Collage:
    """Its pixels lie as those of the first map, and are as fine as the finest.

    A map that lies likewise keeps its pixels. Any other is drawn anew, with no obstacle smaller.
    """

    def __init__(self, extents: dict[str, Extent], gap: float, resolution: float) -> None:
        """`gap` is the metres between two levels. The `resolution` is for a site with no map."""
        maps = [extent.map for extent in extents.values() if extent.map]
        self._size = size = min((own.resolution for own in maps), default=resolution)
        frame = Pose(yaw=maps[0].origin.yaw if maps else 0.0)
        inner = [np.column_stack(frame.inner(*at.points.T)) for at in extents.values()]
        lows = np.array([points.min(axis=0) for points in inner])
        spans = np.ceil(
            np.array([np.ptp(points, axis=0) for points in inner]) / size - SAME
        ).astype(int)
        side = int(spans.max(axis=0).argmin())  # they follow one another along their shorter sides
        self._corners = np.round((lows - lows.min(axis=0)) / size).astype(int)
        pitches = spans[:, side] + math.ceil(gap / size)
        self._corners[:, side], self._spans = np.cumsum(pitches) - pitches, spans
        self._shape = tuple((self._corners + spans).max(axis=0)[::-1].tolist())
        limits.require_at_most(math.prod(self._shape), limits.PIXELS, "pixels of all levels")
        self._origin = Pose(*frame.outer(*(lows[0] - self._corners[0] * size).tolist()), frame.yaw)
        shifts = (lows[0] + (self._corners - self._corners[0]) * size - lows).tolist()
        borders = lows[0, side] + self._corners[1:, side] * size - gap / 2
        self.sheet = Sheet(
            tuple(extents),
            tuple(frame.outer(*shift) for shift in shifts),
            frame.outer(1.0 - side, float(side)),
            tuple(borders.tolist()),
        )

    def of_maps(self, maps: Sequence[Raster | None]) -> Raster:
        """A level without one is all floor."""
        return self._of(maps, UNKNOWN)

    def of_masks(self, masks: Sequence[Raster | None]) -> Raster | None:
        return self._of(masks, FREE) if any(masks) else None

    def _of(self, rasters: Sequence[Raster | None], outside: int) -> Raster:
        pixels = np.full(self._shape, outside, np.int8)
        for level, raster in enumerate(rasters):
            (left, bottom), (columns, rows) = self._corners[level], self._spans[level]
            window = pixels[bottom : bottom + rows, left : left + columns]
            window[:] = FREE
            for first in range(0, rows if raster else 0, ROWS_AT_ONCE):
                assert raster is not None
                band = window[first : first + ROWS_AT_ONCE]
                row, column = np.indices(band.shape)
                band[:] = self._drawn(raster, level, left + column, bottom + first + row, outside)
        return Raster(pixels, self._size, self._origin)

    def _drawn(
        self, raster: Raster, level: int, columns: Array, rows: Array, outside: int
    ) -> Array:
        """The most that the raster has under each of these pixels. Unknown is more than free."""
        dx, dy = self.sheet.shifts[level]
        samples = []
        for right, up in product((0.01, 0.99), repeat=2):
            x, y = self._origin.outer((columns + right) * self._size, (rows + up) * self._size)
            row, column, is_on = raster.pixel_at(x - dx, y - dy)
            samples.append(np.where(is_on, raster.pixels[row * is_on, column * is_on], outside))
        most = np.max(samples, axis=0)
        is_unknown = (np.min(samples, axis=0) == UNKNOWN) & (most < 100) & (outside == UNKNOWN)
        return np.where(is_unknown, UNKNOWN, most)
