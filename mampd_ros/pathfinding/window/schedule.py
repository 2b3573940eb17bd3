"""Who plans to be where, and when. Times are seconds from the beginning of a round.

A *path* is a row of steps: a move along a piece, or a stay at its end. Each robot has four slots
for paths: what is fixed already, a short stay at the end of that while it has no other plan, its
plan, and one on trial. A path's `level` says whether others must avoid it, so it can be lifted
and put back without touching the watches.
"""

from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, view, wide
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.pathfinding.timed.overlap import are_too_near
from mampd_ros.pathfinding.window.network import Network
from mampd_ros.pathfinding.window.watches import Watches, find_watches, most_found, tile_of

FOREVER = 1e6
INSTANT = 1e-3  # overlaps as short as this are rounding
SLOT_BITS = 2
SLOTS = 2**SLOT_BITS
FIXED, GRACE, FIRST_PLAN, SECOND_PLAN = range(SLOTS)
LIFTED, SOFT, HARD = range(3)
MOST_VISITS, MOST_MIXED_VISITS = 31, 95  # of one watch
MOST_TESTED = 1024

# A move takes from `begin` to `end`, and the robot stays until `leave`. A stay serves a goal, but
# for the first of a plan, which is the end of what is fixed. `stage` counts the goals served.
STEP = np.dtype(
    [(name, "f8") for name in ("begin", "end", "leave", "heading")]
    + [("piece", "i4"), ("stage", "i2"), ("is_move", "?"), ("is_resting", "?")],
    align=True,
)
VISIT = np.dtype(
    [("since", "f4"), ("until", "f4"), ("slot", "i4"), ("first", "u2"), ("last", "u2")], align=True
)


class Schedule(NamedTuple):
    watches: Watches
    visits: Array  # [watch]: widened by the headway, and merged along each path
    filled: Array  # [watch]: how many it has
    steps: Array  # [slot, index]
    lengths: Array
    levels: Array  # the last is that of visits which found no room, and bar the way to all
    headway: float


class Scratch(NamedTuple):
    """One thread's memory."""

    watches: Array
    visits: Array


def new_schedule(
    network: Network, watches: Watches, fleet: int, room: int, headway: float
) -> Schedule:
    count, levels = len(watches.first) - 1, np.zeros(SLOTS * fleet + 1, np.int8)
    levels[-1] = HARD
    return Schedule(
        watches,
        np.zeros((count, MOST_MIXED_VISITS if len(network.hulls) else MOST_VISITS), VISIT),
        np.zeros(count, np.uint8),
        np.zeros((SLOTS * fleet, room), STEP),
        np.zeros(SLOTS * fleet, np.int64),
        levels,
        headway,
    )


def new_scratch(watches: Watches) -> Scratch:
    return Scratch(np.zeros(most_found(watches), np.int32), np.zeros(MOST_TESTED, VISIT))


@inline
def _hull_of(network: Network, schedule: Schedule, piece: int, is_move: bool) -> tuple:
    if len(network.hulls):
        row = network.hulls[np.uint32(piece), np.uint32(is_move)]
        return row[0], row[1], row[2], row[3], row[4], row[5]
    own, radius = network.pieces[np.uint32(piece)], schedule.watches.radius
    if is_move:
        return own.x, own.y, own.end_x - own.x, own.end_y - own.y, 0.0, radius
    return own.end_x, own.end_y, 0.0, 0.0, 0.0, radius


@inline
def _watch_of(network: Network, piece: int, is_move: bool) -> int:
    own = network.pieces[np.uint32(piece)]
    return wide(own.watch if is_move else own.end_watch)


@inline
def _conflicting(
    network: Network, schedule: Schedule, scratch: Scratch, piece: int, is_move: bool
) -> tuple[int, int, bool]:
    """Where the watches are listed, and whether that is in the scratch."""
    watch, watches = _watch_of(network, piece, is_move), schedule.watches
    if watch != NOBODY:
        return wide(watches.first[watch]), wide(watches.first[watch + 1]), False
    return (
        wide(0),
        find_watches(watches, _hull_of(network, schedule, piece, is_move), scratch.watches),
        True,
    )


@inline
def _enter(schedule: Schedule, watch: int, slot: int, index: int, span: tuple) -> None:
    (since, until), count = span, wide(schedule.filled[np.uint32(watch)])
    for position in range(count - 1, -1, -1):
        visit = schedule.visits[np.uint32(watch), np.uint32(position)]
        if visit.slot == slot:
            if since > visit.until + INSTANT:
                break
            visit.until, visit.last = max(visit.until, until), index
            return
    most = schedule.visits.shape[1]
    visit = schedule.visits[watch, min(count, most - 1)]
    if count == most:
        since, until = min(since, visit.since), max(until, visit.until)
    if count >= most - 1:
        slot, since = len(schedule.levels) - 1, max(since, -1.0)
    visit.since, visit.until, visit.slot, visit.first, visit.last = since, until, slot, index, index
    schedule.filled[watch] = min(count + 1, most)


@inline
def span_of(schedule: Schedule, slot: int, index: int, is_move: bool) -> tuple[float, float]:
    """Of a step's move, or of the stay after it. What is fixed comes before all that is not."""
    step = schedule.steps[slot, index]
    since = step.end if step.is_move and not is_move else step.begin
    since = -FOREVER if slot % SLOTS == FIXED else since - schedule.headway
    return since, (step.end if is_move else step.leave) + schedule.headway


@inline
def has_stay(schedule: Schedule, slot: int, index: int) -> bool:
    step = schedule.steps[slot, index]
    return not step.is_move or step.leave > step.end


@inline
def book_part(
    network: Network, schedule: Schedule, scratch: Scratch, slot: int, index: int, is_move: bool
) -> None:
    piece, span = wide(schedule.steps[slot, index].piece), span_of(schedule, slot, index, is_move)
    first, end, is_found = _conflicting(network, schedule, scratch, piece, is_move)
    for at in range(first, end):
        watch = scratch.watches[np.uint32(at)] if is_found else schedule.watches.near[np.uint32(at)]
        _enter(schedule, wide(watch), slot, index, span)


@helper
def book(network: Network, schedule: Schedule, scratch: Scratch, slot: int, level: int) -> None:
    schedule.levels[slot] = level
    for index in range(schedule.lengths[slot]):
        if schedule.steps[slot, index].is_move:
            book_part(network, schedule, scratch, slot, index, True)
        if has_stay(schedule, slot, index):
            book_part(network, schedule, scratch, slot, index, False)


@helper
def unbook(network: Network, schedule: Schedule, scratch: Scratch, slot: int) -> None:
    schedule.levels[slot] = LIFTED
    for index in range(schedule.lengths[slot]):
        step = schedule.steps[slot, index]
        if index and not step.is_move:
            continue
        first, end, is_found = _conflicting(
            network, schedule, scratch, wide(step.piece), step.is_move
        )
        for at in range(first, end):
            near = schedule.watches.near
            watch = np.uint32(scratch.watches[np.uint32(at)] if is_found else near[np.uint32(at)])
            count = wide(schedule.filled[watch])
            for position in range(count - 1, -1, -1):
                if schedule.visits[watch, np.uint32(position)].slot == slot:
                    count -= 1
                    schedule.visits[watch, position] = schedule.visits[watch, count]
            schedule.filled[watch] = count


@inline
def _note(scratch: Scratch, count: int, slot: int, span: tuple) -> int:
    """Where the room ends, spans run together."""
    since, until = span
    last = scratch.visits[max(count - 1, 0)]
    is_same = last.slot == slot and since <= last.until + INSTANT and until >= last.since
    if count and (is_same or count == MOST_TESTED):
        last.since, last.until = min(last.since, since), max(last.until, until)
        return count
    visit = scratch.visits[count]
    visit.since, visit.until, visit.slot = since, until, slot
    return count + 1


@helper
def _test_tile(
    network: Network, schedule: Schedule, scratch: Scratch, hull: tuple, asker: tuple
) -> int:
    """List the visits of others that conflict with a hull, for the (robot, time) of asking."""
    (robot, time), count = asker, wide(0)
    tile = tile_of(schedule.watches, hull)
    for visit in schedule.visits[tile, : schedule.filled[tile]]:
        slot = wide(visit.slot)
        if visit.until <= time or schedule.levels[slot] == LIFTED or slot // SLOTS == robot:
            continue
        if slot == len(schedule.levels) - 1:
            count = _note(scratch, count, slot, (float(visit.since), float(visit.until)))
            continue
        for index in range(wide(visit.first), wide(visit.last) + 1):
            step = schedule.steps[slot, index]
            piece = wide(step.piece)
            if not are_too_near(hull, _hull_of(network, schedule, piece, step.is_move)):
                continue
            if step.is_move:
                count = _note(scratch, count, slot, span_of(schedule, slot, index, True))
            is_staying = has_stay(schedule, slot, index)
            if is_staying and are_too_near(hull, _hull_of(network, schedule, piece, False)):
                count = _note(scratch, count, slot, span_of(schedule, slot, index, False))
    return count


@view
def visits_on(
    network: Network, schedule: Schedule, scratch: Scratch, where: tuple, asker: tuple
) -> Array:
    """Those that conflict with (piece, is_move), and at least all that `count` for the asker."""
    watch = _watch_of(network, where[0], where[1])
    if watch != NOBODY:
        return schedule.visits[np.uint32(watch), : schedule.filled[np.uint32(watch)]]
    hull = _hull_of(network, schedule, where[0], where[1])
    return scratch.visits[: _test_tile(network, schedule, scratch, hull, asker)]


@inline
def counts(schedule: Schedule, slot: int, robot: int, level: int) -> bool:
    """Whether a robot that avoids all paths from that level up must avoid this one."""
    return schedule.levels[np.uint32(slot)] >= level and slot >> SLOT_BITS != robot
