"""Cuts a plan's trajectories into short stretches, and finds those that come near one another."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mampd_ros.model.grid import Array
from mampd_ros.model.plan import Plan

GRAZE = 1e-3  # metres by which bodies may overlap through rounding
SAME_TIME = 1e-4  # seconds
PARKED_PARTS = 200  # of one robot's stay, at most
PAIRS_AT_ONCE = 200_000
LONGEST = 1.3  # times the least distance between two robots


class Strokes(NamedTuple):
    """Short stretches of all trajectories, each driven at an even speed or stood through."""

    robot: Array
    begin: Array
    end: Array
    start: Array
    velocity: Array
    yaw: Array
    turn_rate: Array

    def at(self, which: Array, seconds: Array) -> Array:
        return self.start[which] + self.velocity[which] * (seconds - self.begin[which])[:, None]

    def poses_at(self, which: Array, seconds: Array) -> Array:
        yaws = self.yaw[which] + self.turn_rate[which] * (seconds - self.begin[which])
        return np.column_stack([self.at(which, seconds), yaws])


def headway_of(plan: Plan) -> float:
    assert plan.problem.timed is not None
    return max(plan.problem.timed.headway - SAME_TIME, 0.0)


def strokes_of(plan: Plan) -> Strokes:
    """Robots that have arrived stay until all have."""
    timed, whole = plan.problem.timed, plan.makespan * plan.problem.step_seconds
    assert timed is not None
    most_metres = LONGEST * timed.separation
    most_seconds = max(
        2 * timed.separation / timed.body.max_speed, headway_of(plan), whole / PARKED_PARTS
    )
    rows = []
    for robot in plan.robots:
        assert robot.trajectory is not None
        own = np.vstack([robot.trajectory, [whole + most_seconds, *robot.trajectory[-1, 1:]]])
        rows.append(np.column_stack([own[:, :3], np.unwrap(own[:, 3])]))
    owner = np.repeat(np.arange(len(rows)), [len(own) - 1 for own in rows])
    first = np.concatenate([own[:-1] for own in rows])
    change = np.concatenate([np.diff(own, axis=0) for own in rows])
    levels_at = timed.building.sheet.levels_at
    change[levels_at(first[:, 1:3]) != levels_at((first + change)[:, 1:3]), 1:] = 0.0
    parts = np.maximum(change[:, 0] / most_seconds, np.hypot(*change[:, 1:3].T) / most_metres)
    parts = np.ceil(parts).astype(int)
    row = np.repeat(np.arange(len(parts)), parts)
    part = np.arange(len(row)) - np.repeat(np.cumsum(parts) - parts, parts)
    step = change[row] / parts[row, None]
    begins, rates = first[row] + part[:, None] * step, step / step[:, :1]
    times = begins[:, 0], begins[:, 0] + step[:, 0]
    return Strokes(owner[row], *times, begins[:, 1:3], rates[:, 1:3], begins[:, 3], rates[:, 3])


def near_pairs(strokes: Strokes, discs: Array, headway: float) -> Iterator[tuple[Array, Array]]:
    """Batches of pairs of strokes on which two robots' `discs` overlap, within a headway."""
    every, middle = np.arange(len(strokes.robot)), (strokes.begin + strokes.end) / 2
    centres, halves = strokes.at(every, middle), (strokes.end - strokes.begin) / 2
    discs = discs[strokes.robot]
    radii = np.hypot(*strokes.velocity.T) * halves + discs
    boxes = np.column_stack([centres / (2 * radii.max()), middle / (2 * halves.max() + headway)])
    tree = cKDTree(boxes, balanced_tree=False, compact_nodes=False)
    pairs = tree.query_pairs(1.0 + 1e-6, p=np.inf, output_type="ndarray")
    pairs = pairs[strokes.robot[pairs[:, 0]] != strokes.robot[pairs[:, 1]]]
    for first in range(0, len(pairs), PAIRS_AT_ONCE):
        ones, others = pairs[first : first + PAIRS_AT_ONCE].T
        may_meet = abs(middle[ones] - middle[others]) <= halves[ones] + halves[others] + headway
        may_meet &= np.hypot(*(centres[ones] - centres[others]).T) < radii[ones] + radii[others]
        ones, others = ones[may_meet], others[may_meet]
        distances = _least_distances(strokes, ones, others, headway)
        is_near = distances < discs[ones] + discs[others] - GRAZE
        yield ones[is_near], others[is_near]


def _least_distances(strokes: Strokes, ones: Array, others: Array, headway: float) -> Array:
    """Over all pairs of moments, one from each stroke, that are at most a headway apart.

    Those pairs form a polygon, and the least distance lies on one of its six sides. Strokes that
    cross have it inside, but are so short that a side is too near as well.
    """
    least = np.full(len(ones), np.inf)
    for mine, theirs in ((ones, others), (others, ones)):
        begin, end = strokes.begin[theirs], strokes.end[theirs]
        for moment in (strokes.begin[mine], strokes.end[mine]):
            low, high = np.maximum(begin, moment - headway), np.minimum(end, moment + headway)
            offset = strokes.at(theirs, low) - strokes.at(mine, moment)
            least = np.minimum(least, _closest(offset, strokes.velocity[theirs], high - low))
        low = np.maximum(begin, strokes.begin[mine] + headway)
        high = np.minimum(end, strokes.end[mine] + headway)
        offset = strokes.at(theirs, low) - strokes.at(mine, low - headway)
        closing = strokes.velocity[theirs] - strokes.velocity[mine]
        least = np.minimum(least, _closest(offset, closing, high - low))
    return least


def _closest(offset: Array, velocity: Array, seconds: Array) -> Array:
    """The least length of an offset that changes evenly; infinite if there is no time at all."""
    best = -(offset * velocity).sum(1) / (velocity**2).sum(1).clip(1e-18)
    reached = offset + velocity * best.clip(0, seconds.clip(0))[:, None]
    return np.where(seconds >= 0, np.hypot(*reached.T), np.inf)
