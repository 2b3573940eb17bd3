"""Turns the order of visits into stamps.

A robot sets off for a place only when the robot before it has arrived on its own next place. So
discs that move linearly between the stamped poses stay a full line spacing apart, however
uneven the lines are and however long each robot turns.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

from mampd_ros.fleet.robots import FleetRobot, Waypoint
from mampd_ros.fleet.stops import dwell_of
from mampd_ros.model.geometry import Pose, angle_between, heading, length_of
from mampd_ros.model.grid import Place
from mampd_ros.model.scenario import Body

SAME_WAY = 0.05  # radians
LEAD_IN_SLOWNESS = 2  # a way onto the grid is too short to reach full speed on

TimedPose = tuple[float, Pose]


def _ready(body: Body, here: Waypoint) -> float:
    """Stamp the stops on a waypoint, and return when they are done."""
    time = here.arrive
    for stop, dwell in zip(here.stops, dwell_of(here.stops, body) if here.stops else ()):
        stop.time = max(time, stop.time)
        time = stop.time + dwell
    return time


def _drive(body: Body, here: Waypoint, there: Waypoint, not_before: float) -> None:
    there.yaw = heading(here.point, there.point)
    ready = _ready(body, here)
    if here.stops or angle_between(here.yaw, there.yaw) > SAME_WAY:
        # Braking and starting again cost speed / acceleration, which is spent standing here.
        ready += body.turn_time(here.yaw, there.yaw) + body.max_speed / body.max_acceleration
    here.leave = max(ready, not_before)
    there.arrive = here.leave + math.dist(here.point, there.point) / body.max_speed
    there.leave = there.arrive


def restamp_released(robot: FleetRobot, body: Body, now: float) -> None:
    """Estimate the times on a released piece anew, from where the robot was last seen."""
    itinerary, first = robot.itinerary, robot.itinerary[0]
    for stop in robot.committed:
        stop.time = 0.0
    first.arrive = now if robot.work.serving_since is None else robot.work.serving_since
    pose = robot.tracker.pose
    if robot.lead_in:
        length = length_of([*robot.lead_in, first.point])
        first.arrive += math.pi / body.max_turn_rate + LEAD_IN_SLOWNESS * length / body.max_speed
    elif pose and robot.released:
        first.arrive -= math.dist(pose.point, first.point) / body.max_speed
        first.yaw = pose.yaw
    for here, there in zip(itinerary[: robot.released], itinerary[1:]):
        _drive(body, here, there, -math.inf)
    itinerary[robot.released].leave = _ready(body, itinerary[robot.released])


def released_until(robot: FleetRobot, body: Body) -> float:
    return _ready(body, robot.itinerary[robot.released])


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
    for robot in robots:
        robot.itinerary[-1].leave = _ready(body, robot.itinerary[-1])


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
        turn_from = here.leave - body.turn_time(here.yaw, there.yaw)
        arrive = here.arrive
        if here is itinerary[0]:  # one that has long been standing is shown from now on
            arrive = max(arrive, min(since, turn_from))
        yield arrive, Pose(*here.point, here.yaw)
        if arrive + 1e-6 < turn_from < here.leave - 1e-6:
            yield turn_from, Pose(*here.point, here.yaw)
        if here.leave > arrive + 1e-6:
            yield here.leave, Pose(*here.point, there.yaw)


def released_poses(robot: FleetRobot, body: Body) -> Iterator[TimedPose]:
    """The released piece. If it ends at a stop, its last pose comes twice, a dwell apart."""
    piece = robot.piece
    yield from _lead_in_poses(robot, body)
    for waypoint in piece:
        yield waypoint.arrive, Pose(*waypoint.point, waypoint.yaw)
    dwell = sum(dwell_of(piece[-1].stops, body)) if piece else 0.0
    if dwell:
        yield piece[-1].arrive + dwell, Pose(*piece[-1].point, piece[-1].yaw)
