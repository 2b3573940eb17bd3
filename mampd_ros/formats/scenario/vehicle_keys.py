"""The keys for VDA 5050 vehicles: in a scenario, on a robot, and on a station or an order."""

import math
import re
from dataclasses import replace
from typing import Any

from mampd_ros.formats.dialects import NAMES
from mampd_ros.formats.parsing.free_values import JSON_NUMBER
from mampd_ros.formats.parsing.shapes import (
    ID,
    TEXT,
    Keys,
    Shape,
    by_name,
    choice,
    integer,
    number,
    one_or_many,
)
from mampd_ros.formats.parsing.values import Text, Value, shown
from mampd_ros.model import limits
from mampd_ros.model.vehicle import VERSIONS, Parameters, Scalar, Vehicle

TOPIC_LEVEL = re.compile(r"[^/+#$]+")
LEAST_TIMEOUT, MOST_TIMEOUT, MOST_HORIZON = 1.0, 3600.0, 1000


def _topic_level(value: Value) -> str:
    if not TOPIC_LEVEL.fullmatch(value.id()):
        value.fail(f"MQTT cannot use {shown(value.id())} in a topic: leave out / + # and $")
    return value.id()


def _version(value: Value) -> str:
    found = re.fullmatch(r"v?([0-9]+\.[0-9]+)(\.[0-9]{1,3})?", value.text())
    if found is None or found[1] not in VERSIONS:
        value.fail(f"expected 2.0.0, 2.1.0 or 3.0.0, not {shown(value.data)}")
    return found[1] + (found[2] or ".0")


def _parameters(whole: Value) -> Parameters:
    """Their names keep their case."""
    values = whole.mapping()
    if len(values) > limits.ACTION_PARAMETERS:
        whole.fail(f"{len(values)} are over the limit of {limits.ACTION_PARAMETERS}")
    names = {Value(key, whole.source, whole.path, whole.line).id(): key for key in values}
    return tuple((name, _parameter(values[names[name]])) for name in sorted(names))


def _dialect(value: Value) -> tuple[str, ...]:
    entries = value.entries(len(NAMES)) if isinstance(value.data, list) else [value]
    return tuple(entry.choice(NAMES) for entry in entries) or value.fail("expected a name")


def _map_ids(whole: Value) -> tuple[tuple[str, str], ...]:
    return tuple(sorted((level, value.id()) for level, value in whole.mapping().items()))


def _parameter(value: Value) -> Scalar | tuple[Scalar, ...]:
    if isinstance(value.data, list):
        return tuple(map(_scalar, value.entries(limits.ACTION_PARAMETERS)))
    return _scalar(value)


def _scalar(value: Value) -> Scalar:
    """What stands in quotes stays text, and so does `007`."""
    data = value.data
    if isinstance(data, int):
        return data
    if value.is_nothing or not isinstance(data, str):
        value.fail(f"expected text, a number, true or false, not {shown(data)}")
    if isinstance(data, Text) and data.bare:
        if data.lower() in ("true", "false"):
            return data.lower() == "true"
        if len(data) < 100 and JSON_NUMBER.fullmatch(data) and math.isfinite(float(data)):
            return int(data) if data.lstrip("-").isdigit() else float(data)
    return value.text(limits.ID_LENGTH) if data.strip() else ""


SCALAR = {"type": ["string", "number", "boolean"]}
PARAMETERS = Shape(
    {
        "description": "of the picks and drops of VDA 5050 vehicles",
        "type": "object",
        "maxProperties": limits.ACTION_PARAMETERS,
        "additionalProperties": {"anyOf": [SCALAR, {"type": "array", "items": SCALAR}]},
    },
    _parameters,
    name="action_parameters",
)
LEVEL = replace(ID, read=_topic_level)
SHARED_KEYS = Keys(
    optional={
        "manufacturer": LEVEL,
        "version": Shape(TEXT.schema, _version),
        "dialect": Shape(one_or_many(choice(*NAMES)).schema, _dialect),
        "interface": LEVEL,
        "map_id": ID,
        "map_ids": Shape(by_name(ID).schema, _map_ids).about("by the name of a level"),
        "timeout": number(LEAST_TIMEOUT, MOST_TIMEOUT),
        "horizon": integer(0, MOST_HORIZON),
        "action_parameters": PARAMETERS,
    }
)
VEHICLE_KEYS = Keys(optional={"serial": LEVEL}) | SHARED_KEYS


def vehicle_of(keys: dict[str, Any]) -> Vehicle:
    """From what was read of a mapping, which may hold other keys too."""
    return Vehicle(**{name: keys[name] for name in VEHICLE_KEYS.optional if name in keys})
