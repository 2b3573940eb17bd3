import math
from dataclasses import replace

import pytest
from oracles.brute_force import best_routing
from sketches import plan_of, problem_of, random_problem
from trip_cases import OBJECTIVES, best_trips, bounds_of, detour_bound_of, random_trips

from mampd_ros import NoPlanError, load_plan, save_plan

each_objective = pytest.mark.parametrize("objective", OBJECTIVES)


def with_goals(problem, *goals, **more):
    """Each item gets the next goal, and the next value of each other field."""
    items = [
        replace(item, station=goal, **{key: values[n] for key, values in more.items()})
        for n, (item, goal) in enumerate(zip(problem.items, goals))
    ]
    return replace(problem, items=tuple(items), several_trips=True)


def order_of_drops(plan):
    return [item for item, _ in sorted(plan.robots[0].drops, key=lambda drop: drop.t)]


@each_objective
@pytest.mark.parametrize("model", ["steps", "timed"])
def test_no_bound_exceeds_the_best_routing_and_the_searched_one_is_near_it(objective, model):
    proven = best_in_sum = 0
    for seed in range(60):
        problem = random_trips(seed, model)
        best, bounds = best_trips(problem, objective), bounds_of(problem, objective, seed)
        assert max(bounds) <= best, seed
        proven, best_in_sum = proven + max(bounds), best_in_sum + best
    assert proven >= 0.7 * best_in_sum


@pytest.mark.parametrize("objective", ["flowtime", "ttd"])
def test_the_bound_by_detours_never_exceeds_the_best_routing(objective):
    proven = best_in_sum = 0
    for seed in range(25):
        problem = random_problem(seed, (5, 5), robots=3, items=5, walls=0.25)
        if (best := best_routing(problem, objective)) < math.inf:
            bound = detour_bound_of(problem, objective, int(best))
            assert bound <= best
            proven, best_in_sum = proven + bound, best_in_sum + best
    assert proven >= 0.75 * best_in_sum > 0


@each_objective
def test_routing_agrees_with_exhaustive_search(objective):
    found = best_in_sum = 0
    for seed in range(30):
        problem = replace(random_trips(seed), safety_steps=0)
        plan, best = plan_of(problem, objective, iterations=300), best_trips(problem, objective)
        assert plan.lower_bound <= best <= plan.routing_cost <= plan.cost, seed
        found, best_in_sum = found + plan.routing_cost, best_in_sum + best
    assert found <= 1.01 * best_in_sum


@each_objective
@pytest.mark.parametrize("method", ["auto", "vns-pbs"])
def test_timed_plans_with_mixed_trips_are_valid(objective, method):
    solved = 0
    for seed in range(15):
        try:
            plan = plan_of(random_trips(seed, "timed"), objective, method, iterations=100)
        except NoPlanError:
            continue
        assert plan.lower_bound <= plan.cost
        solved += 1
    assert solved >= 8


def test_items_from_one_shelf_go_to_three_stations_in_one_trip():
    plan = plan_of(with_goals(problem_of("A123......... ............."), (0, 10), (0, 11), (0, 12)))
    robot = plan.robots[0]
    assert plan.cost == 24 and max(t for _, t in robot.picks) < min(t for _, t in robot.drops)


def test_a_robot_picks_between_its_drops_if_it_has_room():
    plan = plan_of(with_goals(problem_of("A12.3.....", capacity=2), (0, 9), (0, 3), (0, 8)))
    assert plan.cost == 18 and order_of_drops(plan) == [1, 2, 0]


def test_makespan_shares_the_work_that_flowtime_gives_to_one_robot(tmp_path):
    problem = problem_of("A....1 B....2")
    plan = plan_of(problem, "makespan")
    assert (plan_of(problem).makespan, plan.cost, plan.lower_bound) == (12, 10, 10)
    save_plan(plan, tmp_path / "p.json")
    assert '"format": 2' in (tmp_path / "p.json").read_text()
    assert load_plan(tmp_path / "p.json").cost == 10


@each_objective
def test_a_due_item_goes_first_unless_another_has_priority(objective, tmp_path):
    problem, goals = problem_of(".1A.....2.", capacity=1), [(0, 0), (0, 9)]
    plan = plan_of(with_goals(problem, *goals, due=[None, 7]), objective)
    assert order_of_drops(plan) == [1, 0] and not plan.late_orders
    plan = plan_of(with_goals(problem, *goals, due=[None, 7], priority=[1, 0]), objective)
    assert order_of_drops(plan) == [0, 1] and plan.late_orders == ["2"]
    save_plan(plan, tmp_path / "p.json")
    assert load_plan(tmp_path / "p.json").problem.items == plan.problem.items


def test_work_goes_to_the_robot_that_has_the_charge_for_it():
    problem = problem_of("A.1....B", several_trips=True)
    weak, strong = replace(problem.robots[0], latest=3), problem.robots[1]
    assert not plan_of(replace(problem, robots=(weak, strong))).robots[0].picks
    with pytest.raises(NoPlanError, match=r"no robot has the charge .* for 1"):
        plan_of(replace(problem, robots=(weak, replace(strong, latest=9))))


@pytest.mark.parametrize(("capacity", "share"), [(1, 0.98), (2, 0.8), (3, 0.62)])
def test_the_bound_is_near_the_routing_for_transports_between_many_places(capacity, share):
    problem = random_problem(0, (14, 14), robots=4, items=80, walls=0, pick_steps=0, safety_steps=0)
    robots = tuple(replace(at, depot=at.start, capacity=capacity) for at in problem.robots)
    goals = [item.cell for item in problem.items[40:]]
    plan = plan_of(with_goals(replace(problem, robots=robots), *goals), iterations=3000)
    assert share * plan.routing_cost <= plan.lower_bound <= plan.routing_cost
