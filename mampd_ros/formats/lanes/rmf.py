"""Open-RMF's building file, and the nav graphs that are made from it, which are in metres."""

from collections import Counter

from mampd_ros.formats.lanes.findings import Findings
from mampd_ros.formats.lanes.parts import choose, listed, speed_of
from mampd_ros.formats.lanes.rmf_entries import ends_of, parameters_of, part_of, xy_of
from mampd_ros.formats.lanes.rmf_frames import transform_of
from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits
from mampd_ros.model.lanes import CHARGER, PARKING, STATION, Lane, Lanes

ROLES = {"is_charger": CHARGER, "is_parking_spot": PARKING}
WORKCELLS = ("pickup_dispenser", "dropoff_ingestor")
LANE_RULES = {
    "mutex": "mutex groups",
    "orientation": "driving orientations",
    "orientation_constraint": "driving orientations",
}


def read_building(document: Value, level_name: str | None, graph: str | None) -> Lanes:
    levels, found = document.need("levels").mapping(), Findings()
    with_lanes = [name for name, level in levels.items() if listed(level, "lanes")]
    level_name = choose(level_name, levels if level_name else with_lanes, "level")
    level = levels[level_name]
    vertices, lanes = listed(level, "vertices"), listed(level, "lanes")
    spots = [xy_of(vertex) for vertex in vertices]
    found.pass_over("levels", sorted(levels.keys() - {level_name}), "level")
    if not any(map(_is_of_a_nav_graph, vertices)):
        spots = list(map(transform_of(document, levels, level_name), spots))
        lanes = _of_graph(found, lanes, graph)
    names, used = _names(vertices), set[int]()
    for name, spot in zip(names, spots):
        found.add_node(Value(name, level.source), (spot.real, spot.imag))
    for entry in lanes:
        start, end = ends_of(entry, len(names))
        used |= {start, end}
        _read_lane(found, names[start], names[end], parameters_of(entry))
    for number in sorted(used):
        with found.unless_faulty():
            _read_vertex(found, names[number], parameters_of(vertices[number]))
    doors = {str(own["door_name"].data) for own in map(parameters_of, lanes) if "door_name" in own}
    lifts = document.get("lifts")
    found.ignore("doors", len(listed(level, "doors")) + len(doors))
    found.ignore("lifts", len(lifts.mapping()) if lifts else 0)
    found.ignore("walls", len(listed(level, "walls")))
    found.ignore("lanes for people", len(listed(level, "human_lanes")))
    return found.result()


def _is_of_a_nav_graph(vertex: Value) -> bool:
    """Both kinds of file may have a `building_name`. A building's vertex has a height too."""
    return len(vertex.data) == 3 and isinstance(part_of(vertex, 2).data, dict)


def _of_graph(found: Findings, lanes: list[Value], graph: str | None) -> list[Value]:
    by_graph: dict[str, list[Value]] = {}
    for entry in lanes:
        number = parameters_of(entry).get("graph_idx")
        by_graph.setdefault(str(number.integer()) if number else "0", []).append(entry)
    graph = choose(graph, sorted(by_graph, key=int), "graph")
    found.pass_over("graphs", sorted(by_graph.keys() - {graph}), "graph")
    return by_graph[graph]


def _read_lane(found: Findings, start: str, end: str, keys: dict[str, Value]) -> None:
    limit = speed_of(keys.get("speed_limit"))
    found.add_lane(Lane(f"{start}-{end}", start, end, max_speed=limit))
    if _is_set(keys, "bidirectional") or _is_set(keys, "is_bidirectional"):
        found.add_lane(Lane(f"{end}-{start}", end, start, max_speed=limit))
    for key in keys.keys() & LANE_RULES.keys():
        is_forwards = str(keys[key].data) == "forward" and not _is_set(keys, "bidirectional")
        if key == "mutex" or not is_forwards:
            found.break_rule(LANE_RULES[key], f"{start}-{end}")


def _read_vertex(found: Findings, name: str, keys: dict[str, Value]) -> None:
    if not keys.keys().isdisjoint(WORKCELLS):
        found.add_landmark(name, STATION, [name])
    for role in (role for key, role in ROLES.items() if _is_set(keys, key)):
        found.add_landmark(name, role, [name])
    if "mutex" in keys:
        found.break_rule("mutex groups", name)
    if _is_set(keys, "is_passthrough_point"):
        found.break_rule("points on which nobody may halt", name)
    found.ignore("docking", "dock_name" in keys)


def _is_set(keys: dict[str, Value], key: str) -> bool:
    return key in keys and keys[key].truth()


def _names(vertices: list[Value]) -> list[str]:
    """A vertex's own name if it has one that no other has, and otherwise its number."""
    own = [_own_name(vertex) for vertex in vertices]
    counts = Counter(own)
    is_fit = [bool(name) and counts[name] == 1 and not name.isdigit() for name in own]
    return [name if fit else str(number) for number, (name, fit) in enumerate(zip(own, is_fit))]


def _own_name(vertex: Value) -> str:
    parts = vertex.entries()
    name = parts[3] if len(parts) > 3 else parameters_of(vertex).get("name")
    is_text = name is not None and isinstance(name.data, str) and str(name.data).isprintable()
    return name.id() if name and is_text and 0 < len(name.data.strip()) <= limits.ID_LENGTH else ""
