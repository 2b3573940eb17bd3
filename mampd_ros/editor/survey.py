"""What the editor shows of a draft: its floor, what each kind can reach, and what is wrong."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from mampd_ros.formats.parsing.files import warnings_kept
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.errors import FieldError, InputError
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array
from mampd_ros.model.raster import FREE, Raster
from mampd_ros.model.scenario import Scenario
from mampd_ros.site.coverage import Coverage
from mampd_ros.site.floor.pixels import floor_of
from mampd_ros.site.inspection import inspect
from mampd_ros.site.mixed_layout import lanes_under
from mampd_ros.site.roadmaps.lane_net import occupancy_of
from mampd_ros.site.site import Site
from mampd_ros.views.building_plan import building_plan, levels_data, plan_data
from mampd_ros.views.floor_image import BORDER, TITLES, corners_of_floor, floor_data

ROW = re.compile(r"(\w+)\[([0-9]+)\]")
LISTED_LANES = re.compile(r"(?:close the lanes|but never \w+:) (.+?)(?:, | and |$)")
MOST_FINDINGS, MOST_WAYS, MOST_ITEMS_BY_KIND = 200, 150_000, 5000
Finding = dict[str, Any]


def survey(path: Path) -> dict[str, Any]:
    """It has no `site` if the scenario cannot be read, and no `reach` if it cannot be laid out."""
    try:
        with warnings_kept() as warnings:
            scenario = read_scenario(path)
    except InputError as error:
        return {"findings": [unreadable(error, path)]}
    if not scenario.has_floor:
        return {"findings": [_finding("error", "the scenario has no map and no lanes")]}
    found: dict[str, Any] = {"site": _site_data(scenario)}
    try:
        inspection = inspect(Site(scenario, driven=True, lenient=True))
    except InputError as error:
        return found | {"findings": [_finding("error", str(error))]}
    lost = {entry.reason: entry.point for entry in inspection.lost}
    findings = [
        _finding("error", fault, lost.get(fault) or _point_named_in(fault, scenario))
        for fault in dict.fromkeys(inspection.faults)
    ]
    findings += [
        _finding("warning", note, _point_named_in(note, scenario))
        for note in (*dict.fromkeys(warnings), *scenario.notes, *inspection.site.warnings)
    ]
    reach = list(map(_reach_data, inspection.coverages))
    return found | {"findings": findings[:MOST_FINDINGS], "count": len(findings), "reach": reach}


def _finding(level: str, text: str, point: Point | None = None) -> Finding:
    return {"level": level, "text": text, "point": point}


def unreadable(error: InputError, path: Path) -> Finding:
    """It names the row, if it is of one; and not the line, which is of no file yet."""
    field = error.field if isinstance(error, FieldError) else ""
    text = re.sub(rf"^{re.escape(str(path))}(:[0-9]+)?: ", "", str(error))
    if field == "robots":
        text = "there is no robot yet; place one"
    row = ROW.match(field)
    if row:
        text = text.removeprefix(row[0]).lstrip(".: ")
    return _finding("error", text) | {"row": row and (row[1], int(row[2]))}


def _point_named_in(text: str, scenario: Scenario) -> Point | None:
    """Of the thing that it names first."""
    if listed := LISTED_LANES.search(text):
        return _middle_of_lane(listed[1], scenario)
    points = {**scenario.stations, **scenario.chargers}
    points |= {gate.name: gate.outlines[0][0] for gate in scenario.building.gates}
    points |= {zone.name: zone.polygon[0] for zone in scenario.zones}
    points |= {at.name: at.home if "depot" in text else at.start.point for at in scenario.robots}
    named = (name for name in points if name in text)
    found = ((re.search(rf"(?<![\w-]){re.escape(at)}(?![\w-])", text), at) for at in named)
    first = min(((own.start(), name) for own, name in found if own), default=None)
    return points[first[1]] if first else None


def _middle_of_lane(name: str, scenario: Scenario) -> Point | None:
    for graph in filter(None, (scenario.lanes, *(at.lanes for at in scenario.kinds.values()))):
        for lane in (lane for lane in graph.lanes if lane.name == name):
            line = graph.line_of(lane)
            (x1, y1), (x2, y2) = line[(len(line) - 1) // 2], line[len(line) // 2]
            return (x1 + x2) / 2, (y1 + y2) / 2
    return None


def _site_data(scenario: Scenario) -> dict[str, Any]:
    occupancy, sheet = occupancy_of(scenario), scenario.sheet
    assert occupancy is not None
    floor, kinds = (
        floor_of(occupancy, scenario.keepout),
        scenario.kinds or {"": scenario.kind_named("")},
    )
    graphs = dict.fromkeys(kind.lanes for kind in kinds.values())
    lanes = [graph.line_of(lane) for graph in graphs if graph for lane in graph.lanes]
    corners = corners_of_floor(floor) or [floor.origin.point]
    points = np.array([*corners, *(point for line in lanes for point in line)])
    above = 0.0, TITLES * sheet.has_levels
    named = {**scenario.waypoints, **scenario.chargers, **scenario.stations}
    return {
        "floor": floor_data(floor),
        "bounds": [
            (points.min(axis=0) - BORDER).tolist(),
            (points.max(axis=0) + BORDER + above).tolist(),
        ],
        "levels": levels_data(sheet, points),
        "level_axis": sheet.axis,
        "building": plan_data(
            building_plan(scenario.building, _samples_of(floor) if sheet.has_levels else points)
        ),
        "lanes": lanes,
        "places": [(name, *sheet.given(point)) for name, point in named.items()],
        "kinds": [
            {
                "name": name,
                "robot_radius": kind.body.robot_radius,
                "footprint": kind.body.footprint,
                "capacity": kind.capacity,
            }
            for name, kind in kinds.items()
        ],
        "model": scenario.model,
    }


def _samples_of(floor: Raster) -> Array:
    """Some points all over its free floor."""
    stride = max(max(floor.pixels.shape) // 200, 1)
    rows, columns = np.nonzero(floor.pixels[::stride, ::stride] == FREE)
    size = stride * floor.resolution
    return np.column_stack(floor.origin.outer(columns * size, rows * size))


def _reach_data(coverage: Coverage) -> dict[str, Any]:
    roadmap, lanes = coverage.roadmap, lanes_under(coverage.layout)
    is_reached = coverage.is_reached[roadmap.sources] & coverage.is_reached[roadmap.targets]
    is_two_way = roadmap.edges_between(roadmap.targets, roadmap.sources) >= 0
    is_drawn = ~is_two_way | (roadmap.sources < roadmap.targets)

    def ways(is_of_sort: Array) -> list[float]:
        ends = np.hstack([roadmap.starts, roadmap.ends])[is_drawn & is_of_sort]
        return list(ends[:MOST_WAYS].round(2).ravel().tolist())

    return {
        "kind": coverage.site.kind,
        "open": ways(is_reached & ~coverage.is_narrow),
        "narrow": ways(is_reached & coverage.is_narrow),
        "narrow_words": coverage.narrow_words,
        "cut_off": ways(~is_reached),
        "closed": lanes.closed_ways[:MOST_WAYS].round(2).ravel().tolist() if lanes else [],
        "unserved": list(_unserved_by(coverage.site)) if coverage.site.scenario.is_mixed else [],
    }


def _unserved_by(site: Site) -> Iterator[tuple[str, Point]]:
    """By one kind. What no kind can serve is a finding."""
    scenario, regions = site.scenario, site.home_regions
    for name, point in scenario.stations.items():
        if site.pick_place(name, None, regions) is None:
            yield name, point
    for name, point in islice(scenario.items.items(), MOST_ITEMS_BY_KIND):
        if site.pick_place(point, None, regions, scenario.item_yaws.get(name)) is None:
            yield name, point
