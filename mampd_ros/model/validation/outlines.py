"""True bodies as Shapely's shapes. A footprint is its own polygon, and a disc is its centre."""

from collections.abc import Sequence

import numpy as np
import shapely

from mampd_ros.model.grid import Array
from mampd_ros.model.raster import FREE, Raster
from mampd_ros.model.scenario import Body

LEAST_CORNERS = 4  # of a ring


class Outlines:
    """Of some robots. A body is all within its `radii` of its shape. Poses are rows."""

    def __init__(self, bodies: Sequence[Body]) -> None:
        rings = [body.footprint or ((0.0, 0.0),) for body in bodies]
        size = max([LEAST_CORNERS, *map(len, rings)])
        self._corners = np.array([[*ring, *ring[-1:] * (size - len(ring))] for ring in rings])
        self.radii = np.array([0.0 if at.footprint else at.robot_radius for at in bodies])
        self.arms = np.array([at.robot_radius for at in bodies]) - self.radii  # to a corner

    def _corners_at(self, robots: Array, poses: Array) -> Array:
        (ahead, left), (x, y, yaw) = self._corners[robots].T, poses.T
        cos, sin = np.cos(yaw), np.sin(yaw)
        return np.stack([x + cos * ahead - sin * left, y + sin * ahead + cos * left]).T

    def at(self, robots: Array, poses: Array) -> Array:
        return shapely.polygons(self._corners_at(robots, poses))

    def swept(self, robots: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
        """For even motions: a shape, and the metres beyond it that the robot's shape may get."""
        corners = [self._corners_at(robots, poses) for poses in (starts, ends)]
        bulges = self.arms[robots] * (ends - starts)[:, 2] ** 2 / 8
        return shapely.convex_hull(shapely.linestrings(np.concatenate(corners, axis=1))), bulges

    def travel(self, robots: Array, starts: Array, ends: Array) -> Array:
        """The most that any point of each body moves."""
        dx, dy, turns = (ends - starts).T
        return np.hypot(dx, dy) + self.arms[robots] * abs(turns)


class WallShapes:
    """The pixels that are not free and border on one that is, as squares."""

    def __init__(self, floor: Raster) -> None:
        self._floor = floor
        blocked = np.pad(floor.pixels != FREE, 1, constant_values=True)
        inner = blocked[:-2, 1:-1] & blocked[2:, 1:-1] & blocked[1:-1, :-2] & blocked[1:-1, 2:]
        rows, columns = np.nonzero(blocked & ~np.pad(inner, 1))
        corners = floor.origin.outer(
            (columns[:, None] + (-1, 0, 0, -1)) * floor.resolution,
            (rows[:, None] + (-1, -1, 0, 0)) * floor.resolution,
        )
        self._tree = shapely.STRtree(shapely.polygons(np.stack(corners, axis=-1)))

    def are_near(self, shapes: Array, gaps: Array) -> Array:
        """For each shape: whether a wall is nearer than its gap. A gap below 0 shrinks it."""
        is_shrunk, is_flat = gaps < 0, shapely.area(shapes) == 0
        shapes = np.where(is_flat, shapely.convex_hull(shapes), shapes)
        shapes[is_shrunk] = shapely.buffer(shapes[is_shrunk], gaps[is_shrunk])
        row, column, is_on_map = self._floor.pixel_at(*_points_in(shapes).T)
        is_near = ~is_on_map | (self._floor.pixels[row * is_on_map, column * is_on_map] != FREE)
        is_near[self._tree.query(shapes, "dwithin", gaps.clip(0))[0]] = True
        return is_near


def _points_in(shapes: Array) -> Array:
    centres = shapely.point_on_surface(shapes)
    return np.column_stack([shapely.get_x(centres), shapely.get_y(centres)])
