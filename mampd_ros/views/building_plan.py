"""A building's levels and gates as all pictures draw them: lines and names on the sheet."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mampd_ros.model.building.fittings import DOOR, LIFT, ZONE, Building, Gate
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.geometry import Line, Point
from mampd_ros.model.grid import Array
from mampd_ros.model.scenario import Zone

COLOURS = {DOOR: "#9a3412", LIFT: "#6d28d9", ZONE: "#0e7490"}
RING = [(math.cos(angle), math.sin(angle)) for angle in np.linspace(0, math.tau, 17)]
ABOVE = 1.0  # metres from a level's ways to its name


class Figure(NamedTuple):
    """Of a gate, on one level."""

    name: str
    role: str
    level: str | None
    lines: list[Line]

    @property
    def middle(self) -> Point:
        corners = np.concatenate(self.lines)
        x, y = ((corners.min(axis=0) + corners.max(axis=0)) / 2).tolist()
        return x, y


class BuildingPlan(NamedTuple):
    figures: list[Figure]
    titles: dict[str, Point]  # of the levels, if there are several


def _line_of(gate: Gate, outline: tuple[Point, ...]) -> Line:
    if len(set(outline)) == 1:
        return [(outline[0][0] + gate.reach * x, outline[0][1] + gate.reach * y) for x, y in RING]
    return [*outline, outline[0]] if gate.is_polygon else list(outline)


def building_plan(building: Building, points: Array, zones: Sequence[Zone] = ()) -> BuildingPlan:
    """`points` are those of the roadmap. Those `zones` that are no gates are drawn too."""
    sheet, figures = building.sheet, dict[tuple[int, int], Figure]()
    for number, gate in enumerate(building.gates):
        for outline in gate.outlines:
            new = Figure(gate.name, gate.role, sheet.name_at(outline[0]), [])
            figure = figures.setdefault((number, sheet.level_at(outline[0])), new)
            figure.lines.append(_line_of(gate, outline))
    guarded = {gate.name for gate in building.zones}
    ruled = [
        Figure(zone.name, ZONE, sheet.name_at(zone.polygon[0]), [[*zone.polygon, zone.polygon[0]]])
        for zone in zones
        if zone.name not in guarded
    ]
    levels, titles = sheet.levels_at(points), {}
    for level in np.unique(levels).tolist() if sheet.has_levels else ():
        (left, _), (right, top) = points[levels == level].min(0), points[levels == level].max(0)
        titles[sheet.names[level]] = float(left + right) / 2, float(top) + ABOVE
    return BuildingPlan([*figures.values(), *ruled], titles)


def plan_data(plan: BuildingPlan, zero: Point = (0.0, 0.0)) -> dict[str, Any]:
    """For `drawing.js`, with positions from `zero`."""

    def local(points: Any) -> Any:
        return np.subtract(points, zero).round(3).tolist()

    gates = [
        figure._asdict()
        | {"lines": list(map(local, figure.lines)), "middle": local(figure.middle)}
        | {"colour": COLOURS[figure.role]}
        for figure in plan.figures
    ]
    return {"gates": gates, "titles": [[name, *local(at)] for name, at in plan.titles.items()]}


def levels_data(sheet: Sheet, points: Array) -> list[dict[str, Any]]:
    """For `drawing.js`. A level `begins` there along the sheet's axis, and has some points."""
    levels, numbers = [], sheet.levels_at(points)
    for number, (name, begins) in enumerate(zip(sheet.names, (None, *sheet.borders))):
        own = points[numbers == number]
        bounds = [own.min(axis=0).tolist(), own.max(axis=0).tolist()] if len(own) else None
        levels.append(
            {"name": name, "shift": sheet.shifts[number], "begins": begins, "bounds": bounds}
        )
    return levels if sheet.names[0] else []
