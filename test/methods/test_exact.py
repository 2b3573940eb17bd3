"""The method `exact`, against brute force in the joint space."""

import json
import math
from dataclasses import replace

import pytest
from oracles.brute_force import best_plan
from sketches import ROOT, plan_of, problem_of, random_problem

from mampd_ros import InputError, NoPlanError, load_plan, save_plan
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.methods import anytime
from mampd_ros.methods.exact import candidates

each_objective = pytest.mark.parametrize("objective", ["flowtime", "ttd"])


def solvable(objective, seeds, **sizes):
    for seed in seeds:
        problem = random_problem(seed, **sizes)
        if (best := best_plan(problem, objective)) < math.inf:
            yield problem, best


def head_on():
    """One must wait in the niche."""
    problem = problem_of("A..1...B ####.###", safety_steps=0)
    a, b = problem.robots
    return replace(problem, robots=(replace(a, depot=b.start), replace(b, depot=a.start)))


@each_objective
@pytest.mark.parametrize("has_first_plan", [True, False])
def test_it_finds_and_proves_the_optimum(monkeypatch, objective, has_first_plan):
    if not has_first_plan:
        monkeypatch.setattr(anytime, "auto", lambda run: None)
    cases = [*solvable(objective, range(30), shape=(3, 4), items=2)]
    cases += solvable(objective, range(4), shape=(2, 3), robots=3, items=2, walls=0, safety_steps=0)
    proven = with_traffic = 0
    for problem, best in cases:
        try:
            plan = plan_of(problem, objective, "exact", 200)
        except NoPlanError:
            assert not has_first_plan
            continue
        assert plan.lower_bound <= best <= plan.cost
        proven += plan.lower_bound == plan.cost
        with_traffic += plan.lower_bound > plan.routing_cost
    assert proven >= 0.85 * len(cases) > 20 and with_traffic >= 3


@each_objective
def test_no_other_method_beats_its_bound(objective):
    for seed in range(8):
        problem = random_problem(seed, (5, 6), robots=3, items=5, walls=0.05)
        plan = plan_of(problem, objective, "exact", 300)
        assert plan.lower_bound <= plan_of(problem, objective, "auto", 2000, seed=1).cost


def test_a_bound_that_counts_traffic_is_saved_and_opened(tmp_path):
    plan = plan_of(head_on(), method="exact")
    assert (
        plan.routing_cost == 14 < plan.lower_bound == plan.cost == best_plan(head_on(), "flowtime")
    )
    save_plan(plan, tmp_path / "plan.json")
    assert json.loads((tmp_path / "plan.json").read_text())["format"] == 5
    assert load_plan(tmp_path / "plan.json").certified_gap == 0


def test_a_search_that_is_cut_short_or_too_large_gives_a_plan_and_a_true_bound(monkeypatch):
    problem = random_problem(3, (5, 5), 12, 14, walls=0, safety_steps=1)
    problem = replace(problem, robots=tuple(replace(at, capacity=2) for at in problem.robots))
    cut_short, better = plan_of(problem, "ttd", "exact", 10), plan_of(problem, "ttd")
    assert cut_short.lower_bound < better.cost
    monkeypatch.setattr(candidates, "MOST_ROUTES", 10)
    assert plan_of(problem, "ttd", "exact").cost == better.cost


def test_what_it_cannot_do_is_refused_with_the_cause(mampd):
    problem = head_on()
    to_a_station = replace(problem, items=(replace(problem.items[0], station=(1, 4)),))
    with pytest.raises(InputError, match="go to depots"):
        plan_of(to_a_station, method="exact")
    with pytest.raises(InputError, match="flowtime and ttd"):
        plan_of(problem, "makespan", "exact")
    with pytest.raises(InputError, match="one-shot"):
        Settings(method="exact")
    sample = ROOT / "maps/warehouse.yaml"
    assert "needs the model steps" in mampd("plan", sample, "--method", "exact", code=2)
