"""Whole plans for orders with terms."""

import json
from dataclasses import replace

import pytest
from oracles.terms_brute_force import compared
from order_cases import hall, tiny_case
from sketches import plan_of

from mampd_ros import InvalidPlanError, NoPlanError, load_plan, save_plan, validate
from mampd_ros.model.order import Leg, Line, Order
from mampd_ros.model.problem import OBJECTIVES
from mampd_ros.site.whole_problem import whole_problem
from mampd_ros.views.replay import replay_of_plan

BOLTS = {"1": ("bolt", 2), "4": ("bolt", 5)}
ERRAND = Leg("west", "pick"), Leg("north", "scan", 5.0), Leg((7.0, 4.0)), Leg("east", "drop")


def planned(*orders, objective="ttd", method="auto", **site):
    return plan_of(whole_problem(hall(orders, **site), 1), objective, method, iterations=100)


def picked(plan):
    return sorted(plan.problem.items[item].id for robot in plan.robots for item, _ in robot.picks)


def test_choices_are_about_the_best_that_brute_force_finds_and_the_bound_is_below():
    results = [compared(seed) for seed in range(24)]
    assert all(plan.lower_bound <= best <= ours + 1e-6 for ours, best, plan in results)
    assert sum(ours / best for ours, best, _ in results) / len(results) < 1.02


@pytest.mark.parametrize("seed", range(100, 112))
def test_larger_mixes_give_valid_plans_that_can_be_stored_and_drawn(seed, tmp_path):
    plan = plan_of(whole_problem(tiny_case(seed, 12), 1), OBJECTIVES[seed % 3], iterations=50)
    save_plan(plan, tmp_path / "p.json")
    again = load_plan(tmp_path / "p.json")
    assert (again.cost, picked(again)) == (plan.cost, picked(plan))
    assert replay_of_plan(again).frames == plan.makespan + 1


def test_an_article_comes_from_the_best_places_that_have_it():
    def order(count, station):
        return Order("o", (), station, lines=(Line("bolt", count),))

    site = {"goods": BOLTS, "capacities": (9,), "objective": "flowtime"}
    assert picked(planned(order(2, "west"), **site)) == ["1", "1"]
    assert picked(planned(order(7, "west"), **site)) == list("1144444")
    with pytest.raises(NoPlanError, match="need 8 of bolt, and there are 7"):
        planned(order(8, "west"), **site)


def test_an_order_that_names_an_item_is_not_robbed_by_a_line():
    orders = Order("a", (), "west", lines=(Line("bolt", 2),)), Order("b", ("1", "1"), "east")
    assert picked(planned(*orders, goods=BOLTS)) == list("1144")


def test_the_station_is_chosen_with_the_route_and_its_handling_time():
    order = Order("o", ("3", "4"), to_any=("north", "east"), together=True)
    for rules, station in ({}, (7.0, 7.4)), ({"north": {"drop_time": 60}}, (13.4, 4.0)):
        plan = planned(order, rules=rules, objective="flowtime")
        assert {item.station_spot.point for item in plan.problem.items} == {station}


def test_a_robot_waits_for_an_orders_time_on_its_depot():
    (robot,) = planned(Order("o", ("2",), "east", not_before=100.0), capacities=(1,)).robots
    assert 100 <= robot.picks[0].t * 0.1 < 101 and tuple(robot.path[700]) == tuple(robot.path[0])


@pytest.mark.parametrize("method", ["auto", "vns-pbs", "vns-ecbs"])
def test_the_plan_file_has_quantities_and_actions(tmp_path, method):
    orders = (
        Order("a", (), "west", lines=(Line("bolt", 2),)),
        Order("m", ("m",), legs=ERRAND, robot="B"),
    )
    save_plan(
        planned(*orders, goods=BOLTS, method=method, objective="flowtime"), tmp_path / "p.json"
    )
    data = json.loads((tmp_path / "p.json").read_text())
    picks, drops = ([at for own in data["robots"] for at in own[key]] for key in ("picks", "drops"))
    assert data["format"] == 3 and [at["quantity"] for at in picks + drops] == [2, 2]
    actions = data["robots"][1]["actions"]
    assert [(at["order"], at["leg"], at["do"]) for at in actions] == [
        ("m", number, do) for number, do in enumerate(["pick", "scan", None, "drop"])
    ]


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        (Order("o", tuple("123"), together=True), "room for 3, and no robot has more than 2"),
        (Order("o", ("o",), origin="west", size=3), "one load takes room for 3"),
        (Order("o", ("1",), robot="Z"), "there is no robot Z"),
        (Order("o", ("o",), legs=(Leg((70.0, 0.0)),)), "leg 0 of order o at .* is unreachable"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_cause(order, cause):
    with pytest.raises(NoPlanError, match=cause):
        planned(order)


def with_terms(plan, change):
    items = tuple(replace(item, terms=change(item.terms)) for item in plan.problem.items)
    return replace(plan, problem=replace(plan.problem, items=items))


def each(part, **fields):
    return lambda terms: terms._replace(
        **{part: tuple(at._replace(**fields) for at in getattr(terms, part))}
    )


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda terms: terms._replace(together=True), "does not arrive together"),
        (lambda terms: terms._replace(robot="A"), "is for A, but B does it"),
        (lambda terms: terms._replace(not_before=30.0), "begun before its time"),
        (each("sources", stock=1), "picked 2 times, but there are 1"),
        (each("sources", size=2), "over its capacity"),
        (each("sources", id="other"), "not one that order"),
        (each("sources", seconds=4.0), "does not stay"),
        (each("targets", seconds=4.0), "does not stay"),
        (each("targets", slots=1), "2 orders are begun for east"),
    ],
)
def test_the_validator_checks_each_of_the_terms(change, fault):
    orders = Order("a", ("2", "2", "4"), "east", not_before=1.0), Order("b", ("3",), "east")
    with pytest.raises(InvalidPlanError, match=fault):
        validate(with_terms(planned(*orders, capacities=(1, 1, 1)), change))


def test_the_validator_checks_stations_and_legs():
    orders = Order("a", ("1", "3"), to_any=("west", "east")), Order("m", ("m",), legs=ERRAND)
    plan = planned(*orders, capacities=(3,))
    (robot,), (first, *others) = plan.robots, plan.problem.items
    items = replace(first, choice=(0, 1 - first.choice[1])), *others
    with pytest.raises(InvalidPlanError, match="may not; order a goes to more than one station"):
        validate(replace(plan, problem=replace(plan.problem, items=items)))
    with pytest.raises(InvalidPlanError, match="legs of order m one after another"):
        validate(
            replace(plan, robots=(replace(robot, actions=robot.actions[:2] + robot.actions[3:]),))
        )
