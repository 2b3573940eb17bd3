"""A request is stored and then carried out, or it is refused and changes nothing."""

import pytest
from peers.disks import Disk, facts
from runs import Run

from mampd_ros.fleet.api import FleetApi
from mampd_ros.fleet.common.journal import JournalError
from mampd_ros.fleet.requests.commands import Command
from mampd_ros.fleet.requests.inputs import Commands, Orders, StockChange, StopResult, Switch
from mampd_ros.fleet.requests.orders import Cancel
from mampd_ros.model.geometry import Pose
from mampd_ros.model.order import Order
from mampd_ros.model.scenario import RobotSpec

LOOP = "A........1 .########. B........2 .########. C........$"
SQUARE = (4.9, 2.0), (5.1, 2.0), (5.1, 3.0), (4.9, 3.0)
COMMANDS = [
    Command("c", "retire", robot="A"),
    Command("c", "reinstate", robot="C"),
    Command("c", "resume", robot="B"),
    Command("c", "resume"),
    Command("c", "settle", stop="o/0/drop/0", done=True),
    Command("c", "add_robot", new_robot=RobotSpec("D", Pose(4.5, 0.5))),
    Command("c", "block", name="new", polygon=SQUARE),
    Command("c", "unblock", name="old"),
]
each_command = pytest.mark.parametrize("command", COMMANDS, ids=lambda c: c.action)


@pytest.fixture
def run():
    """A is silent with a load, B is paused, C is retired, and `p` waits."""
    made = Run(LOOP)
    made.ask("pause", robot="B")
    made.silence("C")
    made.ask("retire", robot="C")
    made.ask("block", name="old", polygon=((20, 20), (21, 20), (21, 21)))
    made.order("o", "1", station="pack")
    made.until(lambda: made.view("A").load)
    made.silence("A")
    made.order("p", "2")
    made.wait(2)
    made.disk, made.fleet_api = Disk(made.runtime.journal), FleetApi(made.runtime)
    return made


def stays(run, before):
    """Once the disk works again, and after a restart."""
    assert facts(run) == before
    run.disk.mend()
    run.wait(0.25)
    assert facts(run) == before
    run.restart()
    assert facts(run) == before


@each_command
def test_a_command_that_is_the_first_to_meet_a_full_disk_changes_nothing(run, command):
    before = facts(run)
    run.disk.fill_up()
    receipt = run.fleet_api.take_commands([command], run.now)[0].result()
    assert receipt.outcome.name == "UNAVAILABLE" and "disk is full" in receipt.answer.reason
    stays(run, before)
    assert run.runtime.journal.get("commands", "c") is None


@each_command
def test_a_command_that_was_stored_outlasts_a_kill_before_its_effects_are(run, command):
    before = facts(run)
    run.disk.fill_up(after=1)
    run.post(Commands([command]))
    run.step()
    after = facts(run)
    assert run.answers["c"].ok and after != before
    run.disk.mend()
    run.restart()
    run.post(Commands([command]))
    run.step()
    assert run.answers["c"].ok and facts(run)[:2] == after[:2]
    assert all(after[2][name] == job for name, job in facts(run)[2].items())


@pytest.mark.parametrize(
    "requests", [[Cancel("p")], [Order("q", ("2",))], [Order("q", ("2",)), Cancel("q")]]
)
def test_an_order_or_a_cancel_that_is_refused_changes_nothing(run, requests):
    before = facts(run)
    run.disk.fill_up()
    receipts = run.fleet_api.take_orders(requests, run.now)
    assert {receipt.outcome.name for receipt in receipts} == {"UNAVAILABLE"}
    stays(run, before)


def test_a_cancel_that_is_refused_says_so_and_does_not_call_its_order_rejected(run):
    run.disk.fill_up()
    run.cancel("p")
    run.step()
    status = run.status("p")
    assert status.state == "queued" and status.reason.startswith("refused to cancel")


def test_an_order_that_is_sent_again_gets_its_stored_status_while_the_disk_is_full(run):
    run.disk.fill_up()
    receipts = run.fleet_api.take_orders([Order("q", ("2",)), Order("p", ("2",))], run.now)
    assert [receipt.answer.state for receipt in receipts] == ["rejected", "queued"]


def test_a_cancel_that_was_stored_outlasts_a_kill_before_its_effects_are(run):
    run.disk.fill_up(after=1)
    assert run.fleet_api.take_orders([Cancel("p")], run.now)[0].is_accepted
    run.disk.mend()
    run.restart()
    assert run.status("p").state == "cancelled" and "p" not in run.fleet.book.jobs


def test_a_change_of_stock_that_is_refused_changes_nothing(run):
    before = facts(run)
    run.disk.fill_up()
    with pytest.raises(JournalError):
        run.fleet_api.take_stock(StockChange({"2": None, "3": (1.5, 0.5)}), run.now)
    run.move_stock(other=(2.5, 0.5))
    run.step()
    stays(run, before)


def test_the_service_resume_is_refused_if_it_cannot_be_stored(run):
    before = facts(run)
    run.disk.fill_up()
    run.post(Switch.RESUME)
    run.step()
    stays(run, before)


@pytest.mark.parametrize("fault", ["is_readable", "commits_left"])
def test_a_pause_works_whatever_the_journal_does_and_is_stored_later(fault):
    run = Run(LOOP)
    run.ask("resume")
    run.order("o", "1")
    run.until(lambda: run.robots["A"].pose.x > 2)
    disk = Disk(run.runtime.journal)
    setattr(disk, fault, 0)
    receipt = FleetApi(run.runtime).take_commands([Command("p", "pause")], run.now)[0].result()
    assert receipt.is_accepted and ("restart" in receipt.answer.reason) == (fault != "is_readable")
    run.wait(3)
    assert run.robots["A"].speed == 0 and not run.ask("resume").ok
    disk.mend()
    run.step()
    run.restart()
    assert run.runtime.snapshot().is_paused


def test_a_pause_under_a_used_id_does_not_replace_what_that_stands_for(run):
    run.disk.is_readable = False
    assert run.fleet_api.take_commands([Command("c-1", "pause")], run.now)[0].result().is_accepted
    run.disk.mend()
    assert run.runtime.journal.get("commands", "c-1")["command"]["robot"] == "B"


def test_robots_are_told_to_stop_before_the_disk_is_asked():
    run, told, at_commit = Run(LOOP), {}, []
    run.order("o", "1")
    run.until(lambda: run.robots["A"].pose.x > 2)
    run.runtime.send_stops_through(lambda update, now: told.update(update.paths))
    Disk(run.runtime.journal).on_commit = lambda: at_commit.append(dict(told))
    run.runtime.post(Orders([Order("p", ("2",))]))
    run.runtime.post(Commands([Command("c", "pause")]))
    run.step()
    assert at_commit[0]["A"] == []


def test_a_late_result_is_kept_until_the_journal_can_be_read():
    run = Run(LOOP, confirm_stops=True)
    run.order("o", "1")
    run.until(lambda: run.fleet.by_name["A"].committed)
    run.cancel("o")
    run.wait(1)
    disk = Disk(run.runtime.journal)
    disk.is_readable = False
    run.post(StopResult("A", "o/0/pick/0", True))
    run.wait(1)
    disk.mend()
    run.step()
    assert run.view("A").load == 1


def test_a_damaged_record_of_a_finished_order_refuses_its_id_and_no_more(run):
    run.runtime.journal.database.execute("INSERT INTO orders VALUES ('x', 0, '{}')")
    receipts = run.fleet_api.take_orders([Order("x", ("2",)), Order("y", ("2",))], run.now)
    assert "damaged record" in receipts[0].answer.reason and receipts[1].is_accepted


def test_no_more_floor_is_released_while_the_journal_fails():
    run = Run("A..1..$")
    run.order("o", "1", station="pack")
    run.until(lambda: run.fleet.robots[0].released)
    Disk(run.runtime.journal).fill_up()
    run.wait(20)
    (robot,) = run.fleet.robots
    assert [waypoint.point for waypoint in robot.piece] == [(3.5, 0.5)] and robot.later_stops


def test_a_release_that_cannot_be_stored_is_sent_to_nobody():
    run = Run("A..1..$")
    run.order("o", "1", station="pack")
    run.until(lambda: run.fleet.planner.is_planning)
    disk, fleet_api = Disk(run.runtime.journal), FleetApi(run.runtime)
    disk.fill_up()
    run.wait(5)
    assert run.fleet.robots[0].released and run.robots["A"].pose.x == 0.5
    assert fleet_api.course_of("A") is None
    disk.mend()
    run.wait(2)
    assert run.robots["A"].pose.x > 0.5 and fleet_api.course_of("A") is not None


def test_progress_that_cannot_be_stored_is_told_to_nobody():
    run = Run("A1...$")
    run.order("o", "1", station="pack")
    run.until(lambda: run.view("A").load and run.fleet.robots[0].released)
    disk, fleet_api, told = Disk(run.runtime.journal), FleetApi(run.runtime), run.status("o")
    disk.fill_up()
    run.until(lambda: run.fleet.book.delivered)
    run.wait(2)
    assert run.status("o") == fleet_api.find("o").status == told
    disk.mend()
    run.wait(1)
    assert run.done() == ["o"]


def test_a_request_is_stored_with_the_robots_as_they_are_at_that_moment():
    run = Run("A...1")
    run.order("o", "1")
    run.until(lambda: run.fleet.robots[0].released)
    run.fleet.pause_for_now(run.now)
    run.fleet.interlock.keep(run.fleet.robots[0], [(9.0, 9.0)], run.now)
    FleetApi(run.runtime).take_stock(StockChange({"2": (1.5, 0.5)}), run.now)
    assert run.runtime.journal.get("robots", "A")["more_lines"] == [[[9.0, 9.0]]]
