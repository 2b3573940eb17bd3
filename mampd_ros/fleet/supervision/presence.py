"""Whether a robot is at a stop, or may be. It changes nothing."""

import math

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.stops import Stop
from mampd_ros.model.geometry import Point


def stops_at_hand(robot: FleetRobot) -> tuple[Stop, ...]:
    return robot.itinerary[0].stops if robot.itinerary else robot.work.pending


def is_at_pending(robot: FleetRobot, point: Point) -> bool:
    stops = robot.work.pending
    return bool(stops) and math.dist(point, stops[0].point) <= 2 * robot.body.tolerance


def is_serving(robot: FleetRobot, settings: Settings) -> bool:
    if robot.itinerary:
        return not robot.is_driving
    unconfirmed = robot.work.may_have_begun and not settings.confirm_stops
    return robot.work.serving_since is not None or unconfirmed


def may_be_at(robot: FleetRobot, stop: Stop, settings: Settings, now: float) -> bool:
    """Whether it can get to the stop, and do it, before it hears that the stop is off."""
    pose, body = robot.tracker.pose, robot.body
    if not settings.confirm_stops:
        return False
    if pose is None or robot.tracker.suspects:
        return True
    if not robot.itinerary and robot.work.may_have_begun:
        return True
    unseen = now - robot.tracker.heard_at
    reach = 2 * body.tolerance + body.max_speed * (settings.settle_time + unseen)
    return math.dist(pose.point, stop.point) <= reach
