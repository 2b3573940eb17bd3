"""What was last said between us and one vehicle, for an operator and for the vehicle's maker."""

from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from mampd_ros.model.errors import InputError
from mampd_ros.service.vda5050.wire import reports

MOST_REFUSALS = 20
LONGEST_PAYLOAD = 200_000  # bytes that are kept of one message
HIDDEN = "***"
SHORTEST_SECRET = 3  # characters; hiding fewer would make any text unreadable


class Said(NamedTuple):
    topic: str
    time: float  # seconds since 1970
    payload: bytes


class Refusal(NamedTuple):
    time: float
    words: str
    errors: list[reports.Error]
    order: Said | None


def without(secrets: Iterable[str], data: Any) -> Any:
    """Any JSON, in which a vehicle may have repeated our login."""
    if isinstance(data, list):
        return [without(secrets, entry) for entry in data]
    if isinstance(data, dict):
        return {without(secrets, key): without(secrets, own) for key, own in data.items()}
    for secret in secrets if isinstance(data, str) else ():
        data = data.replace(secret, HIDDEN) if len(secret) >= SHORTEST_SECRET else data
    return data


class Conversation:
    def __init__(self) -> None:
        self.last: dict[str, Said] = {}  # by the last level of the topic
        self.refusals: deque[Refusal] = deque(maxlen=MOST_REFUSALS)

    def note(self, topic: str, time: float, payload: bytes) -> None:
        self.last[topic.rpartition("/")[2]] = Said(topic, time, payload[:LONGEST_PAYLOAD])

    def note_refusal(self, time: float, words: str, errors: list[reports.Error]) -> None:
        self.refusals.append(Refusal(time, words, errors, self.last.get("order")))

    def data(self) -> dict[str, Any]:
        refusals = [
            {
                "time": time,
                "reason": words,
                "errors": [
                    error.model_dump(mode="json", by_alias=True, exclude_none=True)
                    for error in errors
                ],
                "order": order and _data_of(order),
            }
            for time, words, errors, order in reversed(self.refusals)
        ]
        return {
            "refusals": refusals,
            "messages": {key: _data_of(at) for key, at in self.last.items()},
        }


def _data_of(said: Said) -> dict[str, Any]:
    """What is no clean JSON stays text."""
    try:
        payload: Any = reports.parsed(said.payload, is_finite=True)
    except InputError:
        payload = said.payload.decode(errors="replace")
    return {"topic": said.topic, "time": said.time, "payload": payload}
