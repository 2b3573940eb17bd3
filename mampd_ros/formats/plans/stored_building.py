"""What a building adds to a plan file. Its points are on the sheet."""

from dataclasses import asdict
from typing import Any

from mampd_ros.formats.parsing.shapes import (
    ID,
    POINT,
    REMARK,
    TRUTH,
    Keys,
    choice,
    integer,
    list_of,
    number,
    record,
)
from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits
from mampd_ros.model.building.fittings import DOOR, ZONE, Building, Gate, Lift
from mampd_ros.model.building.sheet import Sheet

SIZE = number(0)
POINTS = list_of(POINT, limits.LANE_CORNERS)
SHEET = record(
    Keys(
        {
            "names": list_of(REMARK, limits.LEVELS),
            "shifts": POINTS,
            "axis": POINT,
            "borders": list_of(number()),
        }
    ),
    lambda keys: Sheet(**keys),
)
GATE = record(
    Keys(
        {"name": ID, "role": choice(DOOR, ZONE), "outlines": list_of(POINTS, 2 * limits.LANES)}
        | dict.fromkeys(("is_polygon", "by_body", "no_stopping"), TRUTH)
        | dict.fromkeys(("reach", "open_time"), SIZE),
        {"most": integer(1, limits.ROBOTS)},
    ),
    lambda keys: Gate(**keys),
)
LIFT = record(
    Keys(
        {"name": ID, "cabins": POINTS}
        | dict.fromkeys(("radius", "travel_time", "door_time"), SIZE),
        {"size": POINT, "yaw": number()},
    ),
    lambda keys: Lift(**keys),
)
BUILDING = record(
    Keys(
        {
            "sheet": SHEET,
            "lifts": list_of(LIFT, limits.LIFTS),
            "doors": list_of(GATE),
            "zones": list_of(GATE),
        }
    ),
    lambda keys: Building(**keys),
)


def building_data(building: Building) -> dict[str, Any]:
    fittings = {
        key: list(map(asdict, getattr(building, key))) for key in ("lifts", "doors", "zones")
    }
    return {"sheet": asdict(building.sheet), **fittings}


def building_in(value: Value) -> Building:
    building: Building = BUILDING.read(value)
    sheet, count = building.sheet, len(building.sheet.names)
    is_sound = len(sheet.shifts) == count == len(sheet.borders) + 1
    for gate in building.gates:
        is_sound &= min(map(len, gate.outlines), default=0) >= (3 if gate.is_polygon else 1)
    return building if is_sound else value.fail("damaged")
