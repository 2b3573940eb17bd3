"""What an operator can tell the fleet."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

from mampd_ros.fleet.journal import Record
from mampd_ros.model.geometry import Point
from mampd_ros.model.scenario import RobotSpec


@dataclass(frozen=True)
class Command:
    """`action` is one of retire, reinstate, confirm_pose, pause, resume, settle, add_robot, block,
    unblock and charge. Each uses only some of the other fields."""

    id: str
    action: str
    robot: str | None = None
    force: bool = False
    stop: str = ""
    done: bool = False
    new_robot: RobotSpec | None = None
    name: str = ""  # of a block
    polygon: tuple[Point, ...] = ()

    def record(self) -> Record:
        """Only the fields that are in use, so that later releases may add others."""
        return {key: value for key, value in asdict(self).items() if value}


class Answer(NamedTuple):
    id: str | None
    ok: bool
    reason: str = ""
