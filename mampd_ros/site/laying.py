"""Chooses and makes the layout of a scenario, or of one of its kinds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import shapely

from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point
from mampd_ros.model.raster import FREE, KEEPOUT, Raster
from mampd_ros.model.scenario import Scenario, Zone
from mampd_ros.site.layouts.free_layout import FreeLayout
from mampd_ros.site.layouts.lane_layout import LaneLayout
from mampd_ros.site.layouts.timed_layout import TimedLayout
from mampd_ros.site.layouts.whole_lanes import WholeLaneLayout
from mampd_ros.site.mixed_layout import MixedLayout, for_kind
from mampd_ros.site.placing import depots_of, starts_of
from mampd_ros.site.poses.pose_layout import PoseLayout
from mampd_ros.site.poses.spurs import Named
from mampd_ros.site.roadmaps.rules import TrafficRules

MOST_ITEM_SPURS = 500


def floor_for(kind: str, floor: Raster, zones: Sequence[Zone]) -> Raster:
    """Zones that do not admit a kind are keepout to it."""
    closed = [zone for zone in zones if zone.kinds and kind not in zone.kinds]
    if not closed:
        return floor
    pixels, size = floor.pixels.copy(), floor.resolution
    for zone in closed:
        corners = np.array([floor.origin.inner(*corner) for corner in zone.polygon]) / size
        area = shapely.buffer(shapely.Polygon(corners), 0.49, join_style="mitre")
        left, bottom = np.floor(corners.min(axis=0)).clip(0).astype(int)
        right, top = np.ceil(corners.max(axis=0)).clip(0).astype(int)
        window = pixels[bottom:top, left:right]
        rows, columns = np.indices(window.shape)
        is_inside = shapely.contains_xy(area, left + columns + 0.5, bottom + rows + 0.5)
        window[is_inside & (window == FREE)] = KEEPOUT
    return replace(floor, pixels=pixels)


def anchors_of(scenario: Scenario) -> list[Point]:
    """The points that lines should go through."""
    named = starts_of(scenario), depots_of(scenario), scenario.stations, scenario.chargers
    return [*_cabins_of(scenario), *(point for points in named for point in points.values())]


def _cabins_of(scenario: Scenario) -> dict[Point, float | None]:
    """Each with the way to face, to drive in."""
    lifts = scenario.building.lifts
    return {
        at: None if lift.yaw is None else math.remainder(lift.yaw + math.pi, math.tau)
        for lift in lifts
        for at in lift.cabins
    }


def timed_layout(scenario: Scenario, floor: Raster, walls: Raster, driven: bool) -> TimedLayout:
    """For the body at the scenario's top level, if that is a disc that never reverses."""
    body = scenario.body
    rules = TrafficRules(body, scenario.zones, scenario.speed_mask, scenario.building)
    if scenario.lanes is not None:
        make = WholeLaneLayout if scenario.file_nodes_only else LaneLayout
        return make(scenario.lanes, floor, walls, body, rules, driven)
    return FreeLayout(floor, walls, body, rules, anchors_of(scenario), driven)


def kind_layout(
    whole: Scenario, kind: str, floor: Raster, walls: Raster, driven: bool, drawn_for: Scenario
) -> TimedLayout:
    scenario = whole.for_kind(kind)
    try:
        if not scenario.body.is_oriented:
            return timed_layout(scenario, floor, walls, driven)
        rules = TrafficRules(scenario.body, scenario.zones, scenario.speed_mask, scenario.building)
        named, starts = (
            _named_places(whole, kind),
            [r.start.point for r in whole.robots if r.kind == kind],
        )
        wanted = [at.point for at in _named_places(drawn_for, kind)]
        return PoseLayout(
            (floor, walls), scenario.lanes, scenario.body, rules, named, starts, wanted, driven
        )
    except InputError as error:
        raise InputError(for_kind(kind, str(error))) from None


def mixed_layout(
    scenario: Scenario, floor: Raster, walls: Raster, driven: bool, drawn_for: Scenario
) -> MixedLayout:
    """Lines go through the places of `drawn_for`."""
    if scenario.file_nodes_only:
        raise InputError("file_nodes_only needs one kind of robot: a disc that never reverses")
    parts = {
        kind: kind_layout(
            scenario, kind, floor_for(kind, floor, scenario.zones), walls, driven, drawn_for
        )
        for kind in scenario.kinds
    }
    return MixedLayout(parts, floor, scenario.body, driven)


def _named_places(scenario: Scenario, kind: str) -> list[Named]:
    robots = [robot for robot in scenario.robots if robot.kind == kind]
    named = [Named(robot.start.point, robot.start.yaw) for robot in robots]
    named += [Named(robot.depot) for robot in robots if robot.depot]
    named += [
        Named(point, scenario.yaw_at(name))
        for name, point in scenario.stations.items()
        if scenario.admits(kind, name)
    ]
    named += [
        Named(scenario.chargers[at], scenario.charger_yaws.get(at))
        for at in scenario.chargers_for(kind)
    ]
    named += [Named(*cabin) for cabin in _cabins_of(scenario).items()]
    facing = islice(scenario.item_yaws.items(), MOST_ITEM_SPURS)
    return named + [Named(scenario.items[name], yaw) for name, yaw in facing]
