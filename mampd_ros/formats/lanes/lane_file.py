"""Tells the formats apart by what is in a file, and checks what they have in common."""

from pathlib import Path

from mampd_ros.formats.lanes.lif import read_lif
from mampd_ros.formats.lanes.nav2 import read_route_graph
from mampd_ros.formats.lanes.opentcs import read_plant_model
from mampd_ros.formats.lanes.rmf import read_building
from mampd_ros.formats.parsing.documents import parse_json, read_yaml
from mampd_ros.formats.parsing.files import MARKS, read_bytes, read_text
from mampd_ros.formats.parsing.values import naming, shown
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point
from mampd_ros.model.lanes import Lane, Lanes

KINDS = "nav2's GeoJSON, Open-RMF's building YAML, openTCS's XML or LIF's JSON"


def read_lanes(path: Path, level: str | None = None, graph: str | None = None) -> Lanes:
    """
    Args:
        level: Open-RMF's level, or LIF's layout. Default: the first.
        graph: Open-RMF's `graph_idx`, or LIF's vehicle type. Default: the first.
    """
    with naming(path):
        lanes = _read(path, level, graph)
        limits.require_at_most(len(lanes.lanes), limits.LANES, "lanes")
        if not lanes.lanes:
            raise InputError("there are no lanes in it")
        for lane in lanes.lanes:
            _check(lane, lanes.nodes)
    return lanes


def _check(lane: Lane, nodes: dict[str, Point]) -> None:
    name = f"lane {shown(lane.name)}"
    for node in (lane.start, lane.end):
        if node not in nodes:
            raise InputError(f"{name} names the unknown node {shown(node)}")
    for x, y in (nodes[lane.start], *lane.via, nodes[lane.end]):
        if not (abs(x) <= limits.COORDINATE and abs(y) <= limits.COORDINATE):
            raise InputError(f"{name} has a point that is not a finite place; check the scale")
    if min(lane.max_speed, lane.speed_share) < limits.SLOWEST:
        raise InputError(f"{name} has a speed limit under {limits.SLOWEST} m/s, or under 1%")


def _read(path: Path, level: str | None, graph: str | None) -> Lanes:
    data = read_bytes(path, limits.LANE_FILE_BYTES)
    first = data.lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n")[:1]
    if first == b"<":
        _refuse_choice(level, graph)
        # An editor may change the encoding and leave the declaration, so a mark overrules that.
        is_marked = data.startswith(tuple(mark for mark, _ in MARKS))
        return read_plant_model((read_text(path) if is_marked else data).lstrip(), str(path))
    if first == b"{":
        document = parse_json(read_text(path), str(path), limits.LANE_FILE_BYTES)
    else:
        document = read_yaml(path)
    if document.get("features"):
        _refuse_choice(level, graph)
        return read_route_graph(document)
    if document.get("layouts"):
        return read_lif(document, level, graph)
    if document.get("levels"):
        return read_building(document, level, graph)
    raise InputError(f"this is not a lane file; expected {KINDS}")


def _refuse_choice(level: str | None, graph: str | None) -> None:
    if level is not None or graph not in (None, "0"):
        raise InputError("this format has only one level and one graph; leave those keys out")
