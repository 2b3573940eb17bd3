"""Calls the kernels of one-shot plans on tiny problems, one part at a time."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.instance import build_instance
from mampd_ros.kernels.routes import Routes, routes_of
from mampd_ros.kernels.timed_instance import build_timed_instance
from mampd_ros.kernels.ways import ways_of
from mampd_ros.methods.repair.parallel import ParallelRepair
from mampd_ros.methods.solving.run import Run
from mampd_ros.methods.solving.solution import Solution
from mampd_ros.model.grid import Grid
from mampd_ros.model.problem import Item, Problem, Robot
from mampd_ros.pathfinding.multi_robot.lacam import search_configurations
from mampd_ros.pathfinding.multi_robot.pbs import priority_based_search
from mampd_ros.routing.bounds.bound import Bound
from mampd_ros.routing.bounds.detour_bound import detour_bounds
from mampd_ros.routing.bounds.trip_bound import TripBound
from mampd_ros.routing.one_trip.annealing import anneal_together
from mampd_ros.routing.one_trip.vns import variable_neighbourhood_search


@contextmanager
def _tiny_run(is_timed: bool = False, one_trip: bool = True) -> Iterator[Run]:
    robots = (Robot("a", (0, 0), (2, 0), 2), Robot("b", (0, 2), (2, 2), 2))
    cells, due = [(1, 1), (0, 1), (2, 1)], None if one_trip else 1
    items = tuple(Item(str(number), cell, due=due) for number, cell in enumerate(cells))
    problem = Problem(Grid.of_cells(np.ones((3, 3))), robots, items)
    budget, ways = Budget.begin(0.0, iterations=1), None
    with ThreadPoolExecutor(1) as pool:
        if is_timed:
            from mampd_ros.site.layouts.timed_problem import timed_twin  # it is slow to import

            problem = timed_twin(problem)
            ways = ways_of(problem)
            instance = build_timed_instance(problem, ways, "flowtime", budget, pool)
        else:
            instance = build_instance(problem, "flowtime", budget, pool)
        yield Run(problem, instance, one_trip, budget, pool, 1, 0, None, ways)


def _tiny_routes(run: Run) -> Routes:
    return routes_of(run.instance, [[0, 1], [2]], room=8)


def _plan_and_repair(run: Run) -> None:
    space = run.workspace(_tiny_routes(run))
    priority_based_search(space, run.budget)
    run.note(Solution.of(space))
    ParallelRepair.on(run, Solution.of(space)).round(run.budget, 0.0, 1)
    space.reserve_only([], () if run.ways else ((0, 1, 1),))
    space.reserve(0)
    space.lift(0)
    space.gatekeepers()


def call_routes() -> None:
    with _tiny_run() as run:
        routes = run.route(lambda start, _: start)
        anneal_together(run.instance, routes, run.near, run.budget, [0], run.pool)
        bound = Bound(run.instance, run.near, routes)
        bound.value = -1
        bound.improve(replace(run.budget, iterations=1000))
        list(islice(detour_bounds(run.instance, 0), 2))


def call_vns() -> None:
    with _tiny_run() as run:
        variable_neighbourhood_search(run.instance, _tiny_routes(run), run.near, run.budget, 0, 1)


def call_tours() -> None:
    with _tiny_run(one_trip=False) as run:
        run.route_trips(run.budget)
        TripBound(run.instance, "flowtime").prove(run.budget)


def call_steps() -> None:
    with _tiny_run() as run:
        _plan_and_repair(run)
        search_configurations(run.instance, _tiny_routes(run), run.budget, 0)


def call_step_trips() -> None:
    with _tiny_run(one_trip=False) as run:
        _plan_and_repair(run)


def call_timed() -> None:
    for one_trip in (True, False):
        with _tiny_run(is_timed=True, one_trip=one_trip) as run:
            _plan_and_repair(run)
