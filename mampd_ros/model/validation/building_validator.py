"""Checks a plan against doors, lifts and guarded zones, from true bodies on their trajectories."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from mampd_ros.model.building.fittings import DOOR, Gate, Lift
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.grid import Array
from mampd_ros.model.plan import Plan, RobotPlan
from mampd_ros.model.validation.outlines import Outlines

SAMPLE, SAMPLED_TURN = 0.05, 0.1  # metres and radians between two poses that are tested
GRAZE, SAME_TIME = 2e-3, 1e-3  # metres; seconds
PAUSE = 1.0  # seconds that a robot may stand still where it should not stop, for each of its turns
TURNS_AT_ONCE = 3  # of a body that has a facing: out of its line, round, and into the next


class Stay(NamedTuple):
    """Of one robot in one gate. Its poses are rows of seconds, x, y and yaw."""

    robot: int
    poses: Array
    is_last: bool

    @property
    def begin(self) -> float:
        return float(self.poses[0, 0])

    @property
    def end(self) -> float:
        return math.inf if self.is_last else float(self.poses[-1, 0])

    @property
    def are_still(self) -> Array:
        """From each pose to the next."""
        return np.asarray((abs(np.diff(self.poses[:, 1:], axis=0)) < 1e-9).all(axis=1))


def has_sound_levels(robot: RobotPlan, sheet: Sheet) -> bool:
    if not sheet.has_levels or robot.trajectory is None:
        return not robot.levels
    times, rows = [time for time, _ in robot.levels], robot.trajectory[:, 0]
    are_rows = all(abs(rows - time).min() < 1e-5 for time in times)
    is_in_order = times[:1] == [0.0] and all(one < other for one, other in pairwise(times))
    return are_rows and is_in_order and all(name in sheet.names for _, name in robot.levels)


def building_faults(plan: Plan) -> Iterator[str]:
    """For a plan on the sheet."""
    building, timed = plan.problem.building, plan.problem.timed
    if timed is None or not building.bears_on_plans:
        return
    outlines = Outlines([timed.body_of(robot.kind) for robot in plan.problem.robots])
    poses = [_poses_of(robot, building.sheet) for robot in plan.robots]
    rides = [len(robot.levels[1:]) for robot in plan.robots]
    for number, gate in enumerate(building.gates):
        stays = [at for robot, own in enumerate(poses) for at in _stays(gate, robot, own, outlines)]
        stays.sort(key=lambda stay: stay.begin)
        yield from _crowding_faults(plan, gate, stays)
        if number < len(building.lifts):
            yield from _lift_faults(plan, building.lifts[number], stays, outlines, rides)
        for stay in stays:
            yield from _stay_faults(plan, gate, stay)
    for robot in (robot for robot, left in zip(plan.robots, rides) if left):
        yield f"{robot.name} changes its level where it has no lift"


def _poses_of(robot: RobotPlan, sheet: Sheet) -> Array:
    assert robot.trajectory is not None
    rows = np.column_stack([robot.trajectory[:, :3], np.unwrap(robot.trajectory[:, 3])])
    change = np.diff(rows, axis=0)
    parts = np.maximum(np.hypot(*change[:, 1:3].T) / SAMPLE, abs(change[:, 3]) / SAMPLED_TURN)
    parts = np.where(np.diff(sheet.levels_at(rows[:, 1:3])), 1, np.ceil(parts).clip(1)).astype(int)
    row = np.repeat(np.arange(len(parts)), parts)
    shares = (np.arange(len(row)) - (np.cumsum(parts) - parts)[row]) / parts[row]
    return np.vstack([rows[row] + shares[:, None] * change[row], rows[-1]])


def _stays(gate: Gate, robot: int, poses: Array, outlines: Outlines) -> Iterator[Stay]:
    make = shapely.Polygon if gate.is_polygon else shapely.LineString
    shape = shapely.GeometryCollection(
        [make(at) if len(set(at)) > 1 else shapely.Point(at[0]) for at in gate.outlines]
    )
    left, bottom, right, top = shape.bounds
    reach = gate.reach + outlines.radii[robot] + outlines.arms[robot]
    near = np.flatnonzero(
        (
            (poses[:, 1:3] > (left - reach, bottom - reach))
            & (poses[:, 1:3] < (right + reach, top + reach))
        ).all(axis=1)
    )
    if gate.by_body:
        bodies, least = (
            outlines.at(np.full(len(near), robot), poses[near, 1:]),
            outlines.radii[robot],
        )
    else:
        bodies, least = shapely.points(poses[near, 1:3]), 0.0
    inside = near[shapely.distance(shape, bodies) <= max(least + gate.reach - GRAZE, 0.0)]
    for own in np.split(inside, 1 + np.flatnonzero(np.diff(inside) > 1)) if len(inside) else ():
        yield Stay(robot, poses[own], own[-1] == len(poses) - 1)


def _crowding_faults(plan: Plan, gate: Gate, stays: list[Stay]) -> Iterator[str]:
    inside: list[Stay] = []
    for stay in stays if gate.most else ():
        inside = [*(other for other in inside if other.end > stay.begin + SAME_TIME), stay]
        if len(inside) > (gate.most or 0):
            name = plan.robots[stay.robot].name
            yield f"{name} enters {gate.words} at {stay.begin:.2f} s, although that is full"


def _stay_faults(plan: Plan, gate: Gate, stay: Stay) -> Iterator[str]:
    problem, robot = plan.problem, plan.robots[stay.robot]
    begins, ends, are_still = stay.poses[:-1, 0], stay.poses[1:, 0], stay.are_still
    drives = np.diff(stay.poses[:, 1:3], axis=0).any(axis=1)
    if (
        gate.role == DOOR
        and not problem.handover
        and (begins[drives] < gate.open_time - SAME_TIME).any()
    ):
        yield f"{robot.name} drives through {gate.words} before that can be open"
    if not gate.no_stopping or problem.timed is None:
        return
    is_oriented = problem.timed.body_of(problem.robots[stay.robot].kind).is_oriented
    most = (PAUSE + 3 * problem.step_seconds) * (TURNS_AT_ONCE if is_oriented else 1)
    stops = [
        0.0,
        *(
            event[-1] * problem.step_seconds
            for event in (*robot.picks, *robot.drops, *robot.actions)
        ),
    ]
    places = np.cumsum(drives)
    inside = [time for time in stops if len(ends) and stay.begin - SAME_TIME <= time <= ends[-1]]
    busy = places[np.searchsorted(ends, np.subtract(inside, SAME_TIME))]
    waits = np.bincount(places, (ends - begins) * (are_still & ~np.isin(places, busy)))
    for place in np.flatnonzero(waits > most)[:1]:
        yield f"{robot.name} stops in {gate.words} at {begins[places == place][-1]:.2f} s"


def _lift_faults(
    plan: Plan, lift: Lift, stays: list[Stay], outlines: Outlines, rides: list[int]
) -> Iterator[str]:
    """Takes those of the robots' `rides` off that are made in it."""
    building = plan.problem.building
    floor, free_at = 0, -math.inf if plan.problem.handover else 0.0
    for stay in stays:
        name, times = plan.robots[stay.robot].name, stay.poses[:, 0]
        levels = building.sheet.levels_at(stay.poses[:, 1:3])
        floors = [building.floor_of(lift, level) or 0 for level in levels.tolist()]
        first = lift.door_time if free_at == 0 else 0.0
        if stay.begin < free_at + max(lift.ride_time(floor, floors[0]), first) - SAME_TIME:
            yield f"{name} enters the lift {lift.name} at {stay.begin:.2f} s, before it is there"
        for row in np.flatnonzero(np.diff(levels)).tolist():
            rides[stay.robot] -= 1
            moved = np.flatnonzero(
                (abs(np.diff(stay.poses[: row + 1, 1:3], axis=0)) > 1e-9).any(axis=1)
            )
            since = times[moved[-1] + 1 if len(moved) else 0]
            if times[row + 1] - since < lift.ride_time(floors[row], floors[row + 1]) - SAME_TIME:
                yield f"the ride of {name} in the lift {lift.name} at {since:.2f} s is too short"
            if not _is_inside(lift, lift.cabins[floors[row]], stay, row, outlines):
                yield f"{name} does not fit into the lift {lift.name} at {since:.2f} s"
        floor, free_at = floors[-1], stay.end


def _is_inside(
    lift: Lift, middle: tuple[float, float], stay: Stay, row: int, outlines: Outlines
) -> bool:
    if lift.size is None:
        return True
    body = outlines.at(np.array([stay.robot]), stay.poses[row : row + 1, 1:])[0]
    room = shapely.Polygon(lift.outline_at(middle)).buffer(GRAZE - outlines.radii[stay.robot])
    return bool(room.contains(body))
