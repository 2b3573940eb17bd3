"""Checks one robot's trajectory under the timed model, from its rows alone."""

import math
from collections.abc import Iterator

import numpy as np

from mampd_ros.model.grid import Array
from mampd_ros.model.order import DROP, PICK
from mampd_ros.model.plan import RobotPlan
from mampd_ros.model.problem import Problem, Spot, Timed
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.model.scenario import Body

SAME_POINT = 1e-5  # metres
SAME_ANGLE = 1e-4  # radians
SAME_TIME = 1e-5  # seconds
DRIVEN_THROUGH = 0.05  # radians
STANDING = 1e-12  # metres between two rows


def is_well_formed(robot: RobotPlan, timed: Timed) -> bool:
    rows, vertices = robot.trajectory, robot.vertices
    if rows is None or vertices is None or not len(rows) or not len(vertices):
        return False
    is_on_roadmap = vertices.min() >= 0 and vertices.max() < len(timed.roadmap.points)
    is_in_order = rows[0, 0] == 0 and (np.diff(rows[:, 0]) > 0).all()
    return bool(is_on_roadmap and is_in_order and np.isfinite(rows).all())


def _angles(one: Array | float, other: Array | float) -> Array:
    return np.abs((np.subtract(other, one) + math.pi) % math.tau - math.pi)


def positions_at(rows: Array, seconds: Array) -> Array:
    return np.column_stack([np.interp(seconds, rows[:, 0], rows[:, axis]) for axis in (1, 2)])


def stays_on(rows: Array, spot: Spot, begin: float, end: float) -> bool:
    """Whether the robot stands there all that time, facing the spot's yaw if it has one."""
    first, last = np.searchsorted(rows[:, 0], (begin, end))
    rows = rows[max(first - 1, 0) : last + 1]
    times = rows[:, 0].clip(begin, end)
    if np.hypot(*(positions_at(rows, times) - spot.point).T).max() > SAME_POINT:
        return False
    if spot.yaw is None:
        return True
    yaws = np.interp(times, rows[:, 0], np.unwrap(rows[:, 3]))
    return bool(_angles(yaws, spot.yaw).max() <= SAME_ANGLE)


def trajectory_faults(problem: Problem, index: int, robot: RobotPlan) -> Iterator[str]:
    timed, given, rows = problem.timed, problem.robots[index], robot.trajectory
    assert timed and given.start_spot and given.depot_spot and rows is not None
    if not stays_on(rows, given.start_spot, 0.0, problem.ready[index] * problem.step_seconds):
        yield f"{robot.name} does not begin on its start"
    if math.dist(rows[-1, 1:3], given.depot_spot.point) > SAME_POINT:
        yield f"{robot.name} does not end on its depot"
    if abs(rows[-1, 0] - robot.arrival * problem.step_seconds) > SAME_TIME:
        yield f"the trajectory of {robot.name} does not end at its arrival"
    where = positions_at(rows, np.arange(len(robot.path)) * problem.step_seconds)
    if abs(problem.grid.points(robot.path) - where).max() > problem.grid.spacing / 2 + SAME_POINT:
        yield f"the path and the trajectory of {robot.name} are not the same places"
    stances = timed.roadmap.stances
    if stances and (stances.kinds[robot.vertices] != given.kind).any():
        yield f"{robot.name} drives on the ways of another kind"
    body = timed.body_of(given.kind)
    tops = np.full(len(rows) - 1, body.max_speed)
    if body.slowness > 1:
        middles = (rows[:-1, 0] + rows[1:, 0]) / 2
        tops[_loads_at(problem, index, robot, middles) > 0] = body.top_speed(is_loaded=True)
    assert robot.vertices is not None
    levels_at, vertices = timed.building.sheet.levels_at, robot.vertices
    leaps, rides = (
        1 + np.flatnonzero(np.diff(levels_at(at)))
        for at in (rows[:, 1:3], timed.roadmap.points[vertices])
    )
    if (
        len(leaps) != len(rides)
        or (timed.roadmap.edges_between(vertices[rides - 1], vertices[rides]) < 0).any()
    ):
        yield f"{robot.name} changes its level where it has no lift"
        return
    for own, way, speeds in zip(
        np.split(rows, leaps), np.split(vertices, rides), np.split(tops, leaps)
    ):
        for fault, seconds in _motion_faults(timed.roadmap, body, speeds[: len(own) - 1], own, way):
            yield f"{robot.name} {fault} at {seconds:.2f} s"


def _loads_at(problem: Problem, index: int, robot: RobotPlan, seconds: Array) -> Array:
    changes = [(t, 1) for _, t in robot.picks] + [(t, -1) for _, t in robot.drops]
    for item, leg, step in robot.actions:
        terms = problem.items[item].terms
        action = terms.legs[leg].do if terms else None
        changes.append((step, (action == PICK) - (action == DROP)))
    changes.sort(key=lambda change: (change[0], -change[1]))
    loads = [sum(item.carrier == index for item in problem.items)]
    for _, change in changes:
        loads.append(max(loads[-1] + change, 0))
    times = [step * problem.step_seconds for step, _ in changes]
    return np.array(loads)[np.searchsorted(times, seconds)]


def _motion_faults(
    roadmap: Roadmap, body: Body, tops: Array, rows: Array, vertices: Array
) -> Iterator[tuple[str, float]]:
    """Each kind of fault, with the time at which it first happens. `tops` are speeds, by row."""
    change = np.diff(rows, axis=0)
    span, metres = change[:, 0], np.hypot(change[:, 1], change[:, 2])
    edges = roadmap.edges_between(vertices[:-1], vertices[1:])
    driven = np.concatenate([[0.0], np.cumsum(metres)])
    marks = np.concatenate([[0.0], np.cumsum(roadmap.lengths[edges[edges >= 0]])])
    if (edges < 0).any() or abs(driven[-1] - marks[-1]) > 10 * SAME_POINT:
        yield "does not keep to the roadmap's edges", 0.0
        return
    corners = roadmap.points[vertices]
    due = np.column_stack([np.interp(driven, marks, corners[:, axis]) for axis in (0, 1)])
    faults = {
        "is off the roadmap": np.hypot(*(due - rows[:, 1:3]).T) > 10 * SAME_POINT,
        "turns too fast": _angles(rows[:-1, 3], rows[1:, 3])
        > body.max_turn_rate * (span + SAME_TIME) + SAME_ANGLE,
    }
    if len(edges):
        on = edges[np.searchsorted(marks[1:-1], (driven[:-1] + driven[1:]) / 2)]
        along = roadmap.points[roadmap.targets[on]] - roadmap.points[roadmap.sources[on]]
        moves, heading = metres > STANDING, np.arctan2(along[:, 1], along[:, 0])
        reverses = (_angles(rows[:-1, 3], heading) > math.pi / 2) & (body.reverse_speed > 0)
        top_speed = np.minimum(roadmap.limits[on], tops)
        top_speed[reverses] = top_speed[reverses].clip(max=body.reverse_speed)
        facing = heading + math.pi * reverses
        askew = np.maximum(_angles(rows[:-1, 3], facing), _angles(rows[1:, 3], facing))
        faults["drives too fast"] = metres > top_speed * (span + SAME_TIME)
        faults["drives sideways"] = moves & (askew > DRIVEN_THROUGH + SAME_ANGLE)
        faults["accelerates too hard"] = _is_too_sudden(
            span, metres, heading, body.max_acceleration
        )
    for fault, is_there in faults.items():
        if is_there.any():
            yield fault, float(rows[is_there.argmax(), 0])


def _is_too_sudden(span: Array, metres: Array, heading: Array, rate: float) -> Array:
    """For each row: whether no speed there fits the mean speeds before it and after it."""
    moves, mean = metres > STANDING, metres / span
    slack = np.where(moves, rate * span / 2 + SAME_TIME * (rate + mean / span), 0.0)
    least, most = np.pad(mean - slack, 1), np.pad(mean + slack, 1)
    least, most = np.maximum(least[:-1], least[1:]), np.minimum(most[:-1], most[1:])
    is_corner = _angles(heading[:-1], heading[1:]) > DRIVEN_THROUGH + SAME_ANGLE
    return least > np.where(np.pad(is_corner, 1), 0.0, most)
