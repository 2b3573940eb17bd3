import random

import pytest

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.robots.tracking import Expectation, Tracker, Verdict, last_reached
from mampd_ros.model.geometry import Pose
from mampd_ros.model.scenario import Body, RobotSpec, Scenario

AISLE = [(float(x), 5.0) for x in range(10)]
DRIVING = Expectation(lambda: [AISLE], is_driving=True, drove_on=False)


def tracker():
    return Tracker(RobotSpec("A", Pose(0, 0)), CurrentSite(Scenario(Body(0.25), ())), Settings())


def verdicts(own, poses):
    """Each is the time of receipt, x, y, and perhaps a stamp."""
    return [own.hear(Pose(x, y), now, *stamp or [now], DRIVING) for now, x, y, *stamp in poses]


def test_three_poses_in_a_row_make_a_jump_and_two_do_not():
    heard = verdicts(tracker(), [(n / 4, x, 5) for n, x in enumerate([1, 8, 8, 1.2, 8, 8, 8, 8])])
    assert [verdict.name[0] for verdict in heard] == list("BSSBSSJB")


def test_waiting_does_not_make_a_leap_look_like_a_drive():
    assert verdicts(tracker(), [(0, 1, 5), (0.1, 3, 5), (1, 3, 5), (2, 3, 5)])[-1] is Verdict.JUMP


def test_a_burst_of_poses_is_judged_by_their_stamps():
    burst = [(1.0, 0.8 * n, 5, n) for n in range(1, 6)]
    assert set(verdicts(tracker(), [(0, 0, 5), *burst])) == {Verdict.BELIEVED}


@pytest.mark.parametrize(("y", "verdict"), [(5, Verdict.BELIEVED), (8, Verdict.JUMP)])
def test_after_a_silence_it_may_be_anywhere_on_its_own_floor_but_nowhere_else(y, verdict):
    assert verdicts(tracker(), [(0, 1, 5), (60, 8, y), (61, 8, y), (62, 8, y)])[-1] is verdict


@pytest.mark.parametrize("rate", [4, 20, 200])
@pytest.mark.parametrize(("speed", "stands"), [(0.0, True), (0.15, False)])
def test_standing_is_told_from_creeping_through_noise(rate, speed, stands):
    own, chance = tracker(), random.Random(0)
    times = [n / rate for n in range(2 * rate)]
    verdicts(own, [(t, chance.gauss(3 + speed * t, 0.01), 5) for t in times])
    assert (own.standing_at(times[-1]) is not None) == stands


def test_only_poses_after_the_order_to_stop_show_that_it_stands():
    own = tracker()
    verdicts(own, [(n / 10, 3, 5) for n in range(20)])
    own.watch_from(1.5)
    assert own.standing_at(1.9) is None
    verdicts(own, [(n / 10, 3, 5) for n in range(20, 27)])
    assert own.standing_at(2.6) == (3, 5)


def test_a_moving_robot_is_expected_a_warning_time_ahead():
    own = tracker()
    verdicts(own, [(n / 10, 3 + 0.05 * n, 5) for n in range(11)])
    assert own.heading_for(1.0) == pytest.approx((3.5 + 0.5 * 1.8, 5))


@pytest.mark.parametrize(
    ("point", "reached"),
    [((0, 0), 0), ((0.85, 0), 0), ((0.95, 0.1), 1), ((1, 0.95), 2), ((0.5, 0.3), None)],
)
def test_a_point_is_reached_within_the_tolerance_and_only_from_the_line(point, reached):
    assert last_reached([(0, 0), (1, 0), (1, 1)], point, short=0.1, aside=0.15) == reached
