"""How a robot's battery truly drains and charges, as its reports show it."""

import math
from dataclasses import replace
from typing import NamedTuple

from mampd_ros.model.scenario import Battery

DRIVING, RESTING, CHARGING = range(3)
EVIDENCE, MEMORY = 0.02, 0.3  # of a full charge: before a rate is believed; and is forgotten
ALIKE = 0.15  # a rate this near to the scenario's counts as that
SLOWEST, FASTEST = 0.25, 10.0  # times the scenario's
LEAP = 0.02  # beyond what the fastest rate explains, a report corrects the level and shows no rate
TAPER = 0.8  # the level from which batteries charge more slowly
RISE = 0.002


class Rates(NamedTuple):
    """Each as a multiple of the scenario's."""

    driving: float = 1.0
    resting: float = 1.0
    charging: float = 1.0

    def applied_to(self, battery: Battery) -> Battery:
        if self == (1.0, 1.0, 1.0):
            return battery
        return replace(
            battery,
            drive_time=battery.drive_time / self.driving,
            idle_time=battery.idle_time / self.resting,
            charge_time=battery.charge_time / self.charging,
        )


class Gauge:
    """Compares one robot's reports with the scenario's model.

    Many batteries report whole per cents, so it measures from one change of the report to the next.
    """

    def __init__(self, rates: Rates) -> None:
        self.rates = rates
        self._level: float | None = None
        self._is_at_change = False  # the last report was the first with its level
        self._since = [0.0, 0.0, 0.0]  # what the model has made of each state since then
        self._seen, self._modelled = [0.0, 0.0, 0.0], [0.0, 0.0, 0.0]
        self._first, self._peak = math.inf, -math.inf  # levels of the present charge
        self._flat_for = self._unheard_for = 0.0

    def count(self, battery: Battery, state: int, seconds: float) -> None:
        self._since[state] += (
            seconds / (battery.drive_time, battery.idle_time, battery.charge_time)[state]
        )
        self._unheard_for += seconds
        if state != CHARGING:
            self.forget_charge()

    def forget_charge(self) -> None:
        self._first, self._peak = math.inf, -math.inf
        self._flat_for = self._unheard_for = 0.0

    @property
    def flat_for(self) -> float:
        """Seconds on a charger in which its reports have not risen."""
        return self._flat_for

    @property
    def has_risen(self) -> bool:
        return self._peak > self._first + RISE

    def note(self, level: float) -> None:
        is_rise = level > self._peak + RISE
        self._flat_for = 0.0 if is_rise else self._flat_for + self._unheard_for
        self._first, self._peak = min(self._first, level), level if is_rise else self._peak
        self._unheard_for = 0.0
        if level == self._level:
            return
        if self._level is not None and self._is_at_change:
            self._learn(self._level - level, level)
        self._is_at_change, self._level, self._since = self._level is not None, level, [0.0] * 3

    def _learn(self, loss: float, level: float) -> None:
        driven, rested, charged = since = self._since
        if abs(loss) > LEAP + FASTEST * sum(since) or (
            charged and (driven or rested or level > TAPER)
        ):
            return
        parts = [own * rate for own, rate in zip(since, self.rates)]
        for state in (state for state, part in enumerate(parts) if part):
            self._seen[state] += (-loss if charged else loss) * parts[state] / sum(parts)
            self._modelled[state] += since[state]
            kept = min(MEMORY / max(self._seen[state], self._modelled[state]), 1.0)
            self._seen[state] *= kept
            self._modelled[state] *= kept
        self.rates = Rates(*map(self._rate_of, range(3)))

    def _rate_of(self, state: int) -> float:
        seen, modelled = self._seen[state], self._modelled[state]
        if max(seen, modelled) < EVIDENCE:
            return self.rates[state]
        rate = min(max(seen / modelled, SLOWEST), FASTEST)
        return 1.0 if abs(rate - 1) <= ALIKE else round(rate, 1 + (rate < 1))
