"""The usual dispatch rule, to compare against: each free robot takes the oldest orders.

It fills a robot to its capacity and picks by nearest neighbour. Paths and releases are the
planner's own, so a comparison shows the worth of the routing alone.
"""

from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.model.grid import Cell
from mampd_ros.model.problem import Problem, Spot
from mampd_ros.model.roadmap import Roadmap


def oldest_first(problem: Problem) -> Problem:
    """Fix each robot's trip. Items that no robot is free for are on none."""
    live, items, grid = problem.handover, problem.items, problem.grid
    assert live is not None
    trips = [list(dict.fromkeys(max(stop, ~stop) for stop in own)) for own in live.previous]
    for number, item in enumerate(items):
        if item.carrier is not None and number not in trips[item.carrier]:
            trips[item.carrier].insert(0, number)
    for number, carrier in live.pinned.items():
        if not trips[carrier]:
            trips[carrier].append(number)
    taken = set(live.pinned) | {number for trip in trips for number in trip}
    oldest = [number for number in range(len(items)) if number not in taken]

    roadmap = problem.timed.roadmap if problem.timed else Roadmap.of_grid(grid)
    costs = roadmap.matrix(roadmap.lengths if problem.timed else np.ones(len(roadmap.sources)))
    vertices = np.cumsum(grid.free).reshape(grid.free.shape) - 1

    def vertex(cell: Cell, spot: Spot | None) -> int:
        return int(vertices[cell]) if spot is None else spot.vertex

    places = np.array([vertex(item.cell, item.spot) for item in items], int)
    for index, (robot, trip) in enumerate(zip(problem.robots, trips)):
        region = roadmap.regions[vertex(robot.depot, robot.depot_spot)]
        able = (
            number
            for number in oldest
            if roadmap.regions[places[number]] == region
            and (items[number].station or index not in live.homeless)
        )
        is_spent = robot.latest is not None and robot.latest <= 0
        load = [] if trip or is_spent else list(islice(able, robot.capacity))
        here = vertex(robot.start, robot.start_spot)
        while load:
            trip.append(load.pop(int(dijkstra(costs, indices=here)[places[load]].argmin())))
            oldest.remove(trip[-1])
            here = places[trip[-1]]
    fixed = tuple(map(tuple, trips))
    return replace(problem, handover=replace(live, previous=fixed, keep_previous=True))
