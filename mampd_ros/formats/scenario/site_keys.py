"""Keys of a scenario that only the timed model has: zones and the speed mask."""

import math
from pathlib import Path
from typing import Any

from mampd_ros.formats.maps.nav2_map import read_nav2_map
from mampd_ros.formats.parsing.files import beside
from mampd_ros.formats.parsing.values import Value, shown
from mampd_ros.formats.scenario.kind_keys import KIND_NAMES
from mampd_ros.formats.scenario.records import polygon_of, yaw_of
from mampd_ros.model import limits
from mampd_ros.model.scenario import SpeedMask, Zone


def speed_mask_source(value: Value, scenario: Path) -> dict[str, Any]:
    """The key `speed_mask` in its long form, with an absolute path."""
    keys = long_form(value, "base multiplier percent")
    source: dict[str, Any] = {
        key: keys[key].number() for key in ("base", "multiplier") if key in keys
    }
    if "percent" in keys:
        source["percent"] = keys["percent"].truth()
    return source | {"file": str(beside(scenario, keys["file"].text()).absolute())}


def speed_mask_of(source: dict[str, Any]) -> SpeedMask:
    numbers = {key: value for key, value in source.items() if key != "file"}
    return SpeedMask(read_nav2_map(Path(source["file"]), is_mask=True), **numbers)


def long_form(value: Value, optional: str) -> dict[str, Value]:
    return value.fields("file", optional) if isinstance(value.data, dict) else {"file": value}


def zones_of(value: Value) -> tuple[Zone, ...]:
    zones: dict[str, Zone] = {}
    for number, entry in enumerate(value.entries(limits.ZONES), start=1):
        keys = entry.fields("polygon", "name direction max_speed kinds")
        name = keys["name"].id() if "name" in keys else f"zone {number}"
        if name in zones:
            entry.fail(f"{shown(name)} is given twice")
        if keys.keys().isdisjoint(("direction", "max_speed", "kinds")):
            entry.fail("a zone needs a direction, a max_speed or kinds")
        direction = yaw_of(keys["direction"]) if "direction" in keys else None
        speed = keys["max_speed"].number(limits.SLOWEST) if "max_speed" in keys else math.inf
        kinds = KIND_NAMES.read(keys["kinds"]) if "kinds" in keys else ()
        zones[name] = Zone(name, polygon_of(keys["polygon"]), direction, speed, kinds)
    return tuple(zones.values())


def zone_data(zone: Zone) -> dict[str, Any]:
    """The inverse, for one zone."""
    speed = None if zone.max_speed == math.inf else zone.max_speed
    return {
        "name": zone.name,
        "polygon": zone.polygon,
        "direction": zone.direction,
        "max_speed": speed,
    } | ({"kinds": zone.kinds} if zone.kinds else {})
