"""Which closed places lie between two others."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.model.grid import Array, Grid, Place

CLOSED_COST = 1e6  # in moves


class Barriers:
    """`opened` is the whole grid, and `closed` the same without some of its places."""

    def __init__(self, opened: Grid, closed: Grid) -> None:
        self._is_closed = (opened.free & ~closed.free).ravel()
        self._zones, self._shape = closed.zones, opened.free.shape
        self._costs = opened.moves.copy()
        self._costs.data += CLOSED_COST * self._is_closed[self._costs.indices]
        self._trees: dict[int, Array] = {}  # by zone, as all its places have the same barriers

    def between(self, origin: Place, goal: Place) -> list[Place] | None:
        """The closed places on a way that has the fewest; None if there is no way at all.

        `origin` must be open.
        """
        zone = int(self._zones[origin])
        if zone not in self._trees:
            root = np.ravel_multi_index(origin, self._shape)
            self._trees[zone] = dijkstra(self._costs, indices=root, return_predecessors=True)[1]
        found, here = [], int(np.ravel_multi_index(goal, self._shape))
        while self._zones.flat[here] != zone:
            if self._is_closed[here]:
                found.append(divmod(here, self._shape[1]))
            here = int(self._trees[zone][here])
            if here < 0:
                return None
        return found[::-1]
