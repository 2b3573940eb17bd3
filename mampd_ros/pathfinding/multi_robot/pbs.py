"""Priority-based search (Ma et al. 2019): depth-first over which robot gives way to which."""

from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.routes import weights
from mampd_ros.pathfinding.shared.workspace import Constraints, Track, Workspace

NODES_PER_ITERATION = 1.0


class Node(NamedTuple):
    tracks: tuple[Track, ...]
    above: Array  # [a, b]: a has priority over b, directly or through others


def priority_based_search(space: Workspace, budget: Budget) -> bool:
    """Leave collision-free paths in the workspace, or return False."""
    tracks = []
    for robot in range(space.fleet):
        track = None if budget.over else _replan(space, robot, set(), set(range(robot)))
        if track is None:
            return False
        tracks.append(track)
    weight = weights(space.instance, space.routes)

    def cost(node: Node) -> tuple[int, int]:
        arrivals = [track.arrival for track in node.tracks]
        return int(weight @ arrivals), sum(arrivals)  # the second keeps empty robots brief

    stack = [Node(tuple(tracks), np.zeros((space.fleet, space.fleet), bool))]
    steps = budget.steps(NODES_PER_ITERATION)
    while stack and steps > 0 and not budget.over:
        steps -= 1
        node = stack.pop()
        conflicts = space.conflicts_among(node.tracks)
        if not len(conflicts):
            return True
        first = conflicts[conflicts["step"].argmin()]
        pair = int(first["robot"]), int(first["other"])
        children = [_give_way(space, node, *order, budget) for order in (pair, pair[::-1])]
        stack += sorted((child for child in children if child), key=cost, reverse=True)
    return False


def _give_way(space: Workspace, node: Node, high: int, low: int, budget: Budget) -> Node | None:
    """Put `low` under `high`, and replan whoever then meets a robot above it."""
    if node.above[low, high]:
        return None
    uppers, lowers = node.above[:, high].copy(), node.above[low].copy()
    uppers[high] = lowers[low] = True
    above = node.above | np.outer(uppers, lowers)
    tracks = list(node.tracks)
    conflicts = space.conflicts_among(tracks)
    # A robot has more robots above it than any of those has, so this order is topological.
    for robot in sorted(np.flatnonzero(lowers).tolist(), key=lambda one: above[:, one].sum()):
        if above[conflicts["other"][conflicts["robot"] == robot], robot].any():
            required = set(np.flatnonzero(above[:, robot]).tolist())
            others = set(range(space.fleet)) - {robot}
            track = None if budget.over else _replan(space, robot, required, others)
            if track is None:
                return None
            tracks[robot] = track
            conflicts = space.conflicts_among(tracks)
    return Node(tuple(tracks), above)


def _replan(space: Workspace, robot: int, required: set[int], others: set[int]) -> Track | None:
    """The earliest arrival round the `required` robots; among equals, one that meets few others."""
    space.reserve_only(required)
    arrival = space.find(robot)
    return None if arrival < 0 else space.sidestep(robot, arrival, required, others, Constraints())
