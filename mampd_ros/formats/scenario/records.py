"""Places and poses, which look the same in scenarios, CSV files and messages."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from mampd_ros.formats.parsing.files import log
from mampd_ros.formats.parsing.shapes import ID, NUMBER, POINT, Keys, Shape, integer, list_of
from mampd_ros.formats.parsing.tables import columns_in, read_table
from mampd_ros.formats.parsing.values import Value, shown
from mampd_ros.model import limits
from mampd_ros.model.building.sheet import OnLevel, Sheet
from mampd_ros.model.errors import FieldError
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.site.roadmaps.lane_places import NamedPlace

MOST_YAW = 6.3
ITEM_COLUMNS = {"id": ("id", "item", "item id", "item_id"), "x": ("x",), "y": ("y",)}
YAW_COLUMNS = {"yaw": ("yaw", "yaw (rad)", "yaw [rad]")}
GOODS_KEYS = {"sku": ID, "quantity": integer(0, limits.QUANTITY), "size": integer(1, limits.SIZE)}
GOODS_COLUMNS = {name: (name,) for name in (*GOODS_KEYS, "level")}
UNREAD_SHEET = Sheet()
TOTALS = ("total", "totals", "grand total", "sum")


class Places(NamedTuple):
    points: dict[str, Point]
    yaws: dict[str, float]  # of those that have one
    others: dict[str, dict[str, Any]]  # the further keys of those that have any

    def column(self, key: str) -> dict[str, Any]:
        """One of those keys, for the places that have it."""
        return {name: own[key] for name, own in self.others.items() if key in own}


def place_keys(key: str) -> Keys:
    """`key` holds the place's name."""
    return Keys({key: ID, "x": NUMBER, "y": NUMBER}, {"yaw": YAW, "level": LEVEL})


def level_of(keys: Mapping[str, Value], sheet: Sheet) -> int:
    """By the key `level`. A sheet that knows no names may lack its lane file."""
    try:
        return sheet.number_of(keys["level"].id() if "level" in keys else None)
    except FieldError as error:
        return 0 if sheet is UNREAD_SHEET else keys["level"].fail(str(error))


def places_of(rows: Iterable[Value], key: str, sheet: Sheet, **others: Shape) -> Places:
    """Named points. Their rows may have `others` as keys too."""
    places, keys = Places({}, {}, {}), place_keys(key) | Keys(optional=others)
    for row in rows:
        fields = keys.fields_in(row)
        read = keys.read(fields)
        if read[key] in places.points:
            fields[key].fail(f"{shown(read[key])} is given twice")
        places.points[read[key]] = sheet.unfold((read["x"], read["y"]), level_of(fields, sheet))
        if "yaw" in read:
            places.yaws[read[key]] = read["yaw"]
        if further := {name: read[name] for name in others if name in read}:
            places.others[read[key]] = further
    return places


def with_known_places(
    rows: list[Value], known: Mapping[str, NamedPlace], sheet: Sheet
) -> list[Value]:
    """A row that is only a name, or has no point, gets the place that the lane file calls so."""

    def filled(row: Value) -> Value:
        data = row.data if isinstance(row.data, dict) else {"name": row.data}
        keys = {key.strip().lower(): key for key in data}
        if "name" not in keys or keys.keys() & {"x", "y"}:
            return row
        name = replace(row, data=data[keys["name"]]).id()
        if name not in known:
            row.fail(f"give its x and y, as the lane file has no place {shown(name)} on a lane")
        (x, y), yaw = sheet.fold(known[name].point), known[name].yaw
        place = {"x": repr(x), "y": repr(y)} | (
            {} if yaw is None or "yaw" in keys else {"yaw": repr(math.remainder(yaw, math.tau))}
        )
        if sheet.borders:
            place[keys.get("level", "level")] = sheet.names[sheet.level_at(known[name].point)]
        return replace(row, data=data | place)

    return list(map(filled, rows)) if known else rows


def place_rows(
    points: Mapping[str, Point], yaws: Mapping[str, float], key: str, sheet: Sheet
) -> list[dict[str, object]]:
    """The inverse of `places_of`."""
    return [
        {key: name, **dict(zip(OnLevel._fields, sheet.given(point)))}
        | ({"yaw": yaws[name]} if name in yaws else {})
        for name, point in points.items()
    ]


def yaw_of(value: Value) -> float:
    yaw = value.number()
    if abs(yaw) > MOST_YAW:
        value.fail(f"a yaw of {yaw:g} is over a full turn; give it in radians")
    return yaw


def pose_of(value: Value) -> Pose:
    """[x, y] or [x, y, yaw]."""
    x, y, *yaw = value.numbers(2, 3)
    return Pose(x, y, yaw_of(value.entries()[2]) if yaw else 0.0)


def polygon_of(value: Value) -> tuple[Point, ...]:
    """At least three corners, each [x, y]. The first need not be repeated at the end."""
    pairs = (entry.numbers(2) for entry in value.entries(limits.POLYGON_POINTS))
    corners = [(x, y) for x, y in pairs]
    if len(set(corners)) < 3:
        value.fail("a polygon needs at least three different corners, each [x, y]")
    if corners[0] == corners[-1]:
        del corners[-1]
    ends = zip(corners, [*corners[1:], corners[0]])
    sides = shapely.linestrings([side for side in ends if side[0] != side[1]])
    if shapely.crosses(sides[:, None], sides).any():
        value.fail("two of its sides cross; list the corners in their order round the area")
    return tuple(corners)


YAW = Shape(NUMBER.schema, yaw_of).about("radians; the way that the robot faces at the stop")
LEVEL = ID.about("the name of a level; by default the first")
POSE = Shape(list_of(NUMBER, 3, 2).schema, pose_of)
POLYGON = Shape(list_of(POINT, limits.POLYGON_POINTS, 3).schema, polygon_of)


def warn_of_columns(
    path: Path, columns: Mapping[str, Sequence[str]], newer: Mapping[str, Sequence[str]]
) -> None:
    """Of those that format 1 ignores."""
    ignored = sorted(columns_in(path, {**columns, **newer}, "id") & newer.keys())
    if ignored:
        names = ", ".join(ignored)
        log.warning(
            "%s: ignored columns: %s; add `format: 2` to the scenario to use them", path, names
        )


def item_rows(path: Path, with_yaws: bool = False, with_goods: bool = False) -> list[Value]:
    columns = ITEM_COLUMNS | (YAW_COLUMNS if with_yaws else {})
    rows = read_table(path, columns | (GOODS_COLUMNS if with_goods else {}), "id x y", "x y yaw")
    if rows and rows[-1].data.get("id", "").lower().rstrip(":") in TOTALS:
        rows[-1].fail("this looks like a spreadsheet's total; delete the row, or rename the item")
    return rows
