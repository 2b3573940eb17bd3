"""The messages of a model vehicle in each version, written from the standard and not from our code.

Inside, a vehicle thinks in the words of 2.1.
"""

import json

HEADER = "headerId timestamp version manufacturer serialNumber"
PARAMETER = "key value"
KEYS_2 = {
    "order": f"{HEADER} orderId orderUpdateId nodes edges ? zoneSetId",
    "instantActions": f"{HEADER} actions",
    "nodes": "nodeId sequenceId released actions ? nodeDescription nodePosition",
    "nodePosition": "x y mapId ? theta allowedDeviationXY allowedDeviationTheta mapDescription",
    "edges": "edgeId sequenceId released startNodeId endNodeId actions ? edgeDescription maxSpeed "
    "maxHeight minHeight orientation direction rotationAllowed maxRotationSpeed length trajectory",
    "actions": "actionType actionId blockingType ? actionDescription actionParameters",
    "actionParameters": PARAMETER,
}
KEYS = {
    "2.0": KEYS_2,
    "2.1": KEYS_2 | {"edges": KEYS_2["edges"] + " orientationType corridor"},
    "3.0": {
        "order": f"{HEADER} orderId orderUpdateId nodes edges ? orderDescription",
        "instantActions": f"{HEADER} actions",
        "responses": f"{HEADER} responses",
        "nodes": "nodeId sequenceId released actions ? nodeDescriptor nodePosition",
        "nodePosition": "x y mapId ? theta allowedDeviationXY allowedDeviationTheta",
        "allowedDeviationXY": "a b theta",
        "edges": "edgeId sequenceId released actions ? edgeDescriptor maximumSpeed orientation "
        "orientationType direction reachOrientationBeforeEntering length trajectory corridor",
        "actions": "actionType actionId blockingType ? actionDescriptor actionParameters retriable",
        "actionParameters": PARAMETER,
        "responses.responses": "requestId grantType ? leaseExpiry",
    },
}
NEW_NAMES = {
    "maxSpeed": "maximumSpeed",
    "actionDescription": "actionDescriptor",
    "initPosition": "initializePosition",
    "agvPosition": "mobileRobotPosition",
    "positionInitialized": "localized",
    "batteryState": "powerSupply",
    "batteryCharge": "stateOfCharge",
    "eStop": "activeEmergencyStop",
    "orderError": "VALIDATION_FAILURE",
    "CONNECTIONBROKEN": "CONNECTION_BROKEN",
    "maxArrayLens": "maximumArrayLengths",
    "maxStringLens": "maximumStringLengths",
    "idLen": "maximumIdLength",
    "msgLen": "maximumMessageLength",
}
OLD_NAMES = {new: old for old, new in NEW_NAMES.items()}


def prefix_of(version):
    return "vda5050/v3" if version.startswith("3") else "uagv/v2"


def key_faults(version, name, data):
    """Of a message, or of the part that has this name."""
    tables = KEYS[version[:3]]
    for entry in data if isinstance(data, list) else [data]:
        if not isinstance(entry, dict):
            yield f"{name} is no object"
            continue
        needed, _, optional = (part.split() for part in tables[name].partition("?"))
        yield from (f"{name} lacks {key}" for key in needed if key not in entry)
        yield from (f"{name} has {key}" for key in entry if key not in needed + optional)
        for key in (key for key in entry if key in needed + optional):
            part = f"{name}.{key}" if key == name else key
            yield from key_faults(version, part, entry[key]) if part in tables else ()


def faults_of(version, topic, data):
    faults = list(key_faults(version, topic, data))
    faults += ["another version"] * (data.get("version") != version)
    if version.startswith("3") and topic == "instantActions" and not faults:
        faults += ["a blocking instant action"] * any(
            at["blockingType"] != "NONE" for at in data["actions"]
        )
        faults += ["an action of 2.1"] * any(
            at["actionType"] in NEW_NAMES for at in data["actions"]
        )
    return faults


def renamed(data, names):
    """Keys and words alike."""
    text = json.dumps(data)
    for old, new in names.items():
        text = text.replace(f'"{old}"', f'"{new}"')
    return json.loads(text)


def as_understood(version, data):
    if not version.startswith("3"):
        return data
    data = renamed(data, OLD_NAMES)
    for position in (node["nodePosition"] for node in data.get("nodes", ())):
        position["allowedDeviationXY"] = position["allowedDeviationXY"]["a"]
    return data


def as_said(version, data, instant_ids):
    if not version.startswith("3"):
        return data
    if "actionStates" in data:
        lists = {"actionStates": [], "instantActionStates": []}
        for action in data["actionStates"]:
            lists[
                "instantActionStates" if action["actionId"] in instant_ids else "actionStates"
            ].append(action)
        data = data | lists
    return renamed(data, NEW_NAMES)
