"""The keys `doors`, `lifts` and `refuges`, and what a lane file adds to them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely

from mampd_ros.formats.parsing.shapes import ID, POINT, Fields
from mampd_ros.formats.parsing.values import Value, shown, suggestion
from mampd_ros.formats.scenario.records import level_of, places_of, yaw_of
from mampd_ros.model import limits
from mampd_ros.model.building.fittings import (
    DOOR,
    OPEN_TIME,
    ZONE,
    Building,
    Gate,
    Lift,
    StationDevice,
)
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.geometry import Pose
from mampd_ros.model.lanes import Cabin, Lanes
from mampd_ros.model.raster import Raster

BUILDING_KEYS = ("levels", "doors", "lifts", "refuges")
LIFT_TIMES = ("travel_time", "door_time")
LONGEST_TIME = 600.0  # seconds
CABIN_SIZES = 0.1, 100.0  # metres
MOST_CLEARANCE = 10.0  # metres
OCCUPIED = 100


def building_of(
    keys: Fields,
    sheet: Sheet,
    graphs: Iterable[Lanes],
    zones: Iterable[Gate],
    station_devices: Mapping[str, StationDevice],
    radius: float,
) -> Building:
    """`radius` is that of the largest robot."""
    filed = filed_building(list(graphs), sheet, radius)

    def rows(key: str, most: int) -> list[Value]:
        return keys[key].entries(most) if key in keys else []

    building = Building(
        sheet,
        _lifts_of(rows("lifts", limits.LIFTS), sheet, {at.name: at for at in filed.lifts}, radius),
        _doors_of(rows("doors", limits.DOORS), sheet, {at.name: at for at in filed.doors}),
        (*zones, *filed.zones),
        station_devices,
        places_of(rows("refuges", limits.ROBOTS), "name", sheet).points,
    )
    names = Counter(gate.name for gate in building.gates if gate.role != ZONE)
    names.update({device.name for device in station_devices.values()})
    for name in (name for name, count in names.items() if count > 1):
        key = next(key for key in ("doors", "lifts", "stations", "lanes", "levels") if key in keys)
        keys[key].fail(f"two devices have the name {shown(name)}")
    return building


def filed_building(graphs: Sequence[Lanes], sheet: Sheet, radius: float) -> Building:
    """What lane files have of one."""
    gates = [gate for lanes in graphs for gate in lanes.gates]
    lifts = _filed_lifts((cabin for lanes in graphs for cabin in lanes.cabins), sheet, radius)
    return Building(sheet, lifts, _merged(gates, DOOR), _merged(gates, ZONE))


def _merged(gates: Iterable[Gate], role: str) -> tuple[Gate, ...]:
    """Those of one name are one, on whichever levels and graphs they are."""
    found: dict[str, Gate] = {}
    for gate in (gate for gate in gates if gate.role == role):
        outlines = *found.get(gate.name, gate).outlines, *gate.outlines
        found[gate.name] = replace(gate, outlines=tuple(dict.fromkeys(outlines)))
    return tuple(found.values())


def _filed_lifts(cabins: Iterable[Cabin], sheet: Sheet, radius: float) -> tuple[Lift, ...]:
    """One that has lanes on one level only is still a shaft, which robots must not fall into."""
    floors = defaultdict[str, dict[int, Cabin]](dict)
    for cabin in cabins:
        floors[cabin.lift].setdefault(sheet.level_at(cabin.middle), cabin)
    lifts = {}
    for name, own in floors.items():
        first, *others = sorted(own.values(), key=lambda cabin: cabin.height)
        middles = tuple(cabin.middle for cabin in (first, *others))
        lifts[name] = Lift(name, middles, radius, first.size, first.yaw)
    return tuple(lifts.values())


def _named(rows: Iterable[Value], optional: str) -> Iterable[tuple[str, Value, Fields]]:
    met = set()
    for entry in rows:
        keys = entry.fields("name", optional)
        name = keys["name"].id()
        if name in met:
            keys["name"].fail(f"{shown(name)} is given twice")
        met.add(name)
        yield name, entry, keys


def _require(entry: Value, keys: Fields, names: str, filed: Iterable[str]) -> None:
    hint = f", and the lane file has none of this name{suggestion(keys['name'].id(), [*filed])}"
    for name in (name for name in names.split() if name not in keys):
        entry.fail(f"{name} is missing{hint if filed else ''}", name)


def _doors_of(rows: list[Value], sheet: Sheet, filed: dict[str, Gate]) -> tuple[Gate, ...]:
    """An entry with only the name of one of the lane file's says more of that one."""
    doors = dict(filed)
    for name, entry, keys in _named(rows, "line level open_time clearance"):
        if "line" in keys or name not in filed:
            _require(entry, keys, "line", filed)
            ends, level = [POINT.read(at) for at in keys["line"].entries(2)], level_of(keys, sheet)
            if len(set(ends)) < 2:
                keys["line"].fail("expected two different ends, each [x, y]")
            line = tuple(sheet.unfold(end, level) for end in ends)
            doors[name] = Gate(name, DOOR, (line,), open_time=OPEN_TIME)
        if "open_time" in keys:
            doors[name] = replace(doors[name], open_time=keys["open_time"].number(0, LONGEST_TIME))
        if "clearance" in keys:
            doors[name] = replace(doors[name], reach=keys["clearance"].number(0, MOST_CLEARANCE))
    return tuple(doors.values())


def _lifts_of(
    rows: list[Value], sheet: Sheet, filed: dict[str, Lift], radius: float
) -> tuple[Lift, ...]:
    """The same."""
    lifts = dict(filed)
    for name, entry, keys in _named(rows, f"x y levels size yaw {' '.join(LIFT_TIMES)}"):
        if keys.keys() & {"x", "y", "levels"} or name not in filed:
            _require(entry, keys, "x y levels", filed)
            point, names = (keys["x"].number(), keys["y"].number()), keys["levels"].entries()
            levels = [level_of({"level": at}, sheet) for at in names]
            if len(set(map(ID.read, names))) < max(len(names), 2):
                keys["levels"].fail("expected two or more different levels")
            lifts[name] = Lift(name, tuple(sheet.unfold(point, at) for at in levels), radius)
        own: dict = {key: keys[key].number(0, LONGEST_TIME) for key in LIFT_TIMES if key in keys}
        if "size" in keys:
            keys["size"].numbers(2)
            own["size"] = tuple(side.number(*CABIN_SIZES) for side in keys["size"].entries())
        if "yaw" in keys:
            own["yaw"] = yaw_of(keys["yaw"])
        lifts[name] = replace(lifts[name], **own)
    return tuple(lifts.values())


def with_cabin_walls(occupancy: Raster, lifts: Iterable[Lift]) -> Raster:
    """Where the side of a lift's door is known, the other three are walls."""
    pixels, size = occupancy.pixels.copy(), occupancy.resolution
    for lift in (lift for lift in lifts if lift.yaw is not None):
        width, depth = lift.size or (2 * lift.radius + 3 * size,) * 2
        outer = replace(lift, size=(width + 2 * size, depth + 2 * size))
        for middle in lift.cabins:
            front, *others = outer.outline_at(middle)
            corners = np.array([occupancy.origin.inner(*at) for at in (*others, front)]) / size
            left, bottom = (np.floor(corners.min(axis=0)) - 1).clip(0).astype(int)
            right, top = (np.ceil(corners.max(axis=0)) + 1).clip(0).astype(int)
            window = pixels[bottom:top, left:right]
            rows, columns = np.indices(window.shape)
            x, y = left + columns + 0.5, bottom + rows + 0.5
            ahead = Pose(*middle, lift.yaw or 0.0).inner(
                *occupancy.origin.outer(x * size, y * size)
            )[0]
            is_wall = shapely.distance(
                shapely.LineString(corners), shapely.points(x, y)
            ) <= math.sqrt(0.5)
            window[is_wall & (ahead <= depth / 2)] = OCCUPIED
    return replace(occupancy, pixels=pixels)
