"""What an operator can tell the fleet."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from mampd_ros.fleet.common.journal import Record
from mampd_ros.model.building.sheet import point_of
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.model.order import Where
from mampd_ros.model.scenario import RobotSpec
from mampd_ros.model.vehicle import Vehicle, stored_parameters

RELOAD = "reload"


@dataclass(frozen=True)
class Command:
    """`action` is one of retire, reinstate, confirm_pose, pause, resume, settle, add_robot, block,
    unblock, charge, end_charge, goto, alarm, all_clear and reload. Each uses only some fields.
    """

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
    level: str = ""  # of a block, or where a robot is

    def record(self) -> Record:
        """Only the fields that are in use, so that later releases may add others."""
        record = {key: value for key, value in asdict(self).items() if value}
        return record | ({"new_robot": record_of(self.new_robot)} if self.new_robot else {})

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
    return stored if stored is None or isinstance(stored, str) else point_of(stored)


def record_of(spec: RobotSpec) -> Record:
    """The keys that earlier releases lack are there only if they are used."""

    def used(pairs: list[tuple[str, Any]]) -> Record:
        return {
            key: value
            for key, value in pairs
            if value or key not in ("level", "map_ids", "dialect")
        }

    return asdict(spec, dict_factory=used)


def spec_of(record: Record) -> RobotSpec:
    depot, origin = record["depot"], record["odom_origin"]
    vehicle = record.get("vehicle")
    if vehicle:
        parameters = stored_parameters(vehicle["action_parameters"])
        map_ids = stored_parameters(vehicle.get("map_ids", []))
        dialect = tuple(vehicle.get("dialect", ())) or None
        parts = {"action_parameters": parameters, "map_ids": map_ids, "dialect": dialect}
        vehicle = Vehicle(**vehicle | parts)
    return RobotSpec(
        str(record["name"]),
        _pose_of(record["start"]),
        depot and line_of([depot])[0],
        int(record["capacity"]),
        origin and _pose_of(origin),
        float(record.get("charge", 1.0)),
        vehicle,
        str(record.get("kind", "")),
        str(record.get("level", "")),
    )


def _pose_of(record: Record) -> Pose:
    return Pose(float(record["x"]), float(record["y"]), float(record["yaw"]))


class Answer(NamedTuple):
    id: str | None
    ok: bool
    reason: str = ""
