"""Items and orders, which look the same in scenarios, CSV files and messages."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from mampd_ros.formats.documents import read_yaml
from mampd_ros.formats.tables import read_table
from mampd_ros.formats.values import Value, shown
from mampd_ros.model import limits
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.model.scenario import Order, Scenario

MOST_PRIORITY = 1000
MOST_YAW = 6.3
ITEM_COLUMNS = {"id": ("id", "item", "item id", "item_id"), "x": ("x",), "y": ("y",)}
TOTALS = ("total", "totals", "grand total", "sum")
ORDER_COLUMNS = {
    "id": ("order", "order id", "order_id", "id"),
    "items": ("items", "item", "item id", "item_id"),
    "station": ("station",),
    "priority": ("priority",),
    "at": ("at",),
}


class Places(NamedTuple):
    points: dict[str, Point]
    yaws: dict[str, float]  # of those that have one


def places_of(rows: Iterable[Value], key: str) -> Places:
    """Named points, from mappings with `key`, x, y and perhaps a yaw."""
    places = Places({}, {})
    for row in rows:
        fields = row.fields(f"{key} x y", "yaw")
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
    return tuple(corners[:-1] if corners[0] == corners[-1] else corners)


def order_of(value: Value, extra_keys: str = "") -> Order:
    fields = value.fields("id items", f"station priority {extra_keys}")
    items = tuple(entry.id() for entry in fields["items"].entries(limits.ORDER_ITEMS))
    if not items:
        fields["items"].fail("an order needs at least one item")
    return Order(
        fields["id"].id(),
        items,
        fields["station"].id() if "station" in fields else None,
        fields["priority"].integer(-MOST_PRIORITY, MOST_PRIORITY) if "priority" in fields else 0,
        at=fields["at"].number(0) if "at" in fields else 0.0,
    )


def orders_of(rows: Iterable[Value], stations: Iterable[str]) -> tuple[Order, ...]:
    orders: dict[str, Order] = {}
    for row in rows:
        order = order_of(row, "at")
        if order.id in orders:
            row.fail(f"the order id {shown(order.id)} is given twice")
        if order.station is not None and order.station not in stations:
            row.fail(f"the station {shown(order.station)} is not among the scenario's stations")
        orders[order.id] = order
    return tuple(orders.values())


def item_rows(path: Path, with_yaws: bool = False) -> list[Value]:
    columns = ITEM_COLUMNS | ({"yaw": ("yaw", "yaw (rad)", "yaw [rad]")} if with_yaws else {})
    rows = read_table(path, columns, "id x y", numeric="x y yaw")
    if rows and rows[-1].data.get("id", "").lower().rstrip(":") in TOTALS:
        rows[-1].fail("this looks like a spreadsheet's total; delete the row, or rename the item")
    return rows


def order_rows(path: Path, known_items: Iterable[str]) -> list[Value]:
    """Rows with one id make one order. A cell may list items, unless it is a known id as it is."""
    merged: dict[str, Value] = {}
    for row in read_table(path, ORDER_COLUMNS, "id items", numeric="at"):
        fields = row.fields("id items", "station priority at")
        cell = fields["items"].text(limits.MESSAGE_BYTES)
        parts = [cell] if cell in known_items else re.split(r"[,;|]", cell)
        first = merged.setdefault(fields["id"].id(), row)
        listed = [] if first is row else first.data["items"]
        listed += [part for part in parts if part.strip()]
        first.data["items"] = listed
        for key in fields.keys() - {"id", "items"}:
            if first.data.setdefault(key, row.data[key]) != row.data[key]:
                fields[key].fail(f"differs from line {first.line} of the same order")
    return list(merged.values())


def read_order_file(path: Path, scenario: Scenario) -> tuple[Order, ...]:
    """Orders from a CSV file, or from a list in YAML or JSON."""
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        return orders_of(read_yaml(path).entries(limits.QUEUED_ORDERS), scenario.stations)
    return orders_of(order_rows(path, scenario.items), scenario.stations)
