"""The blocks of an openTCS plant model, and the peripheral operations on its paths."""

from xml.etree.ElementTree import Element

from mampd_ros.formats.lanes.findings import Findings
from mampd_ros.formats.lanes.lane_floor import line_of, lines_across
from mampd_ros.formats.lanes.opentcs_drawing import attributes


def pass_over_fittings(found: Findings, model: Element) -> None:
    for path in _operated_paths(found, model):
        found.break_rule("peripheral operations", path.get("name", "")[:60])
    for block in model.iterfind("block"):
        found.break_rule("blocks", block.get("name", "")[:60])


def _operated_paths(found: Findings, model: Element) -> list[Element]:
    names = {lane.name for lane in found.lanes}
    return [at for at in model.iterfind("path[peripheralOperation]") if at.get("name") in names]


def take_fittings(found: Findings, model: Element, source: str) -> None:
    """The location of a peripheral operation is a door, somewhere on the path."""
    lanes = {
        lane.name: lane for lane in found.lanes if {lane.start, lane.end} <= found.nodes.keys()
    }
    for path in (at for at in _operated_paths(found, model) if at.get("name") in lanes):
        name = path.get("name", "")
        operations = [attributes(at, source) for at in path.iterfind("peripheralOperation")]
        for operation in operations:
            trigger, must_end = (
                operation.get("executionTrigger"),
                operation.get("completionRequired"),
            )
            if trigger and trigger.text() == "AFTER_MOVEMENT":
                if must_end and must_end.truth():
                    found.break_rule("waits for an operation after a path", name)
            else:
                lines = lines_across(line_of(found.nodes, lanes[name]))
                found.add_door(operation.need("locationName").id(), lines)
    links = {
        location.get("name"): [link.get("point", "") for link in location.iterfind("link")]
        for location in model.iterfind("location")
    }
    for block in model.iterfind("block"):
        name, members = attributes(block, source).need("name").id(), block.iterfind("member")
        names = [member.get("name", "") for member in members]
        points = [point for member in names for point in links.get(member, [member])]
        found.add_group(name, [lanes[member] for member in names if member in lanes], points)
        if block.get("type") == "SAME_DIRECTION_ONLY":
            found.doubt(f"the block {name} takes one robot at a time, also if they go one way")
