"""The building's parts, put together: what is done with its devices in one tick."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from mampd_ros.fleet.building.doors import DoorCalls, WindowOf
from mampd_ros.fleet.building.evacuation import Evacuation
from mampd_ros.fleet.building.lift_calls import Errand, LiftCalls
from mampd_ros.fleet.building.outages import Outages
from mampd_ros.fleet.building.riding import Riding
from mampd_ros.fleet.building.stations import StationCalls
from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.gates.devices import Devices
from mampd_ros.fleet.gates.keeper import GateKeeper
from mampd_ros.fleet.gates.occupancy import Occupancy
from mampd_ros.fleet.requests.inputs import DeviceSeen
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.model.building.fittings import DOOR, LIFT, Gate
from mampd_ros.model.roadmap import shaft_point
from mampd_ros.model.stances import facing_at, facing_on
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.site import Site

STRANDED_AFTER = 10.0  # seconds for which a robot may stand in a lift without an itinerary
ALARM = "the alarm (all_clear ends it)"


class Attendant(NamedTuple):
    current: CurrentSite
    robots: Sequence[FleetRobot]
    closures: Closures
    interlock: Interlock
    devices: Devices
    occupancy: Occupancy
    keeper: GateKeeper
    outages: Outages
    doors: DoorCalls
    stations: StationCalls
    lifts: LiftCalls
    riding: Riding
    evacuation: Evacuation

    @property
    def _gates(self) -> Sequence[Gate]:
        return self.current.scenario.building.gates

    def hear(self, word: DeviceSeen, now: float) -> None:
        """Raises FieldError."""
        self.devices.hear(word, now)
        self.stations.take_result(word, now)

    def follow_reload(self, old: Site, now: float) -> None:
        """Gates may have other numbers now, and devices may have come or gone."""
        self.devices.follow_reload(old.scenario.building, now)
        self.outages.review()
        self.keeper.follow_reload()
        self.lifts.follow_reload()
        self.riding.follow_reload(old, now)
        self.evacuation.forget_refuges()
        self.keeper.look()
        self.closures.shut(dict(self._closed_floor(now)), self._idle_stations())

    def watch(self, now: float) -> None:
        """Before anybody is released: take what devices say, and stop whom that concerns."""
        self.keeper.look()
        self.evacuation.review(now)
        if self.current.scenario.building.devices:
            self.devices.set_time(now)
            self.riding.follow(now)
            self.outages.review()
            self._stop_before_shut_gates(now)
            self.keeper.look()
        if (self._gates or self.current.scenario.building.devices) and self.closures.shut(
            dict(self._closed_floor(now)), self._idle_stations()
        ):
            self.interlock.closures_changed(now)

    def ask(self, window_of: WindowOf, now: float) -> None:
        """After the release: for what robots hold now, and are about to need."""
        if self.current.scenario.building.devices:
            self.keeper.look()
            wants = (
                *self.riding.wants(now),
                *self.doors.wants(window_of, now),
                *self.stations.wants(now),
            )
            self.devices.ask(self.outages.with_probes(wants), now)

    def _stop_before_shut_gates(self, now: float) -> None:
        for number, gate in enumerate(self._gates):
            for robot in (at for at in self.occupancy.holders_of(number) if at.is_driving):
                if self.keeper.is_shut(
                    number, (robot.itinerary[0].point,) * 2
                ) and self._drives_into(robot, number, now):
                    self.interlock.halt_all([robot], f"{gate.words} is not open any more", now)

    def _drives_into(self, robot: FleetRobot, number: int, now: float) -> bool:
        """On the rest of its piece. One that is past a door goes on, but none in a cabin."""
        if robot.lead_in:
            return self._gates[number].role == LIFT or any(
                number in self.occupancy.neared_on(robot, way, (robot.hold.facing,) * 2)
                for way in pairwise(robot.points_ahead())
            )
        start, lifts = robot.position(now).point, self.current.scenario.building.lifts
        if number < len(lifts) and self.riding.is_in_the_cabin(start, lifts[number]):
            return True
        for here, there in pairwise(robot.piece):
            facings = facing_at(here.place), facing_on(here.place, there.place)
            if number in self.occupancy.neared_on(robot, (start, there.point), facings):
                return True
            start = there.point
        return False

    def _closed_floor(self, now: float) -> Iterator[tuple[Keepoff, str]]:
        disc, clusters = self.current.body.disc - 1e-6, self.keeper.clusters if self._gates else {}
        in_use = (
            {clusters[n] for n in range(len(self._gates)) if self.occupancy.turns_in(n)}
            if self.closures.is_alarmed
            else set()
        )
        for number, gate in enumerate(self._gates):
            cause = (
                self.outages.words_for(gate.name)
                if gate.role in (DOOR, LIFT) and gate.name in self.outages.causes
                else ""
            )
            if gate.role == LIFT and (
                cause := ALARM * self.closures.is_alarmed or cause or self._stranded_in(number, now)
            ):
                yield Keepoff((shaft_point(number),), disc, disc=disc), cause
                cause = ""
            if self.closures.is_alarmed and gate.is_kept_clear and clusters[number] not in in_use:
                cause = ALARM
            for outline in gate.outlines if cause else ():
                yield Keepoff(outline, disc + gate.reach, gate.is_polygon, disc), cause

    def _stranded_in(self, lift: int, now: float) -> str:
        for robot in self.occupancy.holders_of(lift):
            if not robot.itinerary and now - robot.since > STRANDED_AFTER:
                return f"{robot.name}, which stands in {self._gates[lift].words}"
        return ""

    def _idle_stations(self) -> Mapping[str, str]:
        devices = self.current.scenario.building.station_devices
        return {
            name: self.outages.words_for(at.name)
            for name, at in devices.items()
            if at.name in self.outages.causes
        }

    def follow_errands(self, errands: Mapping[FleetRobot, Errand], now: float) -> None:
        """For the planner, before each round of paths."""
        self.keeper.look()
        riders = [trip.robot for trip in self.riding.trips.values()]
        self.lifts.follow(errands, self.riding.cabins(now), riders, now)

    def gates_barred_to(self, robot: FleetRobot) -> list[int]:
        """For its next plan."""
        barred, sheet = [], self.current.scenario.sheet
        for number, gate in enumerate(
            self._gates
            if self.closures.is_alarmed
            else self._gates[: len(self.current.scenario.building.lifts)]
        ):
            is_barred = self.keeper.is_off_limits(robot, number)
            if gate.role == LIFT:
                is_open = self.devices.is_open(gate.name, sheet.name_at(robot.itinerary[-1].point))
                is_barred |= not (is_open and self.lifts.has_turn(robot, number))
            barred += [number] * is_barred
        return barred
