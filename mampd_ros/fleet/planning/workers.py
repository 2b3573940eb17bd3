"""Where the runtime's slow work is done: laying out maps, and solving."""

import gc
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from itertools import count
from typing import Any, Protocol

from mampd_ros.fleet.common.own_faults import OwnFaults
from mampd_ros.fleet.planning.background_routing import Collector
from mampd_ros.kernels.budget import Budget
from mampd_ros.methods.later_routes import better_stops
from mampd_ros.methods.warmup.loading import (
    is_all_loaded,
    load_the_rest,
    warm_up,
    worth_waiting_for,
)
from mampd_ros.methods.warmup.parts import Parts
from mampd_ros.model.errors import MampdError
from mampd_ros.model.plan import Plan
from mampd_ros.model.problem import Problem
from mampd_ros.planner import Options, solve

IMPROVING_PER_ITEM, COLLECTING_SECONDS = 0.01, 0.05
SWITCH_SECONDS = 0.0005  # what the solver waits for the interpreter after each kernel call


class Workers(Protocol):
    faults: OwnFaults

    def start(self, work: Callable[[], Any]) -> Future:
        """Begin some work. Its result is a MampdError if it failed."""

    def solve(self, problem: Problem, options: Options) -> Plan:
        """Called from within such work."""

    def budget(self, seconds: float) -> Budget:
        """For such work, from now on."""

    def improve(self, plan: Plan, kept_until: int, seconds: float) -> Collector:
        """Begin `better_stops`, as an `Improver`."""


class Threads:
    """Each piece of work gets a thread of its own. Setting `stop` ends the solvers early."""

    def __init__(self) -> None:
        self.stop, self._seeds = threading.Event(), count()
        self.faults = OwnFaults()
        self._first: Future | None = None
        self._rest: Future | None = None

    def start(self, work: Callable[[], Any]) -> Future:
        future: Future = Future()
        threading.Thread(
            target=lambda: future.set_result(self.faults.outcome_of(work)), daemon=True
        ).start()
        return future

    def warm_up(self, first: Parts, tell: Callable[[float], object]) -> Future:
        """Begin to load the solvers, and then set the interpreter up for a live fleet.

        If any must be compiled, it is done as soon as the `first` are there.
        """

        def rest() -> None:
            load_the_rest(self.stop)
            gc.freeze()

        def work() -> None:
            warm_up(worth_waiting_for(first), tell)
            gc.freeze()  # or each full collection of numba's many objects holds up the releases
            sys.setswitchinterval(SWITCH_SECONDS)
            self._rest = None if is_all_loaded() else self.start(rest)

        self._first = self.start(work)
        return self._first

    @property
    def is_loading(self) -> bool:
        return any(work and not work.done() for work in (self._first, self._rest))

    def solve(self, problem: Problem, options: Options) -> Plan:
        return solve(problem, options, stop=self.stop)

    def budget(self, seconds: float) -> Budget:
        return Budget.begin(seconds, stop=self.stop)

    def improve(self, plan: Plan, kept_until: int, seconds: float) -> Collector:
        most = IMPROVING_PER_ITEM * len(plan.problem.items)
        budget = Budget.begin(min(seconds, most))
        work = self.start(lambda: better_stops(plan, kept_until, budget, next(self._seeds)))

        def collect(passed: float) -> list[list[int]] | None:
            budget.stop.set()
            wait([work], COLLECTING_SECONDS if passed else 0.0)
            is_found = work.done() and not isinstance(work.result(), MampdError)
            return work.result() if is_found else None

        return collect
