"""Open-RMF's building file. Vertices are pixels of a drawing, and each value is [type, value]."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from mampd_ros.formats.lanes.parts import choose, counted, speed_of
from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits
from mampd_ros.model.errors import some
from mampd_ros.model.lanes import Lane, Lanes

PIXELS, METRES = "reference_image", "cartesian_meters"


def read_building(document: Value, level_name: str | None, graph: str | None) -> Lanes:
    if document.get("building_name"):
        document.fail("this is a navigation graph; give the .building.yaml that it was made from")
    levels = document.need("levels").mapping()
    level_name = choose(level_name, levels, "level")
    level, ignored = levels[level_name], Counter[str]()
    vertices, to_metres = _listed(level, "vertices"), _transform(document, levels, level_name)
    names = _names(vertices)
    spots = [to_metres(_xy(vertex)) for vertex in vertices]
    by_graph: dict[str, list[Value]] = {}
    for entry in _listed(level, "lanes"):
        number = _parameter(entry, "graph_idx")
        by_graph.setdefault(str(number.integer()) if number else "0", []).append(entry)
    graph = choose(graph, sorted(by_graph, key=int), "graph")
    lanes = []
    for entry in by_graph[graph]:
        start, end = (names[index] for index in _ends(entry, len(names)))
        limit, both = speed_of(_parameter(entry, "speed_limit")), _parameter(entry, "bidirectional")
        lanes.append(Lane(f"{start}-{end}", start, end, max_speed=limit))
        if both and both.truth():
            lanes.append(Lane(f"{end}-{start}", end, start, max_speed=limit))
        ignored["mutex groups"] += _parameter(entry, "mutex") is not None
        ignored["driving orientations"] += _parameter(entry, "orientation") is not None
    lifts = document.get("lifts")
    ignored["doors"] = len(_listed(level, "doors"))
    ignored["lifts"] = len(lifts.mapping()) if lifts else 0
    ignored["walls"] = len(_listed(level, "walls"))
    ignored["lanes for people"] = len(_listed(level, "human_lanes"))
    notes = counted(ignored)
    for what, others in (
        ("level", levels.keys() - {level_name}),
        ("graph", by_graph.keys() - {graph}),
    ):
        if others:
            notes.append(f"the other {what}s ({some(sorted(others))}; choose with `{what}`)")
    return Lanes({name: (spot.real, spot.imag) for name, spot in zip(names, spots)}, lanes, notes)


def _listed(level: Value, key: str) -> list[Value]:
    value = level.get(key)
    return value.entries(2 * limits.LANES) if value else []


def _part(entry: Value, index: int) -> Value:
    parts = entry.entries()
    if index >= len(parts):
        entry.fail(f"expected a list of at least {index + 1} values")
    return parts[index]


def _xy(entry: Value) -> complex:
    return complex(_part(entry, 0).number(), _part(entry, 1).number())


def _ends(entry: Value, count: int) -> list[int]:
    return [_part(entry, side).integer(0, count - 1) for side in (0, 1)]


def _parameter(entry: Value, key: str) -> Value | None:
    parts = entry.entries()
    typed = parts[2].get(key) if len(parts) > 2 else None
    value = typed and _part(typed, 1)
    return value if value and value.data != "" else None


def _names(vertices: list[Value]) -> list[str]:
    """A vertex's own name if it has one that no other has, and otherwise its number."""
    own = [
        str(parts[3].data).strip() if len(parts) > 3 else ""
        for parts in map(Value.entries, vertices)
    ]
    counts = Counter(own)
    is_fit = [bool(name) and counts[name] == 1 and not name.isdigit() for name in own]
    return [name if fit else str(number) for number, (name, fit) in enumerate(zip(own, is_fit))]


def _transform(
    document: Value, levels: dict[str, Value], name: str
) -> Callable[[complex], complex]:
    """A level is scaled by its measurements, or laid onto the reference level by its fiducials."""
    system = document.get("coordinate_system")
    if system and system.choice((PIXELS, METRES)) == METRES:
        return lambda point: point
    named = document.get("reference_level_name")
    reference = choose(named.id() if named else None, levels, "level")
    own, theirs = (
        {str(_part(entry, 2).data): _xy(entry) for entry in _listed(levels[level], "fiducials")}
        for level in (name, reference)
    )
    shared = sorted(own.keys() & theirs.keys())
    if name == reference or len({own[key] for key in shared}) < 2:
        scale, turn, shift = _scale(levels[name]), 1.0, 0.0
    else:
        scale = _scale(levels[reference])
        turn, shift = np.polyfit([own[key] for key in shared], [theirs[key] for key in shared], 1)
    return lambda point: complex(scale * (turn * point + shift)).conjugate()


def _scale(level: Value) -> float:
    """Metres per pixel."""
    vertices, scales = _listed(level, "vertices"), []
    for entry in _listed(level, "measurements"):
        one, other = (_xy(vertices[index]) for index in _ends(entry, len(vertices)))
        metres = _parameter(entry, "distance")
        if metres is None or one == other:
            entry.fail("a measurement needs two different vertices and a distance")
        scales.append(metres.number(1e-6) / abs(other - one))
    if not scales:
        level.fail("the level has no measurements, so its scale is unknown; add one")
    return sum(scales) / len(scales)
