"""How deep each station lies in a single lane that has no other way out."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.model.grid import Array
from mampd_ros.model.problem import Problem
from mampd_ros.model.roadmap import Roadmap

MOST_STATIONS = 64
DEEPEST = 60.0  # separations
NEAREST_VERTICES = 120
ASIDE, OPEN_FLOOR = 0.8, 2.0  # separations


def depths_of(problem: Problem) -> Array:
    """For each vertex of the lanes to the busiest stations: ticks to where two robots can pass."""
    timed = problem.timed
    assert timed is not None
    uses = Counter(item.station_spot.vertex for item in problem.items if item.station_spot)
    shared = [vertex for vertex, count in uses.most_common(MOST_STATIONS) if count > 1]
    metres = lane_depths(
        timed.roadmap.on_the_floor, shared if len(problem.robots) > 1 else [], timed.separation
    )
    return metres / timed.body.max_speed / problem.step_seconds


def lane_depths(
    roadmap: Roadmap, stations: Sequence[int], separation: float, go_on: bool = False
) -> Array:
    """For each vertex of the single lanes to some others: metres to where two robots can pass.

    That is where two vertices first lie further apart than their distances from the station differ.
    If lanes may `go_on` past a station, two that lie on opposite sides of it do not count.
    """
    depths = np.zeros(len(roadmap.points))
    if not stations:
        return depths
    table = dijkstra(roadmap.matrix(roadmap.lengths), indices=stations, limit=DEEPEST * separation)
    for metres in table:
        near = np.flatnonzero(metres < np.inf)
        near = near[np.argsort(metres[near])[:NEAREST_VERTICES]]
        apart = np.linalg.norm(roadmap.points[near, None] - roadmap.points[near], axis=2)
        is_aside = np.tril(apart - abs(metres[near, None] - metres[near]) >= ASIDE * separation)
        if go_on:
            is_aside &= metres[near, None] + metres[near] - apart >= ASIDE * separation
        lane = metres[near][is_aside.any(axis=1).argmax()] - OPEN_FLOOR * separation
        depths = np.maximum(depths, lane - metres)
    return depths
