"""The main ways of a map: lines along the building and across it, and the diagonals between."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mampd_ros.model import limits
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.model.grid import Array
from mampd_ros.site.floor.space import EPSILON, Space
from mampd_ros.site.roadmaps.lattice import lines_through

MOST_WITH_DIAGONALS = 20_000  # vertices; on a larger site they cost more time than they save
RELAY_LINES = 4  # lines from one relay to the next


class TurnedLattice(NamedTuple):
    points: Array
    pairs: Array  # [way]: its two vertices
    corners: Array  # the vertices at which a way round an obstacle bends
    relays: Array  # a few vertices on open floor, at which a way round a robot can bend
    squares: Array  # the middle of each square whose four sides are ways


def turned_lattice(
    space: Space, bearing: float, spacing: float, anchors: Sequence[Point]
) -> TurnedLattice:
    """Lines at least `spacing` apart, through the `anchors` where that is possible."""
    frame, room = _turned_room(space, bearing)
    gap = math.ceil(spacing / space.unit - EPSILON)
    limits.require_at_most(room.size / gap**2, limits.CELLS, "cells")
    local = np.array([frame.inner(*point) for point in anchors]).reshape(-1, 2) / space.unit
    columns, rows = lines_through(room, gap, local)
    crossings = np.stack(frame.outer(*np.meshgrid(columns * space.unit, rows * space.unit)), -1)
    is_free = space.fits(crossings.reshape(-1, 2)).reshape(crossings.shape[:2])
    points, vertex = (
        crossings[is_free],
        np.where(is_free, is_free.cumsum().reshape(is_free.shape), 0) - 1,
    )

    def joined(ones: Array, others: Array) -> Array:
        is_way = (ones >= 0) & (others >= 0)
        is_way[is_way] = space.sees(points[ones[is_way]], points[others[is_way]])
        return is_way

    ends = [(vertex[:, :-1], vertex[:, 1:]), (vertex[:-1], vertex[1:])]
    ends += [(vertex[:-1, :-1], vertex[1:, 1:]), (vertex[:-1, 1:], vertex[1:, :-1])]
    ways = [joined(*pair) for pair in ends]
    kinds = 4 if len(points) <= MOST_WITH_DIAGONALS else 2
    pairs = [np.column_stack([one[way], other[way]]) for (one, other), way in zip(ends, ways)]
    along, across, rising, falling = ways
    bottom, top, left, right = along[:-1], along[1:], across[:, :-1], across[:, 1:]
    corners = [
        vertex[:-1, :-1][bottom & left & ~rising],
        vertex[1:, 1:][top & right & ~rising],
        vertex[:-1, 1:][bottom & right & ~falling],
        vertex[1:, :-1][top & left & ~falling],
    ]
    is_square = bottom & top & left & right
    relays = np.where(is_square, vertex[1:, 1:], -1)[1::RELAY_LINES, 1::RELAY_LINES]
    middles = (crossings[:-1, :-1] + crossings[1:, 1:]) / 2
    return TurnedLattice(
        points,
        np.concatenate(pairs[:kinds]),
        np.unique(np.concatenate(corners)),
        relays[relays >= 0],
        middles[is_square],
    )


def _turned_room(space: Space, bearing: float) -> tuple[Pose, Array]:
    """A frame along the building, and where the disc fits at each of its corners."""
    rows = np.flatnonzero(space.room.any(axis=1))
    firsts = space.room[rows].argmax(axis=1)
    lasts = space.room.shape[1] - 1 - space.room[rows, ::-1].argmax(axis=1)
    turn = Pose(yaw=bearing)
    outline = np.array(turn.inner(np.concatenate([firsts, lasts]), np.tile(rows, 2)))
    low, high = np.floor(outline.min(axis=1)), np.ceil(outline.max(axis=1))
    width, height = (high - low + 1).astype(int)
    x, y = turn.outer(*low)
    frame = space.floor.origin.compose(Pose(x * space.unit, y * space.unit, bearing))
    if not bearing:
        return frame, space.room[int(y) : int(y) + height, int(x) : int(x) + width]
    cos, sin = math.cos(bearing), math.sin(bearing)
    distances = ndimage.affine_transform(
        space.distances, [[cos, sin], [-sin, cos]], (y, x), (height, width), order=1
    )
    return frame, distances >= min(space.radius, distances.max())
