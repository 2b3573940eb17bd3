import math
import random

import pytest

from mampd_ros.drive.follower import Follower
from mampd_ros.drive.pose import Localiser, Smoother
from mampd_ros.model.geometry import Pose, distance_to_line
from mampd_ros.model.scenario import Body

BODY, STEP = Body(0.25), 0.04
CORNER = [(0, 0), (1, 0), (2, 0), (3, 0), (3, 1), (3, 2)]


def timed(points):
    return [(float(index), Pose(*point)) for index, point in enumerate(points)]


def drive(paths, seconds, noise=0.0, start=Pose(0, 0, 2.0), blind_from=math.inf, limits=()):  # noqa: B008
    """A unicycle that obeys one step late. `paths` maps a step to the path sent then."""
    follower, smoother, chance = Follower(BODY), Smoother(), random.Random(0)
    pose, trace = start, []
    follower.course.set_limits(limits)
    for step in range(round(seconds / STEP)):
        if step in paths:
            follower.follow(timed(paths[step]))
        old = follower.command
        seen = Pose(chance.gauss(pose.x, noise), chance.gauss(pose.y, noise), pose.yaw)
        seen = smoother.update(step * STEP, seen, old.speed)
        command = follower.step(seen if step < blind_from else None, STEP)
        assert 0 <= command.speed <= BODY.max_speed and abs(command.turn_rate) <= BODY.max_turn_rate
        assert abs(command.speed - old.speed) <= BODY.max_acceleration * STEP + 1e-9
        pose = pose.compose(Pose(old.speed * STEP, 0, old.turn_rate * STEP))
        trace.append((pose, command.speed))
    return trace


@pytest.mark.parametrize(("noise", "error"), [(0.0, 0.02), (0.03, 0.06)])
def test_it_keeps_to_the_path_and_stops_at_its_end(noise, error):
    trace = drive({0: CORNER}, 20, noise)
    assert max(distance_to_line(pose.point, CORNER) for pose, _ in trace) < error
    assert math.dist(trace[-1][0].point, CORNER[-1]) < error and trace[-1][1] == 0
    assert noise or max(pose.y for pose, _ in trace) <= 2


def test_it_does_not_slow_down_on_a_straight_that_is_released_bit_by_bit():
    line = [(x, 0) for x in range(8)]
    trace = drive({0: line[:3], 30: line[:5], 80: line[2:]}, 12, start=Pose())
    assert min(speed for pose, speed in trace if 1 < pose.x < 6) > 0.95 * BODY.max_speed


def test_it_dwells_even_if_the_next_piece_comes_early():
    trace = drive({0: [(0, 0), (1, 0), (1, 0), (1, 0)], 55: [(1, 0), (2, 0)]}, 10, start=Pose())
    assert sum(abs(pose.x - 1) < 0.02 and speed == 0 for pose, speed in trace) * STEP >= 2 - STEP
    assert trace[-1][0].x == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize(
    "cause", [{"paths": {0: CORNER, 40: []}}, {"paths": {0: CORNER}, "blind_from": 40}]
)
def test_it_brakes_on_an_empty_path_or_a_stale_pose(cause):
    trace = drive(seconds=6, start=Pose(), **cause)
    assert trace[39][1] > 0.7 and trace[-1][1] == 0 and trace[-1][0].x < 1.5


def test_it_stays_put_far_from_its_path():
    assert drive({0: CORNER}, 3, start=Pose(0, -2))[-1][0] == Pose(0, -2)


def test_odometry_carries_a_late_amcl_pose_forward():
    localiser = Localiser()
    assert localiser.odometry(1.0, Pose(1, 0)) is None
    localiser.odometry(2.0, Pose(2, 0))
    localiser.fix(1.0, Pose(5, 5, math.pi / 2))
    assert localiser.odometry(3.0, Pose(3, 0)).point == pytest.approx((5, 7))


def test_a_pose_is_sure_only_with_unbroken_odometry_since_its_fix():
    localiser, sure = Localiser(), []
    for fix, stamp in ((1.0, 60.0), (60.0, 60.1), (60.0, 61.0), (60.0, 70.0), (70.0, 70.1)):
        localiser.fix(fix, Pose(5, 0))
        localiser.odometry(stamp, Pose())
        sure.append(localiser.is_sure)
    assert sure == [False, True, True, False, True]


def test_it_is_within_a_tenth_of_the_times_that_plans_reckon_with():
    trace = drive({0: CORNER}, 20, start=Pose(0, 0, math.pi / 2))
    planned = 5 / 0.8 + 2 * 0.8 + 2 * (math.pi / 2 / 1.5)
    arrived = next(step for step, (pose, _) in enumerate(trace) if pose.y > 1.95)
    assert arrived * STEP == pytest.approx(planned, rel=0.1)


def test_it_slows_down_before_a_limit_and_speeds_up_after_it():
    trace = drive({0: [(x, 0) for x in range(7)]}, 20, start=Pose(), limits=[((3, 0), 0.2)])
    assert max(speed for pose, speed in trace if 2 < pose.x < 3) == pytest.approx(0.2)
    assert max(speed for pose, speed in trace if pose.x > 3) == pytest.approx(0.8)


def test_it_drives_through_a_curve_without_stopping():
    arc = [(1 + math.sin(n / 25), 1 - math.cos(n / 25)) for n in range(40)]
    line = [(0, 0), *arc, (2, 3)]
    trace = drive({0: line}, 12, start=Pose())
    assert max(distance_to_line(pose.point, line) for pose, _ in trace) < 0.03
    assert min(speed for pose, speed in trace if pose.x > 1 and pose.y < 2) > 0.7


def test_it_turns_to_the_yaw_that_a_path_ends_with():
    pose, _ = drive({0: [(0, 0), (1, 0), (1, 0, 2.0), (1, 0, 2.0)]}, 8, start=Pose())[-1]
    assert pose.point == pytest.approx((1, 0), abs=0.02) and pose.yaw == pytest.approx(2, abs=0.05)
