from itertools import count
from types import SimpleNamespace

import pytest
from floors import lanes_of, scenario_on
from parts import gates_on, holder_of, traffic_on
from sketches import site_of

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.robots.robot import FleetRobot, Hold, Prefix, Waypoint
from mampd_ros.fleet.robots.tracking import Tracker
from mampd_ros.fleet.traffic.release import Visit
from mampd_ros.model.geometry import Pose
from mampd_ros.model.scenario import RobotSpec
from mampd_ros.site.site import Site

SITE = site_of("A.....")
SPEC = RobotSpec("r", Pose())
TURNS = count()


def new_traffic():
    return traffic_on(SITE)[0]


def waypoint(x):
    if isinstance(x, Waypoint):
        return x
    point = x if isinstance(x, tuple) else (x, 0)
    return Waypoint(point, point)


def new_robot():
    return FleetRobot(SPEC, 0, Tracker(SPEC, holder_of(SITE), Settings()))


def robot_along(traffic, first, *rest):
    robot = new_robot()
    traffic.enter(robot, waypoint(first))
    extend(traffic, robot, *rest)
    return robot


def extend(traffic, robot, *xs):
    traffic.extend(Visit(next(TURNS), robot, waypoint(x)) for x in xs)


def released(traffic, robot):
    traffic.release(robot, gates_on(SITE, *traffic_on(SITE)))
    return [waypoint.point[0] for waypoint in robot.piece]


def test_a_way_is_released_only_once_the_robot_before_is_seen_past_it():
    traffic = new_traffic()
    first, second = robot_along(traffic, 2, 3, 4), robot_along(traffic, 0, 1, 2, 3)
    assert released(traffic, first) == [2, 3, 4] and released(traffic, second) == [0, 1]
    traffic.advance(first)
    assert released(traffic, second) == [0, 1, 2]
    assert traffic.holders(second, [[(3, 0)]]) == [first]


def test_ways_that_cross_or_run_close_take_turns_although_they_share_no_point():
    traffic = new_traffic()
    first = robot_along(traffic, 0, 1, 2, 3)
    across = robot_along(traffic, (1.5, -1.5), (1.5, -0.9), (1.5, 0.1))
    beside = robot_along(traffic, (4, 0.7), (3.9, 0.7), (3, 0.7))
    clear = robot_along(traffic, (4, -0.81), (3, -0.81))
    assert released(traffic, across) == [1.5, 1.5] and released(traffic, beside) == [4, 3.9]
    assert released(traffic, clear) == [4, 3] and released(traffic, first) == [0, 1, 2, 3]
    for _ in range(3):
        traffic.advance(first)
    assert released(traffic, across) == [1.5] * 3 and released(traffic, beside) == [4, 3.9]


def test_a_piece_ends_at_a_stop():
    traffic = new_traffic()
    robot = robot_along(
        traffic, 0, Waypoint((1, 0), (1, 0), stops=(SimpleNamespace(device=None),)), 2
    )
    assert released(traffic, robot) == [0, 1]


@pytest.mark.parametrize("way", [(0, 1, 2, 1.5, 1), (0, 1, 2, (2, 1), (1, 1), 1, (1, -1))])
def test_a_piece_never_doubles_back_or_crosses_itself(way):
    traffic = new_traffic()
    assert released(traffic, robot_along(traffic, *way)) == [0, 1, 2, 2, 1][: len(way) - 2]


def test_closed_floor_and_the_claims_of_others_are_not_released():
    traffic, closures = traffic_on(SITE)
    robot, stray = robot_along(traffic, 0, 1, 2, 3), new_robot()
    traffic.hold(stray, Hold([[(2, 9), (2, 0.5)]]))
    assert released(traffic, robot) == [0, 1]
    traffic.hold(stray, Hold())
    closures.block("b", [(3, -1), (4, -1), (3, 1)])
    assert released(traffic, robot) == [0, 1, 2]


def test_what_is_released_cannot_be_cut_back():
    traffic = new_traffic()
    robot = robot_along(traffic, 0, 1, 2)
    assert released(traffic, robot) == [0, 1, 2]
    with pytest.raises(AssertionError):
        traffic.cut_back(Prefix(robot, 1))


def test_cutting_back_takes_a_robots_later_visit_and_leaves_it_its_present_one():
    traffic = new_traffic()
    robot, other = robot_along(traffic, 1, 2), robot_along(traffic, 0, 1, 0)
    extend(traffic, robot, 1)
    traffic.cut_back(robot.prefix())
    assert traffic.holders(other, [[(1, 0)]]) == [robot] and released(traffic, other) == [0]
    traffic.withdraw(robot, Hold())
    assert released(traffic, other) == [0, 1]


def test_a_way_that_a_new_map_has_closed_is_not_released():
    traffic = new_traffic()
    robot = robot_along(traffic, 0, 1, 2, 3)
    traffic.bar(robot, [True, True, False, True])
    assert released(traffic, robot) == [0, 1]


def test_a_lane_that_may_not_be_stopped_on_is_released_whole_or_not_at_all():
    lanes = lanes_of([(0, 0), (4, 0), (8, 0)])
    traffic = traffic_on(Site(scenario_on(lanes, [(0, 0)], file_nodes_only=True)))[0]
    robot, other = robot_along(traffic, *range(9)), new_robot()
    traffic.hold(other, Hold([[(7, 0)]]))
    assert released(traffic, robot) == [0, 1, 2, 3, 4]
