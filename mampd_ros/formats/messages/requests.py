"""What clients send: orders, changes of stock, and commands."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from mampd_ros.fleet.requests.commands import Command
from mampd_ros.fleet.requests.inputs import StockChange
from mampd_ros.fleet.requests.orders import Amend, Cancel, Request, Unreadable
from mampd_ros.formats.parsing.documents import parse_json
from mampd_ros.formats.parsing.shapes import (
    ID,
    NUMBER,
    TEXT,
    TRUTH,
    Keys,
    Shape,
    choice,
    list_of,
    nullable,
    one_or_many,
    record,
)
from mampd_ros.formats.parsing.values import Value, shown
from mampd_ros.formats.scenario.order_records import (
    AMENDABLE_KEYS,
    DESTINATIONS,
    ORDER_KEYS,
    WHERE,
    check_exclusive,
    destination_of,
    order_shape,
)
from mampd_ros.formats.scenario.records import GOODS_KEYS, LEVEL, POLYGON, YAW
from mampd_ros.formats.scenario.robot_records import ROBOT
from mampd_ros.model import limits
from mampd_ros.model.building.sheet import OnLevel
from mampd_ros.model.errors import InputError

Entry = TypeVar("Entry")
CLEARABLE = ("due", "not_before")


def _keys_of(entry: Value) -> dict[str, object]:
    is_mapping = isinstance(entry.data, dict)
    return {key.strip().lower(): data for key, data in entry.data.items()} if is_mapping else {}


def _truth(only: bool) -> Shape:
    return replace(TRUTH, schema={"const": only})


CANCEL_KEYS = Keys({"id": ID, "cancel": _truth(True)})
ORDER = order_shape(cancel=_truth(False)).named("order")


CHANGES = record(
    Keys(optional=AMENDABLE_KEYS | {key: nullable(AMENDABLE_KEYS[key]) for key in CLEARABLE}),
    check=check_exclusive,
)


def _changes(value: Value) -> dict[str, Any]:
    """By the fields of `Order`. Null takes a time away."""
    keys, given = CHANGES.read(value), _keys_of(value)
    changes = {key: keys.get(key) for key in CLEARABLE if key in given}
    changes |= {"priority": keys["priority"]} if "priority" in keys else {}
    changes |= {} if keys.keys().isdisjoint(DESTINATIONS) else destination_of(keys)
    return changes or value.fail(f"give one of {', '.join(AMENDABLE_KEYS)}")


AMEND = record(
    Keys({"id": ID, "amend": replace(CHANGES, read=_changes)}),
    lambda keys: Amend(keys["id"], keys["amend"]),
).named("amend")


def _request(entry: Value) -> Request:
    """A cancellation may repeat its order."""
    given = _keys_of(entry)
    if "amend" in given:
        return AMEND.read(entry)
    if "cancel" in given:
        keys = CANCEL_KEYS.read((CANCEL_KEYS | Keys(optional=ORDER_KEYS)).fields_in(entry))
        if keys["cancel"]:
            return Cancel(keys["id"])
    return ORDER.read(entry)


REQUEST = Shape(
    {"anyOf": [ORDER, record(CANCEL_KEYS).named("cancel"), AMEND]}, _request, name="request"
)
ORDERS = one_or_many(REQUEST, limits.QUEUED_ORDERS).named("orders")


def _check_stock_item(entry: Value, fields: dict[str, Value]) -> None:
    """One that is known needs no place, to be counted anew."""
    if fields.keys() - {"id", *GOODS_KEYS} or fields.keys() == {"id"}:
        for axis in (axis for axis in "xy" if axis not in fields):
            entry.fail(f"{axis} is missing", axis)


STOCK_ITEM = record(
    Keys({"id": ID}, {"x": NUMBER, "y": NUMBER, "yaw": YAW, "level": LEVEL, **GOODS_KEYS}),
    check=_check_stock_item,
    anyOf=[{"required": keys} for keys in (["x", "y"], *([key] for key in GOODS_KEYS))],
)
STOCK_KEYS = Keys(
    optional={
        "items": list_of(STOCK_ITEM, limits.STOCK_ITEMS),
        "remove": list_of(ID, limits.STOCK_ITEMS),
    }
)


def _stock_change(message: Value) -> StockChange:
    fields, change = STOCK_KEYS.fields_in(message), StockChange({})
    for entry in fields["items"].entries(limits.STOCK_ITEMS) if "items" in fields else ():
        keys = STOCK_ITEM.read(entry)
        name = keys.pop("id")
        if name in change.points or name in change.goods:
            entry.fields("id", others=True)["id"].fail(f"{shown(name)} is given twice")
        if "x" in keys:
            point = keys.pop("x"), keys.pop("y")
            change.points[name] = OnLevel(*point, keys.pop("level")) if "level" in keys else point
        if "yaw" in keys:
            change.yaws[name] = keys.pop("yaw")
        if keys:
            change.goods[name] = keys
    for entry in fields["remove"].entries(limits.STOCK_ITEMS) if "remove" in fields else ():
        if change.points.setdefault(entry.id(), None) is not None or entry.id() in change.goods:
            entry.fail(f"{shown(entry.id())} is both placed and removed")
    return change


ITEMS = Shape(record(STOCK_KEYS).schema, _stock_change, name="items")

FOR_A_ROBOT = Keys({"robot": ID})
ITS_LEVEL = ID.about("the level that the robot is on")
FLEET_ONLY = TRUTH.about("without a robot: those that were paused by name stay paused")
MUST_BE_NEW = TRUTH.about("refuse it rather than replace a block of that name")
# Each command's keys besides `id` and `command`. They are named like the fields of `Command`.
COMMAND_KEYS = {
    "retire": Keys({"robot": ID}, {"force": TRUTH}),
    "reinstate": FOR_A_ROBOT | Keys(optional={"level": ITS_LEVEL}),
    "confirm_pose": FOR_A_ROBOT | Keys(optional={"level": ITS_LEVEL}),
    "pause": Keys(optional={"robot": ID}),
    "resume": Keys(optional={"robot": ID, "fleet_only": FLEET_ONLY}),
    "settle": Keys({"stop": TEXT, "done": TRUTH}),
    "add_robot": Keys({"robot": ROBOT}),
    "block": Keys({"name": ID, "polygon": POLYGON}, {"must_be_new": MUST_BE_NEW, "level": LEVEL}),
    "unblock": Keys({"name": ID}),
    "charge": FOR_A_ROBOT,
    "end_charge": FOR_A_ROBOT,
    "goto": Keys({"robot": ID, "to": WHERE}),
    "alarm": Keys(),
    "all_clear": Keys(),
    "reload": Keys(),
}


def _command_of(keys: dict[str, Any]) -> Command:
    action = keys.pop("command")
    if action == "add_robot":
        keys["new_robot"] = keys.pop("robot")
    return Command(action=action, **keys)


EACH_COMMAND = {
    action: record(Keys({"id": ID, "command": choice(action)}) | keys, _command_of)
    for action, keys in COMMAND_KEYS.items()
}
ANY_COMMAND_KEY = " ".join(sorted({key for keys in COMMAND_KEYS.values() for key in keys.shapes}))


def _command(entry: Value) -> Command:
    action = entry.fields("id command", ANY_COMMAND_KEY)["command"].choice(COMMAND_KEYS)
    return EACH_COMMAND[action].read(entry)


COMMAND = Shape({"type": "object", "anyOf": EACH_COMMAND.values()}, _command, name="command")
COMMANDS = one_or_many(COMMAND, limits.COMMANDS_PER_MESSAGE).named("commands")


def read_orders(text: str, topic: str = "orders") -> list[Request]:
    return _each_in(text, topic, ORDERS, _request)


def read_commands(text: str, topic: str = "commands") -> list[Command | Unreadable]:
    return _each_in(text, topic, COMMANDS, _command)


def read_stock(text: str, topic: str = "items") -> StockChange:
    return _stock_change(parse_json(text, topic))


def _each_in(
    text: str, topic: str, message: Shape, read: Callable[[Value], Entry]
) -> list[Entry | Unreadable]:
    """What cannot be read is returned too, so that it gets an answer."""
    try:
        entries = message.read(parse_json(text, topic))
    except InputError as error:
        return [Unreadable(None, str(error))]
    found: list[Entry | Unreadable] = []
    for entry in entries:
        name, keys = None, _keys_of(entry)
        try:  # the id on its own, so that the answer to a faulty entry can name it
            name = Value(keys["id"], entry.source, "id").id() if "id" in keys else None
            found.append(read(entry))
        except InputError as error:
            found.append(Unreadable(name, str(error)))
    return found
