"""What a vehicle says of its limits and its body, and how that compares with the scenario."""

from collections.abc import Iterator
from typing import Any

import shapely
from pydantic import AliasChoices, Field

from mampd_ros.model.scenario import Body
from mampd_ros.service.problems import ERROR, WARNING
from mampd_ros.service.vda5050.wire.reports import Metres, Part, Words

ROUNDING = 0.011  # metres, or per second


class PhysicalParameters(Part):
    """0 says nothing."""

    length: Metres = 0.0
    width: Metres = 0.0
    speed_max: Metres = 0.0
    deceleration_max: Metres = 0.0


class Corner(Part):
    x: Metres
    y: Metres


class Envelope(Part):
    polygon_points: list[Corner] = Field(default_factory=list)


class Geometry(Part):
    envelopes: list[Envelope] = Field(default_factory=list, alias="envelopes2d")


def _count(*names: str) -> Any:
    """0 is no limit. Vehicles that are built on ROS messages cannot write a dot in a key."""
    return Field(0, ge=0, validation_alias=AliasChoices(*names))


class Lengths(Part):
    nodes: int = _count("order.nodes", "orderNodes")
    edges: int = _count("order.edges", "orderEdges")
    actions: int = _count("node.actions", "nodeActions")
    edge_actions: int = _count("edge.actions", "edgeActions")
    parameters: int = _count("actions.actionsParameters", "actionsParameters")
    node_states: int = _count("state.nodeStates", "stateNodeStates")
    edge_states: int = _count("state.edgeStates", "stateEdgeStates")
    action_states: int = _count("state.actionStates", "stateActionStates")
    instant_states: int = _count("state.instantActionStates")


class StringLengths(Part):
    msg_len: int = Field(0, ge=0)
    topic_elem_len: int = Field(0, ge=0)
    id_len: int = Field(0, ge=0)
    id_numerical_only: bool = False


class Timing(Part):
    min_order_interval: float = Field(0.0, ge=0, le=60)
    min_state_interval: float = Field(0.0, ge=0, le=60)


class ProtocolLimits(Part):
    max_array_lens: Lengths = Lengths.model_validate({})
    max_string_lens: StringLengths = StringLengths.model_validate({})
    timing: Timing = Timing.model_validate({})

    @property
    def most_nodes(self) -> int:
        """In one order, with those that are left of it."""
        own = self.max_array_lens
        limits = (
            own.nodes,
            own.node_states,
            *(at and at + 1 for at in (own.edges, own.edge_states)),
        )
        return max(min(filter(None, limits), default=10**6), 2)

    @property
    def most_actions(self) -> int:
        """On one node; 0 is no limit."""
        own = self.max_array_lens
        return min(filter(None, (own.actions, own.action_states)), default=0)


class OptionalParameter(Part):
    parameter: Words
    support: Words


class Features(Part):
    optional_parameters: list[OptionalParameter] = Field(default_factory=list)


class Factsheet(Part):
    protocol_limits: ProtocolLimits = ProtocolLimits()
    protocol_features: Features = Features()
    physical_parameters: PhysicalParameters = PhysicalParameters()
    agv_geometry: Geometry = Geometry.model_validate({})

    def lists(self, key: str, support: str | None = None) -> bool:
        """As an optional key, with any support or with that."""
        return any(
            at.parameter.rpartition(".")[2].lower() == key.lower() and support in (None, at.support)
            for at in self.protocol_features.optional_parameters
        )


def contradictions(factsheet: Factsheet, body: Body) -> Iterator[tuple[str, str]]:
    """Each after its level. A vehicle that is smaller or quicker than planned does no harm."""
    stated = factsheet.physical_parameters
    outline = shapely.Polygon(body.footprint) if body.footprint else shapely.Point(0, 0)
    grown = 0.0 if body.footprint else body.robot_radius
    back, right, front, left = outline.bounds
    for words, size, planned in (
        ("long", stated.length, front - back + 2 * grown),
        ("wide", stated.width, left - right + 2 * grown),
    ):
        if size > planned + ROUNDING:
            yield ERROR, f"it is {size:g} m {words}, but the scenario says {planned:g} m"
    # Any envelope may be a safety field, but the body lies within each of them.
    corners = [at.polygon_points for at in factsheet.agv_geometry.envelopes if at.polygon_points]
    beyond = min(
        (max(outline.distance(shapely.Point(at.x, at.y)) for at in own) for own in corners),
        default=0.0,
    )
    if beyond > grown + ROUNDING:
        yield WARNING, f"its smallest envelope reaches {beyond - grown:.2f} m beyond its body"
    for words, most, planned in (
        ("drives", stated.speed_max, body.max_speed),
        ("brakes", abs(stated.deceleration_max), body.max_acceleration),
    ):
        if 0 < most < planned - ROUNDING:
            yield WARNING, f"it {words} at up to {most:g}, but the scenario says {planned:g}"
