"""Routes with their paths, and how they become a plan."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import NOBODY, OWN_DEPOT, Instance
from mampd_ros.kernels.routes import Routes, copy_of
from mampd_ros.kernels.ways import Ways
from mampd_ros.methods.solving.trajectories import timed_robot_plan
from mampd_ros.model.plan import RobotPlan, StopEvent
from mampd_ros.model.problem import MAKESPAN, Problem
from mampd_ros.pathfinding.shared.workspace import Track, Workspace


class Solution(NamedTuple):
    routes: Routes
    tracks: list[Track]

    @staticmethod
    def of(space: Workspace) -> "Solution":
        return Solution(copy_of(space.routes), [space.track(r) for r in range(space.fleet)])

    @property
    def arrivals(self) -> Array:
        return np.array([track.arrival for track in self.tracks])


def drop_positions(instance: Instance, routes: Routes) -> Iterator[tuple[int, int, int]]:
    """For each item: its robot, its number, and the position of its drop in the route."""
    count = len(instance.items)
    goal = instance.items["destination"].tolist()
    carried = defaultdict(list)
    for item in np.flatnonzero(instance.items["carrier"] != NOBODY).tolist():
        carried[int(instance.items["carrier"][item])].append(item)
    for robot, depot in enumerate(instance.robots["depot"].tolist()):
        bound_for = defaultdict(list)
        for index, location in enumerate([*carried[robot], *routes.stops(robot), depot]):
            if location < count:
                bound_for[depot if goal[location] == OWN_DEPOT else goal[location]].append(location)
            for item in bound_for.pop(location, ()):
                yield robot, item, index + 1 - len(carried[robot])


def objective_value(
    instance: Instance, routes: Routes, objective: str, tracks: list[Track] | None = None
) -> int:
    """The cost of any routes: with their paths, or else with collisions ignored."""
    arrivals = routes.length if tracks is None else np.array([track.arrival for track in tracks])
    if objective != "ttd":
        return int(arrivals.max() if objective == MAKESPAN else arrivals.sum())
    offset = int(instance.items["direct"].sum())
    if routes.count.sum() == len(instance.items) and (routes.owner != NOBODY).all():
        return int(routes.count @ arrivals) - offset  # one trip each
    if tracks is None:
        dwell = instance.locations["dwell"][routes.locations]
        steps = instance.into[routes.locations[:, 1:], routes.locations[:, :-1]] + dwell[:, :-1]
        served = np.cumsum(np.column_stack([instance.robots["ready"], steps]), axis=1)
    else:
        served = np.array([track.served for track in tracks])
    served[np.arange(len(served)), routes.count + 1] = arrivals
    return sum(int(served[r, at]) for r, _, at in drop_positions(instance, routes)) - offset


def robot_plans(
    problem: Problem, instance: Instance, ways: Ways | None, solution: Solution
) -> tuple[RobotPlan, ...]:
    routes, cells = solution.routes, np.argwhere(problem.grid.free)
    drops = defaultdict(list)
    for robot, item, position in drop_positions(instance, routes):
        track = solution.tracks[robot]
        step = track.arrival if position > routes.count[robot] else int(track.served[position])
        drops[robot].append(StopEvent(item, step))
    plans = []
    for robot, (given, track) in enumerate(zip(problem.robots, solution.tracks)):
        stops = zip(routes.stops(robot), track.served[1:].tolist())
        picks = tuple(
            StopEvent(location, step) for location, step in stops if location < len(problem.items)
        )
        events = picks, tuple(drops[robot])
        if ways is None:
            plans.append(RobotPlan(given.name, cells[track.moves], *events))
        else:
            yaws = zip(track.served[1:].tolist(), ways.yaws[routes.stops(robot)].tolist())
            plans.append(timed_robot_plan(problem, ways, robot, track, list(yaws), events))
    return tuple(plans)
