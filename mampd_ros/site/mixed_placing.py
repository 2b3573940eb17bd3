"""Gives a mixed fleet its starts and depots, and each kind its stations and chargers."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.errors import some
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Place
from mampd_ros.model.scenario import Scenario
from mampd_ros.site.layouts.layout import NO_REGION
from mampd_ros.site.mixed_layout import MixedLayout
from mampd_ros.site.placing import (
    UNMOVED,
    Placement,
    charger_under,
    depots_of,
    note_moves,
    starts_of,
)
from mampd_ros.site.poses.pose_layout import SNAP


class Wish(NamedTuple):
    """For a robot's start, or its depot."""

    words: str
    layout: MixedLayout
    point: Point
    yaw: float | None
    regions: Collection[int] | None


def place_kinds(whole: MixedLayout, scenario: Scenario) -> tuple[Placement, dict[str, Placement]]:
    """The fleet's placement has each station and charger as the first kind that can get there."""
    layouts = {build.name: whole.of(number) for number, build in enumerate(whole.builds)}
    placement, robots = Placement(), scenario.robots
    wishes = [
        Wish(words, layouts[r.kind], r.start.point, r.start.yaw, None)
        for words, r in zip(starts_of(scenario), robots)
    ]
    placement.starts = _apart(wishes, {}, placement)
    roomy = set(np.flatnonzero(np.bincount(whole.vertex_regions) > 1).tolist())
    homes = {whole.region_of(start) for start in placement.starts if start} & roomy
    kinds = {name: Placement() for name in layouts}
    for name, layout in layouts.items():
        kinds[name].chargers = _chargers_of(name, layout, scenario, [homes, roomy])
    placement.depots = _depots(scenario, wishes, roomy, kinds, placement)
    homes = {whole.region_of(depot) for depot in placement.depots if depot}
    for name, layout in layouts.items():
        kinds[name].stations = {
            station: _nearest(layout, point, scenario.yaw_at(station), [homes, None])
            if scenario.admits(name, station)
            else None
            for station, point in scenario.stations.items()
        }
    placement.stations = _any_kinds(
        "station",
        scenario.stations,
        [at.stations for at in kinds.values()],
        placement,
        scenario.sheet,
    )
    placement.chargers = _any_kinds(
        "charger",
        scenario.chargers,
        [at.chargers for at in kinds.values()],
        placement,
        scenario.sheet,
    )
    return placement, kinds


def _reach_of(layout: MixedLayout) -> float:
    return max(layout.body.snap_distance, layout.spacing)


def _nearest(
    layout: MixedLayout, point: Point, yaw: float | None, choices: list[Collection[int] | None]
) -> Place | None:
    """In the first of some sets of regions that has a place."""
    places = (layout.nearest(point, _reach_of(layout), regions, (), yaw) for regions in choices)
    return next(filter(None, places), None)


def _chargers_of(
    kind: str, layout: MixedLayout, scenario: Scenario, choices: list[Collection[int] | None]
) -> dict[str, Place | None]:
    """Unlike an item, a charger cannot be served from nearby."""
    places = dict[str, Place | None].fromkeys(scenario.chargers)
    for name in scenario.chargers_for(kind):
        point = scenario.chargers[name]
        place = _nearest(layout, point, scenario.charger_yaws.get(name), choices)
        is_there = place and math.dist(place[:2], point) <= 2 * layout.body.tolerance
        places[name] = place if is_there else None
    return places


def _any_kinds(
    what: str,
    points: dict[str, Point],
    kinds: list[dict[str, Place | None]],
    placement: Placement,
    sheet: Sheet,
) -> dict[str, Place | None]:
    places = {name: next(filter(None, (own[name] for own in kinds)), None) for name in points}
    for name in (name for name, place in places.items() if place is None):
        cause = "no kind of robot that it admits has room there, or can face its yaw"
        placement.faults.append(
            f"{what} {name} at {sheet.describe(points[name])} has no place: {cause}"
        )
    return places


def _depots(
    scenario: Scenario,
    starts: list[Wish],
    roomy: set[int],
    kinds: dict[str, Placement],
    placement: Placement,
) -> list[Place | None]:
    docks = {
        place: f"charger {name}"
        for own in kinds.values()
        for name, place in own.chargers.items()
        if place
    }
    wishes, given, owned = [], dict[str, Place | None](), set[str]()
    for words, robot, wish, start in zip(
        depots_of(scenario), scenario.robots, starts, placement.starts
    ):
        region = wish.layout.region_of(start) if start else NO_REGION
        regions, is_home = {region} if region in roomy else roomy, robot.home == robot.start.point
        wishes.append(Wish(words, wish.layout, robot.home, None, regions))
        charger = charger_under(scenario, robot)
        if charger and charger not in owned and kinds[robot.kind].chargers[charger]:
            owned.add(charger)
            given[words] = kinds[robot.kind].chargers[charger]
        elif is_home and (
            start is None or (region in roomy and wish.layout.are_clear([start], docks)[0])
        ):
            given[words] = start
    return _apart(wishes, given, placement, docks)


def _apart(
    wishes: list[Wish],
    given: dict[str, Place | None],
    placement: Placement,
    others: dict[Place, str] | None = None,
) -> list[Place | None]:
    """Places on which robots do not conflict. Those that need not move choose first."""
    placed, moved = dict(given), []
    taken = (others or {}) | {place: words for words, place in given.items() if place}
    for may_move in (False, True):
        for words, layout, point, yaw, regions in (at for at in wishes if at.words not in placed):
            reach, widest = _reach_of(layout), max(at.envelope.swing for at in layout.builds)
            near = [at for at in taken if math.dist(at[:2], point) < reach + 2 * widest]
            place = layout.nearest(point, reach if may_move else UNMOVED, regions, near, yaw)
            if place is None and may_move:
                place = layout.nearest(point, reach, None, near, yaw)
            if place is not None:
                placed[words], taken[place] = place, words
                if math.dist(place[:2], point) > UNMOVED + SNAP:
                    moved.append(
                        f"{words} to {layout.building.sheet.describe(layout.point(place))}"
                    )
            elif may_move:
                facing = (
                    f" with the yaw {yaw:.2f}" if yaw is not None and layout.body.footprint else ""
                )
                cause = f"there is no room for the robot{facing} within {reach:g} m"
                if near and layout.nearest(point, reach, None, (), yaw):
                    cause = f"the room near it goes to {some(taken[at] for at in near)}"
                placement.faults.append(
                    f"{words} at {layout.building.sheet.describe(point)} has no place: {cause}"
                )
    note_moves(moved, placement)
    return [placed.get(wish.words) for wish in wishes]
