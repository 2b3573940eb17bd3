"""Orders, which look the same in scenarios, CSV files and messages."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from mampd_ros.formats.parsing.documents import read_yaml
from mampd_ros.formats.parsing.files import log
from mampd_ros.formats.parsing.shapes import (
    ID,
    POINT,
    Fields,
    Keys,
    Shape,
    integer,
    list_of,
    nullable,
    number,
    record,
)
from mampd_ros.formats.parsing.tables import read_table
from mampd_ros.formats.parsing.values import NUMBER, Text, Value, shown
from mampd_ros.formats.scenario.vehicle_keys import PARAMETERS
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.scenario import Order, Scenario, Where

MOST_PRIORITY = 1000
LATEST_DUE = 1e11  # seconds; a time in milliseconds since 1970 is more
DATE_OR_TIME = re.compile(r"[0-9][-/:][0-9]")
STOCK_COLUMNS = {
    "id": ("order", "order id", "order_id", "id"),
    "items": ("items", "item", "item id", "item_id"),
    "station": ("station",),
    "priority": ("priority",),
    "at": ("at",),
}
COORDINATES = [f"{end}_{axis}" for end in ("from", "to") for axis in "xy"]
COLUMNS = STOCK_COLUMNS | {
    name: (name, name.replace("_", " ")) for name in ("from", "to", "due", *COORDINATES)
}


def _due(value: Value) -> float:
    if isinstance(value.data, str) and DATE_OR_TIME.search(value.data):
        value.fail(f"expected seconds on the fleet's clock, not a date like {shown(value.data)}")
    seconds = value.number(0, math.inf)
    if seconds > LATEST_DUE:
        value.fail(f"expected seconds up to {LATEST_DUE:g}, not milliseconds")
    return seconds


def _where(value: Value) -> Where:
    if isinstance(value.data, dict):
        value.fail("expected a station's name, or [x, y]")
    return (POINT if isinstance(value.data, list) else ID).read(value)


WHERE = Shape(
    {"description": "a station's name, or [x, y]", "anyOf": [ID, POINT]}, _where, name="where"
)
ORDER_KEYS = {  # besides its id
    "items": list_of(ID, limits.ORDER_ITEMS, least=1),
    "station": nullable(ID),
    "priority": integer(-MOST_PRIORITY, MOST_PRIORITY),
    "from": WHERE,
    "to": WHERE,
    "due": replace(number(0, LATEST_DUE), read=_due).about("seconds on the fleet's clock"),
    "action_parameters": PARAMETERS,
}


def _check(order: Value, fields: Fields) -> None:
    for one, other in (("items", "from"), ("station", "to")):
        if one in fields and other in fields:
            fields[other].fail(f"give either {one} or {other}")
    if "items" not in fields and "from" not in fields:
        order.fail("items is missing; a transport has from instead", "items")
    if "items" in fields and fields["items"].data == []:
        fields["items"].fail("an order needs at least one item")


def _order_of(keys: dict[str, Any]) -> Order:
    goal = keys.get("to", keys.get("station"))
    return Order(
        keys["id"],
        keys.get("items", (keys["id"],)),
        goal if isinstance(goal, str) else None,
        keys.get("priority", 0),
        at=keys.get("at", 0.0),
        origin=keys.get("from"),
        to=None if isinstance(goal, str) else goal,
        due=keys.get("due"),
        action_parameters=keys.get("action_parameters", ()),
    )


def order_shape(**more: Shape) -> Shape:
    """An order that may have `more` keys."""
    sources = [{"required": ["items"]}, {"required": ["from"]}]
    return record(Keys({"id": ID}, ORDER_KEYS | more), _order_of, _check, oneOf=sources)


LISTED_ORDER = order_shape(at=number(0))


def order_data(order: Order) -> dict[str, Any]:
    """As it would be sent."""
    source = {"items": order.items} if order.origin is None else {"from": order.origin}
    keys: dict[str, Any] = {
        "id": order.id,
        **source,
        "station": order.station,
        "to": order.to,
        "due": order.due,
    }
    keys["action_parameters"] = dict(order.action_parameters) or None
    return {key: value for key, value in keys.items() if value is not None} | {
        "priority": order.priority
    }


def orders_of(rows: Iterable[Value], stations: Collection[str]) -> tuple[Order, ...]:
    orders: dict[str, Order] = {}
    for row in rows:
        order = LISTED_ORDER.read(row)
        if order.id in orders:
            row.fail(f"the order id {shown(order.id)} is given twice")
        for name in order.stations:
            if name not in stations:
                row.fail(f"the station {shown(name)} is not among the scenario's stations")
        orders[order.id] = order
    return tuple(orders.values())


def read_order_table(
    path: Path, items: Collection[str], stations: Collection[str]
) -> tuple[Order, ...]:
    """A sheet of stock orders may have columns `from`, `to` or `due` that mean something else."""
    try:
        rows = read_table(path, COLUMNS, "id", numeric=" ".join(["at", "due", *COORDINATES]))
        return orders_of(_merged([_with_points(row, stations) for row in rows], items), stations)
    except InputError as error:
        try:
            rows = read_table(path, STOCK_COLUMNS, "id items", numeric="at")
            orders = orders_of(_merged(rows, items), stations)
        except InputError:
            raise error from None
        log.warning("%s; the columns from, to and due are ignored", error)
        return orders


def _with_points(row: Value, stations: Collection[str]) -> Value:
    """A place is a station's name, two numbers in one cell, or two columns such as `to_x`."""
    for end in ("from", "to"):
        pair = [row.data.pop(f"{end}_{axis}") for axis in "xy" if f"{end}_{axis}" in row.data]
        cell = row.data.get(end)
        if pair and (cell is not None or len(pair) < 2):
            row.fail(f"give either {end}, or both {end}_x and {end}_y")
        if cell is not None and cell not in stations:
            parts = re.split(r"\s*[,;]\s*|\s+", cell.strip("[]() "))
            pair = parts if len(parts) == 2 and all(map(NUMBER.fullmatch, parts)) else []
        if pair:
            row.data[end] = [Text.at(part, row.line or 0) for part in pair]
    return row


def _merged(rows: list[Value], known_items: Collection[str]) -> list[Value]:
    """Rows with one id make one order. A cell may list items, unless it is a known id as it is."""
    merged: dict[str, Value] = {}
    transports = [row for row in rows if "from" in row.data]
    for row in (row for row in rows if "from" not in row.data):
        fields = row.fields("id items", " ".join([*ORDER_KEYS, "at"]))
        cell = fields["items"].text(limits.MESSAGE_BYTES)
        parts = [cell] if cell in known_items else re.split(r"[,;|]", cell)
        first = merged.setdefault(fields["id"].id(), row)
        listed = [] if first is row else first.data["items"]
        listed += [part for part in parts if part.strip()]
        first.data["items"] = listed
        for key in fields.keys() - {"id", "items"}:
            if first.data.setdefault(key, row.data[key]) != row.data[key]:
                fields[key].fail(f"differs from line {first.line} of the same order")
    return sorted([*merged.values(), *transports], key=lambda row: row.line or 0)


def read_order_file(path: Path, scenario: Scenario) -> tuple[Order, ...]:
    """Orders from a CSV file, or from a list in YAML or JSON."""
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        return orders_of(read_yaml(path).entries(limits.QUEUED_ORDERS), scenario.stations)
    return read_order_table(path, scenario.items, scenario.stations)
