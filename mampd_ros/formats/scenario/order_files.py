"""Orders in a file of their own: a table, or a list in YAML or JSON."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from mampd_ros.formats.parsing.documents import parse_json, read_yaml
from mampd_ros.formats.parsing.files import log
from mampd_ros.formats.parsing.tables import read_table
from mampd_ros.formats.parsing.values import NUMBER, Text, Value
from mampd_ros.formats.scenario.order_records import ORDER_KEYS, orders_of
from mampd_ros.formats.scenario.records import warn_of_columns
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.order import Order
from mampd_ros.model.scenario import TIMED, Scenario

STOCK_COLUMNS = {
    "id": ("order", "order id", "order_id", "id"),
    "items": ("items", "item", "item id", "item_id"),
    "station": ("station",),
    "priority": ("priority",),
    "at": ("at",),
}
COORDINATES = [f"{end}_{axis}" for end in ("from", "to") for axis in "xy"]
FORMAT_2_NAMES = (
    "sku",
    "quantity",
    "to_any",
    "together",
    "size",
    "robot",
    "kind",
    "not_before",
    "meta",
    "from_level",
    "to_level",
)
NUMERIC = " ".join(["at", "due", "not_before", *COORDINATES])


def _columns(*names: str) -> dict[str, tuple[str, ...]]:
    return {name: (name, name.replace("_", " ")) for name in names}


COLUMNS = STOCK_COLUMNS | _columns("from", "to", "due", *COORDINATES)
FORMAT_2_COLUMNS = _columns(*FORMAT_2_NAMES)


def read_order_table(
    path: Path, items: Collection[str], stations: Collection[str], is_format_2: bool = False
) -> tuple[Order, ...]:
    """Under format 1, the columns `from`, `to` and `due` may mean something else."""
    try:
        if not is_format_2:
            warn_of_columns(path, STOCK_COLUMNS, FORMAT_2_COLUMNS)
        rows = read_table(
            path, COLUMNS | FORMAT_2_COLUMNS if is_format_2 else COLUMNS, "id", NUMERIC
        )
        return orders_of(_merged([_unpacked(row, stations) for row in rows], items), stations)
    except InputError as error:
        if is_format_2:
            raise
        try:
            rows = read_table(path, STOCK_COLUMNS, "id items", numeric="at")
            orders = orders_of(_merged(rows, items), stations)
        except InputError:
            raise error from None
        log.warning("%s; the columns from, to and due are ignored", error)
        return orders


def _unpacked(row: Value, stations: Collection[str]) -> Value:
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
        level = row.data.pop(f"{end}_level", None)
        if pair and level:
            row.data[end] = dict(zip("xy", row.data[end]), level=level)
    if "to_any" in row.data:
        row.data["to_any"] = _names_in(row.data["to_any"], stations)
    if row.data.get("meta", "").startswith(("{", "[")):
        with suppress(InputError):  # any other cell is the client's text
            row.data["meta"] = parse_json(row.data["meta"], row.source).data
    return row


def _names_in(cell: str, known: Collection[str]) -> list[str]:
    """A cell may list several, unless it is a known name as it is."""
    names = []
    for part in [cell] if cell in known else map(str.strip, re.split(r"[,;|]", cell)):
        is_list = part not in known and any(word in known for word in part.split())
        names += part.split() if is_list else [part]
    return [name for name in names if name]


def _merged(rows: list[Value], known_items: Collection[str]) -> list[Value]:
    """Rows with one id make one order."""
    merged: dict[str, Value] = {}
    transports = [row for row in rows if "from" in row.data]
    for row in transports:
        if row.data.pop("quantity", "1") != "1":
            row.fail("a transport moves one load; give each its own row")
    for row in (row for row in rows if "from" not in row.data):
        source = "sku" if "sku" in row.data else "items"
        fields = row.fields(f"id {source}", " ".join([*ORDER_KEYS, "at", "quantity"]))
        if source == "sku" and "items" in fields:
            fields["sku"].fail("give either an item or a sku in one row")
        quantity = fields["quantity"].integer(1, limits.ORDER_ITEMS) if "quantity" in fields else 1
        first = merged.setdefault(fields["id"].id(), Value({}, row.source, line=row.line))
        if source == "sku":
            first.data.setdefault("lines", []).append(
                {"sku": row.data["sku"], "quantity": quantity}
            )
        else:
            names = _names_in(fields["items"].text(limits.MESSAGE_BYTES), known_items)
            first.data.setdefault("items", []).extend(names[: limits.ORDER_ITEMS + 1] * quantity)
            first.need("items").entries(limits.ORDER_ITEMS)
        first.data.setdefault("id", row.data["id"])
        for key in fields.keys() - {"id", source, "quantity"}:
            if first.data.setdefault(key, row.data[key]) != row.data[key]:
                fields[key].fail(f"differs from line {first.line} of the same order")
    return sorted([*merged.values(), *transports], key=lambda row: row.line or 0)


def read_order_file(path: Path, scenario: Scenario) -> tuple[Order, ...]:
    """Orders from a CSV file, or from a list in YAML or JSON."""
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        orders = orders_of(read_yaml(path).entries(limits.QUEUED_ORDERS), scenario.named_points)
    else:
        orders = read_order_table(path, scenario.items, scenario.named_points, scenario.is_strict)
    require_model(orders, scenario.model, path)
    require_levels(orders, scenario, path)
    for note in notes_on(orders, scenario):
        log.warning("%s: %s", path, note)
    return orders


def require_model(orders: Sequence[Order], model: str, path: Path) -> None:
    for order in orders if model != TIMED else ():
        if order.timed_keys:
            raise InputError(
                f"{path}: order {order.id}: {order.timed_keys[0]} needs the model timed"
            )


def require_levels(orders: Sequence[Order], scenario: Scenario, path: Path) -> None:
    for order in orders:
        if fault := scenario.fault_of_points(order.places):
            raise InputError(f"{path}: order {order.id}: {fault}")


def notes_on(orders: Sequence[Order], scenario: Scenario) -> Iterator[str]:
    """Of items and articles that are not in stock. A running fleet may still be sent them."""
    skus = {goods.sku for goods in scenario.goods.values()}
    unknown = {
        order.id: names
        for order in (orders if scenario.items else ())
        if (
            names := [name for name in order.stock_items if name not in scenario.items]
            + [line.sku for line in order.lines if line.sku not in skus]
        )
    }
    if unknown:
        listed = dict.fromkeys(name for own in unknown.values() for name in own)
        yield (
            f"{len(unknown)} of {len(orders)} orders ({some(unknown, 3)}) name what is not in "
            f"stock, and will be rejected: {some(map(repr, listed))}"
        )
