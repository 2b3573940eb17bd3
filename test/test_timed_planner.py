import json
import math
from dataclasses import replace

import numpy as np
import pytest
from floors import hall, lanes_of, problem_on, raster_where
from oracles.timed_brute_force import alone, best_alone, random_timed_problem
from sketches import plan_of, problem_of, site_of

from mampd_ros import InputError, InvalidPlanError, NoPlanError, load_plan, save_plan, validate
from mampd_ros.methods.first_plan import first_paths
from mampd_ros.pathfinding.multi_robot.shunting import Shunted
from mampd_ros.site.layouts.timed_problem import timed_twin
from mampd_ros.site.whole_problem import whole_problem

SLICING = 0.5  # ticks by which the brute force's slices may overstate a whole route


@pytest.mark.parametrize("seed", range(40))
def test_one_robot_takes_the_fastest_way_through_its_stops(seed):
    problem = random_timed_problem(seed, robots=1, items=2)
    plan = plan_of(problem, method="vns-pbs", iterations=20)
    items = [problem.items[number] for number, _ in plan.robots[0].picks]
    least, rounded = (alone(problem, problem.robots[0], items, ticks) for ticks in (False, True))
    assert least - SLICING <= plan.cost <= rounded


@pytest.mark.parametrize("seed", range(40))
def test_the_bound_is_never_above_the_optimum_nor_a_plan_below_it(seed):
    problem = random_timed_problem(seed, robots=2, items=3)
    plan, least = plan_of(problem, iterations=300), best_alone(problem)
    assert plan.lower_bound <= least <= plan.cost + SLICING


@pytest.mark.parametrize("method", ["auto", "vns-pbs", "vns-ecbs"])
@pytest.mark.parametrize("objective", ["flowtime", "ttd"])
def test_each_method_gets_robots_past_one_another(method, objective):
    starts = [(-4, 0), (4, 0, 3), (0, -2, 1)]
    problem = problem_on(raster_where(hall, 7), starts, [(1, 1)], depots=[(4, 0), (-4, 0), (0, 2)])
    plan = plan_of(problem, objective, method, iterations=100)
    assert plan.lower_bound <= plan.cost and plan.makespan < 250 and plan.w is None


@pytest.mark.parametrize("objective", ["flowtime", "ttd", "makespan"])
@pytest.mark.parametrize("robots", [1, 2])
def test_the_gap_is_nothing_where_robots_meet_nobody(objective, robots):
    rooms = "A...#B... .1..#.4.. ...2#...5 3...#6..." if robots == 2 else "A... .1.. ...2 3..."
    plan = plan_of(whole_problem(site_of(rooms, 9, "timed"), 1), objective, iterations=100)
    assert plan.gap == 0 and plan.certified_gap > 0.03  # the turns at stops


def test_the_gap_is_what_robots_lose_to_one_another():
    def plan(text):
        return plan_of(whole_problem(site_of(text, 9, "timed"), 1), iterations=100)

    both = plan("Ab...aB ###.###")
    alone = plan("A....a. ###.###").cost + plan(".b....B ###.###").cost
    assert both.routing_cost == alone < both.cost


def test_a_run_and_a_turn_take_their_true_times():
    problem = problem_on(raster_where(hall, 7), [(-4, -1, math.pi / 2)], depots=[(4, -1)])
    assert plan_of(problem).cost_seconds == pytest.approx(
        math.pi / 2 / 1.5 + 8 / 0.8 + 0.8, abs=0.15
    )


def test_a_curve_is_driven_through_no_faster_than_the_robot_can_turn():
    angles = np.linspace(0, math.pi, 80)
    arc = list(zip((0.4 * np.sin(angles)).tolist(), (0.4 - 0.4 * np.cos(angles)).tolist()))
    lanes = lanes_of([(-3, 0), *arc, (-3, 0.8)])
    rows = plan_of(problem_on(lanes, [(-3, 0)], depots=[(-3, 0.8)])).robots[0].trajectory
    speeds = np.hypot(*np.diff(rows[:, 1:3], axis=0).T) / np.diff(rows[:, 0])
    on_curve = speeds[rows[1:, 1] > 0.1]
    assert on_curve == pytest.approx(0.4 * 1.5, rel=0.02)


@pytest.mark.parametrize(
    "text",
    [
        "Ab...aB ###.###",  # the niche is in the middle, so one of them must wait
        "A..B..1 ##.####",  # an idle robot stands in the only aisle
        ".####### .ABC.cba .####### .#######",  # three must turn their order round
    ],
)
def test_robots_give_way_where_priorities_are_not_enough(text):
    site = site_of(text, model="timed")
    robots = [replace(robot, capacity=robot.name == "A") for robot in whole_problem(site, 1).robots]
    plan = plan_of(replace(whole_problem(site, 1), robots=tuple(robots)), iterations=50)
    assert all(
        robot.trajectory[-1, 1:3].tolist() == [*given.depot_spot.point]
        for robot, given in zip(plan.robots, robots)
    )


def test_robots_that_cannot_pass_are_named():
    with pytest.raises(NoPlanError, match=r"must pass each other.*: [AB]"):
        plan_of(whole_problem(site_of("AbaB", model="timed"), 1))


def test_items_go_to_the_robots_that_need_not_pass_one_another():
    plan = plan_of(whole_problem(site_of("1AB2", capacity=2, model="timed"), 1))
    assert [[item for item, _ in robot.picks] for robot in plan.robots] == [[0], [1]]


def test_a_benchmark_can_be_planned_with_true_times():
    plan = plan_of(timed_twin(problem_of("A..1 .... B..2")))
    assert plan.model == "timed" and plan.cost_seconds > plan_of(problem_of("A..1 .... B..2")).cost


@pytest.fixture
def stored(tmp_path):
    items, yaws = [(2.013, 1.507), (-3, -2)], {"1": 2.0}
    plan = plan_of(problem_on(raster_where(hall, 7), [(-4, 0), (4, 0)], items, item_yaws=yaws))
    save_plan(plan, tmp_path / "plan.json")
    return plan, tmp_path / "plan.json"


def test_a_timed_plan_is_format_2_with_one_entry_a_step(stored):
    plan, path = stored
    data = json.loads(path.read_text())
    assert (data["format"], data["model"], data["step_seconds"]) == (2, "timed", 0.1)
    assert data["cost_seconds"] == pytest.approx(data["cost"] / 10)
    for robot in data["robots"]:
        assert len(robot["path"]) == len(robot["xy"]) == round(robot["trajectory"][-1][0] * 10) + 1
        for pick in (pick for pick in robot["picks"] if pick["item"] == "1"):
            assert robot["xy"][pick["t"]] == [2.013, 1.507] and pick["time"] == pick["t"] / 10
    again = load_plan(path)
    assert (
        again.cost == plan.cost and (again.robots[0].trajectory == plan.robots[0].trajectory).all()
    )


def test_rows_are_within_two_centimetres_of_the_true_motion():
    rows = (
        plan_of(problem_on(raster_where(hall, 7), [(-4, 0)], depots=[(4, 0)])).robots[0].trajectory
    )
    times = np.linspace(0, 10.8, 2000)
    true = 0.8 * times - 0.32 + (0.8 - times).clip(0) ** 2 / 2 - (times - 10).clip(0) ** 2 / 2
    assert abs(np.interp(times, rows[:, 0], rows[:, 1]) + 4 - true).max() < 0.02


@pytest.mark.parametrize(
    ("spoil", "error"),
    [
        (lambda data: data.update(cost_seconds=1.0), InvalidPlanError),
        (lambda data: data["robots"][0].pop("trajectory"), InvalidPlanError),
        (lambda data: data["robots"][0].update(trajectory=[[0, 1]]), InputError),
        (lambda data: data["robots"][0].update(vertices=[10**6]), InvalidPlanError),
        (lambda data: data["problem"]["timed"]["roadmap"].update(edges=3), InputError),
        (lambda data: data["problem"]["robots"][0].pop("start_spot"), InputError),
    ],
)
def test_a_damaged_timed_plan_is_refused(stored, spoil, error):
    data = json.loads(stored[1].read_text())
    spoil(data)
    stored[1].write_text(json.dumps(data))
    with pytest.raises(error):
        load_plan(stored[1])


def test_nobody_sets_out_past_a_neighbour_that_stays_just_one_headway_too_long():
    hall_map = raster_where(hall, 7)
    for yaw in np.linspace(1.3, 1.5, 9):
        problem = problem_on(
            hall_map, [(0, -2), (0.7, -2)], [(4 * np.cos(yaw), 4 * np.sin(yaw) - 2)] * 2
        )
        validate(plan_of(problem, "makespan", iterations=200))


def one_way_aisles():
    aisles = [[(x, y) for x in xs] for y, xs in ((1, (1, 9)), (3, (9, 1)), (5, (1, 9)))]
    one_way = lanes_of(*aisles, both_ways=False)
    across = lanes_of(*([(x, y) for y in (1, 3, 5)] for x in (1, 9)))
    depots = [(2, 5), (6, 5), (5, 3), (4, 1), (8, 1), (8, 3), (3, 3), (6, 3), (5, 5)]
    return replace(one_way, lanes=one_way.lanes + across.lanes), depots, [(7, 3), (3, 5), (6, 1)]


def tree():
    branches = [(0, 0), (2, 0), (4, 0), (6, 0), (8, 0)], [(4, 0), (4, 2), (4, 4), (4, 6)]
    depots = [(0, 0), (2, 0), (6, 0), (8, 0), (4, 2)]
    return lanes_of(*branches), depots, [(0, 0), (8, 0), (4, 6)]


@pytest.mark.parametrize("site", [one_way_aisles, tree])
def test_robots_whose_depots_are_in_everybodys_way_get_home_again(site, monkeypatch):
    monkeypatch.setattr(first_paths, "plan_in_turn", lambda *_, **__: False)
    monkeypatch.setattr(first_paths, "shunt", lambda *_: Shunted(None, {0: 0}))
    lanes, depots, items = site()
    problem = problem_on(lanes, depots, items)
    plan = plan_of(problem, iterations=5)
    assert sum(len(robot.drops) for robot in plan.robots) == len(items)
