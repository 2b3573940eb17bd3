"""The JSON that travels in std_msgs/String. config/messages.schema.json describes it."""

import json
from collections.abc import Iterable
from typing import Any

from mampd_ros.fleet.fleet import StopResult
from mampd_ros.fleet.orders import Cancel, Request, Status, Unreadable
from mampd_ros.fleet.robots import DROP, RobotState, Stop
from mampd_ros.formats.documents import parse_json
from mampd_ros.formats.records import order_of, places_of
from mampd_ros.formats.values import Value, shown
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point
from mampd_ros.model.scenario import Body


def read_orders(text: str, topic: str = "orders") -> list[Request]:
    """One request per order. What cannot be read becomes a request too, so it gets an answer."""
    try:
        message = parse_json(text, topic)
        entries = (
            message.entries(limits.QUEUED_ORDERS) if isinstance(message.data, list) else [message]
        )
    except InputError as error:
        return [Unreadable(None, str(error))]
    return [_request(entry) for entry in entries]


def _request(entry: Value) -> Request:
    name = None
    try:
        keys = (
            {key.strip().lower(): data for key, data in entry.data.items()}
            if isinstance(entry.data, dict)
            else {}
        )
        if "id" in keys:
            name = Value(keys["id"], entry.source, "id").id()
        if name and "cancel" in keys:
            fields = entry.fields("id cancel", "items station priority")
            if fields["cancel"].truth():
                return Cancel(name)
        return order_of(entry, "cancel")
    except InputError as error:
        return Unreadable(name, str(error))


def read_stock(text: str, topic: str = "items") -> dict[str, Point | None]:
    """New places by item; None for those that are removed."""
    keys = parse_json(text, topic).fields("", "items remove")
    changes: dict[str, Point | None] = {}
    if "items" in keys:
        changes.update(places_of(keys["items"].entries(limits.STOCK_ITEMS), "id"))
    for entry in keys["remove"].entries(limits.STOCK_ITEMS) if "remove" in keys else ():
        if changes.setdefault(entry.id(), None) is not None:
            entry.fail(f"{shown(entry.id())} is both placed and removed")
    return changes


def read_stop_result(text: str, topic: str) -> StopResult:
    keys = parse_json(text, topic).fields("ok", "stop reason")
    stop, reason = (keys.get(name) for name in ("stop", "reason"))
    return StopResult(
        stop.text() if stop else None,
        keys["ok"].truth(),
        reason.text() if reason and reason.data else "",
    )


def status_json(status: Status) -> str:
    return json.dumps(status._asdict())


def stops_json(robot: RobotState, body: Body) -> str:
    committed = robot.committed
    later: Iterable[Stop] = (s for at in robot.route[robot.released + 1 :] for s in at.stops)

    def record(stop: Stop, released: bool) -> dict[str, Any]:
        order, is_drop = stop.task.job.order, stop.kind == DROP
        return {
            "id": stop.id,
            "kind": stop.kind,
            "item": stop.task.item,
            "order": order.id,
            "station": order.station if is_drop else None,
            "x": round(stop.point[0], 6),
            "y": round(stop.point[1], 6),
            "time": stop.time,
            "duration": body.drop_time if is_drop else body.pick_time,
            "released": released,
        }

    stops = [record(stop, True) for stop in committed] + [record(stop, False) for stop in later]
    return json.dumps({"robot": robot.name, "stops": stops})
