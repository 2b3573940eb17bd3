import random
import threading
from dataclasses import replace

import numpy as np
import pytest
from sketches import plan_of, problem_of, random_problem

from mampd_ros import InputError, InvalidPlanError, NoPlanError, Options, planner, solve, validate
from mampd_ros.model.problem import Handover

METHODS = ["auto", "vns-pbs", "vns-ecbs"]


def with_trips(problem, seed):
    chance, cells = random.Random(seed), list(map(tuple, np.argwhere(problem.grid.free).tolist()))
    stations = [None, *chance.sample(cells, 2)]
    items = tuple(replace(item, station=chance.choice(stations)) for item in problem.items)
    robots = tuple(replace(robot, capacity=chance.randint(1, 2)) for robot in problem.robots)
    return replace(problem, items=items, robots=robots, several_trips=True, drop_steps=seed % 3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("objective", ["flowtime", "ttd"])
@pytest.mark.parametrize("trips", [False, True])
def test_every_solver_gives_valid_plans(method, objective, trips):
    solved = 0
    for seed in range(12 if method == "vns-ecbs" else 30):
        problem = random_problem(seed, (6, 7), robots=3, items=seed % 7, walls=0.12)
        try:
            plan = plan_of(with_trips(problem, seed) if trips else problem, objective, method, 200)
        except NoPlanError as error:
            assert method != "auto" or "in time" not in str(error)
            continue
        validate(plan)
        assert plan.lower_bound <= plan.routing_cost <= plan.cost
        solved += 1
    assert solved >= 8


@pytest.mark.parametrize("safety_steps", [0, 1, 3])
def test_a_crowded_floor_is_solved(safety_steps):
    for seed in range(5):
        problem = random_problem(seed, (5, 5), 16, 10, walls=0, safety_steps=safety_steps)
        validate(plan_of(problem, iterations=300))


@pytest.mark.parametrize("safety_steps", [0, 1, 2])
def test_two_robots_swap_the_ends_of_a_corridor_with_one_niche(safety_steps):
    problem = problem_of("A.......B ####.####", safety_steps=safety_steps)
    a, b = problem.robots
    plan = plan_of(replace(problem, robots=(replace(a, depot=b.start), replace(b, depot=a.start))))
    assert any([1, 4] in robot.path.tolist() for robot in plan.robots)


def test_an_item_goes_to_the_robot_that_can_reach_it():
    assert [len(robot.picks) for robot in plan_of(problem_of("A#1....B")).robots] == [0, 1]


def test_an_item_behind_another_robot_in_a_dead_end_goes_to_that_robot():
    plan = plan_of(problem_of("1.B.A..2", capacity=1))
    assert [robot.picks[0].item for robot in plan.robots] == [1, 0]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("A.#1", "item 1"),
        ("A.#a", "A cannot reach its depot"),
        ("A123", "3 items .* capacity of 2"),
        ("A.B.b.a", "A and B must pass each other"),
        ("bAB.a", "must pass"),
    ],
)
def test_an_impossible_problem_ends_with_the_reason(text, reason):
    with pytest.raises(NoPlanError, match=reason):
        plan_of(problem_of(text, capacity=2))


def test_a_full_crossing_is_proven_impossible():
    problem = problem_of("#C# A.B #D#")
    a, b, *rest = problem.robots
    robots = (replace(a, depot=b.start), replace(b, depot=a.start), *rest)
    with pytest.raises(NoPlanError, match=r"no room to pass.* A to \(1, 2\), B to"):
        plan_of(replace(problem, robots=robots))


def test_items_that_only_a_full_robot_can_get_to_are_proven_impossible():
    problem = problem_of("1A.B", capacity=1)
    with pytest.raises(NoPlanError, match="cannot carry"):
        plan_of(replace(problem, items=problem.items * 2))


def test_more_items_than_fit_take_several_trips():
    plan = plan_of(problem_of("A123", capacity=1, several_trips=True, drop_steps=2), "ttd")
    assert [step for _, step in plan.robots[0].drops] == [2, 8, 16]
    assert "any number of trips" in plan.bound_covers


def test_robots_queue_for_a_station_in_a_dead_end():
    problem = problem_of("A1...#### B2......$ C3...####", 1, safety_steps=1, drop_steps=2)
    drops = sorted(step for robot in plan_of(problem, "ttd").robots for _, step in robot.drops)
    assert len(drops) == 3 and min(np.diff(drops)) > 2


@pytest.mark.parametrize("method", METHODS)
def test_iterations_make_a_run_repeatable_on_two_threads(method):
    problem = random_problem(3, (12, 12), robots=8, items=30, walls=0, safety_steps=0)
    one, other = (plan_of(problem, "ttd", method, 3000, threads=2, seed=5) for _ in range(2))
    assert one.lower_bound == other.lower_bound
    assert [r.path.tolist() for r in one.robots] == [r.path.tolist() for r in other.robots]


def test_stopping_returns_the_best_plan_so_far():
    stop, problem = threading.Event(), random_problem(0, (15, 15), 30, 90, walls=0)
    plan = solve(
        problem, Options(time_limit=3600), stop=stop, progress=lambda p: p.cost and stop.set()
    )
    validate(plan)
    assert stop.is_set()


def test_a_plan_that_meets_the_bound_ends_the_search():
    plan = solve(problem_of("A.1.a"), Options("ttd", time_limit=3600))
    assert (plan.cost, plan.lower_bound, plan.certified_gap) == (2, 2, 0)


def test_a_gap_of_nothing_over_nothing_is_zero():
    plan = plan_of(problem_of("A.."), "ttd")
    assert (plan.cost, plan.gap) == (0, 0) and replace(plan, ttd=3).gap is None


@pytest.mark.parametrize("bad", [{"objective": "x"}, {"time_limit": float("nan")}, {"threads": 0}])
def test_bad_options_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Options(**bad)


def test_an_item_on_the_previous_trips_of_two_robots_is_fetched_once():
    handover = Handover((0, 0), previous=((0, 1), (0,)))
    problem = replace(problem_of("A1.2B ..$.."), handover=handover, several_trips=True)
    assert sorted(pick.item for r in plan_of(problem).robots for pick in r.picks) == [0, 1]


def test_a_plan_that_is_not_valid_is_never_returned(monkeypatch):
    honest = planner.robot_plans
    monkeypatch.setattr(planner, "robot_plans", lambda *parts: honest(*parts)[::-1])
    with pytest.raises(InvalidPlanError):
        plan_of(problem_of("A.1.B"), iterations=10)
