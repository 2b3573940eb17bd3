"""Hears all vehicles on a broker, and asks each for its state and factsheet."""

import math
import secrets
from dataclasses import dataclass, field

from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.model.vehicle import Vehicle
from mampd_ros.service.vda5050.broker import Broker
from mampd_ros.service.vda5050.wire import reports
from mampd_ros.service.vda5050.wire.addresses import TOPICS, Address, split_topic
from mampd_ros.service.vda5050.wire.line import Line
from mampd_ros.service.vda5050.wire.versions import VERSIONS

MOST_VEHICLES = 1000
MOST_POSES = 10_000


@dataclass
class Heard:
    """Of one vehicle."""

    line: Line
    connection: str | None = None
    state: reports.VehicleState | None = None
    states: int = 0  # so far
    heard_at: float = -math.inf
    poses: list[tuple[float, Pose]] = field(default_factory=list)  # with their times
    faults: dict[str, str] = field(default_factory=dict)  # by topic

    @property
    def is_there(self) -> bool:
        return self.connection in (None, "ONLINE")

    def take(self, address: Address, topic: str, payload: bytes, now: float) -> None:
        try:
            part = self.line.read(address, topic, payload, now)
        except InputError as error:
            self.faults[topic] = str(error)
            return
        self.faults.pop(topic, None)
        if isinstance(part, reports.Connection):
            self.connection = part.connection_state
        if isinstance(part, reports.VehicleState):
            self.state, self.states, self.heard_at = part, self.states + 1, now
        position = getattr(part, "agv_position", None)
        if position and position.position_initialized:
            self.poses = [*self.poses[-MOST_POSES:], (now, position.pose)]


class Listener:
    """With the name of one vehicle, it leaves all others alone."""

    def __init__(
        self, broker: Broker, interface: str | None = None, only: str | None = None
    ) -> None:
        self._broker, self._only, self._identity = broker, only, secrets.token_hex(4)
        self.vehicles: dict[Address, Heard] = {}
        usual = dict.fromkeys(version.interface for version in VERSIONS.values())
        for first in [interface] if interface else [*usual, "+"]:
            for topic in TOPICS:
                broker.subscribe(f"{first}/+/{only or '+/+'}/{topic}")

    def step(self, now: float) -> None:
        for message in filter(None, self._broker.take()):
            address, topic = split_topic(message.topic) or (None, "")
            is_stale = message.is_retained and topic in ("state", "visualization")
            if (
                address is None
                or is_stale
                or not message.payload
                or self._only not in (None, address.name)
            ):
                continue
            if address not in self.vehicles and len(self.vehicles) < MOST_VEHICLES:
                self.vehicles[address] = Heard(
                    Line(Vehicle(), [address], self._broker, self._identity)
                )
            if address in self.vehicles:
                self.vehicles[address].take(address, topic, message.payload, now)
        for heard in self.vehicles.values():
            if heard.is_there and (heard.state is None or heard.state.is_automatic):
                heard.line.greet(heard.state is not None, now)
