"""An operator's commands."""

import math

import pytest
from runs import Run
from sketches import site_of

from mampd_ros.fleet.common.journal import TABLES, Journal
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.requests.commands import Command
from mampd_ros.fleet.requests.inputs import Commands, Orders, Switch
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.model.geometry import Pose
from mampd_ros.model.order import Order
from mampd_ros.model.scenario import RobotSpec
from mampd_ros.sim.workers import Counted

pytestmark = pytest.mark.usefixtures("each_model")

LOOP = "A........1 .########. B........2"
WALL = (4.9, 2.0), (5.1, 2.0), (5.1, 3.0), (4.9, 3.0)  # across the upper aisle, between two cells


def dump(journal):
    return [journal.ask(f"SELECT * FROM {table}") for table in TABLES if table != "robots"]


@pytest.mark.parametrize(
    ("action", "fields", "cause"),
    [
        ("retire", {"robot": "Z"}, "there is no robot Z"),
        ("retire", {"robot": "A"}, "still reports poses"),
        ("reinstate", {"robot": "A"}, "not retired"),
        ("confirm_pose", {"robot": "A"}, "has not jumped"),
        ("pause", {"robot": "Z"}, "there is no robot Z"),
        ("resume", {"robot": "Z"}, "there is no robot Z"),
        ("settle", {"stop": "nonsense"}, "no open order"),
        ("settle", {"stop": "o/7/pick/0"}, "no open order"),
        ("settle", {"stop": "o/0/drop/0", "done": True}, "not released"),
        ("settle", {"stop": "o/0/pick/3", "done": True}, "not released"),
        ("add_robot", {"new_robot": RobotSpec("A", Pose(5.5, 0.5))}, "already"),
        ("add_robot", {"new_robot": RobotSpec("C", Pose(0.6, 0.5))}, "B stands at"),
        ("add_robot", {"new_robot": RobotSpec("C", Pose(50, 50))}, "no room"),
        ("add_robot", {"new_robot": RobotSpec("C", Pose(5.5, 0.5), (50, 50))}, "depot"),
        ("unblock", {"name": "b"}, "no block b"),
    ],
)
def test_a_bad_command_gets_the_cause_and_changes_nothing(action, fields, cause):
    run = Run(LOOP)
    run.order("o", "1")
    run.until(lambda: run.robots["A"].pose.x > 2)
    before = dump(run.runtime.journal)
    answer = run.ask(action, **fields)
    assert not answer.ok and cause in answer.reason
    assert dump(run.runtime.journal) == before and len(run.fleet.robots) == 2
    assert run.state("A") == run.state("B") == "active"


def test_a_command_that_is_sent_again_is_answered_again_and_not_carried_out():
    run, pause = Run(LOOP), Command("p", "pause")
    run.post(Commands([pause]))
    run.ask("resume")
    run.restart()
    run.answers.clear()
    run.post(Commands([pause]))
    run.step()
    assert run.answers["p"].ok and not run.runtime.snapshot().is_paused
    run.post(Commands([Command("p", "pause", robot="A")]))
    run.step()
    assert run.answers["p"][1:] == (False, "another command has had this id")


@pytest.mark.parametrize("resume", ["command", "service"])
def test_only_the_commands_pause_outlasts_a_restart_and_either_resume_ends_both(resume):
    run = Run(LOOP)
    run.post(Switch.PAUSE)
    run.step()
    run.restart()
    assert not run.runtime.snapshot().is_paused
    run.ask("pause")
    run.restart()
    run.post(Switch.PAUSE)
    run.order("o", "1")
    run.wait(20)
    assert run.state("A") == "paused" and "resume" in run.status("o").reason
    run.command("resume") if resume == "command" else run.post(Switch.RESUME)
    run.step()
    run.restart()
    run.finish()


def test_a_paused_robot_keeps_its_load_and_others_take_the_rest():
    run = Run(LOOP, capacity=1)
    run.order("had", "1")
    run.until(lambda: run.view("A").load)
    run.ask("pause", robot="A")
    run.restart()
    run.order("next", "2")
    run.until(run.done)
    assert run.done() == ["next"] and "A has 1: paused; resume" in run.status("had").reason
    run.ask("resume", robot="A")
    run.restart()
    run.finish()


def test_one_robot_can_be_resumed_while_the_fleet_is_paused():
    run = Run(LOOP)
    run.ask("pause")
    run.ask("resume", robot="B")
    run.order("o", "1")
    run.finish()
    assert run.status("o").robots == ("B",) and run.state("A") == "paused"


def test_a_robot_retired_by_force_is_stopped_and_ignored_until_it_is_reinstated():
    run = Run(LOOP)
    run.order("o", "1")
    run.until(lambda: run.robots["A"].pose.x > 2)
    assert run.ask("retire", robot="A", force=True).ok
    run.wait(3)
    assert run.robots["A"].speed == 0 and run.view("A").held == []
    assert "reports poses; reinstate" in run.view("A").trouble
    run.robots["A"].pose = Pose(7.5, 2.5)
    assert run.ask("reinstate", robot="A").ok
    run.until(lambda: run.state("A") == "active", 5)
    run.finish()


def test_an_added_robot_works_and_outlasts_a_restart_and_a_new_map():
    run, spec = Run(LOOP), RobotSpec("C", Pose(8.5, 0.5), None, 3)
    run.world.add(spec)
    assert run.ask("add_robot", new_robot=spec).ok and run.ask("add_robot", new_robot=spec).ok
    run.restart()
    run.send_map(LOOP.replace(".#", "..", 1))
    run.order("o", "2")
    run.finish()
    assert run.status("o").robots == ("C",) and run.view("C").depot == (8.5, 0.5)


def test_a_block_stops_those_heading_for_it_and_outlasts_a_restart():
    run = Run(LOOP)
    run.set_capacity("B", 0)
    run.order("o", "1")
    run.until(lambda: run.robots["A"].pose.x > 1.5)
    assert run.ask("block", name="spill", polygon=WALL).ok
    run.restart()
    run.set_capacity("B", 0)
    run.until(lambda: run.is_finished or math.dist(run.robots["A"].pose.point, (5, 2.5)) < 0.5)
    assert run.done() == ["o"]
    assert run.ask("unblock", name="spill").ok
    run.restart()
    assert run.runtime.snapshot().closures == []


def test_an_order_behind_a_block_waits_and_names_it():
    run = Run("A........1 ########## ##########")
    run.ask("block", name="spill", polygon=WALL)
    run.order("o", "1")
    run.wait(10)
    assert run.status("o").state == "queued" and "spill (unblock" in run.status("o").reason
    run.ask("unblock", name="spill")
    run.finish()


def test_a_pause_by_name_outlasts_the_closing_of_the_journal(tmp_path):
    run = Run(LOOP, journal=Journal(tmp_path / "j.db"))
    run.order("o", "1")
    run.wait(5)
    run.ask("pause", robot="B")
    run.runtime.journal.close()
    run.start_planner(Journal(tmp_path / "j.db"))
    run.finish()
    assert run.done() == ["o"] and run.state("B") == "paused"


@pytest.mark.parametrize(
    "command",
    [
        Command("c", "retire", robot="A"),
        Command("c", "pause", robot="A"),
        Command("c", "block", name="b", polygon=WALL),
        Command("c", "add_robot", new_robot=RobotSpec("C", Pose(6.5, 2.5))),
    ],
    ids=lambda command: command.action,
)
def test_commands_work_in_a_preview_too(command):
    site, states = site_of(LOOP), []
    runtime = Runtime(site.scenario, Settings(), Journal(), Counted(0), 0.0, site)
    runtime.post(Orders([Order("o", ("1",))]))
    for tick in range(1, 400):
        if tick == 12:
            runtime.post(Commands([command]))
        update = runtime.step(tick / 4)
        assert all(answer.ok for answer in update.answers)
        states += [status.state for status in update.statuses]
    assert states[-1] == "done"
