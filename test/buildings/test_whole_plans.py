"""One-shot plans in buildings, their validator, their files and their pictures."""

import json
from dataclasses import replace

import numpy as np
import pytest

import mampd_ros
from buildings.sites import square, two_levels, two_rooms
from buildings.trials import building_plan
from mampd_ros.cli.main import main
from mampd_ros.methods.first_plan import first_paths
from mampd_ros.model.building.fittings import ZONE, Gate

UP_AND_DOWN = [
    {"id": "up", "from": "dock", "to": "shelf"},
    {"id": "down", "from": "shelf", "to": "dock"},
]


def planned(path):
    return mampd_ros.solve(mampd_ros.load_problem(path), mampd_ros.Options(iterations=100))


def fault_of(plan):
    with pytest.raises(mampd_ros.InvalidPlanError) as caught:
        mampd_ros.validate(plan)
    return str(caught.value)


def in_building(plan, **changes):
    timed = replace(plan.problem.timed, building=replace(plan.problem.building, **changes))
    return replace(plan, problem=replace(plan.problem, timed=timed))


def test_a_plan_says_when_each_robot_is_on_which_level(tmp_path):
    path = two_levels(tmp_path, orders=UP_AND_DOWN[:1], robots=[{"name": "a", "start": [2, 2]}])
    mampd_ros.save_plan(planned(path), tmp_path / "plan.json")
    stored = json.loads((tmp_path / "plan.json").read_text())
    (start, _), (up, _), (down, _) = levels = stored["robots"][0]["levels"]
    rows = np.array(stored["robots"][0]["trajectory"])
    assert [name for _, name in levels] == ["down", "up", "down"] and start == 0 < up < down
    for arrival in (up, down):
        for axis in (1, 2):
            assert np.interp([arrival - 9.9, arrival], rows[:, 0], rows[:, axis]) == pytest.approx(
                9
            )
    assert rows[:, 1].max() < 18 and rows[:, 2].max() < 10 and stored["format"] == 5


def test_the_validator_knows_lifts_doors_and_zones(tmp_path):
    plan = planned(two_levels(tmp_path, orders=UP_AND_DOWN))
    (lift,) = plan.problem.building.lifts
    assert "lift" in fault_of(in_building(plan, lifts=(replace(lift, travel_time=30),)))
    assert fault_of(in_building(plan, lifts=()))
    orders = [{"id": "t", "from": "west", "to": "east"}]
    plan = planned(two_rooms(tmp_path, orders=orders))
    (door,) = plan.problem.building.doors
    assert "d0" in fault_of(in_building(plan, doors=(replace(door, open_time=60),)))
    robots = [{"name": "a", "start": [2, 2]}, {"name": "b", "start": [16, 2]}]
    plan = planned(two_rooms(tmp_path, orders=orders, robots=robots))
    hall = Gate("hall", ZONE, (tuple(map(tuple, square(5, 5, 8))),), True, most=1)
    away = replace(hall, outlines=(tuple(map(tuple, square(17, 2, 9))),))
    assert "full" in fault_of(in_building(plan, zones=(away,)))


def test_a_robot_waits_for_a_slow_door(tmp_path):
    door = {"name": "d", "line": [[9, 4.3], [9, 5.7]], "open_time": 30}
    plan = planned(
        two_rooms(tmp_path, doors=[door], orders=[{"id": "t", "from": "west", "to": "east"}])
    )
    rows = plan.robots[0].trajectory
    assert np.interp(30, rows[:, 0], rows[:, 1]) <= 8.7 < np.interp(33, rows[:, 0], rows[:, 1])


@pytest.mark.parametrize("seed", range(4))
def test_random_buildings_have_valid_plans_that_outlast_a_file(seed, tmp_path):
    plan = building_plan(seed)
    mampd_ros.save_plan(plan, tmp_path / "plan.json")
    again = mampd_ros.load_plan(tmp_path / "plan.json")
    mampd_ros.validate(again)
    assert again.cost == plan.cost


@pytest.mark.parametrize("seed", [1, 2, 42])
def test_robots_that_move_one_at_a_time_keep_to_gates_too(seed, monkeypatch):
    monkeypatch.setattr(first_paths, "plan_in_turn", lambda *_, **__: False)
    monkeypatch.setattr(first_paths, "paths_in_turns", lambda *_: None)
    assert building_plan(seed, iterations=20).cost > 0  # it has been validated


def test_the_commands_show_a_building(tmp_path, capsys):
    path, plan = str(two_levels(tmp_path, orders=UP_AND_DOWN)), str(tmp_path / "plan.json")
    assert main(["check", path, "-o", str(tmp_path / "site.png")]) == 0
    assert "levels: down, up\nlifts: lift (down, up)" in capsys.readouterr().out
    assert main(["plan", path, "--iterations", "50", "-o", plan]) == 0
    assert main(["render", plan, "-o", str(tmp_path / "plan.png")]) == 0
    assert main(["simulate", path, "--replay", str(tmp_path / "run.html")]) == 0
    assert '"lift", "open", "up"' in (tmp_path / "run.html").read_text()
    assert main(["nav2", path, "-o", str(tmp_path / "nav2")]) == 0
    assert f"yaml_filename: {tmp_path / 'up.yaml'}" in (tmp_path / "nav2/b.yaml").read_text()
    assert main(["gazebo", path, "-o", str(tmp_path)]) == 2
