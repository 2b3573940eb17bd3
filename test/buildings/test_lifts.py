"""Levels and lifts in a live fleet, and the alarm."""

import math

import pytest

from buildings.sites import place, square, two_levels, two_rooms
from buildings.stories import BuildingRun
from buildings.trials import building_trial
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.model.building.sheet import OnLevel
from mampd_ros.model.geometry import Pose
from mampd_ros.service.problems import problems_of
from mampd_ros.sim.building.devices import Ailment
from mampd_ros.sim.simulation import Simulation
from mampd_ros.study.baseline import oldest_first

ALONE = [{"name": "a", "start": [2, 2]}]
TWO_LIFTS = [
    place(name, x, 9, size=[1.6, 1.6], levels=["down", "up"], travel_time=6, door_time=2)
    for name, x in (("lift", 5), ("far", 15))
]


def riding(run):
    run.move("dock", "shelf")
    run.until(lambda: run.view("a").reason == "riding in the lift lift")
    run.wait(4)


def test_a_load_goes_up_and_the_eta_knows_the_ride(tmp_path):
    run = BuildingRun(two_levels(tmp_path, robots=ALONE))
    order = run.move("dock", "shelf")
    run.wait(4)
    eta = run.status(order).eta
    run.finish()
    assert run.where("a") == (pytest.approx(4), pytest.approx(5), "up")
    assert eta == pytest.approx(run.now, abs=8) and run.view("a").level == "up"


def test_the_pose_after_a_ride_is_taken_back_once_the_robot_has_moved(tmp_path):
    run, told = BuildingRun(two_levels(tmp_path, robots=ALONE)), []
    riding(run)
    fleet, step = run.runtime.fleet, run.runtime.step

    def watched(now):
        update = step(now)
        told.extend(update.levels.values())
        return update

    run.runtime.step = watched
    run.until(lambda: len(told) == 2)
    assert [view.pose and view.pose.point for view in told] == [pytest.approx((9, 9)), None]
    assert (
        fleet.levels.is_in_a_lift(fleet.by_name["a"])
        and math.dist(run.where("a")[:2], (9, 9)) < 0.5
    )


def test_robots_at_one_point_of_two_levels_do_not_wait_for_each_other(tmp_path):
    robots = [{"name": "a", "start": [2, 2]}, {"name": "b", "start": [2, 2], "level": "up"}]
    run = BuildingRun(two_levels(tmp_path, robots=robots))
    run.move(OnLevel(14, 2, "down"), "dock"), run.move(OnLevel(14, 2, "up"), "shelf")
    run.finish()
    assert math.dist(run.where("a")[:2], run.where("b")[:2]) < 0.5 and not run.premises.rides


def test_rides_up_and_down_are_paired_and_that_beats_taking_turns(tmp_path):
    starts = [([x, 2], level) for x in (2, 6, 12) for level in ("down", "up")]
    robots = [{"name": f"r{n}", "start": at, "level": on} for n, (at, on) in enumerate(starts)]
    run = BuildingRun(two_levels(tmp_path, robots=robots))
    baseline = Simulation(run.site, rule=oldest_first)
    for ends in [("dock", "shelf")] * 5 + [("shelf", "dock")] * 5:
        run.move(*ends), BuildingRun.move(baseline, *ends)
    run.finish()
    baseline.run(2000)
    assert run.premises.loaded_rides >= 0.8 * run.premises.rides
    assert baseline.is_finished and run.now < 0.9 * baseline.now


def test_a_kill_during_a_ride_loses_neither_the_lift_nor_the_level(tmp_path):
    run = BuildingRun(two_levels(tmp_path, robots=ALONE), journal=Journal(tmp_path / "j.db"))
    riding(run)
    assert run.view("a").level is None
    run.kill_planner(20)
    run.until(lambda: run.devices["lift"].want.want != "open" or not run.is_in("a", "lift"))
    assert not run.is_in("a", "lift")
    run.finish()
    run.restart()
    run.wait(3)
    assert run.view("a").level == run.where("a")[2]


def test_a_lift_that_goes_elsewhere_takes_its_robots_level_along(tmp_path):
    run = BuildingRun(two_levels(tmp_path, robots=ALONE))
    riding(run)
    run.until(lambda: run.where("a")[2] == "up")
    run.robots["a"].delayed_for = 40
    run.until(lambda: run.devices["lift"].opening == 1)
    run.wait(1)
    run.devices["lift"].ailment = Ailment.WILFUL
    run.wait(20)
    assert run.view("a").level in ("down", None) and run.where("a")[2] == "down"
    run.devices["lift"].ailment = None
    run.finish()


def test_robots_take_the_other_lift_when_one_fails(tmp_path):
    run = BuildingRun(two_levels(tmp_path, robots=ALONE, lifts=TWO_LIFTS))
    run.move("dock", "shelf")
    run.wait(6)
    run.devices["lift"].ailment = Ailment.DEAD
    run.until(lambda: run.is_in("a", "far"))
    run.finish()


def test_the_operator_is_asked_for_a_level_that_nothing_tells(tmp_path):
    run = BuildingRun(two_levels(tmp_path, robots=ALONE))
    run.robots["a"].pose = Pose(*run.sheet.place(OnLevel(12, 4, "up")))
    run.move("shelf", "dock")
    run.wait(8)
    (problem,) = problems_of(run.runtime.snapshot(), [], [])[:1]
    assert [at.command.get("level") for at in problem.remedies] == ["down", "up", None]
    assert "give the level" in run.ask("confirm_pose", robot="a").reason
    assert run.where("a")[0] == 12 and run.ask("confirm_pose", robot="a", level="up").ok
    run.finish()


def test_in_an_alarm_a_rider_leaves_at_the_next_stop_and_keeps_its_load(tmp_path):
    run = BuildingRun(two_levels(tmp_path, refuges=[place("safe", 15, 8, level="up")]))
    riding(run)
    run.ask("alarm")
    run.until(lambda: not run.in_the_way(), 15)
    run.wait(15)
    run.restart()
    run.wait(15)
    refugees = [name for name in "ab" if math.dist(run.where(name)[:2], (15, 8)) < 0.1]
    assert len(refugees) == 1 and run.where("a")[2] == "up" and run.view("a").load == 1
    assert run.premises.rides == 1 and not run.in_the_way() and not run.is_finished
    assert (
        problems_of(run.runtime.snapshot(), [], [])[0].remedies[0].command["command"] == "all_clear"
    )
    run.ask("all_clear")
    run.finish()


@pytest.mark.parametrize("x", [7.5, 8.8, 11.5])
def test_in_an_alarm_no_robot_stays_in_a_doorway_or_crossing(tmp_path, x):
    zone = {"polygon": square(12, 5, 1.2), "no_stopping": True}
    run = BuildingRun(two_rooms(tmp_path, zones=[zone]))
    run.move("west", "east")
    run.until(lambda: run.where("a")[0] > x)
    run.ask("alarm")
    run.wait(12)
    place_then = run.where("a")
    run.restart()
    run.wait(12)
    assert not run.in_the_way() and run.where("a") == pytest.approx(place_then, abs=0.5)
    assert run.devices["d0"].opening == 0 and not run.is_finished


# In 1458 and 1467 a lift leaves while a robot stands on its sill. In 2219 a door is far off.
@pytest.mark.parametrize("seed", [*range(6), 1458, 1467, 2219])
def test_random_buildings_stay_safe_and_finish_whatever_fails(seed):
    assert building_trial(seed)[0] == []


@pytest.mark.parametrize(
    "keys", [{"items": ["sill"], "station": "dock"}, {"origin": "dock", "to": (9.45, 8.0)}]
)
def test_an_order_with_a_stop_on_the_sill_is_rejected_and_not_left_waiting(tmp_path, keys):
    run = BuildingRun(two_levels(tmp_path, items=[{"id": "sill", "x": 9.45, "y": 8.0}]))
    run.order("o", **{"items": ["o"]} | keys)
    run.until(lambda: run.is_finished, 60)
    assert run.heard[-1].state == "rejected" and "would be in the lift" in run.heard[-1].reason
