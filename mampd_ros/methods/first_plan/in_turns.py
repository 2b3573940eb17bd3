"""Paths on which robots take turns at a station, first come, first served.

If whole routes are planned one after another, the first robot visits a station at its own pace, and
leaves gaps that are too short for any other. A station at the end of a single lane then stands
empty half of the time. So here all routes grow together, by one visit in each round.
"""

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.routes import Routes, copy_of, measure_all
from mampd_ros.methods.solving.run import Run
from mampd_ros.methods.solving.solution import Solution
from mampd_ros.pathfinding.multi_robot.prioritised import find_patiently, plan_in_turn
from mampd_ros.pathfinding.shared.workspace import Workspace

MOST_RESCUES = 2  # of a robot that finds no way; they are slow, and more mean that turns do not fit
MOST_ROUNDS = 8  # each plans all earlier visits again, so the rest comes at once


def dead_end_stations(run: Run) -> Array:
    """Their locations."""
    instance, first = run.instance, run.instance.graph.first
    stations = np.arange(len(instance.items) + 2 * len(instance.robots), len(instance.locations))
    if run.ways is not None:
        return stations[run.ways.depths[instance.locations["vertex"][stations]] > 0]
    vertices, degrees = instance.locations["vertex"][stations], np.diff(first)
    ends = stations[degrees[vertices] == 1]
    return ends[degrees[instance.graph.target[first[instance.locations["vertex"][ends]]]] == 2]


def paths_in_turns(run: Run, whole: Routes, stations: Array, budget: Budget) -> Solution | None:
    """Those nearest to such a station go first, for they may be in the way of all others."""
    space, instance = run.workspace(copy_of(whole)), run.instance
    ends = []
    for robot, count in enumerate(whole.count.tolist()):
        visits = np.flatnonzero(np.isin(whole.locations[robot, : count + 1], stations))
        ends.append(sorted({min(1, count), *visits[:MOST_ROUNDS].tolist(), count}))
        _cut(space, whole, robot, ends[-1][0])
    nearness = instance.into[np.ix_(stations, instance.robots["start"])].min(axis=0)
    if not plan_in_turn(space, budget, order=np.argsort(nearness, kind="stable")):
        return None
    movable, rescues = space.gatekeepers(), MOST_RESCUES
    for turn in range(1, max(map(len, ends))):
        growing = [robot for robot, own in enumerate(ends) if turn < len(own)]
        for robot in sorted(growing, key=lambda r: space.paths.served[r, space.routes.count[r]]):
            space.lift(robot)
            _cut(space, whole, robot, ends[robot][turn])
            if not budget.over and find_patiently(space, robot, movable):
                space.reserve(robot)
            elif rescues and plan_in_turn(space, budget, resume=True):
                rescues -= 1
            else:
                return None
    return Solution.of(space) if plan_in_turn(space, budget, resume=True) else None


def _cut(space: Workspace, whole: Routes, robot: int, count: int) -> None:
    """Give the robot the first so many stops of its route, and then its depot."""
    routes = space.routes
    routes.locations[robot], routes.count[robot] = whole.locations[robot], count
    routes.locations[robot, count + 1] = whole.locations[robot, whole.count[robot] + 1]
    measure_all(space.instance, routes)
