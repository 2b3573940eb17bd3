"""What is odd about a vehicle's own messages."""

import math
from collections.abc import Iterator
from typing import Any

from mampd_ros.formats.dialects import DEVIATIONS
from mampd_ros.model.errors import some
from mampd_ros.service.vda5050.commissioning.listener import Heard
from mampd_ros.service.vda5050.wire import reports
from mampd_ros.service.vda5050.wire.reports import time_of

HEADER = ("headerId", "timestamp", "manufacturer", "serialNumber", "edgeStates")  # we need none
CLOCK_SLACK = 5.0  # seconds
YAW_SLACK = 1e-3


def oddities_of(heard: Heard) -> Iterator[str]:
    line, state, said = heard.line, heard.state, heard.line.conversation.last
    for topic, fault in heard.faults.items():
        yield f"its {topic} is of no use: {fault}"
    for name, cause in line.dialect.causes.items():
        yield f"it {DEVIATIONS[name].words} ({name}: {cause})"
    if not heard.is_there:
        return
    if heard.connection is None and "connection" not in said:
        yield "it says nothing on connection, so a loss of it shows only after the timeout"
    if line.version_name and line.version.major != line.address.major:
        yield f"it speaks {line.version_name} on topics with {line.address.major}"
    if state is None:
        yield from ["it has sent no state"] * ("state" not in said)
        return
    if line.greeting.is_settled and not line.greeting.is_answered:
        yield "it answers no instant action"
    if "factsheet" not in said:
        yield "it sends no factsheet"
    yield from filter(None, [line.fault])
    yield from _of_position(state.agv_position)
    if "state" not in heard.faults:
        yield from _of_header(heard, reports.parsed(said["state"].payload), said["state"].time)


def _of_position(position: reports.Position | None) -> Iterator[str]:
    if position is None:
        yield "it reports no position, which needs file_nodes_only"
    elif not position.position_initialized:
        yield "it does not know where it is"
    elif abs(position.theta) > math.pi + YAW_SLACK:
        yield f"its theta is {position.theta:g}, which is beyond pi; is that in degrees?"


def _of_header(heard: Heard, data: dict[str, Any], time: float) -> Iterator[str]:
    address, missing = heard.line.address, [key for key in HEADER if key not in data]
    if missing:
        yield f"its state lacks {some(missing)}"
    named = data.get("manufacturer", address.manufacturer), data.get("serialNumber", address.serial)
    if named != (address.manufacturer, address.serial):
        yield "the manufacturer or serial in its state is not that of its topic"
    if "timestamp" not in data:
        return
    stamp = time_of(str(data["timestamp"]))
    if stamp is None:
        yield "its timestamp is not in ISO 8601"
    elif abs(stamp - time) > CLOCK_SLACK:
        yield f"its clock is {stamp - time:+.0f} s off this computer's"
