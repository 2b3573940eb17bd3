"""The bridge's logic, against a model of nav2's controller server."""

import math
import random
from itertools import pairwise

import pytest

from mampd_ros.drive.nav2_driver import ANSWER_SECONDS, Nav2Driver
from mampd_ros.drive.nav2_pieces import PieceKeeper
from mampd_ros.model.geometry import Pose, distance_to_line


def poses(*points):
    return [Pose(*point) for point in points]


class Server:
    """Requests wait in `inbox` until `answer` is called. A new goal aborts the one before it."""

    def __init__(self):
        self.now, self.is_up = 0.0, True
        self.inbox, self.goals, self.failures, self.active = [], [], [], None
        self.driver = Nav2Driver(self, lambda: self.now, self.failures.append)

    def is_ready(self):
        return self.is_up

    def send_goal(self, poses, request):
        self.inbox.append((request, poses))

    def cancel_all(self, request):
        self.inbox += [(request, None)] * self.is_up

    def answer(self, accept=True):
        while self.inbox:
            request, goal = self.inbox.pop(0)
            if goal is None:
                self.finish("unknown")
                self.driver.on_cancelled(request)
            elif accept:
                replaced, self.active = self.active, request
                self.goals.append(goal)
                self.driver.on_answer(request, True)
                if replaced is not None:
                    self.driver.on_result(replaced, "unknown")
            else:
                self.driver.on_answer(request, False)

    def finish(self, error=""):
        ended, self.active = self.active, None
        if ended is not None:
            self.driver.on_result(ended, error)

    def release(self, *points):
        self.driver.follow(poses(*points))
        self.answer()


def test_nav2_gets_one_dense_run_at_a_time_and_turns_at_its_end():
    keeper = PieceKeeper()
    goal = keeper.goal_for(poses((0, 0), (1, 0), (1, 0), (1, 1), (1, 0), (0, 0)))
    assert (goal[0], goal[-1]) == (Pose(0, 0, 0), Pose(1, 0, math.pi / 2))
    assert all(0 < math.dist(a.point, b.point) < 0.051 for a, b in pairwise(goal))
    assert keeper.next_goal()[-1] == Pose(1, 1, math.pi / 2)
    assert keeper.next_goal() is None


def test_a_corner_is_driven_to_its_end_whoever_sees_it_first():
    keeper, path = PieceKeeper(), poses((0, 0), (1, 0), (1, 1), (2, 1))
    keeper.goal_for(path)
    assert keeper.goal_for(path[1:]) is None  # the planner is early
    assert keeper.next_goal()[-1] == Pose(1, 1, 0)
    assert keeper.next_goal()[-1] == Pose(2, 1, 0)
    assert keeper.goal_for(path[1:]) is None  # and now it is late


def test_a_longer_run_begins_where_the_robot_is():
    keeper = PieceKeeper()
    keeper.goal_for(poses((0, 0), (5, 0), (6, 0)))
    goal = keeper.goal_for(poses((5, 0), (6, 0), (7, 0)))
    assert (goal[0].x, goal[-1].x) == (5, 7)


def test_no_way_and_an_unknown_place_mean_cancel():
    keeper = PieceKeeper()
    keeper.goal_for(poses((0, 0), (1, 0)))
    assert keeper.goal_for(poses((1, 0))) is None
    assert keeper.goal_for(poses((4, 4))) == [] and keeper.goal_for([]) == []


def test_nav2_gets_the_yaw_of_a_stop_even_if_it_is_there_already():
    keeper, turn = PieceKeeper(), [(1, 0), (1, 0, 2.0), (1, 0, 2.0)]
    assert keeper.goal_for(poses((0, 0), *turn))[-1] == Pose(1, 0, 2.0)
    assert keeper.goal_for(poses(*turn)) is None and keeper.next_goal() is None
    assert keeper.goal_for(poses((1, 0, 2.0), (1, 0, -1.0))) == [Pose(1, 0, -1.0)]


def test_a_replaced_goal_is_no_failure_but_an_aborted_one_is():
    server = Server()
    server.release((0, 0), (1, 0))
    server.release((0, 0), (1, 0), (2, 0))
    assert [goal[-1].x for goal in server.goals] == [1, 2] and not server.failures
    server.finish("105 ")
    assert server.failures == ["nav2 gave up with error 105"]
    server.release((0, 0), (1, 0), (2, 0))
    server.finish()
    assert len(server.goals) == 3 and not server.driver.problem


def test_a_stop_catches_a_goal_that_is_still_under_way():
    server = Server()
    server.driver.follow(poses((0, 0), (1, 0)))
    server.driver.stop()
    server.inbox.reverse()  # the cancel overtakes the goal
    assert not server.driver.is_stopped
    server.answer()
    assert server.goals and server.active is None and server.driver.is_stopped
    assert not server.failures


def test_a_path_waits_for_a_server_that_starts_late():
    server = Server()
    server.is_up = False
    server.release((0, 0), (1, 0))
    server.is_up = True
    server.driver.check()
    server.answer()
    assert len(server.goals) == 1 and not server.failures


@pytest.mark.parametrize("fault", ["refused", "did not answer", "gone"])
def test_a_server_in_trouble_is_reported_and_keeps_no_goal(fault):
    server = Server()
    server.driver.follow(poses((0, 0), (1, 0)))
    if fault != "did not answer":
        server.answer(accept=fault == "gone")
    server.now, server.is_up = 2 * ANSWER_SECONDS, fault != "gone"
    server.driver.check()
    assert fault in server.failures[0]
    server.is_up = True
    server.driver.check()
    server.answer()
    assert server.active is None


@pytest.mark.parametrize("seed", range(30))
def test_a_goal_that_outlives_its_bridge_lies_on_floor_that_the_robot_holds(seed):
    """At any moment, what is left of the goal is on the latest released path, and all is driven."""
    chance, server, way = random.Random(seed), Server(), [(0, 0)]
    for _ in range(25):
        dx, dy = chance.choice([(1, 0), (1, 0), (1, 1), (0, 1)])
        way.append((way[-1][0] + dx, way[-1][1] + dy))
    at = seen = released = 0  # the robot, the planner's view of it, and the end of its piece
    for _ in range(2000):
        event = chance.choice(["release", "answer", "drive"])
        if event == "release":
            seen = chance.randint(seen, at)
            released = min(released + chance.randint(0, 2), len(way) - 1)
            server.driver.follow(poses(*way[seen : released + 1]))
        elif event == "answer":
            server.answer()
        elif server.active is not None and way[at] == server.goals[-1][-1].point:
            server.finish()
        elif server.active is not None:
            at += 1
            left = [pose for pose in server.goals[-1] if sum(pose.point) >= sum(way[at - 1])]
            held = way[seen : released + 1]
            assert left and all(distance_to_line(pose.point, held) < 1e-6 for pose in left)
    assert at == len(way) - 1 and not server.failures
