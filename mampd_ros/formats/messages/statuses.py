"""What clients hear: of an order, of a command, and of a plan."""

import json
from typing import Any

from mampd_ros.fleet.requests.commands import Answer
from mampd_ros.fleet.requests.orders import CANCELLED, DONE, PLANNED, QUEUED, REJECTED, Status
from mampd_ros.fleet.work.jobs import ITEM_STATES
from mampd_ros.formats.parsing.shapes import (
    NUMBER,
    REMARK,
    TEXT,
    TRUTH,
    Keys,
    Shape,
    choice,
    list_of,
    nullable,
    record,
)
from mampd_ros.formats.scenario.order_records import META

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
ITEM_STATUS = record(
    Keys({"item": TEXT, "state": choice(*ITEM_STATES), "robot": nullable(TEXT)}), may_grow=True
)
STATUS_KEYS = Keys(
    {
        "id": nullable(TEXT),
        "state": choice(QUEUED, PLANNED, DONE, CANCELLED, REJECTED),
        "reason": REMARK,
        "robots": list_of(TEXT),
        "eta": nullable(NUMBER),
        "created": nullable(NUMBER),
        "started": nullable(NUMBER),
        "finished": nullable(NUMBER),
        "station": nullable(TEXT),
        "meta": META,
        "items": list_of(ITEM_STATUS),
    },
    {
        "late": Shape({"const": True}).of(lambda status: status.late or None),
        "warning": TEXT.of(lambda status: status.warning or None),
    },
)
ORDER_STATUS = record(STATUS_KEYS, may_grow=True).named("order_status")
COMMAND_STATUS = record(
    Keys({"id": nullable(TEXT), "ok": TRUTH, "reason": REMARK}), may_grow=True
).named("command_status")


def status_data(status: Status | Answer) -> dict[str, Any]:
    return (ORDER_STATUS if isinstance(status, Status) else COMMAND_STATUS).write(status)


def status_json(status: Status | Answer) -> str:
    return json.dumps(status_data(status))
