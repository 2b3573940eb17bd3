"""Floor that robots must keep off although the map shows it as free. It is in metres."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mampd_ros.model.geometry import (
    Point,
    Segment,
    is_inside,
    segment_distance,
    segment_gaps,
    segments_of,
)
from mampd_ros.model.grid import Array


@dataclass(frozen=True)
class Keepoff:
    """All that is nearer than `distance` to a line, which may be one point, or to a polygon."""

    outline: tuple[Point, ...]
    distance: float
    is_polygon: bool = False

    @cached_property
    def _sides(self) -> list[Segment]:
        return segments_of([*self.outline, *self.outline[: self.is_polygon]])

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
        if self.is_polygon and is_inside(x1, y1, self.outline):
            return True
        return any(segment_distance(way, side) < self.distance for side in self._sides)

    def barred(self, starts: Array, ends: Array) -> Array:
        """The numbers of the segments that it `bars`."""
        low, high = self.box[:2], self.box[2:]
        is_near = (np.maximum(starts, ends) >= low) & (np.minimum(starts, ends) <= high)
        near = np.flatnonzero(is_near[:, 0] & is_near[:, 1])
        starts, ends, is_barred = starts[near], ends[near], np.zeros(len(near), bool)
        if self.is_polygon:
            is_barred |= is_inside(starts[:, 0], starts[:, 1], self.outline)
        for first, last in np.array(self._sides) if len(near) else ():
            is_barred |= segment_gaps(starts, ends, first, last) < self.distance
        return near[is_barred]
