"""A robot's record in the journal: the floor that it holds, and the stops it may have done.

`line` and `stops` are all that release 1.0 wrote, and all that it reads.
"""

from collections.abc import Callable
from dataclasses import astuple
from functools import partial
from typing import Any, NamedTuple

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.journal import Journal, Record
from mampd_ros.fleet.robots.lifecycle import LASTING_STATES, RobotState
from mampd_ros.fleet.robots.mode import Mode
from mampd_ros.fleet.robots.outbox import Outbox
from mampd_ros.fleet.robots.rates import Rates
from mampd_ros.fleet.robots.robot import FleetRobot, Hold, Power, Work
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.supervision.charging import Charging
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.traffic.release import Traffic
from mampd_ros.fleet.work.jobs import ON_BOARD
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stop_making import StopMaker
from mampd_ros.fleet.work.stops import LEG, Stop, StopId
from mampd_ros.model.building.sheet import Sheet, point_of
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.geometry import Line, Point, Pose
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.order import DROP

POWER_KEYS: dict[str, Callable[[Any], Any]] = {
    "level": float,
    "charger": str,
    "leave_at": float,
    "dock": str,
    "dock_yaw": float,
    "is_ordered": bool,
    "sessions": int,
    "duration": float,
    "ceiling": float,
    "is_full": bool,
    "rates": lambda stored: Rates(*map(float, stored)),
}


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
    facing: float
    knows_level: bool


class RobotRecords:
    def __init__(
        self,
        current: CurrentSite,
        mode: Mode,
        journal: Journal,
        roster: Roster,
        book: OrderBook,
        traffic: Traffic,
        handling: StopHandling,
        charging: Charging,
        outbox: Outbox,
    ) -> None:
        self._current, self._mode, self._journal, self._roster = current, mode, journal, roster
        self._book, self._traffic, self._handling = book, traffic, handling
        self._charging, self._outbox = charging, outbox

    def save(self, now: float) -> None:
        """Those that have changed."""
        for robot in self._outbox.take_unsaved():
            self._journal.put("robots", robot.name, self._record_of(robot, now))

    def _record_of(self, robot: FleetRobot, now: float) -> Record:
        lines, has_battery = self._mode.floor_to_store(robot), self._current.scenario.battery
        pose = None if robot.hold.any_pose_will_do else robot.tracker.pose
        hold = (
            self._mode.floor_when_halted(robot, now)
            if robot.itinerary and robot.body.footprint
            else robot.hold
        )
        is_oriented = robot.body.footprint and hold.facing != TURNING and not hold.heading
        sheet, more = self._current.scenario.sheet, dict[str, Any]()
        if is_oriented:
            more["facing"] = hold.facing
        if sheet.has_levels:
            lines = [list(map(sheet.given, line)) for line in lines]  # type: ignore[arg-type]
            more |= {
                "level": sheet.names[robot.tracker.level],
                "knows_level": robot.tracker.knows_level,
            }
        return more | {
            "line": lines[0] if lines else [],
            "stops": [_stop_record(stop, sheet) for stop in robot.committed],
            "more_lines": lines[1:],
            "in_doubt": [_stop_record(stop, sheet) for stop in robot.work.in_doubt],
            "recalled": list(robot.work.recalled),
            "state": robot.state.value,
            "pose": pose and astuple(sheet.fold_pose(pose)),
            "time": now,
            "picks": robot.work.picks,
            "power": {name: getattr(robot.power, name) for name in POWER_KEYS}
            if has_battery
            else {},
        }

    def restore(self, has_started_over: Callable[[float], bool]) -> None:
        """Hand what is stored to its owners.

        `has_started_over` is given the latest time in the records, and says whether the clock has
        begun again since. The robots of a simulation are then back at their starts.
        """
        robots = self._roster.by_name
        carriers = {task.robot for task in self._book.tasks() if task.state == ON_BOARD}
        unknown = sorted(map(str, carriers - set(robots)))
        if unknown:
            raise InputError(
                f"{some(unknown)} has items on board but is not in the scenario; "
                "put it back, and retire it"
            )
        parse = partial(_parse, self._current.scenario.sheet)
        records = [at for at in self._journal.read_all("robots", parse) if at.name in robots]
        started_over = has_started_over(max((stored.time for stored in records), default=0.0))
        for stored in records:
            self._restore(robots[stored.name], stored, started_over)
        if not started_over:
            self._outbox.take_unsaved()  # their times must stand until the clock has begun
        for task in self._book.tasks():
            if task.robot is None:
                self._book.assign(task, None)

    def _restore(self, robot: FleetRobot, stored: StoredRobot, started_over: bool) -> None:
        pose = stored.pose if self._mode.reports_poses and not started_over else None
        if stored.state is RobotState.RETIRED or (stored.state in LASTING_STATES and pose):
            self._roster.restore(robot, stored.state)
        is_at_start = stored.lines == [[robot.spec.start.point]] and not pose
        facing = robot.spec.start.yaw if is_at_start else stored.facing
        self._traffic.hold(robot, Hold(stored.lines, any_pose_will_do=not pose, facing=facing))
        robot.tracker.restore(pose, stored.knows_level)
        work = Work(picks=0 if started_over else stored.picks)
        if self._mode.keeps_stops:
            pending, in_doubt = self._stops(stored.stops), self._stops(stored.in_doubt)
            work = Work(pending, True, in_doubt, tuple(stored.recalled), picks=work.picks)
        self._handling.restore(robot, work)
        if not self._current.scenario.kind_named(robot.spec.kind).battery:
            self._charging.restore(robot, Power())
        elif not started_over:
            self._charging.restore(robot, robot.power._replace(**stored.power))

    def _stops(self, stored: list[StoredStop]) -> tuple[Stop, ...]:
        stops, maker = [], StopMaker(self._current.scenario, self._book.stock)
        for kind, order, number, point in stored:
            if order in self._book.jobs:
                with self._journal.parsing("robots", order):
                    task = self._book.jobs[order].tasks[0 if kind == LEG else number]
                    stops.append(
                        maker.stop_at(task, number if kind == LEG else int(kind == DROP), point)
                    )
        return tuple(stops)


def _stop_record(stop: Stop, sheet: Sheet) -> list:
    order, number, kind, _ = stop.id
    return [kind, order, number, *sheet.given(stop.point)]


def _parse(sheet: Sheet, name: str, record: Record) -> StoredRobot:
    def stops(records: list) -> list[StoredStop]:
        return [
            StoredStop(kind, str(order), int(number), sheet.place(point_of(point)))
            for kind, order, number, *point in records
        ]

    pose, power = record.get("pose"), record.get("power", {})
    return StoredRobot(
        name,
        [
            [sheet.place(point_of(at)) for at in line]
            for line in [record["line"], *record.get("more_lines", ())]
            if line
        ],
        RobotState(record.get("state", RobotState.UNSEEN.value)),
        sheet.unfold_pose(Pose(*map(float, pose)), sheet.number_of(record.get("level")))
        if pose
        else None,
        float(record.get("time", 0.0)),
        stops(record["stops"]),
        stops(record.get("in_doubt", [])),
        [StopId(*parts) for parts in record.get("recalled", [])],
        int(record.get("picks", 0)),
        {key: kind(power[key]) for key, kind in POWER_KEYS.items() if power.get(key) is not None},
        float(record.get("facing", TURNING)),
        bool(record.get("knows_level", True)),
    )
