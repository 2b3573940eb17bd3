"""Which simulated robots touch something during a tick."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from mampd_ros.model.grid import Array
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Body
from mampd_ros.model.validation.outlines import Outlines, WallShapes
from mampd_ros.sim.robots import Disc

GRAZE, WALL_GRAZE = 1e-5, 2e-3  # metres
MOMENTS = np.linspace(0.0, 1.0, 6)[1:]  # of a tick, at which footprints are compared


class Moves(NamedTuple):
    """Of the robots on the floor, in one tick. Poses are rows."""

    names: Sequence[str]
    bodies: Sequence[Body]
    before: Array
    after: Array

    def at(self, robots: Array, share: float) -> Array:
        change = (self.after - self.before)[robots]
        change[:, 2] = (change[:, 2] + np.pi) % (2 * np.pi) - np.pi
        return self.before[robots] + share * change


class ContactJudge:
    """Walls count only if they are given, as the lines of like discs keep off them."""

    def __init__(self, walls: Raster | None) -> None:
        self.closest = np.inf  # between two robots' centres
        self._walls = None if walls is None else WallShapes(walls)
        self._bodies: Sequence[Body] = ()

    def contacts(self, moves: Moves, obstacles: Sequence[Disc]) -> set[tuple[str, str]]:
        if not moves.names:
            return set()
        if moves.bodies != self._bodies:
            self._bodies, self._outlines = moves.bodies, Outlines(moves.bodies)
        return {*self._between_robots(moves), *self._with_the_floor(moves, obstacles)}

    def _between_robots(self, moves: Moves) -> Iterator[tuple[str, str]]:
        outlines, before, after = self._outlines, moves.before[:, :2], moves.after[:, :2]
        sizes, travel = outlines.radii + outlines.arms, np.hypot(*(after - before).T).max()
        reach = max(min(self.closest, 1e9), 2 * sizes.max()) + 2 * travel
        ones, others = cKDTree(after).query_pairs(reach, output_type="ndarray").T
        distances = _least_distances(before[ones] - before[others], after[ones] - after[others])
        self.closest = float(distances.min(initial=self.closest))
        is_near = distances < sizes[ones] + sizes[others] - GRAZE
        ones, others = ones[is_near], others[is_near]
        touches = outlines.arms[ones] + outlines.arms[others] == 0
        for share in MOMENTS.tolist() if len(ones) else ():
            shapes = (outlines.at(robots, moves.at(robots, share)) for robots in (ones, others))
            least = outlines.radii[ones] + outlines.radii[others] - GRAZE
            touches |= shapely.distance(*shapes) <= least.clip(0)
        for one, other in zip(ones[touches].tolist(), others[touches].tolist()):
            yield moves.names[one], moves.names[other]

    def _with_the_floor(self, moves: Moves, obstacles: Sequence[Disc]) -> Iterator[tuple[str, str]]:
        if not (obstacles or self._walls):
            return
        radii = self._outlines.radii
        shapes = self._outlines.at(np.arange(len(radii)), moves.after)
        for centre, size in obstacles:
            touches = shapely.distance(shapes, shapely.Point(centre)) < radii + size - GRAZE
            yield from ((name, "an obstacle") for name in compress(moves.names, touches))
        if self._walls:
            touches = self._walls.are_near(shapes, radii - WALL_GRAZE)
            yield from ((name, "a wall") for name in compress(moves.names, touches))


def _least_distances(start: Array, end: Array) -> Array:
    """For pairs of robots whose offsets change evenly from `start` to `end`."""
    change = end - start
    share = -(start * change).sum(1) / np.maximum((change**2).sum(1), 1e-12)
    return np.linalg.norm(start + share.clip(0, 1)[:, None] * change, axis=1)
