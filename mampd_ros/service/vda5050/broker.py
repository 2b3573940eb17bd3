"""What the fleet's thread needs of an MQTT broker."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol


class Message(NamedTuple):
    topic: str
    payload: bytes
    is_retained: bool = False


class Broker(Protocol):
    error: str  # why it is out of reach; empty while it is connected

    secrets: tuple[str, ...]  # of our login

    def subscribe(self, pattern: str) -> None: ...

    def publish(self, topic: str, payload: bytes) -> None: ...

    def take(self) -> Iterable[Message | None]:
        """What has arrived, in order. None stands where the connection was lost."""
