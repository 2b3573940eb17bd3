"""Estimates a robot's way beyond the window, through all its stops. Nothing is reserved for it."""

import math
from itertools import pairwise

import numpy as np

from mampd_ros.fleet.continuous.dispatch import Dispatch
from mampd_ros.fleet.continuous.positions import visits_of
from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.robots.stamps import done_at
from mampd_ros.fleet.work.stops import dwell_of
from mampd_ros.model.geometry import Point, heading
from mampd_ros.model.grid import Array

SAME_POINT = 1e-5  # metres
ON_THE_SPOT = 1e-9  # metres, as in a lift
STRAIGHT = 1e-3  # radians


def estimate_beyond(
    robot: FleetRobot, window: list[Waypoint], dispatch: Dispatch
) -> list[Waypoint]:
    """`window` has its waypoints after its itinerary."""
    distances, end = dispatch.distances, dispatch.ends.get(robot)
    if distances is None or end is None or not robot.itinerary:
        return []
    body, here = robot.body, (window or robot.itinerary)[-1]
    visits = visits_of(robot.work.routed, len(robot.work.routed))
    for waypoint in (robot.itinerary[-1], *window):
        if visits and math.dist(waypoint.point, visits[0][0].point) < SAME_POINT:
            del visits[0]
    goals = [(at[0].place or end.place, at[0].time, sum(dwell_of(at, body))) for at in visits]
    found, time = [], done_at(here, body)
    for place, due, dwell in (*goals, (end.place, end.time, 0.0)):
        goal = place[0], place[1]
        ways = list(pairwise(_corners(here.point, distances.line(here.place, place), goal)))
        lengths = [math.dist(*map(distances.layout.building.sheet.fold, way)) for way in ways]
        metres = sum(lengths)
        pace = max((due - time) / max(metres, SAME_POINT), 1 / body.max_speed)
        for way, length in zip(ways, lengths):
            time += pace * length
            is_last = way is ways[-1]
            where, leave = place if is_last else (*way[1], *place[2:]), time + dwell * is_last
            here = Waypoint(
                where,
                way[1],
                arrive=time,
                leave=leave,
                yaw=heading(*way) if length > ON_THE_SPOT or is_last else here.yaw,
            )
            found.append(here)
        time += dwell
    return found


def _corners(start: Point, middle: Array, end: Point) -> list[Point]:
    if math.dist(start, end) < SAME_POINT:
        return [start]
    line = np.vstack([start, middle, end])
    line = line[np.append(True, np.hypot(*np.diff(line, axis=0).T) > SAME_POINT)]
    along = np.diff(line, axis=0)
    bends = abs(np.diff(np.arctan2(along[:, 1], along[:, 0]))) > STRAIGHT
    return [(x, y) for x, y in line[np.concatenate([[True], bends, [True]])].tolist()]
