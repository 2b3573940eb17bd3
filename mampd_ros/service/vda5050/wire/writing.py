"""Our messages to one vehicle: only its version's keys, unless its dialect needs others."""

import json
import math
from collections.abc import Collection
from datetime import datetime, timezone
from typing import Any, NamedTuple

from mampd_ros.formats import dialects
from mampd_ros.service.vda5050.wire.addresses import Address
from mampd_ros.service.vda5050.wire.factsheets import Factsheet
from mampd_ros.service.vda5050.wire.ids import Ids
from mampd_ros.service.vda5050.wire.orders import Action, Node, OrderMessage
from mampd_ros.service.vda5050.wire.versions import VERSIONS, Data, family_of

ANY_YAW = 3.14  # as a deviation
STAMP = len("2000-01-01T00:00:00.000Z")
# No plan rests on these optional keys.
DISPENSABLE = (
    "allowedDeviationXY",
    "allowedDeviationTheta",
    "actionDescription",
    "rotationAllowed",
)


class Writer(NamedTuple):
    address: Address
    version: str
    dialect: Collection[str]
    factsheet: Factsheet
    ids: Ids

    def sealed(self, body: Data, header_id: int, now: float) -> bytes:
        """`now` is seconds since 1970."""
        is_cramped = 0 < self.factsheet.protocol_limits.max_string_lens.topic_elem_len < STAMP
        stamp = datetime.fromtimestamp(now, timezone.utc)
        header = {
            "headerId": header_id,
            "timestamp": stamp.isoformat("T", "seconds" if is_cramped else "milliseconds").replace(
                "+00:00", "Z"
            ),
            "version": self.version,
            "manufacturer": self.address.manufacturer,
            "serialNumber": self.address.serial,
        }
        own = VERSIONS[family_of(self.version)].written(body)
        return json.dumps(header | own, separators=(",", ":")).encode()

    def _spellings(self, key: str, other: str, deviation: str) -> tuple[str, ...]:
        if dialects.EVERY_SPELLING in self.dialect:
            return key, other
        return (other,) if deviation in self.dialect else (key,)

    def _wanted(self, data: Data) -> Data:
        if dialects.LISTED_KEYS not in self.dialect:
            return data
        version = VERSIONS[family_of(self.version)]
        unlisted = [
            key for key in DISPENSABLE if not self.factsheet.lists(version.keys.get(key, key))
        ]
        return {key: value for key, value in data.items() if key not in unlisted}

    def instant_action(self, action: Action) -> Data:
        data = self._action(action)
        kind = data.pop("actionType")
        data |= dict.fromkeys(self._spellings("actionType", "actionName", dialects.NAME_KEY), kind)
        return {
            key: [data]
            for key in self._spellings("actions", "instantActions", dialects.INSTANT_KEY)
        }

    def order(self, order: OrderMessage, map_id: str) -> Data:
        route, fitted = order.base + order.horizon, self.ids.fitted
        nodes, edges = [], []
        for index, node in enumerate(route):
            sequence, released = order.first_sequence + 2 * index, index < len(order.base)
            is_bare = not index and order.update_id and dialects.BARE_JOINT in self.dialect
            nodes.append(
                {
                    "nodeId": fitted(node.id),
                    "sequenceId": sequence,
                    "released": released,
                    "nodePosition": self._position(node, map_id),
                    "actions": [] if is_bare else list(map(self._action, node.actions)),
                }
            )
            if index:
                edges.append(self._edge(route[index - 1], node, sequence - 1, released))
        ids = {"orderId": order.order_id, "orderUpdateId": order.update_id}
        return ids | {"nodes": nodes, "edges": edges}

    def _edge(self, start: Node, end: Node, sequence: int, released: bool) -> Data:
        """An orientation is relative to the edge. The vehicle turns beforehand."""
        name = f"{end.edge}.{sequence}" if dialects.UNIQUE_EDGES in self.dialect else end.edge
        edge = {
            "edgeId": self.ids.fitted(name),
            "sequenceId": sequence,
            "released": released,
            "startNodeId": self.ids.fitted(start.id),
            "endNodeId": self.ids.fitted(end.id),
            "maxSpeed": round(float(end.max_speed), 4),
            "actions": list(map(self._action, end.edge_actions)),
        }
        if end.orientation is not None:
            edge |= {"orientation": end.orientation, "rotationAllowed": False}
        return self._wanted(edge)

    def _position(self, node: Node, map_id: str) -> Data:
        x, y = (round(float(metres), 4) for metres in node.point)
        keys = self._spellings("allowedDeviationXY", "allowedDeviationXy", dialects.LOWERCASE)
        position: Data = {"x": x, "y": y, "mapId": map_id}
        position |= dict.fromkeys(keys, round(float(node.deviation), 4))
        if node.yaw is not None or dialects.THETA in self.dialect:
            yaw, leeway = (
                (node.arrival, ANY_YAW) if node.yaw is None else (node.yaw, node.yaw_deviation)
            )
            position |= {"theta": math.remainder(yaw, math.tau), "allowedDeviationTheta": leeway}
        return self._wanted(position)

    def _action(self, action: Action) -> Data:
        data: Data = {
            "actionId": self.ids.fitted(action.id),
            "actionType": action.type,
            "blockingType": action.blocking,
        }
        if action.description:
            data["actionDescription"] = action.description
        if action.parameters:
            data["actionParameters"] = [
                {"key": key, "value": self._value(own)} for key, own in action.parameters
            ]
        return self._wanted(data)

    def _value(self, value: Any) -> Any:
        is_text = dialects.TEXT_PARAMETERS in self.dialect and not isinstance(value, str)
        return json.dumps(value) if is_text else value
