"""A robot's record in the journal: the floor that it holds, and the stops it may have done.

`line` and `stops` are all that release 1.0 wrote, and all that it reads.
"""

from dataclasses import astuple, replace

from mampd_ros.fleet.book import OrderBook
from mampd_ros.fleet.journal import Record
from mampd_ros.fleet.lifecycle import State
from mampd_ros.fleet.robots import FleetRobot, Hold
from mampd_ros.fleet.stops import PICK, Stop, StopId
from mampd_ros.model.geometry import Line, Pose

LASTING_STATES = (State.SILENT, State.JUMPED, State.RETIRED)  # any other restarts as UNSEEN
POWER_KEYS = (
    "level",
    "charger",
    "leave_at",
    "dock",
    "dock_yaw",
    "is_ordered",
    "sessions",
    "duration",
)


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


def restore_floor(robot: FleetRobot, record: Record, clock_started_over: bool) -> None:
    """After a simulation's reset the robots are back at their starts, which is no jump."""
    lines = [_line(points) for points in [record["line"], *record.get("more_lines", ())] if points]
    state = State(record.get("state", State.UNSEEN.value))
    pose = None if clock_started_over else record.get("pose")
    if state is State.RETIRED or (state in LASTING_STATES and pose):
        robot.state = state
    robot.hold = Hold(lines, any_pose_will_do=not pose)
    robot.tracker.pose = Pose(*map(float, pose)) if pose else None


def restore_use(robot: FleetRobot, record: Record) -> None:
    robot.work.picks = int(record.get("picks", 0))
    stored = record.get("power", {})
    robot.power = replace(
        robot.power, **{name: stored[name] for name in POWER_KEYS if name in stored}
    )


def restore_stops(robot: FleetRobot, record: Record, book: OrderBook) -> None:
    work = robot.work
    work.pending, work.may_have_begun = _stops(record["stops"], book), True
    work.in_doubt = _stops(record.get("in_doubt", []), book)
    work.recalled.extend(StopId(*parts) for parts in record.get("recalled", []))
    for stop in work.pending + work.in_doubt:
        book.assign(stop.task, robot.name)
    for stop in work.in_doubt:
        stop.task.is_pinned = stop.kind == PICK


def _line(points: list) -> Line:
    return [(float(x), float(y)) for x, y in points]


def _stops(records: list, book: OrderBook) -> list[Stop]:
    stops = []
    for kind, order, index, x, y in records:
        if order in book.jobs:
            task = book.jobs[order].tasks[index]
            stops.append(Stop(kind, task, (x, y), yaw=book.yaw_of(task, kind == PICK)))
    return stops
