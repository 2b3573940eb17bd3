"""Times a run piece by piece, and finds when it can set out without meeting anyone."""

import math

import numpy as np

from mampd_ros.kernels.compiling import Array, inline, wide
from mampd_ros.kernels.ways import (
    Ways,
    angle,
    gate_set_of,
    piece_on,
    segment_of,
    standing_piece,
    tick_after,
    tick_before,
)
from mampd_ros.model.motion import NO_BEND
from mampd_ros.pathfinding.shared.reservations import FOREVER
from mampd_ros.pathfinding.timed.bookings import HOLD, Bookings, is_in_the_way, visits_near

LONGEST_RUN = 8192  # pieces
STRETCH = np.dtype(
    [(name, "f8") for name in ("length", "cap", "speed")]  # `speed` is that at its end
    + [(name, "i8") for name in ("piece", "first", "last")],  # in ticks after the departure
    align=True,
)


@inline
def lay_edge(ways: Ways, run: Array, edge: int, heading_before: float, cap: float) -> None:
    """Put an edge's pieces at the front of `run`. The heading before it is NaN after a rest."""
    way = ways.edges[edge]
    for part in range(way.parts):
        run[part].piece, run[part].length, run[part].cap = (
            piece_on(edge, part),
            way.length,
            min(way.limit, cap),
        )
    bend = angle(heading_before, way.heading)
    if bend > NO_BEND:
        run[0].cap = min(run[0].cap, way.length / (bend * ways.turn))


@inline
def time_run(ways: Ways, run: Array, time: float, speed: float, stops: bool) -> tuple[float, bool]:
    """Drive on from that time and speed, and come to rest at the end if the run `stops`.

    Returns the time at the end, and whether it should have braked earlier than it did. That
    happens when it does not stop, for then it does not look ahead.
    """
    rate, most = ways.acceleration, 0.0 if stops else math.inf
    for index in range(len(run) - 1, -1, -1):
        stretch = run[index]
        stretch.speed = min(most, stretch.cap)
        if stops:
            most = min(stretch.cap, math.sqrt(stretch.speed**2 + 2 * rate * stretch.length))
    is_too_late = False
    for stretch in run:
        is_too_late |= speed > stretch.cap
        entry = min(speed, stretch.cap)
        stretch.first = tick_before(time)
        if entry == stretch.cap == stretch.speed:
            time += stretch.length / entry
        else:
            stretch.speed = min(stretch.speed, math.sqrt(entry**2 + 2 * rate * stretch.length))
            squares = (entry**2 + stretch.speed**2) / 2
            peak = min(stretch.cap, math.sqrt(rate * stretch.length + squares))
            level = stretch.length - (peak**2 - squares) / rate
            time += (2 * peak - entry - stretch.speed) / rate + level / peak
        stretch.last, speed = tick_after(time), stretch.speed
    return time, is_too_late


@inline
def first_window(table: Bookings, run: Array, low: int, high: int, latest: int) -> tuple[int, int]:
    """The first stretch of departures, from `low` to `high`, with which the run meets nobody.

    It is empty if there is none that begins by `latest`.
    """
    until, clear, index = high, 0, 0
    if len(table.ways.gates.sets):
        for stretch in run:
            opens = table.ways.gates.sets[gate_set_of(table.ways, stretch.piece)].opens
            low = max(low, opens - stretch.first)
        if low > min(high, latest):
            return low, low - 1
    while clear < len(run):
        stretch = run[index]
        segment = segment_of(table.ways, stretch.piece)
        for visit in visits_near(table, segment):
            opens, closes = visit.last - stretch.first, visit.first - stretch.last
            if opens <= low:
                continue
            if closes >= until:
                break
            if is_in_the_way(table, segment, wide(visit.robot), wide(visit.onward)):
                if closes >= low:
                    until = closes
                    break
                low, until, clear = opens, high, 0
                if low > min(high, latest):
                    return low, low - 1
        clear += 1
        index = index + 1 if index + 1 < len(run) else 0
    return low, until


@inline
def safe_until(table: Bookings, piece: int, tick: int) -> int:
    """When a robot that stands there at `tick` must be gone.

    What is held from the beginning only bars the way there.
    """
    segment = segment_of(table.ways, piece)
    for visit in visits_near(table, segment):
        is_held = visit.first <= 0 and visit.robot >= HOLD * len(table.placed)
        if visit.last <= tick or is_held:
            continue
        if is_in_the_way(table, segment, wide(visit.robot), wide(visit.onward)):
            return wide(visit.first)
    return wide(FOREVER)


@inline
def longest_pause(ways: Ways, vertex: int) -> int:
    """The ticks for which a robot may stand there, besides its turn. Negative if it may stay."""
    gates = gate_set_of(ways, standing_piece(ways, vertex))
    return wide(ways.gates.sets[gates].pause if gates else -1)
