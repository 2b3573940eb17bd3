import math
import random

import pytest
from sketches import site_of

from mampd_ros.model.geometry import Pose
from mampd_ros.model.scenario import Body, RobotSpec
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.link import Link
from mampd_ros.sim.robots import Disc, SimulatedRobot
from mampd_ros.sim.world import TICK, World

LINE = [(float(x), Pose(x, 0.0)) for x in range(9)]


def robot_on(path):
    robot = SimulatedRobot(RobotSpec("A", Pose()), Body(0.25), Faults(), 0)
    robot.follow(path)
    return robot


@pytest.mark.parametrize("step", [0.01, 0.25, 3.0])
def test_a_run_takes_what_speed_and_acceleration_allow_whatever_the_step(step):
    robot = robot_on(LINE)
    while robot.course.targets:
        before = robot.speed
        robot.step(step)
        assert abs(robot.speed - before) <= step + 1e-6 and robot.speed <= 0.8 + 1e-9
    assert robot.pose.x == pytest.approx(8) and robot.busy_seconds == pytest.approx(8 / 0.8 + 0.8)


@pytest.mark.parametrize("cause", ["stop", "breakdown"])
def test_it_needs_its_braking_distance(cause):
    robot = robot_on(LINE)
    robot.step(3.0)
    x = robot.pose.x
    if cause == "stop":
        robot.follow([])
    else:
        robot.broken_for = 60
    robot.step(5.0)
    assert robot.pose.x - x == pytest.approx(0.32) and robot.speed == 0


def test_it_stops_before_an_obstacle_and_says_so():
    robot = robot_on(LINE)
    robot.obstacles = [Disc((4, 0), 0.25)]
    for _ in range(40):
        robot.step(TICK)
    assert robot.pose.x == pytest.approx(3.35) and [r.ok for r in robot.results(0)] == [False]


def test_after_a_reboot_it_drives_where_it_believes_its_path_to_be():
    robot = robot_on([])
    robot.pose = Pose(5, 5, math.pi / 2)
    robot.reset_odometry()
    robot.follow(LINE[:3])
    robot.step(10)
    assert robot.report().point == pytest.approx((2, 0))
    assert robot.pose.point == pytest.approx((5, 7))


def test_a_link_loses_poses_but_only_delays_the_rest():
    link = Link(Faults(latency=0.2, loss=0.3), random.Random(0))
    for number in range(1000):
        link.send(number, 0.0, reliable=number % 2 == 0)
    assert link.receive(0.09) == []
    arrived = link.receive(100.0)
    assert arrived == sorted(arrived) and set(range(0, 1000, 2)) <= set(arrived)
    assert 300 < len(arrived) - 500 < 400


def test_a_contact_is_judged_from_true_places_also_between_ticks():
    world = World(site_of("A...B", max_speed=20.0, max_acceleration=1000.0), Faults(), 0)
    world.robots["A"].follow([(0, Pose(0.5, 0.5)), (1, Pose(14.5, 0.5))])
    for tick in range(4):
        world.step(tick * TICK)
    assert [contact[1:] for contact in world.contacts] == [("A", "B", False)]
    assert world.closest == pytest.approx(0) and world.robots["A"].pose.x > 14
