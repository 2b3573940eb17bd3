"""The roadmap as the window's searches see it. Lengths are in metres, and times in seconds.

Each edge is cut into equal *pieces*, and a robot may wait after any of them. The roadmap's own
vertices are *junctions*, and its edges *streets*. Any other place is a vertex with *links* to some
junctions. Only a robot that has it for its start or its goal uses those, so adding one changes no
way between other places.

Times are near enough, not exact: braking and starting again count as a `halt` on the spot. They
only have to give a good order, and the order keeps robots apart.
"""

from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, inline
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.kernels.ways import angle
from mampd_ros.model.motion import STRAIGHT_ON
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.model.scenario import Body

CLOSED = 1e6  # the cost of an edge that may not be driven


def _record(floats: str, short_floats: str, numbers: str, flags: str = "") -> np.dtype:
    kinds = zip((floats, short_floats, numbers, flags), ("f8", "f4", "i4", "?"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# The edges that leave it are `first` up to `end`. Those that enter a junction are listed in
# `incoming`; for a place, `first_in` up to `end_in` are the edges themselves, by their sources.
VERTEX = _record("x y", "", "first end first_in end_in piece", "may_stay")
# `cost` is `seconds` and the traffic to be expected. `twin` is the same way backwards.
EDGE = _record(
    "limit", "heading seconds cost", "source target first parts twin lane", "is_long leaves_region"
)
# `vertex` is that at its end, if any. Each vertex has a piece of no length, to stand on.
PIECE = _record("x y end_x end_y", "seconds heading", "edge vertex watch end_watch cell")


class Network(NamedTuple):
    vertices: Array
    edges: Array
    pieces: Array
    incoming: Array
    nuisance: Array  # [a piece's `cell`]: what a second of standing there costs others
    backing_out: Array  # [cell]: what it takes to leave the single lane to a station again
    junctions: int
    streets: int
    turn: float  # seconds per radian
    halt: float


class Cutting(NamedTuple):
    """How ways become edges and pieces."""

    body: Body
    longest_piece: float
    long_edge: float  # metres; a longer edge is a short cut, and seldom the only way


def network_of(roadmap: Roadmap, cutting: Cutting) -> Network:
    size, body = len(roadmap.points), cutting.body
    edges = edges_along(roadmap.starts, roadmap.ends, roadmap.limits, cutting)
    edges["source"], edges["target"], edges["lane"] = (
        roadmap.sources,
        roadmap.targets,
        roadmap.lanes,
    )
    edges["twin"] = roadmap.edges_between(roadmap.targets, roadmap.sources)
    edges["leaves_region"] = roadmap.regions[roadmap.sources] != roadmap.regions[roadmap.targets]
    vertices, standing = vertices_at(roadmap.points, 0, 0)
    vertices["first"], vertices["end"] = roadmap.first[:-1], roadmap.first[1:]
    incoming = np.argsort(roadmap.targets, kind="stable").astype(np.int32)
    first_in = np.searchsorted(roadmap.targets[incoming], np.arange(size + 1))
    vertices["first_in"], vertices["end_in"] = first_in[:-1], first_in[1:]
    pieces = np.concatenate([standing, cut_up(edges, roadmap.starts, roadmap.ends, 0, size)])
    turn, halt = 1 / body.max_turn_rate, body.max_speed / body.max_acceleration
    return Network(
        vertices,
        edges,
        pieces.astype(PIECE),
        incoming,
        np.zeros(1),
        np.zeros(1),
        size,
        len(edges),
        turn,
        halt,
    )


def vertices_at(points: Array, first_vertex: int, first_piece: int) -> tuple[Array, Array]:
    """Vertices without edges, and their pieces."""
    vertices, pieces = np.zeros(len(points), VERTEX), loose_pieces(points, points)
    vertices["x"], vertices["y"] = points.T
    vertices["piece"], vertices["may_stay"] = first_piece + np.arange(len(points)), True
    pieces["vertex"] = first_vertex + np.arange(len(points))
    return vertices, pieces


def edges_along(starts: Array, ends: Array, limits: Array, cutting: Cutting) -> Array:
    """All that follows from where they lie."""
    edges, along = np.zeros(len(starts), EDGE), ends - starts
    lengths = np.hypot(*along.T)
    edges["limit"], edges["heading"] = limits, np.arctan2(along[:, 1], along[:, 0])
    edges["cost"] = edges["seconds"] = lengths / np.minimum(limits, cutting.body.max_speed)
    edges["parts"] = np.ceil(lengths / cutting.longest_piece - 1e-9).clip(1)
    edges["is_long"] = lengths > cutting.long_edge
    return edges


def loose_pieces(starts: Array, ends: Array) -> Array:
    """Pieces of no edge."""
    pieces = np.zeros(len(starts), PIECE)
    pieces["x"], pieces["y"], pieces["end_x"], pieces["end_y"] = *starts.T, *ends.T
    for name in ("edge", "vertex", "watch", "end_watch"):
        pieces[name] = NOBODY
    return pieces


def cut_up(edges: Array, starts: Array, ends: Array, first_edge: int, first_piece: int) -> Array:
    """The pieces of some edges, whose `first` is set too."""
    parts = edges["parts"]
    before, edge = np.cumsum(parts) - parts, np.repeat(np.arange(len(edges)), parts)
    edges["first"] = first_piece + before
    part, step = (np.arange(len(edge)) - before[edge])[:, None], (ends - starts) / parts[:, None]
    piece_ends = starts[edge] + (part + 1) * step[edge]
    lasts = before + parts - 1
    piece_ends[lasts] = ends
    pieces = loose_pieces(starts[edge] + part * step[edge], piece_ends)
    pieces["seconds"], pieces["heading"] = (edges["seconds"] / parts)[edge], edges["heading"][edge]
    pieces["edge"], pieces["vertex"][lasts] = first_edge + edge, edges["target"]
    return pieces


@inline
def pause_for(network: Network, heading: float, onward: float, is_resting: bool) -> float:
    """Seconds from arriving with one heading to leaving with another."""
    bend = angle(heading, onward)
    if bend <= STRAIGHT_ON:
        return 0.0
    return bend * network.turn + (0.0 if is_resting else network.halt)
