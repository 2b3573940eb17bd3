"""A building's gates as the timed solvers see them. Times are ticks.

Each piece belongs to a *set*: the gates that it touches, on its level. Robots on pieces of two sets
that share a lift or a counted zone are *rivals*, wherever they are. Between two levels of a lift,
they stay so for as long as its cabin takes.

A zone for several robots shares them out by their *lots*: those whose lots leave the same remainder
take turns. That is simple to test, and may keep a robot waiting although the zone has room.
"""

import math
from itertools import count, product
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, records
from mampd_ros.model.building.fittings import DOOR, LIFT, Building
from mampd_ros.model.building.gate_floor import GateFloor, GateSet
from mampd_ros.model.problem import Problem

NO_GATES = -1
PAUSE = 1.0  # seconds that a robot may stand where it should not stop, besides its turn
# A set is shut until it `opens`. Its `pause` is negative if robots may stand on it.
SET = "opens pause first_box end_box"
BOX = "left bottom right top lag"  # a visit is also listed there, widened by the lag


class GateTables(NamedTuple):
    """All are empty if there are no gates."""

    pieces: Array  # [edge]: where the sets of its pieces begin in this same array, or NO_GATES
    sets: Array
    rivals: Array  # [set, set]: the number by which lots are divided; 0 if they share nothing
    boxes: Array
    lots: Array  # [robot]


NO_TABLES = GateTables(
    np.zeros(0, np.int32),
    records(0, SET),
    np.zeros((0, 0), np.int32),
    records(0, BOX, np.float64),
    np.zeros(0, np.int32),
)


def gate_tables_of(
    problem: Problem, parts: Array, pieces: tuple[Array, Array, Array], reach: float
) -> GateTables:
    """`parts` counts each edge's pieces. `pieces` are the starts, ends and hulls of them all."""
    assert problem.timed is not None
    building, roadmap = problem.building, problem.timed.roadmap
    edge_of, firsts = np.repeat(np.arange(len(parts)), parts), np.cumsum(parts) - parts
    touched = GateFloor(building.gates).sets_on(*pieces)
    rides, levels = (
        set(np.flatnonzero(roadmap.is_ride).tolist()),
        building.sheet.levels_at(pieces[0]),
    )
    keys: dict[tuple[GateSet, int], int] = {((), 0): 0}
    table = np.concatenate([np.full(len(parts), NO_GATES), np.zeros(len(edge_of))]).astype(np.int32)
    for piece, gates in touched.items():
        edge = edge_of[piece]
        if edge not in rides:
            table[edge] = len(parts) + firsts[edge]
            table[len(parts) + piece] = keys.setdefault((gates, int(levels[piece])), len(keys))
    sets, boxes = records(len(keys), SET), list[tuple[float, ...]]()
    for (gates, level), number in keys.items():
        first = len(boxes)
        boxes += (box for gate in gates for box in _boxes_of(problem, gate, level, reach))
        sets[number] = _opening(problem, gates, level), _pause(problem, gates), first, len(boxes)
    stands = [
        {
            gate
            for spot in (r.start_spot, r.depot_spot)
            if spot
            for gate in touched.get(firsts[len(roadmap.sources) + spot.vertex], ())
        }
        for r in problem.robots
    ]
    rivals = _rivals(building, [gates for gates, _ in keys])
    return GateTables(
        table, sets, rivals, np.array(boxes, NO_TABLES.boxes.dtype), _lots(building, stands)
    )


def _ticks(problem: Problem, seconds: float) -> int:
    return math.ceil(seconds / problem.step_seconds - 1e-6)


def _opening(problem: Problem, gates: GateSet, level: int) -> int:
    """When a plan begins, all doors are shut, and each lift is on its first level."""
    building, seconds = problem.building, 0.0
    for number in () if problem.handover else gates:
        gate = building.gates[number]
        if gate.role == LIFT:
            lift = building.lifts[number]
            seconds = max(seconds, lift.ride_time(0, building.floor_of(lift, level) or 0))
        seconds = max(seconds, gate.open_time * (gate.role in (DOOR, LIFT)))
    return _ticks(problem, seconds)


def _pause(problem: Problem, gates: GateSet) -> int:
    is_banned = any(problem.building.gates[gate].no_stopping for gate in gates)
    return _ticks(problem, PAUSE) if is_banned else -1


def _boxes_of(problem: Problem, number: int, level: int, reach: float) -> list[tuple[float, ...]]:
    """One on each of a counted gate's levels, round the middles of all pieces that touch it."""
    building, boxes = problem.building, []
    gate = building.gates[number]
    corners = np.array([corner for outline in gate.outlines for corner in outline])
    levels, reach = building.sheet.levels_at(corners), reach + gate.reach
    for other in np.unique(levels).tolist() if gate.most else ():
        own, lag = corners[levels == other], 0.0
        if gate.role == LIFT:
            lift = building.lifts[number]
            lag = lift.ride_time(*(building.floor_of(lift, at) or 0 for at in (level, other)))
        boxes.append((*(own.min(axis=0) - reach), *(own.max(axis=0) + reach), _ticks(problem, lag)))
    return boxes


def _rivals(building: Building, sets: list[GateSet]) -> Array:
    rivals = np.zeros((len(sets), len(sets)), np.int32)
    for number, gate in enumerate(building.gates):
        own = [index for index, gates in enumerate(sets) if gate.most and number in gates]
        for pair in product(own, own):
            rivals[pair] = math.gcd(rivals[pair], gate.most or 0)
    return rivals


def _lots(building: Building, stands: list[set[int]]) -> Array:
    """Robots that start or park in one zone are no rivals there, if it has room for them."""
    lots, taken = np.arange(len(stands), dtype=np.int32), set[tuple[int, int]]()
    for robot, gates in enumerate(stands):
        mosts = {gate: most for gate in gates if (most := building.gates[gate].most)}
        for lot, _ in zip(count(robot), range(min(math.prod(mosts.values()), len(stands)))):
            places = {(gate, lot % most) for gate, most in mosts.items()}
            if taken.isdisjoint(places):
                lots[robot], taken = lot, taken | places
                break
    return lots
