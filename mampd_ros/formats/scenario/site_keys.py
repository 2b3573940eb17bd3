"""Keys of a scenario that only the timed model has: zones and the speed mask."""

import math
from pathlib import Path
from typing import Any

from mampd_ros.formats.maps.nav2_map import read_nav2_map
from mampd_ros.formats.parsing.files import beside
from mampd_ros.formats.parsing.values import Value, shown
from mampd_ros.formats.scenario.kind_keys import KIND_NAMES
from mampd_ros.formats.scenario.records import level_of, polygon_of, yaw_of
from mampd_ros.model import limits
from mampd_ros.model.building.fittings import ZONE, Building, Gate
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.scenario import SpeedMask, Zone

ZONE_RULES = ("direction", "max_speed", "kinds", "most_robots", "no_stopping")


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


def zones_of(value: Value, sheet: Sheet, reach: float) -> tuple[tuple[Zone, ...], list[Gate]]:
    """With the gates of those that have one. A centre within `reach` of such a zone counts."""
    zones: dict[str, Zone] = {}
    gates = []
    for number, entry in enumerate(value.entries(limits.ZONES), start=1):
        keys = entry.fields("polygon", f"name level {' '.join(ZONE_RULES)}")
        name = keys["name"].id() if "name" in keys else f"zone {number}"
        if name in zones:
            entry.fail(f"{shown(name)} is given twice")
        if keys.keys().isdisjoint(ZONE_RULES):
            entry.fail("a zone needs a direction, a max_speed, kinds, most_robots or no_stopping")
        direction = yaw_of(keys["direction"]) if "direction" in keys else None
        speed = keys["max_speed"].number(limits.SLOWEST) if "max_speed" in keys else math.inf
        kinds = KIND_NAMES.read(keys["kinds"]) if "kinds" in keys else ()
        level = level_of(keys, sheet)
        polygon = tuple(sheet.unfold(corner, level) for corner in polygon_of(keys["polygon"]))
        zones[name] = Zone(name, polygon, direction, speed, kinds)
        most = keys["most_robots"].integer(1, limits.ROBOTS) if "most_robots" in keys else None
        no_stopping = "no_stopping" in keys and keys["no_stopping"].truth()
        if most or no_stopping:
            own = 0.0 if no_stopping else reach
            gates.append(Gate(name, ZONE, (polygon,), True, own, no_stopping, most, no_stopping))
    return tuple(zones.values()), gates


def zone_data(zone: Zone, building: Building) -> dict[str, Any]:
    """The inverse, for one zone."""
    sheet, gates = building.sheet, (at for at in building.zones if at.outlines == (zone.polygon,))
    gate = next((at for at in gates if at.name == zone.name), None)
    speed = None if zone.max_speed == math.inf else zone.max_speed
    return {
        "name": zone.name,
        "polygon": list(map(sheet.fold, zone.polygon)),
        "level": sheet.name_at(zone.polygon[0]),
        "most_robots": gate and gate.most,
        "no_stopping": bool(gate and gate.no_stopping),
        "direction": zone.direction,
        "max_speed": speed,
    } | ({"kinds": zone.kinds} if zone.kinds else {})
