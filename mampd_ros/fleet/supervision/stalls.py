"""A robot does not get on. Either something is in its way, or it is broken.

The place ahead of it is suspected first, so that others go round. A robot that has failed in
several directions is suspected itself: its closures are lifted, and it is left standing a while.
If its driver is known to be out of action, nothing else is suspected. It stands until that ends.
"""

import math

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.robots.lifecycle import RobotEvent
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.robots.tracking import last_reached
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.fleet.traffic.closures import doubling
from mampd_ros.model.geometry import Point, Pose, heading
from mampd_ros.site.site import Site

MOST_DIRECTIONS = 3  # plans need never send it the last way


def note_stall(
    interlock: Interlock, settings: Settings, robot: FleetRobot, cause: str, now: float
) -> None:
    """Stop a robot that has reported a failure, or has not moved for `stall_timeout`."""
    site, stalls = interlock.site, robot.stalls
    if site is None or not robot.is_driving:
        return
    ahead = _point_ahead(site, robot)
    interlock.halt(robot, RobotEvent.STOPPED, cause, now)
    stalls.was_driver = bool(robot.driver_trouble)
    if stalls.was_driver:
        interlock.closures.forget(list(stalls.closed))
        interlock.closures_changed(now)
        return
    stalls.late_until = now + doubling(settings.stall_timeout, stalls.count)
    stalls.count += 1
    obstacle = interlock.closures.note_failure(ahead, f"{robot.name}: {cause}", now)
    if not obstacle.is_closed:
        return
    stalls.closed.add(obstacle.point)
    stalls.late_until = -math.inf
    if len(stalls.closed) > 1 and not _has_a_way_left(interlock, site, robot, now):
        interlock.closures.forget(list(stalls.closed))
        stalls.rest_until = now + doubling(settings.stall_timeout, stalls.rests)
        stalls.closed, stalls.rests = set(), stalls.rests + 1
    interlock.closures_changed(now)


def _point_ahead(site: Site, robot: FleetRobot) -> Point:
    """On a grid, the next point of its piece. Elsewhere, where a robot in its way would stand."""
    points, pose = list(robot.points_ahead()), robot.tracker.pose
    reached = pose and last_reached(points, pose.point, site.tolerance, site.stray_limit)
    index = min((reached or 0) + 1, len(points) - 1)
    if not site.is_timed or pose is None:
        return points[index]
    ahead = Pose(*pose.point, heading(points[index - 1], points[index]))
    return ahead.outer(site.separation + site.tolerance, 0.0)


def _has_a_way_left(interlock: Interlock, site: Site, robot: FleetRobot, now: float) -> bool:
    roadmap, point = site.layout.roadmap, robot.position(now).point
    near = roadmap.vertices_near(point, site.layout.spacing)
    ends = [roadmap.point(end) for _, vertex in near[:1] for end in roadmap.neighbours(vertex)]
    untried = [end for end in ends if not interlock.closures.cause_on((point, end))]
    return bool(untried) and len(robot.stalls.closed) < MOST_DIRECTIONS
