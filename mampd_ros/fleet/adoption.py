"""Turns a plan into itineraries, which take over where the released pieces end."""

from typing import NamedTuple

import numpy as np

from mampd_ros.fleet import timing
from mampd_ros.fleet.book import OrderBook
from mampd_ros.fleet.dispatch import Part
from mampd_ros.fleet.orders import WAITING, Task
from mampd_ros.fleet.robots import FleetRobot, Waypoint
from mampd_ros.fleet.stops import DROP, PICK, Stop
from mampd_ros.fleet.warden import Warden
from mampd_ros.model.plan import Plan, RobotPlan


class Visit(NamedTuple):
    step: int  # at which the plan has the robot enter the waypoint
    robot: FleetRobot
    waypoint: Waypoint


def adopt(warden: Warden, part: Part, plan: Plan, start: float) -> None:
    """Replace everything after the released pieces. Nothing new begins before `start`."""
    handling, problem = warden.handling, part.problem
    replanned = set(part.tasks)
    for robot in part.robots:
        handling.unplan_later_stops(robot, replanned)
        warden.traffic.cut_back(robot)
    visits: list[Visit] = []
    for robot, path in zip(part.robots, plan.robots):
        own = _visits(part, robot, path)
        _add_stops(handling.book, part, robot, path, own, start)
        visits += own
    visits.sort(key=lambda visit: visit.step)
    for visit in visits:
        warden.traffic.extend(visit.robot, visit.waypoint)
    headway = (problem.safety_steps - 1) * problem.step_seconds
    order = (visit.robot for visit in visits)
    timing.stamp_plans(part.robots, order, handling.body, start, headway)
    for robot in part.robots:
        stops = [stop for waypoint in robot.itinerary for stop in waypoint.stops]
        robot.work.trips = _trips(stops)
        for stop in (stop for stop in stops if stop.kind == DROP):
            handling.book.assign(stop.task, robot.name, stop.time + handling.body.drop_time)
        warden.changes.replanned.add(robot)
        warden.changes.announce(robot)


def _visits(part: Part, robot: FleetRobot, path: RobotPlan) -> list[Visit]:
    """One for each move; waits are implied by the order of the visits."""
    steps = np.flatnonzero(np.diff(path.path, axis=0).any(axis=1)) + 1
    places = path.path[steps]
    points = part.problem.grid.points(places)
    return [
        Visit(step, robot, Waypoint((row, column), (x, y)))
        for step, (row, column), (x, y) in zip(steps.tolist(), places.tolist(), points.tolist())
    ]


def _add_stops(
    book: OrderBook,
    part: Part,
    robot: FleetRobot,
    path: RobotPlan,
    visits: list[Visit],
    start: float,
) -> None:
    picked_at = dict(path.picks)
    steps = [visit.step for visit in visits]
    for step, kind, item in _events(path):
        task = part.tasks[item]
        moves = int(np.searchsorted(steps, step, side="right"))
        waypoint = visits[moves - 1].waypoint if moves else robot.itinerary[robot.released]
        is_called_off = task.job.ended and not task.is_pinned  # while the plan was being made
        if task.state == WAITING and is_called_off and item in picked_at:
            book.assign(task, None)
        elif task.is_open:
            waypoint.stops.append(Stop(kind, task, waypoint.point, start))


def _events(path: RobotPlan) -> list[tuple[int, str, int]]:
    """Step, kind and item. Within a step, a robot first unloads what came from elsewhere, then
    picks, and then unloads what it has just picked."""
    picked_at = dict(path.picks)
    brought = [(step, DROP, item) for item, step in path.drops if picked_at.get(item) != step]
    picks = [(step, PICK, item) for item, step in path.picks]
    passing = [(step, DROP, item) for item, step in path.drops if picked_at.get(item) == step]
    return sorted(brought + picks + passing, key=lambda event: event[0])


def _trips(stops: list[Stop]) -> list[list[Task]]:
    """A new trip begins with the first pick after a drop."""
    trips: list[list[Task]] = []
    previous = DROP
    for stop in stops:
        if not trips or (stop.kind == PICK and previous == DROP):
            trips.append([])
        if stop.task not in trips[-1]:
            trips[-1].append(stop.task)
        previous = stop.kind
    return trips
