"""Stamps: when a robot should be where.

A timed plan brings its own. Under the model `steps` they follow from the order of the visits: a
robot sets off for a cell only when the robot before it has arrived on its own next one. So discs
that move linearly between the stamped poses stay a full line spacing apart, however uneven the
lines are and however long each robot turns.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise, takewhile

import numpy as np

from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.work.stops import dwell_of
from mampd_ros.model.geometry import Pose, angle_between, heading, length_of
from mampd_ros.model.grid import Place
from mampd_ros.model.motion import STRAIGHT_ON, fastest_profile, signed_bends, speed_caps
from mampd_ros.model.scenario import Body
from mampd_ros.site.site import Site

LEAD_IN_SLOWNESS = 2  # a way onto the roadmap is too short to reach full speed on
SAME_YAW = 1e-3  # radians
SAME_TIME = 1e-6

TimedPose = tuple[float, Pose]


def done_at(here: Waypoint, body: Body) -> float:
    """Stamp the stops on a waypoint, and return when they are done."""
    time, yaw = here.arrive, here.yaw
    for stop, dwell in zip(here.stops, dwell_of(here.stops, body) if here.stops else ()):
        if stop.yaw is not None:
            time, yaw = time + body.turn_time(yaw, stop.yaw), stop.yaw
        stop.time = max(time, stop.time)
        time = stop.time + dwell
    return time


def _last_yaw(here: Waypoint) -> float:
    return next((stop.yaw for stop in reversed(here.stops) if stop.yaw is not None), here.yaw)


def yaw_after(robot: FleetRobot) -> float:
    """The way that it will face once its released piece is done."""
    yaw = robot.power.dock_yaw
    return _last_yaw(robot.itinerary[robot.released]) if yaw is None else yaw


def yaw_to_face(robot: FleetRobot) -> float | None:
    """The yaw of the stop at the end of its released piece, if it has to turn for that."""
    end = robot.itinerary[robot.released] if robot.itinerary else None
    yaw = end.stops[0].yaw if end and end.stops else robot.power.dock_yaw
    return yaw if end and yaw is not None and angle_between(end.yaw, yaw) > SAME_YAW else None


def braking_left(robot: FleetRobot, site: Site, measured: bool) -> float:
    """Without poses, a timed plan may take over in mid-run, where the stamps do not brake."""
    end = robot.itinerary[robot.released]
    is_mid_run = end is not robot.itinerary[-1] and end.leave < end.arrive + SAME_TIME
    if measured or not site.is_timed or not is_mid_run:
        return 0.0
    return site.body.max_speed / site.body.max_acceleration / 2


def _drive(body: Body, here: Waypoint, there: Waypoint, not_before: float) -> None:
    there.yaw = heading(here.point, there.point)
    ready = done_at(here, body)
    if here.stops or angle_between(here.yaw, there.yaw) > STRAIGHT_ON:
        # Braking and starting again cost speed / acceleration, which is spent standing here.
        ready += body.turn_time(here.yaw, there.yaw) + body.max_speed / body.max_acceleration
    here.leave = max(ready, not_before)
    there.arrive = here.leave + math.dist(here.point, there.point) / body.max_speed
    there.leave = there.arrive


def restamp_released(robot: FleetRobot, site: Site, now: float) -> None:
    """Estimate the times on a released piece anew, from where the robot was last seen."""
    body, first, pose = site.body, robot.itinerary[0], robot.tracker.pose
    for stop in robot.committed:
        stop.time = 0.0
    first.arrive = now if robot.work.serving_since is None else robot.work.serving_since
    if robot.lead_in:
        length = length_of([*robot.lead_in, first.point])
        first.arrive += math.pi / body.max_turn_rate + LEAD_IN_SLOWNESS * length / body.max_speed
    elif pose and (robot.released or site.is_timed):
        first.yaw = pose.yaw
    is_under_way = pose is not None and robot.released > 0 and not robot.lead_in
    driven = math.dist(pose.point, first.point) if pose and is_under_way else 0.0
    if site.is_timed and robot.released:
        _stamp_runs(robot.piece, body, driven, robot.tracker.speed if is_under_way else 0.0)
    else:
        first.arrive -= driven / body.max_speed
        for here, there in pairwise(robot.piece):
            _drive(body, here, there, -math.inf)
    robot.piece[-1].leave = done_at(robot.piece[-1], body)


def _stamp_runs(piece: list[Waypoint], body: Body, driven: float, speed: float) -> None:
    """The robot has `driven` so far from the first waypoint by its stamp, and has that `speed`."""
    along = np.diff([waypoint.point for waypoint in piece], axis=0)
    lengths, headings = np.hypot(*along.T), np.arctan2(along[:, 1], along[:, 0])
    bends = abs(signed_bends(headings, piece[0].yaw))
    from_rest = bends > STRAIGHT_ON
    from_rest[0] = True
    caps = speed_caps(body, lengths, np.array([at.limit for at in piece[1:]]), bends, from_rest)
    driven = min(driven, lengths[0])
    lengths[0] -= driven
    seconds = fastest_profile(body, lengths, caps, from_rest, speed).seconds
    turns = bends * from_rest / body.max_turn_rate
    piece[0].arrive -= driven / body.max_speed
    seconds[0] += driven / body.max_speed
    for here, there, turn, drive in zip(piece, piece[1:], turns.tolist(), seconds.tolist()):
        here.leave = (done_at(here, body) if here.stops else here.arrive) + turn
        there.arrive, there.yaw = here.leave + drive, heading(here.point, there.point)


def released_until(robot: FleetRobot, body: Body) -> float:
    return done_at(robot.itinerary[robot.released], body)


def stamp_plans(
    robots: list[FleetRobot], order: Iterable[FleetRobot], body: Body, start: float, headway: float
) -> None:
    """Stamp what follows the released pieces. `order` names the robot of each move in turn.

    Nothing new begins before `start`, and a place stays empty for `headway` seconds more.
    """
    free_from: dict[Place, float] = {}
    for robot in robots:
        for here, there in pairwise(robot.piece):
            free_from[here.place] = max(free_from.get(here.place, start), there.arrive + headway)
    stamped_up_to = {robot: robot.released for robot in robots}
    for robot in order:
        index = stamped_up_to[robot]
        here, there = robot.itinerary[index], robot.itinerary[index + 1]
        begin = start
        if index == robot.released:  # it may have been standing for long, yet must turn
            begin += body.turn_time(here.yaw, heading(here.point, there.point))
        _drive(body, here, there, max(begin, free_from.get(there.place, start)))
        free_from[here.place] = there.arrive + headway
        stamped_up_to[robot] += 1


def _lead_in_poses(robot: FleetRobot, body: Body) -> Iterator[TimedPose]:
    line = [*robot.lead_in, *(waypoint.point for waypoint in robot.itinerary[:1])]
    for index, point in enumerate(robot.lead_in):
        seconds_left = LEAD_IN_SLOWNESS * length_of(line[index:]) / body.max_speed
        yaw = heading(point, line[index + 1])
        yield robot.itinerary[0].arrive - seconds_left, Pose(*point, yaw)


def timed_poses(robot: FleetRobot, body: Body, since: float) -> Iterator[TimedPose]:
    """The whole itinerary. A wait repeats the pose, and a turn repeats the position."""
    itinerary = robot.itinerary
    yield from _lead_in_poses(robot, body)
    for here, there in pairwise([*itinerary, *itinerary[-1:]]):
        turns = [(stop.time, stop.yaw) for stop in here.stops if stop.yaw is not None]
        turns.append((here.leave, _last_yaw(here) if there is here else there.yaw))
        time, yaw = here.arrive, here.yaw
        if here is itinerary[0]:  # one that has long been standing is shown from now on
            time = max(time, min(since, turns[0][0] - body.turn_time(yaw, turns[0][1])))
        yield time, Pose(*here.point, yaw)
        for until, new_yaw in turns:
            turn_from = until - body.turn_time(yaw, new_yaw)
            if time + SAME_TIME < turn_from < until - SAME_TIME:
                yield turn_from, Pose(*here.point, yaw)
            if until > time + SAME_TIME:
                yield until, Pose(*here.point, new_yaw)
            time, yaw = max(time, until), new_yaw


def released_poses(robot: FleetRobot, body: Body) -> Iterator[TimedPose]:
    """The released piece. If it ends at a stop, its last position comes again: with the stop's yaw
    if the robot must turn, and a dwell later."""
    piece = robot.piece
    yield from _lead_in_poses(robot, body)
    for waypoint in piece:
        yield waypoint.arrive, Pose(*waypoint.point, waypoint.yaw)
    if not piece:
        return
    end, time, yaw = piece[-1], piece[-1].arrive, yaw_to_face(robot)
    if yaw is not None:
        time += body.turn_time(end.yaw, yaw)
        yield time, Pose(*end.point, yaw)
    facing_alike = takewhile(lambda stop: stop.yaw in (None, end.stops[0].yaw), end.stops)
    dwell = sum(dwell_of(list(facing_alike), body))
    if dwell:
        yield time + dwell, Pose(*end.point, end.yaw if yaw is None else yaw)
