"""The words of the operator's page, for a fleet with a long queue."""

from dataclasses import replace

import pytest
from order_cases import hall
from runs import Run

from mampd_ros.fleet.api import FleetApi
from mampd_ros.fleet.continuous import routing_jobs
from mampd_ros.fleet.history.report import Shift, report_on
from mampd_ros.fleet.work.jobs import ON_BOARD
from mampd_ros.model.scenario import Battery, Body, Kind
from mampd_ros.service.problems import problems_of
from mampd_ros.site.site import Site


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr(routing_jobs, "MOST_ITEMS", 8)
    monkeypatch.setattr(routing_jobs, "MOST_WITH_TERMS", 8)
    scenario = hall(capacities=(1, 1), goods={"4": ("bolt", 0)}).scenario
    return Run(Site(replace(scenario, items=scenario.items | {"5": (7.0, 0.5)})))


def queue(run, count=30, station="east"):
    for number in range(count):
        run.order(f"o{number}", "123"[number % 3], station=station)
    run.wait(2)


def block_round(run, point):
    (x, y), corners = point, ((-1, -1), (1, -1), (1, 1), (-1, 1))
    polygon = tuple((x + 0.9 * dx, y + 0.9 * dy) for dx, dy in corners)
    assert run.ask("block", name="spill", polygon=polygon).ok


def problems(run):
    held_up = FleetApi(run.runtime).held_up_orders(run.now)
    return [at for at in problems_of(run.runtime.snapshot(), held_up, []) if at.order]


def bottleneck(run):
    run.runtime.chronicle.note(run.now)
    run.fleet.store(run.now)
    return report_on(run.runtime.journal.ask, Shift())["bottleneck"]


def test_a_robot_is_said_to_take_only_what_it_has_on_this_trip(run):
    queue(run)
    run.until(lambda: run.view("A").load and not run.view("A").doing.startswith("pick"))
    (task,) = (at for at in run.fleet.book.tasks() if (at.state, at.robot) == (ON_BOARD, "A"))
    assert run.view("A").doing == f"taking {task.item} to east"


def test_a_robot_that_cannot_deliver_still_has_the_orders_of_its_load(run):
    run.order("o", "1", station="east", robot="A")
    run.until(lambda: run.view("A").load)
    block_round(run, run.written.stations["east"])
    run.until(lambda: not run.fleet.by_name["A"].committed)
    run.silence("A")
    assert run.view("A").orders == ("o",)


@pytest.mark.parametrize("what", ["station", "item"])
def test_an_order_at_the_end_of_the_queue_is_promised_no_time_if_it_is_blocked(run, what):
    scenario = run.written
    block_round(run, scenario.stations["west"] if what == "station" else scenario.items["5"])
    queue(run)
    run.order("last", "5", station="west")
    run.order("free", "1", station="east")
    run.wait(15)
    assert run.status("last").eta is None and "the block spill" in run.status("last").reason
    assert run.status("free").eta


def test_all_that_a_block_holds_up_is_one_problem_with_its_button(run):
    block_round(run, run.written.stations["east"])
    queue(run)
    run.wait(60)
    (problem,) = problems(run)
    assert problem.subject == "order o0 and 29 more" and "the block spill" in problem.reason
    assert [at.command for at in problem.remedies] == [{"command": "unblock", "name": "spill"}]
    assert bottleneck(run).startswith("Held-up orders")


def test_an_order_that_joins_a_problem_is_no_news_for_the_log(run):
    block_round(run, run.written.stations["east"])
    seen = []
    for item in "12":
        run.order(f"blocked{item}", item, station="east")
        run.order(f"no stock{item}", "4", station="west")
        run.wait(30)
        seen.append({at.gist: at.subject for at in problems(run)})
    assert seen[0].keys() == seen[1].keys() and len(seen[0]) == 2
    assert all(subject.endswith("and 1 more") for subject in seen[1].values())


def test_all_orders_that_wait_for_stock_are_counted(run):
    run.order("first", "4")
    queue(run)
    for number in range(3):
        run.order(f"later{number}", "4")
    run.wait(3)
    assert [at.subject for at in problems(run)] == ["order first and 3 more"]


@pytest.mark.parametrize(("command", "words"), [("alarm", "The alarm"), ("pause", "Pauses")])
def test_time_lost_to_an_alarm_or_a_pause_is_neither_a_lack_of_work_nor_a_fault(
    run, command, words
):
    queue(run)
    run.ask(command)
    run.wait(60)
    assert bottleneck(run).startswith(words)


def test_an_order_that_may_not_begin_before_it_is_due_is_late_at_once(run):
    run.order("o", "1", due=60.0, not_before=1800.0)
    run.wait(2)
    assert run.status("o").late


def test_one_order_without_stock_does_not_explain_why_a_whole_fleet_is_idle():
    run = Run(hall(capacities=(1, 1, 1), goods={"4": ("bolt", 0)}))
    run.order("o", "4")
    run.wait(60)
    assert bottleneck(run).startswith("Demand")


def test_a_battery_is_low_by_the_reserve_of_its_own_kind():
    scenario, body = hall(capacities=(1, 1, 1)).scenario, Body(0.3)
    reserves = {"A": 0.3, "B": 0.1, "C": 0.5}
    kinds = {name: Kind(body, 1, Battery(reserve=own)) for name, own in reserves.items()}
    charges = {"A": 0.2, "B": 0.2, "C": 0.4}
    robots = tuple(replace(at, kind=at.name, charge=charges[at.name]) for at in scenario.robots)
    more = {"battery": kinds["A"].battery, "chargers": {"dock": (7.0, 0.6)}}
    run = Run(Site(replace(scenario, robots=robots, kinds=kinds, **more)))
    run.wait(1)
    found = problems_of(run.runtime.snapshot(), [], [])
    assert [at.subject for at in found if "under the reserve" in at.reason] == ["A", "C"]
