from dataclasses import replace

import pytest
from runs import Run
from sketches import site_of

from mampd_ros.fleet.reports.snapshots import stops_of
from mampd_ros.fleet.requests.inputs import ChargeSeen, StopResult
from mampd_ros.model.geometry import angle_between
from mampd_ros.model.scenario import Battery
from mampd_ros.site.site import Site

HALL = "A........... B...1...2... C........... D...3...4... ...........$"
BATTERY = Battery(drive_time=600, idle_time=6000, charge_time=120, reserve=0.15)
CHARGERS = {"c1": (3.5, 0.5), "c2": (6.5, 0.5)}
pytestmark = pytest.mark.usefixtures("each_model")


def run_with(charges, chargers=1, battery=BATTERY, **settings):
    scenario = site_of(HALL, model=Run.model).scenario
    robots = tuple(replace(robot, charge=level) for robot, level in zip(scenario.robots, charges))
    scenario = replace(scenario, robots=robots, battery=battery, chargers=CHARGERS)
    yaws = {"c1": 2.0} if Run.model == "timed" else {}
    return Run(Site(replace(scenario.with_chargers(chargers), charger_yaws=yaws)), **settings)


def stops(run, name):
    return stops_of(run.fleet, run.fleet.by_name[name])


def keep_busy(run, count):
    for number in range(run.tally.sent, run.tally.sent + count * (len(run.tally.open_since) < 10)):
        run.order(f"o{number}", str(1 + number % 4), station=["pack", None][number % 3 == 0])


def test_with_few_chargers_and_endless_work_no_robot_runs_flat():
    run, delivered = run_with([1, 1, 1, 1], confirm_stops=True), []
    for _ in range(3):
        for _ in range(300):
            keep_busy(run, 16)
            run.wait(1)
        delivered.append(len(run.done()) - sum(delivered))
    report = run.report()
    assert report["lowest_charge"] >= 0.15 and report["charging_seconds"] > 150
    assert min(delivered) > 0.6 * delivered[0] and report["failed_plans"] == 0


def test_a_robot_charges_in_a_lull_and_leaves_early_for_work():
    run = run_with([0.5])
    run.until(lambda: run.view("A").reason == "charging at c1", 60)
    (stop,) = stops(run, "A")
    assert (stop.kind, stop.item, stop.order, stop.station, stop.released) == (
        "charge",
        "",
        "",
        "c1",
        True,
    )
    run.wait(5)
    assert Run.model == "steps" or angle_between(run.robots["A"].pose.yaw, 2.0) < 0.05
    run.order("o", "1")
    run.until(lambda: run.robots["A"].speed > 0, 6)
    assert 0.5 < run.batteries.levels["A"] < 0.7 and "charge" not in [
        s.kind for s in stops(run, "A")
    ]
    run.finish()


def test_a_weak_robot_takes_no_work_until_it_has_charged():
    run = run_with([0.19])
    run.order("o", "2", station="pack")
    run.wait(5)
    assert run.status("o").state == "queued" and "charge" in run.status("o").reason
    run.finish()
    assert run.report()["lowest_charge"] >= 0.15 and run.done() == ["o"]


def test_a_needier_robot_gets_the_charger():
    run = run_with([0.6, 1.0])
    run.until(lambda: run.view("A").reason == "charging at c1", 60)
    run.batteries.levels["B"] = 0.2
    run.until(lambda: run.view("B").reason == "charging at c1", 30)
    assert run.view("A").charge < 0.95


def test_a_report_overrules_the_model_and_the_load_waits_for_the_charge():
    run = run_with([1.0])
    run.order("o", "1", station="pack")
    run.until(lambda: run.view("A").load)
    run.batteries.levels["A"] = 0.16
    run.post(ChargeSeen("A", 0.16))
    run.until(lambda: run.view("A").charger == "c1", 3)
    run.finish()
    assert run.done() == ["o"]


def test_the_command_charge_outlasts_a_restart_and_work():
    run = run_with([0.92])
    assert run.ask("charge", robot="A").ok
    run.order("o", "1")
    run.restart()
    run.until(lambda: run.view("A").load)
    assert run.batteries.levels["A"] > 0.97
    assert Run(HALL).ask("charge", robot="A").reason == "the scenario has no battery"


def test_a_charge_keeps_its_id_across_a_restart():
    run = run_with([0.2])
    run.until(lambda: run.view("A").reason == "charging at c1", 60)
    (before,) = stops(run, "A")
    run.restart()
    run.wait(5)
    assert [(stop.id, stop.released) for stop in stops(run, "A")] == [(before.id, True)]


@pytest.mark.parametrize("fault", ["broken", "blocked"])
def test_another_charger_is_taken_if_one_fails(fault):
    run = run_with([0.3], chargers=2)
    if fault == "blocked":
        run.ask("block", name="b", polygon=((3, 0), (4, 0), (4, 1), (3, 1)))
    else:
        run.until(lambda: run.view("A").reason == "charging at c1", 60)
        run.post(StopResult("A", stops(run, "A")[0].id, False, "no contact"))
    run.until(lambda: run.view("A").reason == "charging at c2", 60)


def test_a_robot_may_start_on_a_charger():
    scenario = site_of(HALL, model=Run.model).scenario
    robots = tuple(replace(robot, charge=0.3) for robot in scenario.robots[:2])
    chargers = {"c": robots[0].start.point}
    run = Run(Site(replace(scenario, robots=robots, battery=BATTERY, chargers=chargers)))
    run.until(lambda: min(run.batteries.levels.values()) > 0.6, 400)
