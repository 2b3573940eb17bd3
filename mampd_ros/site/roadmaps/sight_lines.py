"""Which vertices a point is joined to by straight ways: those nearby, and a choice of far ones."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mampd_ros.model.grid import Array
from mampd_ros.site.floor.space import Space

NEAR = 2.3  # times the spacing
FAR = 50.0  # times the separation
SECTORS = 12
ALWAYS_NEAREST = 3
SAME_POINT = 1e-6  # metres


class Candidates(NamedTuple):
    """Vertices of which a point tries the nearest `count` within `reach`."""

    tree: cKDTree
    vertices: Array
    count: int  # type: ignore[assignment]
    reach: float

    @staticmethod
    def of(points: Array, vertices: Array, count: int, reach: float) -> "Candidates":
        return Candidates(cKDTree(points[vertices]), vertices, count, reach)

    def pairs(self, origins: Array) -> Array:
        """Rows of origin and vertex."""
        count = min(self.count, len(self.vertices))
        if not count:
            return np.zeros((0, 2), int)
        distances, found = self.tree.query(origins, range(1, count + 1), 0, 2, self.reach)
        origin, rank = np.nonzero(np.isfinite(distances) & (distances > SAME_POINT))
        return np.column_stack([origin, self.vertices[found[origin, rank]]])


def sight_lines(space: Space, origins: Array, points: Array, choices: list[Candidates]) -> Array:
    """Rows of origin and vertex, by origin, and then with the most useful first.

    Those are the very nearest, and then the furthest in each direction, for long straight runs.
    """
    pairs = np.concatenate([candidates.pairs(origins) for candidates in choices])
    pairs = np.column_stack(np.divmod(np.unique(pairs @ (len(points), 1)), len(points)))
    pairs = pairs[space.sees(origins[pairs[:, 0]], points[pairs[:, 1]])]
    origin, along = pairs[:, 0], points[pairs[:, 1]] - origins[pairs[:, 0]]
    lengths = np.hypot(*along.T)
    sector = (np.arctan2(along[:, 1], along[:, 0]) / math.tau * SECTORS + 0.5) // 1 % SECTORS
    group = origin * SECTORS + sector.astype(int)
    rank = np.minimum(2 * ranks_within(group, -lengths), 2 * ranks_within(group, lengths) + 1)
    rank[ranks_within(origin, lengths) < ALWAYS_NEAREST] = -1
    return pairs[np.lexsort((-lengths, rank, origin))]


def ranks_within(groups: Array, values: Array) -> Array:
    """Each value's position among those of its group, in rising order."""
    order = np.lexsort((values, groups))
    ranks = np.empty(len(order), int)
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return ranks
