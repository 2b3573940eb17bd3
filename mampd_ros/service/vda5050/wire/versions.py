"""All that differs between versions of the standard. The rest of the code speaks as 2.1 does.

The text of 2.0 has `allowedDeviationXY` and `actionType` where its schemas have other spellings. We
follow the text, since 2.1 corrected the schemas to it. So 2.0 needs no translation.
In 3.0 an answer's key is `grantType`, as its schema and its table say, and not `responseType`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

Data = dict[str, Any]
FREE_FORM = ("actionParameters", "information", "informations")  # in which nothing is renamed


@dataclass(frozen=True, eq=False)
class Version:
    family: str
    major: str  # these two are levels of its topics
    interface: str
    refusals: tuple[str, ...]  # the types of the errors that refuse an order
    keys: Mapping[str, str] = field(default_factory=dict)  # its own, by those of 2.1
    words: Mapping[str, str] = field(default_factory=dict)  # the same for types of actions
    wrong_majors: tuple[str, ...] = ()  # on which it is spoken too
    lists_instant_actions_apart = cancels_by_id = False

    @cached_property
    def _keys_of_2_1(self) -> dict[str, str]:
        return {own: key for key, own in self.keys.items()}

    def written(self, message: Data) -> Data:
        """An order, or instant actions."""
        return message

    def read(self, message: Data) -> Data:
        """Anything that a vehicle sends."""
        return message


class Version3(Version):
    lists_instant_actions_apart = cancels_by_id = True

    def written(self, message: Data) -> Data:
        for position in (node["nodePosition"] for node in message.get("nodes", ())):
            if (radius := position.get("allowedDeviationXY")) is not None:
                position["allowedDeviationXY"] = {"a": radius, "b": radius, "theta": 0.0}
        for edge in message.get("edges", ()):
            # What takes the place of the last is only for vehicles that can drive sideways.
            for key in ("startNodeId", "endNodeId", "rotationAllowed"):
                edge.pop(key, None)
        for action in message.get("actions", ()):
            action["blockingType"] = "NONE"
            action["actionType"] = self.words.get(action["actionType"], action["actionType"])
        return dict(_renamed(message, self.keys))

    def read(self, message: Data) -> Data:
        data = dict(_renamed(message, self._keys_of_2_1))
        own, instant = data.get("actionStates"), data.get("instantActionStates")
        if isinstance(own, list) and isinstance(instant, list):
            marked = [at | {"isInstant": True} if isinstance(at, dict) else at for at in instant]
            data["actionStates"] = own + marked
        return data


def _renamed(data: Any, keys: Mapping[str, str]) -> Any:
    if isinstance(data, list):
        return [_renamed(entry, keys) for entry in data]
    if not isinstance(data, dict):
        return data
    return {
        keys.get(key, key): own if key in FREE_FORM else _renamed(own, keys)
        for key, own in data.items()
    }


REFUSALS_2 = ("validationError", "orderError", "orderUpdateError", "noRouteError")
REFUSALS_3 = (
    *(
        "VALIDATION_FAILURE",
        "UNSUPPORTED_PARAMETER",
        "INVALID_ORDER_ACTION",
        "OUTDATED_ORDER_UPDATE",
    ),
    *("SAME_ORDER_UPDATE_ID", "ORDER_UPDATE_FOLLOWING_CANCEL", "OTHER_ORDER_ACTIVE"),
    *("START_NODE_OUT_OF_RANGE", "NO_ROUTE_TO_TARGET", "MOBILE_ROBOT_NOT_AVAILABLE"),
    *("UNKNOWN_MAP_ID", "INSUFFICIENT_MEMORY"),
)
KEYS_3 = {
    "maxSpeed": "maximumSpeed",
    "actionDescription": "actionDescriptor",
    "agvPosition": "mobileRobotPosition",
    "positionInitialized": "localized",
    "batteryState": "powerSupply",
    "batteryCharge": "stateOfCharge",
    "eStop": "activeEmergencyStop",
    "resultDescription": "actionResult",
    "maxArrayLens": "maximumArrayLengths",
    "maxStringLens": "maximumStringLengths",
    "msgLen": "maximumMessageLength",
    "idLen": "maximumIdLength",
    "topicSerialLen": "maximumTopicSerialLength",
    "topicElemLen": "maximumTopicElementLength",
    "minOrderInterval": "minimumOrderInterval",
    "minStateInterval": "minimumStateInterval",
    "agvGeometry": "mobileRobotGeometry",
    "polygonPoints": "vertices",
    "speedMax": "maximumSpeed",  # of a factsheet, which has no other
    "decelerationMax": "maximumDeceleration",
}
VERSIONS = {
    "2.0": Version("2.0", "v2", "uagv", REFUSALS_2, wrong_majors=("v1",)),  # by InOrbit's
    "2.1": Version("2.1", "v2", "uagv", REFUSALS_2),
    "3.0": Version3(
        "3.0", "v3", "vda5050", REFUSALS_3, KEYS_3, {"initPosition": "initializePosition"}
    ),
}
# The critical errors of 3.0 that a new order does not clear.
LASTING = ("OUTSIDE_OF_CORRIDOR", "BLOCKED_ZONE_VIOLATION", "RELEASE_LOST", "ZONE_ACTION_CONFLICT")
# Errors by which a vehicle only answers an action of ours.
ANSWERS = (
    "noOrderToCancel",
    "instantActionError",
    "orderActionError",
    "NO_ORDER_TO_CANCEL",
    "INVALID_INSTANT_ACTION",
)


def family_of(version: str) -> str:
    """Without its patch number, as a key of `VERSIONS`."""
    return ".".join(version.lstrip("vV").split(".")[:2])
