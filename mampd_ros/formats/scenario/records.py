"""Places and poses, which look the same in scenarios, CSV files and messages."""

from collections.abc import Iterable
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from mampd_ros.formats.parsing.tables import read_table
from mampd_ros.formats.parsing.values import Value, shown
from mampd_ros.model import limits
from mampd_ros.model.geometry import Point, Pose, cross

MOST_YAW = 6.3
ITEM_COLUMNS = {"id": ("id", "item", "item id", "item_id"), "x": ("x",), "y": ("y",)}
TOTALS = ("total", "totals", "grand total", "sum")


class Places(NamedTuple):
    points: dict[str, Point]
    yaws: dict[str, float]  # of those that have one


def places_of(rows: Iterable[Value], key: str, others: str = "") -> Places:
    """Named points, from mappings with `key`, x, y, and perhaps a yaw and `others`."""
    places = Places({}, {})
    for row in rows:
        fields = row.fields(f"{key} x y", f"yaw {others}")
        name = fields[key].id()
        if name in places.points:
            fields[key].fail(f"{shown(name)} is given twice")
        places.points[name] = fields["x"].number(), fields["y"].number()
        if "yaw" in fields:
            places.yaws[name] = yaw_of(fields["yaw"])
    return places


def place_rows(
    points: dict[str, Point], yaws: dict[str, float], key: str
) -> list[dict[str, object]]:
    """The inverse of `places_of`."""
    return [
        {key: name, "x": x, "y": y} | ({"yaw": yaws[name]} if name in yaws else {})
        for name, (x, y) in points.items()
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
    sides = zip(corners, [*corners[1:], corners[0]])
    if any(cross(one, other) for one, other in combinations(sides, 2)):
        value.fail("two of its sides cross; list the corners in their order round the area")
    return tuple(corners)


def item_rows(path: Path, with_yaws: bool = False) -> list[Value]:
    columns = ITEM_COLUMNS | ({"yaw": ("yaw", "yaw (rad)", "yaw [rad]")} if with_yaws else {})
    rows = read_table(path, columns, "id x y", numeric="x y yaw")
    if rows and rows[-1].data.get("id", "").lower().rstrip(":") in TOTALS:
        rows[-1].fail("this looks like a spreadsheet's total; delete the row, or rename the item")
    return rows
