"""Lanes for vehicles that know only the lane file's nodes: they stop and turn nowhere else."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from mampd_ros.model.geometry import Line, Point
from mampd_ros.model.grid import Array, Place
from mampd_ros.site.layouts.lane_layout import LaneLayout


class WholeLaneLayout(LaneLayout):
    """Its places are the nodes. Plans reserve a lane whole, and so it can be released whole."""

    keeps_to_nodes = True

    def may_wait_at(self, point: Point) -> bool:
        return self.node_at(point) is not None

    def stopping_vertices(self, vertices: Array) -> Array:
        return super().stopping_vertices(vertices[vertices < self.node_count])

    def places_near(self, point: Point, reach: float) -> list[tuple[float, Place]]:
        near = self.roadmap.vertices_near(point, reach)
        return [(gap, self.place_of(vertex)) for gap, vertex in near if vertex < self.node_count]

    def nearest(
        self,
        point: Point,
        reach: float,
        regions: Collection[int] | None,
        taken: Collection[Place],
        yaw: float | None = None,
    ) -> Place | None:
        places = [place for _, place in self.places_near(point, reach)]
        places = [place for place in places if regions is None or self.region_of(place) in regions]
        points = np.array([place[:2] for place in places]).reshape(-1, 2)
        free = np.flatnonzero(self._is_clear_of(taken, points))
        first = self._sight.first_in_sight(point, points[free])
        return None if first is None else places[free[first]]

    def ways_to_nodes(self, point: Point, reach: float) -> Iterator[tuple[Line, Place]]:
        """For a vehicle within `reach` of a node or lane: its ways on, each to the next node."""
        for _, place in self.places_near(point, reach):
            yield [point], place
        for way in self._projections(point, reach)[0].tolist():
            vertex, line = int(self.net.pairs[way, 1]), [point]
            while vertex >= self.node_count and self.roadmap.neighbours(vertex):
                if math.dist(point, self.roadmap.point(vertex)) > reach:
                    line.append(self.roadmap.point(vertex))
                vertex = self.roadmap.neighbours(vertex)[0]
            if vertex < self.node_count and self.net.limits[way, 0] > 0:
                yield line, self.place_of(vertex)
