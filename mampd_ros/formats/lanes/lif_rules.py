"""What a node or an edge of a LIF file asks of a type of vehicle."""

import json
import math
from collections.abc import Iterator

from mampd_ros.formats.lanes.findings import Findings
from mampd_ros.formats.lanes.parts import listed
from mampd_ros.formats.parsing.free_values import json_of
from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits
from mampd_ros.model.lanes import LaneAction

OUR_ACTIONS = ("pick", "drop", "startCharging", "stopCharging")  # orders say where
BLOCKING_TYPES = ("none", "soft", "hard")
LIMITS = {  # version 2 has the later keys
    "maxRotationSpeed": "turning speeds",
    "minHeight": "heights",
    "maxHeight": "heights",
    "minimumLoadHandlingDeviceHeight": "heights",
    "maximumMobileRobotHeight": "heights",
    "maximumAllowedDeviation": "allowed deviations",
    "allowedDeviationXY": "allowed deviations",
    "corridor": "corridors",
    "physicalLineGuidedProperty": "directions at junctions",
}


def read_rules(
    found: Findings, name: str, properties: Value, is_whole: bool
) -> tuple[LaneAction, ...]:
    """Notes those that are not kept to, and returns the actions that are."""
    for what in _rules_in(properties):
        found.break_rule(what, name)
    kept = []
    for action in map(_action_of, listed(properties, "actions")):
        where, is_ours = f"{action.type} at {name}", action.type in OUR_ACTIONS
        if action.is_required and is_ours:
            found.break_rule("picks, drops and charges that are required", where)
            action = action._replace(is_required=False)
        if not (action.is_required or is_ours):
            found.ignore("optional actions")
        elif is_whole:
            kept += [action] if action.is_required or action.parameters else []
        elif action.is_required or action.parameters:
            what = "required actions" if action.is_required else "fixed parameters"
            found.break_rule(f"{what}, without `whole: true`", where)
    return tuple(kept)


def _action_of(entry: Value) -> LaneAction:
    blocking, requirement = entry.get("blockingType"), entry.get("requirementType")
    given = entry.get("actionParameters")
    pairs = given.entries(limits.ACTION_PARAMETERS) if given else []
    return LaneAction(
        entry.need("actionType").id(),
        blocking.choice(BLOCKING_TYPES).upper() if blocking else "HARD",
        tuple((at.need("key").id(), json.loads(json_of(at.need("value")))) for at in pairs),
        bool(requirement and str(requirement.data).upper() == "REQUIRED"),
    )


def _rules_in(properties: Value) -> Iterator[str]:
    yield from (what for key, what in LIMITS.items() if properties.get(key))
    for key in ("rotationAtStartNodeAllowed", "rotationAtEndNodeAllowed"):
        if (turns := properties.get(key)) and str(turns.data).upper() != "BOTH":
            yield "forbidden turns"
    if (reentry := properties.get("reentryAllowed")) and not reentry.truth():
        yield "forbidden re-entry"
    if loads := properties.get("loadRestriction"):
        states = (loads.get(key) for key in ("loaded", "unloaded"))
        if listed(loads, "loadSetNames") or any(at and not at.truth() for at in states):
            yield "load restrictions"
    if (facings := _facings(properties)) and not any(facings):
        yield "driving orientations"


def must_face_forwards(properties: Value) -> bool:
    return set(_facings(properties)) == {True}


def _facings(properties: Value) -> list[bool]:
    """For each orientation that an edge allows, whether it is forwards. With none, any will do."""
    single, kind = properties.get("vehicleOrientation"), properties.get("orientationType")
    given = [single] if single else listed(properties, "vehicleOrientations")
    if kind and str(kind.data).upper() == "GLOBAL":
        return [False] * len(given)
    return [abs(math.remainder(at.number(), math.tau)) < 1e-3 for at in given]
