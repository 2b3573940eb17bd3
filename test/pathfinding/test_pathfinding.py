import math
import random

import pytest
from oracles.brute_force import best_paths, best_plan
from sketches import counted, instance_of, plan_of, problem_of, random_problem

from mampd_ros import Plan, validate
from mampd_ros.kernels.routes import routes_of
from mampd_ros.methods.solving.solution import Solution, objective_value, robot_plans
from mampd_ros.pathfinding.multi_robot.ecbs import Ecbs
from mampd_ros.pathfinding.multi_robot.lacam import search_configurations
from mampd_ros.pathfinding.steps.step_workspace import StepWorkspace


def cases(objective, count, **sizes):
    """Problems with random routes, and the optimum for those routes."""
    for seed in range(count):
        problem, chance = random_problem(seed, **sizes), random.Random(seed)
        stops = [[] for _ in problem.robots]
        for item in range(len(problem.items)):
            chance.choice([s for s, r in zip(stops, problem.robots) if len(s) < r.capacity]).append(
                item
            )
        instance = instance_of(problem, objective)
        if (routes := routes_of(instance, stops)).length.max() < 1000:
            yield problem, instance, routes, best_paths(problem, objective, stops)


def valid_cost(problem, instance, solution):
    costs = [
        objective_value(instance, solution.routes, by, solution.tracks)
        for by in ("flowtime", "ttd")
    ]
    validate(
        Plan(problem, robot_plans(problem, instance, None, solution), "flowtime", *costs, 0, 0)
    )
    return costs[instance.by_load]


@pytest.mark.parametrize("objective", ["flowtime", "ttd"])
@pytest.mark.parametrize("w", [1.0, 1.25])
def test_ecbs_is_within_w_of_the_joint_optimum(objective, w):
    solved = possible = 0
    for problem, instance, routes, best in cases(objective, 50):
        if best < math.inf:
            space, possible = StepWorkspace(instance, routes, 0), possible + 1
            if Ecbs(space, w).solve(counted(1000)):
                solved += 1
                assert best <= valid_cost(problem, instance, Solution.of(space)) <= w * best
    assert solved >= 0.9 * possible > 20


def test_configuration_search_finds_paths_exactly_when_there_are_some():
    outcomes = set()
    for problem, instance, routes, best in cases("flowtime", 40, shape=(2, 3), robots=3, items=2):
        outcome = search_configurations(instance, routes, counted(10_000), 0)
        outcomes.add(best < math.inf)
        if best < math.inf:
            assert valid_cost(problem, instance, Solution(routes, outcome.tracks)) >= best
        else:
            assert outcome.reach is not None
    assert outcomes == {True, False}


def test_a_stop_is_put_off_if_reaching_it_first_leads_into_a_trap():
    problem = problem_of("A...1 ##a##", pick_steps=1)
    instance = instance_of(problem)
    space = StepWorkspace(instance, routes_of(instance, [[0]]), 0)
    # Something sweeps the dead end at steps 5 to 7, just as the pick there would be over.
    space.reserve_only([], ((3, 5, 7), (4, 6, 7)))
    assert space.find(0) == 13
    assert space.track(0).served[1] == 9


def test_the_cheapest_routing_of_a_corridor_need_not_give_the_cheapest_plan():
    """B is nearest to the item, but would meet A head-on; A can pick it with no conflict."""
    problem = problem_of(".B..A.a.b #######.# #######1#")
    decoupled, coupled = plan_of(problem, method="vns-ecbs"), plan_of(problem, iterations=20_000)
    assert decoupled.w == 1 and decoupled.gap > 0
    assert decoupled.routing_cost < coupled.cost == best_plan(problem, "flowtime") < decoupled.cost


def test_the_gap_on_a_ring_grows_with_the_ring():
    def ring(width):
        rest = "." * (width - 4)
        return problem_of(f"bABa{rest} .{'#' * (width - 2)}. ....{rest}")

    gaps = [plan_of(ring(width)).gap for width in (6, 12, 24)]
    assert gaps == sorted(set(gaps)) and gaps[-1] > 10


@pytest.mark.parametrize("method", ["auto", "vns-pbs", "vns-ecbs"])
def test_an_empty_robot_under_ttd_gives_way_and_does_not_wander(method):
    plan = plan_of(problem_of("A...B..1a ####.####", capacity=1), "ttd", method)
    empty = min(plan.robots, key=lambda robot: len(robot.picks))
    assert not empty.picks and empty.arrival <= 8 + 3  # its way, and a visit to the niche
