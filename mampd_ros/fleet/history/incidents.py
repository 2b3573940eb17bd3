"""Notes in the history when something begins to go wrong, and when that is over."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from mampd_ros.fleet.common.history_tables import incident_note
from mampd_ros.fleet.common.journal import Journal, JournalError
from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.reports.reasons import Reasons
from mampd_ros.fleet.robots.lifecycle import LASTING_STATES, RobotState
from mampd_ros.fleet.robots.robot import FleetRobot

ROBOT, STOP, DEVICE, OBSTACLE, ALARM, PLANNER = (
    "robot",
    "stop",
    "device",
    "obstacle",
    "alarm",
    "planner",
)
PASSING = 5.0  # seconds for which stopping and rejoining are no news
MOST_CAUSES = 4
THEN = ". Then: "


class Subject(NamedTuple):
    kind: str
    name: str


class Incident(NamedTuple):
    time: float
    causes: tuple[str, ...]


class IncidentLog:
    """Owns the incidents that are going on. A robot's lasts until it is at work again."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._open = journal, dict[Subject, Incident]()
        self._troubled_since: dict[FleetRobot, float] = {}
        self._faults = 0
        with suppress(JournalError):
            rows = journal.ask(
                "SELECT kind, subject, time, reason FROM incidents WHERE until IS NULL"
            )
            for kind, name, time, reason in rows:
                self._open[Subject(kind, name)] = Incident(time, tuple(reason.split(THEN)))

    def note_outage(self, began: float, ended: float) -> None:
        self._journal.note(incident_note(began, PLANNER, "restart", ended, "the planner was off"))

    def note_own_faults(self, count: int, latest: str, time: float) -> None:
        if count > self._faults:
            self._journal.note(incident_note(time, PLANNER, "mampd_ros", time, latest))
        self._faults = count

    def look(self, fleet: Fleet, reasons: Reasons, time: float) -> None:
        found = dict(self._troubles(fleet, reasons))
        for subject in self._open.keys() - found.keys():
            self._note(subject, self._open.pop(subject), until=time)
        for subject, cause in found.items():
            old = self._open.get(subject, Incident(time, ()))
            if cause and cause not in old.causes and len(old.causes) < MOST_CAUSES:
                self._open[subject] = old._replace(causes=(*old.causes, cause))
                self._note(subject, self._open[subject], until=None)

    def _note(self, subject: Subject, incident: Incident, until: float | None) -> None:
        until = until and max(until, incident.time)
        self._journal.note(
            incident_note(incident.time, *subject, until, THEN.join(incident.causes))
        )

    def _troubles(self, fleet: Fleet, reasons: Reasons) -> Iterator[tuple[Subject, str]]:
        """An empty cause opens no incident, but keeps one open."""
        for robot in fleet.robots:
            cause = self._cause_for(robot, reasons)
            if cause is not None:
                yield Subject(ROBOT, robot.name), cause
        for task in (task for task in fleet.book.tasks() if task.failure and task.is_open):
            yield Subject(STOP, task.job.order.id), task.failure
        for name, cause in fleet.building.outages.causes.items():
            yield Subject(DEVICE, name), cause
        for obstacle in fleet.closures.closed_obstacles:
            where = fleet.current.scenario.sheet.describe(obstacle.point)
            yield Subject(OBSTACLE, obstacle.name), f"the way at {where} was closed"
        if fleet.closures.is_alarmed:
            yield Subject(ALARM, "alarm"), "the alarm was raised"
        for name, error in (
            ("journal", fleet.journal.error),
            ("planning", fleet.planner.state.error),
        ):
            if error:
                yield Subject(PLANNER, name), error

    def _cause_for(self, robot: FleetRobot, reasons: Reasons) -> str | None:
        """Without the remedy, which is of no use later. A pause is a command, and no incident."""
        is_paused = robot.state is RobotState.PAUSED
        trouble = "" if is_paused else reasons.trouble_of(robot).partition("; ")[0]
        if not trouble:
            self._troubled_since.pop(robot, None)
            return None
        since = self._troubled_since.setdefault(robot, reasons.now)
        if robot.state in (*LASTING_STATES, RobotState.ASTRAY):
            return trouble
        is_new = Subject(ROBOT, robot.name) not in self._open
        return trouble if is_new and reasons.now - since >= PASSING else ""
