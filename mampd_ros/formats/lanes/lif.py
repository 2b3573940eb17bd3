"""VDMA's Layout Interchange Format: JSON in metres, with one-way edges for each vehicle type."""

import math

from mampd_ros.formats.lanes.findings import Findings
from mampd_ros.formats.lanes.lif_rules import must_face_forwards, read_rules
from mampd_ros.formats.lanes.parts import MOST_DEGREE, choose, curve_points, listed, speed_of
from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point
from mampd_ros.model.lanes import CHARGER, STATION, Cabin, Lane, Lanes

ABOVE = 0.1  # metres between the ends of an edge that is a ride
ROLES = {"pick": STATION, "drop": STATION, "startCharging": CHARGER}  # of a node, by its actions


def lif_levels(document: Value, vehicle_type: str | None) -> tuple[list[str], str]:
    """Those of the first origin on which a vehicle type has edges; and that type."""
    layouts = _origins_of(document)[:1] and _origins_of(document)[0].need("layouts").entries(
        limits.LAYOUTS
    )
    levels: dict[str, dict[str, None]] = {}
    for layout in layouts:
        named = (layout.get("layoutLevelId"), layout.need("layoutId"))
        name = next(value.id() for value in named if value and value.data != "")
        for edge in listed(layout, "edges"):
            for properties in edge.need("vehicleTypeEdgeProperties").entries(limits.LANES):
                for own in _types_of(properties):
                    levels.setdefault(own, {})[name] = None
    vehicle_type = choose(vehicle_type, levels, "vehicle type")
    return list(levels[vehicle_type]), vehicle_type


def read_lif(
    document: Value, level: str | None, vehicle_type: str | None, is_whole: bool, is_alone: bool
) -> Lanes:
    """One level. If it `is_alone`, no other is taken."""
    origins = [at.need("layouts").entries(limits.LAYOUTS) for at in _origins_of(document)]
    layouts, chosen = [at for own in origins for at in own], _on_level(origins, level)
    found, by_type = Findings(), dict[str, list[tuple[Value, Value]]]()
    for edge in _all(chosen, "edges"):
        for properties in edge.need("vehicleTypeEdgeProperties").entries(limits.LANES):
            for name in _types_of(properties):
                by_type.setdefault(name, []).append((edge, properties))
    vehicle_type = choose(vehicle_type, by_type, "vehicle type")
    allowed = _read_nodes(found, chosen, vehicle_type, is_whole)
    elsewhere = {node.need("nodeId").id() for node in _all(layouts, "nodes")} - found.nodes.keys()
    for edge, properties in by_type[vehicle_type]:
        name, *ends = (edge.need(key).id() for key in ("edgeId", "startNodeId", "endNodeId"))
        if not elsewhere.isdisjoint(ends):
            found.ignore("edges to other layouts", is_alone)
        elif any(node in found.nodes and node not in allowed for node in ends):
            found.ignore(f"edges to nodes that are barred to {vehicle_type}")
        else:
            via, limit = _via(properties.get("trajectory")), speed_of(properties.get("maxSpeed"))
            is_forwards = False
            with found.unless_faulty():
                is_forwards = must_face_forwards(properties)
                found.lane_actions[name] = read_rules(found, name, properties, is_whole)
            found.add_lane(Lane(name, ends[0], ends[1], via, limit, is_forwards=is_forwards))
    _read_landmarks(found, chosen, allowed)
    if not is_alone:
        _read_lifts(found, layouts, vehicle_type)
    taken = (*found.node_actions.values(), *found.lane_actions.values())
    if any(action.is_required for own in taken for action in own):
        found.doubt("its required actions reach only vehicles that speak VDA 5050")
    others = [layout.need("layoutId").id() for layout in layouts if layout not in chosen]
    found.pass_over("layouts", others * is_alone, "level")
    found.pass_over("vehicle types", [name for name in by_type if name != vehicle_type], "graph")
    return found.result()


def _read_lifts(found: Findings, layouts: list[Value], vehicle_type: str) -> None:
    """Edges that join nodes above one another are a lift. It has the least of those nodes' ids."""
    positions = {at.need("nodeId").id(): at.need("nodePosition") for at in _all(layouts, "nodes")}
    points = {
        name: (at.need("x").number(), at.need("y").number()) for name, at in positions.items()
    }
    homes = {
        at.need("nodeId").id(): n for n, own in enumerate(layouts) for at in listed(own, "nodes")
    }
    shafts: dict[str, frozenset[str]] = {}
    for edge in _all(layouts, "edges"):
        start, end = (edge.need(key).id() for key in ("startNodeId", "endNodeId"))
        types = (name for at in listed(edge, "vehicleTypeEdgeProperties") for name in _types_of(at))
        if not (
            {start, end} <= points.keys() and homes[start] != homes[end] and vehicle_type in types
        ):
            continue
        if math.dist(points[start], points[end]) <= ABOVE:
            nodes = shafts.get(start, frozenset([start])) | shafts.get(end, frozenset([end]))
            shafts |= dict.fromkeys(nodes, nodes)
        elif (start in found.nodes) != (end in found.nodes):
            found.ignore("edges between levels that are no lifts", start in found.nodes)
    for node, nodes in shafts.items():
        if node in found.nodes and not nodes <= found.nodes.keys():
            found.cabins.append(Cabin(min(nodes), points[node]))


def _origins_of(document: Value) -> list[Value]:
    """Version 1 has a single one."""
    origins = document.get("origins")
    return origins.entries(limits.LAYOUTS) if origins else [document]


def _on_level(origins: list[list[Value]], level: str | None) -> list[Value]:
    """A layout by its id, or all those of one origin with one level id. Default: the first's."""
    by_name: dict[str, list[Value]] = {}
    for layouts in origins:
        own: dict[str, list[Value]] = {}
        for layout in layouts:
            named = (layout.get("layoutLevelId"), layout.need("layoutId"))
            for name in dict.fromkeys(value.id() for value in named if value and value.data != ""):
                own.setdefault(name, []).append(layout)
        by_name |= {name: found for name, found in own.items() if name not in by_name}
    return by_name[choose(level, by_name, "layout or level")]


def _all(layouts: list[Value], key: str) -> list[Value]:
    return [entry for layout in layouts for entry in listed(layout, key)]


def _types_of(properties: Value) -> list[str]:
    names = listed(properties, "vehicleTypeIds") or [properties.need("vehicleTypeId")]
    return [name.id() for name in names]


def _read_nodes(
    found: Findings, layouts: list[Value], vehicle_type: str, is_whole: bool
) -> dict[str, Value]:
    """Returns the type's properties at the nodes that it may use.

    Editors leave the types out, or blank. So a node that lists none is open, and all are if none
    lists this type.
    """
    allowed, barred = {}, set()
    for node in _all(layouts, "nodes"):
        name, position = node.need("nodeId"), node.need("nodePosition")
        found.add_node(name, (position.need("x").number(), position.need("y").number()))
        allowed[name.id()] = Value({}, node.source)
        with found.unless_faulty():
            if (map_id := node.get("mapId")) and map_id.data:
                found.map_ids[name.id()] = map_id.id()
        with found.unless_faulty():
            entries = listed(node, "vehicleTypeNodeProperties")
            own = [entry for entry in entries if vehicle_type in _types_of(entry)]
            allowed |= {name.id(): own[0]} if own else {}
            barred |= {name.id()} if entries and not own else set()
    if barred and not any(properties.data for properties in allowed.values()):
        found.break_rule("the types of nodes, as none lists this one", vehicle_type)
        barred.clear()
    for node_id, properties in allowed.items():
        with found.unless_faulty():
            found.node_actions[node_id] = read_rules(found, node_id, properties, is_whole)
            if yaw := properties.get("theta"):
                found.add_yaw(node_id, yaw.number())
                found.break_rule("headings on nodes, except at a stop there by name", node_id)
    return {name: properties for name, properties in allowed.items() if name not in barred}


def _read_landmarks(found: Findings, layouts: list[Value], allowed: dict[str, Value]) -> None:
    """A station has no kind, so its nodes' actions decide. A node with such may have no station."""

    roles: dict[str, list[str]] = {node: [] for node in allowed}
    for node, properties in allowed.items():
        with found.unless_faulty():
            kinds = {action.need("actionType").text() for action in listed(properties, "actions")}
            roles[node] = list(dict.fromkeys(ROLES[kind] for kind in ROLES if kind in kinds))
    served = set()
    for station in _all(layouts, "stations"):
        with found.unless_faulty():
            named = (node.id() for node in listed(station, "interactionNodeIds"))
            nodes = [node for node in named if node in allowed]
            for role in dict.fromkeys(role for node in nodes for role in roles[node]) or [STATION]:
                own = [node for node in nodes if role in roles[node]] or nodes
                found.add_landmark(station.need("stationId").id(), role, own)
            served.update(nodes)
            found.ignore("heights of stations", _is_raised(station))
    for node in (node for node in allowed if node not in served):
        for role in roles[node]:
            found.add_landmark(node, role, [node])


def _is_raised(station: Value) -> bool:
    height = station.get("stationHeight")
    return bool(height and str(height.data).strip("0. "))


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
