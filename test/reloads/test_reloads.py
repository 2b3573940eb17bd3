import math
from dataclasses import replace

import pytest
from buildings.sites import place, site_at, two_levels
from peers.disks import Disk, facts
from runs import Run

from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.geometry import Pose
from mampd_ros.model.scenario import RobotSpec, Zone
from reloads.edits import SITES
from reloads.trials import reload_trial
from reloads.vehicle_trials import vehicle_reload_trial

HALL = "A.........1 ........... B....2....$"


@pytest.mark.parametrize("kind", SITES)
def test_reloads_in_a_busy_shift_lose_no_order_and_cause_no_contact(tmp_path, kind):
    counts = reload_trial(tmp_path, kind, 1, 8)
    assert counts["accepted"] >= 3 and counts["orders"] >= 8


@pytest.mark.parametrize("kind", ["hall", "mixed lanes", "levels"])
def test_vehicles_do_each_stop_once_amid_reloads_and_lost_messages(tmp_path, kind):
    counts = vehicle_reload_trial(tmp_path, kind, 1, 8)
    assert counts["accepted"] >= 3 and counts["done"] >= 8


@pytest.fixture
def run(each_model):
    """With an item on board, on its way to the station."""
    made = Run(HALL)
    made.order("o", "2", station="pack")
    made.until(lambda: made.view("B").load)
    return made


def test_a_load_goes_to_where_its_station_is_now_and_no_robot_is_stopped(run):
    outings = [robot.outings for robot in run.fleet.robots]
    answer = run.reload(replace(run.written, stations={"pack": (7.5, 2.5)}))
    assert answer.reason == "changed station pack"
    run.finish()
    assert math.dist(run.robots["B"].pose.point, (7.5, 2.5)) < 0.3
    assert [robot.outings for robot in run.fleet.robots] == outings


def without_b(scenario):
    return replace(scenario, robots=scenario.robots[:1])


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda at: replace(at, stations={}), "the open order o needs the station pack"),
        (lambda at: replace(at, items={"2": (5.5, 0.5)}), "the open order later needs the item 1"),
        (lambda at: replace(at, items=at.items | {"1": (40, 2)}), "outside the map"),
        (lambda at: replace(at, stations={"pack": (90, 2)}), "pack"),
        (without_b, "B is on the floor, but not in the scenario; retire it first"),
        (
            lambda at: replace(at, body=replace(at.body, max_speed=2)),
            "max_speed; that needs a restart",
        ),
    ],
)
def test_a_refused_reload_names_the_cause_and_changes_nothing(run, edit, cause):
    run.order("later", "1")
    run.wait(0.5)
    site = run.runtime.current.site
    answer = run.reload(edit(run.written))
    assert not answer.ok and cause in answer.reason and run.runtime.current.site is site
    run.finish()
    assert sorted(run.done()) == ["later", "o"]


def test_a_reload_that_cannot_be_stored_changes_nothing(run):
    Disk(run.runtime.journal).fill_up()
    before = facts(run)
    answer = run.reload(replace(run.written, items={"2": (5.5, 0.5)}))
    assert not answer.ok and "disk is full" in answer.reason and facts(run)[3] == before[3]


def test_robots_come_and_go_with_the_file(run):
    run.finish()
    run.world.lift("B")
    run.ask("retire", robot="B", force=True)
    robots = run.written.robots[0], RobotSpec("C", Pose(2.5, 1.5))
    assert (
        run.reload(replace(run.written, robots=robots)).reason == "added robot C; removed robot B"
    )
    assert "not in the scenario any more" in run.ask("reinstate", robot="B").reason
    run.until(lambda: run.state("C") == "active", 5)


def test_an_item_that_is_moved_in_the_file_is_there_although_a_client_had_moved_it(run):
    run.move_stock(**{"1": (3.5, 2.5)})
    run.wait(1)
    assert run.reload(run.written).ok and run.fleet.book.stock.points["1"] == (3.5, 2.5)
    run.reload(replace(run.written, items=run.written.items | {"1": (8.5, 2.5)}))
    run.restart()
    assert run.fleet.book.stock.points["1"] == (8.5, 2.5)


def test_a_map_that_came_by_topic_stays(run):
    run.send_map(HALL.replace("...........", ".....#....."))
    run.wait(2)
    arrived = run.runtime.current.scenario.map
    assert run.reload(replace(run.written, stations={"pack": (9.5, 1.5)})).ok
    assert run.runtime.current.scenario.map is arrived is not run.written.map
    run.finish()


def test_only_the_robot_whose_path_a_new_zone_forbids_is_stopped(monkeypatch):
    monkeypatch.setattr(Run, "model", "timed")
    run = Run("A.........1 ........... B.........2")
    run.order("a", "1", robot="A")
    run.order("b", "2", robot="B")
    run.until(lambda: run.robots["A"].pose.x > 3)
    slow = Zone("slow", ((4, 2), (9, 2), (9, 3), (4, 3)), max_speed=0.3)
    answer = run.reload(replace(run.written, zones=(slow,)))
    assert answer.reason == "added zone slow; stopped A for a moment"
    run.finish()


def test_a_robot_rides_on_while_its_lift_gets_another_number_but_not_if_that_changes(tmp_path):
    run = Run(site_at(two_levels(tmp_path, robots=[{"name": "a", "start": [2, 2]}])))
    run.order("o", ["o"], origin="dock", station="shelf")
    run.until(lambda: run.fleet.building.riding.trips)
    old, building = run.written, run.written.building
    slower = replace(building.lifts[0], travel_time=9)
    answer = run.reload(replace(old, building=replace(building, lifts=(slower,))))
    assert answer.reason == "a is at the lift lift, which is to change"
    other = place("other", 14, 9, size=[1.6, 1.6], yaw=-math.pi / 2, levels=["down", "up"])
    more = read_scenario(two_levels(tmp_path, lifts=[other])).building.lifts
    assert run.reload(replace(old, building=replace(building, lifts=(*more, *building.lifts)))).ok
    assert list(run.fleet.building.riding.trips) == [1]
    run.finish()
    assert run.done() == ["o"] and not run.world.gate_judge.breaches
