"""nav2's route graph: GeoJSON with a Point for each node, and a line for each one-way edge."""

import math
from collections import Counter

from mampd_ros.formats.lanes.parts import LaneList, add_node, counted, speed_of
from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits
from mampd_ros.model.geometry import Point
from mampd_ros.model.lanes import Lane, Lanes


def read_route_graph(document: Value) -> Lanes:
    nodes: dict[str, Point] = {}
    edges, ignored = [], Counter[str]()
    for feature in document.need("features").entries(2 * limits.LANES):
        geometry, properties = feature.get("geometry"), feature.need("properties")
        metadata, frame = properties.get("metadata"), properties.get("frame")
        ignored["operations"] += properties.get("operations") is not None
        ignored["penalties"] += bool(metadata and metadata.get("penalty"))
        if geometry and geometry.need("type").text() == "Point":
            x, y, *_ = geometry.need("coordinates").numbers(2, 3)
            add_node(nodes, properties.need("id"), (x, y))
            ignored["frames other than map"] += bool(frame and frame.data not in ("map", "/map"))
        elif properties.get("startid") or (geometry and "Line" in geometry.need("type").text()):
            edges.append(feature)
        else:
            ignored["other features"] += 1
    found = LaneList()
    for feature in edges:
        found.add(_lane(feature, nodes))
    return Lanes(nodes, found.lanes, counted(ignored))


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
