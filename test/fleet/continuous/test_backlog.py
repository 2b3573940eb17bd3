"""Orders that wait behind the routing."""

import pytest
from order_cases import hall
from runs import Run

from mampd_ros.fleet.continuous import routing_jobs


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr(routing_jobs, "MOST_ITEMS", 4)
    monkeypatch.setattr(routing_jobs, "MOST_WITH_TERMS", 4)
    run = Run(hall(capacities=(1, 2), goods={"4": ("bolt", 0)}))
    for number in range(12):
        run.order(f"o{number}", "123"[number % 3], station="east")
    run.wait(5)
    return run


def test_each_has_a_robot_and_an_eta_that_is_about_right(run):
    first = {name: run.status(name) for name in run.fleet.book.jobs}
    assert sum(job.is_pencilled for job in run.fleet.book.jobs.values()) >= 6
    assert all(at.state == "planned" and at.robots and not at.reason for at in first.values())
    run.finish()
    assert max(at.eta for at in first.values()) == pytest.approx(run.now, rel=0.4)


def test_a_new_one_is_pencilled_in_at_once_for_a_robot_that_can_do_it(run):
    run.order("large", "12", station="east", together=True)
    run.order("own", "1", station="east", robot="A")
    run.wait(0.5)
    assert (run.status("large").robots, run.status("own").robots) == (("B",), ("A",))
    assert run.status("own").eta > run.status("o0").eta


def test_one_that_waits_for_more_than_its_turn_is_not_pencilled_in(run):
    run.order("early", "1", not_before=900.0)
    run.order("short", "4")
    run.wait(3)
    assert run.status("early").reason == "waiting for its time, 900 s"
    assert run.status("short").reason.startswith("waiting for stock")
    assert {run.status(name).state for name in ("early", "short")} == {"queued"}


def test_none_is_pencilled_in_for_a_robot_that_has_been_paused(run):
    run.ask("pause", robot="B")
    run.wait(3)
    jobs = [job for job in run.fleet.book.jobs.values() if job.is_pencilled]
    assert jobs and {job.pencilled.robot for job in jobs} == {"A"}
    run.ask("pause", robot="A")
    run.wait(3)
    assert run.status("o11").state == "queued" and "paused" in run.status("o11").reason
