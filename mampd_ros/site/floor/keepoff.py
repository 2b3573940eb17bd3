"""Floor that robots must keep off although the map shows it as free. It is in metres."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from mampd_ros.model.geometry import Point, Segment
from mampd_ros.model.grid import Array
from mampd_ros.model.hulls import THINNEST, Hull, Hulls, cores_of
from mampd_ros.model.nearness import too_near


@dataclass(frozen=True)
class Keepoff:
    """All that is nearer than `distance` to a line, which may be one point, or to a polygon."""

    outline: tuple[Point, ...]
    distance: float
    is_polygon: bool = False
    disc: float = 0.0  # of that distance, what is the robot's own radius; a hull brings its own

    @cached_property
    def _shape(self) -> shapely.Geometry:
        if self.is_polygon:
            return shapely.Polygon(self.outline)
        return _line_through(self.outline)

    @cached_property
    def box(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top."""
        (xs, ys), reach = zip(*self.outline), self.distance
        return min(xs) - reach, min(ys) - reach, max(xs) + reach, max(ys) + reach

    def bars(self, way: Segment) -> bool:
        """Whether a robot's centre may not go along a segment."""
        ((x1, y1), (x2, y2)), (left, bottom, right, top) = way, self.box
        if max(x1, x2) < left or min(x1, x2) > right or max(y1, y2) < bottom or min(y1, y2) > top:
            return False
        return too_near(self.gap_to(way), self.distance)

    def gap_to(self, way: Segment) -> float:
        """From its line or polygon. It is 0 inside that."""
        return float(self._shape.distance(_line_through(way)))

    def barred(self, starts: Array, ends: Array) -> Array:
        """The numbers of the segments that it `bars`."""
        low, high = self.box[:2], self.box[2:]
        is_near = (np.maximum(starts, ends) >= low) & (np.minimum(starts, ends) <= high)
        near = np.flatnonzero(is_near[:, 0] & is_near[:, 1])
        ways = shapely.linestrings(np.stack([starts[near], ends[near]], axis=1))
        return near[too_near(shapely.distance(self._shape, ways), self.distance)]

    def met(self, hulls: Hulls) -> Array:
        """The numbers of those that reach into it."""
        near = hulls.within(self.box)
        gaps = shapely.distance(self._shape, cores_of(hulls.rows[near]))
        least = (self.distance - self.disc + hulls.rows[near, 5]).clip(THINNEST)
        return near[too_near(gaps, least)]

    def meets(self, hull: Hull) -> bool:
        (left, bottom, right, top), box = self.box, hull.box
        if box[2] < left or box[0] > right or box[3] < bottom or box[1] > top:
            return False
        return bool(len(self.met(Hulls(np.array(hull)))))


def _line_through(points: tuple[Point, ...]) -> shapely.Geometry:
    return shapely.LineString(points) if len(set(points)) > 1 else shapely.Point(points[0])
