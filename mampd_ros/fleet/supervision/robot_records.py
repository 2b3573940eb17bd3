"""A robot's record in the journal: the floor that it holds, and the stops it may have done.

`line` and `stops` are all that release 1.0 wrote, and all that it reads.
"""

from dataclasses import astuple, replace
from typing import Any, NamedTuple

from mampd_ros.fleet.common.journal import Record
from mampd_ros.fleet.requests.commands import line_of
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot, Hold
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stops import PICK, Stop, StopId
from mampd_ros.model.geometry import Line, Point, Pose

LASTING_STATES = (
    RobotState.SILENT,
    RobotState.JUMPED,
    RobotState.RETIRED,
)  # any other restarts as UNSEEN
POWER_KEYS = {
    "level": float,
    "charger": str,
    "leave_at": float,
    "dock": str,
    "dock_yaw": float,
    "is_ordered": bool,
    "sessions": int,
    "duration": float,
}


def record_of(robot: FleetRobot, measured: bool, has_battery: bool, now: float) -> Record:
    """Without poses (`measured` is False) only the last place is worth keeping."""
    lines = robot.held_lines() if measured else [line[:1] for line in robot.held_lines()]
    pose = None if robot.hold.any_pose_will_do else robot.tracker.pose
    return {
        "line": lines[0] if lines else [],
        "stops": [_stop_record(stop) for stop in robot.committed],
        "more_lines": lines[1:],
        "in_doubt": [_stop_record(stop) for stop in robot.work.in_doubt],
        "recalled": list(robot.work.recalled),
        "state": robot.state.value,
        "pose": pose and astuple(pose),
        "time": now,
        "picks": robot.work.picks,
        "power": {name: getattr(robot.power, name) for name in POWER_KEYS} if has_battery else {},
    }


def _stop_record(stop: Stop) -> list:
    return [stop.kind, stop.task.job.order.id, stop.task.index, *stop.point]


class StoredStop(NamedTuple):
    kind: str
    order: str
    number: int
    point: Point


class StoredRobot(NamedTuple):
    name: str
    lines: list[Line]
    state: RobotState
    pose: Pose | None
    time: float
    stops: list[StoredStop]
    in_doubt: list[StoredStop]
    recalled: list[StopId]
    picks: int
    power: dict[str, Any]


def parse_robot(name: str, record: Record) -> StoredRobot:
    def stops(records: list) -> list[StoredStop]:
        return [
            StoredStop(kind, str(order), int(number), (float(x), float(y)))
            for kind, order, number, x, y in records
        ]

    pose, power = record.get("pose"), record.get("power", {})
    return StoredRobot(
        name,
        [list(line_of(line)) for line in [record["line"], *record.get("more_lines", ())] if line],
        RobotState(record.get("state", RobotState.UNSEEN.value)),
        Pose(*map(float, pose)) if pose else None,
        float(record.get("time", 0.0)),
        stops(record["stops"]),
        stops(record.get("in_doubt", [])),
        [StopId(*parts) for parts in record.get("recalled", [])],
        int(record.get("picks", 0)),
        {key: kind(power[key]) for key, kind in POWER_KEYS.items() if power.get(key) is not None},
    )


def restore_floor(robot: FleetRobot, stored: StoredRobot, clock_started_over: bool) -> None:
    """After a simulation's reset the robots are back at their starts, which is no jump."""
    pose = None if clock_started_over else stored.pose
    if stored.state is RobotState.RETIRED or (stored.state in LASTING_STATES and pose):
        robot.state = stored.state
    robot.hold = Hold(stored.lines, any_pose_will_do=not pose)
    robot.tracker.pose = pose


def restore_use(robot: FleetRobot, stored: StoredRobot) -> None:
    robot.work.picks = stored.picks
    robot.power = replace(robot.power, **stored.power)


def restore_stops(robot: FleetRobot, stored: StoredRobot, book: OrderBook) -> None:
    work = robot.work
    work.pending, work.may_have_begun = _stops(stored.stops, book), True
    work.in_doubt = _stops(stored.in_doubt, book)
    work.recalled.extend(stored.recalled)
    for stop in work.pending + work.in_doubt:
        book.assign(stop.task, robot.name)
    for stop in work.in_doubt:
        stop.task.is_pinned = stop.kind == PICK


def _stops(stored: list[StoredStop], book: OrderBook) -> list[Stop]:
    stops = []
    for kind, order, number, point in stored:
        if order in book.jobs:
            with book.journal.parsing("robots", order):
                task = book.jobs[order].tasks[number]
            stops.append(Stop(kind, task, point, yaw=book.yaw_of(task, kind == PICK)))
    return stops
