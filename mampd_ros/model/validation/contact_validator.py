"""Checks discs in continuous time: against one another, and against the floor's pixels."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from mampd_ros.model.grid import Array
from mampd_ros.model.plan import Plan
from mampd_ros.model.raster import FREE, Raster
from mampd_ros.model.validation.strokes import GRAZE, headway_of, near_pairs, strokes_of


def contact_faults(plan: Plan) -> Iterator[str]:
    """No robot may touch the place where another is, or was less than a headway ago."""
    assert plan.problem.timed is not None
    strokes, discs = strokes_of(plan), np.full(len(plan.robots), plan.problem.timed.separation / 2)
    for ones, others in near_pairs(strokes, discs, headway_of(plan)):
        for pair in zip(ones, others):
            one, other = (plan.robots[strokes.robot[stroke]].name for stroke in pair)
            yield f"{one} and {other} collide at {strokes.begin[list(pair)].max():.2f} s"


def wall_faults(plan: Plan, floor: Raster, radius: float) -> Iterator[str]:
    """Tests the edges that are driven, to which the trajectories are known to keep.

    Each is halved until its parts are clear by the distances at their ends, or so short that no
    pixel can reach more than a millimetre into a disc between those.
    """
    assert plan.problem.timed is not None
    lines = [robot.vertices for robot in plan.robots if robot.vertices is not None]
    edges = np.concatenate([np.column_stack([line, [*line[1:], line[-1]]]) for line in lines])
    owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    levels = plan.problem.building.sheet.levels_at(plan.problem.timed.roadmap.points[edges])
    edges, owners = (column[levels[:, 0] == levels[:, 1]] for column in (edges, owners))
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
