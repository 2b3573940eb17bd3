"""Owns which robots are paused."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from mampd_ros.fleet.common.journal import Journal, Write, Writes

KEY = "decisions", "pauses"


class Decided(NamedTuple):
    """By commands, which outlast a restart."""

    fleet: bool = False
    robots: frozenset[str] = frozenset()  # paused by name
    exempt: frozenset[str] = frozenset()  # resumed by name while the fleet is paused

    def writes(self) -> Writes:
        names = {"robots": sorted(self.robots), "exempt": sorted(self.exempt)}
        return {KEY: Write({"fleet": self.fleet, **names})}


class Pauses:
    def __init__(self, journal: Journal) -> None:
        self._journal, self._decided = journal, Decided()
        self._for_now = False
        self._resumed_at: dict[str, float] = {}
        record = journal.get(*KEY)
        if record is not None:
            with journal.parsing(*KEY):
                names = frozenset(record["robots"]), frozenset(record["exempt"])
                self._decided = Decided(bool(record["fleet"]), *names)

    @property
    def is_for_now(self) -> bool:
        """Whether the service has paused the fleet, which does not outlast a restart."""
        return self._for_now

    @property
    def of_fleet(self) -> bool:
        return self._decided.fleet or self._for_now

    @property
    def of_all(self) -> bool:
        return self.of_fleet and not self._decided.exempt

    @property
    def by_name(self) -> frozenset[str]:
        return self._decided.robots

    def __contains__(self, name: str) -> bool:
        return self.is_commanded(name) or (self._for_now and name not in self._decided.exempt)

    def is_commanded(self, name: str) -> bool:
        fleet, robots, exempt = self._decided
        return name in robots or (fleet and name not in exempt)

    def resumed_at(self, name: str) -> float:
        """When an operator last told it to go on."""
        return self._resumed_at.get(name, -math.inf)

    def _decide(self, decided: Decided) -> None:
        if decided != self._decided:
            self._decided = decided
            self._journal.put_all(decided.writes())

    def pause(self, name: str | None) -> None:
        if name is None:
            self._decide(Decided(True, self._decided.robots))
        else:
            self._decide(self._decided._replace(robots=self._decided.robots | {name}))

    def pause_for_now(self) -> None:
        self._for_now = True
        self._decide(self._decided._replace(exempt=frozenset()))

    def resume(self, name: str) -> None:
        fleet, robots, exempt = self._decided
        self._decide(Decided(fleet, robots - {name}, exempt | {name} if self.of_fleet else exempt))

    def lift(self, name: str) -> None:
        """Its own pause. One of the whole fleet still holds it."""
        self._decide(self._decided._replace(robots=self._decided.robots - {name}))

    def resume_fleet(self, and_those_by_name: bool) -> None:
        self._for_now = False
        self._decide(Decided() if and_those_by_name else Decided(robots=self._decided.robots))

    def writes_to_resume_all(self) -> Writes:
        return {} if self._decided == Decided() else Decided().writes()

    def note_resumed(self, names: Iterable[str], now: float) -> None:
        self._resumed_at |= {name: now for name in names if name not in self}
