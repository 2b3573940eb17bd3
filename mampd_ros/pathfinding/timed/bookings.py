"""The timed model's reservations: who holds which piece of the roadmap, and when.

Two pieces conflict if their hulls meet. That is tested from their
coordinates, so any two edges can conflict, whether or not they share a vertex. The floor is cut
into square tiles, and a visit is listed in every tile that the middle of a conflicting piece can
lie in. So a test reads one tile.
"""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, kernel, records, view, wide
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.kernels.lane_conflicts import NO_GROUP
from mampd_ros.kernels.routes import Routes
from mampd_ros.kernels.ways import Ways, gate_set_of, piece_on, segment_of
from mampd_ros.pathfinding.shared.reservations import (
    FIRST_BLOCK,
    FOREVER,
    Reservations,
    add_visit,
    visits_at,
)
from mampd_ros.pathfinding.timed.overlap import are_too_near, box_of

TILE = 2.0  # times the separation
MOST_TILES = 2**20
TILES_PER_VISIT = 9  # on average, with room to spare
MOST_VISITS = 2**26
# A visit's owner is a robot's number, plus the size of the fleet times one of these.
PATH, PARKED, HOLD, GRACE, SPAN = range(5)


class Motions(NamedTuple):
    """Each robot's pieces in order. Before and after each run comes one on which it stands."""

    pieces: Array  # [robot, index]: piece, first and last tick
    count: Array  # type: ignore[assignment]
    arrival: Array
    served: Array  # [robot, position in its route]: the tick at which the dwell begins


class Bookings(NamedTuple):
    """A visit is widened by the headway on both sides. Its `onward` is its piece."""

    tiles: Reservations
    ways: Ways
    counts: Array  # per owner: do its visits count? Robots can be left out without moving them
    placed: Array  # the part of `counts` for the robots' paths
    stored: Array  # per robot: is its path in the tiles?
    asker: Array  # one number: the robot for which visits are tested
    left: float
    bottom: float
    tile: float
    columns: int
    rows: int


def new_motions(routes: Routes, room: int) -> Motions:
    fleet = len(routes.count)
    return Motions(
        records((fleet, room), "piece first last"),
        np.zeros(fleet, np.int64),
        np.zeros(fleet, np.int64),
        np.zeros(routes.locations.shape, np.int32),
    )


def new_bookings(ways: Ways, motions: Motions, extra_visits: int) -> Bookings:
    xs, ys, fleet = ways.edges["x"], ways.edges["y"], len(motions.count)
    width, height = float(np.ptp(xs)), float(np.ptp(ys))
    tile = max(
        TILE * ways.separation,
        ways.reach + ways.separation / 2,
        max(width, height) / math.sqrt(MOST_TILES),
    )
    columns, rows = int(width / tile) + 1, int(height / tile) + 1
    # Blocks double and the old ones lie fallow. Pages that are never reached cost no memory.
    visits = (
        TILES_PER_VISIT
        * (1 + (len(ways.hulls) > 0))
        * (motions.pieces.size + 2 * len(ways.held) + extra_visits)
    )
    boxes = ways.gates.boxes
    areas = (boxes["right"] - boxes["left"] + tile) * (boxes["top"] - boxes["bottom"] + tile)
    visits += int(areas.max(initial=0.0) / tile**2) * motions.pieces.size
    room = min(4 * visits, MOST_VISITS) + FIRST_BLOCK * columns * rows
    counts = np.zeros(SPAN * fleet + 1, np.bool_)
    counts[HOLD * fleet : GRACE * fleet] = counts[-1] = True
    tiles = Reservations(
        records(columns * rows, "offset count room", np.int64),
        records(room, "first last robot onward"),
        np.zeros(1, np.int64),
        np.zeros(0, np.bool_),
    )
    corner = float(xs.min()), float(ys.min())
    stored = np.zeros(fleet, np.bool_)
    return Bookings(
        tiles,
        ways,
        counts,
        counts[:fleet],
        stored,
        np.zeros(1, np.int64),
        *corner,
        tile,
        columns,
        rows,
    )


@inline
def _tile_at(table: Bookings, x: float, y: float) -> tuple[int, int]:
    column = min(max(wide((x - table.left) / table.tile), 0), table.columns - 1)
    return column, min(max(wide((y - table.bottom) / table.tile), 0), table.rows - 1)


@inline
def _tiles_around(table: Bookings, piece: int) -> tuple[int, int, int, int]:
    """The first column and row in which a visit is listed, and the last."""
    left, bottom, right, top = box_of(segment_of(table.ways, piece)[0], table.ways.reach)
    return _tile_at(table, left, bottom) + _tile_at(table, right, top)


@inline
def _tile_of(table: Bookings, segment: tuple) -> int:
    x, y, dx, dy, _, _ = segment[0]
    column, row = _tile_at(table, x + dx / 2, y + dy / 2)
    return row * table.columns + column


@view
def visits_near(table: Bookings, segment: tuple) -> Array:
    """Sorted by their first tick. `is_in_the_way` tells which of them matter."""
    return visits_at(table.tiles, _tile_of(table, segment))


@inline
def robot_of(table: Bookings, owner: int) -> int:
    """The robot whose path a visit is of, or NOBODY."""
    fleet = len(table.placed)
    return owner if owner < fleet else owner - fleet if owner < HOLD * fleet else wide(NOBODY)


@inline
def _are_rivals(table: Bookings, divisor: int, owner: int) -> bool:
    lots, fleet = table.ways.gates.lots, len(table.placed)
    if divisor == 0 or owner >= SPAN * fleet:
        return divisor > 0
    return (lots[table.asker[0]] - lots[owner % fleet]) % divisor == 0


@inline
def is_in_the_way(table: Bookings, segment: tuple, owner: int, piece: int) -> bool:
    if not table.counts[owner]:
        return False
    (hull, group, gates), (other, other_group, other_gates) = segment, segment_of(table.ways, piece)
    if (
        gates
        and other_gates
        and _are_rivals(table, table.ways.gates.rivals[gates, other_gates], owner)
    ):
        return True
    if group != NO_GROUP and other_group != NO_GROUP:
        return table.ways.conflicts[group, other_group]
    return are_too_near(hull, other)


@view
def _boxes_for(table: Bookings, piece: int) -> Array:
    """Where the rivals of a robot on that piece may be."""
    gates, number = table.ways.gates, gate_set_of(table.ways, piece)
    if number == 0:
        return gates.boxes[:0]
    return gates.boxes[gates.sets[number].first_box : gates.sets[number].end_box]


@helper
def _book(table: Bookings, piece: int, first: int, last: int, owner: int) -> None:
    _enter(table, _tiles_around(table, piece), (first, last), owner, piece)
    for box in _boxes_for(table, piece):
        tiles = _tile_at(table, box.left, box.bottom) + _tile_at(table, box.right, box.top)
        _enter(table, tiles, (first - wide(box.lag), last + wide(box.lag)), owner, piece)


@inline
def _enter(table: Bookings, tiles: tuple, span: tuple, owner: int, piece: int) -> None:
    """If memory runs out a visit is left out, and the validator has the last word."""
    (left, bottom, right, top), (first, last) = tiles, span
    for row in range(bottom, top + 1):
        for tile in range(row * table.columns + left, row * table.columns + right + 1):
            needed = 2 * table.tiles.blocks[tile].room + FIRST_BLOCK
            if table.tiles.used[0] + needed <= len(table.tiles.visits):
                add_visit(table.tiles, tile, first, last, owner, piece)


@kernel
def book(table: Bookings, paths: Motions, robot: int, headway: int) -> None:
    table.placed[robot] = table.stored[robot] = True
    parked = PARKED * len(table.placed) + robot
    table.counts[parked] = True
    for own in paths.pieces[robot, : paths.count[robot]]:
        owner = parked if own.last == FOREVER else wide(robot)
        _book(table, wide(own.piece), own.first - headway, own.last + headway, owner)


@kernel
def book_spans(table: Bookings, spans: Array) -> None:
    """Rows of piece, first tick, last tick and owner, as they are."""
    for row in range(len(spans)):
        _book(table, spans[row, 0], spans[row, 1], spans[row, 2], spans[row, 3])


@kernel
def unbook(table: Bookings, paths: Motions, robot: int) -> None:
    """Take a robot's path out."""
    table.placed[robot] = table.stored[robot] = False
    before = (wide(-1), wide(-1), wide(-1), wide(-1))
    for own in paths.pieces[robot, : paths.count[robot]]:
        left, bottom, right, top = _tiles_around(table, wide(own.piece))
        for row in range(bottom, top + 1):
            for column in range(left, right + 1):
                is_done = before[0] <= column <= before[2] and before[1] <= row <= before[3]
                if not is_done:
                    _leave_tile(table, row * table.columns + column, robot)
        before = left, bottom, right, top
        for box in _boxes_for(table, wide(own.piece)):
            (left, bottom), (right, top) = (
                _tile_at(table, box.left, box.bottom),
                _tile_at(table, box.right, box.top),
            )
            for row in range(bottom, top + 1):
                for tile in range(row * table.columns + left, row * table.columns + right + 1):
                    _leave_tile(table, tile, robot)


@inline
def _leave_tile(table: Bookings, tile: int, robot: int) -> None:
    visits, kept, parked = visits_at(table.tiles, tile), 0, PARKED * len(table.placed) + robot
    for index in range(len(visits)):
        if visits[index].robot != robot and visits[index].robot != parked:
            visits[kept] = visits[index]
            kept += 1
    table.tiles.blocks[tile].count = kept


@inline
def copy_motion(source: Motions, target: Motions, robot: int) -> None:
    target.arrival[robot], target.count[robot] = source.arrival[robot], source.count[robot]
    for index in range(source.count[robot]):
        target.pieces[robot, index] = source.pieces[robot, index]
    for position in range(source.served.shape[1]):
        target.served[robot, position] = source.served[robot, position]


def new_clashes(room: int) -> Array:
    """Room for conflicts. `step` is when the later of the two robots comes."""
    return records(room, "robot other step piece first last their_piece their_first their_last")


@kernel
def find_clashes(table: Bookings, paths: Motions, robots: Array, headway: int, found: Array) -> int:
    """List the conflicts of some robots' paths with the others', until `found` is full.

    Of several in a row with the same robot, only the first is listed.
    """
    count = 0
    for robot in robots:
        other = table.asker[0] = robot
        for own in paths.pieces[robot, : paths.count[robot]]:
            segment = segment_of(table.ways, wide(own.piece))
            for visit in visits_near(table, segment):
                if visit.first >= own.last or count == len(found):
                    break
                owner = robot_of(table, wide(visit.robot))
                is_new = owner not in (NOBODY, robot, other)
                if not is_new or visit.last <= own.first:
                    continue
                if is_in_the_way(table, segment, wide(visit.robot), wide(visit.onward)):
                    other, entry = owner, found[count]
                    entry.robot, entry.other = robot, other
                    entry.step = max(own.first, visit.first + headway)
                    entry.piece, entry.first, entry.last = own.piece, own.first, own.last
                    entry.their_piece = visit.onward
                    entry.their_first, entry.their_last = (
                        visit.first + headway,
                        visit.last - headway,
                    )
                    count += 1
    return count


@kernel
def parked_in_the_way(table: Bookings, robots: Array) -> None:
    """For each edge of the roadmap: a robot whose parking bars it, or NOBODY."""
    fleet = len(table.placed)
    for edge in range(len(robots)):
        robots[edge] = NOBODY
        for part in range(table.ways.edges[edge].parts):
            segment = segment_of(table.ways, piece_on(edge, part))
            for visit in visits_near(table, segment):
                is_parked = PARKED * fleet <= visit.robot < HOLD * fleet
                if is_parked and is_in_the_way(
                    table, segment, wide(visit.robot), wide(visit.onward)
                ):
                    robots[edge] = visit.robot - PARKED * fleet
