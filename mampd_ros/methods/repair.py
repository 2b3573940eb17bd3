"""Large neighbourhood search on collision-free plans, in which items change robots too.

A step changes a few routes or none, lifts those robots and some that are in their way, and plans
them again round all the others (as in MAPF-LNS, Li et al. 2021). It is judged by the true cost,
with simulated annealing. Routes that cannot pay even without collisions cost no path search.
"""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import (
    Array,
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
from mampd_ros.pathfinding.reservations import (
    Paths,
    Reservations,
    copy_path,
    lift,
    reserve,
    visits_at,
)
from mampd_ros.pathfinding.sipp import Rules, Search, find_path
from mampd_ros.routing.annealing import change_routes
from mampd_ros.routing.editing import Edit, keep, touch, touched_robots, undo

MOST_STRINGS = 3
LONGEST_STRING = 4
ROUTE_SHARE = 0.9
MOST_BLOCKERS = 3
TOURNAMENT = 2


class State(NamedTuple):
    routes: Routes
    paths: Paths
    table: Reservations
    search: Search
    edit: Edit
    old_paths: Paths  # those of the touched robots


@inline
def _delay(state: State, robot: int) -> int:
    return state.paths.arrival[robot] - state.routes.length[robot]


@inline
def _pick_robot(state: State) -> int:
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
        if routes.places[robot, position] != before.places[robot, position]:
            return False
    return True


@inline
def _forget_unchanged(routes: Routes, edit: Edit) -> None:
    kept = 0
    for robot in touched_robots(edit):
        if _same_route(routes, edit.before, robot):
            edit.robots[robot].touched = False
        else:
            edit.touched[kept] = robot
            kept += 1
    edit.state[0].touched = kept


@helper
def _touch_blocker(instance: Instance, state: State, robot: int) -> None:
    """Walk a random shortest path through the robot's stops, and touch one robot that it meets."""
    routes, graph, random = state.routes, instance.graph, state.edit.random
    row = routes.places[robot, : routes.count[robot] + 2]
    here, step = wide(instance.places[row[0]].vertex), wide(instance.robots[robot].ready)
    chosen, met = robot, 0
    for stage in range(1, len(row)):
        goal = instance.places[row[stage]]
        to_goal = instance.distances[goal.row]
        while here != goal.vertex:
            there, ways = here, 0
            for edge in range(graph.first[here], graph.first[here + 1]):
                if to_goal[graph.target[edge]] < to_goal[here]:
                    ways += 1
                    there = graph.target[edge] if random_below(random, ways) == 0 else there
            step += 1
            stays = goal.dwell if there == goal.vertex else 0
            parks = stage == len(row) - 1 and there == goal.vertex
            for visit in visits_at(state.table, there):
                meets = visit.last >= step and (parks or visit.first <= step + stays)
                swaps = visit.last == step - 1 and visit.onward == here
                if (meets or swaps) and not state.edit.robots[visit.robot].touched:
                    met += 1
                    chosen = visit.robot if random_below(random, met) == 0 else chosen
            here = there
        step += goal.dwell
    touch(routes, state.edit, chosen)


@inline
def _slack(instance: Instance, state: State) -> int:
    """By how much the touched robots' old true cost exceeds their new cost without collisions."""
    slack = 0
    for robot in touched_robots(state.edit):
        slack += weight(instance, state.edit.before.count[robot]) * state.paths.arrival[robot]
        slack -= route_cost(instance, state.routes, robot)
    return slack


@helper
def _replan(instance: Instance, state: State, rules: Rules, slack: int) -> int:
    """Plan the touched robots in order, spending `slack` on delays. Returns what is left of it,
    or a negative number after putting the old paths back."""
    routes, paths, table, safety = state.routes, state.paths, state.table, instance.safety_steps
    group = touched_robots(state.edit)
    for robot in group:
        copy_path(paths, state.old_paths, robot)
        lift(table, paths, robot)
    for robot in group:
        load = weight(instance, routes.count[robot])
        latest = min(routes.length[robot] + slack // load, rules.latest) if load else rules.latest
        own = Rules(rules.earliest, latest, rules.lookback, rules.banned)
        if find_path(instance, routes, table, state.search, own, paths, robot) < 0:
            slack = -1
            break
        slack -= load * _delay(state, robot)
        reserve(table, paths, robot, safety)
    if slack < 0:
        for robot in group:
            if table.placed[robot]:
                lift(table, paths, robot)
        for robot in group:
            copy_path(state.old_paths, paths, robot)
            reserve(table, paths, robot, safety)
    return slack


@kernel
def repair(
    instance: Instance, state: State, rules: Rules, count: int, temperature: float, reroute: bool
) -> None:
    routes, edit, random = state.routes, state.edit, state.edit.random
    for _ in range(count):
        tolerance = wide(-temperature * math.log(random_unit(random)))
        robot = _pick_robot(state)
        if reroute and routes.count[robot] and random_unit(random) < ROUTE_SHARE:
            item = wide(routes.places[robot, 1 + random_below(random, routes.count[robot])])
            strings, longest = wide(MOST_STRINGS), wide(LONGEST_STRING)
            if not change_routes(instance, routes, edit, item, strings, longest):
                undo(routes, edit)
                continue
            _forget_unchanged(routes, edit)
        else:
            touch(routes, edit, robot)
        if edit.state[0].touched == 0 or _slack(instance, state) + tolerance < 0:
            undo(routes, edit)
            continue
        movers = edit.state[0].touched
        for _ in range(random_below(random, wide(MOST_BLOCKERS + 1))):
            _touch_blocker(
                instance, state, edit.touched[random_below(random, edit.state[0].touched)]
            )
        shuffle(
            random,
            edit.touched,
            wide(0),
            movers if random_unit(random) < 0.5 else edit.state[0].touched,
        )
        if _replan(instance, state, rules, _slack(instance, state) + tolerance) < 0:
            undo(routes, edit)
        else:
            keep(edit)


def true_cost(instance: Instance, routes: Routes, arrival: Array) -> int:
    return int(routes.count @ arrival if instance.by_load else np.sum(arrival))
