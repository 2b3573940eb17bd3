"""Where a hull fits on the floor."""

import numpy as np
import shapely

from mampd_ros.model.grid import Array
from mampd_ros.model.hulls import cores_of
from mampd_ros.model.raster import FREE, Raster

EPSILON = 1e-6  # metres


class Obstacles:
    """The pixels that are not free, and the rim of the map, as rectangles."""

    def __init__(self, floor: Raster) -> None:
        self._floor = floor
        is_blocked = np.pad(floor.pixels != FREE, 1, constant_values=True)
        edges = np.diff(is_blocked.view(np.int8), prepend=np.int8(0), append=np.int8(0))
        (rows, firsts), ends = np.nonzero(edges > 0), np.nonzero(edges < 0)[1]
        columns = np.column_stack([firsts, ends, ends, firsts]) - 1
        corners = floor.origin.outer(
            columns * floor.resolution, (rows[:, None] + (-1, -1, 0, 0)) * floor.resolution
        )
        self._tree = shapely.STRtree(shapely.polygons(np.stack(corners, axis=-1)))

    def leave_clear(self, hulls: Array, allowance: Array | float = 0.0) -> Array:
        """For each hull: whether it fits, or overlaps by no more than the `allowance`."""
        is_clear = self._floor.pixel_at(*hulls[:, :2].T)[2].copy()
        least = hulls[:, 5] - allowance - EPSILON
        cores = cores_of(hulls) if len(hulls) else np.empty(0, object)
        if (least < 0).any():
            cores = np.where(least < 0, shapely.buffer(cores, least.clip(max=0)), cores)
        met = self._tree.query(shapely.convex_hull(cores), "dwithin", least.clip(0))[0]
        is_clear[met] = False
        return is_clear
