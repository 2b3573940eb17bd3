"""A file's lanes as ways that are short enough to hold one robot each."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from mampd_ros.model import limits
from mampd_ros.model.geometry import Point, Pose, length_of
from mampd_ros.model.lanes import Lane, Lanes
from mampd_ros.model.raster import FREE, Raster
from mampd_ros.model.scenario import Scenario
from mampd_ros.site.roadmaps.rules import Net

SAME_POINT = 1e-3  # metres
BORDER = 3.0  # metres of floor round lanes that have no map
FINEST_PIXEL, PIXELS_ACROSS = 0.05, 2000


class LaneNet(NamedTuple):
    net: Net
    lanes: list[dict[bool, Lane]]  # for each of the net's: the file's, by whether it is reversed
    nodes: list[str]  # the names of the first vertices


def lane_net(lanes: Lanes, max_speed: float, longest: float, two_way: bool = True) -> LaneNet:
    """With `two_way`, a lane and its exact reverse are one, on which a robot can turn round.

    Lanes are joined only at the nodes that they share, or that a lane of no length joins.
    """
    vertex_of, points = _node_vertices(lanes)
    nodes = {vertex: name for name, vertex in reversed(vertex_of.items())}
    merged: dict[tuple, tuple[Lane, list[float]]] = {}
    named: dict[tuple, dict[bool, Lane]] = {}
    for lane in lanes.lanes:
        via = tuple((round(x, 3), round(y, 3)) for x, y in lane.via)
        ends = vertex_of[lane.start], vertex_of[lane.end]
        is_reverse = two_way and (ends[::-1], via[::-1]) in merged
        key = (ends[::-1], via[::-1]) if is_reverse else (ends, via)
        speeds = merged.setdefault(key, (lane, [0.0, 0.0]))[1]
        named.setdefault(key, {}).setdefault(is_reverse, lane)
        limit = min(lane.max_speed, lane.speed_share * max_speed)
        limit = limit if limit < max_speed else math.inf
        speeds[is_reverse] = min(speeds[is_reverse] or math.inf, limit)  # twins: the slower one
    pairs: list[tuple[int, int]] = []
    way_limits, numbers = [], []
    lines = [
        [points[start], *lane.via, points[end]] for ((start, end), _), (lane, _) in merged.items()
    ]
    limits.require_at_most(sum(map(length_of, lines)), limits.LANE_METRES, "metres of lanes")
    for number, (line, (((start, end), _), (_, speeds))) in enumerate(zip(lines, merged.items())):
        inner = _inner_points(line, longest)
        chain = [start, *range(len(points), len(points) + len(inner)), end]
        points += inner
        if start != end or len(inner) > 1:
            pairs += zip(chain, chain[1:])
            way_limits += [speeds] * (len(chain) - 1)
            numbers += [number] * (len(chain) - 1)
    arrays = (
        np.array(pairs, np.int64).reshape(-1, 2),
        np.reshape(way_limits, (-1, 2)),
        np.array(numbers, int),
    )
    names = [name for _, name in sorted(nodes.items())]
    return LaneNet(Net(np.array(points), *arrays), list(named.values()), names)


def _node_vertices(lanes: Lanes) -> tuple[dict[str, int], list[Point]]:
    names = list(dict.fromkeys(name for lane in lanes.lanes for name in (lane.start, lane.end)))
    number = {name: index for index, name in enumerate(names)}
    twins = [
        (number[lane.start], number[lane.end])
        for lane in lanes.lanes
        if math.dist(lanes.nodes[lane.start], lanes.nodes[lane.end]) < SAME_POINT
    ]
    count, groups = connected_components(_matrix(twins, len(names)), directed=False)
    points = [(0.0, 0.0)] * count
    for name, group in zip(names, groups.tolist()):
        points[group] = lanes.nodes[name]
    return dict(zip(names, groups.tolist())), points


def _inner_points(line: list[Point], longest: float) -> list[Point]:
    corners = line[:1]
    for point in line[1:-1]:
        if min(math.dist(point, corners[-1]), math.dist(point, line[-1])) >= SAME_POINT:
            corners.append(point)
    points: list[Point] = []
    for (x1, y1), (x2, y2) in zip(corners, [*corners[1:], line[-1]]):
        parts = max(math.ceil(math.hypot(x2 - x1, y2 - y1) / longest), 1)
        points += [(x1 + (x2 - x1) * n / parts, y1 + (y2 - y1) * n / parts) for n in range(parts)]
    return points[1:]


def _matrix(pairs: list[tuple[int, int]], size: int) -> coo_matrix:
    return coo_matrix(
        (np.ones(len(pairs)), np.array(pairs, np.int64).reshape(-1, 2).T), (size, size)
    )


def groups_of(lanes: Lanes) -> dict[str, int]:
    """A number for each node, equal for those that can each be reached from the other."""
    number = {name: index for index, name in enumerate(lanes.nodes)}
    matrix = _matrix([(number[lane.start], number[lane.end]) for lane in lanes.lanes], len(number))
    return dict(zip(number, connected_components(matrix, connection="strong")[1].tolist()))


def dead_ends(lanes: Lanes) -> tuple[list[str], list[str]]:
    """The lanes from which no way leads back to the main ones, and those to which none leads.

    The main lanes are the largest group in which every node can be reached from every other.
    Lanes that do not touch the rest at all have main lanes of their own.
    """
    number = {name: index for index, name in enumerate(lanes.nodes)}
    ends = [(number[lane.start], number[lane.end]) for lane in lanes.lanes]
    matrix = _matrix(ends, len(number)).tocsr()
    islands = connected_components(matrix, directed=False)[1]
    regions = connected_components(matrix, connection="strong")[1]
    by_size = np.argsort(-np.bincount(regions)[regions], kind="stable")
    roots = by_size[np.unique(islands[by_size], return_index=True)[1]]
    leads_back = np.isfinite(dijkstra(matrix.T, indices=roots, min_only=True))
    is_reached = np.isfinite(dijkstra(matrix, indices=roots, min_only=True))
    traps = [lane.name for lane, (_, end) in zip(lanes.lanes, ends) if not leads_back[end]]
    feeders = [
        lane.name
        for lane, (start, end) in zip(lanes.lanes, ends)
        if leads_back[end] and not is_reached[start]
    ]
    return list(dict.fromkeys(traps)), list(dict.fromkeys(feeders))


def occupancy_of(scenario: Scenario) -> Raster | None:
    """Its map; or an empty floor, for lanes without one."""
    lanes = scenario.lanes
    if scenario.map is not None or lanes is None:
        return scenario.map
    kinds = list(scenario.kinds.values()) or [scenario.kind_named("")]
    graphs = dict.fromkeys(kind.lanes or lanes for kind in kinds)
    points = np.array([at for own in graphs for lane in own.lanes for at in own.line_of(lane)])
    border = BORDER + max(kind.body.disc for kind in kinds)
    low, size = points.min(axis=0) - border, np.ptp(points, axis=0) + 2 * border
    resolution = max(FINEST_PIXEL, math.sqrt(size.prod()) / PIXELS_ACROSS)
    shape = np.ceil(size[::-1] / resolution).astype(int)
    return Raster(np.full(shape, FREE, np.int8), resolution, Pose(*low.tolist()))
