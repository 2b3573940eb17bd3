import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from oracles.brute_force import best_plan, best_routing
from sketches import counted, instance_of, plan_of, problem_of, random_problem

from mampd_ros import NoPlanError
from mampd_ros.kernels.graph import graph_of_edges, reversed_graph, spread
from mampd_ros.kernels.routes import cost_offset, routes_of, total_cost
from mampd_ros.routing.bounds.bound import Bound
from mampd_ros.routing.bounds.cuts import violated_cuts
from mampd_ros.routing.moves.editing import nearest_items
from mampd_ros.routing.one_trip.annealing import anneal, anneal_together
from mampd_ros.routing.one_trip.assignment import first_routes
from mampd_ros.routing.one_trip.vns import variable_neighbourhood_search

both_objectives = pytest.mark.parametrize("objective", ["flowtime", "ttd"])


def feasible_cases(objective, count, **sizes):
    for seed in range(count):
        problem = random_problem(seed, **sizes)
        if (best := best_routing(problem, objective)) < math.inf:
            instance = instance_of(problem, objective)
            near = nearest_items(instance)
            yield best, instance, near, first_routes(instance, near, seed)


def true_cost(instance, routes):
    stops = [routes.stops(robot) for robot in range(len(routes.count))]
    assert sorted(item for row in stops for item in row) == list(range(len(instance.items)))
    assert (routes.count <= instance.robots["capacity"]).all()
    assert total_cost(instance, routes) == total_cost(instance, routes_of(instance, stops))
    return total_cost(instance, routes) - cost_offset(instance)


@both_objectives
@pytest.mark.parametrize("search", [variable_neighbourhood_search, anneal])
def test_routing_agrees_with_exhaustive_search(objective, search):
    cases = list(feasible_cases(objective, 25, shape=(5, 6), robots=3, items=5, walls=0.25))
    assert len(cases) > 10
    for best, instance, near, start in cases:
        assert true_cost(instance, search(instance, start, near, counted(500), 0, math.inf)) == best


@both_objectives
def test_a_fleet_split_between_threads_keeps_every_item(objective):
    instance = instance_of(random_problem(1, (20, 20), robots=60, items=200, walls=0), objective)
    near = nearest_items(instance)
    start = first_routes(instance, near, 0)
    with ThreadPoolExecutor(2) as pool:
        routes = anneal_together(instance, start, near, counted(2000), [1, 2], pool)
    assert true_cost(instance, routes) < true_cost(instance, start)


@both_objectives
def test_the_bound_never_exceeds_the_best_routing_wherever_it_is_cut_off(objective):
    tight = apart = 0
    for best, instance, near, start in feasible_cases(
        objective, 60, shape=(5, 5), robots=3, items=5, walls=0.3
    ):
        bound = Bound(instance, near, start)
        bound.ceiling = math.inf  # so that only the mathematics holds it down
        for _ in range(8):
            assert bound.value <= best
            bound.improve(counted(4000))
        assert bound.value <= best
        tight, apart = tight + (bound.value == best), apart + (not instance.allowed.all())
    assert tight > 15 and apart > 0


@both_objectives
def test_the_bound_holds_where_cuts_and_forgetful_routes_come_in(objective):
    for seed in range(4):
        problem = random_problem(seed, (14, 14), robots=6, items=28, walls=0)
        instance = instance_of(problem, objective)
        near = nearest_items(instance)
        routes = anneal(instance, first_routes(instance, near, 0), near, counted(5000), 0)
        bound = Bound(instance, near, routes)
        bound.ceiling += 20
        bound.improve(counted(60_000))
        assert 0.93 * true_cost(instance, routes) <= bound.value <= true_cost(instance, routes)


@both_objectives
def test_the_bound_and_the_plan_enclose_the_true_optimum(objective):
    solved = 0
    for seed in range(20):
        problem = random_problem(seed, (2, 3), walls=0.1)
        best = best_plan(problem, objective)
        try:
            plan = plan_of(problem, objective, iterations=20_000)
        except NoPlanError:
            assert best == math.inf
        else:
            solved += 1
            assert plan.lower_bound <= best <= plan.cost
    assert solved > 10


def test_three_items_served_by_half_robots_violate_a_cut():
    flow = np.zeros((4, 3))
    flow[3] = flow[0, 1] = flow[1, 2] = flow[2, 0] = 0.5
    assert violated_cuts(flow, capacity=2).tolist() == [[True, True, True]]


def test_ttd_spreads_the_load_that_flowtime_gives_to_one_robot():
    problem = problem_of("A..12.. .#####. B..34..")
    assert sorted(len(r.picks) for r in plan_of(problem, "ttd").robots) == [2, 2]
    assert plan_of(problem_of("A..12 B..34"), "flowtime").cost == 10


def test_distances_follow_one_way_edges():
    ring = graph_of_edges(4, np.arange(4), np.array([1, 2, 3, 0]), np.zeros(4))
    distance = np.zeros(4, np.uint16)
    spread(reversed_graph(ring), np.zeros(1, np.int32), distance, np.zeros(4, np.int32))
    assert distance.tolist() == [0, 3, 2, 1]
