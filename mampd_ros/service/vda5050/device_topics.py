"""Doors, lifts and stations' devices, on the same broker as the vehicles."""

import json
import re
from collections.abc import Iterable

from mampd_ros.fleet.gates.devices import Want
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.formats.messages.devices import DEVICE_REQUEST, read_states
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.service.vda5050.broker import Broker, Message

PREFIX = "mampd/devices/"


def topic_of(device: str, last: str) -> str:
    """What MQTT does not allow in a name is written as in a URL."""
    name = re.sub(r"[/+#%]", lambda found: f"%{ord(found[0]):02X}", device)
    return f"{PREFIX}{name}/{last}"


class DeviceTopics:
    def __init__(self, runtime: Runtime, broker: Broker) -> None:
        self._runtime, self._broker = runtime, broker
        self.follow_site()

    def follow_site(self) -> None:
        if self._runtime.current.scenario.building.devices:
            self._broker.subscribe(f"{PREFIX}+/state")

    def is_for_us(self, message: Message) -> bool:
        return (
            message.topic.startswith(PREFIX) and message.topic.count("/") == PREFIX.count("/") + 1
        )

    def receive(self, message: Message) -> None:
        """Raises InputError. A retained state may be of any age, and does not count."""
        if message.is_retained or not message.payload:
            return
        limits.require_at_most(len(message.payload), limits.MQTT_MESSAGE_BYTES, "bytes")
        for word in read_states(message.payload.decode(errors="replace"), "its state"):
            if topic_of(word.device, "state") != message.topic:
                raise InputError(f"it is of {word.device}, which has a topic of its own")
            self._runtime.post(word)

    def send(self, wants: Iterable[Want]) -> None:
        for want in wants:
            payload = json.dumps(DEVICE_REQUEST.write(want)).encode()
            self._broker.publish(topic_of(want.device, "request"), payload)
