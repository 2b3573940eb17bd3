import numpy as np

from mampd_ros.fleet.robots import FleetRobot, Waypoint
from mampd_ros.fleet.traffic import Traffic
from mampd_ros.model.geometry import Pose
from mampd_ros.model.grid import Grid
from mampd_ros.model.scenario import RobotSpec

GRID = Grid.of_cells(np.ones((1, 6)))


def robot_along(traffic, first, *columns):
    robot = FleetRobot(RobotSpec("r", Pose()), 0, None)
    traffic.enter(robot, Waypoint((0, first), GRID.point((0, first))))
    extend(traffic, robot, *columns)
    return robot


def extend(traffic, robot, *columns):
    for column in columns:
        traffic.extend(robot, Waypoint((0, column), GRID.point((0, column))))


def released(traffic, robot, closed=()):
    traffic.release(robot, GRID, closed)
    return [waypoint.place[1] for waypoint in robot.piece]


def test_a_place_is_released_only_once_the_robot_before_is_seen_on_its_next():
    traffic = Traffic()
    first, second = robot_along(traffic, 2, 3, 4), robot_along(traffic, 0, 1, 2, 3)
    assert released(traffic, first) == [2, 3, 4] and released(traffic, second) == [0, 1]
    traffic.advance(first)
    assert released(traffic, second) == [0, 1, 2] and traffic.holder((0, 3)) is first


def test_a_piece_ends_at_a_stop_and_never_crosses_itself():
    traffic = Traffic()
    robot = robot_along(traffic, 0, 1, 2, 1, 0)
    robot.itinerary[1].stops.append("a stop")
    assert released(traffic, robot) == [0, 1]
    robot.itinerary[1].stops.clear()
    assert released(traffic, robot) == [0, 1, 2]


def test_closed_places_and_the_claims_of_others_are_not_released():
    traffic = Traffic()
    robot, stray = robot_along(traffic, 0, 1, 2, 3), robot_along(traffic, 5)
    traffic.claim(robot, {(0, 1), (0, 2)})
    traffic.claim(stray, {(0, 2)})
    assert released(traffic, robot) == [0, 1]
    traffic.claim(stray, set())
    assert released(traffic, robot, closed={(0, 3)}) == [0, 1, 2]


def test_cutting_back_takes_a_robots_later_visit_and_leaves_it_its_present_one():
    traffic = Traffic()
    robot, other = robot_along(traffic, 1, 2), robot_along(traffic, 0, 1, 0)
    extend(traffic, robot, 1)
    traffic.cut_back(robot)
    assert traffic.holder((0, 1)) is robot and released(traffic, other) == [0]
    traffic.withdraw(robot)
    assert released(traffic, other) == [0, 1]
