"""The JSON Schema of the topics. Run this module to print config/messages.schema.json anew."""

import json
from typing import Any

from mampd_ros.formats.messages.devices import DEVICE_REQUESTS, DEVICE_STATES
from mampd_ros.formats.messages.requests import COMMANDS, ITEMS, ORDERS
from mampd_ros.formats.messages.robot_topics import (
    DRIVER_STATE,
    ROBOT_LEVEL,
    SPEED_LIMITS,
    STOP_RESULT,
    STOPS,
)
from mampd_ros.formats.messages.statuses import COMMAND_STATUS, ORDER_STATUS
from mampd_ros.formats.parsing.shapes import schema_of

TOPICS = (
    ORDERS,
    ORDER_STATUS,
    ITEMS,
    COMMANDS,
    COMMAND_STATUS,
    STOPS,
    STOP_RESULT,
    SPEED_LIMITS,
    DRIVER_STATE,
    ROBOT_LEVEL,
    DEVICE_REQUESTS,
    DEVICE_STATES,
)
DESCRIPTION = (
    "One definition per topic that carries JSON in std_msgs/String. Later releases may add keys "
    "wherever additionalProperties is not false."
)


def schema_text() -> str:
    definitions: dict[str, Any] = {}
    schema_of(TOPICS, definitions, "#/$defs/")
    whole = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "$comment": f"Written by: python -m {__package__}.schema",
        "title": "mampd_ros messages",
        "description": DESCRIPTION,
        "$defs": definitions,
    }
    return json.dumps(whole, indent=2)


if __name__ == "__main__":
    print(schema_text())
