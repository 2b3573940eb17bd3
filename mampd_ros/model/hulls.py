"""The floor that a robot of a mixed fleet reserves. Its shape is a *hull*: a rounded rectangle.

A robot's *facing* is the way that its body points, or TURNING where it has room to point any way.
Kernels have the test of two hulls once more, in `pathfinding.timed.overlap`.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely

from mampd_ros.model.geometry import Point, Segment, segment_distance
from mampd_ros.model.grid import Array
from mampd_ros.model.nearness import too_near

TURNING = math.inf
THINNEST = 1e-3  # metres; so that the core of a footprint has a direction
ROUNDINGS = 16  # that are tried for a footprint's corners


class Hull(NamedTuple):
    """All within `radius` of its *core*: an axis from x and y, and `width` to each side of that."""

    x: float
    y: float
    dx: float
    dy: float
    width: float
    radius: float

    @property
    def axis(self) -> Segment:
        return (self.x, self.y), (self.x + self.dx, self.y + self.dy)

    @property
    def corners(self) -> tuple[Point, ...]:
        """Of its core."""
        x, y, dx, dy, width, _ = self
        scale = width / max(math.hypot(dx, dy), 1e-12)
        left_x, left_y = -dy * scale, dx * scale
        return (
            (x + left_x, y + left_y),
            (x - left_x, y - left_y),
            (x + dx - left_x, y + dy - left_y),
            (x + dx + left_x, y + dy + left_y),
        )

    @property
    def box(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top, with some to spare."""
        x, y, dx, dy, width, radius = self
        reach = width + radius
        left, bottom = x + min(dx, 0.0) - reach, y + min(dy, 0.0) - reach
        return left, bottom, left + abs(dx) + 2 * reach, bottom + abs(dy) + 2 * reach

    def meets(self, other: "Hull", allowance: float = 0.0) -> bool:
        """Whether they overlap by more than so many metres."""
        (left, bottom, right, top), box = self.box, other.box
        if box[2] < left or box[0] > right or box[3] < bottom or box[1] > top:
            return False
        return too_near(self._apart(other), max(self.radius + other.radius - allowance, THINNEST))

    def gap_to(self, other: "Hull") -> float:
        """Negative where they overlap."""
        return self._apart(other) - self.radius - other.radius

    def _apart(self, other: "Hull") -> float:
        """The distance between their cores."""
        if self.width or other.width:
            return float(shapely.distance(*shapely.polygons([self.corners, other.corners])))
        return segment_distance(self.axis, other.axis)


class Envelope(NamedTuple):
    """A body and its margin, in its own frame: a core from `back` to `front`, and a `radius`."""

    radius: float
    front: float = 0.0
    back: float = 0.0
    middle: float = 0.0  # to the left
    width: float = 0.0  # to each side of that

    @staticmethod
    def around(footprint: tuple[Point, ...], margin: float) -> "Envelope":
        bare = _tightest(footprint)
        return bare._replace(radius=bare.radius + margin)

    @property
    def swing(self) -> float:
        """The radius that it needs to turn."""
        return self.radius + math.hypot(max(self.front, -self.back), abs(self.middle) + self.width)

    @property
    def side(self) -> float:
        """Half the width of an aisle that it can drive down."""
        return self.radius + abs(self.middle) + self.width

    def on(self, way: Segment, facing: float) -> Hull:
        """What it sweeps on a straight way."""
        (x, y), (end_x, end_y) = way
        if facing == TURNING:
            return Hull(x, y, end_x - x, end_y - y, 0.0, self.swing)
        if not self.width:
            return self.on(way, TURNING)
        return Hull(
            *self.along(np.array(way[:1]), np.array(way[1:]), np.array([facing]))[0].tolist()
        )

    def at(self, point: Point, facing: float) -> Hull:
        return self.on((point, point), facing)

    def along(self, starts: Array, ends: Array, facings: Array) -> Array:
        """The same for many ways, as rows."""
        is_turning, moves = facings == TURNING, ends - starts
        angles = np.where(is_turning, 0.0, facings)
        ahead = np.column_stack([np.cos(angles), np.sin(angles)])
        left = ahead[:, ::-1] * (-1, 1)
        driven, aside = (moves * ahead).sum(axis=1), (moves * left).sum(axis=1)
        back, length = self.back + driven.clip(max=0), self.front - self.back + abs(driven)
        origins = starts + ahead * back[:, None] + left * (self.middle + aside / 2)[:, None]
        widths, radii = self.width + abs(aside) / 2, np.full(len(starts), self.radius)
        hulls = np.column_stack([origins, ahead * length[:, None], widths, radii])
        is_round = is_turning | (self.width == 0)
        hulls[is_round, :2], hulls[is_round, 2:4] = starts[is_round], moves[is_round]
        hulls[is_round, 4:] = 0.0, self.swing
        return hulls


@cache
def _tightest(footprint: tuple[Point, ...]) -> Envelope:
    """Its bounding box, with the roundest corners that still hold it."""
    corners = np.array(footprint)
    low, high = corners.min(axis=0), corners.max(axis=0)
    for radius in np.linspace((high - low).min() / 2 - THINNEST, 0.0, ROUNDINGS).tolist():
        outside = np.maximum(low + radius - corners, corners - high + radius).clip(0)
        if np.hypot(*outside.T).max() <= radius + 1e-9:
            break
    (back, right), (front, left) = (low + radius).tolist(), (high - radius).tolist()
    return Envelope(radius, front, back, (left + right) / 2, (left - right) / 2)


def facing_between(one: float, other: float) -> float:
    """On the way from a place with one facing to a place with the other."""
    return TURNING if one == TURNING else other


def cores_of(hulls: Array) -> Array:
    """As Shapely's polygons, which may have no area."""
    origins, axes = hulls[:, :2], hulls[:, 2:4]
    left = axes[:, ::-1] * (-1, 1) * (hulls[:, 4] / np.hypot(*axes.T).clip(1e-12))[:, None]
    corners = [origins + left, origins - left, origins + axes - left, origins + axes + left]
    return shapely.polygons(np.stack(corners, axis=1))


class Hulls:
    """Many, as rows, among which those near something are looked up."""

    def __init__(self, rows: Array) -> None:
        self.rows = rows = np.reshape(rows, (-1, len(Hull._fields)))
        reach = rows[:, 4:].sum(axis=1)[:, None]
        self._low = (rows[:, :2] + rows[:, 2:4].clip(max=0) - reach).T.copy()
        self._high = (rows[:, :2] + rows[:, 2:4].clip(0) + reach).T.copy()

    def within(self, box: tuple[float, float, float, float]) -> Array:
        """The numbers of those that may reach into it."""
        low, high = self._low, self._high
        is_near = (
            (high[0] >= box[0]) & (high[1] >= box[1]) & (low[0] <= box[2]) & (low[1] <= box[3])
        )
        return np.flatnonzero(is_near)

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Hull]:
        return map(Hull._make, self.rows.tolist())

    def __contains__(self, hull: object) -> bool:
        return hull in list(self)

    def leave_clear(self, rows: Array) -> Array:
        """For each of some other hulls: whether it meets none of these."""
        is_clear, others = np.ones(len(rows), bool), Hulls(rows)
        for hull in self:
            is_clear[others.meeting(hull)] = False
        return is_clear

    def meeting(self, hull: Hull) -> Array:
        """The numbers of those that it `meets`."""
        near = self.within(hull.box)
        gaps = shapely.distance(shapely.Polygon(hull.corners), cores_of(self.rows[near]))
        return near[too_near(gaps, (self.rows[near, 5] + hull.radius).clip(THINNEST))]
