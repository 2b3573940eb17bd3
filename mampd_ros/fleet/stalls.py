"""A robot does not get on. Either something is in its way, or it is broken.

The place ahead of it is suspected first, so that others go round. A robot that has failed in
several directions is suspected itself: its closures are lifted, and it is left standing a while.
"""

import math

from mampd_ros.fleet.closures import doubling
from mampd_ros.fleet.lifecycle import Event
from mampd_ros.fleet.robots import FleetRobot
from mampd_ros.fleet.settings import Settings
from mampd_ros.fleet.tracking import last_reached
from mampd_ros.fleet.warden import Warden
from mampd_ros.model.geometry import Point
from mampd_ros.site.site import Site

MOST_DIRECTIONS = 3  # plans need never send it the last way


def note_stall(
    warden: Warden, settings: Settings, robot: FleetRobot, cause: str, now: float
) -> None:
    """Stop a robot that has reported a failure, or has not moved for `stall_timeout`."""
    site, stalls = warden.site, robot.stalls
    if site is None or not robot.is_driving:
        return
    ahead = _point_ahead(site, robot)
    warden.halt(robot, Event.STOPPED, cause, now)
    stalls.late_until = now + doubling(settings.stall_timeout, stalls.count)
    stalls.count += 1
    if not warden.closures.note_failure(ahead, f"{robot.name}: {cause}", now):
        return
    stalls.closed.add(ahead)
    stalls.late_until = -math.inf
    if len(stalls.closed) > 1 and not _has_a_way_left(warden, site, robot, now):
        warden.closures.forget(list(stalls.closed))
        stalls.rest_until = now + doubling(settings.stall_timeout, stalls.rests)
        stalls.closed, stalls.rests = set(), stalls.rests + 1
    warden.closures_changed(now)


def _point_ahead(site: Site, robot: FleetRobot) -> Point:
    """The first point of its piece that the robot has not reached."""
    points, pose = list(robot.points_ahead()), robot.tracker.pose
    reached = pose and last_reached(points, pose.point, site.tolerance, site.stray_limit)
    return points[min((reached or 0) + 1, len(points) - 1)]


def _has_a_way_left(warden: Warden, site: Site, robot: FleetRobot, now: float) -> bool:
    grid = site.grid
    near = grid.cells_near(robot.position(now).point, grid.spacing)
    places = [place for _, place in near[:1] for place in grid.neighbours(place)]
    untried = [place for place in places if grid.point(place) not in robot.stalls.closed]
    return bool(untried) and len(robot.stalls.closed) < MOST_DIRECTIONS
