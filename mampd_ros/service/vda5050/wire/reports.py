"""What vehicles tell us: the parts of their messages that we use. All else is ignored."""

import json
import re
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_camel
from pydantic_core import from_json

from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.service.vda5050.wire.ids import is_cancel, is_instant

LONGEST_TEXT = 300
Metres = Annotated[float, Field(ge=-limits.COORDINATE, le=limits.COORDINATE)]
Words = Annotated[str, AfterValidator(lambda text: " ".join(text.split())[:LONGEST_TEXT])]


def time_of(timestamp: str) -> float | None:
    """The standard's have two decimals, and Python 3.10 reads only three or six."""
    even = re.sub(r"\.\d+", lambda found: found[0].ljust(7, "0")[:7], timestamp)
    try:
        return datetime.fromisoformat(even.replace("Z", "+00:00")).timestamp()
    except (ValueError, OverflowError, OSError):
        return None


class Part(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, allow_inf_nan=False, frozen=True)


class Header(Part):
    version: Words
    header_id: Any = None
    timestamp: Words = ""


class Connection(Header):
    connection_state: Literal[
        "ONLINE", "OFFLINE", "CONNECTIONBROKEN", "CONNECTION_BROKEN", "HIBERNATING"
    ]


class Position(Part):
    x: Metres
    y: Metres
    theta: Metres
    map_id: Words
    position_initialized: bool

    @property
    def pose(self) -> Pose:
        return Pose(self.x, self.y, self.theta)


class Visualization(Header):
    version: Words = ""
    reference_state_header_id: int | None = None
    agv_position: Position | None = None


class NodeState(Part):
    released: bool
    sequence_id: int | None = None


class ActionState(Part):
    action_id: str
    action_status: Literal[
        "WAITING", "INITIALIZING", "RUNNING", "PAUSED", "RETRIABLE", "FINISHED", "FAILED"
    ]
    result_description: Words | None = None
    is_instant: bool = False  # where the version tells, also of those that others have sent

    @property
    def is_over(self) -> bool:
        return self.action_status in ("FINISHED", "FAILED")


class Reference(Part):
    reference_key: Words
    reference_value: Words


class Error(Part):
    error_type: Words
    error_level: Words
    error_description: Words | None = None
    error_hint: Words | None = None
    error_references: tuple[Reference, ...] | None = None

    def refers_to(self, value: str) -> bool:
        return any(reference.reference_value == value for reference in self.error_references or ())

    @property
    def is_of_an_instant_action(self) -> bool:
        """Its type may be one that otherwise refuses an order."""
        about = {at.reference_key.lower(): at.reference_value for at in self.error_references or ()}
        return "instantAction" in about.get("topic", "") or is_instant(about.get("actionid", ""))

    def __str__(self) -> str:
        """In the vehicle's own words."""
        return ": ".join(filter(None, (self.error_type, self.error_description, self.error_hint)))


class BatteryState(Part):
    battery_charge: float  # per cent
    charging: bool


class SafetyState(Part):
    e_stop: Words
    field_violation: bool


class Request(Part):
    """For a zone, or for the corridor of an edge."""

    request_id: str
    request_type: Words
    request_status: Words


class VehicleState(Header):
    order_id: str
    order_update_id: int
    last_node_id: str
    last_node_sequence_id: int
    node_states: list[NodeState]
    action_states: list[ActionState]
    driving: bool
    battery_state: BatteryState
    operating_mode: Words
    errors: list[Error]
    safety_state: SafetyState
    paused: bool | None = None
    agv_position: Position | None = None
    distance_since_last_node: float | None = None
    loads: list[Part] | None = None
    zone_requests: list[Request] = Field(default_factory=list)
    edge_requests: list[Request] = Field(default_factory=list)

    @property
    def is_cancelling(self) -> bool:
        """It may still roll on to its next node."""
        return any(not at.is_over and is_cancel(at.action_id) for at in self.action_states)

    @property
    def is_idle(self) -> bool:
        """Whether it has nothing left of any order, and so takes a new one."""
        unfinished = (at for at in self.action_states if not (at.is_over or at.is_instant))
        has_actions = any(not is_instant(action.action_id) for action in unfinished)
        return not (self.node_states or has_actions or self.is_cancelling)

    @property
    def named_ids(self) -> set[str]:
        """Of its actions, and whatever its errors refer to."""
        references = (at for error in self.errors for at in error.error_references or ())
        return {at.action_id for at in self.action_states} | {
            at.reference_value for at in references
        }

    @property
    def order_errors(self) -> list[Error]:
        """Those that may be about an order."""
        return [error for error in self.errors if not error.is_of_an_instant_action]

    @property
    def is_automatic(self) -> bool:
        return self.operating_mode in ("AUTOMATIC", "SEMIAUTOMATIC")

    @property
    def base_left(self) -> int:
        """Nodes."""
        return sum(node.released for node in self.node_states)


Kind = TypeVar("Kind", bound=Part)


def parsed(payload: bytes, is_finite: bool = False) -> dict[str, Any]:
    """Raises InputError."""
    limits.require_at_most(len(payload), limits.MQTT_MESSAGE_BYTES, "bytes")
    try:
        data = from_json(payload)
        if is_finite:
            json.dumps(data, allow_nan=False)
    except ValueError as error:
        raise InputError(f"invalid JSON: {error}") from None
    if not isinstance(data, dict):
        raise InputError("expected a JSON object")
    return data


def read(kind: type[Kind], data: dict[str, Any], keys: Mapping[str, str]) -> Kind:
    """Raises InputError, which names the field by the vehicle's own `keys`."""
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        field = ".".join(keys.get(str(part), str(part)) for part in first["loc"])
        raise InputError(": ".join(filter(None, (field, first["msg"])))) from None
