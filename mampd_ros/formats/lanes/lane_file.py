"""Tells the formats apart by what is in a file, and checks what they have in common."""

from collections.abc import Callable
from pathlib import Path

from mampd_ros.formats.lanes.lif import lif_levels, read_lif
from mampd_ros.formats.lanes.nav2 import read_route_graph
from mampd_ros.formats.lanes.opentcs import read_plant_model
from mampd_ros.formats.lanes.rmf import read_building, rmf_levels
from mampd_ros.formats.parsing.documents import parse_json, read_yaml
from mampd_ros.formats.parsing.files import MARKS, read_bytes, read_text
from mampd_ros.formats.parsing.values import Value, naming, shown
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point
from mampd_ros.model.lanes import Lane, Lanes

KINDS = "nav2's GeoJSON, Open-RMF's building or nav graph, openTCS's XML or LIF's JSON"


def read_levels(
    path: Path, level: str | None = None, graph: str | None = None, is_whole: bool = False
) -> dict[str, Lanes]:
    """The lanes of each level that is taken, by its name. The name of an only one may be empty.

    Args:
        level: Open-RMF's level, or LIF's layout. Default: all if it `is_whole`, or else the first.
        graph: Open-RMF's `graph_idx` or LIF's vehicle type, and by default the first; or
            openTCS's routing group.
        is_whole: Also take what would change a site that runs without it.
    """
    with naming(path):
        levels = _read(path, level, graph, is_whole)
        limits.require_at_most(len(levels), limits.LEVELS, "levels")
        count = sum(len(lanes.lanes) for lanes in levels.values())
        limits.require_at_most(count, limits.LANES, "lanes")
        if not count:
            raise InputError("there are no lanes in it")
        for lanes in levels.values():
            for lane in lanes.lanes:
                _check(lane, lanes.nodes)
    return {name: lanes for name, lanes in levels.items() if lanes.lanes}


def is_lane_file(path: Path) -> bool:
    """Or else it may be a map. That is YAML with an image, a MovingAI map, or only the image."""
    if path.suffix.lower() in (".map", ".pgm", ".png"):
        return False
    first = _first_sign(read_bytes(path, limits.LANE_FILE_BYTES))
    if first == b"<" or (first == b"{" and path.suffix.lower() not in (".yaml", ".yml")):
        return True
    return any(map(read_yaml(path).get, ("features", "layouts", "origins", "levels")))


def is_route_graph(path: Path) -> bool:
    """Whether it is nav2's, as JSON."""
    is_json = _first_sign(read_bytes(path, limits.LANE_FILE_BYTES)) == b"{"
    return is_json and _document(path).get("features") is not None


def _first_sign(data: bytes) -> bytes:
    return data.lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n")[:1]


def _document(path: Path) -> Value:
    is_json = _first_sign(read_bytes(path, limits.LANE_FILE_BYTES)) == b"{"
    if is_json:
        return parse_json(read_text(path), str(path), limits.LANE_FILE_BYTES)
    return read_yaml(path)


def _check(lane: Lane, nodes: dict[str, Point]) -> None:
    name = f"lane {shown(lane.name)}"
    for node in (lane.start, lane.end):
        if node not in nodes:
            raise InputError(f"{name} names the unknown node {shown(node)}")
    for x, y in (nodes[lane.start], *lane.via, nodes[lane.end]):
        if not (abs(x) <= limits.COORDINATE and abs(y) <= limits.COORDINATE):
            raise InputError(f"{name} has a point that is not a finite place; check the scale")
    if lane.max_speed < limits.SLOWEST or lane.speed_share < limits.LEAST_SPEED_SHARE:
        least = f"{limits.SLOWEST} m/s, or under {limits.LEAST_SPEED_SHARE:.1%}"
        raise InputError(f"{name} has a speed limit under {least}")


def _read(path: Path, level: str | None, graph: str | None, is_whole: bool) -> dict[str, Lanes]:
    data = read_bytes(path, limits.LANE_FILE_BYTES)
    if _first_sign(data) == b"<":
        _refuse_choice(level, None)
        # An editor may change the encoding and leave the declaration, so a mark overrules that.
        is_marked = data.startswith(tuple(mark for mark, _ in MARKS))
        text = (read_text(path) if is_marked else data).lstrip()
        return {"": read_plant_model(text, str(path), None if graph == "0" else graph, is_whole)}
    document = _document(path)
    if document.get("features"):
        _refuse_choice(level, graph)
        return {"": read_route_graph(document, is_whole)}
    takes_all = is_whole and level is None
    read: Callable[..., Lanes] = read_building
    if document.get("layouts") or document.get("origins"):
        (names, graph), read = lif_levels(document, graph) if takes_all else ([], graph), read_lif
    elif document.get("levels"):
        names, graph = rmf_levels(document, graph) if takes_all else ([], graph)
    else:
        raise InputError(f"this is not a lane file; expected {KINDS}")
    if not names:
        return {"": read(document, level, graph, is_whole, True)}
    return {name: read(document, name, graph, is_whole, False) for name in names}


def _refuse_choice(level: str | None, graph: str | None) -> None:
    if level is not None or graph not in (None, "0"):
        raise InputError("this format has only one level and one graph; leave those keys out")
