"""Owns which robots there are, their depots, and their states."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Final

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.ownership import sole_writer
from mampd_ros.fleet.common.settings import VEHICLES, Settings
from mampd_ros.fleet.requests.commands import record_of, spec_of
from mampd_ros.fleet.robots.lifecycle import LASTING_STATES, RobotEvent, RobotState, after
from mampd_ros.fleet.robots.outbox import Outbox
from mampd_ros.fleet.robots.robot import FleetRobot, Hold, Power
from mampd_ros.fleet.robots.tracking import Tracker
from mampd_ros.fleet.robots.vehicle_tracking import VehicleTracker
from mampd_ros.model.errors import InputError
from mampd_ros.model.grid import Place
from mampd_ros.model.scenario import RobotSpec, Scenario
from mampd_ros.site.placing import charger_under

ADDED = "robot:"  # begins a key in the journal's table of decisions

_write = sole_writer(__name__, FleetRobot, "spec state since cause depot")


class Roster:
    """The scenario's robots, and those that the journal lists as added."""

    def __init__(
        self, current: CurrentSite, settings: Settings, journal: Journal, outbox: Outbox, now: float
    ) -> None:
        self._current, self._settings, self._journal = current, settings, journal
        self._outbox = outbox
        self._robots: list[FleetRobot] = []
        self._by_name: dict[str, FleetRobot] = {}
        self.robots: Final[Sequence[FleetRobot]] = self._robots
        self.by_name: Final[Mapping[str, FleetRobot]] = self._by_name
        added = journal.read_all("decisions", lambda key, at: key.startswith(ADDED) and spec_of(at))
        self._added = {spec.name for spec in added if spec}
        for spec in [*current.scenario.robots, *added]:
            if spec and spec.name not in self._by_name:
                if fault := current.scenario.fault_of_kind(spec.kind):
                    raise InputError(
                        f"{spec.name} was added by a command, but {fault}; put it back"
                    )
                self._enlist(spec.on(current.scenario.sheet) if spec in added else spec, now)

    def __iter__(self) -> Iterator[FleetRobot]:
        return iter(self._robots)

    def _enlist(self, spec: RobotSpec, now: float) -> FleetRobot:
        """Until it reports a pose, a new robot is taken to be at its start."""
        kind = VehicleTracker if self._settings.progress_source == VEHICLES else Tracker
        robot = FleetRobot(
            spec,
            len(self._robots),
            kind(spec, self._current, self._settings),
            since=now,
            hold=Hold([[spec.start.point]], any_pose_will_do=True, facing=spec.start.yaw),
            power=Power(level=spec.charge),
        )
        self._robots.append(robot)
        self._by_name[spec.name] = robot
        self._outbox.note_release(robot)  # an empty path, which stops it
        return robot

    def add(self, spec: RobotSpec, now: float) -> FleetRobot:
        """A robot that the scenario does not have, as a command gives it."""
        record, spec = record_of(spec), spec.on(self._current.scenario.sheet)
        self._added.add(spec.name)
        self._journal.put("decisions", ADDED + spec.name, record)
        depot = self.free_depot_for(spec)
        robot = self._enlist(spec, now)
        _write(robot, depot=depot)
        return robot

    def is_listed(self, name: str, scenario: Scenario) -> bool:
        """Whether a start with that scenario would have the robot."""
        return name in self._added or any(spec.name == name for spec in scenario.robots)

    def follow_reload(self, now: float) -> None:
        """One that has left the scenario is retired, and stays so until a restart."""
        for spec in self._current.scenario.robots:
            if spec.name in self._by_name:
                _write(self._by_name[spec.name], spec=spec)
            else:
                self._enlist(spec, now)

    def on(
        self, robot: FleetRobot, event: RobotEvent, now: float, cause: str | None = None
    ) -> None:
        """The only way in which a running fleet changes a robot's state."""
        state = after(robot.state, event)
        if cause is not None:
            _write(robot, cause=cause)
        if state is not robot.state:
            if state in LASTING_STATES or robot.state is RobotState.RETIRED:
                self._outbox.note_record(robot)
            _write(robot, state=state, since=now)

    def restore(self, robot: FleetRobot, state: RobotState) -> None:
        _write(robot, state=state)

    def place_depots(self) -> None:
        site = self._current.laid_out
        listed = {spec.name: depot for spec, depot in zip(site.scenario.robots, site.depots)}
        for robot in self._robots:
            _write(robot, depot=listed.get(robot.name))
        for robot in (robot for robot in self._robots if robot.name not in listed):
            _write(robot, depot=self.free_depot_for(robot.spec))

    def free_depot_for(self, spec: RobotSpec) -> Place | None:
        site = self._current.site
        if site is None:
            return None
        depots = [robot.depot for robot in self._robots]
        taken = {*site.stations.values(), *site.charger_at, *depots}
        owned = {site.charger_at.get(depot) for depot in depots if depot}
        site, own = site.of(spec.kind), charger_under(site.scenario, spec)
        if own is not None and own not in owned and site.chargers[own]:
            return site.chargers[own]
        return site.place_for(spec.home, taken, None if spec.depot else spec.start.yaw)
