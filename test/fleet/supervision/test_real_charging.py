"""Batteries and chargers as real sites have them; and the commands `end_charge` and `goto`."""

from dataclasses import replace

import pytest
from runs import Run
from sketches import site_of

from mampd_ros.model.errors import InputError
from mampd_ros.model.scenario import Battery
from mampd_ros.sim.batteries import Quirk
from mampd_ros.site.site import Site

ROOM = """
    A.......1
    .........
    .........
    ........$
"""
PAIR = ROOM.replace(".........", "B........", 2).replace("B", ".", 1)
CORNER = {"c": (0.5, 0.5)}


def shift(text=ROOM, charge=1.0, chargers=CORNER, model="timed", only=None, **battery):
    scenario = site_of(text, 1, model).scenario
    robots = tuple(replace(robot, charge=charge) for robot in scenario.robots)
    keys = {"battery": Battery(**{"charge_time": 300} | battery), "charger_robots": only or {}}
    return Run(Site(replace(scenario, robots=robots, chargers=chargers, **keys)))


def level(run, name="A"):
    return run.batteries.levels[name]


def test_a_low_robot_leaves_for_waiting_work_and_the_reason_holds_still():
    run = shift(charge=0.16)
    run.wait(20)
    run.order("o", "1", station="pack")
    run.finish()
    assert 0.45 < level(run) < 0.6 and len(run.heard) < 10


def test_a_robot_whose_charge_has_been_ended_still_says_where_it_stands():
    home = site_of(ROOM, 1, "timed").scenario.robots[0].start.point
    run = shift(charge=0.7, chargers={"home": home}, charge_to=0.8)
    run.wait(90)
    assert run.view("A").doing == "idle, charged at home"


def test_a_robot_leaves_when_its_charge_stops_rising():
    run = shift(charge=0.8)
    run.batteries.quirks["A"] = Quirk(ceiling=0.9)
    run.ask("charge", robot="A")
    run.order("o", "1", station="pack")
    run.finish()
    assert "stops charging at 90%" in run.view("A").battery_note
    run.restart()
    run.wait(120)
    assert run.view("A").charger is None  # it is not sent back for what it cannot take


def test_a_charger_that_gives_nothing_is_left_for_another():
    run = shift(charge=0.17, chargers=CORNER | {"far": (5.5, 0.5)})
    run.batteries.quirks["A"] = Quirk(ceiling=0.17)
    run.until(lambda: run.view("A").charger == "c")
    run.until(lambda: run.view("A").charger == "far", 120)


@pytest.mark.parametrize("charger", [CORNER, {"c": (0.5, 3.5)}])
def test_charging_ends_at_charge_to_also_after_the_command(charger):
    run = shift(charge=0.75, chargers=charger, charge_to=0.8)
    run.ask("charge", robot="A")
    run.wait(120)
    assert level(run) == pytest.approx(0.8, abs=0.012) and run.robots["A"].dock is None


def test_an_order_names_the_ordered_charge_and_end_charge_calls_that_off():
    run = shift(charge=0.6, charge_time=3600)
    run.ask("charge", robot="A")
    run.wait(15)
    run.order("o", "1", station="pack", priority=9)
    run.wait(5)
    assert "A charges on command, and end_charge calls that off" in run.status("o").reason
    assert run.ask("end_charge", robot="A").ok
    run.until(lambda: run.is_finished, 40)


@pytest.mark.parametrize("model", ["timed", "steps"])
def test_robots_park_on_their_chargers_and_charge_there(model):
    run = shift(PAIR, 0.5, {"a": (0.5, 3.5), "b": (0.5, 1.5)}, model)
    assert not run.site.warnings and run.site.depots == list(run.site.chargers.values())
    run.wait(30)
    run.order("o", "1", station="pack")
    run.until(lambda: run.is_finished, 60)
    run.wait(200)
    assert min(run.batteries.levels.values()) > 0.99 and run.view("B").charger == "b"


def test_a_robot_lends_the_charger_that_it_parks_on():
    run = shift(PAIR, 0.16, {"a": (0.5, 3.5)})
    run.until(lambda: min(run.batteries.levels.values()) > 0.4)
    assert run.batteries.lowest > 0.14


def test_a_charger_may_be_for_some_robots_only():
    chargers = {"near": (0.5, 0.5), "far": (6.5, 0.5)}
    run = shift(PAIR, 0.16, chargers, only={"near": ("A",), "far": ("B",)})
    run.wait(30)
    assert [run.view(name).reason for name in "AB"] == ["charging at near", "charging at far"]


def test_a_charger_off_the_roadmap_is_a_warning_or_under_format_2_an_error():
    scenario = shift(chargers={"c": (4.5, -0.6)}).site.scenario
    assert any("charger c at (4.50, -0.60) is 1." in note for note in Site(scenario).warnings)
    with pytest.raises(InputError, match=r"charger c at .* move it"):
        Site(replace(scenario, is_strict=True))


def test_a_battery_that_drains_three_times_as_fast_does_not_go_flat():
    run = shift(charge=0.5, drive_time=900, reserve=0.1)
    run.batteries.quirks["A"] = Quirk(drain=3)
    for number in range(14):
        run.order(f"o{number}", "1")
    run.until(lambda: run.is_finished, 2000)
    assert run.batteries.lowest > 0.08 and run.fleet.robots[0].power.rates.driving == pytest.approx(
        3, abs=0.4
    )
    assert "times as fast as the scenario says" in run.view("A").battery_note


def test_a_robot_names_the_block_before_its_charger_and_sets_off_once_that_is_lifted():
    run = shift(charge=0.16)
    run.command("block", name="spill", polygon=((0, 0), (1, 0), (1, 1), (0, 1)))
    run.wait(10)
    assert "spill" in run.view("A").reason
    run.ask("unblock", name="spill")
    run.until(lambda: run.fleet.robots[0].is_driving, 2)


def test_a_charger_on_the_only_way_does_not_starve_its_robot():
    text = """
        A...#####...1
        B............
        C...#####...$
    """
    run = shift(text, 1.0, {"c": (6.5, 1.5)})
    run.batteries.levels["A"] = 0.17
    for number in range(60):
        run.order(f"o{number}", "1")
    run.until(lambda: level(run) > 0.45, 400)
    run.until(lambda: len(run.done()) > 12)


@pytest.mark.parametrize("model", ["timed", "steps"])
def test_goto_delivers_first_and_then_stays_paused_across_a_restart(model):
    run = Run(site_of(ROOM, 1, model))
    run.order("a", "1", station="pack")
    run.order("b", "1", station="pack")
    run.until(lambda: run.view("A").load)
    assert run.ask("goto", robot="A", to=(4.5, 1.5)).ok
    run.restart()
    run.until(lambda: run.state("A") == "paused", 60)
    assert len(run.done()) == 1 and run.robots["A"].pose.point == pytest.approx((4.5, 1.5), abs=0.1)
    run.restart()
    run.wait(10)
    assert "where goto sent it" in run.view("A").reason
    run.ask("goto", robot="A", to="1")
    run.until(lambda: run.view("A").reason.startswith("paused at 1"), 30)
    run.ask("resume", robot="A")
    run.finish()


def test_goto_is_refused_with_the_cause_and_resume_calls_it_off():
    run = Run(site_of(PAIR, 1, "timed"))
    run.wait(3)
    assert "no station, charger or item x" in run.ask("goto", robot="A", to="x").reason
    assert "unreachable" in run.ask("goto", robot="A", to=(40.0, 0.0)).reason
    assert "where B is parked" in run.ask("goto", robot="A", to=(0.5, 1.5)).reason
    assert run.ask("goto", robot="A", to="pack").ok and run.ask("resume", robot="A").ok
    run.wait(30)
    assert run.state("A") == "active" and run.robots["A"].pose.point == pytest.approx(
        (0.5, 3.5), abs=0.1
    )
