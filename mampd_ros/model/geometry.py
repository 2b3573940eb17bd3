"""Points, poses and straight segments in the plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

Point = tuple[float, float]
Segment = tuple[Point, Point]
Line = list[Point]  # straight segments from each point to the next; one point will do


@dataclass(frozen=True)
class Pose:
    """A position and heading; also the frame that has its origin there."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    @property
    def point(self) -> Point:
        return self.x, self.y

    def outer(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Coordinates in this frame, as seen from the frame that holds it."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return self.x + cos * x - sin * y, self.y + sin * x + cos * y

    def inner(self, x: Any, y: Any) -> tuple[Any, Any]:
        """The inverse of `outer`."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return cos * (x - self.x) + sin * (y - self.y), cos * (y - self.y) - sin * (x - self.x)

    def compose(self, other: "Pose") -> "Pose":
        return Pose(*self.outer(other.x, other.y), self.yaw + other.yaw)

    def inverse(self) -> "Pose":
        return Pose(*self.inner(0.0, 0.0), -self.yaw)


def project(point: Point, start: Point, end: Point) -> tuple[float, float]:
    """How much of a segment is ahead of a point (negative past its end), and how far off."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    length = math.hypot(dx, dy)
    if length < 1e-9:
        return 0.0, math.dist(point, end)
    x, y = end[0] - point[0], end[1] - point[1]
    ahead, aside = (x * dx + y * dy) / length, (x * dy - y * dx) / length
    return ahead, math.hypot(aside, max(-ahead, ahead - length, 0.0))


def segments_of(points: list[Point]) -> list[Segment]:
    return list(zip(points, points[1:] or points))


def distance_to_line(point: Point, points: list[Point]) -> float:
    return min(project(point, *segment)[1] for segment in segments_of(points))


def heading(start: Point, end: Point) -> float:
    return math.atan2(end[1] - start[1], end[0] - start[0])


def angle_between(one: float, other: float) -> float:
    """The smaller turn from one heading to another, in radians and never negative."""
    return abs(math.remainder(other - one, math.tau))


def length_of(line: Line) -> float:
    return sum(map(math.dist, line, line[1:]))


def describe(point: Point) -> str:
    return f"({point[0]:.2f}, {point[1]:.2f})"


def _cross(one: Segment, other: Segment) -> bool:
    """Segments that only touch do not cross."""

    def straddles(line: Segment, ends: Segment) -> bool:
        (ax, ay), (bx, by) = line
        first, second = ((bx - ax) * (y - ay) - (by - ay) * (x - ax) for x, y in ends)
        return first * second < 0

    return straddles(one, other) and straddles(other, one)


def segment_distance(one: Segment, other: Segment) -> float:
    if _cross(one, other):
        return 0.0
    return min(
        project(end, *line)[1] for ends, line in ((one, other), (other, one)) for end in ends
    )


def corners(points: Sequence[Point]) -> list[Point]:
    """The same line without the points that lie on the way."""
    turns = [
        point
        for before, point, after in zip(points, points[1:], points[2:])
        if project(point, before, after)[1] > 1e-6
    ]
    return [points[0], *turns, points[-1]]


def point_gaps(points: Any, starts: Any, ends: Any) -> Any:
    """Distances from points to segments, as arrays. Either may be one or many."""
    along, offset = ends - starts, points - starts
    share = (offset * along).sum(-1) / (along * along).sum(-1).clip(1e-18)
    return (((offset - share.clip(0, 1)[..., None] * along) ** 2).sum(-1)) ** 0.5


def segment_gaps(starts: Any, ends: Any, other_starts: Any, other_ends: Any) -> Any:
    """Distances between segments, as arrays. Either may be one or many."""

    def separates(start: Any, end: Any, one: Any, other: Any) -> Any:
        along = end - start
        first, second = (
            along[..., 0] * offset[..., 1] - along[..., 1] * offset[..., 0]
            for offset in (one - start, other - start)
        )
        return first * second < 0

    crosses = separates(starts, ends, other_starts, other_ends)
    crosses &= separates(other_starts, other_ends, starts, ends)
    gaps = point_gaps(starts, other_starts, other_ends)
    gaps = gaps.clip(max=point_gaps(ends, other_starts, other_ends))
    gaps = gaps.clip(max=point_gaps(other_starts, starts, ends))
    return gaps.clip(max=point_gaps(other_ends, starts, ends)) * ~crosses
