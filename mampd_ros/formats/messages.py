"""The JSON that travels in std_msgs/String. config/messages.schema.json describes it."""

import json
from typing import Any

from mampd_ros.fleet.reports.outputs import Limit, Limits, StopView
from mampd_ros.fleet.requests.commands import Answer, Command
from mampd_ros.fleet.requests.inputs import StockChange, StopResult
from mampd_ros.fleet.requests.orders import Cancel, Request, Status, Unreadable
from mampd_ros.formats.parsing.documents import parse_json
from mampd_ros.formats.parsing.values import Value, shown
from mampd_ros.formats.scenario.order_records import ORDER_KEYS, order_of
from mampd_ros.formats.scenario.records import places_of, polygon_of
from mampd_ros.formats.scenario.scenario_file import robot_of
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point
from mampd_ros.model.scenario import Order

# The figures of a plan that a live fleet shows.
PLAN_KEYS = (
    "cost",
    "routing_cost",
    "gap",
    "lower_bound",
    "certified_gap",
    "objective",
    "method",
    "makespan",
    "bound_covers",
    "bound_is_loose",
    "model",
    "cost_seconds",
)
# The keys of each command besides `id` and `command`: the required ones, and the optional ones.
COMMAND_KEYS = {
    "retire": ("robot", "force"),
    "reinstate": ("robot", ""),
    "confirm_pose": ("robot", ""),
    "pause": ("", "robot"),
    "resume": ("", "robot fleet_only"),
    "settle": ("stop done", ""),
    "add_robot": ("robot", ""),
    "block": ("name polygon", "must_be_new"),
    "unblock": ("name", ""),
    "charge": ("robot", ""),
}


def read_orders(text: str, topic: str = "orders") -> list[Request]:
    """One request per order. What cannot be read becomes a request too, so it gets an answer."""
    try:
        entries = one_or_many(parse_json(text, topic), limits.QUEUED_ORDERS)
    except InputError as error:
        return [Unreadable(None, str(error))]
    return [_request(entry) for entry in entries]


def one_or_many(message: Value, most: int) -> list[Value]:
    return message.entries(most) if isinstance(message.data, list) else [message]


def _keys_of(entry: Value) -> dict[str, object]:
    is_mapping = isinstance(entry.data, dict)
    return {key.strip().lower(): data for key, data in entry.data.items()} if is_mapping else {}


def _id_of(entry: Value) -> str | None:
    """Read on its own, so that the answer to a faulty entry can name it."""
    keys = _keys_of(entry)
    return Value(keys["id"], entry.source, "id").id() if "id" in keys else None


def _request(entry: Value) -> Request:
    name = None
    try:
        name = _id_of(entry)
        return request_of(entry)
    except InputError as error:
        return Unreadable(name, str(error))


def request_of(entry: Value) -> Order | Cancel:
    """Raises InputError."""
    if "cancel" in _keys_of(entry):
        fields = entry.fields("id cancel", ORDER_KEYS)
        if fields["cancel"].truth():
            return Cancel(fields["id"].id())
    return order_of(entry, "cancel")


def read_stock(text: str, topic: str = "items") -> StockChange:
    return stock_change_of(parse_json(text, topic))


def stock_change_of(message: Value) -> StockChange:
    keys = message.fields("", "items remove")
    placed = places_of(keys["items"].entries(limits.STOCK_ITEMS) if "items" in keys else (), "id")
    changes: dict[str, Point | None] = {**placed.points}
    for entry in keys["remove"].entries(limits.STOCK_ITEMS) if "remove" in keys else ():
        if changes.setdefault(entry.id(), None) is not None:
            entry.fail(f"{shown(entry.id())} is both placed and removed")
    return StockChange(changes, placed.yaws)


def read_stop_result(text: str, robot: str) -> StopResult:
    keys = parse_json(text, f"{robot}/stop_result").fields("ok", "stop reason")
    stop, reason = (keys.get(name) for name in ("stop", "reason"))
    return StopResult(
        robot,
        stop.text() if stop else None,
        keys["ok"].truth(),
        reason.text() if reason and reason.data else "",
    )


def driver_state_json(driver: str, waiting_for: str) -> str:
    return json.dumps({"driver": driver, "waiting_for": waiting_for})


def read_driver_state(text: str, topic: str) -> tuple[str, str]:
    keys = parse_json(text, topic).fields("driver", "waiting_for", others=True)
    cause = keys.get("waiting_for")
    return keys["driver"].id(), cause.text() if cause and cause.data else ""


def read_commands(text: str, topic: str = "commands") -> list[Command | Unreadable]:
    """One command, or a list of them. What cannot be read is returned too, so it gets an answer."""
    try:
        entries = one_or_many(parse_json(text, topic), limits.COMMANDS_PER_MESSAGE)
    except InputError as error:
        return [Unreadable(None, str(error))]
    commands: list[Command | Unreadable] = []
    for entry in entries:
        name = None
        try:
            name = _id_of(entry)
            commands.append(command_of(entry))
        except InputError as error:
            commands.append(Unreadable(name, str(error)))
    return commands


def command_of(entry: Value) -> Command:
    """Raises InputError."""
    any_key = " ".join(sorted({key for keys in COMMAND_KEYS.values() for key in _words(keys)}))
    action = entry.fields("id command", any_key)["command"].choice(COMMAND_KEYS)
    required, optional = COMMAND_KEYS[action]
    keys = entry.fields(f"id command {required}", optional)
    if action == "add_robot":
        return Command(keys["id"].id(), action, new_robot=robot_of(keys["robot"]))
    return Command(
        keys["id"].id(),
        action,
        robot=keys["robot"].id() if "robot" in keys else None,
        force="force" in keys and keys["force"].truth(),
        stop=keys["stop"].text() if "stop" in keys else "",
        done="done" in keys and keys["done"].truth(),
        name=keys["name"].id() if "name" in keys else "",
        polygon=polygon_of(keys["polygon"]) if "polygon" in keys else (),
        must_be_new="must_be_new" in keys and keys["must_be_new"].truth(),
        fleet_only="fleet_only" in keys and keys["fleet_only"].truth(),
    )


def _words(texts: tuple[str, str]) -> list[str]:
    return " ".join(texts).split()


def status_data(status: Status | Answer) -> dict[str, Any]:
    """Only a late order has the key `late`."""
    return {key: value for key, value in status._asdict().items() if key != "late" or value}


def status_json(status: Status | Answer) -> str:
    return json.dumps(status_data(status))


def stops_json(robot: str, stops: list[StopView]) -> str:
    """Only a stop with a yaw has that key."""
    entries = [
        {k: v for k, v in stop._asdict().items() if k != "yaw" or v is not None} for stop in stops
    ]
    return json.dumps({"robot": robot, "stops": entries})


def limits_json(robot: str, limits: Limits) -> str:
    pieces = [{"from": at.start, "to": at.end, "max_speed": at.max_speed} for at in limits.pieces]
    return json.dumps({"robot": robot, "max_speed": limits.now, "limits": pieces})


def read_limits(text: str, topic: str) -> Limits:
    keys = parse_json(text, topic).fields("limits", "max_speed", others=True)
    pieces = []
    for entry in keys["limits"].entries():
        piece = entry.fields("from to max_speed", others=True)
        (x1, y1), (x2, y2) = piece["from"].numbers(2), piece["to"].numbers(2)
        pieces.append(Limit((x1, y1), (x2, y2), piece["max_speed"].number(1e-6)))
    return Limits(pieces, keys["max_speed"].number(1e-6) if "max_speed" in keys else None)
