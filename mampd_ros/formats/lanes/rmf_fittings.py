"""The doors, lifts and mutex groups of an Open-RMF building file or nav graph."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import shapely

from mampd_ros.formats.lanes.findings import Findings
from mampd_ros.formats.lanes.lane_floor import line_of, lines_across
from mampd_ros.formats.lanes.parts import choose, listed
from mampd_ros.formats.lanes.rmf_entries import ends_of, parameters_of, xy_of
from mampd_ros.formats.lanes.rmf_frames import transform_of
from mampd_ros.formats.parsing.values import Value
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.model.lanes import Cabin, Lane

Keys = Mapping[str, Value]
CABIN_SIZES = 0.1, 100.0  # metres


class Level(NamedTuple):
    """With the lanes of one graph, each with its parameters; and those of their nodes."""

    name: str
    entry: Value
    points: Sequence[Point]  # of all its vertices, in metres
    lanes: Sequence[tuple[Lane, Keys]]
    nodes: Mapping[str, Keys]


def read_groups(found: Findings, level: Level) -> None:
    groups = defaultdict[str, tuple[list[Lane], list[str]]](lambda: ([], []))
    for lane, keys in (entry for entry in level.lanes if "mutex" in entry[1]):
        groups[keys["mutex"].id()][0].append(lane)
    for node, keys in (entry for entry in level.nodes.items() if "mutex" in entry[1]):
        groups[keys["mutex"].id()][1].append(node)
    for name, (lanes, nodes) in groups.items():
        found.add_group(name, lanes, nodes)


def read_building_fittings(found: Findings, document: Value, level: Level) -> None:
    """A door counts only if a lane crosses it, and a lift only if one ends in it."""
    ways = shapely.MultiLineString([line_of(found.nodes, lane) for lane, _ in level.lanes])
    for entry in listed(level.entry, "doors"):
        line = tuple(level.points[end] for end in ends_of(entry, len(level.points)))
        given = parameters_of(entry).get("name")
        if not ways.intersects(shapely.LineString(line)):
            found.ignore("doors that no lane crosses")
        elif given is None:
            entry.fail("a door that a lane crosses needs a name")
        else:
            found.add_door(given.id(), [line])
    for name, lift in _lifts_of(document).items():
        cabin = _cabin_of(document, name, lift, level)
        if cabin and any(_is_in(cabin, found.nodes[node]) for node in level.nodes):
            found.cabins.append(cabin)


def _lifts_of(document: Value) -> dict[str, Value]:
    lifts = document.get("lifts")
    return lifts.mapping() if lifts else {}


def _cabin_of(document: Value, name: str, lift: Value, level: Level) -> Cabin | None:
    """None unless it opens on that level."""
    opening = lift.need("level_doors").get(level.name) if lift.get("level_doors") else None
    if opening is None or not opening.entries():
        return None
    levels, drawn_on = document.need("levels").mapping(), lift.get("reference_floor_name")
    transform = transform_of(
        document, levels, choose(drawn_on.id() if drawn_on else None, levels, "level")
    )
    middle = transform(complex(lift.need("x").number(), lift.need("y").number()))
    door = lift.need("doors").need(opening.entries()[0].text())
    side = round(
        cmath.phase(complex(door.need("x").number(), door.need("y").number())) / (math.pi / 2)
    )
    width, depth = (lift.need(key).number(*CABIN_SIZES) for key in ("width", "depth"))
    height = level.entry.get("elevation")
    return Cabin(
        name,
        (middle.real, middle.imag),
        (width, depth) if side % 2 else (depth, width),
        math.remainder(lift.need("yaw").number() + side * math.pi / 2, math.tau),
        height.number() if height else 0.0,
    )


def _is_in(cabin: Cabin, point: Point) -> bool:
    assert cabin.size is not None
    ahead, aside = Pose(*cabin.middle, cabin.yaw or 0.0).inner(*point)
    return abs(aside) <= cabin.size[0] / 2 and abs(ahead) <= cabin.size[1] / 2


def read_graph_fittings(found: Findings, document: Value, level: Level) -> None:
    """Older nav graphs name doors and lifts, and give them no shape."""
    doors, lifts = document.get("doors"), _lifts_of(document)
    for lane, keys in (entry for entry in level.lanes if "door_name" in entry[1]):
        name = keys["door_name"].id()
        door = doors and doors.get(name)
        ends = [xy_of(end) for end in listed(door, "endpoints")] if door else []
        lines = [tuple((end.real, end.imag) for end in ends)] if ends else []
        way = sorted(line_of(found.nodes, lane))
        found.add_door(name, lines or lines_across(way))
    found.cabins += _cabins_on(found, level, lifts)


def _cabins_on(found: Findings, level: Level, lifts: Mapping[str, Value]) -> Iterator[Cabin]:
    nodes = {keys["lift"].id(): node for node, keys in level.nodes.items() if "lift" in keys}
    for name, node in nodes.items():
        lift = lifts.get(name)
        position, dims = (lift and lift.get(key) for key in ("position", "dims"))
        if position is None or dims is None:
            yield Cabin(name, found.nodes[node])
        else:
            (x, y, yaw), sides = position.numbers(3), dims.entries(2)
            width, depth = (side.number(*CABIN_SIZES) for side in (sides[0], sides[-1]))
            yield Cabin(name, (x, y), (width, depth), math.remainder(yaw + math.pi / 2, math.tau))
