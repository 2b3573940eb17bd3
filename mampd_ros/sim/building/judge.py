"""What simulated robots do at doors, lifts and guarded zones, by where they truly are."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from mampd_ros.fleet.gates.devices import OPEN
from mampd_ros.fleet.requests.inputs import DeviceSeen
from mampd_ros.model.building.fittings import DOOR, Gate
from mampd_ros.sim.building.premises import Premises, Robots

JUST_BEFORE = 10.0  # seconds


class Breach(NamedTuple):
    time: float
    robot: str
    gate: str
    is_excused: bool  # it shut of its own accord, or the robot was put there, too late to stop


class GateJudge:
    """A robot stops for a door if it stands near it with no path, just before the door is open."""

    def __init__(self, premises: Premises, stopping_time: float) -> None:
        """That is from when the planner hears of something, until robots stand."""
        self._premises, self._stopping_time = premises, stopping_time
        self.breaches: list[Breach] = []
        self.passages = self.stops = 0
        self._known_shut: dict[str, float] = {}  # since when
        self._building = premises.scenario.building
        self._built_at: dict[Gate, float] = {}  # of those that have come with a reload
        self._offenders: set[tuple[str, Gate]] = set()
        self._inside = defaultdict[Gate, set[str]](set)
        self._waited_at = defaultdict[tuple[str, Gate], float](lambda: -math.inf)

    def follow_premises(self, now: float) -> None:
        old, self._building = self._building, self._premises.scenario.building
        self._built_at |= {gate: now for gate in self._building.gates if gate not in old.gates}

    def note_heard(self, word: DeviceSeen, now: float) -> None:
        """The planner has got it."""
        if word.state == OPEN:
            self._known_shut.pop(word.device, None)
        else:
            self._known_shut.setdefault(word.device, now)

    def look(self, robots: Robots, is_disturbed: Callable[[str], bool], now: float) -> None:
        premises, offenders = self._premises, set[tuple[str, int]]()
        gates = self._building.gates
        for number, gate in enumerate(gates):
            inside = premises.inside[number]
            if gate.most and len(inside) > gate.most:
                offenders.update((name, number) for name in inside)
            for name in premises.in_the_doorway(number) if number < len(premises.doors) else ():
                level = self._building.sheet.level_at(robots[name].pose.point)
                if not premises.doors[number].is_open_on(level):
                    offenders.add((name, number))
            if gate.role == DOOR:
                self._count_passages(number, robots, now)
        for name, number in sorted(offenders):
            if (name, gates[number]) in self._offenders:
                continue
            is_excused = any(map(is_disturbed, premises.inside[number])) or self._has_surprised(
                number, now
            )
            self.breaches.append(Breach(now, name, gates[number].name, is_excused))
        self._offenders = {(name, gates[number]) for name, number in offenders}
        self._inside = defaultdict(set, zip(gates, premises.inside))

    def _has_surprised(self, number: int, now: float) -> bool:
        doors, gate = self._premises.doors, self._building.gates[number]
        if now - self._built_at.get(gate, -math.inf) <= self._stopping_time:
            return True
        if number >= len(doors) or doors[number].has_obeyed:
            return False
        return now - self._known_shut.get(doors[number].name, now) <= self._stopping_time

    def _count_passages(self, number: int, robots: Robots, now: float) -> None:
        premises, gate = self._premises, self._building.gates[number]
        for name in premises.near[number] if not premises.doors[number].is_open_on(0) else ():
            is_called = name in premises.doors[number].want.robots
            if is_called and not (robots[name].speed or robots[name].course.targets):
                self._waited_at[name, gate] = now
        for name in premises.inside[number] - self._inside[gate]:
            self.passages += 1
            self.stops += now - self._waited_at[name, gate] <= JUST_BEFORE

    def report(self) -> dict[str, Any]:
        """Only of what the site has."""
        report: dict[str, Any] = {"breaches": len(self.breaches)} if self._building.gates else {}
        if self._building.doors:
            report |= {"door_passages": self.passages, "door_stops": self.stops}
        if self._building.lifts:
            report |= {
                "lift_rides": self._premises.rides,
                "lift_rides_loaded": self._premises.loaded_rides,
            }
        return report
