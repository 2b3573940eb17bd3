"""A part of the floor on which no robot can pass another: one lane, with no side way at all.

Its robots keep their order for ever, so each can get only so far. Wherever there is room to pass,
every robot is taken to be able to get everywhere.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.model.grid import Array, Place
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.site.layouts.layout import Layout

ASIDE = 0.5  # separations by which two vertices must lie beside one another, to leave room
ROUNDING = 0.25  # separations
NEIGHBOURS = 16  # along the lane, that each vertex is compared with

Links = Callable[[Place], tuple[Array, Array]]  # a place's exits and entries that are open


class SingleFile:
    def __init__(self, layout: Layout, links: Links, metres: Array) -> None:
        """`metres` are those from one end to each vertex, and infinite elsewhere."""
        self._layout, self._links, self._metres = layout, links, metres
        self.length = float(metres[metres < np.inf].max())

    @staticmethod
    def among(
        layout: Layout, roadmap: Roadmap, links: Links, vertices: Array
    ) -> "SingleFile | None":
        """If the vertices of a region of the open roadmap are one."""
        is_own = np.zeros(len(roadmap.points), bool)
        is_own[vertices] = True
        own = roadmap.only(is_own[roadmap.sources] & is_own[roadmap.targets])
        costs = own.matrix(own.lengths)
        end = vertices[dijkstra(costs, False, vertices[0])[vertices].argmax()]
        metres = dijkstra(costs, False, end)
        ordered = vertices[np.argsort(metres[vertices])]
        for offset in range(1, NEIGHBOURS + 1):
            ones, others = ordered[:-offset], ordered[offset:]
            apart = np.hypot(*(roadmap.points[ones] - roadmap.points[others]).T)
            if (apart - (metres[others] - metres[ones]) >= ASIDE * layout.separation).any():
                return None
        return SingleFile(layout, links, metres)

    def along(self, place: Place) -> float:
        """Metres from its first vertex. A place may lie a little before that, or past the last."""
        vertices = np.concatenate(self._links(place))
        vertices = vertices[self._metres[vertices] < np.inf]
        if not len(vertices):
            return self.length / 2
        gaps = np.hypot(*(self._layout.roadmap.points[vertices] - self._layout.point(place)).T)
        forwards = float((self._metres[vertices] + gaps).min())
        return (
            forwards if forwards > self.length / 2 else float((self._metres[vertices] - gaps).max())
        )

    def ranges(self, starts: Sequence[Place]) -> list[tuple[float, float]]:
        """For a robot at each place: how far along it can get either way, with the others pushed
        up to the ends."""
        metres, apart = [self.along(place) for place in starts], self._layout.separation
        low, high = min(0.0, *metres), max(self.length, *metres)
        ranges = []
        for before in np.argsort(np.argsort(metres)).tolist():
            after = len(starts) - 1 - before
            least = low + (before - ROUNDING) * apart if before else -np.inf
            ranges.append((least, high - (after - ROUNDING) * apart if after else np.inf))
        return ranges
