"""The floor before a counted zone on which no robot may wait for it.

A robot there would be in the way of those inside, and with one-way traffic it could not make room.
So for a live fleet that floor is part of the zone.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from mampd_ros.model.building.fittings import ZONE, Gate
from mampd_ros.model.building.gate_floor import GateSet
from mampd_ros.model.geometry import Point, point_gaps
from mampd_ros.model.roadmap import Roadmap


def approaches(
    roadmap: Roadmap, gates: Sequence[Gate], touched: Mapping[int, GateSet], separation: float
) -> Iterator[tuple[int, Point]]:
    """Points with the numbers of their gates. `touched` has the gates of each edge."""
    points, tree = roadmap.points, cKDTree(roadmap.points)
    for number in (n for n, gate in enumerate(gates) if gate.role == ZONE and gate.most):
        is_inside, is_near = np.zeros(len(roadmap.sources), bool), np.zeros(len(points), bool)
        is_inside[[edge for edge, own in touched.items() if number in own]] = True
        for edge in np.flatnonzero(is_inside).tolist():
            start, end = roadmap.starts[edge], roadmap.ends[edge]
            near = np.array(tree.query_ball_point(start, separation + roadmap.lengths[edge]), int)
            is_near[near[point_gaps(points[near], start, end) < separation]] = True
        if is_near.all():
            continue
        outside = roadmap.only(~is_inside)
        backwards = outside.matrix(np.ones(len(outside.sources))).T
        is_free = dijkstra(backwards, indices=np.flatnonzero(~is_near), min_only=True) < np.inf
        is_reached = np.isin(np.arange(len(points)), outside.targets)
        free = set(map(tuple, points[is_free & is_near].tolist()))  # however a robot faces there
        for x, y in points[is_reached & ~is_free].tolist():
            if (x, y) not in free:
                yield number, (x, y)
