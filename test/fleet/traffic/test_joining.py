import pytest
from parts import gates_on, traffic_on
from sketches import site_of

from mampd_ros.fleet.robots.robot import FleetRobot, Hold
from mampd_ros.fleet.traffic.joining import Hazard, Joining


def way(text, point, held=(), block=None):
    site = site_of(text)
    traffic, closures = traffic_on(site)
    robot, other = (FleetRobot(site.scenario.robots[0], n, None) for n in range(2))
    traffic.hold(other, Hold(held))
    if block:
        closures.block("b", block)
    gates = gates_on(site, traffic, closures)
    return Joining(site, traffic, closures, gates, [robot, other], robot, point).find()


def test_the_nearest_place_is_taken_unless_another_robot_may_be_near_it():
    assert way("A....", (2.3, 0.5)).place == (0, 2)
    assert way("A....", (2.3, 0.5), held=[[(3.0, 0.5)]]).place == (0, 1)
    assert way("A....", (2.3, 0.5), held=[[(3.0, 0.5)], [(1.6, 0.5)]]) is None


def test_no_way_leads_through_a_wall():
    assert way("A#.", (0.6, 0.5), held=[[(0.0, 0.5)]]) is None


def test_the_way_out_of_a_block_is_the_shortest_that_no_robot_stands_in():
    block = [(1, 0), (9, 0), (9, 1), (1, 1)]
    assert way("A.........", (6.2, 0.5), block=block).place == (0, 9)
    out = way("A.........", (6.2, 0.5), held=[[(8.5, 0.5)]], block=block)
    assert out.place == (0, 0) and out.lead_in[0] == (6.2, 0.5)


@pytest.mark.parametrize(
    ("goal", "is_allowed"), [((0, -2), True), ((0, 2), False), ((2, 0), False)]
)
def test_a_robot_that_stands_on_a_hazard_may_only_leave_all_of_it_behind(goal, is_allowed):
    hazard = Hazard(((0, 0), (0.5, 0.5)), berth=0.8)
    assert hazard.allows(((0, 0), goal)) == is_allowed


def test_no_way_leads_through_a_block():
    fence = [(2.4, -1), (2.5, -1), (2.5, 2), (2.4, 2)]
    assert way("A....", (1.95, 0.5), held=[[(1.0, 0.5)]], block=fence) is None


def test_a_place_too_near_another_robot_is_not_taken_although_the_way_there_leads_away_from_it():
    assert way("A....", (2.4, 0.5), held=[[(1.8, 0.5)]]).place == (0, 3)
