"""The follower and the bridge to nav2, for a robot that has a footprint and reverses."""

import math

import pytest
from mixed.yards import NORTH, TRUCK

from mampd_ros.drive.follower import Follower
from mampd_ros.drive.nav2_pieces import PieceKeeper
from mampd_ros.model.geometry import Pose

STEP = 0.04
TURN_AND_BACK_IN = [Pose(0, 0, 0), Pose(2, 0, 0), Pose(4, 0, math.pi)]


def followed(path, pose, seconds=30):
    follower, trace = Follower(TRUCK), []
    follower.follow(list(enumerate(path)))
    for _ in range(round(seconds / STEP)):
        old, command = follower.command, follower.step(pose, STEP)
        pose = pose.compose(Pose(old.speed * STEP, 0, old.turn_rate * STEP))
        trace.append((pose, command.speed))
    return trace


def test_the_follower_stops_turns_and_backs_on_along_the_same_line():
    trace = followed(TURN_AND_BACK_IN, Pose())
    assert trace[-1][0].point == pytest.approx((4, 0), abs=0.02)
    assert min(speed for _, speed in trace) == pytest.approx(-0.3)
    assert all(abs(pose.x - 2) < 0.03 for pose, _ in trace if abs(math.sin(pose.yaw)) > 0.03)


@pytest.mark.parametrize("end", [3, -3])
def test_it_steers_out_an_error_without_swinging_its_ends_out(end):
    trace = followed([Pose(), Pose(end)], Pose(0, 0.04))
    assert max(abs(pose.y) + 0.8 * abs(pose.yaw) for pose, _ in trace) < 0.06
    assert trace[-1][0].point == pytest.approx((end, 0), abs=0.02)


def test_it_does_not_turn_for_a_place_that_is_just_beside_it():
    assert {pose for pose, _ in followed([Pose()], Pose(0, 0.05), 3)} == {Pose(0, 0.05)}


def test_nav2_gets_one_gear_at_a_time_with_the_body_s_yaws():
    keeper = PieceKeeper(reverses=True)
    assert keeper.goal_for(TURN_AND_BACK_IN)[-1] == Pose(2, 0, math.pi)
    backwards = keeper.next_goal()
    assert {pose.yaw for pose in backwards} == {math.pi}
    assert [pose.x for pose in backwards] == pytest.approx([2 + n / 20 for n in range(41)])


def test_nav2_turns_first_so_that_it_does_not_choose_the_gear():
    keeper, path = PieceKeeper(reverses=True), [Pose(0, 0, -NORTH), Pose(0, 2, NORTH)]
    assert keeper.goal_for(path) == [Pose(0, 0, NORTH)]
    assert keeper.goal_for([*path, Pose(0, 3, NORTH)]) is None
    assert keeper.next_goal()[-1] == Pose(0, 3, NORTH) and keeper.next_goal() is None
