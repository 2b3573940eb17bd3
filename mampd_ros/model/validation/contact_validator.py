"""Checks discs in continuous time: against one another, and against the floor's pixels."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mampd_ros.model.grid import Array
from mampd_ros.model.plan import Plan
from mampd_ros.model.raster import FREE, Raster

GRAZE = 1e-3  # metres by which discs may overlap through rounding
SAME_TIME = 1e-4  # seconds
PARKED_PARTS = 200  # of one robot's stay, at most
PAIRS_AT_ONCE = 200_000


class Strokes(NamedTuple):
    """Short stretches of all trajectories, each driven at an even speed or stood through."""

    robot: Array
    begin: Array
    end: Array
    start: Array
    velocity: Array

    def at(self, which: Array, seconds: Array) -> Array:
        return self.start[which] + self.velocity[which] * (seconds - self.begin[which])[:, None]


def _strokes(plan: Plan, most_metres: float, most_seconds: float) -> Strokes:
    """Robots that have arrived stay until all have."""
    last = plan.makespan * plan.problem.step_seconds + most_seconds
    rows = []
    for robot in plan.robots:
        assert robot.trajectory is not None
        rows.append(np.vstack([robot.trajectory[:, :3], [last, *robot.trajectory[-1, 1:3]]]))
    owner = np.repeat(np.arange(len(rows)), [len(own) - 1 for own in rows])
    first = np.concatenate([own[:-1] for own in rows])
    change = np.concatenate([np.diff(own, axis=0) for own in rows])
    parts = np.maximum(change[:, 0] / most_seconds, np.hypot(*change[:, 1:].T) / most_metres)
    parts = np.ceil(parts).astype(int)
    row = np.repeat(np.arange(len(parts)), parts)
    part = np.arange(len(row)) - np.repeat(np.cumsum(parts) - parts, parts)
    step = change[row] / parts[row, None]
    begins = first[row] + part[:, None] * step
    velocity = step[:, 1:] / step[:, :1]
    return Strokes(owner[row], begins[:, 0], begins[:, 0] + step[:, 0], begins[:, 1:], velocity)


def contact_faults(plan: Plan) -> Iterator[str]:
    """No robot may touch the place where another is, or was less than a headway ago."""
    timed = plan.problem.timed
    assert timed is not None
    apart, headway = timed.separation, max(timed.headway - SAME_TIME, 0.0)
    whole = plan.makespan * plan.problem.step_seconds
    longest = max(2 * apart / timed.body.max_speed, headway, whole / PARKED_PARTS)
    strokes = _strokes(plan, 1.3 * apart, longest)
    every, middle = np.arange(len(strokes.robot)), (strokes.begin + strokes.end) / 2
    boxes = np.column_stack(
        [strokes.at(every, middle) / (2.3 * apart), middle / (longest + headway)]
    )
    tree = cKDTree(boxes, balanced_tree=False, compact_nodes=False)
    pairs = tree.query_pairs(1.0, p=np.inf, output_type="ndarray")
    pairs = pairs[strokes.robot[pairs[:, 0]] != strokes.robot[pairs[:, 1]]]
    centres, halves = strokes.at(every, middle), (strokes.end - strokes.begin) / 2
    radii = np.hypot(*strokes.velocity.T) * halves
    for first in range(0, len(pairs), PAIRS_AT_ONCE):
        ones, others = pairs[first : first + PAIRS_AT_ONCE].T
        may_meet = abs(middle[ones] - middle[others]) <= halves[ones] + halves[others] + headway
        may_meet &= (
            np.hypot(*(centres[ones] - centres[others]).T) < radii[ones] + radii[others] + apart
        )
        ones, others = ones[may_meet], others[may_meet]
        distances = _least_distances(strokes, ones, others, headway)
        for pair in np.flatnonzero(distances < apart - GRAZE):
            one, other = (plan.robots[strokes.robot[side[pair]]].name for side in (ones, others))
            seconds = max(strokes.begin[ones[pair]], strokes.begin[others[pair]])
            yield f"{one} and {other} collide at {seconds:.2f} s"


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


def wall_faults(plan: Plan, floor: Raster, radius: float) -> Iterator[str]:
    """Tests the edges that are driven, to which the trajectories are known to keep.

    Each is halved until its parts are clear by the distances at their ends, or so short that no
    pixel can reach more than a millimetre into a disc between those.
    """
    assert plan.problem.timed is not None
    lines = [robot.vertices for robot in plan.robots if robot.vertices is not None]
    edges = np.concatenate([np.column_stack([line, [*line[1:], line[-1]]]) for line in lines])
    owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    edges, first = np.unique(np.sort(edges), axis=0, return_index=True)
    (starts, ends), owners = plan.problem.timed.roadmap.points[edges.T], owners[first]
    walls = Walls(floor, 4 * radius)
    gaps = walls.gaps(starts), walls.gaps(ends)
    while len(starts):
        least, lengths = np.minimum(*gaps), np.hypot(*(ends - starts).T)
        for part in np.flatnonzero(least < radius - GRAZE)[:1]:
            x, y = starts[part] if gaps[0][part] == least[part] else ends[part]
            yield f"{plan.robots[owners[part]].name} touches an obstacle at ({x:.2f}, {y:.2f})"
            return
        is_open = least**2 - lengths**2 / 4 < (radius - 2 * GRAZE) ** 2
        starts, ends, middles = starts[is_open], ends[is_open], (starts + ends)[is_open] / 2
        between = walls.gaps(middles)
        gaps = np.append(gaps[0][is_open], between), np.append(between, gaps[1][is_open])
        starts, ends = np.vstack([starts, middles]), np.vstack([middles, ends])
        owners = np.tile(owners[is_open], 2)


class Walls:
    def __init__(self, floor: Raster, reach: float) -> None:
        self.floor, self.reach = floor, reach
        blocked = np.pad(floor.pixels != FREE, 1, constant_values=True)
        inner = blocked[:-2, 1:-1] & blocked[2:, 1:-1] & blocked[1:-1, :-2] & blocked[1:-1, 2:]
        outline = np.argwhere(blocked & ~np.pad(inner, 1))
        self.centres = cKDTree((outline[:, ::-1] - 0.5) * floor.resolution)

    def gaps(self, points: Array) -> Array:
        """From each point to the nearest pixel that is not free, up to the reach."""
        floor, local = self.floor, np.column_stack(self.floor.origin.inner(*points.T))
        distance, pixel = self.centres.query(local, 4, 0, 2, self.reach + floor.resolution)
        offsets = (
            abs(self.centres.data[pixel % self.centres.n] - local[:, None]) - floor.resolution / 2
        )
        gaps = np.where(np.isfinite(distance), np.hypot(*offsets.clip(0).T).T, self.reach)
        row, column, is_on_map = floor.pixel_at(*points.T)
        is_free = is_on_map & (floor.pixels[row * is_on_map, column * is_on_map] == FREE)
        return gaps.min(axis=1) * is_free
