"""Routes that keep to one direction in each single-lane aisle, for a crowded grid.

Robots that meet head-on in such an aisle lose much time, and the repair, which changes a few robots
at a time, cannot turn a whole aisle round. So the busy aisles get alternating directions, and
the routing is charged a little for going against them. That measured better than the direction in
which most robots go already. The paths for those routes, and their repair, are free as ever.
"""

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.graph import UNREACHABLE, Graph
from mampd_ros.kernels.instance import Instance
from mampd_ros.methods.solving.solution import Solution
from mampd_ros.model.grid import Grid

TOLL = 0.3  # steps, for each step against an aisle
SHORTEST_AISLE = 15  # steps; at a door, robots lose little by taking turns
BUSY = 0.25  # of the traffic of the busiest aisle
MOST_ENTRIES = 5_000_000  # locations times vertices; the distances would take too long beyond


def guided_instance(instance: Instance, grid: Grid, solution: Solution) -> Instance | None:
    """The same with tolls in the distances between locations. None if there are none to charge."""
    graph, vertices = instance.graph, instance.locations["vertex"]
    size = len(graph.first) - 1
    if len(vertices) * size > MOST_ENTRIES:
        return None
    tolls = _tolls(graph, np.argwhere(grid.free), [track.moves for track in solution.tracks])
    if not tolls.any():
        return None
    costs = csr_matrix((1 + tolls, graph.target, graph.first), (size, size))
    out_of = dijkstra(costs, indices=vertices)[:, vertices].round().clip(max=UNREACHABLE - 1)
    into = np.where(instance.into == UNREACHABLE, UNREACHABLE, out_of.T).astype(np.uint16)
    return instance._replace(into=np.ascontiguousarray(into), out_of=np.ascontiguousarray(into.T))


def _tolls(graph: Graph, cells: Array, paths: list[Array]) -> Array:
    """For each edge. An aisle is a straight line of edges that each have an end in a passage."""
    size, degrees = len(graph.first) - 1, np.diff(graph.first)
    sources, targets = np.repeat(np.arange(size), degrees), graph.target
    is_narrow = (degrees[sources] == 2) | (degrees[targets] == 2)
    axes, signs = graph.heading // 2, 1 - 2 * (graph.heading % 2)
    ends = (2 * sources + axes)[is_narrow], (2 * targets + axes)[is_narrow]
    lines = connected_components(coo_matrix((np.ones(len(ends[0])), ends), (2 * size,) * 2))[1]
    aisles = lines[2 * sources + axes]

    moves = np.concatenate([np.column_stack([path[:-1], path[1:]]) for path in paths])
    driven = coo_matrix((np.ones(len(moves)), moves.T), (size, size)).tocsr()
    flows = np.asarray(driven[sources, targets]).ravel() * is_narrow
    totals = np.bincount(aisles, flows)
    is_long = np.bincount(aisles, is_narrow)[aisles] >= 2 * SHORTEST_AISLE
    is_busy = is_narrow & is_long & (totals[aisles] > BUSY * totals.max())
    tolls = np.zeros(len(sources))
    for axis in (0, 1):
        edges = np.flatnonzero(is_busy & (axes == axis))
        ranks = np.unique(cells[sources[edges], axis], return_inverse=True)[1]
        is_odd = (ranks % 2 == 0) == (signs[edges] > 0)
        is_against = is_odd if flows[edges] @ (2 * is_odd - 1) < 0 else ~is_odd
        tolls[edges[is_against]] = TOLL
    return tolls
