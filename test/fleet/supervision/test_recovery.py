"""What goes wrong on a real floor, each on the smallest map that shows it.

`Run.until` fails at the first contact, so every test here also shows that nobody is hit.
"""

import gc
import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from runs import Run
from sketches import raster_of, site_of

from mampd_ros import NoPlanError
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.requests.inputs import NewMap, Orders, PoseSeen, StockChange, StopResult
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.model.geometry import Pose
from mampd_ros.model.order import Order
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Body, RobotSpec, Scenario
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.robots import Disc
from mampd_ros.sim.workers import Counted
from mampd_ros.site.site import Site
from mampd_ros.site.whole_problem import whole_problem

pytestmark = pytest.mark.usefixtures("each_model")

NORTH, WEST, SOUTH = math.pi / 2, math.pi, -math.pi / 2
LOOP = "A........1 .########. .........."


def x_of(run, name):
    return run.robots[name].pose.x


def load_of(run, name="A"):
    return run.robots[name].arm.load


def count_picks(run):
    picks = []
    for robot in run.robots.values():
        robot.arm.on_handled = lambda stop: stop.kind == "pick" and picks.append(stop)
    return picks


def fine_site(pixels, robots, items, **body):
    specs = tuple(RobotSpec(name, Pose(*start)) for name, start in robots.items())
    raster = Raster(pixels, 0.05, Pose())
    return Site(Scenario(Body(0.25, **body), specs, raster, items=items), driven=True)


class TestARobotThatStraysAndGoesSilent:
    @pytest.mark.parametrize("then", ["nothing", "map", "restart", "restart and map"])
    @pytest.mark.parametrize("seconds_seen", [0, 5])
    def test_keeps_its_last_place(self, then, seconds_seen):
        run = Run("A...1 ##.## ##.## ##B## .#.##")
        run.ask("pause", robot="B")
        run.wait(3)
        run.push("B", NORTH, 2.7)
        run.wait(seconds_seen)
        run.silence("B")
        if "restart" in then:
            run.restart()
        if "map" in then:
            run.send_map("A...1 ##.## ##.## ##B## ##.##")
        run.order("o", "1")
        run.wait(60)
        assert "B (silent" in run.status("o").reason and x_of(run, "A") < 2

    def test_is_found_again_there_without_an_operator(self):
        run = Run("A...1 ##.## ##B##")
        run.wait(3)
        run.push("B", NORTH, 1.7)
        run.silence("B")
        run.restart()
        run.order("o", "1")
        run.robots["B"].broken_for = 10
        run.finish()
        assert run.done() == ["o"]


class TestAReboot:
    def rebooted(self, silence, heading_home=False, **settings):
        run = Run("A.....1.2...B", **settings)
        run.set_capacity("B", 0)
        run.order("o", "1")
        run.until(lambda: x_of(run, "A") > (6.4 if heading_home else 4))
        run.until(lambda: x_of(run, "A") < 5)
        run.robots["A"].broken_for = silence
        run.wait(silence)
        run.robots["A"].reset_odometry()
        run.wait(5)
        return run

    @pytest.mark.parametrize("restarts", [False, True])
    @pytest.mark.parametrize("heading_home", [False, True])
    @pytest.mark.parametrize("silence", [0, 1.5, 20])
    def test_blocks_both_places_until_the_pose_is_confirmed(self, silence, heading_home, restarts):
        run = self.rebooted(silence, heading_home)
        true = run.robots["A"].pose
        if restarts:
            run.restart()
        run.wait(60)
        view = run.view("A")
        assert view.state.value == "jumped" and "confirm_pose" in view.trouble
        assert "confirm_pose" in run.status("o").reason and run.robots["A"].pose == true
        for point in ((0.5, 0.5), true.point):
            assert run.fleet.traffic.holders(None, [[point]])
        run.robots["A"].relocalise()
        run.wait(5)
        assert run.state("A") == "jumped" and run.ask("confirm_pose", robot="A").ok
        run.finish()
        assert run.done() == ["o"]

    def test_is_noticed_if_the_planner_was_down_meanwhile(self):
        run = Run("A.....1")
        run.order("o", "1")
        run.until(lambda: x_of(run, "A") > 6.4)
        run.until(lambda: x_of(run, "A") < 5)
        run.kill_planner(20)
        run.robots["A"].broken_for = 10
        run.wait(10)
        run.robots["A"].reset_odometry()
        run.wait(30)
        assert run.state("A") == "jumped" and not run.done()

    def test_is_noticed_at_the_depot_if_the_robot_faces_another_way(self):
        run = Run("A.1")
        run.order("o", "1")
        run.finish()
        run.silence("A")
        run.robots["A"].reset_odometry()
        run.robots["A"].broken_for = 0
        run.wait(3)
        assert run.state("A") == "jumped"

    def test_a_site_may_trust_jumps(self):
        run = Run(LOOP, trust_jumps=True)
        run.order("o", "1")
        run.until(lambda: x_of(run, "A") > 4)
        run.robots["A"].pose = Pose(2.5, 0.5)
        run.finish()
        assert run.done() == ["o"]

    @pytest.mark.parametrize(("is_simulated", "state"), [(True, "active"), (False, "jumped")])
    @pytest.mark.parametrize("restarts", [False, True])
    def test_a_simulated_clock_that_starts_over_is_no_jump(self, is_simulated, state, restarts):
        site, journal = site_of("A........."), Journal()

        def start(now):
            settings = Settings(progress_source="odom")
            return Runtime(site.scenario, settings, journal, Counted(0), now, site, is_simulated)

        def report(x, since):
            for now in np.arange(since, since + 4, 0.25).tolist():
                runtime.post(PoseSeen("A", Pose(x, 0.5, x - 0.5), now))
                runtime.step(now)

        runtime = start(100.0)
        report(8.5, since=100.0)
        runtime = start(1.0) if restarts else runtime
        report(0.5, since=1.0)
        assert runtime.snapshot().robots[0].state.value == state


@pytest.mark.parametrize("is_silent", [False, True])
@pytest.mark.parametrize("ahead", [0.7, 0.9, 1.2])
def test_a_robot_that_was_halted_for_a_stray_rejoins_clear_of_it(is_silent, ahead):
    run = Run("A......1 ........ ..B.....")
    run.set_capacity("B", 0)
    run.order("o", "1")
    run.until(lambda: x_of(run, "A") > 1.6)
    run.robots["A"].delayed_for = 12
    run.wait(1)
    start, goal = run.robots["B"].pose.point, (x_of(run, "A") + ahead, 2.5)
    run.push("B", math.atan2(goal[1] - start[1], goal[0] - start[0]), math.dist(start, goal))
    run.robots["B"].broken_for = math.inf if is_silent else 0
    run.finish()
    assert run.world.closest >= ahead - 0.01 or run.world.closest >= 0.75


class TestARobotThatCountsAsArrived:
    @pytest.mark.parametrize(
        ("radius", "margin"), [(0.5, 0.0), (0.48, 0.0), (0.4, 0.1), (0.48, 0.02), (0.3, 0.1)]
    )
    @pytest.mark.parametrize("short", [0.001, 0.019, 0.045, 0.09])
    def test_cannot_be_touched_on_pixels_that_are_the_cells(self, radius, margin, short):
        sketch = site_of("BA. ###")
        robots = (
            RobotSpec("A", Pose(1.5, 1.5), (2.5, 1.5)),
            RobotSpec("B", Pose(0.5, 1.5), (1.5, 1.5)),
        )
        run = Run(Site(replace(sketch.scenario, body=Body(radius, margin), robots=robots)))
        run.fleet.planner.replan()
        run.until(lambda: x_of(run, "A") > 2)
        run.robots["A"].pose, run.robots["A"].delayed_for = Pose(2.5 - short, 1.5), math.inf
        run.wait(10)
        assert run.world.closest >= 2 * radius + 1.75 * margin - 1e-6

    @pytest.mark.parametrize("body", [{"cell_size": 0.7}, {"margin": 0.0, "cell_size": 0.5}, {}])
    def test_has_room_for_its_tolerance_on_a_fine_map(self, body):
        site = fine_site(np.zeros((80, 120), np.int8), {"A": (1, 1)}, {}, **body)
        assert site.layout.grid.least_spacing - site.tolerance >= 2 * site.body.disc - 1e-9
        assert site.layout.grid.least_spacing - 2 * site.stray_limit >= 0.5 - 1e-9
        assert site.tolerance >= 0.025 - 1e-9 and not site.warnings


class TestTwoRobotsSealedIntoADeadEnd:
    @pytest.mark.parametrize("seal", ["robot", "mask", "block"])
    def test_only_they_wait(self, seal):
        run = Run("aBAb..S ####.## ###1..C" if seal != "robot" else "aBAbS.. #####.# ###1..C")
        if seal == "robot":
            run.robots["S"].broken_for = math.inf
        elif seal == "mask":
            run.send_map("....#.. ....... .......", is_keepout=True)
        else:
            run.command("block", name="spill", polygon=((4.4, 2.4), (4.6, 2.4), (4.5, 2.6)))
        for name in ("first", "second"):
            run.order(name, "1")
            run.finish()
        blame = {"robot": "S (no pose yet", "mask": "keepout mask", "block": "spill"}[seal]
        for name in "AB":
            assert "must pass each other" in run.view(name).trouble
            assert blame in run.view(name).trouble
        assert run.done() == ["first", "second"] and not run.view("C").trouble

    def test_they_go_on_once_the_way_is_open(self):
        run = Run("aBAbS.. #####.# ###1..C")
        run.robots["S"].broken_for = math.inf
        run.order("o", "1")
        run.finish()
        run.world.lift("S")
        assert run.ask("retire", robot="S").ok
        run.until(lambda: x_of(run, "A") < 0.6 and not run.view("A").trouble)


class TestABrokenRobotThatIsCarriedAway:
    @pytest.mark.parametrize("restart", ["never", "before", "after"])
    @pytest.mark.parametrize("where", [2.5, 4.4])
    def test_retiring_frees_its_floor_and_its_load_is_fetched_again(self, where, restart):
        run = Run("A1..$ #B2##", capacity=1, confirm_stops=True)
        run.set_capacity("B", 0)
        run.order("loaded", "1", station="pack")
        run.until(lambda: x_of(run, "A") > where)
        run.silence("A")
        run.set_capacity("B", 1)
        run.order("next", "2", station="pack")
        if restart == "before":
            run.restart()
        run.wait(20)
        for name in ("loaded", "next"):
            assert "A" in run.status(name).reason and "retire" in run.status(name).reason
        run.world.lift("A")
        assert run.ask("retire", robot="A")[1:] == (True, "1 will be fetched again")
        if restart == "after":
            run.restart()
        run.finish()
        assert {run.status(name)[1:4:2] for name in ("loaded", "next")} == {("done", ("B",))}

    def test_the_same_robot_gets_new_stop_ids_after_it_is_reinstated(self):
        run = Run("A.1..$", confirm_stops=True, faults=Faults(repair_time=10))
        picks = count_picks(run)
        run.order("o", "1", station="pack")
        run.until(lambda: x_of(run, "A") > 3.5)
        run.incidents.begin(run.incidents.removal("A"))
        run.finish()
        assert [stop.id for stop in picks] == ["o/0/pick/0", "o/0/pick/1"]


class TestALiveMap:
    def test_one_that_changes_at_every_tick_voids_no_plan(self):
        run = Run("A..1#.")
        run.order("o", "1")
        while not run.is_finished:
            run.send_map("A..1##" if run.now % 0.5 else "A..1#.")
            run.step()
            assert run.now < 30
        assert run.done() == ["o"]

    def test_one_whose_origin_drifts_stops_nobody(self):
        pixels = np.pad(np.zeros((60, 200), np.int8), 10, constant_values=100)
        run = Run(fine_site(pixels, {"A": (1.5, 2)}, {"1": (9.5, 2)}))
        run.order("o", "1")
        run.until(lambda: x_of(run, "A") > 2)
        while not run.is_finished:
            grown = np.pad(pixels, ((0, 0), (int(run.now) % 5, 0)), constant_values=-1)
            origin = Pose(-0.05 * (int(run.now) % 5) + 0.013 * math.sin(run.now), 0.007)
            run.post(NewMap(Raster(grown, 0.05, origin)))
            run.wait(0.5)
            assert run.state("A") == "active" and run.now < 60

    def test_a_change_on_the_planned_path_does_void_the_plan(self):
        run = Run(LOOP)
        run.wait(3)
        run.order("o", "1")
        wall = 4.5, 2.5
        run.send_map(LOOP.replace("A....", "A...#"))  # it is laid out while the plan is made
        run.step()
        run.fleet.planner.end_batch()
        run.fleet.planner.begin(run.now)
        assert run.runtime.is_planning and run.runtime.site_builder.is_busy
        run.step()
        assert run.runtime.snapshot().plans_made == 0 or run.model == "timed"  # a routing holds
        run.until(lambda: run.is_finished or math.dist(run.robots["A"].pose.point, wall) < 0.8)
        assert run.is_finished

    def test_a_mask_over_a_pick_lets_the_pick_end_first(self):
        run = Run("A...1..", confirm_stops=True, body={"pick_time": 10.0})
        picks = count_picks(run)
        run.order("o", "1")
        run.until(lambda: run.robots["A"].arm.is_working)
        run.send_map("....#..", is_keepout=True)
        run.finish()
        assert run.done() == ["o"] and len(picks) == 1


class TestAFailedDrop:
    @pytest.mark.parametrize("failures", [1, 5])
    @pytest.mark.parametrize("at_station", [False, True])
    def test_a_full_robot_picks_nothing_more(self, at_station, failures):
        run = Run("A12$", capacity=1, confirm_stops=True)
        if at_station:  # the next pick is on the very place of the drop
            run.move_stock(**{"2": (3.5, 0.5)})
        run.order("first", "1", station="pack", priority=5)
        run.order("second", "2", station=None)
        run.until(lambda: load_of(run))
        run.robots["A"].arm.fails_next = failures
        run.until(lambda: run.is_finished or len(load_of(run)) > 1)
        assert len(run.done()) == 2 and not load_of(run)

    def test_a_pick_is_not_offered_before_the_drop_that_makes_room_for_it(self):
        run = Run("A1.$", capacity=1, confirm_stops=True)
        run.move_stock(**{"2": (3.5, 0.5)})
        run.order("first", "1", station="pack", priority=5)
        run.order("second", "2", station=None)
        run.until(lambda: load_of(run) and run.fleet.robots[0].released)
        (robot,) = run.fleet.robots
        assert [stop.action for stop in robot.committed] == ["drop", "pick"]
        assert [stop.action for stop in run.fleet.handling.offered(robot)] == ["drop"]

    def test_one_that_keeps_failing_can_be_settled_under_any_of_its_ids(self):
        run = Run("A1$", confirm_stops=True)
        run.order("o", "1", station="pack")
        run.until(lambda: load_of(run))
        run.robots["A"].arm.fails_next = 1000
        run.wait(100)
        assert "drop of 1 failed" in run.status("o").reason and "settle" in run.status("o").reason
        assert run.ask("settle", stop="o/0/drop/0", done=True).ok
        assert run.done() == ["o"]


class TestALateResult:
    def picked_in_silence(self):
        run = Run("A..1..B .......", confirm_stops=True)
        run.set_capacity("B", 0)
        run.picks, run.robots["A"].arm.is_mute = count_picks(run), True
        run.order("o", "1")
        run.until(lambda: load_of(run))
        run.set_capacity("B", 2)
        return run

    @pytest.mark.parametrize("cancels", [False, True])
    @pytest.mark.parametrize("restarts", [False, True])
    def test_after_the_robot_was_moved_the_item_is_picked_once(self, cancels, restarts):
        run = self.picked_in_silence()
        run.push("A", SOUTH, 1.0)
        if cancels:
            run.cancel("o")
        run.wait(3)
        if restarts:
            run.restart()
        run.wait(60)
        assert cancels or "settle the stop o/0/pick/0" in run.status("o").reason
        run.robots["A"].arm.is_mute = False
        run.until(lambda: not run.fleet.book.jobs)
        assert len(run.picks) == 1 and not load_of(run) and run.fleet.book.delivered == 1

    def test_no_other_robot_is_sent_after_a_restart_either(self):
        run = self.picked_in_silence()
        run.push("A", SOUTH, 1.0)
        run.ask("pause", robot="A")
        run.wait(5)
        run.restart()
        run.wait(60)
        assert len(run.picks) == 1 and not load_of(run, "B") and x_of(run, "B") == 6.5
        assert [task.is_pinned for task in run.fleet.book.tasks()] == [True]

    def test_a_robot_that_was_moved_before_it_could_pick_goes_back_by_itself(self):
        run = Run("A..1 ....", confirm_stops=True, body={"pick_time": 5.0})
        picks = count_picks(run)
        run.order("o", "1")
        run.until(lambda: run.robots["A"].arm.is_working)
        run.push("A", SOUTH, 1.0)
        run.finish()
        assert [stop.id for stop in picks] == ["o/0/pick/0"]

    @pytest.mark.parametrize("done", [False, True])
    def test_an_operator_can_settle_it(self, done):
        run = self.picked_in_silence()
        run.push("A", SOUTH, 1.0)
        run.ask("pause", robot="A")
        run.wait(5)
        assert run.ask("settle", stop="o/0/pick/0", done=done).ok
        run.wait(30)
        assert run.view("A").load == done and run.status("o").robots == (("A",) if done else ("B",))

    @pytest.mark.parametrize("metres_short", [0.1, 0.5, 1.0, 3.0])
    def test_a_pick_that_races_its_cancellation_is_recorded(self, metres_short):
        run = Run("A.....1", confirm_stops=True, faults=Faults(latency=0.2))
        picks = count_picks(run)
        run.order("o", "1")
        run.until(lambda: x_of(run, "A") >= 6.5 - metres_short)
        run.cancel("o")
        run.wait(40)
        assert run.fleet.book.delivered == len(picks) and not load_of(run)
        assert metres_short < 3 or not picks

    @pytest.mark.parametrize("other_has_it", [False, True])
    def test_even_one_against_all_evidence_is_recorded(self, other_has_it):
        run = Run("A.....1..B ..........", confirm_stops=True)
        run.set_capacity("B", 0)
        run.order("o", "1")
        run.until(lambda: x_of(run, "A") > 1.5)
        run.set_capacity("B", 1)
        if other_has_it:
            run.ask("pause", robot="A")
            run.finish()
        else:
            run.cancel("o")
            run.wait(10)
        run.post(StopResult("A", "o/0/pick/0", True))
        run.wait(1)
        assert run.view("A").load == 1
        assert any("surplus" in status.id for status in run.heard) == other_has_it


class TestAnItemThatMoves:
    @pytest.mark.parametrize("confirm_stops", [False, True])
    @pytest.mark.parametrize("when", ["planning", "released", "near", "silent"])
    def test_is_picked_at_the_new_place(self, when, confirm_stops):
        run = Run("A....1....", confirm_stops=confirm_stops)
        run.order("o", "1")
        run.until(lambda: run.runtime.is_planning)
        if when != "planning":
            run.until(lambda: x_of(run, "A") > (4.5 if when == "near" else 1))
        if when == "silent":
            run.robots["A"].broken_for = 10
            run.wait(5)
        run.move_stock(**{"1": (9.5, 0.5)})
        run.until(lambda: run.view("A").load)
        assert x_of(run, "A") == pytest.approx(9.5)
        run.finish()

    def test_one_that_is_removed_is_not_picked(self):
        run = Run("A....1")
        run.order("o", "1")
        run.until(lambda: x_of(run, "A") > 1)
        run.move_stock(**{"1": None})
        run.wait(1)
        run.restart()
        run.finish()
        assert run.status("o")[1:3] == ("rejected", "unknown item 1")


class TestAPalletThatIsOnNoMap:
    def test_robots_go_round_and_it_is_reported(self):
        run = Run(LOOP)
        run.world.unmapped.append(Disc((4.5, 2.5), 0.3))
        run.order("o", "1")
        run.until(lambda: run.runtime.snapshot().closures)
        (closure,) = run.runtime.snapshot().closures
        assert (
            math.dist(*closure.outline, (4.5, 2.5)) < 0.2 and "the way is blocked" in closure.reason
        )
        run.until(lambda: run.is_finished, 150)

    def test_the_only_way_is_tried_ever_more_rarely_until_it_is_clear(self):
        run = Run("A....1")
        run.world.unmapped.append(Disc((3.5, 0.5), 0.3))
        run.order("o", "1")
        closed_for = []
        for _ in range(4):
            run.until(lambda: run.runtime.snapshot().closures)
            began = run.now
            run.wait(5)
            assert "obstacle-1" in run.status("o").reason
            run.until(lambda: not run.runtime.snapshot().closures)
            closed_for.append(run.now - began)
        assert closed_for == [15, 30, 60, 120]
        run.until(lambda: run.runtime.snapshot().closures)
        run.world.unmapped.clear()
        assert run.ask("unblock", name="obstacle-1").ok
        run.until(lambda: run.is_finished, 30)

    def test_a_robot_that_fails_everywhere_is_blamed_instead_of_the_floor(self):
        run = Run("..... ..A.1 .....")
        run.robots["A"].delayed_for = math.inf
        run.order("o", "1")
        while "cannot drive" not in run.view("A").trouble:
            run.post(StopResult("A", None, False, "motor fault"))
            run.wait(0.5)
            assert run.now < 100
        assert not run.runtime.snapshot().closures and "motor fault" in run.view("A").trouble
        run.robots["A"].delayed_for = 0
        run.ask("resume", robot="A")
        run.until(lambda: run.is_finished, 25)


class TestARobotInAClosedAisle:
    AISLE = "A..........1 .##########. ............"

    @pytest.mark.parametrize("restarts", [False, True])
    @pytest.mark.parametrize("by", ["mask", "block"])
    def test_is_led_out_by_the_shortest_way(self, by, restarts):
        run = Run(self.AISLE)
        run.order("o", "1")
        run.until(lambda: x_of(run, "A") > 6.5)
        if by == "mask":
            run.send_map(".##########. ............ ............", is_keepout=True)
        else:
            run.command("block", name="b", polygon=((1, 2), (11, 2), (11, 3), (1, 3)))
        run.wait(1)
        if restarts:
            run.restart()
        run.until(lambda: run.state("A") == "active", 20)
        assert x_of(run, "A") > 11.3
        run.until(lambda: run.robots["A"].pose.y < 1)
        run.finish()

    def test_is_led_round_a_corner_on_a_fine_map(self):
        pixels = np.full((140, 200), 100, np.int8)
        pixels[10:50, 10:190] = pixels[10:130, 160:180] = pixels[110:130, 60:180] = 0
        run = Run(fine_site(pixels, {"A": (1.5, 1.5)}, {"1": (4, 6), "2": (3, 1.5)}))
        run.order("in", "1")
        run.until(lambda: run.view("A").load)
        run.post(NewMap(Raster(np.array([[100]], np.int8), 10.0, Pose(0, 3)), is_keepout=True))
        run.finish()
        assert run.done() == ["in"]

    def test_or_the_reason_names_the_mask(self):
        run = Run("A..1..B")
        run.robots["B"].broken_for = math.inf
        run.wait(6)
        run.send_map("######.", is_keepout=True)
        run.order("o", "1")
        run.wait(10)
        assert "keepout mask" in run.view("A").trouble

    def test_one_that_is_walled_in_by_the_mask_stays_and_says_so(self):
        run = Run("A......1..")
        run.order("o", "1")
        run.until(lambda: run.view("A").load)
        run.send_map("...#......", is_keepout=True)
        run.wait(20)
        assert "keepout mask" in run.view("A").trouble and "keepout mask" in run.status("o").reason

    def test_a_mask_over_its_only_depot_rejects_no_station_order(self):
        run = Run("A....1..$", body={"snap_distance": 0.5})
        run.wait(3)
        run.send_map("###......", is_keepout=True)
        run.wait(1)
        run.order("o", "1", station="pack")
        run.finish()
        assert run.done() == ["o"]


@pytest.mark.parametrize("sketch", ["A1#$", "A1#$B"])
def test_the_reason_names_the_station_if_only_that_is_out_of_reach(sketch):
    run = Run(sketch)
    run.order("o", "1", station="pack")
    run.finish()
    assert run.status("o").reason.startswith("station pack at (3.50, 0.50) is unreachable")
    scenario = replace(run.site.scenario, orders=(Order("o", ("1",), "pack"),))
    with pytest.raises(NoPlanError, match=r"^station pack"):
        whole_problem(Site(scenario), 1)


def growth(action):
    """Bytes that stay allocated after 2,000 more calls."""
    tracemalloc.start()
    sizes = []
    for numbers in (range(500), range(500, 2500)):
        for number in numbers:
            action(number)
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    return sizes[1] - sizes[0]


class TestMemoryStaysFlat:
    def test_while_stock_ids_come_and_go(self):
        run = Run("A.1")

        def churn(number):
            run.post(StockChange({f"id{number}": (1.5, 0.5), f"id{number - 1}": None}))
            run.step()

        assert growth(churn) < 30_000
        assert [name for name, _ in run.runtime.journal.open_records("stock")] == ["id2499"]

    @pytest.mark.parametrize("now", [0.0, 50.0])
    def test_while_the_clock_stands_still(self, now):
        site, settings = site_of("A.1"), Settings(progress_source="odom")
        runtime = Runtime(site.scenario, settings, Journal(), Counted(0), now, site, True)
        statuses = []

        def chatter(_):
            runtime.post(PoseSeen("A", Pose(0.5, 0.5), now))
            runtime.post(Orders([Order("sent again and again", ("1",))]))
            statuses[:] = runtime.step(now).statuses

        assert growth(chatter) < 30_000
        assert statuses[-1].state == "queued" and (now or "/clock" in statuses[-1].reason)


def test_a_restart_under_a_mask_that_covers_a_depot_still_plans():
    run = Run("A....1...B", body={"snap_distance": 0.5})
    run.post(NewMap(raster_of("A....1...B")))
    run.send_map(".......###", is_keepout=True)
    run.wait(10)
    run.restart()
    run.order("o", "1")
    run.finish()
    assert run.done() == ["o"]
