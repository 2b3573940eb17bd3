"""A problem in the flat arrays that kernels work on.

A *location* is somewhere a route can stop. The items come first, so an item's number is its
location; then the robots' starts, their depots, and the stations.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array, inline, records, wide
from mampd_ros.kernels.effort import Unit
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
    distances: Array  # [row of a location, vertex]: the distance from the vertex to the location
    into: Array  # [b, a]: the distance from location a to location b
    out_of: Array  # [a, b]: the same, laid out for scans over b
    locations: Array  # vertex, row, dwell, earliest (step at which a timed stop may begin)
    robots: Array  # start and depot (locations), capacity, ready
    items: Array  # destination (a location, or OWN_DEPOT), carrier, direct (TTD's constant)
    allowed: Array  # [item, robot]: may this robot take this item?
    held: Array  # per vertex, the last step at which it cannot be entered
    pick_steps: int
    safety_steps: int
    by_load: bool  # TTD: a robot's time weighs as much as its load


@inline
def distance(instance: Instance, origin: int, goal: int) -> int:
    return wide(instance.into[np.uint32(goal), np.uint32(origin)])


class Distances(NamedTuple):
    """The parts of an instance that depend on the model of time."""

    graph: Graph
    vertices: Array  # of each location
    rows: Array  # of each location in `from_vertices`
    from_vertices: Array
    into: Array
    out_of: Array
    destinations: Array  # of each item
    direct: Array


def build_instance(problem: Problem, objective: str, budget: Budget, pool: Executor) -> Instance:
    """For the model `steps`."""
    graph, vertex = graph_of_grid(problem.grid)
    backward = reversed_graph(graph)
    budget.effort.add(Unit.EDGES, len(graph.target))
    count, fleet, size = len(problem.items), len(problem.robots), len(graph.first) - 1
    stations = sorted({item.station for item in problem.items if item.station is not None})
    starts = [robot.start for robot in problem.robots]
    depots = [robot.depot for robot in problem.robots]

    def vertices_of(cells: list[Cell]) -> Array:
        return np.array([vertex[cell] for cell in cells], np.int32)

    cells = [item.cell if item.carrier is None else starts[item.carrier] for item in problem.items]
    vertices = vertices_of(cells + starts + depots + stations)
    is_goal, rows = np.ones(len(vertices), bool), np.zeros(len(vertices), np.int32)
    is_goal[count : count + fleet] = False
    goals, rows[is_goal] = np.unique(vertices[is_goal], return_inverse=True)

    def fill(part: slice, out: Array) -> bool:
        budget.effort.add(Unit.GRID_TABLE, out.size)
        return spread_each(backward, goals[part], out, np.empty(size, np.int32))

    at_once = max(1, VERTICES_PER_JOB // size)
    from_vertices = fill_rows((len(goals), size), at_once, fill, budget, pool)
    into, columns = np.empty((len(rows), len(rows)), np.uint16), vertices.astype(np.intp)
    for location, row in enumerate(rows.tolist()):
        from_vertices[row].take(columns, out=into[location], mode="clip")
    into[count : count + fleet] = UNREACHABLE  # no route leads to a start

    nearest = np.empty(size, np.uint16)
    spread(backward, vertices_of([*depots, *problem.spare_depots]), nearest, np.empty(size, "i4"))
    station_location = {cell: count + 2 * fleet + index for index, cell in enumerate(stations)}
    destinations = np.array(
        [OWN_DEPOT if i.station is None else station_location[i.station] for i in problem.items],
        "i4",
    )
    to_station = into[destinations, np.arange(count)]
    direct = np.where(destinations == OWN_DEPOT, nearest[columns[:count]], to_station)

    held = np.full(size, -1, np.int32)
    for cell, last in (problem.handover.held if problem.handover else {}).items():
        if problem.grid.is_free(cell):
            held[vertex[cell]] = last
    np.maximum.at(held, vertices_of(starts), np.add(problem.ready, problem.safety_steps))
    # A grid's moves all run both ways, so one matrix serves for both directions.
    distances = Distances(graph, vertices, rows, from_vertices, into, into, destinations, direct)
    return instance_with(problem, objective, distances, held, problem.safety_steps)


def instance_with(
    problem: Problem, objective: str, distances: Distances, held: Array, safety_steps: int
) -> Instance:
    count, fleet = len(problem.items), len(problem.robots)
    items = records(count, "destination carrier direct")
    items["destination"] = distances.destinations
    items["carrier"] = [NOBODY if i.carrier is None else i.carrier for i in problem.items]
    is_fetched = items["carrier"] == NOBODY
    items["direct"] = distances.direct * is_fetched

    locations = records(len(distances.vertices), "vertex row dwell earliest")
    locations["vertex"], locations["row"] = distances.vertices, distances.rows
    locations["dwell"][:count] = problem.pick_steps * is_fetched
    locations["dwell"][count + fleet :] = problem.drop_steps

    robots = records(fleet, "start depot capacity ready")
    robots["start"] = count + np.arange(fleet)
    robots["depot"] = robots["start"] + fleet
    robots["capacity"] = [min(robot.capacity, count) for robot in problem.robots]
    robots["ready"] = problem.ready

    allowed = _allowed(distances.into, robots, items)
    if problem.handover:
        _restrict(allowed, items, problem.handover)
    return Instance(
        distances.graph, distances.from_vertices, distances.into, distances.out_of, locations,
        robots, items, allowed, held, problem.pick_steps, safety_steps, objective == "ttd",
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


def fill_rows(
    shape: tuple[int, int],
    at_once: int,
    fill: Callable[[slice, Array], bool],
    budget: Budget,
    pool: Executor,
) -> Array:
    """[goal, vertex]: distances, by `fill(goals, their rows)`, which is False on overflow."""
    what = "bytes of distances (cells x stops x 2)"
    limits.require_at_most(2 * shape[0] * shape[1], limits.DISTANCE_TABLE_BYTES, what)
    distances = np.empty(shape, np.uint16)

    def job(first: int) -> None:
        if first and budget.over:
            raise NoPlanError("none found in time: the distances alone take longer")
        part = slice(first, first + at_once)
        if not fill(part, distances[part]):
            raise InputError(f"the map has paths over the limit of {UNREACHABLE - 2:,} steps")

    list(pool.map(job, range(0, shape[0], at_once)))
    return distances
