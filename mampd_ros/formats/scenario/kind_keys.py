"""What describes a robot's make: at a scenario's top level, and for each entry of `kinds`."""

import json
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import shapely

from mampd_ros.formats.parsing.shapes import ID, Fields, list_of
from mampd_ros.formats.parsing.values import Value, naming, shown, suggestion
from mampd_ros.formats.scenario.records import polygon_of
from mampd_ros.formats.scenario.vehicle_keys import SHARED_KEYS, vehicle_of
from mampd_ros.model import limits
from mampd_ros.model.geometry import Point
from mampd_ros.model.scenario import Battery, Body, Kind, Scenario
from mampd_ros.model.vehicle import Vehicle

BODY_RANGES = {
    "robot_radius": (0.01, 10.0),
    "margin": (0.0, 10.0),
    "cell_size": (0.02, 100.0),
    "max_speed": (0.01, 100.0),
    "max_turn_rate": (0.01, 1000.0),
    "max_acceleration": (0.01, 1000.0),
    "pick_time": (0.0, 3600.0),
    "drop_time": (0.0, 3600.0),
    "snap_distance": (0.0, 50.0),
    "loaded_speed": (0.01, 100.0),
    "reverse_speed": (0.0, 100.0),
}
SITE_WIDE = ("cell_size", "snap_distance")
MIXED_KEYS = ("kinds", "footprint", "loaded_speed", "reverse_speed")
KIND_KEYS = " ".join(
    [
        "footprint capacity battery vda5050 graph",
        *(key for key in BODY_RANGES if key not in SITE_WIDE),
    ]
)
KIND_NAMES = list_of(ID, limits.KINDS, 1)
LEAST_SPAN = 0.05  # of a charge, from the reserve to charge_to
MOST_RESERVE = 0.9
MOST_CORNERS = 64


def kinds_of(document: Value, keys: Fields, vehicle: Vehicle, has_lanes: bool) -> dict[str, Kind]:
    """By name, and still without lanes. The top level is named "", if it has a body."""
    entries = keys["kinds"].mapping() if "kinds" in keys else {}
    if len(entries) > limits.KINDS:
        keys["kinds"].fail(f"{len(entries)} are over the limit of {limits.KINDS}")
    sizes, battery = _sizes_of(keys), _battery_of(keys.get("battery"), None)
    kinds = {}
    if "robot_radius" in sizes:
        with naming(document.source):
            kinds[""] = Kind(_body_of(sizes, bool(entries)), 1, battery, vehicle)
    elif not entries:
        document.fail("robot_radius is missing", "robot_radius")
    for written, entry in entries.items():
        name, own = replace(entry, data=written).id(), entry.fields("", KIND_KEYS)
        if name in kinds:
            entry.fail(f"{shown(name)} is given twice")
        if "graph" in own and not has_lanes:
            own["graph"].fail("this needs a lane file under the key lanes")
        own_sizes = sizes | _sizes_of(own)
        if "robot_radius" not in own_sizes:
            entry.fail("give it a robot_radius or a footprint")
        settings = (
            SHARED_KEYS.read(SHARED_KEYS.fields_in(own["vda5050"])) if "vda5050" in own else {}
        )
        kinds[name] = Kind(
            _body_of(own_sizes, is_one_of_many=True),
            own["capacity"].integer(1, limits.PLAN_ITEMS) if "capacity" in own else 1,
            _battery_of(own.get("battery"), battery),
            vehicle_of(settings).over(vehicle),
            graph=own["graph"].id() if "graph" in own else None,
        )
    least = min(2 * kind.body.narrow.disc for kind in kinds.values())
    if sizes.get("cell_size", least) < least - 1e-9:
        keys["cell_size"].fail(
            f"must be at least {least:g}, the narrowest kind's width and margins"
        )
    return kinds


def _sizes_of(keys: Fields) -> dict[str, Any]:
    """The fields of a `Body` that are given. One shape takes the place of the other."""
    sizes: dict[str, Any] = {
        name: keys[name].number(*span) for name, span in BODY_RANGES.items() if name in keys
    }
    if 0 < sizes.get("reverse_speed", 0) < limits.SLOWEST:
        keys["reverse_speed"].fail(f"must be 0, or at least {limits.SLOWEST:g}")
    if "footprint" in keys:
        if "robot_radius" in keys:
            keys["footprint"].fail("give either robot_radius or footprint")
        corners = footprint_of(keys["footprint"])
        return sizes | {"footprint": corners, "robot_radius": radius_round(corners)}
    return sizes | ({"footprint": None} if "robot_radius" in keys else {})


def radius_round(corners: Iterable[Point]) -> float:
    return max(math.hypot(*corner) for corner in corners)


def footprint_of(value: Value) -> tuple[Point, ...]:
    """A list of corners, or that list in quotes, as nav2 has it."""
    if isinstance(value.data, str):
        try:
            value = replace(value, data=json.loads(value.text(), parse_float=str, parse_int=str))
        except (ValueError, RecursionError):
            value.fail(f"expected a list of corners, each [x, y], not {shown(value.data)}")
    value.entries(MOST_CORNERS)
    corners, (least, most) = polygon_of(value), BODY_RANGES["robot_radius"]
    outline = shapely.Polygon(corners).convex_hull
    if radius_round(corners) > most:
        value.fail(f"a corner is over {most:g} m from the robot's centre; corners are in metres")
    if outline.buffer(-least / 2).is_empty:
        value.fail(f"it is less than {least:g} m wide")
    if not outline.intersects(shapely.Point(0, 0)):
        value.fail("it must lie round [0, 0], the point that the robot turns on")
    return corners


def _body_of(sizes: dict[str, Any], is_one_of_many: bool) -> Body:
    """A kind that is too wide for `cell_size` has lines of its own."""
    body = Body(**{name: size for name, size in sizes.items() if name != "cell_size"})
    if is_one_of_many and sizes.get("cell_size", 0) < 2 * body.narrow.disc - 1e-9:
        return body
    return Body(**sizes)


def _battery_of(value: Value | None, shared: Battery | None) -> Battery | None:
    if value is None:
        return shared
    keys = value.fields("", "drive_time idle_time charge_time reserve charge_to")
    spans = {"reserve": (0.0, MOST_RESERVE), "charge_to": (0.0, 1.0)}
    own = {name: keys[name].number(*spans.get(name, (1.0, 1e12))) for name in keys}
    battery = replace(shared or Battery(), **own)
    if battery.charge_to < battery.reserve + LEAST_SPAN:
        keys.get("charge_to", value).fail(f"must be at least {LEAST_SPAN:g} above the reserve")
    return battery


def require_kinds(value: Value, named: Iterable[str], known: Collection[str]) -> None:
    names = [name for name in known if name]
    for name in (name for name in named if name not in names):
        hint = suggestion(name, names) if names else "; describe it under the key kinds"
        value.fail(f"there is no kind {shown(name)}{hint}")


def kinds_data(scenario: Scenario) -> dict[str, Any]:
    """The inverse of `kinds_of`, less what is for VDA 5050."""
    kinds: Mapping[str, Kind] = scenario.kinds or {"": scenario.kind_named("")}
    data = {key: getattr(scenario.body, key) for key in SITE_WIDE}
    data |= _kind_data(kinds[""]) if "" in kinds else {}
    named = {
        name: _kind_data(kind) | {"capacity": kind.capacity, "graph": kind.graph}
        for name, kind in kinds.items()
        if name
    }
    if not scenario.kinds:
        return {key: value for key, value in data.items() if key not in MIXED_KEYS}
    return data | {"kinds": named}


def _kind_data(kind: Kind) -> dict[str, Any]:
    left_out = (*SITE_WIDE, "robot_radius" if kind.body.footprint else "footprint")
    data = {key: value for key, value in vars(kind.body).items() if key not in left_out}
    data["loaded_speed"] = kind.body.top_speed(is_loaded=True)
    return data | {"battery": kind.battery and dict(vars(kind.battery))}
