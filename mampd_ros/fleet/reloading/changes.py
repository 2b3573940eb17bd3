"""How two scenarios differ: what only a restart can change, and the rest in words."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

from mampd_ros.model.errors import some
from mampd_ros.model.scenario import Body, Scenario

# The other keys of a body are read by the robots' drivers too, when those start.
PLANNERS_OWN = ("pick_time", "drop_time", "snap_distance")


def restart_needed_for(old: Scenario, new: Scenario) -> str:
    """The first change that a running fleet cannot take, if there is one."""
    return next(_deep_changes(old, new), "")


def _deep_changes(old: Scenario, new: Scenario) -> Iterator[str]:
    if old.model != new.model:
        yield "the model"
    if (old.sheet.names, old.sheet.shifts) != (new.sheet.names, new.sheet.shifts):
        yield "the levels, or their sizes"
    if list(old.kinds) != list(new.kinds):
        yield "which kinds of robot there are"
    if old.file_nodes_only != new.file_nodes_only:
        yield "file_nodes_only"
    for kind in old.kinds or [""]:
        before, after = (at.kind_named(kind).body for at in (old, new))
        for key in (field.name for field in fields(Body) if field.name not in PLANNERS_OWN):
            if getattr(before, key) != getattr(after, key):
                yield f"{key} of the kind {kind}" if kind else key
    known = {robot.name: robot for robot in old.robots}
    for robot in (robot for robot in new.robots if robot.name in known):
        was = known[robot.name]
        if (was.kind, was.odom_origin) != (robot.kind, robot.odom_origin):
            yield f"the kind or the odom_origin of {robot.name}"
        if old.vehicle_of(was) != new.vehicle_of(robot):
            yield f"the vda5050 keys of {robot.name}"


def changes_in_words(old: Scenario, new: Scenario) -> list[str]:
    """Of the things that have names."""
    before, after, words = _things_in(old), _things_in(new), []
    for what in before:
        was, now = before[what], after[what]
        for verb, names in (
            ("added", [name for name in now if name not in was]),
            ("changed", [name for name in now if name in was and was[name] != now[name]]),
            ("removed", [name for name in was if name not in now]),
        ):
            words += [f"{verb} {what}{'s' * (len(names) > 1)} {some(names, 3)}"] if names else []
    return words


def _things_in(scenario: Scenario) -> dict[str, Mapping[str, Any]]:
    def with_keys(points: Mapping[str, Any], *others: Mapping[str, Any]) -> Mapping[str, Any]:
        return {name: (at, *(own.get(name) for own in others)) for name, at in points.items()}

    building, graph = scenario.building, scenario.lanes
    station_keys = scenario.station_rules, scenario.station_kinds, building.station_devices
    charger_keys = scenario.charger_yaws, scenario.charger_robots, scenario.charger_kinds
    return {
        "robot": {robot.name: robot for robot in scenario.robots},
        "station": with_keys(scenario.stations, scenario.station_yaws, *station_keys),
        "charger": with_keys(scenario.chargers, *charger_keys),
        "item": with_keys(scenario.items, scenario.item_yaws, scenario.goods),
        "zone": with_keys(
            {at.name: at for at in scenario.zones}, {at.name: at for at in building.zones}
        ),
        "door": {door.name: door for door in building.doors},
        "lift": {lift.name: lift for lift in building.lifts},
        "lane": {lane.name: (lane, graph.line_of(lane)) for lane in graph.lanes} if graph else {},
    }
