"""Orders, which look the same in scenarios, CSV files and messages."""

import json
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

from mampd_ros.formats.parsing.free_values import LATEST_TIME, json_of, time_of
from mampd_ros.formats.parsing.shapes import (
    ID,
    NUMBER,
    POINT,
    TRUTH,
    Fields,
    Keys,
    Shape,
    integer,
    list_of,
    nullable,
    number,
    record,
)
from mampd_ros.formats.parsing.values import Value, shown
from mampd_ros.formats.scenario.records import LEVEL
from mampd_ros.formats.scenario.vehicle_keys import PARAMETERS
from mampd_ros.model import limits
from mampd_ros.model.building.sheet import OnLevel
from mampd_ros.model.order import DROP, PICK, WAIT, Leg, Line, Order, Where

MOST_PRIORITY = 1000
SOURCES = ("items", "lines", "from", "legs")
DESTINATIONS = ("station", "to", "to_any")
EXCLUSIVE = [
    *((one, other) for one in ("items", "lines") for other in ("from", "legs")),
    ("from", "legs"),
    ("station", "to"),
    *((one, "to_any") for one in ("station", "to")),
    *(("legs", other) for other in DESTINATIONS),
]


def _where(value: Value) -> Where:
    if isinstance(value.data, dict):
        keys = ON_LEVEL.read(value)
        point = keys["x"], keys["y"]
        return OnLevel(*point, keys["level"]) if "level" in keys else point
    return (POINT if isinstance(value.data, list) else ID).read(value)


def _action(value: Value) -> str:
    """Our own words may have any case. A robot's keep theirs."""
    word = value.id()
    return word.lower() if word.lower() in (PICK, DROP, WAIT) else word


def _check_leg(leg: Value, fields: Fields) -> None:
    if "do" in fields and _action(fields["do"]) == WAIT and "seconds" not in fields:
        leg.fail("a wait needs its seconds", "seconds")


def _some(entry: Shape, most: int, what: str) -> Shape:
    """A list that is not empty."""
    whole = list_of(entry, most, least=1)

    def read(value: Value) -> Any:
        return whole.read(value) or value.fail(f"an order needs at least one {what}")

    return replace(whole, read=read)


def _legs(value: Value) -> tuple[Leg, ...]:
    legs, load = LEGS.read(value), 0
    for leg, entry in zip(legs, value.entries()):
        load += leg.load_change
        if load < 0:
            entry.fail("there is nothing to drop; an earlier leg must pick it")
    if load:
        value.fail("a load is picked and never dropped")
    return legs


def where_data(where: Where) -> Any:
    return where._asdict() if isinstance(where, OnLevel) else where


ON_LEVEL = record(Keys({"x": NUMBER, "y": NUMBER}, {"level": LEVEL}))
WHERE = Shape(
    {
        "description": "a station's name, [x, y], or a point on a level",
        "anyOf": [ID, POINT, ON_LEVEL],
    },
    _where,
    where_data,
    name="where",
)
TIME = Shape(
    {
        "description": "seconds on the fleet's clock, or ISO 8601 with an offset",
        "anyOf": [number(0, LATEST_TIME), {"type": "string", "format": "date-time"}],
    },
    time_of,
    name="time",
)
META = Shape({"description": "the client's own JSON"}, json_of, json.loads)
SIZE = integer(1, limits.SIZE)
LINE = record(
    Keys({"sku": ID}, {"quantity": integer(1, limits.ORDER_ITEMS)}), lambda keys: Line(**keys)
)
LEG_KEYS = Keys(
    {"at": WHERE}, {"do": Shape(ID.schema, _action), "seconds": number(0, limits.STOP_SECONDS)}
)
LEGS = _some(record(LEG_KEYS, lambda keys: Leg(**keys), _check_leg), limits.LEGS, "leg")
AMENDABLE_KEYS = {
    "station": nullable(ID),
    "priority": integer(-MOST_PRIORITY, MOST_PRIORITY),
    "to": WHERE,
    "to_any": _some(ID, limits.CHOICES, "station"),
    "due": TIME,
    "not_before": TIME,
}
ORDER_KEYS = {  # besides its id
    "items": _some(ID, limits.ORDER_ITEMS, "item"),
    "lines": _some(LINE, limits.ORDER_ITEMS, "line"),
    "from": WHERE,
    "legs": replace(LEGS, read=_legs),
    **AMENDABLE_KEYS,
    "together": TRUTH,
    "size": SIZE,
    "robot": ID,
    "kind": ID,
    "action_parameters": PARAMETERS,
    "meta": META,
}
FIRST_KEYS = ("id", "items", "station", "priority", "at")  # those of release 1.0


def check_exclusive(_: Value, fields: Fields) -> None:
    for one, other in EXCLUSIVE:
        if one in fields and other in fields:
            fields[other].fail(f"give either {one} or {other}")


def _check(order: Value, fields: Fields) -> None:
    check_exclusive(order, fields)
    if fields.keys().isdisjoint(SOURCES):
        order.fail("items is missing; other orders have lines, from or legs instead", "items")
    if "size" in fields and fields.keys().isdisjoint(("from", "legs")):
        fields["size"].fail("this is for a transport or legs; a stock item has its own size")
    if "lines" in fields:
        count = sum(line.quantity for line in ORDER_KEYS["lines"].read(fields["lines"]))
        count += len(fields["items"].entries()) if "items" in fields else 0
        if count > limits.ORDER_ITEMS:
            fields["lines"].fail(f"{count:,} items are over the limit of {limits.ORDER_ITEMS:,}")


def destination_of(keys: dict[str, Any]) -> dict[str, Any]:
    """The fields of an `Order`."""
    goal = keys.get("to", keys.get("station"))
    is_name, choices = isinstance(goal, str), tuple(dict.fromkeys(keys.get("to_any", ())))
    return {
        "station": goal if is_name else None,
        "to": None if is_name else goal,
        "to_any": choices,
    }


def _order_of(keys: dict[str, Any]) -> Order:
    name = keys.pop("id")
    items = keys.pop("items", () if "lines" in keys else (name,))
    origin, ends = keys.pop("from", None), destination_of(keys)
    keys.pop("cancel", None)
    return Order(name, items, origin=origin, **keys | ends)


def order_shape(**more: Shape) -> Shape:
    """An order that may have `more` keys."""
    sources = [{"required": [key]} for key in SOURCES]
    return record(Keys({"id": ID}, ORDER_KEYS | more), _order_of, _check, anyOf=sources)


LISTED_ORDER = order_shape(at=TIME)


def order_data(order: Order) -> dict[str, Any]:
    """As it would be sent."""
    keys: dict[str, Any] = {
        "id": order.id,
        "items": order.stock_items or None,
        "lines": [line._asdict() for line in order.lines] or None,
        "from": order.origin and where_data(order.origin),
        "legs": [LEG_KEYS.write(leg) for leg in order.legs] or None,
        "station": order.station,
        "to": order.to and where_data(order.to),
        "due": order.due,
        "action_parameters": dict(order.action_parameters) or None,
        "meta": order.meta and json.loads(order.meta),
        "priority": order.priority,
    }
    keys = {key: getattr(order, key) for key in order.timed_keys} | keys
    return {key: value for key, value in keys.items() if value is not None}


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
