"""What vehicles tell us: the parts of their messages that we use. All else is ignored."""

from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_camel

from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose

LONGEST_TEXT = 300
Metres = Annotated[float, Field(ge=-limits.COORDINATE, le=limits.COORDINATE)]
Words = Annotated[str, AfterValidator(lambda text: " ".join(text.split())[:LONGEST_TEXT])]


class Part(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, allow_inf_nan=False, frozen=True)


class Header(Part):
    version: Words
    timestamp: Words = ""


class Connection(Header):
    connection_state: Literal["ONLINE", "OFFLINE", "CONNECTIONBROKEN"]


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
    agv_position: Position | None = None


class NodeState(Part):
    released: bool


class ActionState(Part):
    action_id: str
    action_status: Literal["WAITING", "INITIALIZING", "RUNNING", "PAUSED", "FINISHED", "FAILED"]
    result_description: Words | None = None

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
    error_references: tuple[Reference, ...] | None = None

    def refers_to(self, value: str) -> bool:
        return any(reference.reference_value == value for reference in self.error_references or ())

    def __str__(self) -> str:
        return ": ".join(filter(None, (self.error_type, self.error_description)))


class BatteryState(Part):
    battery_charge: float  # per cent
    charging: bool


class SafetyState(Part):
    e_stop: Words
    field_violation: bool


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

    @property
    def is_automatic(self) -> bool:
        return self.operating_mode in ("AUTOMATIC", "SEMIAUTOMATIC")

    @property
    def base_left(self) -> int:
        """Nodes."""
        return sum(node.released for node in self.node_states)


class Lengths(Part):
    """0 is no limit."""

    nodes: int = Field(0, alias="order.nodes", ge=0)
    edges: int = Field(0, alias="order.edges", ge=0)
    actions: int = Field(0, alias="node.actions", ge=0)


class Timing(Part):
    min_order_interval: float = Field(0.0, ge=0, le=60)


class ProtocolLimits(Part):
    max_array_lens: Lengths = Lengths.model_validate({})
    timing: Timing = Timing.model_validate({})


class Factsheet(Part):
    protocol_limits: ProtocolLimits = ProtocolLimits()


Kind = TypeVar("Kind", bound=Part)


def read(kind: type[Kind], payload: bytes) -> Kind:
    """Raises InputError, which names the field."""
    limits.require_at_most(len(payload), limits.MQTT_MESSAGE_BYTES, "bytes")
    try:
        return kind.model_validate_json(payload)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        field = ".".join(map(str, first["loc"]))
        raise InputError(": ".join(filter(None, (field, first["msg"])))) from None
