"""A robot does not get on. Either something is in its way, or it is broken.

The place ahead of it is suspected first, so that others go round. A robot that has failed in
several directions is suspected itself: its closures are lifted, and it is left standing a while.
If its driver is known to be out of action, nothing else is suspected. It stands until that ends.
"""

import math

from mampd_ros.fleet.common.backoff import doubling
from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.ownership import sole_writer
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.robots.lifecycle import RobotEvent
from mampd_ros.fleet.robots.robot import FleetRobot, Stalls
from mampd_ros.fleet.robots.tracking import last_reached
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.model.geometry import Point, Pose, heading
from mampd_ros.site.site import Site

MOST_DIRECTIONS = 3  # plans need never send it the last way

_write = sole_writer(__name__, FleetRobot, "stalls driver_trouble")


class StallHandling:
    """Owns each robot's record of stalls. A restart forgets it."""

    def __init__(
        self, current: CurrentSite, settings: Settings, closures: Closures, interlock: Interlock
    ) -> None:
        self._current, self._settings = current, settings
        self._closures, self._interlock = closures, interlock

    def note_driver(self, robot: FleetRobot, trouble: str) -> None:
        _write(robot, driver_trouble=trouble)

    def forgive(self, robot: FleetRobot) -> None:
        """It has got somewhere, or an operator wants it to try again."""
        _write(robot, stalls=Stalls())

    def note_stall(self, robot: FleetRobot, cause: str, now: float) -> None:
        """Stop a robot that has reported a failure, or has not moved for `stall_timeout`."""
        site = self._current.site
        if site is None or not robot.is_driving:
            return
        ahead = _point_ahead(site.of(robot.spec.kind), robot, site.separation)
        self._interlock.halt(robot, RobotEvent.STOPPED, cause, now)
        if robot.driver_trouble:
            self._closures.forget(robot.stalls.closed)
            _write(robot, stalls=Stalls(was_driver=True))
            self._interlock.closures_changed(now)
        else:
            self._suspect_floor(robot, ahead, cause, now)

    def _suspect_floor(self, robot: FleetRobot, ahead: Point, cause: str, now: float) -> None:
        stalls, timeout = robot.stalls._replace(was_driver=False), self._settings.stall_timeout
        late_until = now + doubling(timeout, stalls.number)
        stalls = stalls._replace(number=stalls.number + 1, late_until=late_until)
        obstacle = self._closures.note_failure(ahead, f"{robot.name}: {cause}", now)
        if not obstacle.is_closed:
            _write(robot, stalls=stalls)
            return
        stalls = stalls._replace(closed=stalls.closed | {obstacle.point}, late_until=-math.inf)
        has_tried_all = len(stalls.closed) >= MOST_DIRECTIONS or not self._has_a_way_left(
            robot, now
        )
        if len(stalls.closed) > 1 and has_tried_all:
            self._closures.forget(stalls.closed)
            rest_until = now + doubling(timeout, stalls.rests)
            stalls = stalls._replace(
                closed=frozenset(), rests=stalls.rests + 1, rest_until=rest_until
            )
        _write(robot, stalls=stalls)
        self._interlock.closures_changed(now)

    def _has_a_way_left(self, robot: FleetRobot, now: float) -> bool:
        layout, point = self._current.laid_out.layout, robot.position(now).point
        roadmap = layout.roadmap
        near = roadmap.vertices_near(point, layout.spacing)
        ends = [roadmap.point(end) for _, vertex in near[:1] for end in roadmap.neighbours(vertex)]
        return any(not self._closures.cause_on((point, end)) for end in ends)


def _point_ahead(site: Site, robot: FleetRobot, obstacle_width: float) -> Point:
    """On a grid, the next point of its piece. Elsewhere, where a robot in its way would stand."""
    points, pose = list(robot.points_ahead()), robot.tracker.pose
    reached = pose and last_reached(points, pose.point, site.tolerance, site.stray_limit)
    index = min((reached or 0) + 1, len(points) - 1)
    if not site.is_timed or pose is None:
        return points[index]
    way = points[index - 1], points[index]
    ahead = pose if way[0] == way[1] else Pose(*pose.point, heading(*way))
    reach = robot.body.disc if robot.body.footprint else site.separation / 2
    return ahead.outer(reach + obstacle_width / 2 + site.tolerance, 0.0)
