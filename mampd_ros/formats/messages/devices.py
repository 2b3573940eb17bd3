"""Between the planner and doors, lifts and stations' devices: what we want, and what they say."""

import json
from collections.abc import Sequence

from mampd_ros.fleet.gates.devices import STATES, WANTS, Want
from mampd_ros.fleet.requests.inputs import DeviceSeen
from mampd_ros.formats.parsing.documents import parse_json
from mampd_ros.formats.parsing.shapes import (
    ID,
    REMARK,
    TEXT,
    Fields,
    Keys,
    choice,
    list_of,
    one_or_many,
    record,
)
from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits

MOST = limits.DOORS + limits.LIFTS + limits.ROBOTS
REQUEST_ID = TEXT.about("of one pick or drop; it outlasts a restart")
DEVICE_REQUEST = record(
    Keys(
        {"device": ID, "want": choice(*WANTS), "robots": list_of(TEXT)},
        {"level": ID, "order": ID, "items": list_of(ID), "request": REQUEST_ID},
    ),
    lambda keys: Want(**keys),
    may_grow=True,
).named("device_request")
DEVICE_REQUESTS = list_of(DEVICE_REQUEST, MOST).named("device_requests")


def _check(entry: Value, fields: Fields) -> None:
    if fields["state"].choice(STATES) in ("done", "failed") and "request" not in fields:
        entry.fail("request is missing", "request")


DEVICE_STATE = record(
    Keys(
        {"device": ID, "state": choice(*STATES)},
        {"level": ID, "request": REQUEST_ID, "reason": REMARK},
    ),
    lambda keys: DeviceSeen(**keys),
    _check,
    may_grow=True,
).named("device_state")
DEVICE_STATES = one_or_many(DEVICE_STATE, MOST).named("device_states")


def requests_json(wants: Sequence[Want]) -> str:
    return json.dumps(DEVICE_REQUESTS.write(wants))


def read_requests(text: str, topic: str = "device_requests") -> Sequence[Want]:
    return DEVICE_REQUESTS.read(parse_json(text, topic))


def states_json(words: Sequence[DeviceSeen]) -> str:
    return json.dumps(list(map(DEVICE_STATE.write, words)))


def states_in(message: Value) -> list[DeviceSeen]:
    return list(map(DEVICE_STATE.read, DEVICE_STATES.read(message)))


def read_states(text: str, topic: str = "device_states") -> list[DeviceSeen]:
    return states_in(parse_json(text, topic))
