"""A timed track as a plan has it: a trajectory in metres and seconds."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, records
from mampd_ros.kernels.ways import PART_BITS, Ways, ends_of
from mampd_ros.model.motion import fastest_profile, signed_bends, speed_caps
from mampd_ros.model.plan import PIECE, RobotPlan, StopEvent
from mampd_ros.model.problem import Problem, Timed
from mampd_ros.model.scenario import Body
from mampd_ros.model.stances import BACKWARDS, ON_THE_SPOT, RIDING
from mampd_ros.pathfinding.shared.workspace import Track

MOST_ERROR = 0.015  # metres between the true motion and that from row to row
SHORTEST_PHASE = 0.005  # seconds; a shorter one gets no row of its own
SAME_TIME = 1e-6
LONGEST_TURN = math.pi / 2  # between two rows, so that its direction is plain


class Phases(NamedTuple):
    """One piece of a `Profile`."""

    entry: float
    peak: float
    exit: float
    speeding: float
    cruising: float
    braking: float


def timed_robot_plan(
    problem: Problem,
    ways: Ways,
    robot: int,
    track: Track,
    yaws: list[tuple[int, float]],
    events: tuple[tuple[StopEvent, ...], tuple[StopEvent, ...]],
    caps: Array | None = None,
) -> RobotPlan:
    """`yaws` holds, for each stop, the tick at which it begins and the way to face, or NaN.

    `caps` are those of the ways, for each stop and for the depot.
    """
    timed, tick, given = problem.timed, problem.step_seconds, problem.robots[robot]
    assert timed is not None and given.start_spot is not None
    start = given.start_spot
    rows = _Rows(
        timed.body_of(given.kind),
        [0.0, *start.point, math.remainder(start.yaw or 0.0, math.tau)],
    )
    rows.facings = [(step * tick, yaw) for step, yaw in yaws if not math.isnan(yaw)]
    pieces, vertices = records(0, PIECE, np.float64), np.array([start.vertex])
    if len(track.moves) > 1:
        tops = np.full(len(track.moves), math.inf)
        if caps is not None:
            served = track.served[1 : len(caps)]
            tops = caps[np.searchsorted(served, track.moves["first"], "right")] / tick
        pieces, vertices = _drive(timed, ways, track.moves, tops, tick, rows)
    rows.stand_until(track.arrival * tick, None)
    trajectory, sheet = np.array(rows.rows), timed.building.sheet
    levels = sheet.levels_at(trajectory[:, 1:3])
    arrivals = np.flatnonzero(np.diff(levels, prepend=-1) * sheet.has_levels)
    visited = tuple((float(trajectory[row, 0]), sheet.names[levels[row]]) for row in arrivals)
    trajectory[:, 1:3] = sheet.fold_all(trajectory[:, 1:3])
    plan = RobotPlan(given.name, vertices, *events, trajectory, vertices, pieces, levels=visited)
    flat = plan.on(sheet).trajectory
    assert flat is not None
    times = np.arange(track.arrival + 1) * tick
    points = np.column_stack([np.interp(times, flat[:, 0], xy) for xy in flat.T[1:3]])
    return replace(plan, path=problem.grid.cells_of(points))


def _drive(
    timed: Timed, ways: Ways, moves: Array, tops: Array, tick: float, rows: "_Rows"
) -> tuple[Array, Array]:
    """Add the rows of all runs. Returns the pieces as `RobotPlan` has them, and the vertices."""
    roadmap, is_rest = timed.roadmap, moves["piece"] >> PART_BITS >= len(timed.roadmap.sources)
    driven = np.flatnonzero(~is_rest)
    numbers, from_rest = moves["piece"][driven], is_rest[driven - 1]
    edges = numbers >> PART_BITS
    lengths, headings = ways.edges["length"][edges], roadmap.headings[edges]
    bends = signed_bends(headings, 0.0) * ~from_rest
    limits = np.minimum(roadmap.limits[edges], tops[driven])
    caps = speed_caps(rows.body, lengths, limits, bends, from_rest)
    profile = fastest_profile(rows.body, lengths, caps, from_rest)
    is_last = numbers % 2**PART_BITS == ways.edges["parts"][edges] - 1
    ends = np.where(
        is_last[:, None], roadmap.points[roadmap.targets[edges]], ends_of(ways, numbers)[1]
    )

    pieces = records(len(edges), PIECE, np.float64)
    pieces["edge"], (pieces["x"], pieces["y"]) = edges, ends.T
    pieces["first"], pieces["last"] = moves["first"][driven], moves["last"][driven]
    before = np.cumsum(profile.seconds) - profile.seconds
    first = np.flatnonzero(from_rest)[np.cumsum(from_rest) - 1]  # of each piece's run
    pieces["leave"] = pieces["first"][first] * tick + before - before[first]
    pieces["arrive"] = pieces["leave"] + profile.seconds
    columns = (from_rest, roadmap.gears[edges], headings, bends, pieces, np.column_stack(profile))
    for sets_out, gear, heading, bend, piece, phases in zip(
        *(column.tolist() for column in columns)
    ):
        _, x, y, leave, arrive, _, _ = piece
        if sets_out:
            rows.stand_until(leave, heading)
        if gear == RIDING:
            rows.rows.append([arrive, x, y, heading])
        elif gear != ON_THE_SPOT:
            rows.drive([arrive, x, y, heading], bend, Phases(*phases), gear == BACKWARDS)
    return pieces, np.append(roadmap.sources[edges[0]], roadmap.targets[edges[is_last]])


class _Rows:
    def __init__(self, body: Body, first: list[float]) -> None:
        self.body, self.rows = body, [first]
        self.facings: list[tuple[float, float]] = []  # by when to face which way, in order
        self._longest_span = math.sqrt(8 * MOST_ERROR / body.max_acceleration)

    def stand_until(self, time: float, heading: float | None) -> None:
        """Turn for the stops until then, and at last to a heading. Turns come as late as can be."""
        while self.facings and self.facings[0][0] <= time + SAME_TIME:
            self._turn_by(*self.facings.pop(0))
        self._turn_by(time, self.rows[-1][3] if heading is None else heading)

    def _turn_by(self, time: float, heading: float) -> None:
        _, x, y, yaw = self.rows[-1]
        turn = math.remainder(heading - yaw, math.tau)
        parts = max(math.ceil(abs(turn) / LONGEST_TURN), 1)
        for part in range(parts + 1):
            left = turn * (1 - part / parts)
            moment = time - abs(left) / self.body.max_turn_rate
            if moment > self.rows[-1][0] + SAME_TIME:
                self.rows.append([moment, x, y, math.remainder(heading - left, math.tau)])

    def drive(self, end: list[float], bend: float, phases: Phases, is_backwards: bool) -> None:
        """One piece, with more rows wherever the speed changes."""
        if phases.speeding + phases.braking > SHORTEST_PHASE:
            begin, x, y, _ = self.rows[-1]
            heading, rate = end[3], self.body.max_acceleration
            for time in self._moments(phases):
                speeding = min(time, phases.speeding)
                braking = max(time - phases.speeding - phases.cruising, 0.0)
                metres = phases.entry * speeding + rate * speeding**2 / 2
                metres += phases.peak * (time - speeding) - rate * braking**2 / 2
                metres *= -1 if is_backwards else 1
                unturned = math.copysign(max(abs(bend) - self.body.max_turn_rate * time, 0.0), bend)
                point = x + metres * math.cos(heading), y + metres * math.sin(heading)
                self.rows.append(
                    [begin + time, *point, math.remainder(heading - unturned, math.tau)]
                )
        self.rows.append(end)

    def _moments(self, phases: Phases) -> list[float]:
        """Seconds into a piece, without its two ends."""
        moments, begin = [], 0.0
        for seconds, is_even in zip(phases[3:], (False, True, False)):
            parts = 1 if is_even else math.ceil(seconds / self._longest_span)
            if seconds > SHORTEST_PHASE:
                moments += [begin + seconds * (part + 1) / parts for part in range(parts)]
            begin += seconds
        return [moment for moment in moments if moment < begin - SHORTEST_PHASE]
