"""Large neighbourhood search on collision-free plans, in which items change robots too.

A step changes a few routes or none, lifts those robots and some that are in their way, and plans
them again round all the others (as in MAPF-LNS, Li et al. 2021). It is judged by the true cost,
with simulated annealing. Routes that cannot pay even without collisions cost no path search.
"""

import math
from typing import Any, NamedTuple

from mampd_ros.kernels.compiling import (
    by_type,
    helper,
    inline,
    kernel,
    random_below,
    random_unit,
    shuffle,
    wide,
)
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import Routes, route_cost, weight
from mampd_ros.methods.repair.blockers import blocker_of
from mampd_ros.pathfinding.shared import reservations
from mampd_ros.pathfinding.steps import sipp
from mampd_ros.pathfinding.steps.sipp import Rules
from mampd_ros.pathfinding.timed import bookings
from mampd_ros.pathfinding.timed.bookings import Motions
from mampd_ros.pathfinding.timed.timed_search import find_timed_path
from mampd_ros.routing.moves.editing import Edit, keep, touch, touched_robots, undo
from mampd_ros.routing.one_trip.annealing import change_routes

MOST_STRINGS = 3
LONGEST_STRING = 4
ROUTE_SHARE = 0.9
MOST_BLOCKERS = 3
TOURNAMENT = 2

find_path = by_type(Motions, find_timed_path, sipp.find_path)
reserve = by_type(Motions, bookings.book, reservations.reserve)
lift = by_type(Motions, bookings.unbook, reservations.lift)
copy_path = by_type(Motions, bookings.copy_motion, reservations.copy_path)


class RepairState(NamedTuple):
    """`paths`, `table` and `search` are those of either model's workspace."""

    routes: Routes
    paths: Any
    table: Any
    search: Any
    edit: Edit
    old_paths: Any  # those of the touched robots


@inline
def _delay(state: RepairState, robot: int) -> int:
    return state.paths.arrival[robot] - state.routes.length[robot]


@inline
def _pick_robot(state: RepairState) -> int:
    """A random robot; a delayed one is likelier."""
    random, fleet = state.edit.random, len(state.routes.count)
    robot = random_below(random, fleet)
    for _ in range(TOURNAMENT):
        rival = random_below(random, fleet)
        robot = rival if _delay(state, robot) == 0 else robot
    return robot


@inline
def _same_route(routes: Routes, before: Routes, robot: int) -> bool:
    for position in range(1, routes.count[robot] + 2):
        if routes.locations[robot, position] != before.locations[robot, position]:
            return False
    return routes.count[robot] == before.count[robot]


@helper
def forget_unchanged(routes: Routes, edit: Edit) -> None:
    kept = 0
    for robot in touched_robots(edit):
        if _same_route(routes, edit.before, robot):
            edit.robots[robot].touched = False
        else:
            edit.touched[kept] = robot
            kept += 1
    edit.state[0].touched = kept


@inline
def _slack(instance: Instance, state: RepairState) -> int:
    """By how much the touched robots' old true cost exceeds their new cost without collisions."""
    slack = 0
    for robot in touched_robots(state.edit):
        slack += weight(instance, state.edit.before.count[robot]) * state.paths.arrival[robot]
        slack -= route_cost(instance, state.routes, robot)
    return slack


@helper
def lift_touched(state: RepairState) -> None:
    for robot in touched_robots(state.edit):
        copy_path(state.paths, state.old_paths, robot)
        lift(state.table, state.paths, robot)


@helper
def restore_touched(instance: Instance, state: RepairState) -> None:
    for robot in touched_robots(state.edit):
        if state.table.placed[robot]:
            lift(state.table, state.paths, robot)
    for robot in touched_robots(state.edit):
        copy_path(state.old_paths, state.paths, robot)
        reserve(state.table, state.paths, robot, instance.safety_steps)


@helper
def add_blockers(instance: Instance, state: RepairState) -> None:
    """Touch some robots that are in the way of the touched ones, and draw the order of all."""
    routes, edit, random = state.routes, state.edit, state.edit.random
    movers = edit.state[0].touched
    for _ in range(random_below(random, wide(MOST_BLOCKERS + 1))):
        mover = edit.touched[random_below(random, edit.state[0].touched)]
        touch(routes, edit, blocker_of(instance, routes, state.table, edit, mover))
    shuffled = movers if random_unit(random) < 0.5 else edit.state[0].touched
    shuffle(random, edit.touched, wide(0), shuffled)


@helper
def _replan(instance: Instance, state: RepairState, rules: Rules, slack: int) -> int:
    """Plan the touched robots in order, spending `slack` on delays. Returns what is left of it,
    or a negative number after putting the old paths back."""
    routes, paths, table, safety = state.routes, state.paths, state.table, instance.safety_steps
    lift_touched(state)
    for robot in touched_robots(state.edit):
        load = weight(instance, routes.count[robot])
        latest = min(routes.length[robot] + slack // load, rules.latest) if load else rules.latest
        own = Rules(rules.earliest, latest, rules.lookback, rules.banned)
        if find_path(instance, routes, table, state.search, own, paths, robot) < 0:
            slack = -1
            break
        slack -= load * _delay(state, robot)
        reserve(table, paths, robot, safety)
    if slack < 0:
        restore_touched(instance, state)
    return slack


@kernel
def repair(
    instance: Instance, state: RepairState, rules: Rules, count: int, temperature: float
) -> None:
    routes, edit, random = state.routes, state.edit, state.edit.random
    for _ in range(count):
        tolerance = wide(-temperature * math.log(random_unit(random)))
        robot = _pick_robot(state)
        if routes.count[robot] and random_unit(random) < ROUTE_SHARE:
            item = wide(routes.locations[robot, 1 + random_below(random, routes.count[robot])])
            strings, longest = wide(MOST_STRINGS), wide(LONGEST_STRING)
            if not change_routes(instance, routes, edit, item, strings, longest):
                undo(routes, edit)
                continue
            forget_unchanged(routes, edit)
        else:
            touch(routes, edit, robot)
        if edit.state[0].touched == 0 or _slack(instance, state) + tolerance < 0:
            undo(routes, edit)
            continue
        add_blockers(instance, state)
        if _replan(instance, state, rules, _slack(instance, state) + tolerance) < 0:
            undo(routes, edit)
        else:
            keep(edit)
