"""VDMA's Layout Interchange Format: JSON in metres, with one-way edges for each vehicle type."""

from collections import Counter

from mampd_ros.formats.lanes.parts import (
    MOST_DEGREE,
    LaneList,
    add_node,
    choose,
    counted,
    curve_points,
    speed_of,
)
from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.geometry import Point
from mampd_ros.model.lanes import Lane, Lanes

IGNORED_PROPERTIES = {
    "actions": "actions",
    "loadRestriction": "load restrictions",
    "vehicleOrientation": "driving orientations",
}


def read_lif(document: Value, level: str | None, vehicle_type: str | None) -> Lanes:
    layouts = document.need("layouts").entries(limits.LAYOUTS)
    chosen = _on_level(layouts, level)
    nodes: dict[str, Point] = {}
    for node in _all(chosen, "nodes"):
        position = node.need("nodePosition")
        add_node(
            nodes, node.need("nodeId"), (position.need("x").number(), position.need("y").number())
        )
    elsewhere = {node.need("nodeId").id() for node in _all(layouts, "nodes")} - nodes.keys()
    by_type: dict[str, list[tuple[Value, Value]]] = {}
    for edge in _all(chosen, "edges"):
        for properties in edge.need("vehicleTypeEdgeProperties").entries(limits.LANES):
            by_type.setdefault(properties.need("vehicleTypeId").id(), []).append((edge, properties))
    vehicle_type = choose(vehicle_type, by_type, "vehicle type")
    found, ignored = LaneList(), Counter[str]()
    for edge, properties in by_type[vehicle_type]:
        start, end = edge.need("startNodeId").id(), edge.need("endNodeId").id()
        if start in elsewhere or end in elsewhere:
            ignored["edges to other layouts"] += 1
            continue
        for key, words in IGNORED_PROPERTIES.items():
            value = properties.get(key)
            ignored[words] += bool(value and value.data)
        via, limit = _via(properties.get("trajectory")), speed_of(properties.get("maxSpeed"))
        found.add(Lane(edge.need("edgeId").id(), start, end, via, limit))
    ignored["stations"] = len(_all(chosen, "stations"))
    notes = counted(ignored)
    others = [layout.need("layoutId").id() for layout in layouts if layout not in chosen]
    if others:
        notes.append(f"the other layouts ({some(others)}; choose with `level`)")
    if len(by_type) > 1:
        types = some(name for name in by_type if name != vehicle_type)
        notes.append(f"the other vehicle types ({types}; choose with `graph`)")
    return Lanes(nodes, found.lanes, notes)


def _on_level(layouts: list[Value], level: str | None) -> list[Value]:
    """A layout by its id, or all those with one level id. The default is the first one's level."""
    by_name: dict[str, list[Value]] = {}
    for layout in layouts:
        named = (layout.get("layoutLevelId"), layout.need("layoutId"))
        for name in dict.fromkeys(value.id() for value in named if value and value.data != ""):
            by_name.setdefault(name, []).append(layout)
    return by_name[choose(level, by_name, "layout or level")]


def _all(layouts: list[Value], key: str) -> list[Value]:
    lists = (layout.get(key) for layout in layouts)
    return [entry for listed in lists if listed for entry in listed.entries(limits.LANES)]


def _via(trajectory: Value | None) -> tuple[Point, ...]:
    if trajectory is None:
        return ()
    entries, degree = trajectory.need("controlPoints").entries(), trajectory.get("degree")
    control = [(entry.need("x").number(), entry.need("y").number()) for entry in entries]
    given = (entry.get("weight") for entry in entries)
    weights = [weight.number(1e-9) if weight else 1.0 for weight in given]
    knots = [knot.number() for knot in trajectory.need("knotVector").entries()]
    order = degree.integer(1, MOST_DEGREE) if degree else 1
    try:
        return curve_points(control, order, knots, weights)
    except InputError as error:
        trajectory.fail(str(error))
