"""Single rules of safety, with poses that the test gives one by one."""

from concurrent.futures import Future

import pytest
from sketches import raster_of, site_of

from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.requests.commands import Command
from mampd_ros.fleet.requests.inputs import Commands, NewMap, Orders, PoseSeen
from mampd_ros.fleet.robots.lifecycle import RobotEvent
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.model.geometry import Pose, distance_to_line
from mampd_ros.model.order import Order
from mampd_ros.sim.workers import Counted

TICK = 0.1


class Floor:
    """Robots that stand wherever the test puts them."""

    def __init__(self, text, **points):
        self.site, self.journal, self.now = site_of(text), Journal(), 0.0
        starts = {robot.name: robot.start.point for robot in self.site.scenario.robots}
        self.points = starts | points
        self.start()
        self.wait(2)

    def start(self):
        settings, self.workers = Settings(progress_source="odom"), Counted(0, lambda: self.now)
        self.runtime = Runtime(
            self.site.scenario, settings, self.journal, self.workers, self.now, self.site
        )
        self.fleet = self.runtime.fleet
        self.robot = self.fleet.by_name["A"]

    def step(self, seconds=TICK, **points):
        self.now += seconds
        self.points |= points
        for name, point in self.points.items():
            self.runtime.post(PoseSeen(name, Pose(*point, 1.0), self.now))
        return self.runtime.step(self.now)

    def wait(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.step()

    def until(self, condition):
        while not condition():
            assert self.now < 60
            self.step()

    def send_off(self):
        self.runtime.post(Orders([Order("o", ("1",))]))
        self.until(lambda: self.robot.released)

    def drive_to(self, x):
        while self.points["A"][0] < x - 1e-9:
            self.step(A=(min(self.points["A"][0] + 0.05, x), 0.5))

    def halt(self, name="A"):
        self.fleet.interlock.halt(self.fleet.by_name[name], RobotEvent.STOPPED, "", self.now)

    def holds(self, point):
        return any(distance_to_line(point, line) < 0.05 for line in self.robot.held_lines())


def test_one_pose_at_the_next_point_frees_no_floor_and_two_do():
    floor = Floor("A...1")
    floor.send_off()
    floor.drive_to(1.3)
    floor.step(A=(1.5, 0.5))
    assert floor.holds((0.5, 0.5))
    floor.step()
    assert not floor.holds((0.5, 0.5))


def test_only_poses_from_after_a_halt_show_that_a_robot_stands():
    floor = Floor("A...1")
    floor.send_off()
    floor.halt()  # it has stood for long, but its path may be on the way to it
    floor.wait(0.5)
    assert floor.holds((4.5, 0.5)) and not floor.robot.itinerary


def test_a_plan_that_was_begun_before_a_halt_is_dropped():
    floor = Floor("A...1 ##### B....")
    floor.runtime.post(Orders([Order("o", ("1",))]))
    floor.until(lambda: floor.fleet.planner.is_planning)
    plans = floor.runtime.snapshot().plans_made
    floor.halt()
    floor.fleet.collect_plan(floor.now + 0.5)
    floor.wait(0.5)
    assert not floor.robot.itinerary and floor.runtime.snapshot().plans_made == plans


def test_floor_that_a_stopped_robot_is_seen_on_is_still_its_own_after_a_restart():
    floor = Floor("A...1 .....")
    floor.halt()
    floor.step()
    floor.fleet.interlock.keep(floor.robot, [(3.5, 0.5)], floor.now)
    floor.fleet.store(floor.now)
    floor.start()
    assert floor.holds((3.5, 0.5)) and floor.holds((0.5, 1.5))


def test_the_way_onto_the_roadmap_is_nobody_elses():
    floor = Floor("A.... ..... ....B", A=(0.95, 2.5))
    assert floor.robot.lead_in and floor.robot.itinerary[0].point == (0.5, 2.5)
    assert floor.fleet.traffic.holders(floor.fleet.by_name["B"], [[(1.5, 2.5)]]) == [floor.robot]


def test_a_new_wall_beside_the_way_onto_the_roadmap_stops_the_robot():
    floor = Floor("A.... ....1", A=(0.9, 1.5))
    assert floor.robot.lead_in
    floor.runtime.post(NewMap(raster_of("A#... ....1")))
    floor.wait(0.3)
    assert not floor.robot.itinerary and floor.robot.cause == "the map changed under its path"


def test_a_block_on_the_way_onto_the_roadmap_stops_the_robot():
    floor = Floor("A.... ....1", A=(0.95, 1.5))
    assert floor.robot.lead_in
    corners = ((1.3, 1), (2, 1), (2, 2), (1.3, 2))
    floor.runtime.post(Commands([Command("c", "block", name="b", polygon=corners)]))
    floor.step()
    assert not floor.robot.itinerary


@pytest.mark.parametrize("surprise", [(0.5, 2.5), (0.5, 0.8)], ids=["a leap", "off its path"])
def test_nothing_is_released_while_a_pose_is_in_question(surprise):
    floor = Floor("A...1")
    floor.runtime.post(Orders([Order("o", ("1",))]))
    floor.until(lambda: floor.fleet.planner.is_planning)
    floor.step(A=surprise, seconds=0.9)
    assert len(floor.robot.itinerary) > 1 and not floor.robot.released
    floor.step(A=(0.5, 0.5))
    assert floor.robot.released


def test_nothing_is_released_while_a_plan_is_made_that_starts_from_the_released_pieces():
    floor = Floor("A.12.")
    floor.send_off()
    floor.drive_to(2.5)
    floor.runtime.post(Orders([Order("p", ("2",))]))
    floor.workers.start = lambda work: Future()
    floor.wait(10)
    assert floor.fleet.book.loads["A"] == 1 and len(floor.robot.itinerary) > 1
    assert not floor.robot.released


def test_a_robot_that_drives_off_its_floor_claims_where_it_is_heading():
    floor = Floor("A...1 ..... .....")
    for step in range(1, 9):
        floor.step(A=(0.5, 2.5 - 0.08 * step))
    assert floor.holds((0.5, 1.4))


@pytest.mark.parametrize("then", ["silence", "a third"])
def test_the_places_of_poses_that_were_not_believed_are_kept_clear(then):
    floor = Floor("A...1 ..... .....")
    floor.step(A=(3.5, 0.5))
    if then == "silence":
        del floor.points["A"]
    floor.wait(3)
    assert floor.holds((3.5, 0.5)) and floor.holds((0.5, 2.5))


def test_a_robot_that_jumps_again_keeps_the_place_between():
    floor = Floor("A...1 ..... .....")
    for point in (3.5, 0.5), (4.5, 2.5):
        floor.step(A=point)
        floor.wait(2)
    assert floor.holds((3.5, 0.5)) and floor.holds((4.5, 2.5))


def test_a_pose_that_is_not_steady_cannot_be_confirmed():
    floor = Floor("A...1 ..... .....")
    floor.step(A=(3.5, 0.5))
    floor.wait(2)
    floor.runtime.post(PoseSeen("A", Pose(4.5, 2.5), floor.now))
    floor.runtime.post(Commands([Command("c", "confirm_pose", robot="A")]))
    (answer,) = floor.runtime.step(floor.now).answers
    assert "no steady pose" in answer.reason and floor.holds((0.5, 2.5))


def test_a_stopped_robot_that_falls_silent_is_still_silent_after_a_restart():
    floor = Floor("A...1")
    floor.runtime.post(Commands([Command("c", "pause")]))
    floor.wait(3)
    del floor.points["A"]
    floor.wait(3)
    floor.start()
    assert floor.robot.state.value == "silent"
