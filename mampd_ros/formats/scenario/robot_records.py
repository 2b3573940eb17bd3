"""A robot, as an entry of a scenario's `robots` and in the command `add_robot`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mampd_ros.formats.parsing.shapes import ID, Keys, Shape, integer, number, record
from mampd_ros.formats.parsing.values import Value, shown
from mampd_ros.formats.scenario.records import LEVEL, POSE
from mampd_ros.formats.scenario.vehicle_keys import VEHICLE_KEYS, vehicle_of
from mampd_ros.model import limits
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.geometry import Pose
from mampd_ros.model.scenario import AS_ITS_KIND, RobotSpec
from mampd_ros.model.vehicle import Vehicle

ROS_NAME = re.compile(r"(?!.*__)[A-Za-z_][A-Za-z0-9_]{0,99}")


def _name(value: Value) -> str:
    if not ROS_NAME.fullmatch(value.id()):
        value.fail(
            f"ROS cannot use {shown(value.id())} in a topic: use up to 100 ASCII letters, digits "
            "and single underscores, and no digit first"
        )
    return value.id()


def _robot_of(keys: dict[str, Any]) -> RobotSpec:
    """A vehicle's keys may stand on the robot itself, or under its key `vda5050`."""
    vehicle = vehicle_of(keys)
    if "vda5050" in keys:
        vehicle = vehicle.over(keys["vda5050"])
    return RobotSpec(
        keys["name"],
        keys["start"],
        keys["depot"].point if "depot" in keys else None,
        keys.get("capacity", AS_ITS_KIND if "kind" in keys else 1),
        keys.get("odom_origin"),
        keys.get("charge", 1.0),
        None if vehicle == Vehicle() else vehicle,
        keys.get("kind", ""),
        keys.get("level", ""),
    )


FIRST_KEYS = Keys(  # those of release 1.0
    {"name": Shape({"type": "string", "pattern": f"^{ROS_NAME.pattern}$"}, _name), "start": POSE},
    {"depot": POSE, "capacity": integer(1, limits.PLAN_ITEMS), "odom_origin": POSE},
)
NEWER_KEYS = (
    Keys(
        optional={
            "kind": ID,
            "level": LEVEL,
            "charge": number(0, 1),
            "vda5050": record(VEHICLE_KEYS, vehicle_of),
        }
    )
    | VEHICLE_KEYS
)
ROBOT_KEYS = FIRST_KEYS | NEWER_KEYS
ROBOT = record(ROBOT_KEYS, _robot_of).named("robot")


def robot_among(places: Mapping[str, Pose], sheet: Sheet, level: int) -> Shape:
    """A robot on the sheet, whose `start` and `depot` may be the names of these."""

    def read(value: Value) -> Pose:
        if not isinstance(value.data, str):
            return sheet.unfold_pose(POSE.read(value), level)
        if value.id() not in places:
            value.fail(
                f"expected [x, y], [x, y, yaw] or the name of a place, not {shown(value.data)}"
            )
        return places[value.id()]

    place = replace(POSE, read=read)
    keys = ROBOT_KEYS | Keys({"start": place}, {"depot": place})
    return record(keys, lambda own: replace(_robot_of(own), level=""))
