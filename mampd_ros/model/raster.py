"""Pixels with a place in the map frame: an occupancy grid, a keepout mask, or the floor."""

from dataclasses import dataclass

import numpy as np

from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.model.grid import Array

FREE, OCCUPIED, UNKNOWN, KEEPOUT = range(4)  # what a pixel of the floor can be
FINEST, COARSEST = 0.001, 1000.0


@dataclass(frozen=True, eq=False)
class Raster:
    """Pixels as in nav_msgs/OccupancyGrid: row 0 is at the bottom, and `origin` is its corner."""

    pixels: Array
    resolution: float
    origin: Pose

    def __post_init__(self) -> None:
        if not self.pixels.size:
            raise InputError("the grid has no pixels")
        limits.require_at_most(self.pixels.size, limits.PIXELS, "pixels")
        if not FINEST <= self.resolution <= COARSEST:
            raise InputError(f"resolution must be {FINEST} to {COARSEST} m, not {self.resolution}")
        if not all(abs(v) <= limits.COORDINATE for v in (*self.origin.point, self.origin.yaw)):
            raise InputError("the origin is not a finite place")

    def same_as(self, other: "Raster | None") -> bool:
        if other is None or (self.resolution, self.origin) != (other.resolution, other.origin):
            return False
        return np.array_equal(self.pixels, other.pixels)

    def pixel_at(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """For points in the map frame: row, column, and whether that is on the raster."""
        column, row = (np.floor(v / self.resolution).astype(int) for v in self.origin.inner(x, y))
        rows, columns = self.pixels.shape
        return row, column, (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
