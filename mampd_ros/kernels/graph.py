"""The directed graph that solvers see, and exact distances on it."""

from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, kernel
from mampd_ros.model.grid import Grid

UNREACHABLE = 65535  # distances are 16 bits wide


class Graph(NamedTuple):
    """The edges that leave vertex v are first[v] up to first[v + 1]. Each takes one step."""

    first: Array
    target: Array
    heading: Array  # equal for edges that point the same way, so that paths can avoid turns


def graph_of_edges(size: int, sources: Array, targets: Array, headings: Array) -> Graph:
    order = np.argsort(sources, kind="stable")
    first = np.searchsorted(sources[order], np.arange(size + 1))
    return Graph(*(part.astype(np.int32) for part in (first, targets[order], headings[order])))


def reversed_graph(graph: Graph) -> Graph:
    size = len(graph.first) - 1
    sources = np.repeat(np.arange(size), np.diff(graph.first))
    return graph_of_edges(size, graph.target, sources, graph.heading)


def graph_of_grid(grid: Grid) -> tuple[Graph, Array]:
    """The graph of the free cells in reading order, and the vertex of each cell."""
    vertex = (np.cumsum(grid.free) - 1).reshape(grid.free.shape)
    west, east = vertex[:, :-1][grid.east], vertex[:, 1:][grid.east]
    north, south = vertex[:-1][grid.south], vertex[1:][grid.south]
    sources = [west, east, north, south]
    headings = np.repeat(np.arange(4), [len(part) for part in sources])
    targets = np.concatenate([east, west, south, north])
    return graph_of_edges(int(grid.free.sum()), np.concatenate(sources), targets, headings), vertex


@kernel
def spread(backward: Graph, goals: Array, distance: Array, queue: Array) -> bool:
    """Breadth-first search: each vertex's distance to its nearest goal. False on overflow."""
    for vertex in range(len(distance)):
        distance[vertex] = UNREACHABLE
    end = 0
    for goal in goals:
        if distance[goal] != 0:
            distance[goal] = 0
            queue[end] = goal
            end += 1
    head = 0
    while head < end:
        # Unsigned indices spare numba the test for negative ones, a third of this loop's time.
        here = np.uint32(queue[head])
        head += 1
        further = distance[here] + 1
        if further == UNREACHABLE:
            return False
        for edge in range(backward.first[here], backward.first[here + 1]):
            there = np.uint32(backward.target[np.uint32(edge)])
            if distance[there] == UNREACHABLE:
                distance[there] = further
                queue[np.uint32(end)] = there
                end += 1
    return True


@kernel
def spread_each(backward: Graph, goals: Array, distances: Array, queue: Array) -> bool:
    """Fill one row of `distances` per goal. False on overflow."""
    for row in range(len(goals)):
        if not spread(backward, goals[row : row + 1], distances[row], queue):
            return False
    return True
