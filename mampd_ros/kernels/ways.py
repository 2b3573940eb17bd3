"""A roadmap as the timed solvers see it. Lengths are in metres, and times in ticks.

Each edge is cut into equal *pieces*, so short that a robot can hold a whole one while it drives
along it. A piece's number is its edge and its part. After the roadmap's edges come one of no
length for each vertex, which is the piece of a robot that stands there, and then the held ways.
"""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, inline, wide
from mampd_ros.kernels.dead_ends import depths_of
from mampd_ros.kernels.gate_tables import NO_GATES, NO_TABLES, GateTables, gate_tables_of
from mampd_ros.kernels.lane_conflicts import NO_GROUP, lane_conflicts
from mampd_ros.model import limits
from mampd_ros.model.building.gate_floor import disc_hulls
from mampd_ros.model.hulls import Hull
from mampd_ros.model.problem import Problem, Spot, held_ways_of
from mampd_ros.model.roadmap import LONGEST_PIECE
from mampd_ros.model.scenario import Body
from mampd_ros.model.stances import ON_THE_SPOT, facings_between, hulls_along

PART_BITS = 8
LONG_EDGE = 2.3  # times the spacing
ROUNDING = 1e-6  # ticks
NO_LENGTH = 1e-9  # metres that an edge on the spot counts for
EDGE = np.dtype(
    [
        (name, "f8")
        for name in ("x", "y", "dx", "dy", "length", "limit", "heading", "cruise", "ramp")
    ]
    + [("target", "i4"), ("parts", "i4"), ("group", "i4"), ("gear", "i4")],
    align=True,
)


class Ways(NamedTuple):
    """In a mixed fleet, a search takes `for_body` of its robot's."""

    first: Array  # the edges that leave vertex v are first[v] up to first[v + 1]
    edges: Array  # dx, dy and length are those of one piece; for `ramp`, see `_ramps`
    hulls: Array  # of each edge's first piece, in a mixed fleet; otherwise empty
    yaws: Array  # per location: the way to face there, or NaN
    caps: Array  # per location: the top speed on the way there
    depths: Array  # per vertex: ticks of single lane that lead to it, if a station ends that
    halts: Array  # per robot: what it loses by turning at its start, as it is still rolling
    held: Array  # rows of piece, first tick, last tick, robot; the starts come first
    conflicts: Array  # between groups, if lanes are reserved whole; otherwise empty
    gates: GateTables
    reach: float  # metres from a hull to the middle of the furthest that it may conflict with
    acceleration: float
    turn: float  # ticks per radian
    top_speed: float
    longest_ramp: float
    separation: float
    long_edge: float  # metres; a longer edge is a short cut, and seldom the only way


def spots_of(problem: Problem) -> list[Spot]:
    """Each location's spot, in the order of `Instance.locations`."""
    starts = [robot.start_spot for robot in problem.robots]
    items = [i.spot if i.carrier is None else starts[i.carrier] for i in problem.items]
    stations = dict.fromkeys(item.station_spot for item in problem.items if item.station_spot)
    spots = [*items, *starts, *(robot.depot_spot for robot in problem.robots), *stations]
    return [spot for spot in spots if spot is not None]


def ways_of(problem: Problem) -> Ways:
    timed, tick, live = problem.timed, problem.step_seconds, problem.handover
    assert timed is not None
    roadmap, body = timed.roadmap, timed.body
    count, bodies = len(roadmap.sources), [build.body for build in timed.builds] or [body]
    kinds = roadmap.stances.kinds[roadmap.sources] if roadmap.stances else 0
    rates = np.array([own.max_acceleration * tick**2 for own in bodies])
    widths = np.array([2 * build.envelope.side for build in timed.builds] or [timed.separation])
    lengths = np.where(roadmap.gears == ON_THE_SPOT, NO_LENGTH, roadmap.lengths)
    held_ways = live.held_ways if live else held_ways_of()
    segments = np.column_stack([held_ways[name] for name in ("x1", "y1", "x2", "y2")]).reshape(
        -1, 2, 2
    )
    starts = np.concatenate([roadmap.points[roadmap.sources], roadmap.points, segments[:, 0]])
    along = np.concatenate(
        [roadmap.ends - roadmap.starts, 0 * roadmap.points, np.diff(segments, axis=1)[:, 0]]
    )
    along[count + len(roadmap.points) :][_are_rides(problem, segments)] = 0.0

    edges = np.zeros(len(starts), EDGE)
    parts = np.ceil(roadmap.lengths / (LONGEST_PIECE * widths[kinds]) - 1e-9).clip(1)
    limits.require_at_most(parts.max(initial=1), 2**PART_BITS, "pieces of one edge")
    limits.require_at_most(len(edges), limits.EDGES, "edges and vertices of the roadmap")
    edges["parts"] = 1
    edges["parts"][:count] = parts
    edges["x"], edges["y"] = starts.T
    edges["dx"], edges["dy"] = along.T / edges["parts"]
    real, speeds = edges[:count], roadmap.speeds(body) * tick
    real["length"], real["limit"], real["heading"] = (
        lengths / parts,
        speeds,
        roadmap.headings,
    )
    real["cruise"], real["ramp"] = lengths / speeds, _ramps(lengths, speeds, rates[kinds])
    real["target"], real["gear"] = roadmap.targets, roadmap.gears
    edges["group"], conflicts = NO_GROUP, np.zeros((0, 0), np.bool_)
    hulls, reach = _hulls_of(problem, edges, held_ways), timed.separation * (1 + LONGEST_PIECE) / 2
    if len(hulls):
        reach = float((np.hypot(np.hypot(*hulls[:, 2:4].T) / 2, hulls[:, 4]) + hulls[:, 5]).max())
    if timed.node_count:
        groups, conflicts, span = lane_conflicts(timed)
        edges["group"][: len(groups)], reach = groups, reach + 2 * span

    spots = spots_of(problem)
    first_start = len(problem.items)
    held = [
        (count + spots[first_start + robot].vertex, 0, ready, robot)
        for robot, ready in enumerate(problem.ready)
    ]
    numbers = count + len(roadmap.points) + np.arange(len(held_ways))
    others = np.column_stack([numbers, 0 * numbers, held_ways["until"], held_ways["robot"]])
    halts = np.zeros(len(problem.robots))
    for robot in live.rolling if live else ():
        kind = problem.robots[robot].kind
        halts[robot] = bodies[kind].max_speed * tick / rates[kind]
    return Ways(
        roadmap.first.astype(np.int32),
        edges,
        hulls,
        np.array([math.nan if spot.yaw is None else spot.yaw for spot in spots]),
        np.full(len(spots), math.inf),
        depths_of(problem),
        halts,
        np.vstack([held, others]).astype(np.int64) << np.array([PART_BITS, 0, 0, 0]),
        conflicts,
        _gates_of(problem, edges, hulls, reach),
        reach,
        body.max_acceleration * tick**2,
        1 / (body.max_turn_rate * tick),
        body.max_speed * tick,
        float(real["ramp"].max(initial=0.0)),
        timed.separation,
        LONG_EDGE * max(body.spacing, timed.separation),
    )


def _are_rides(problem: Problem, segments: Array) -> Array:
    levels_at = problem.building.sheet.levels_at
    return levels_at(segments[:, 0]) != levels_at(segments[:, 1])


def _gates_of(problem: Problem, edges: Array, hulls: Array, reach: float) -> GateTables:
    if not (problem.timed and problem.building.gates):
        return NO_TABLES
    parts = edges["parts"]
    edge = np.repeat(np.arange(len(edges)), parts)
    part = np.arange(len(edge)) - (np.cumsum(parts) - parts)[edge]
    corners, steps = (np.column_stack([edges[x], edges[y]])[edge] for x, y in ("xy", ("dx", "dy")))
    starts = corners + part[:, None] * steps
    if len(hulls):
        hulls = hulls[edge]
        hulls[:, :2] += starts - corners
    else:
        hulls = disc_hulls(starts, starts + steps, problem.timed.separation / 2)
    return gate_tables_of(problem, parts, (starts, starts + steps, hulls), reach)


def for_body(ways: Ways, body: Body, tick: float) -> Ways:
    """For a robot of a mixed fleet."""
    return ways._replace(
        acceleration=body.max_acceleration * tick**2,
        turn=1 / (body.max_turn_rate * tick),
        top_speed=body.max_speed * tick,
        long_edge=max(LONG_EDGE * body.spacing, ways.long_edge),
    )


def _hulls_of(problem: Problem, edges: Array, held_ways: Array) -> Array:
    assert problem.timed is not None
    roadmap = problem.timed.roadmap
    if roadmap.stances is None:
        return np.zeros((0, len(Hull._fields)))
    builds, kinds, facings = roadmap.stances
    holders = [problem.robots[int(robot)].kind for robot in held_ways["robot"]]
    on_edges = facings_between(facings[roadmap.sources], facings[roadmap.targets])
    starts, steps = (np.column_stack([edges[x], edges[y]]) for x, y in ("xy", ("dx", "dy")))
    return hulls_along(
        builds,
        np.concatenate([kinds[roadmap.sources], kinds, holders]),
        starts,
        starts + steps,
        np.concatenate([on_edges, facings, held_ways["facing"]]),
    )


def _ramps(lengths: Array, speeds: Array, rate: Array) -> Array:
    """What a run loses at least against its limit, by beginning on an edge or by ending on it.

    Only half of the edge counts, as the run may also end on it. On a long edge this is exact.
    """
    halves = lengths / 2
    is_long = halves >= speeds**2 / (2 * rate)
    return np.where(is_long, speeds / (2 * rate), np.sqrt(2 * halves / rate) - halves / speeds)


def ends_of(ways: Ways, pieces: Array) -> tuple[Array, Array]:
    """Where each piece begins, and where it ends."""
    edges, parts = ways.edges[pieces >> PART_BITS], (pieces & (2**PART_BITS - 1))[:, None]
    corner = np.column_stack([edges["x"], edges["y"]])
    step = np.column_stack([edges["dx"], edges["dy"]])
    return corner + parts * step, corner + (parts + 1) * step


def hulls_on(ways: Ways, pieces: Array) -> Array:
    """As rows, in a mixed fleet."""
    hulls = ways.hulls[pieces >> PART_BITS]
    hulls[:, :2] += ends_of(ways, pieces)[0] - ends_of(ways, pieces >> PART_BITS << PART_BITS)[0]
    return hulls


def stand_on(ways: Ways, vertex: int) -> int:
    """The piece of a robot that stands on a vertex."""
    return (int(ways.first[-1]) + vertex) << PART_BITS


@inline
def piece_on(edge: int, part: int) -> int:
    return (wide(edge) << PART_BITS) | part


@inline
def standing_piece(ways: Ways, vertex: int) -> int:
    return wide(ways.first[-1] + vertex) << PART_BITS


@inline
def gate_set_of(ways: Ways, piece: int) -> int:
    """0 if it touches none."""
    if not len(ways.gates.pieces):
        return wide(0)
    first = ways.gates.pieces[piece >> PART_BITS]
    return wide(0 if first == NO_GATES else ways.gates.pieces[first + (piece & (2**PART_BITS - 1))])


@inline
def segment_of(ways: Ways, piece: int) -> tuple[tuple, int, int]:
    """Its hull, its group, and its set of gates."""
    edge, part = ways.edges[piece >> PART_BITS], piece & (2**PART_BITS - 1)
    x, y, dx, dy, width, radius = edge.x, edge.y, edge.dx, edge.dy, 0.0, ways.separation / 2
    if len(ways.hulls):
        own = ways.hulls[piece >> PART_BITS]
        x, y, dx, dy, width, radius = own[0], own[1], own[2], own[3], own[4], own[5]
    hull = x + part * edge.dx, y + part * edge.dy, dx, dy, width, radius
    return hull, wide(edge.group), gate_set_of(ways, piece)


@inline
def angle(one: float, other: float) -> float:
    """Between two headings from -pi to pi."""
    turn = abs(one - other)
    return min(turn, math.tau - turn)


@inline
def tick_before(time: float) -> int:
    return wide(math.floor(time + ROUNDING))


@inline
def tick_after(time: float) -> int:
    return wide(math.ceil(time - ROUNDING))
