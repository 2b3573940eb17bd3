"""What an operator can tell the fleet."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from mampd_ros.fleet.common.journal import Record
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.model.order import Where
from mampd_ros.model.scenario import RobotSpec
from mampd_ros.model.vehicle import Vehicle, stored_parameters


@dataclass(frozen=True)
class Command:
    """`action` is one of retire, reinstate, confirm_pose, pause, resume, settle, add_robot, block,
    unblock, charge, end_charge and goto. Each uses only some of the other fields."""

    id: str
    action: str
    robot: str | None = None
    force: bool = False
    stop: str = ""
    done: bool = False
    new_robot: RobotSpec | None = None
    name: str = ""  # of a block
    polygon: tuple[Point, ...] = ()
    must_be_new: bool = False  # a block does not replace one of its name
    fleet_only: bool = False  # robots that were paused by name are not resumed
    to: Where | None = None

    def record(self) -> Record:
        """Only the fields that are in use, so that later releases may add others."""
        return {key: value for key, value in asdict(self).items() if value}

    @staticmethod
    def of_record(record: Record) -> "Command":
        robot = record.get("new_robot")
        parts: Record = {
            "new_robot": robot and spec_of(robot),
            "polygon": line_of(record.get("polygon", ())),
            "to": where_of(record.get("to")),
        }
        return Command(**record | parts)


def line_of(stored: list) -> tuple[Point, ...]:
    return tuple((float(x), float(y)) for x, y in stored)


def where_of(stored: Any) -> Any:
    """A name, a point, or nothing."""
    return stored if stored is None or isinstance(stored, str) else line_of([stored])[0]


def spec_of(record: Record) -> RobotSpec:
    """From what `asdict` has made of one."""
    depot, origin = record["depot"], record["odom_origin"]
    vehicle = record.get("vehicle")
    if vehicle:
        parameters = stored_parameters(vehicle["action_parameters"])
        vehicle = Vehicle(**vehicle | {"action_parameters": parameters})
    return RobotSpec(
        str(record["name"]),
        _pose_of(record["start"]),
        depot and line_of([depot])[0],
        int(record["capacity"]),
        origin and _pose_of(origin),
        float(record.get("charge", 1.0)),
        vehicle,
        str(record.get("kind", "")),
    )


def _pose_of(record: Record) -> Pose:
    return Pose(float(record["x"]), float(record["y"]), float(record["yaw"]))


class Answer(NamedTuple):
    id: str | None
    ok: bool
    reason: str = ""
