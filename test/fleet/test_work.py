"""Transports, due times, even wear, and crowds."""

import json
from dataclasses import replace

import pytest
from floors import box, raster_where, scenario_on
from oracles.schemas import conforms
from runs import Run
from sketches import site_of

from mampd_ros.fleet.common.journal import Journal
from mampd_ros.formats.messages.statuses import status_json
from mampd_ros.model.order import Order
from mampd_ros.site.site import Site

HALL = "A.......... ........... ..1......2. ........... B.........$"
pytestmark = pytest.mark.usefixtures("each_model")


def transport(run, name, origin, goal, **more):
    ends = {"station": goal} if isinstance(goal, str) else {"to": goal}
    run.send(Order(name, (name,), origin=origin, **ends, **more))


def test_a_transport_needs_no_stock_and_its_stops_carry_its_id():
    run, handled = Run(HALL, confirm_stops=True), []
    for robot in run.robots.values():
        robot.arm.on_handled = handled.append
    transport(run, "1", "pack", (4.5, 4.5))
    run.order("o", "2", to=(6.5, 0.5))
    run.finish()
    stops = [(stop.kind, stop.item, stop.x, stop.y) for stop in handled if stop.order == "1"]
    assert stops == [("pick", "1", 10.5, 0.5), ("drop", "1", 4.5, 4.5)]
    assert ("o", 6.5, 0.5) in [(stop.order, stop.x, stop.y) for stop in handled]


def test_a_transport_with_an_end_that_is_unknown_or_out_of_reach_is_rejected():
    run = Run(HALL)
    transport(run, "a", "nowhere", "pack")
    transport(run, "b", (2.5, 2.5), (90.0, 2.0))
    run.finish()
    assert run.status("a").reason == "unknown station nowhere"
    assert "destination of b at (90.00, 2.00) is unreachable" in run.status("b").reason


def test_a_transport_outlasts_a_restart(tmp_path):
    run = Run(HALL, journal=Journal(tmp_path / "j.db"))
    run.order("plain", "1")
    run.wait(1)
    transport(run, "t", (9.5, 4.5), (3.5, 0.5), due=900.0)
    run.until(
        lambda: "t" in run.fleet.book.jobs and run.fleet.book.jobs["t"].tasks[0].state == "on_board"
    )
    before = run.fleet.book.jobs["t"].order
    run.restart()
    assert run.fleet.book.jobs["t"].order == before
    run.finish()
    assert sorted(run.done()) == ["plain", "t"]


@pytest.mark.parametrize(("is_loaded", "state"), [(True, "rejected"), (False, "done")])
def test_a_transport_is_lost_only_if_its_load_leaves_with_a_retired_robot(is_loaded, state):
    run = Run(HALL)
    transport(run, "t", (8.5, 4.5), "pack")
    run.until(lambda: run.view("A").load if is_loaded else run.robots["A"].pose.x > 2)
    run.world.lift("A")
    assert run.ask("retire", robot="A", force=True).ok
    run.finish()
    assert run.status("t").state == state
    assert ("left the floor with A" in run.status("t").reason) == is_loaded


def test_a_due_order_goes_first_and_a_hopeless_one_is_reported_late_at_once():
    run = Run("..1A.......2. .............", capacity=1)
    run.order("near", "1")
    run.order("far", "2", due=34.0)
    run.finish()
    assert run.done() == ["far", "near"] and not run.status("far").late
    run.order("hopeless", "2", due=run.now + 10)
    run.wait(2)
    status = json.loads(status_json(run.status("hopeless")))
    assert status["late"] and status["state"] == "planned" and conforms("order_status", status)
    run.finish()
    assert run.status("hopeless").late and run.report()["late_share"] == 0.5
    assert "late" not in status_json(run.status("near"))


def test_an_order_that_cannot_be_planned_is_late_by_the_clock():
    run = Run(HALL)
    run.ask("pause")
    run.order("o", "1", due=5.0)
    run.wait(2)
    assert not run.status("o").late
    run.wait(5)
    assert run.status("o").late


def test_a_due_order_passes_a_long_queue():
    run = Run(HALL, capacity=1)
    for number in range(90):
        run.order(f"o{number}", "1")
    run.wait(10)
    run.order("due", "2", station="pack", due=run.now + 45)
    run.until(lambda: "due" in run.done())
    assert not run.status("due").late


@pytest.mark.parametrize(("even_wear", "most"), [(0.0, range(5, 9)), (15.0, [2])])
def test_with_even_wear_light_work_goes_round(even_wear, most):
    site = site_of("A....... B....... C....... D...1...", model=Run.model)
    run = Run(Site(replace(site.scenario, even_wear=even_wear)))
    for number in range(8):
        run.order(f"o{number}", "1")
        run.finish()
    assert max(robot.work.picks for robot in run.fleet.robots) in most


def dead_end(robots):
    """A station at the end of a single lane."""
    floor = raster_where(lambda x, y: box(x, y, -9, -4, 3, 4) | box(x, y, 0, -0.5, 8, 0.5), 10)
    starts = [(x, y) for x in (-8, -6.4, -4.8) for y in (-3, -1, 1, 3)][:robots]
    items = [(x, y) for x in (-3, -1) for y in (-3, 3)]
    scenario = scenario_on(floor, starts, items, stations={"pack": (7.5, 0.0)})
    return Site(replace(scenario.with_fleet(None, 1), model=Run.model), driven=True)


def test_robots_queue_outside_a_single_lane_and_more_of_them_deliver_no_less():
    delivered = []
    for robots in (3, 12):
        run = Run(dead_end(robots))
        for number in range(24):
            run.order(f"o{number}", str(1 + number % 4), station="pack")
        run.wait(250)  # the lane lets one through in 22 to 24 s
        delivered.append(len(run.done()))
        assert run.report()["failed_plans"] == 0
    # Under `steps` the way out through a long queue has turns, which that model takes to be free.
    lost_to_turns = 1 if Run.model == "steps" else 0
    assert delivered[0] >= 10
    assert delivered[1] >= delivered[0] - lost_to_turns
