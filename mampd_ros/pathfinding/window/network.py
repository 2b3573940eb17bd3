"""The roadmap as the window's searches see it. Lengths are in metres, and times in seconds.

Each edge is cut into equal *pieces*, and a robot may wait after any of them. The roadmap's own
vertices are *junctions*, and its edges *streets*. Any other place is a vertex with *links* to some
junctions. Only a robot that has it for its start or its goal uses those, so adding one changes no
way between other places.

Times are near enough, not exact: braking and starting again count as a `halt` on the spot. They
only have to give a good order, and the order keeps robots apart.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mampd_ros.kernels.compiling import Array, inline
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.kernels.ways import angle
from mampd_ros.model.hulls import TURNING, Hull
from mampd_ros.model.motion import STRAIGHT_ON
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.model.scenario import Body
from mampd_ros.model.stances import Build, body_headings, facings_between, hulls_along, must_go_on

CLOSED = 1e6  # the cost of an edge that may not be driven
LEAST_SECONDS = 0.1  # of an edge on the spot


def _record(
    floats: str, short_floats: str, numbers: str, flags: str = "", small: str = ""
) -> np.dtype:
    kinds = zip((floats, short_floats, numbers, flags, small), ("f8", "f4", "i4", "?", "u2"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# The edges that leave it are `first` up to `end`. Those that enter a junction are listed in
# `incoming`; for a place, `first_in` up to `end_in` are the edges themselves, by their sources.
# `turn` is the seconds for each radian that its kind of robot takes, and `halt` those for stopping.
VERTEX = _record(
    "x y facing turn halt", "", "first end first_in end_in piece kind", "may_stay must_go_on"
)
# `cost` is `seconds`, a `toll` for a gate, and the traffic to be expected.
# `twin` is the same way backwards.
EDGE = _record(
    "limit",
    "heading seconds cost toll",
    "source target first parts twin lane",
    "is_long leaves_region",
)
# `vertex` is that at its end, if any. Each vertex has a piece of no length, to stand on.
# `gates` is the number of the set of those that it touches. It `must_be_left` if it ends in one
# that is kept clear, and it is `no_halt` if a released path may not end there either.
PIECE = _record(
    "x y end_x end_y",
    "seconds heading",
    "edge vertex watch end_watch cell",
    "must_be_left no_halt",
    "gates",
)


class Network(NamedTuple):
    vertices: Array
    edges: Array
    pieces: Array
    hulls: Array  # [piece, is_move], in a mixed fleet; otherwise empty
    incoming: Array
    nuisance: Array  # [a piece's `cell`]: what a second of standing there costs others
    backing_out: Array  # [cell]: what it takes to leave the single lane to a station again
    junctions: int
    streets: int


class Cutting(NamedTuple):
    """How ways become edges and pieces. Each has an entry for each kind."""

    bodies: Sequence[Body]
    longest_pieces: Sequence[float]
    long_edges: Sequence[float]  # metres; a longer edge is a short cut, and seldom the only way


def network_of(roadmap: Roadmap, cutting: Cutting) -> Network:
    """It is yet to get its `hulls`."""
    size = len(roadmap.points)
    kinds, facings = roadmap.stances[1:] if roadmap.stances else (0, TURNING)
    vertices, standing = vertices_at(roadmap.points, kinds, facings, cutting, (0, 0))
    edges = edges_between(vertices, roadmap.sources, roadmap.targets, roadmap.limits, cutting)
    edges["lane"], rides = roadmap.lanes, roadmap.is_ride
    edges["parts"][rides], edges["heading"][rides] = 1, roadmap.headings[rides]
    edges["cost"][rides] = edges["seconds"][rides] = (roadmap.lengths / roadmap.limits)[rides]
    edges["twin"] = roadmap.edges_between(roadmap.targets, roadmap.sources)
    edges["leaves_region"] = roadmap.regions[roadmap.sources] != roadmap.regions[roadmap.targets]
    vertices["first"], vertices["end"] = roadmap.first[:-1], roadmap.first[1:]
    incoming = np.argsort(roadmap.targets, kind="stable").astype(np.int32)
    first_in = np.searchsorted(roadmap.targets[incoming], np.arange(size + 1))
    vertices["first_in"], vertices["end_in"] = first_in[:-1], first_in[1:]
    pieces = np.concatenate([standing, cut_up(edges, vertices, 0, size)]).astype(PIECE)
    no_hulls = np.zeros((0, 2, len(Hull._fields)))
    return Network(
        vertices, edges, pieces, no_hulls, incoming, np.zeros(1), np.zeros(1), size, len(edges)
    )


def vertices_at(
    points: Array, kinds: ArrayLike, facings: ArrayLike, cutting: Cutting, firsts: tuple[int, int]
) -> tuple[Array, Array]:
    """Vertices without edges, and their pieces. `firsts` are the numbers of the first of each."""
    vertices, pieces = np.zeros(len(points), VERTEX), loose_pieces(points, points)
    vertices["x"], vertices["y"], vertices["kind"], vertices["facing"] = *points.T, kinds, facings
    agility = np.array([agility_of(body) for body in cutting.bodies])
    vertices["turn"], vertices["halt"] = agility[vertices["kind"]].T
    vertices["piece"], vertices["may_stay"] = firsts[1] + np.arange(len(points)), True
    vertices["must_go_on"] = must_go_on(cutting.bodies, vertices["kind"], vertices["facing"])
    pieces["vertex"] = firsts[0] + np.arange(len(points))
    return vertices, pieces


def agility_of(body: Body) -> tuple[float, float]:
    """Its `turn` and its `halt`."""
    return 1 / body.max_turn_rate, body.max_speed / body.max_acceleration


def _points_of(vertices: Array, which: Array) -> Array:
    return np.column_stack([vertices["x"][which], vertices["y"][which]])


def edges_between(
    vertices: Array, sources: Array, targets: Array, limits: Array, cutting: Cutting
) -> Array:
    """All that follows from where they lie."""
    edges, kinds = np.zeros(len(sources), EDGE), vertices["kind"][sources]
    along = _points_of(vertices, targets) - _points_of(vertices, sources)
    lengths, (before, after) = np.hypot(*along.T), vertices["facing"][[sources, targets]]
    edges["source"], edges["target"], edges["limit"] = sources, targets, limits
    edges["heading"] = body_headings(along, before, after)
    speeds = np.minimum(limits, np.take([body.max_speed for body in cutting.bodies], kinds))
    is_on_the_spot = (before == TURNING) != (after == TURNING)
    edges["cost"] = edges["seconds"] = np.where(is_on_the_spot, LEAST_SECONDS, lengths / speeds)
    edges["parts"] = np.ceil(lengths / np.take(cutting.longest_pieces, kinds) - 1e-9).clip(1)
    edges["is_long"] = lengths > np.take(cutting.long_edges, kinds)
    return edges


def stances_on(network: Network, pieces: Array) -> tuple[Array, Array, Array]:
    """For each of its pieces: the kind, the facing along it, and the facing at its end."""
    is_move, before, after = pieces["edge"] != NOBODY, *np.tile(pieces["vertex"], (2, 1))
    edges = network.edges[pieces["edge"][is_move]]
    before[is_move], after[is_move] = edges["source"], edges["target"]
    facings = network.vertices["facing"]
    along = facings_between(facings[before], facings[after])
    return network.vertices["kind"][after], along, facings[after]


def hulls_of(
    builds: tuple[Build, ...], pieces: Array, kinds: Array, along: Array, at_end: Array
) -> Array:
    starts = np.column_stack([pieces["x"], pieces["y"]])
    ends = np.column_stack([pieces["end_x"], pieces["end_y"]])
    stays = hulls_along(builds, kinds, ends, ends, at_end)
    return np.stack([stays, hulls_along(builds, kinds, starts, ends, along)], axis=1)


def loose_pieces(starts: Array, ends: Array) -> Array:
    """Pieces of no edge."""
    pieces = np.zeros(len(starts), PIECE)
    pieces["x"], pieces["y"], pieces["end_x"], pieces["end_y"] = *starts.T, *ends.T
    for name in ("edge", "vertex", "watch", "end_watch"):
        pieces[name] = NOBODY
    return pieces


def cut_up(edges: Array, vertices: Array, first_edge: int, first_piece: int) -> Array:
    """The pieces of some edges, whose `first` is set too."""
    starts, ends = (_points_of(vertices, edges[end]) for end in ("source", "target"))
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
def pause_for(mover: Any, heading: float, onward: float, is_resting: bool) -> float:
    """Seconds from arriving with one heading to leaving with another, for a record that has a
    `turn` and a `halt`."""
    bend = angle(heading, onward)
    if bend <= STRAIGHT_ON:
        return 0.0
    return bend * mover.turn + (0.0 if is_resting else mover.halt)
