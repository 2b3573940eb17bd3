"""A live fleet on the smallest maps that show each situation."""

import math

import pytest
from runs import Run
from sketches import site_of

from mampd_ros import InputError, NoPlanError
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.requests.inputs import Orders, PoseSeen, StopResult, Switch
from mampd_ros.fleet.requests.orders import Cancel, Unreadable
from mampd_ros.model.geometry import Pose

pytestmark = pytest.mark.usefixtures("each_model")

LOOP = """
    A........1
    .########.
    B........2
"""


def fail_plans(run, count):
    failures = run.fail_planning([NoPlanError("none found in time")] * count)
    run.until(lambda: not failures)
    run.step()


def test_an_order_is_planned_in_while_robots_drive():
    run = Run(LOOP)
    run.order("first", "1")
    run.until(lambda: run.robots["A"].pose.x > 3)
    run.order("second", "2")
    run.wait(1.5)
    assert run.status("second").state == run.status("first").state == "planned"
    eta = run.status("second").eta
    run.finish()
    assert len(run.done()) == 2 and abs(run.now - eta) < 10


def test_an_idle_robot_in_the_only_aisle_is_moved_aside():
    run = Run("A1..B..$ ####.###", capacity=1)
    run.set_capacity("B", 0)
    run.order("o", "1", station="pack")
    run.until(lambda: run.robots["B"].pose.y < 0.6)
    run.finish()
    assert run.status("o").robots == ("A",)


def test_a_silent_robot_stays_an_obstacle_loses_its_later_items_and_rejoins():
    run = Run("A.1.....2. .########. .########. .........B", objective="flowtime")
    run.set_capacity("B", 0)
    run.order("near", "1")
    run.order("far", "2")
    run.until(lambda: run.fleet.by_name["A"].released > 0)
    (pending,) = run.fleet.by_name["A"].committed
    kept, moved = ("near", "far") if pending.task.item == "1" else ("far", "near")
    run.robots["A"].broken_for = math.inf
    run.set_capacity("B", 2)
    run.wait(60)
    assert run.status(kept).robots == ("A",) and "may have" in run.status(kept).reason
    assert "A" not in run.status(moved).robots
    run.robots["A"].broken_for = 0
    run.finish()
    assert len(run.done()) == 2


def test_others_go_round_a_silent_robot():
    run = Run("A...B...1 .#######. .........")
    run.wait(3)
    run.robots["B"].broken_for = math.inf
    run.wait(3)
    run.order("o", "1")
    run.until(lambda: run.robots["A"].pose.y < 1)
    run.finish()


def test_a_robot_that_reports_but_does_not_move_loses_its_work():
    run = Run("A..1...B ........")
    run.order("o", "1")
    run.until(lambda: run.fleet.by_name["A"].released > 0)
    run.robots["A"].delayed_for = math.inf
    run.finish()
    assert run.status("o").robots == ("B",)


def test_a_stray_robot_stops_those_in_its_way_and_all_carry_on():
    run = Run("A........1 .......... .......B..")
    run.set_capacity("B", 0)
    run.order("o", "1")
    run.until(lambda: run.fleet.by_name["A"].released > 8)
    run.world.push("B", math.pi / 2, 1.9)
    run.until(lambda: run.state("A") == "settling", 5)
    assert "B is in its way" in run.view("A").reason
    run.finish()


def test_one_wild_pose_is_no_progress_and_no_reason_to_stop():
    run = Run(LOOP)
    run.order("o", "1")
    run.until(lambda: run.fleet.by_name["A"].released > 5)
    robot = run.fleet.by_name["A"]
    for wild in (Pose(7.5, 2.5), run.robots["A"].pose, Pose(50, 50)):
        run.post(PoseSeen("A", wild, run.now))
    run.wait(1)
    assert robot.itinerary[0].point == (0.5, 2.5) and run.state("A") == "active"


def test_a_new_obstacle_stops_the_robot_whose_cells_stay_its_own_until_it_stands():
    run = Run(LOOP)
    run.order("o", "1")
    run.until(lambda: run.robots["A"].pose.x > 2)
    run.send_map(LOOP.replace("A........1", "A.....#..1"))
    run.wait(0.5)
    assert not run.robots["A"].course.targets and run.view("A").held[0][-1] == (9.5, 2.5)
    run.until(lambda: run.is_finished or math.dist(run.robots["A"].pose.point, (6.5, 2.5)) < 0.9)
    assert run.done() == ["o"]


def test_robots_start_from_where_they_report_to_be():
    run = Run(LOOP)
    run.robots["A"].pose = Pose(8.2, 2.45)
    run.order("o", "1")
    run.until(lambda: run.runtime.snapshot().plan)
    assert math.dist(run.view("A").planned[0], (8.2, 2.45)) < 0.31


def test_a_bad_request_gets_a_reason_and_the_next_one_works():
    run = Run("A1.#####2#")
    run.order("unknown", "9")
    run.order("walled", "2")
    run.order("nowhere", "1", station="x")
    run.order("good", "1")
    run.wait(4)
    assert run.status("unknown").state == "queued"
    run.finish()
    reasons = [run.status(name).reason for name in ("unknown", "walled", "nowhere")]
    assert (
        "unknown item 9" in reasons[0] and "unreachable" in reasons[1] and "station x" in reasons[2]
    )
    assert run.done() == ["good"]


def test_an_item_may_come_after_its_order():
    run = Run("A...")
    run.order("o", ["late"])
    run.wait(3)
    run.move_stock(late=(3.5, 0.5))
    run.finish()
    assert run.done() == ["o"]


def test_hundreds_of_orders_each_get_a_status_and_take_several_trips():
    run = Run("A12 B3$", body={"pick_time": 0, "drop_time": 0})
    for number in range(200):
        run.order(f"o{number}", str(1 + number % 3))
    run.step()
    assert len({status.id for status in run.heard}) == 200
    run.until(lambda: run.is_finished, 3000)
    assert run.fleet.book.delivered == 200 and not run.fleet.book.jobs


def test_a_repeated_id_changes_nothing_and_other_content_is_refused():
    run = Run(LOOP)
    for _ in range(2):
        run.order("o", "1")
        run.order("o", "2")
        run.post(Orders([Unreadable("o", "bad")]))
        run.wait(40)
    assert run.fleet.book.delivered == 1 and run.status("o").state == "done"
    assert sum("refused" in s.reason for s in run.heard) == 4
    assert all(status.state != "rejected" for status in run.heard)


def test_cancelling_calls_off_picks_but_what_is_on_board_is_delivered():
    run = Run("A1.......2", capacity=1)
    run.order("o", "12")
    run.until(lambda: any(task.state == "on_board" for task in run.fleet.book.tasks()))
    run.post(Orders([Cancel("o"), Cancel("never")]))
    run.wait(60)
    assert (run.status("o").state, run.status("never").state) == ("cancelled", "rejected")
    assert run.fleet.book.delivered == 1 and not run.fleet.book.jobs


def test_priority_goes_first_but_starves_nobody():
    run = Run("A1....2", capacity=1, priority_time=20.0)
    run.order("plain", "1")
    run.order("urgent", "2", priority=10)
    run.finish()
    assert run.done() == ["urgent", "plain"]
    run.order("old", "2")
    while "old" not in run.done() and run.now < 2000:  # more arrive than the robot can serve
        run.order(f"new{run.now}", "1", priority=2)
        run.wait(3)
    assert "old" in run.done() and not run.is_finished


def test_confirmed_stops_wait_for_the_robot_and_failed_picks_end_with_the_reason():
    run = Run("A.1", confirm_stops=True)
    robot, run.robots["A"].arm.is_mute = run.fleet.by_name["A"], True

    def answer(ok):
        run.until(lambda: robot.work.serving_since is not None and robot.committed)
        run.wait(10)
        result = StopResult("A", str(robot.committed[0].id), ok, "bin empty")
        for is_refused in (False, True):
            run.runtime.post(result)
            update = run.runtime.step(run.now)
            assert ("A/stop_result" in update.problems) == is_refused
            run.pass_on(update)

    run.order("o", "1")
    for ok in (False, True, False, True):  # the pick fails once, and so does the drop
        assert not run.done()
        answer(ok)
    assert run.done() == ["o"]
    run.order("p", "1")
    for _ in range(3):
        answer(False)
    assert run.status("p").state == "rejected" and "bin empty" in run.status("p").reason


def test_when_planning_fails_the_old_plan_goes_on_and_orders_stay_queued():
    run = Run(LOOP)
    run.order("first", "1")
    run.until(lambda: run.robots["A"].pose.x > 2)
    run.order("second", "2")
    fail_plans(run, 1)
    assert run.status("second")[1:3] == ("queued", "planning failed: none found in time")
    assert run.status("first").state == "planned" and run.robots["A"].course.targets
    run.finish()


def test_an_order_that_was_set_aside_is_tried_again_while_robots_still_drive():
    run = Run(site_of(LOOP, model="steps", pick_time=500.0))
    run.order("slow", "1")
    run.until(lambda: run.robots["A"].pose.x > 2)
    run.order("aside", "2")
    fail_plans(run, 2)
    run.wait(20)
    assert run.status("aside").state == "queued"
    run.wait(45)
    assert run.status("aside").state == run.status("slow").state == "planned"


def test_pause_stops_the_robots_until_resume():
    run = Run(LOOP)
    run.order("o", "1")
    run.until(lambda: run.robots["A"].pose.x > 2)
    run.post(Switch.PAUSE)
    run.wait(20)
    assert run.robots["A"].pose.x < 3
    run.post(Switch.RESUME)
    run.finish()


def test_a_live_fleet_refuses_no_safety_steps():
    with pytest.raises(InputError, match="safety_steps"):
        Settings(safety_steps=0)
