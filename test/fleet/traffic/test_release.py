from itertools import count

from sketches import site_of

from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.fleet.traffic.release import Traffic
from mampd_ros.model.geometry import Pose
from mampd_ros.model.scenario import RobotSpec

SITE = site_of("A.....")
TURNS = count()


def new_traffic():
    traffic = Traffic()
    traffic.lay_on(SITE)
    return traffic


def waypoint(x):
    point = x if isinstance(x, tuple) else (x, 0)
    return Waypoint(point, point)


def robot_along(traffic, first, *rest):
    robot = FleetRobot(RobotSpec("r", Pose()), 0, None)
    traffic.enter(robot, waypoint(first))
    extend(traffic, robot, *rest)
    return robot


def extend(traffic, robot, *xs):
    for x in xs:
        traffic.extend(robot, waypoint(x), next(TURNS))


def released(traffic, robot, block=None):
    closures = Closures()
    closures.lay_on(SITE)
    if block:
        closures.block("b", block)
    traffic.release(robot, closures)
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


def test_a_piece_ends_at_a_stop_and_never_doubles_back():
    traffic = new_traffic()
    robot = robot_along(traffic, 0, 1, 2, 1.5, 1)
    robot.itinerary[1].stops.append("a stop")
    assert released(traffic, robot) == [0, 1]
    robot.itinerary[1].stops.clear()
    assert released(traffic, robot) == [0, 1, 2]


def test_closed_floor_and_the_claims_of_others_are_not_released():
    traffic = new_traffic()
    robot, stray = robot_along(traffic, 0, 1, 2, 3), robot_along(traffic, 5)
    traffic.claim(robot, [[(1, 0), (2, 0)]])
    traffic.claim(stray, [[(2, 9), (2, 0.5)]])
    assert released(traffic, robot) == [0, 1]
    traffic.claim(stray, [])
    assert released(traffic, robot, block=[(3, -1), (4, -1), (3, 1)]) == [0, 1, 2]


def test_cutting_back_takes_a_robots_later_visit_and_leaves_it_its_present_one():
    traffic = new_traffic()
    robot, other = robot_along(traffic, 1, 2), robot_along(traffic, 0, 1, 0)
    extend(traffic, robot, 1)
    traffic.cut_back(robot)
    assert traffic.holders(other, [[(1, 0)]]) == [robot] and released(traffic, other) == [0]
    traffic.withdraw(robot)
    assert released(traffic, other) == [0, 1]
