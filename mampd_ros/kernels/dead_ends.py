"""How deep each station lies in a single lane that has no other way out."""

from collections import Counter

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.model.grid import Array
from mampd_ros.model.problem import Problem

MOST_STATIONS = 64
DEEPEST = 60.0  # separations
NEAREST_VERTICES = 120
ASIDE, OPEN_FLOOR = 0.8, 2.0  # separations


def depths_of(problem: Problem) -> Array:
    """For each vertex of the lanes to the busiest stations: ticks to where two robots can pass.

    That is where two vertices first lie further apart than their distances from the station differ.
    """
    timed = problem.timed
    assert timed is not None
    uses = Counter(item.station_spot.vertex for item in problem.items if item.station_spot)
    shared = [vertex for vertex, count in uses.most_common(MOST_STATIONS) if count > 1]
    roadmap, separation = timed.roadmap, timed.separation
    depths = np.zeros(len(roadmap.points))
    if not shared or len(problem.robots) < 2:
        return depths
    table = dijkstra(roadmap.matrix(roadmap.lengths), indices=shared, limit=DEEPEST * separation)
    for metres in table:
        near = np.flatnonzero(metres < np.inf)
        near = near[np.argsort(metres[near])[:NEAREST_VERTICES]]
        apart = np.linalg.norm(roadmap.points[near, None] - roadmap.points[near], axis=2)
        is_aside = np.tril(apart - abs(metres[near, None] - metres[near]) >= ASIDE * separation)
        lane = metres[near][is_aside.any(axis=1).argmax()] - OPEN_FLOOR * separation
        depths = np.maximum(depths, lane - metres)
    return depths / timed.body.max_speed / problem.step_seconds
