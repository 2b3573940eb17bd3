"""Which parts of the floor keep a list of the robots that come too near them.

Each junction has such a *watch*, and so has each piece of a short street, and each point between
two of those. A path is entered on every watch that it conflicts with, so a search, which asks far
more often than it books, needs no geometry. Long edges and links are too many for that. They ask
the watch of their square *tile*, and test the few paths that it lists. So do all ways of an
oriented kind, which lie too densely.

For vehicles that cannot wait within a lane, all that lies on one lane shares a watch. Two robots
are then never on lanes that conflict anywhere, so whoever has entered one can drive it to its end.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from mampd_ros.kernels.compiling import Array, helper, inline, kernel, wide
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.model.hulls import TURNING
from mampd_ros.pathfinding.timed.overlap import are_too_near, box_of
from mampd_ros.pathfinding.window.network import Network, stances_on

TILE = 2.0  # times the separation
MOST_TILES = 2**16


class Watches(NamedTuple):
    """The tiles' watches come first, row by row."""

    first: Array  # the watches that conflict with watch w are `near`, from first[w] to first[w + 1]
    near: Array
    shapes: Array  # rows of a hull and its watch, sorted by the tiles of their middles
    first_shape: Array  # of each tile
    left: float
    bottom: float
    tile: float
    columns: int
    rows: int
    reach: float  # from a hull to the middle of the furthest piece that it may conflict with
    shape_reach: float  # the same, of the shapes
    radius: float  # of every robot, unless the network has hulls


def watch_over(network: Network, separation: float, reach: float, nodes: int = 0) -> Watches:
    """Give the network's pieces their watches. If lanes are reserved whole, the first so many
    junctions are their ends. `reach` is as in `Watches`."""
    shapes = _shapes_of(network, separation / 2, nodes)
    xs, ys = network.vertices["x"], network.vertices["y"]
    width, height = float(np.ptp(xs)), float(np.ptp(ys))
    tile = max(TILE * separation, reach, math.sqrt(width * height / MOST_TILES))
    columns, rows = int(width / tile) + 1, int(height / tile) + 1
    for name in ("watch", "end_watch"):
        network.pieces[name] += columns * rows * (network.pieces[name] != NOBODY)
    shapes[:, -1] += columns * rows
    middles = shapes[:, :2] + shapes[:, 2:4] / 2 - (xs.min(), ys.min())
    tiles = (middles // tile).astype(int).clip(0, (columns - 1, rows - 1)) @ (1, columns)
    order = np.argsort(tiles, kind="stable")
    nothing = np.zeros(0, np.int32)
    watches = Watches(
        nothing,
        nothing,
        shapes[order],
        np.searchsorted(tiles[order], np.arange(columns * rows + 1)).astype(np.int32),
        float(xs.min()),
        float(ys.min()),
        tile,
        columns,
        rows,
        reach,
        float((np.hypot(*shapes[:, 2:4].T) / 2 + shapes[:, 5]).max(initial=0.0)),
        separation / 2,
    )
    return _with_neighbours(watches)


def _shapes_of(network: Network, radius: float, nodes: int) -> Array:
    """Number the watches from 0. A piece and its twin share one."""
    pieces, size = network.pieces, network.junctions
    number = np.arange(size, len(pieces))
    edges = network.edges[pieces["edge"][size:]]
    twins = network.edges["first"][edges["twin"]] + edges["first"] + edges["parts"] - 1 - number
    twins = np.where(edges["twin"] == NOBODY, len(pieces), twins)
    ends = pieces["vertex"][size:]
    keys = np.concatenate([np.arange(size), np.minimum(number, twins)])
    joints = len(pieces) + np.minimum(number, twins - 1)
    end_keys = np.concatenate([np.arange(size), np.where(ends == NOBODY, joints, ends)])
    is_watched = np.concatenate([np.ones(size, bool), ~edges["is_long"] | (nodes > 0)])
    is_end_watched = is_watched | (pieces["vertex"] != NOBODY)
    radii = network.hulls[:, 0, 5] if len(network.hulls) else np.full(len(pieces), radius)
    if len(network.hulls):
        oriented = network.vertices["kind"][network.vertices["facing"] != TURNING]
        is_round = ~np.isin(stances_on(network, pieces)[0], oriented)
        is_watched, is_end_watched = is_watched & is_round, is_end_watched & is_round
    every = np.concatenate([keys[is_watched], end_keys[is_end_watched]])
    _, examples, watch = np.unique(every, return_index=True, return_inverse=True)
    x, y, end_x, end_y = (pieces[name] for name in ("x", "y", "end_x", "end_y"))
    lines = np.column_stack([x, y, end_x - x, end_y - y, 0 * x, radii])[is_watched]
    points = np.column_stack([end_x, end_y, 0 * x, 0 * y, 0 * x, radii])[is_end_watched]
    if nodes:
        watch = _lanes_of(network, nodes)
    pieces["watch"][is_watched] = watch[: len(lines)]
    pieces["end_watch"][is_end_watched] = watch[len(lines) :]
    return np.column_stack([np.vstack([lines, points]), watch])[examples]


def _lanes_of(network: Network, nodes: int) -> Array:
    """The watch of each piece, and then of each piece's end."""
    edges, pieces, size = network.edges, network.pieces, network.junctions
    of_vertices = np.zeros(size, int)
    of_vertices[edges["target"]] = of_vertices[edges["source"]] = nodes + edges["lane"]
    of_vertices[:nodes] = np.arange(nodes)
    own = np.concatenate([of_vertices, nodes + edges["lane"][pieces["edge"][size:]]])
    ends = np.where(pieces["vertex"] == NOBODY, own, of_vertices[pieces["vertex"]])
    return np.concatenate([own, ends])


def _with_neighbours(watches: Watches) -> Watches:
    own, first = watches.shapes[:, -1].astype(np.int32), np.zeros(len(watches.shapes) + 1, np.int32)
    scratch, near = np.empty(most_found(watches), np.int32), np.zeros(0, np.int32)
    _list_neighbours(watches, scratch, first, near)
    near = np.empty(first[-1], np.int32)
    _list_neighbours(watches, scratch, first, near)
    count = int(own.max(initial=watches.columns * watches.rows)) + 1
    by_shape = csr_matrix((np.ones(len(near), bool), near, first), (len(own), count))
    shapes = csr_matrix((np.ones(len(own), bool), (own, np.arange(len(own)))), (count, len(own)))
    by_watch = shapes @ by_shape
    by_watch.sort_indices()
    return watches._replace(
        first=by_watch.indptr.astype(np.int32), near=by_watch.indices.astype(np.int32)
    )


def most_found(watches: Watches) -> int:
    """The room that `find_watches` needs."""
    return len(watches.shapes) + watches.columns * watches.rows


@inline
def _column_and_row(watches: Watches, x: float, y: float) -> tuple[int, int]:
    column = min(max(wide((x - watches.left) / watches.tile), 0), watches.columns - 1)
    return column, min(max(wide((y - watches.bottom) / watches.tile), 0), watches.rows - 1)


@inline
def tile_of(watches: Watches, hull: tuple) -> int:
    x, y, dx, dy, _, _ = hull
    column, row = _column_and_row(watches, x + dx / 2, y + dy / 2)
    return row * watches.columns + column


@inline
def _hull_in(shape: Array) -> tuple:
    return shape[0], shape[1], shape[2], shape[3], shape[4], shape[5]


@inline
def _tiles_around(watches: Watches, hull: tuple, reach: float) -> tuple[int, int, int, int]:
    left, bottom, right, top = box_of(hull, reach)
    return _column_and_row(watches, left, bottom) + _column_and_row(watches, right, top)


@helper
def find_watches(watches: Watches, hull: tuple, found: Array) -> int:
    """List those that the hull of a piece conflicts with, and return how many they are."""
    (x, y, dx, dy, width, radius), count = hull, 0
    left, bottom, right, top = _tiles_around(watches, hull, watches.reach)
    for row in range(bottom, top + 1):
        for tile in range(row * watches.columns + left, row * watches.columns + right + 1):
            found[count] = tile
            count += 1
    left, bottom, right, top = _tiles_around(watches, hull, watches.shape_reach)
    far = (watches.shape_reach + math.hypot(dx, dy) / 2 + width + radius) ** 2
    for row in range(bottom, top + 1):
        first, end = row * watches.columns + left, row * watches.columns + right + 1
        for index in range(watches.first_shape[first], watches.first_shape[end]):
            shape = watches.shapes[index]
            apart_x = shape[0] + shape[2] / 2 - x - dx / 2
            apart_y = shape[1] + shape[3] / 2 - y - dy / 2
            if apart_x**2 + apart_y**2 < far and are_too_near(hull, _hull_in(shape)):
                found[count] = wide(shape[6])
                count += 1
    return count


@kernel
def _list_neighbours(watches: Watches, scratch: Array, first: Array, near: Array) -> None:
    """For each shape. If `near` is empty, they are only counted."""
    for index, shape in enumerate(watches.shapes):
        count = find_watches(watches, _hull_in(shape), scratch)
        first[index + 1] = first[index] + count
        for offset in range(count if len(near) else 0):
            near[first[index] + offset] = scratch[offset]
