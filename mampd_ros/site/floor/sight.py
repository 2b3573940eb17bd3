"""Whether a robot can reach out to a point: only the rack that it lies in may be between them."""

import math
from functools import cached_property

import numpy as np
from scipy import ndimage

from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array
from mampd_ros.model.raster import FREE, Raster

AT_ONCE = 64
RAGGED = 2  # pixels of floor that do not yet part one obstacle from the next
TOUCHING = 0.05  # metres from an obstacle at which a point still lies on it


class Sight:
    def __init__(self, walls: Raster, radius: float) -> None:
        self.walls, self.radius = walls, radius

    @cached_property
    def _solid(self) -> Array:
        """Obstacles, with the hollows in them that are too small for a robot."""
        is_free = self.walls.pixels == FREE
        labels, count = ndimage.label(is_free)
        side = max(int(math.sqrt(2) * self.radius / self.walls.resolution), 1)
        is_room = np.zeros(count + 1, bool)
        is_room[labels[ndimage.minimum_filter(is_free, side)]] = True
        return ndimage.grey_closing(~is_room[labels], RAGGED + 1)

    def first_in_sight(self, point: Point, candidates: Array) -> int | None:
        """The number of the first candidate that sees the point."""
        for first in (0, *range(1, len(candidates), AT_ONCE))[: len(candidates)]:
            is_seen = self._sees(point, candidates[first : first + (AT_ONCE if first else 1)])
            if is_seen.any():
                return first + int(is_seen.argmax())
        return None

    def _sees(self, point: Point, candidates: Array) -> Array:
        along = candidates - point
        lengths = np.hypot(*along.T)
        shares = np.linspace(0, 1, 2 + int(3 * lengths.max() / self.walls.resolution))
        row, column, is_on_map = self.walls.pixel_at(*(point + shares[:, None, None] * along).T)
        is_solid = self._solid[row * is_on_map, column * is_on_map] | ~is_on_map
        is_close = shares * lengths[:, None] <= TOUCHING
        has_left_rack = np.logical_or.accumulate(~is_solid & ~is_close, axis=1)
        return ~(has_left_rack & is_solid).any(axis=1)
