"""Where the points and curves of an openTCS plant model lie.

A curve follows the drawing, in which older models may have a point elsewhere than it truly is. Up
to model 0.0.3 the drawing is a list of properties under `visualLayout`.
"""

from typing import NamedTuple
from xml.etree.ElementTree import Element

from mampd_ros.formats.lanes.parts import bezier_points
from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits
from mampd_ros.model.geometry import Point

MILLIMETRE = 1e-3
USUAL_SCALE = 50.0  # millimetres per unit of the drawing
MOST_MILLIMETRES = limits.COORDINATE / MILLIMETRE


class Position(NamedTuple):
    true: complex
    drawn: complex


def attributes(element: Element, source: str) -> Value:
    return Value(element.attrib, source, f"{element.tag} {element.get('name', '')[:60]}".strip())


def properties(element: Element) -> dict[str, str]:
    return {at.get("name", ""): at.get("value", "") for at in element.iterfind("property")}


def _pair(keys: Value, x: str, y: str) -> complex:
    return complex(*(keys.need(key).number(-MOST_MILLIMETRES, MOST_MILLIMETRES) for key in (x, y)))


class Drawing:
    def __init__(self, model: Element, source: str) -> None:
        self._source, self._scale = source, complex(USUAL_SCALE, USUAL_SCALE)
        self._old: dict[str | None, dict[str, str]] = {}
        if (drawing := model.find("visualLayout")) is not None:
            self._scale = _pair(attributes(drawing, source), "scaleX", "scaleY")
            for entry in drawing.iterfind("modelLayoutElement"):
                self._old[entry.get("visualizedObjectName")] = properties(entry)

    def _old_keys(self, data: dict[str, str], element: Element) -> Value:
        return Value(data, self._source, f"the drawing of {element.get('name', '')[:60]}")

    def position_of(self, point: Element) -> Position:
        names = (
            ("xPosition", "yPosition")
            if "xPosition" in point.attrib
            else ("positionX", "positionY")
        )
        true = drawn = _pair(attributes(point, self._source), *names)
        layout, old = point.find("pointLayout"), self._old.get(point.get("name"), {})
        if layout is not None and "xPosition" in layout.attrib:
            drawn = _pair(attributes(layout, self._source), "xPosition", "yPosition")
        elif old.get("POSITION_X") and old.get("POSITION_Y"):
            drawn = _pair(self._old_keys(old, point), "POSITION_X", "POSITION_Y")
        return Position(true * MILLIMETRE, drawn * MILLIMETRE)

    def _shape_of(self, path: Element) -> tuple[str, list[Value]]:
        """Its kind and its control points."""
        layout = path.find("pathLayout")
        if layout is not None:
            controls = [attributes(at, self._source) for at in layout.iterfind("controlPoint")]
            return layout.get("connectionType", ""), controls
        old = self._old.get(path.get("name"), {})
        pairs = (
            pair.split(",") for pair in old.get("CONTROL_POINTS", "").split(";") if pair.strip()
        )
        controls = [self._old_keys(dict(zip("xy", pair)), path) for pair in pairs]
        return old.get("CONN_TYPE", "").upper(), controls

    def via(self, path: Element, start: Position, end: Position) -> tuple[Point, ...]:
        kind, controls = self._shape_of(path)
        if kind == "DIRECT" or not controls or start.drawn == end.drawn:
            return ()
        stretch, line = (end.true - start.true) / (end.drawn - start.drawn), [start.true]
        for units in (_pair(control, "x", "y") for control in controls):
            drawn = complex(units.real * self._scale.real, -units.imag * self._scale.imag)
            line.append(start.true + stretch * (drawn * MILLIMETRE - start.drawn))
        points = [(at.real, at.imag) for at in (*line, end.true)]
        if kind == "BEZIER_3" and len(points) == 7:  # two curves, which meet in the middle point
            return *bezier_points(points[:4]), points[3], *bezier_points(points[3:])
        if kind == "BEZIER" and len(points) <= 4:
            return bezier_points(points)
        return tuple(points[1:-1])
