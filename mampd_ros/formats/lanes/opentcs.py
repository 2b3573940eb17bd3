"""openTCS's plant model: XML in millimetres, in which every path is one-way."""

from collections import Counter
from typing import NamedTuple
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from mampd_ros.formats.lanes.parts import LaneList, add_node, bezier_points, counted
from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point
from mampd_ros.model.lanes import Lane, Lanes

MILLIMETRE = 1e-3
USUAL_SCALE = 50.0  # millimetres per unit of the drawing
MOST_MILLIMETRES = limits.COORDINATE / MILLIMETRE


class Position(NamedTuple):
    true: complex
    drawn: complex  # older models may draw a point elsewhere, and curves follow the drawing


def read_plant_model(data: str | bytes, source: str) -> Lanes:
    try:
        model = ElementTree.fromstring(data)
    except DefusedXmlException:
        raise InputError("XML entities are not allowed") from None
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"bad XML: {error}") from None
    if model.tag != "model":
        raise InputError("this XML is no plant model of openTCS, whose root is <model>")
    limits.require_at_most(len(model), 3 * limits.LANES, "elements")
    nodes: dict[str, Point] = {}
    positions = {}
    for point in model.iterfind("point"):
        name, position = _attributes(point, source).need("name"), _position(point, source)
        add_node(nodes, name, (position.true.real, position.true.imag))
        positions[name.id()] = position
    found, ignored, scale = LaneList(), Counter[str](), _scale(model, source)
    for path in model.iterfind("path"):
        keys = _attributes(path, source)
        locked, reverse = keys.get("locked"), keys.get("maxReverseVelocity")
        speed = keys.need("maxVelocity").number(0, MOST_MILLIMETRES) * MILLIMETRE
        ignored["driving backwards on paths"] += bool(
            reverse and reverse.number(0, MOST_MILLIMETRES)
        )
        ignored["peripheral operations"] += len(path.findall("peripheralOperation"))
        if (locked and locked.truth()) or not speed:
            ignored["paths that are locked, or have no speed"] += 1
            continue
        start, end = keys.need("sourcePoint").id(), keys.need("destinationPoint").id()
        is_known = start in positions and end in positions
        via = _via(path, positions[start], positions[end], scale, source) if is_known else ()
        found.add(Lane(keys.need("name").id(), start, end, via, speed))
    for tag in ("block", "location", "vehicle"):
        ignored[f"{tag}s"] = len(model.findall(tag))
    return Lanes(nodes, found.lanes, counted(ignored))


def _attributes(element: Element, source: str) -> Value:
    return Value(element.attrib, source, f"{element.tag} {element.get('name', '')[:60]}".strip())


def _millimetres(keys: Value, x: str, y: str) -> complex:
    return complex(*(keys.need(key).number(-MOST_MILLIMETRES, MOST_MILLIMETRES) for key in (x, y)))


def _position(point: Element, source: str) -> Position:
    names = (
        ("xPosition", "yPosition") if "xPosition" in point.attrib else ("positionX", "positionY")
    )
    true = drawn = _millimetres(_attributes(point, source), *names)
    layout = point.find("pointLayout")
    if layout is not None and "xPosition" in layout.attrib:
        drawn = _millimetres(_attributes(layout, source), "xPosition", "yPosition")
    return Position(true * MILLIMETRE, drawn * MILLIMETRE)


def _scale(model: Element, source: str) -> complex:
    drawing = model.find("visualLayout")
    if drawing is None:
        return complex(USUAL_SCALE, USUAL_SCALE)
    return _millimetres(_attributes(drawing, source), "scaleX", "scaleY")


def _via(
    path: Element, start: Position, end: Position, scale: complex, source: str
) -> tuple[Point, ...]:
    layout = path.find("pathLayout")
    if layout is None or start.drawn == end.drawn:
        return ()
    stretch = (end.true - start.true) / (end.drawn - start.drawn)
    line = [start.true]
    for control in layout.iterfind("controlPoint"):
        units = _millimetres(_attributes(control, source), "x", "y")
        drawn = complex(units.real * scale.real, -units.imag * scale.imag) * MILLIMETRE
        line.append(start.true + stretch * (drawn - start.drawn))
    points = [(at.real, at.imag) for at in (*line, end.true)]
    kind = layout.get("connectionType")
    if kind == "BEZIER_3" and len(points) == 7:  # two curves, which meet in the middle point
        return *bezier_points(points[:4]), points[3], *bezier_points(points[3:])
    if kind == "BEZIER" and len(points) <= 4:
        return bezier_points(points)
    return tuple(points[1:-1])
