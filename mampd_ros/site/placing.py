"""Gives starts, depots, chargers and stations their places."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np

from mampd_ros.model.errors import some
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Place
from mampd_ros.model.nearness import too_near
from mampd_ros.model.scenario import RobotSpec, Scenario
from mampd_ros.site.layouts.grid_layout import GridLayout
from mampd_ros.site.layouts.layout import Layout

UNMOVED = 0.02  # metres
NAMED = 20


@dataclass
class Placement:
    """Whatever has no place is None, and has a fault."""

    starts: list[Place | None] = field(default_factory=list)
    depots: list[Place | None] = field(default_factory=list)
    stations: dict[str, Place | None] = field(default_factory=dict)
    chargers: dict[str, Place | None] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def starts_of(scenario: Scenario) -> dict[str, Point]:
    return {f"the start of {robot.name}": robot.start.point for robot in scenario.robots}


def depots_of(scenario: Scenario) -> dict[str, Point]:
    return {f"the {'depot' if r.depot else 'start'} of {r.name}": r.home for r in scenario.robots}


def stations_of(scenario: Scenario) -> dict[str, Point]:
    return {f"station {name}": point for name, point in scenario.stations.items()}


def chargers_of(scenario: Scenario) -> dict[str, Point]:
    return {f"charger {name}": point for name, point in scenario.chargers.items()}


def charger_under(scenario: Scenario, robot: RobotSpec) -> str | None:
    """The charger that is its depot, if it may use that."""
    for name in scenario.chargers_for(robot.kind):
        is_there = (
            math.dist(scenario.chargers[name], robot.home) <= 2 * scenario.body_of(robot).tolerance
        )
        if is_there and scenario.may_charge_at(robot.name, name):
            return name
    return None


def _depots_on_chargers(scenario: Scenario, placement: Placement) -> dict[str, Place | None]:
    """By the names of `depots_of`. Of two robots that want one charger, the first gets it."""
    owners: dict[str, str] = {}
    for name, robot in zip(depots_of(scenario), scenario.robots):
        owners.setdefault(charger_under(scenario, robot) or "", name)
    return {
        owner: placement.chargers[at] for at, owner in owners.items() if placement.chargers.get(at)
    }


def _note_misplaced_chargers(
    layout: Layout, scenario: Scenario, leeway: float, placement: Placement
) -> None:
    """Unlike an item, a charger cannot be served from nearby."""
    for name, place in placement.chargers.items():
        point = scenario.chargers[name]
        gap = math.dist(layout.point(place), point) if place else 0.0
        if place and gap > leeway:
            describe = layout.building.sheet.describe
            fault = (
                f"charger {name} at {describe(point)} is {gap:.2f} m from the nearest place where "
                f"a robot can stand, {describe(layout.point(place))}; move it, or give it a lane"
            )
            (placement.faults if scenario.is_strict else placement.warnings).append(fault)


def place_on_grid(layout: GridLayout, scenario: Scenario, reach: float) -> Placement:
    placement, robots = Placement(), scenario.robots

    def distinct(points: dict[str, Point], given: dict[str, Place | None]) -> list[Place | None]:
        """The nearest pairs first, and never through a wall."""
        placed = dict(given)
        taken = {cell: name for name, cell in given.items() if cell is not None}
        choices = {name: layout.places_near(point, reach) for name, point in points.items()}
        for _, cell, name in sorted((*near, key) for key in points for near in choices[key]):
            if name not in placed and cell not in taken and layout.is_in_sight(points[name], cell):
                placed[name], taken[cell] = cell, name
        for name in (name for name in points if name not in placed):
            rivals = [taken[cell] for _, cell in choices[name] if cell in taken]
            cause = f"no cell within {reach:g} m has room for the robot"
            cause = f"the cells near it go to {some(rivals)}" if rivals else cause
            placement.faults.append(
                f"{name} at {layout.building.sheet.describe(points[name])} has no cell: {cause}"
            )
        return [placed.get(name) for name in points]

    chargers = dict(zip(chargers_of(scenario), distinct(chargers_of(scenario), {})))
    placement.chargers = dict(zip(scenario.chargers, chargers.values()))
    _note_misplaced_chargers(layout, scenario, layout.spacing, placement)
    docked = _depots_on_chargers(scenario, placement)
    ends = distinct(depots_of(scenario) | stations_of(scenario), chargers | docked)
    starts = starts_of(scenario)
    placement.depots = ends[: len(robots)]
    placement.stations = dict(zip(scenario.stations, ends[len(robots) :]))
    at_home = zip(starts, robots, placement.depots)
    given = {name: depot for name, robot, depot in at_home if robot.home == robot.start.point}
    for name, point in starts.items():  # its depot has made way for the charger that it starts on
        if any(math.dist(point, at) < layout.spacing / 2 for at in scenario.chargers.values()):
            given.pop(name, None)
    placement.starts = distinct(starts, given)
    return placement


def place_exactly(layout: Layout, scenario: Scenario, reach: float) -> Placement:
    """Each where it is given, unless a robot does not fit there or cannot get there."""
    placement, robots = Placement(), scenario.robots
    starts, depots = starts_of(scenario), depots_of(scenario)
    placement.starts = _apart(layout, starts, [None] * len(robots), {}, reach, placement)
    sizes = np.bincount(layout.vertex_regions)
    roomy = set(np.flatnonzero(sizes > 1).tolist())
    own = [-1 if start is None else layout.region_of(start) for start in placement.starts]
    regions = [{region} if region in roomy else roomy for region in own]
    wanted = chargers_of(scenario)
    chargers = _apart(layout, wanted, [roomy] * len(wanted), {}, reach, placement)
    placement.chargers = dict(zip(scenario.chargers, chargers))
    _note_misplaced_chargers(layout, scenario, 2 * scenario.body.tolerance, placement)
    docks = [place[:2] for place in chargers if place is not None]
    given = dict(zip(wanted, chargers)) | {
        name: start
        for name, robot, start, region in zip(depots, robots, placement.starts, own)
        if robot.home == robot.start.point
        and (start is None or region in roomy)
        and (start is None or _is_clear_of(docks, start, layout))
    }
    given |= _depots_on_chargers(scenario, placement)
    placement.depots = _apart(layout, depots, regions, given, reach, placement)
    homes = {layout.region_of(depot) for depot in placement.depots if depot is not None}
    for (name, point), words in zip(scenario.stations.items(), stations_of(scenario)):
        place = layout.nearest(point, reach, homes, ()) or layout.nearest(point, reach, None, ())
        placement.stations[name] = place
        if place is None:
            cause = f"there is no {layout.room_words} within {reach:g} m"
            placement.faults.append(
                f"{words} at {layout.building.sheet.describe(point)} has no place: {cause}"
            )
    return placement


def _is_clear_of(points: Iterable[Point], place: Place, layout: Layout) -> bool:
    return not any(too_near(math.dist(place[:2], at), layout.separation) for at in points)


def _apart(
    layout: Layout,
    points: dict[str, Point],
    regions: Collection[Collection[int] | None],
    given: dict[str, Place | None],
    reach: float,
    placement: Placement,
) -> list[Place | None]:
    """Places on which robots do not conflict. Those that need not move choose first."""
    placed, wanted_regions = dict(given), dict(zip(points, regions))
    taken = {place: name for name, place in given.items() if place is not None}
    moved = []
    for leeway in (UNMOVED, reach):
        for name in [name for name in points if name not in placed]:
            point = points[name]
            near = [
                place for place in taken if math.dist(place[:2], point) < reach + layout.spacing
            ]
            place = layout.nearest(point, leeway, wanted_regions[name], near)
            if place is None and leeway == reach:
                place = layout.nearest(point, leeway, None, near)
            if place is not None:
                placed[name], taken[place] = place, name
                if math.dist(place[:2], point) > UNMOVED:
                    moved.append(f"{name} to {layout.building.sheet.describe(layout.point(place))}")
            elif leeway == reach:
                cause = f"there is no {layout.room_words} within {reach:g} m"
                if near and layout.nearest(point, reach, None, ()) is not None:
                    cause = f"the room near it goes to {some(taken[place] for place in near)}"
                placement.faults.append(
                    f"{name} at {layout.building.sheet.describe(point)} has no place: {cause}"
                )
    note_moves(moved, placement)
    return [placed.get(name) for name in points]


def note_moves(moved: list[str], placement: Placement) -> None:
    if moved:
        why = "as a robot there would be off the roadmap, or too near an obstacle or another robot"
        placement.warnings.append(f"moved {some(moved, NAMED)}, {why}")
