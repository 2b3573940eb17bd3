"""openTCS's plant model: XML in millimetres, whose paths have a speed for each direction."""

import math
import re
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from mampd_ros.formats.lanes.findings import Findings
from mampd_ros.formats.lanes.opentcs_drawing import (
    MILLIMETRE,
    MOST_MILLIMETRES,
    Drawing,
    Position,
    attributes,
    properties,
)
from mampd_ros.formats.lanes.opentcs_fittings import pass_over_fittings, take_fittings
from mampd_ros.formats.parsing.values import Value, shown
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.lanes import CHARGER, PARKING, STATION, Lane, Lanes

ROUTING_COST = re.compile(r"tcs:routingCost(Forward|Reverse)(.*)")
CHARGES = re.compile(r"(?<!dis)charg", re.IGNORECASE)  # operations are free text
NO_OPERATIONS = {"NOP", "MOVE", "PARK"}
USUAL_BOX = "1000"  # millimetres; what the editor gives each point
PATH_RULES = {
    "vehicleEnvelope": "envelopes",
    "typeLock": "rules for types of vehicle",
    "typeMaxVelocity": "rules for types of vehicle",
    "typeMaxReverseVelocity": "rules for types of vehicle",
    "typeActions": "rules for types of vehicle",
}


def read_plant_model(data: str | bytes, source: str, group: str | None, is_whole: bool) -> Lanes:
    """`group` is the routing group. The nameless one counts only if the file is taken whole."""
    model = _parsed(data)
    found, drawing = Findings(), Drawing(model, source)
    positions = {}
    for point in model.iterfind("point"):
        keys, position = attributes(point, source), drawing.position_of(point)
        found.add_node(keys.need("name"), (position.true.real, position.true.imag))
        positions[keys.need("name").id()] = position
        with found.unless_faulty():
            _read_point(found, point, keys)
    groups = {own for path in model.iterfind("path") for _, own in _barred_ways(path)}
    if group is not None and group not in groups:
        named = some(sorted(groups - {""})) or "none"
        raise InputError(f"there is no routing group {shown(group)}; there are {named}")
    paths = Paths(found, drawing, positions, "" if is_whole and group is None else group)
    for path in model.iterfind("path"):
        paths.read(path, attributes(path, source))
    paths.add_ways_back(is_whole)
    of_types = {kind.get("name"): _operations(kind) for kind in model.iterfind("locationType")}
    for location in model.iterfind("location"):
        with found.unless_faulty():
            operations = of_types.get(location.get("type"), set())
            _read_location(found, location, attributes(location, source), operations)
    if is_whole:
        take_fittings(found, model, source)
    else:
        pass_over_fittings(found, model)
    found.ignore("static routes", len(model.findall("staticRoute")))
    found.ignore("vehicles", len(model.findall("vehicle")))
    return found.result()


def _parsed(data: str | bytes) -> Element:
    try:
        model: Element = ElementTree.fromstring(data)
    except DefusedXmlException:
        raise InputError("XML entities are not allowed") from None
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"bad XML: {error}") from None
    if model.tag != "model":
        raise InputError("this XML is no plant model of openTCS, whose root is <model>")
    limits.require_at_most(len(model), 3 * limits.LANES, "elements")
    return model


def _read_point(found: Findings, point: Element, keys: Value) -> None:
    name, box = keys.need("name").id(), point.find("maxVehicleBoundingBox")
    if point.get("type") == "PARK_POSITION":
        found.add_landmark(name, PARKING, [name])
    if point.get("type") == "REPORT_POSITION":
        found.break_rule("points on which nobody may halt", name)
    if point.get("vehicleOrientationAngle", "NaN") not in ("NaN", ""):
        found.add_yaw(name, math.radians(keys.need("vehicleOrientationAngle").number()))
    if point.find("vehicleEnvelope") is not None:
        found.break_rule("envelopes", name)
    if box is not None and {box.get(side) for side in ("length", "width", "height")} != {USUAL_BOX}:
        found.break_rule("limits on a vehicle's size", name)
    found.ignore("heights of points", point.get("positionZ", point.get("zPosition", "0")) != "0")


def _barred_ways(path: Element) -> set[tuple[str, str]]:
    """For each routing cost that is infinite: Forward or Reverse, and its group."""
    costs = ((ROUTING_COST.fullmatch(key), value) for key, value in properties(path).items())
    return {(at[1], at[2]) for at, value in costs if at and value == "Infinity"}


def _speed(value: Value | None) -> float:
    """0 forbids the direction."""
    return value.number(0, MOST_MILLIMETRES) * MILLIMETRE if value else 0.0


class Paths:
    """Makes lanes of them, for one routing group."""

    def __init__(
        self, found: Findings, drawing: Drawing, positions: dict[str, Position], group: str | None
    ) -> None:
        self._found, self._drawing, self._positions, self._group = found, drawing, positions, group
        self._ways_back: list[Lane] = []

    def read(self, path: Element, keys: Value) -> None:
        found, name, locked = self._found, keys.need("name").id(), keys.get("locked")
        barred = {way for way, group in _barred_ways(path) if group == self._group}
        forwards = 0.0 if "Forward" in barred else _speed(keys.need("maxVelocity"))
        backwards = 0.0 if "Reverse" in barred else _speed(keys.get("maxReverseVelocity"))
        if (locked and locked.truth()) or not (forwards or backwards):
            found.ignore("paths that are locked, barred, or have no speed")
            return
        self._note_rules(path, name)
        start, end = keys.need("sourcePoint").id(), keys.need("destinationPoint").id()
        ends = [self._positions[node] for node in (start, end) if node in self._positions]
        via = self._drawing.via(path, *ends) if len(ends) == 2 else ()
        if forwards:
            found.add_lane(Lane(name, start, end, via, forwards))
        if backwards:
            self._ways_back.append(Lane(name, end, start, via[::-1], backwards, is_backwards=True))

    def _note_rules(self, path: Element, name: str) -> None:
        for tag, what in PATH_RULES.items():
            if path.find(tag) is not None:
                self._found.break_rule(what, name)
        barred = _barred_ways(path)
        for group in (
            group for _, group in barred if self._group is None or (group and not self._group)
        ):
            key = f"`graph: {group[:60]}`" if group else "`whole: true`"
            self._found.break_rule(f"barred paths, without {key}", name)
        costs = sum(bool(ROUTING_COST.fullmatch(key)) for key in properties(path)) - len(barred)
        self._found.ignore("routing costs", costs > 0 or path.get("routingCost", "1") not in "01")

    def add_ways_back(self, is_whole: bool) -> None:
        """Where another path leads the same way forwards, that one is driven."""
        taken = {(lane.start, lane.end) for lane in self._found.lanes}
        for lane in (lane for lane in self._ways_back if (lane.start, lane.end) not in taken):
            if is_whole:
                self._found.add_lane(lane)
            else:
                self._found.ignore("paths that `whole: true` opens in reverse")


def _operations(element: Element) -> set[str]:
    return {operation.get("name", "") for operation in element.iterfind("allowedOperation")}


def _roles_of(operations: set[str]) -> list[str]:
    roles = {CHARGER if CHARGES.search(name) else STATION for name in operations - NO_OPERATIONS}
    return sorted(roles) or [STATION]


def _read_location(found: Findings, location: Element, keys: Value, of_type: set[str]) -> None:
    """A link without operations allows all those of its location's type."""
    locked, nodes = keys.get("locked"), dict[str, list[str]]()
    for link in () if locked and locked.truth() else location.iterfind("link"):
        for role in _roles_of(_operations(link) or of_type):
            nodes.setdefault(role, []).append(attributes(link, keys.source).need("point").id())
    found.ignore("locations that are locked, or have no link", not nodes)
    for role, points in nodes.items():
        found.add_landmark(keys.need("name").id(), role, points)
