"""Searches for the fewest robots, and then the fewest chargers, that meet a goal."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from mampd_ros.fleet.history.report import Shift, report_on, time_use_in
from mampd_ros.fleet.requests.orders import DONE, Status
from mampd_ros.methods.warmup.loading import warm_up
from mampd_ros.study.fleets import CYCLES, Fleets, with_quick_batteries
from mampd_ros.study.sizing import Trial

ENDLESS_DEMAND = 1e6  # orders an hour
OPEN_PER_PLACE = 2  # orders that wait, for each place on a robot, when throughput is measured
GAIN = 0.05  # twice the robots that gain less than this do not help
TELLING_STEP = 1.25  # times the robots; what a smaller step gains is lost in the spread


class Goal(NamedTuple):
    throughput: float  # orders an hour
    latency: float | None = None  # seconds, for 95% of the orders


class Outcome(NamedTuple):
    """Of one run, without its first part."""

    orders_per_hour: float
    latency_p95_s: float | None
    bottleneck: str
    site_limit: str  # the same, should more robots turn out not to help
    is_sound: bool  # no battery went flat


class Tried(NamedTuple):
    robots: int
    chargers: int
    runs: list[Outcome]  # one for each seed; only the first if that has missed the goal
    meets: bool


class Verdict(NamedTuple):
    best: Tried  # the fewest that meet the goal, or else the fewest that come nearest to it
    tried: list[Tried]
    is_site_limited: bool  # more robots were tried, and did not help

    @property
    def site_limit(self) -> str | None:
        return self.tried[-1].runs[0].site_limit if self.is_site_limited else None


def _places_on(trial: Trial) -> int:
    return sum(robot.capacity for robot in trial.scenario.robots)


def outcome_of(trial: Trial) -> Outcome:
    """An order that is still open counts with its age."""
    warm_up()
    simulation, settled, latencies = trial.simulation(), trial.seconds / CYCLES, list[float]()

    def note(status: Status) -> None:
        if status.state == DONE and simulation.now >= settled:
            latencies.append((status.finished or 0.0) - (status.created or 0.0))

    simulation.on_status = note
    simulation.run(trial.seconds)
    ask = simulation.runtime.journal.ask
    report = report_on(ask, Shift(settled), simulation.now)
    latencies += (simulation.now - since for since in simulation.tally.open_since.values())
    is_paced, use = trial.most_open == math.inf, time_use_in(ask, Shift(settled))
    has_backlog = not is_paced or len(simulation.tally.open_since) > _places_on(trial)
    return Outcome(
        report["orders_per_hour"],
        float(np.percentile(latencies, 95)) if is_paced and latencies else None,
        use.bottleneck(has_backlog),
        use.bottleneck(has_backlog, has_enough_robots=True),
        not simulation.batteries or simulation.batteries.lowest > 0,
    )


class Search:
    """A fleet meets the goal if it does with every seed.

    Args:
        trial: What all runs share.
    """

    def __init__(
        self,
        fleets: Fleets,
        goal: Goal,
        trial: Trial,
        seeds: Sequence[int],
        pool: Executor,
        tell: Callable[[Tried], object],
    ) -> None:
        self._fleets, self._goal, self._trial = fleets, goal, trial
        self._seeds, self._pool, self._tell = seeds, pool, tell
        self._tried: dict[tuple[int, int], Tried] = {}

    def verdict(self) -> Verdict:
        robots, is_limited = self._fewest_robots()
        best = self._with_all_chargers(robots)
        if best.meets and self._fleets.has_batteries:
            chargers = _least(0, best.chargers, lambda count: self._try(robots, count).meets)
            best = self._try(robots, chargers)
        best = self._try(best.robots, best.chargers, with_all_seeds=True)
        return Verdict(best, [self._tried[key] for key in sorted(self._tried)], is_limited)

    def _fewest_robots(self) -> tuple[int, bool]:
        """It doubles their number until that is enough or does not help, and then narrows it."""
        sizes, most, has_helped = [1], self._fleets.most_robots, True
        while has_helped and sizes[-1] < most and not self._with_all_chargers(sizes[-1]).meets:
            sizes.append(min(2 * sizes[-1], most))
            has_helped = self._helps(sizes[-2], sizes[-1])
        if not has_helped and not self._with_all_chargers(sizes[-1]).meets:
            sizes = sorted({*sizes, (sizes[-2] + sizes[-1]) // 2})  # traffic may have passed a peak
        is_met = any(self._with_all_chargers(size).meets for size in sizes)
        top = max(map(self._score, sizes))

        def will_do(size: int) -> bool:
            if is_met:
                return self._with_all_chargers(size).meets
            return self._score(size) * (1 + GAIN) >= top

        enough = next(filter(will_do, sizes))
        too_few = max((size for size in sizes if size < enough), default=0)
        fewest, largest = _least(too_few, enough, will_do), sizes[-1]
        is_level = largest >= TELLING_STEP * fewest and not self._helps(fewest, largest)
        return fewest, not is_met and (is_level or not has_helped)

    def _helps(self, fewer: int, more: int) -> bool:
        if self._is_overloaded(fewer) and self._rate(more) > (1 + GAIN) * self._rate(fewer):
            return True
        return self._score(more) > (1 + GAIN * (more / fewer - 1)) * self._score(fewer)

    def _rate(self, robots: int) -> float:
        return self._with_all_chargers(robots).runs[0].orders_per_hour

    def _is_overloaded(self, robots: int) -> bool:
        """Its latency then says more of the run's length than of the fleet."""
        return self._rate(robots) < self._goal.throughput

    def _score(self, robots: int) -> float:
        """Higher is better. It is of the first seed, which all have."""
        first = self._with_all_chargers(robots).runs[0]
        return (
            first.orders_per_hour
            if self._goal.latency is None
            else 1 / (first.latency_p95_s or 1.0)
        )

    def _with_all_chargers(self, robots: int) -> Tried:
        return self._try(robots, self._fleets.most_chargers(robots))

    def _try(self, robots: int, chargers: int, with_all_seeds: bool = False) -> Tried:
        known = self._tried.get((robots, chargers))
        runs = known.runs if known else self._run(robots, chargers, self._seeds[:1])
        if len(runs) < len(self._seeds) and (with_all_seeds or self._is_met_by(runs[0])):
            runs = runs + self._run(robots, chargers, self._seeds[1:])
        tried = Tried(robots, chargers, runs, all(map(self._is_met_by, runs)))
        if tried != known:
            self._tried[robots, chargers] = tried
            self._tell(tried)
        return tried

    def _run(self, robots: int, chargers: int, seeds: Sequence[int]) -> list[Outcome]:
        trial, fleet = self._trial, self._fleets.with_counts(robots, chargers)
        trial = replace(trial, scenario=with_quick_batteries(fleet, trial.seconds)[0])
        if self._goal.latency is None:
            trial = replace(
                trial, rate=ENDLESS_DEMAND, most_open=OPEN_PER_PLACE * _places_on(trial)
            )
        each = [replace(trial, settings=replace(trial.settings, seed=seed)) for seed in seeds]
        return list(self._pool.map(outcome_of, each))

    def _is_met_by(self, run: Outcome) -> bool:
        if self._goal.latency is None:
            return run.is_sound and run.orders_per_hour >= self._goal.throughput
        return run.is_sound and (run.latency_p95_s or 0.0) <= self._goal.latency


def _least(too_few: int, enough: int, is_enough: Callable[[int], bool]) -> int:
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
    return enough


def spread_of(values: Sequence[float | None]) -> dict[str, float] | None:
    known = [value for value in values if value is not None]
    return {"least": min(known), "mean": fmean(known), "most": max(known)} if known else None
