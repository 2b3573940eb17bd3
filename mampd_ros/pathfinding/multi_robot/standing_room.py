"""Which edges of a roadmap a robot bars by standing on a vertex."""

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.model.geometry import point_gaps
from mampd_ros.model.hulls import Hull
from mampd_ros.model.nearness import too_near
from mampd_ros.model.roadmap import Roadmap


class StandingRoom:
    """`separation` counts unless the roadmap is a mixed fleet's."""

    def __init__(self, roadmap: Roadmap, separation: float) -> None:
        self._roadmap, self._separation = roadmap, separation
        self.may_stay = np.ones(len(roadmap.points), bool)
        self._barred: dict[int, Array] = {}
        self._swept: dict[int, Array] = {}
        self._low = (np.minimum(roadmap.starts, roadmap.ends) - separation).T.copy()
        self._high = (np.maximum(roadmap.starts, roadmap.ends) + separation).T.copy()

    def barred_by(self, vertex: int) -> Array:
        """The edges that a robot on this vertex is in the way of."""
        if vertex not in self._barred:
            self._barred[vertex] = self._edges_near(vertex)
        return self._barred[vertex]

    def swept_by(self, edge: int) -> Array:
        """The vertices on which a robot is in the way of this edge."""
        if edge not in self._swept:
            self._swept[edge] = self._vertices_near(edge)
        return self._swept[edge]

    def _edges_near(self, vertex: int) -> Array:
        roadmap, point = self._roadmap, self._roadmap.points[vertex]
        if roadmap.stances:
            return roadmap.swept.meeting(Hull(*roadmap.stood_on.rows[vertex].tolist()))
        is_within = (self._low < point[:, None]) & (point[:, None] < self._high)
        near = np.flatnonzero(is_within[0] & is_within[1])
        gaps = point_gaps(point, roadmap.starts[near], roadmap.ends[near])
        return near[too_near(gaps, self._separation)]

    def _vertices_near(self, edge: int) -> Array:
        roadmap = self._roadmap
        if roadmap.stances:
            return roadmap.stood_on.meeting(Hull(*roadmap.swept.rows[edge].tolist()))
        gaps = point_gaps(roadmap.points, roadmap.starts[edge], roadmap.ends[edge])
        return np.flatnonzero(too_near(gaps, self._separation))
