"""Compiles or loads every kernel, so that this never counts against a time limit."""

import fcntl
import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import cache_folder
from mampd_ros.kernels.instance import build_instance
from mampd_ros.kernels.timed_instance import build_timed_instance
from mampd_ros.kernels.ways import ways_of
from mampd_ros.methods import published
from mampd_ros.methods.live.warmup import call_live_kernels
from mampd_ros.methods.repair.parallel import ParallelRepair
from mampd_ros.methods.solving.run import Run
from mampd_ros.model.grid import Grid
from mampd_ros.model.problem import Item, Problem, Robot
from mampd_ros.pathfinding.multi_robot.lacam import search_configurations
from mampd_ros.pathfinding.steps.step_workspace import StepWorkspace
from mampd_ros.routing.bounds.bound import Bound
from mampd_ros.routing.bounds.detour_bound import detour_bounds
from mampd_ros.routing.bounds.trip_bound import TripBound
from mampd_ros.routing.one_trip.annealing import anneal_together
from mampd_ros.site.layouts.timed_problem import timed_twin

_lock = threading.Lock()
_warm = threading.Event()


def is_compiled() -> bool:
    return (cache_folder() / "complete").exists()


def warm_up(on_compile: Callable[[], object] = lambda: None) -> None:
    """Call `on_compile` first if this will take long. Of two processes, one compiles."""
    with _lock:
        if _warm.is_set():
            return
        if is_compiled():
            _call_every_kernel()
        else:
            on_compile()
            with open(cache_folder() / "lock", "w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                _call_every_kernel()
                (cache_folder() / "complete").touch()
        _warm.set()


def _call_every_kernel() -> None:
    robots = (Robot("a", (0, 0), (2, 0), 2), Robot("b", (0, 2), (2, 2), 2))
    items = (Item("1", (1, 1)), Item("2", (0, 1)), Item("3", (2, 1)))
    problem = Problem(Grid.of_cells(np.ones((3, 3))), robots, items)
    budget = Budget.begin(0.0, iterations=1)
    with ThreadPoolExecutor(1) as pool:
        instance = build_instance(problem, "flowtime", budget, pool)
        run = Run(problem, instance, True, budget, pool, 1, 0, None)
        published.vns_pbs(run)
        assert run.best is not None
        routes = run.best.routes
        anneal_together(instance, routes, run.near, budget, [0], pool)
        ParallelRepair.on(run, run.best).round(budget, 0.0, 1)
        _call_trip_kernels(run)
    bound = Bound(instance, run.near, routes)
    bound.value = -1
    bound.improve(replace(budget, iterations=1000))
    search_configurations(instance, routes, budget, 0)
    TripBound(instance, "flowtime").prove(budget)
    list(islice(detour_bounds(instance, 0), 2))
    space = StepWorkspace(instance, routes, 0)
    space.reserve_only([], ((0, 1, 1),))
    space.reserve(0)
    space.lift(0)
    _call_timed_kernels(timed_twin(problem), budget)
    call_live_kernels()


def _call_trip_kernels(one_trip: Run) -> None:
    problem = replace(
        one_trip.problem, items=tuple(replace(i, due=1) for i in one_trip.problem.items)
    )
    run = replace(
        one_trip, problem=problem, one_trip=False, best=None, history=[], _best_score=(math.inf,)
    )
    published.vns_pbs(run)
    assert run.best is not None
    ParallelRepair.on(run, run.best).round(run.budget, 0.0, 1)


def _call_timed_kernels(problem: Problem, budget: Budget) -> None:
    ways = ways_of(problem)
    with ThreadPoolExecutor(1) as pool:
        instance = build_timed_instance(problem, ways, "flowtime", budget, pool)
        run = Run(problem, instance, True, budget, pool, 1, 0, None, ways)
        published.vns_pbs(run)
        assert run.best is not None
        ParallelRepair.on(run, run.best).round(budget, 0.0, 1)
        _call_trip_kernels(run)
        run.workspace(run.best.routes).gatekeepers()
