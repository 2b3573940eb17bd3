"""nav2's route graph: GeoJSON with a Point for each node, and a line for each one-way edge."""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from mampd_ros.formats.lanes.findings import NAMED, Findings
from mampd_ros.formats.lanes.parts import speed_of
from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits
from mampd_ros.model.errors import some
from mampd_ros.model.geometry import Point
from mampd_ros.model.lanes import Lane, Lanes

LEAST_COST = 1e-9  # a sparse matrix takes 0 for no lane


def read_route_graph(document: Value, is_whole: bool) -> Lanes:
    found, edges = Findings(), []
    for feature in document.need("features").entries(2 * limits.LANES):
        geometry, properties = feature.get("geometry"), feature.need("properties")
        metadata, frame = properties.get("metadata"), properties.get("frame")
        found.ignore("operations", properties.get("operations") is not None)
        found.ignore("penalties", bool(metadata and metadata.get("penalty")))
        if geometry and geometry.need("type").text() == "Point":
            x, y, *_ = geometry.need("coordinates").numbers(2, 3)
            found.add_node(properties.need("id"), (x, y))
            is_elsewhere = bool(frame and frame.data not in ("map", "/map"))
            found.ignore("frames other than map", is_elsewhere)
        elif properties.get("startid") or (geometry and "Line" in geometry.need("type").text()):
            edges.append(feature)
        else:
            found.ignore("other features")
    for feature in edges:
        found.add_lane(_lane(feature, found.nodes))
    if crawling := [lane.name for lane in found.lanes if lane.speed_share <= 0.01]:
        found.doubt(
            f"a speed_limit is in percent, as in nav2, so robots crawl on the lanes "
            f"{some(crawling, NAMED)}; write 85 for 85%"
        )
    fixed = {}
    for number, edge in enumerate(edges):
        with found.unless_faulty():
            fixed[number] = _fixed_cost(edge.need("properties"))
    return _with_costs(
        found, {number: cost for number, cost in fixed.items() if cost > 0}, is_whole
    )


def _fixed_cost(properties: Value) -> float:
    """Or 0. nav2 takes an edge's length instead, unless its cost may not be overridden."""
    cost, may_override = properties.get("cost"), properties.get("overridable")
    if cost is None or may_override is None or may_override.truth():
        return 0.0
    return cost.number(-math.inf, math.inf)


def _with_costs(found: Findings, fixed: dict[int, float], is_whole: bool) -> Lanes:
    """nav2 never takes a lane that costs more than a way round it. We weigh the others by time."""
    is_sound = all({lane.start, lane.end} <= found.nodes.keys() for lane in found.lanes)
    shunned = _shunned(found, fixed) if fixed and is_sound else set()
    found.ignore("fixed costs, in favour of driving times", len(fixed) - len(shunned))
    if is_whole:
        found.ignore("lanes that cost more than a way round", len(shunned))
        kept = [lane for number, lane in enumerate(found.lanes) if number not in shunned]
        return replace(found.result(), lanes=kept)
    for number in sorted(shunned):
        found.break_rule(
            "costs that keep nav2 off a lane, without `whole: true`", found.lanes[number].name
        )
    return found.result()


def _shunned(found: Findings, fixed: dict[int, float]) -> set[int]:
    numbers = {name: number for number, name in enumerate(found.nodes)}
    ends = [(numbers[lane.start], numbers[lane.end]) for lane in found.lanes]
    least: dict[tuple[int, int], float] = {}
    for number, (pair, lane) in enumerate(zip(ends, found.lanes)):
        cost = fixed.get(number, math.dist(found.nodes[lane.start], found.nodes[lane.end]))
        least[pair] = min(max(cost, LEAST_COST), least.get(pair, math.inf))
    matrix = csr_matrix((list(least.values()), np.transpose(list(least))), (len(numbers),) * 2)
    return {
        number
        for number, cost in fixed.items()
        if dijkstra(matrix, indices=ends[number][0], limit=cost)[ends[number][1]] < cost - 1e-6
    }


def _lane(feature: Value, nodes: dict[str, Point]) -> Lane:
    properties, geometry = feature.need("properties"), feature.get("geometry")
    start, end = properties.need("startid").id(), properties.need("endid").id()
    coordinates = geometry and geometry.get("coordinates")
    line = _points(coordinates) if coordinates else []
    if len(line) > 2 and start in nodes:
        is_backwards = math.dist(line[-1], nodes[start]) < math.dist(line[0], nodes[start])
        line = line[::-1] if is_backwards else line
    metadata, name = properties.get("metadata"), properties.get("id")
    percent = speed_of(metadata and metadata.get("speed_limit"))
    return Lane(
        name.id() if name else f"{start}-{end}",
        start,
        end,
        tuple(line[1:-1]),
        speed_of(metadata and metadata.get("abs_speed_limit")),
        min(percent / 100, 1.0),
    )


def _points(coordinates: Value) -> list[Point]:
    """However deeply they are nested: files say LineString and hold a MultiLineString's."""
    entries = coordinates.entries(limits.LANES)
    if entries and not isinstance(entries[0].data, list):
        x, y, *_ = coordinates.numbers(2, 3)
        return [(x, y)]
    return [point for entry in entries for point in _points(entry)]
