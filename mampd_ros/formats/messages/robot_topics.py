"""Between the planner and one robot: its stops and their results, its limits, and its driver."""

import json
from dataclasses import astuple, replace
from types import SimpleNamespace
from typing import NamedTuple

from mampd_ros.fleet.reports.outputs import LevelView, Limit, Limits, StopView
from mampd_ros.fleet.requests.inputs import StopResult
from mampd_ros.formats.parsing.documents import parse_json
from mampd_ros.formats.parsing.shapes import (
    NUMBER,
    POINT,
    REMARK,
    TEXT,
    TRUTH,
    Keys,
    list_of,
    nullable,
    number,
    record,
)
from mampd_ros.formats.scenario.records import POSE, YAW


class DriverState(NamedTuple):
    driver: str
    waiting_for: str = ""


STOP_KEYS = Keys(
    {
        "id": TEXT,
        "kind": TEXT.about("pick, drop, charge, or the action of an order's leg"),
        "item": REMARK,
        "order": REMARK,
        "station": nullable(TEXT),
        "x": NUMBER,
        "y": NUMBER,
        "time": NUMBER,
        "duration": NUMBER,
        "released": TRUTH,
    },
    {"yaw": YAW, "level": TEXT},
)
STOPS = record(
    Keys({"robot": TEXT, "stops": list_of(record(STOP_KEYS, may_grow=True))}), may_grow=True
).named("stops")
STOP_RESULT = record(Keys({"ok": TRUTH}, {"stop": TEXT, "reason": REMARK})).named("stop_result")

SPEED = number(1e-6)
LIMIT = record(
    Keys(
        {
            "from": POINT.of(lambda at: at.start),
            "to": POINT.of(lambda at: at.end),
            "max_speed": SPEED,
        }
    ),
    lambda keys: Limit(keys["from"], keys["to"], keys["max_speed"]),
    may_grow=True,
)
LIMITS_KEYS = Keys(
    {
        "max_speed": nullable(SPEED).about("the limit where the robot now is, or null"),
        "limits": list_of(LIMIT),
    }
)
SPEED_LIMITS = record(Keys({"robot": TEXT}) | LIMITS_KEYS, may_grow=True).named("speed_limits")
DRIVER_STATE = record(
    Keys(
        {"driver": TEXT.about("its kind")},
        {"waiting_for": REMARK.about("what keeps it from driving")},
    ),
    lambda keys: DriverState(**keys),
    may_grow=True,
).named("driver_state")


ROBOT_LEVEL = record(
    Keys(
        {"robot": TEXT, "level": TEXT},
        {
            "map": TEXT.about("the path of that level's map, as the planner has it"),
            "pose": replace(POSE, write=astuple).about(
                "while it stands in the lift that has brought it"
            ),
        },
    ),
    lambda keys: LevelView(**keys),
    may_grow=True,
).named("level")


def level_json(view: LevelView) -> str:
    return json.dumps(ROBOT_LEVEL.write(view))


def read_level(text: str, topic: str) -> LevelView:
    return ROBOT_LEVEL.read(parse_json(text, topic))


def stops_json(robot: str, stops: list[StopView]) -> str:
    return json.dumps(STOPS.write(SimpleNamespace(robot=robot, stops=stops)))


def read_stop_result(text: str, robot: str) -> StopResult:
    keys = STOP_RESULT.read(parse_json(text, f"{robot}/stop_result"))
    return StopResult(robot, keys.get("stop"), keys["ok"], keys.get("reason", ""))


def path_failure_json(reason: str) -> str:
    """A result without a stop: the released path cannot be driven."""
    return json.dumps(STOP_RESULT.write(StopResult("", None, False, reason)))


def limits_json(robot: str, limits: Limits) -> str:
    whole = SimpleNamespace(robot=robot, max_speed=limits.now, limits=limits.pieces)
    return json.dumps(SPEED_LIMITS.write(whole))


def read_limits(text: str, topic: str) -> Limits:
    """The topic says which robot it is for."""
    keys = LIMITS_KEYS.read(LIMITS_KEYS.fields_in(parse_json(text, topic), others=True))
    return Limits(list(keys["limits"]), keys.get("max_speed"))


def driver_state_json(driver: str, waiting_for: str) -> str:
    return json.dumps(DRIVER_STATE.write(DriverState(driver, waiting_for)))


def read_driver_state(text: str, topic: str) -> DriverState:
    return DRIVER_STATE.read(parse_json(text, topic))
