"""Which places conflict with something that is not on the grid: a stray robot, or an area.

A robot that keeps off the places returned here also keeps its distance on every move between
the others. So a move that passes too near, although both its ends are clear, costs its nearer end.
"""

import numpy as np

from mampd_ros.model.geometry import Line, Segment, corners, is_inside, segments_of
from mampd_ros.model.grid import Array, Grid, Place


def places_near(grid: Grid, line: Line, distance: float) -> set[Place]:
    """The places to keep off, in order to stay `distance` metres from a line."""
    return _with_those_near(set(), grid, line, distance)


def places_in(grid: Grid, polygon: Line, distance: float) -> set[Place]:
    """The places to keep off, in order to stay `distance` metres outside a polygon."""
    places, _ = grid.part_around(polygon, 0.0)
    xs, ys = grid.points(places).T
    inside = np.zeros(len(places), bool) | is_inside(xs, ys, polygon)
    return _with_those_near(set(_listed(places[inside])), grid, [*polygon, polygon[0]], distance)


def _with_those_near(found: set[Place], grid: Grid, line: Line, distance: float) -> set[Place]:
    close_moves = []
    for segment in segments_of(corners(line)):
        places, moves = grid.part_around(segment, distance)
        first, last = np.array(segment)
        found.update(_listed(places[_distances(grid.points(places), first, last) < distance]))
        close_moves += _close_moves(grid, moves, segment, distance)
    for nearer, further in close_moves:
        if further not in found:
            found.add(nearer)
    return found


def _close_moves(
    grid: Grid, moves: Array, segment: Segment, distance: float
) -> list[tuple[Place, Place]]:
    """The moves whose middles pass too near, each with its nearer end first."""
    first, last = np.array(segment)
    starts, ends = grid.points(moves[:, 0]), grid.points(moves[:, 1])
    from_start, from_end = _distances(starts, first, last), _distances(ends, first, last)
    passes_near = np.minimum(_distances(first, starts, ends), _distances(last, starts, ends))
    crosses = _separates(first, last, starts, ends) & _separates(starts, ends, first, last)
    has_clear_ends = np.minimum(from_start, from_end) >= distance
    ordered = np.where((from_start <= from_end)[:, None, None], moves, moves[:, ::-1])
    close = ordered[has_clear_ends & (crosses | (passes_near < distance))]
    return list(zip(_listed(close[:, 0]), _listed(close[:, 1])))


def _distances(points: Array, starts: Array, ends: Array) -> Array:
    """From points to segments. Either may be one or many."""
    along, offset = ends - starts, points - starts
    share = (offset * along).sum(-1) / np.maximum((along * along).sum(-1), 1e-18)
    return np.linalg.norm(offset - share.clip(0, 1)[..., None] * along, axis=-1)


def _separates(start: Array, end: Array, one: Array, other: Array) -> Array:
    """Whether two points lie on different sides of the line through `start` and `end`."""

    def side(point: Array) -> Array:
        along, offset = end - start, point - start
        return along[..., 0] * offset[..., 1] - along[..., 1] * offset[..., 0]

    return side(one) * side(other) < 0


def _listed(places: Array) -> list[Place]:
    return [(row, column) for row, column in places.tolist()]
