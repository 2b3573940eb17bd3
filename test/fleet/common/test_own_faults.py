"""A fault of ours is reported as ours."""

import pytest
from runs import Run
from sketches import site_of

from mampd_ros import InvalidPlanError
from mampd_ros.fleet.requests.inputs import DriverSeen
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.methods.live.window import Window
from mampd_ros.service.problems import problems_of


def fail_once(run, stage, error, monkeypatch):
    def plan(*_):
        monkeypatch.undo()
        raise error

    if stage == "paths":
        monkeypatch.setattr(Window, "plan", plan)
    else:
        run.fail_planning([error])


@pytest.mark.parametrize("error", [InvalidPlanError("A and B touch"), TypeError("A and B touch")])
@pytest.mark.parametrize("stage", ["steps", "routing", "paths"])
def test_a_plan_that_fails_by_our_fault_is_logged_counted_and_shown(
    error, stage, caplog, monkeypatch
):
    run = Run(site_of("A.1.2", model="steps" if stage == "steps" else "timed"))
    run.order("o", "1")
    run.until(lambda: run.runtime.snapshot().plans_made)
    fail_once(run, stage, error, monkeypatch)
    run.order("p", "2")
    run.finish()
    assert "A and B touch" in caplog.text and "a fault of mampd_ros" in caplog.text
    assert (run.report()["failed_plans"], run.report()["internal_errors"]) == (1, 1)
    (problem,) = problems_of(run.runtime.snapshot(), [], [])
    assert problem.subject == "mampd_ros" and "A and B touch" in problem.reason


def test_a_fault_of_ours_at_the_start_is_not_called_damage_of_the_journal(monkeypatch):
    monkeypatch.setattr(OrderBook, "tasks", lambda self: len(None))
    with pytest.raises(TypeError):
        Run("A.1")


def test_the_command_says_that_a_crash_is_ours(mampd, monkeypatch):
    monkeypatch.setattr(Runtime, "step", lambda *_: len(None))
    mampd("generate", "-o", ".", "--scenario", "--name", "s")
    said = mampd("simulate", "s.yaml", "--rate", 9, "--duration", 1, code=70)
    assert "a fault of mampd_ros" in said and "TypeError" in said


def test_a_dead_driver_is_named_closes_no_floor_and_its_work_goes_to_others():
    run = Run("A........1 .########. B.........", stall_timeout=4.0)
    run.order("o", "1")
    run.until(lambda: run.robots["A"].pose.x > 2)
    run.robots["A"].follow([])
    run.robots["A"].follow = lambda path: None
    run.post(DriverSeen("A", "its follower is silent"))
    run.step()
    assert "its follower is silent" in run.view("A").trouble
    run.until(lambda: run.runtime.snapshot().closures or run.is_finished)
    assert not run.runtime.snapshot().closures and run.status("o").robots == ("B",)
    assert run.state("A") == "standing" and "its follower is silent" in run.view("A").trouble
    del run.robots["A"].follow
    run.post(DriverSeen("A", ""))
    run.until(lambda: run.state("A") == "active", 5)
