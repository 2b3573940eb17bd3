"""Turns the order of visits into stamps.

A robot sets off for a cell only when the robot before it has arrived on its own next cell. So
discs that move linearly between the stamped poses stay a full line spacing apart, however
uneven the lines are and however long each robot turns.
"""

import math
from collections.abc import Iterable, Iterator

from mampd_ros.fleet.robots import RobotState, Waypoint, dwell_of
from mampd_ros.model.geometry import Pose, heading
from mampd_ros.model.grid import Cell
from mampd_ros.model.scenario import Body

SAME_WAY = 0.05  # radians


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
    if here.stops or abs(math.remainder(there.yaw - here.yaw, math.tau)) > SAME_WAY:
        # Braking and starting again cost speed / acceleration, which is spent standing here.
        ready += body.turn_time(here.yaw, there.yaw) + body.max_speed / body.max_acceleration
    here.leave = max(ready, not_before)
    there.arrive = here.leave + math.dist(here.point, there.point) / body.max_speed
    there.leave = there.arrive


def restamp_released(robot: RobotState, body: Body, now: float) -> None:
    """Estimate the times on a released piece anew, from where the robot was last seen."""
    route, first = robot.route, robot.route[0]
    for stop in robot.committed:
        stop.time = 0.0
    first.arrive = now if robot.serving_since is None else robot.serving_since
    if robot.pose and robot.lead_in:
        first.arrive += (
            math.pi / body.max_turn_rate
            + 2 * math.dist(robot.pose.point, first.point) / body.max_speed
        )
    elif robot.pose and robot.released:
        first.arrive -= math.dist(robot.pose.point, first.point) / body.max_speed
        first.yaw = robot.pose.yaw
    for here, there in zip(route[: robot.released], route[1:]):
        _drive(body, here, there, -math.inf)
    route[robot.released].leave = _ready(body, route[robot.released])


def released_until(robot: RobotState, body: Body) -> float:
    return _ready(body, robot.route[robot.released])


def stamp_plans(
    robots: list[RobotState], order: Iterable[RobotState], body: Body, start: float, spacing: float
) -> None:
    """Stamp what follows the released pieces. `order` names the robot of each move in turn.

    Nothing new begins before `start`, and a cell stays empty for `spacing` seconds more.
    """
    free_from: dict[Cell, float] = {}
    for robot in robots:
        for here, there in zip(robot.route[: robot.released], robot.route[1:]):
            free_from[here.cell] = max(free_from.get(here.cell, start), there.arrive + spacing)
    at = [robot.released for robot in robots]
    for robot in order:
        here, there = robot.route[at[robot.index]], robot.route[at[robot.index] + 1]
        begin = start
        if at[robot.index] == robot.released:  # it may have been standing for long, yet must turn
            begin += body.turn_time(here.yaw, heading(here.point, there.point))
        _drive(body, here, there, max(begin, free_from.get(there.cell, start)))
        free_from[here.cell] = there.arrive + spacing
        at[robot.index] += 1
    for robot in robots:
        if robot.route:
            robot.route[-1].leave = _ready(body, robot.route[-1])


def timed_poses(robot: RobotState, body: Body, since: float) -> Iterator[tuple[float, Pose]]:
    """The whole route. A wait repeats the pose, and a turn repeats the position."""
    route = robot.route
    if robot.lead_in:
        yield min(since, route[0].arrive - 0.01), Pose(*robot.lead_in, route[0].yaw)
    for here, there in zip(route, [*route[1:], *route[-1:]]):
        # A robot that has long been standing is shown from now on, not from when it arrived.
        arrive = max(here.arrive, min(since, here.leave)) if here is route[0] else here.arrive
        arrive = min(arrive, max(here.arrive, here.leave - body.turn_time(here.yaw, there.yaw)))
        yield arrive, Pose(*here.point, here.yaw)
        turn_from = here.leave - body.turn_time(here.yaw, there.yaw)
        if arrive + 1e-6 < turn_from < here.leave - 1e-6:
            yield turn_from, Pose(*here.point, here.yaw)
        if here.leave > arrive + 1e-6:
            yield here.leave, Pose(*here.point, there.yaw)


def released_poses(robot: RobotState, body: Body) -> Iterator[tuple[float, Pose]]:
    """The released piece. If it ends at a stop, its last pose comes twice, a dwell apart."""
    piece = robot.route[: robot.released + 1]
    if robot.lead_in:
        yield piece[0].arrive - 0.01, Pose(*robot.lead_in, piece[0].yaw)
    for waypoint in piece:
        yield waypoint.arrive, Pose(*waypoint.point, waypoint.yaw)
    if piece and (dwell := sum(dwell_of(piece[-1].stops, body))):
        yield piece[-1].arrive + dwell, Pose(*piece[-1].point, piece[-1].yaw)
