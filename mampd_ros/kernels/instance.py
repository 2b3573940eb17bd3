"""A problem in the flat arrays that kernels work on.

A *place* is somewhere a route can stop. The items come first, so an item's number is its place;
then the robots' starts, their depots, and the stations.
"""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array, inline, records, wide
from mampd_ros.kernels.graph import (
    UNREACHABLE,
    Graph,
    graph_of_grid,
    reversed_graph,
    spread,
    spread_each,
)
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError, NoPlanError
from mampd_ros.model.grid import Cell
from mampd_ros.model.problem import Handover, Problem

OWN_DEPOT = -1
NOBODY = -1
VERTICES_PER_JOB = 1_000_000


class Instance(NamedTuple):
    graph: Graph
    distances: Array  # [row of a place, vertex]: the distance from the vertex to the place
    into: Array  # [b, a]: the distance from place a to place b
    out_of: Array  # [a, b]: the same, laid out for scans over b
    places: Array  # vertex, row, dwell
    robots: Array  # start and depot (places), capacity, ready
    items: Array  # destination (a place, or OWN_DEPOT), carrier, direct (TTD's constant)
    allowed: Array  # [item, robot]: may this robot take this item?
    held: Array  # per vertex, the last step at which it cannot be entered
    pick_steps: int
    safety_steps: int
    by_load: bool  # TTD: a robot's time weighs as much as its load


@inline
def distance(instance: Instance, origin: int, goal: int) -> int:
    return wide(instance.into[np.uint32(goal), np.uint32(origin)])


def build_instance(problem: Problem, objective: str, budget: Budget, pool: Executor) -> Instance:
    graph, vertex = graph_of_grid(problem.grid)
    backward = reversed_graph(graph)
    count, fleet = len(problem.items), len(problem.robots)
    stations = sorted({item.station for item in problem.items if item.station is not None})
    starts = [robot.start for robot in problem.robots]
    depots = [robot.depot for robot in problem.robots]

    def vertices(cells: list[Cell]) -> Array:
        return np.array([vertex[cell] for cell in cells], np.int32)

    cells = [item.cell if item.carrier is None else starts[item.carrier] for item in problem.items]
    places = records(count + 2 * fleet + len(stations), "vertex row dwell")
    places["vertex"] = vertices(cells + starts + depots + stations)
    places["dwell"][:count] = [problem.pick_steps * (i.carrier is None) for i in problem.items]
    places["dwell"][count + fleet :] = problem.drop_steps
    is_goal = np.ones(len(places), bool)
    is_goal[count : count + fleet] = False
    goals, places["row"][is_goal] = np.unique(places["vertex"][is_goal], return_inverse=True)
    distances = _distances_to(backward, goals, budget, pool)
    into = np.empty((len(places), len(places)), np.uint16)
    columns = places["vertex"].astype(np.intp)
    for place, row in enumerate(places["row"].tolist()):
        distances[row].take(columns, out=into[place], mode="clip")
    into[count : count + fleet] = UNREACHABLE  # no route leads to a start

    robots = records(fleet, "start depot capacity ready")
    robots["start"] = count + np.arange(fleet)
    robots["depot"] = robots["start"] + fleet
    robots["capacity"] = [min(robot.capacity, count) for robot in problem.robots]
    robots["ready"] = problem.ready

    nearest = np.empty(distances.shape[1], np.uint16)
    all_depots = vertices(depots + list(problem.spare_depots))
    spread(backward, all_depots, nearest, np.empty(len(nearest), np.int32))
    station_place = {cell: count + 2 * fleet + index for index, cell in enumerate(stations)}
    items = records(count, "destination carrier direct")
    for number, item in enumerate(problem.items):
        goal = OWN_DEPOT if item.station is None else station_place[item.station]
        direct = nearest[columns[number]] if goal == OWN_DEPOT else into[goal, number]
        items[number] = (goal, NOBODY, direct) if item.carrier is None else (goal, item.carrier, 0)

    held = np.full(distances.shape[1], -1, np.int32)
    for cell, last in (problem.handover.held if problem.handover else {}).items():
        if problem.grid.is_free(cell):
            held[vertex[cell]] = last
    np.maximum.at(held, vertices(starts), robots["ready"] + problem.safety_steps)
    allowed = _allowed(into, robots, items)
    if problem.handover:
        _restrict(allowed, items, problem.handover)
    # A grid's moves all run both ways, so one matrix serves for both directions.
    return Instance(
        graph, distances, into, into, places, robots, items, allowed, held,
        problem.pick_steps, problem.safety_steps, objective == "ttd",
    )  # fmt: skip


def _allowed(into: Array, robots: Array, items: Array) -> Array:
    count = len(items)
    allowed = into[:count, robots["start"]] != UNREACHABLE
    allowed &= (into[robots["depot"], :count] != UNREACHABLE).T & (robots["capacity"] > 0)
    allowed[items["direct"] == UNREACHABLE] = False
    carried = np.flatnonzero(items["carrier"] != NOBODY)
    allowed[carried] = False
    allowed[carried, items["carrier"][carried]] = True
    return np.ascontiguousarray(allowed)


def _restrict(allowed: Array, items: Array, live: Handover) -> None:
    for robot in live.homeless:
        allowed[items["destination"] == OWN_DEPOT, robot] = False
    for robot in live.pinned.values():
        allowed[items["carrier"] == NOBODY, robot] = False
    for item, robot in live.pinned.items():
        allowed[item] = False
        allowed[item, robot] = True


def _distances_to(backward: Graph, goals: Array, budget: Budget, pool: Executor) -> Array:
    size = len(backward.first) - 1
    limits.require_at_most(
        2 * size * len(goals), limits.DISTANCE_TABLE_BYTES, "bytes of distances (cells x stops x 2)"
    )
    distances = np.empty((len(goals), size), np.uint16)
    rows = max(1, VERTICES_PER_JOB // size)

    def fill(first: int) -> None:
        if first and budget.over:
            raise NoPlanError("none found in time: the distances alone take longer")
        part = slice(first, first + rows)
        if not spread_each(backward, goals[part], distances[part], np.empty(size, np.int32)):
            raise InputError(f"the map has paths over the limit of {UNREACHABLE - 2:,} steps")

    list(pool.map(fill, range(0, len(goals), rows)))
    return distances
