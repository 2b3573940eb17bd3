"""Devices that are silent, faulty or slow. Each is a problem, and robots go another way."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Final

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.gates.devices import CLOSED, FAULT, FRESH_FOR, OPEN, Devices, Want
from mampd_ros.fleet.gates.keeper import Bar
from mampd_ros.model.building.fittings import DOOR, LIFT, STATION, Building

# A device is slow after so many times its own time, and so many seconds more.
SLOW = 2.0
PATIENCE = {DOOR: 10.0, LIFT: 30.0, STATION: 120.0}


class Outages:
    """Owns which are out of order. A slow one stays so, and is asked on, until it obeys."""

    def __init__(self, current: CurrentSite, devices: Devices) -> None:
        self._current, self._devices = current, devices
        self._overdue: dict[str, Want] = {}
        self._causes: dict[str, str] = {}
        self.causes: Final[Mapping[str, str]] = self._causes  # by device

    def review(self) -> None:
        building, devices = self._current.scenario.building, self._devices
        self._causes.clear()
        self._overdue = {name: at for name, at in self._overdue.items() if name in building.devices}
        for name, role in building.devices.items():
            word = devices.word_of(name)
            if devices.is_silent(name):
                self._causes[name] = f"it has said nothing for {FRESH_FOR:g} s"
            elif word and word.state == FAULT:
                self._causes[name] = "it reports a fault" + (
                    f" ({word.reason})" if word.reason else ""
                )
            elif devices.waited_for(name) > PATIENCE[role] + SLOW * _own_time(building, name):
                self._overdue[name] = want = devices.asked[name].want
                self._causes[name] = f"it is slow to {_in_words(want)}"
                continue
            self._overdue.pop(name, None)

    def with_probes(self, wants: Iterable[Want]) -> Iterator[Want]:
        """The same, and what slow devices were asked for if no robot wants anything else."""
        needed = {want.device: want for want in wants}
        for name, want in self._overdue.items():
            if want.request is None and (name not in needed or needed[name].want == CLOSED):
                needed[name] = want._replace(robots=(), order=None)
        yield from needed.values()

    def words_for(self, name: str) -> str:
        role = self._current.scenario.building.devices[name]
        return f"{Bar(role, name).words} ({self._causes[name]})"


def _own_time(building: Building, name: str) -> float:
    rides = (
        lift.ride_time(0, len(lift.cabins) - 1) for lift in building.lifts if lift.name == name
    )
    doors = (gate.open_time for gate in building.gates if gate.name == name)
    return max([*rides, *doors], default=0.0)


def _in_words(want: Want) -> str:
    if want.request is not None:
        return f"{want.want} {', '.join(want.items or ())}"
    if want.want == OPEN:
        return f"open on {want.level}" if want.level else "open"
    return "get ready"
