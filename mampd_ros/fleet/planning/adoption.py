"""Turns a plan into itineraries, which take over where the released pieces end."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from mampd_ros.fleet.planning.problem_builder import Part
from mampd_ros.fleet.requests.orders import WAITING
from mampd_ros.fleet.robots import stamps
from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stops import DROP, PICK, Stop
from mampd_ros.model.plan import Plan, RobotPlan
from mampd_ros.model.problem import Problem


class Visit(NamedTuple):
    step: float  # at which the plan has the robot enter the waypoint, or on its way there
    robot: FleetRobot
    waypoint: Waypoint


def adopt(
    interlock: Interlock, part: Part, plan: Plan, start: float, tick: int | None = None
) -> None:
    """Replace everything after the released pieces. Nothing new begins before `start`.

    For an insertion, `tick` is where its step 0 lies in the last whole plan.
    """
    handling, problem = interlock.handling, part.problem
    replanned = set(part.tasks)
    assert interlock.site is not None
    for robot in part.robots:
        robot.piece[-1].arrive += stamps.braking_left(robot, interlock.site, interlock.measured)
        handling.unplan_later_stops(robot, replanned)
        interlock.traffic.cut_back(robot)
    visits: list[Visit] = []
    for robot, path, ready in zip(part.robots, plan.robots, problem.ready):
        own = [Visit(step, robot, at) for step, at in waypoints_of(problem, path, start)]
        _add_stops(handling.book, part, robot, path, own, start)
        if problem.timed:
            _take_departures(robot, path, own, start)
            _take_ticks(problem, robot, path, own, ready, tick)
        visits += own
    visits.sort(key=lambda visit: visit.step)
    for visit in visits:
        interlock.traffic.extend(visit.robot, visit.waypoint, visit.step + (tick or 0))
    if not problem.timed:
        headway = (problem.safety_steps - 1) * problem.step_seconds
        order = (visit.robot for visit in visits)
        stamps.stamp_plans(part.robots, order, handling.body, start, headway)
    for robot in part.robots:
        robot.itinerary[-1].leave = stamps.done_at(robot.itinerary[-1], handling.body)
        stops = [stop for waypoint in robot.itinerary for stop in waypoint.stops]
        for stop in (stop for stop in stops if stop.kind == DROP):
            handling.book.assign(stop.task, robot.name, stop.time + handling.body.drop_time)
        interlock.changes.replanned.add(robot)
        interlock.changes.announce(robot)


def waypoints_of(problem: Problem, path: RobotPlan, start: float) -> list[tuple[float, Waypoint]]:
    """One for each move or piece, after its step. Waits are implied by the order of those."""
    if problem.timed is None or path.pieces is None:
        steps = np.flatnonzero(np.diff(path.path, axis=0).any(axis=1)) + 1
        cells, points = path.path[steps].tolist(), problem.grid.points(path.path[steps]).tolist()
        return [
            (step, Waypoint(tuple(cell), (x, y)))
            for step, cell, (x, y) in zip(steps.tolist(), cells, points)
        ]
    roadmap, edges = problem.timed.roadmap, path.pieces["edge"].astype(int)
    ways = zip(
        *(column[edges].tolist() for column in (roadmap.lanes, roadmap.headings, roadmap.limits))
    )
    waypoints = []
    for (_, x, y, leave, arrive, first, last), (lane, yaw, limit) in zip(
        path.pieces.tolist(), ways
    ):
        waypoint = Waypoint((x, y, lane), (x, y), start + arrive, start + arrive, yaw, [], limit)
        waypoint.ticks = int(first), int(last)
        waypoints.append(((leave + arrive) / 2 / problem.step_seconds, waypoint))
    return waypoints


def _take_departures(robot: FleetRobot, path: RobotPlan, visits: list[Visit], start: float) -> None:
    assert path.pieces is not None
    waypoints = [robot.piece[-1], *(visit.waypoint for visit in visits)]
    for waypoint, leave in zip(waypoints, path.pieces["leave"].tolist()):
        waypoint.leave = max(start + leave, waypoint.arrive)


def _take_ticks(
    problem: Problem,
    robot: FleetRobot,
    path: RobotPlan,
    visits: list[Visit],
    ready: int,
    tick: int | None,
) -> None:
    """Note the plan's ticks on the waypoints, for later insertions."""
    zero, takeover = tick or 0, robot.piece[-1]
    if tick is None:  # a whole plan was told of the released pieces, and counts from 0
        for waypoint in robot.piece:
            waypoint.ticks, waypoint.is_rest = (0, waypoint.held_until), False
    takeover.done_tick, takeover.is_rest = zero + ready, True
    waypoints = [takeover, *(visit.waypoint for visit in visits)]
    for waypoint in waypoints[1:]:
        first, last = waypoint.ticks
        waypoint.ticks, waypoint.done_tick = (zero + first, zero + last), zero + last
        waypoint.is_rest = bool(waypoint.stops) or waypoint.leave > waypoint.arrive + 1e-6
    steps = [visit.step for visit in visits]
    for events, dwell in ((path.picks, problem.pick_steps), (path.drops, problem.drop_steps)):
        for _, step in events:
            waypoint = waypoints[bisect_right(steps, step)]
            waypoint.done_tick = max(waypoint.done_tick, zero + step + dwell)


def _add_stops(
    book: OrderBook,
    part: Part,
    robot: FleetRobot,
    path: RobotPlan,
    visits: list[Visit],
    start: float,
) -> None:
    picked_at, problem = dict(path.picks), part.problem
    steps = [visit.step for visit in visits]
    for step, kind, item in _events(path):
        task, moves = part.tasks[item], bisect_right(steps, step)
        waypoint = visits[moves - 1].waypoint if moves else robot.itinerary[robot.released]
        is_called_off = task.job.ended and not task.is_pinned  # while the plan was being made
        if task.state == WAITING and is_called_off and item in picked_at:
            book.assign(task, None)
        elif task.is_open:
            time = start + step * problem.step_seconds if problem.timed else start
            yaw = book.yaw_of(task, kind == PICK)
            waypoint.stops.append(Stop(kind, task, waypoint.point, time, yaw))


def _events(path: RobotPlan) -> list[tuple[int, str, int]]:
    """Step, kind and item. Within a step, a robot first unloads what came from elsewhere, then
    picks, and then unloads what it has just picked."""
    picked_at = dict(path.picks)
    brought = [(step, DROP, item) for item, step in path.drops if picked_at.get(item) != step]
    picks = [(step, PICK, item) for item, step in path.picks]
    passing = [(step, DROP, item) for item, step in path.drops if picked_at.get(item) == step]
    return sorted(brought + picks + passing, key=lambda event: event[0])
