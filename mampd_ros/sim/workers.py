"""Workers for a simulation. They work at once, and the result takes simulated time to arrive."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from time import perf_counter
from typing import Any

from mampd_ros.fleet.common.own_faults import OwnFaults
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.planning.background_routing import Collector
from mampd_ros.fleet.planning.workers import IMPROVING_PER_ITEM
from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.effort import Effort, Unit
from mampd_ros.methods.later_routes import better_stops
from mampd_ros.model.plan import Plan
from mampd_ros.model.problem import Problem
from mampd_ros.planner import Options, load_kernels, solve, solve_within

ITERATIONS = 100  # that `replan_time_limit` buys, unless its counted seconds run out first
ROUTING_PER_SECOND, ROUTING_PER_ITEM = 200, 1.5  # iterations; a core does about 600 a second
# Seconds on two cores, as `benchmarks/live.py calibrate` fits them.
RATES = {
    Unit.EDGES: 1.7e-6,
    Unit.TIMED_TABLE: 1.8e-8,
    Unit.GRID_TABLE: 7e-9,  # timed on its own, since live fleets have too little of it
    Unit.ROUTING: 1.9e-6,
    Unit.ROUTED_ITEMS: 3.8e-9,
    Unit.TIMED_NODES: 5.4e-7,
    Unit.GRID_NODES: 1.4e-7,
    Unit.SHUNTING: 4.5e-8,
    Unit.CONFIGURATIONS: 1e-4,  # the same
    Unit.PIECES: 3.6e-6,
    Unit.NETWORK: 2.3e-7,
    Unit.STREET_TABLE: 3.4e-8,
    Unit.ROUTED: 9.4e-5,
    Unit.QUEUED: 4.9e-8,
    Unit.CHOOSING: 1.5e-8,
    Unit.WINDOW_ROBOTS: 7e-5,
    Unit.WINDOW_STEPS: 5e-6,
    Unit.WINDOW_TRIES: 2.7e-7,
}

Clock = Callable[[], float]


class Due(Future):
    """Its result shows only from a simulated time on."""

    def __init__(self, result: Any, clock: Clock, time: float) -> None:
        super().__init__()
        self.set_result(result)
        self._clock, self._time = clock, time

    def done(self) -> bool:
        return self._clock() >= self._time


class Counted:
    """Planning takes time in proportion to its counted work, so that a run repeats exactly.

    The solver's time limits hold on that count too. Without a `clock`, results show at once.
    """

    def __init__(self, seed: int, clock: Clock = lambda: math.inf) -> None:
        self._seeds, self._clock, self.faults = count(seed), clock, OwnFaults()
        self._efforts: list[Effort] = []  # of the work in hand

    def time_step(self, step: Callable[[], Any]) -> tuple[Any, float]:
        """The result of the runtime's step, and the seconds for which that kept its thread busy."""
        return step(), 0.0

    def start(self, work: Callable[[], Any]) -> Future:
        self._efforts.clear()
        result = self.faults.outcome_of(work)
        seconds = sum(effort.seconds() for effort in self._efforts)
        return Due(result, self._clock, self._clock() + seconds)

    def budget(self, seconds: float) -> Budget:
        self._efforts.append(Effort(RATES))
        return Budget.counted(seconds, ITERATIONS, self._efforts[-1])

    def solve(self, problem: Problem, options: Options) -> Plan:
        most = round(ITERATIONS * options.time_limit / Settings.replan_time_limit)
        iterations = max(min(len(problem.items), most), ITERATIONS)
        options = replace(options, iterations=iterations, threads=1, seed=next(self._seeds))
        budget = replace(self.budget(options.time_limit), iterations=iterations)
        load_kernels(problem, options)
        return solve_within(problem, options, budget)

    def improve(self, plan: Plan, kept_until: int, seconds: float) -> Collector:
        """The work is done when it is collected, and is as much as there was time for."""

        def collect(passed: float) -> list[list[int]] | None:
            most = ROUTING_PER_ITEM * len(plan.problem.items)
            iterations = int(min(ROUTING_PER_SECOND * min(passed, seconds), most))
            if iterations < ITERATIONS:
                return None
            return better_stops(plan, kept_until, Budget.begin(0.0, iterations), next(self._seeds))

        return collect


class Measured:
    """Everything takes what it really took, with the time limits and threads of a live fleet."""

    def __init__(self, seed: int, clock: Clock) -> None:
        self._seeds, self._clock, self.faults = count(seed), clock, OwnFaults()
        self._step_began = perf_counter()
        self._elsewhere = 0.0  # seconds of this step that other threads would have spent

    def time_step(self, step: Callable[[], Any]) -> tuple[Any, float]:
        self._step_began, self._elsewhere = perf_counter(), 0.0
        return step(), self._own_seconds()

    def _own_seconds(self) -> float:
        return perf_counter() - self._step_began - self._elsewhere

    @contextmanager
    def _on_another_thread(self) -> Iterator[None]:
        began = perf_counter()
        yield
        self._elsewhere += perf_counter() - began

    def start(self, work: Callable[[], Any]) -> Future:
        began, before = self._clock() + self._own_seconds(), self._elsewhere
        with self._on_another_thread():
            result = self.faults.outcome_of(work)
        return Due(result, self._clock, began + self._elsewhere - before)

    def solve(self, problem: Problem, options: Options) -> Plan:
        return solve(problem, options)

    def budget(self, seconds: float) -> Budget:
        return Budget.begin(seconds)

    def improve(self, plan: Plan, kept_until: int, seconds: float) -> Collector:
        """The work is done when it is collected, for as long as it would have had."""

        def collect(passed: float) -> list[list[int]] | None:
            limit = min(passed, seconds, IMPROVING_PER_ITEM * len(plan.problem.items))
            with self._on_another_thread():
                return (
                    better_stops(plan, kept_until, Budget.begin(limit), next(self._seeds))
                    if limit
                    else None
                )

        return collect


PLAN_TIMES: dict[str, type[Counted | Measured]] = {"counted": Counted, "measured": Measured}
