"""Open-RMF's building file, and the nav graphs that are made from it, which are in metres."""

from collections import Counter

from mampd_ros.formats.lanes.findings import Findings
from mampd_ros.formats.lanes.parts import choose, listed, speed_of
from mampd_ros.formats.lanes.rmf_entries import ends_of, parameters_of, part_of, xy_of
from mampd_ros.formats.lanes.rmf_fittings import (
    Level,
    read_building_fittings,
    read_graph_fittings,
    read_groups,
)
from mampd_ros.formats.lanes.rmf_frames import transform_of
from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits
from mampd_ros.model.lanes import CHARGER, PARKING, STATION, Lane, Lanes

ROLES = {"is_charger": CHARGER, "is_parking_spot": PARKING}
WORKCELLS = ("pickup_dispenser", "dropoff_ingestor")
ORIENTATIONS = {"orientation", "orientation_constraint"}


def rmf_levels(document: Value, graph: str | None) -> tuple[list[str], str | None]:
    """Those that have lanes of a graph; and that graph, which by default is the first."""
    lanes = {name: listed(at, "lanes") for name, at in document.need("levels").mapping().items()}
    graphs = {name: set(map(_graph_of, own)) for name, own in lanes.items() if own}
    if _is_a_nav_graph(document):
        return list(graphs), graph
    graph = choose(graph, sorted(set[str]().union(*graphs.values()), key=int), "graph")
    return [name for name, own in graphs.items() if graph in own], graph


def read_building(
    document: Value, level_name: str | None, graph: str | None, is_whole: bool, is_alone: bool
) -> Lanes:
    """One level. If it `is_alone`, no other is taken."""
    levels, found = document.need("levels").mapping(), Findings()
    with_lanes = [name for name, level in levels.items() if listed(level, "lanes")]
    level_name = choose(level_name, levels if level_name else with_lanes, "level")
    level = levels[level_name]
    vertices, entries = listed(level, "vertices"), listed(level, "lanes")
    spots, is_graph = [xy_of(vertex) for vertex in vertices], _is_a_nav_graph(document)
    found.pass_over("levels", sorted(levels.keys() - {level_name}) * is_alone, "level")
    if not is_graph:
        spots = list(map(transform_of(document, levels, level_name), spots))
        entries = _of_graph(found, entries, graph)
    names, used, lanes = _names(vertices), set[int](), []
    for name, spot in zip(names, spots):
        found.add_node(Value(name, level.source), (spot.real, spot.imag))
    for entry in entries:
        (start, end), keys = ends_of(entry, len(names)), parameters_of(entry)
        used |= {start, end}
        lanes.append((_read_lane(found, names[start], names[end], keys), keys))
    nodes = {names[number]: parameters_of(vertices[number]) for number in sorted(used)}
    for name, keys in nodes.items():
        with found.unless_faulty():
            _read_vertex(found, name, keys)
    own = Level(level_name, level, list(found.nodes.values()), lanes, nodes)
    if is_whole:
        read_groups(found, own)
        (read_graph_fittings if is_graph else read_building_fittings)(found, document, own)
    else:
        _pass_over_fittings(found, document, own)
    found.ignore("walls", len(listed(level, "walls")))
    found.ignore("lanes for people", len(listed(level, "human_lanes")))
    return found.result()


def _pass_over_fittings(found: Findings, document: Value, level: Level) -> None:
    doors = {str(keys["door_name"].data) for _, keys in level.lanes if "door_name" in keys}
    lifts = document.get("lifts")
    found.ignore("doors", len(listed(level.entry, "doors")) + len(doors))
    found.ignore("lifts", len(lifts.mapping()) if lifts else 0)
    for name, keys in (*((lane.name, keys) for lane, keys in level.lanes), *level.nodes.items()):
        if "mutex" in keys:
            found.break_rule("mutex groups", name)


def _is_a_nav_graph(document: Value) -> bool:
    levels = document.need("levels").mapping().values()
    return any(_is_of_a_nav_graph(at) for level in levels for at in listed(level, "vertices"))


def _graph_of(lane: Value) -> str:
    number = parameters_of(lane).get("graph_idx")
    return str(number.integer()) if number else "0"


def _is_of_a_nav_graph(vertex: Value) -> bool:
    """Both kinds of file may have a `building_name`. A building's vertex has a height too."""
    return len(vertex.entries()) == 3 and isinstance(part_of(vertex, 2).data, dict)


def _of_graph(found: Findings, lanes: list[Value], graph: str | None) -> list[Value]:
    by_graph: dict[str, list[Value]] = {}
    for entry in lanes:
        by_graph.setdefault(_graph_of(entry), []).append(entry)
    graph = choose(graph, sorted(by_graph, key=int), "graph")
    found.pass_over("graphs", sorted(by_graph.keys() - {graph}), "graph")
    return by_graph[graph]


def _read_lane(found: Findings, start: str, end: str, keys: dict[str, Value]) -> Lane:
    limit = speed_of(keys.get("speed_limit"))
    is_forwards = any(str(keys[key].data) == "forward" for key in keys.keys() & ORIENTATIONS)
    lane = Lane(f"{start}-{end}", start, end, max_speed=limit, is_forwards=is_forwards)
    found.add_lane(lane)
    if _is_set(keys, "bidirectional") or _is_set(keys, "is_bidirectional"):
        found.add_lane(Lane(f"{end}-{start}", end, start, max_speed=limit))
    for key in keys.keys() & ORIENTATIONS:
        if str(keys[key].data) != "forward" or _is_set(keys, "bidirectional"):
            found.break_rule("driving orientations", lane.name)
    return lane


def _read_vertex(found: Findings, name: str, keys: dict[str, Value]) -> None:
    if not keys.keys().isdisjoint(WORKCELLS):
        found.add_landmark(name, STATION, [name])
    for role in (role for key, role in ROLES.items() if _is_set(keys, key)):
        found.add_landmark(name, role, [name])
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
