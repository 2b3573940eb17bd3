"""The wire format, and all that differs between versions of the standard.

2.0 and 2.1 report alike, so both are read as in `reports`.
"""

import json
import math
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Any, NamedTuple

from mampd_ros.service.vda5050.orders import Action, Node, OrderMessage

DEFAULT_INTERFACE = "uagv"
MAJOR = "v2"


@dataclass(frozen=True)
class Dialect:
    """Where a version's text, its schemas and its vehicles disagree, every spelling is sent."""

    deviation_keys: tuple[str, ...]
    instant_list_keys: tuple[str, ...]
    instant_type_keys: tuple[str, ...]


DIALECTS = {
    "2.0": Dialect(
        ("allowedDeviationXy", "allowedDeviationXY"),
        ("actions", "instantActions"),
        ("actionType", "actionName"),
    ),
    "2.1": Dialect(("allowedDeviationXY",), ("actions",), ("actionType",)),
}


def family_of(version: str) -> str:
    """Without its patch number, as a key of `DIALECTS`."""
    return ".".join(version.lstrip("vV").split(".")[:2])


class Address(NamedTuple):
    interface: str
    major: str
    manufacturer: str
    serial: str

    def topic(self, name: str) -> str:
        return "/".join([*self, name])


class Envelope(NamedTuple):
    address: Address
    version: str
    header_id: int
    now: float  # seconds since 1970

    def sealed(self, body: dict[str, Any]) -> bytes:
        stamp = datetime.fromtimestamp(self.now, timezone.utc).isoformat(timespec="milliseconds")
        header = {
            "headerId": self.header_id,
            "timestamp": stamp.replace("+00:00", "Z"),
            "version": self.version,
            "manufacturer": self.address.manufacturer,
            "serialNumber": self.address.serial,
        }
        return json.dumps(header | body, separators=(",", ":")).encode()


def instant_action_json(envelope: Envelope, action: Action) -> bytes:
    dialect = DIALECTS[family_of(envelope.version)]
    data = _action(action) | dict.fromkeys(dialect.instant_type_keys, action.type)
    return envelope.sealed({key: [data] for key in dialect.instant_list_keys})


def order_json(envelope: Envelope, order: OrderMessage, map_id: str) -> bytes:
    dialect, route = DIALECTS[family_of(envelope.version)], order.base + order.horizon
    nodes, edges = [], []
    for index, node in enumerate(route):
        sequence, released = order.first_sequence + 2 * index, index < len(order.base)
        nodes.append(
            {
                "nodeId": node.id,
                "sequenceId": sequence,
                "released": released,
                "nodePosition": _position(node, dialect, map_id),
                "actions": [_action(action) for action in node.actions],
            }
        )
        if index:
            edges.append(
                {
                    "edgeId": node.edge,
                    "sequenceId": sequence - 1,
                    "released": released,
                    "startNodeId": route[index - 1].id,
                    "endNodeId": node.id,
                    "maxSpeed": round(node.max_speed, 4),
                    "actions": [_action(action) for action in node.edge_actions],
                }
                | _orientation(node)
            )
    ids = {"orderId": order.order_id, "orderUpdateId": order.update_id}
    return envelope.sealed(ids | {"nodes": nodes, "edges": edges})


def _orientation(node: Node) -> dict[str, Any]:
    """It is relative to the edge, unless a message says otherwise. The vehicle turns beforehand."""
    if node.orientation is None:
        return {}
    return {"orientation": node.orientation, "rotationAllowed": False}


def _position(node: Node, dialect: Dialect, map_id: str) -> dict[str, Any]:
    position = {"x": round(node.point[0], 4), "y": round(node.point[1], 4), "mapId": map_id}
    position |= dict.fromkeys(dialect.deviation_keys, round(node.deviation, 4))
    if node.yaw is not None:
        position["theta"] = math.remainder(node.yaw, math.tau)
        position["allowedDeviationTheta"] = node.yaw_deviation
    return position


def _action(action: Action) -> dict[str, Any]:
    data: dict[str, Any] = {
        "actionId": action.id,
        "actionType": action.type,
        "blockingType": action.blocking,
    }
    if action.description:
        data["actionDescription"] = action.description
    if action.parameters:
        data["actionParameters"] = [{"key": key, "value": v} for key, v in action.parameters]
    return data
