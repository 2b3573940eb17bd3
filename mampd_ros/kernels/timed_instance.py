"""An `Instance` of a timed problem. Its distances are ticks, and its steps too."""

import math
from concurrent.futures import Executor

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.effort import Unit
from mampd_ros.kernels.graph import UNREACHABLE, Graph
from mampd_ros.kernels.instance import OWN_DEPOT, Distances, Instance, fill_rows, instance_with
from mampd_ros.kernels.travel_times import backward_of, new_labels, time_each
from mampd_ros.kernels.ways import ROUNDING, Ways, for_body, spots_of
from mampd_ros.model.problem import Problem, Spot

LEAST_JOBS = 8
EDGES_PER_JOB = 4_000_000


def build_timed_instance(
    problem: Problem, ways: Ways, objective: str, budget: Budget, pool: Executor
) -> Instance:
    timed, spots = problem.timed, spots_of(problem)
    assert timed is not None
    count, fleet = len(problem.items), len(problem.robots)
    vertices = np.array([spot.vertex for spot in spots], np.int32)
    carried = [number for number, item in enumerate(problem.items) if item.carrier is not None]
    starts = range(count, count + fleet)
    no_goals = {*carried, *starts}
    goal_of = {spot: location for location, spot in enumerate(spots) if location not in no_goals}
    row_of = {spot: row for row, spot in enumerate(goal_of)}
    rows = np.array([0 if location in no_goals else row_of[s] for location, s in enumerate(spots)])
    goals = np.array([*goal_of.values()])
    from_vertices, from_locations = _times_to(problem, ways, vertices, goals, budget, pool)
    into = from_locations[rows]
    for item in carried:  # no route leads there, but items near its carrier count as related
        into[item] = into[:, item]
        into[item, vertices == vertices[item]] = 0
    into[starts] = UNREACHABLE

    station_location = {
        spot: count + 2 * fleet + n for n, spot in enumerate(spots[count + 2 * fleet :])
    }
    destinations = [
        station_location[i.station_spot] if i.station_spot else OWN_DEPOT for i in problem.items
    ]
    targets = ways.edges["target"][: ways.first[-1]].copy()
    distances = Distances(
        Graph(ways.first, targets, np.zeros(0, np.int32)),
        vertices,
        rows,
        from_vertices,
        into,
        np.ascontiguousarray(into.T),
        np.array(destinations, np.int32),
        _direct_ticks(problem, ways),
    )
    headway = math.ceil(timed.headway / problem.step_seconds - ROUNDING)
    return instance_with(problem, objective, distances, np.zeros(0, np.int32), headway)


def _times_to(
    problem: Problem, ways: Ways, vertices: Array, goals: Array, budget: Budget, pool: Executor
) -> tuple[Array, Array]:
    assert problem.timed is not None
    backward, stances = backward_of(ways), problem.timed.roadmap.stances
    budget.effort.add(Unit.EDGES, len(backward.edges))
    from_locations = np.empty((len(goals), len(vertices)), np.uint16)
    own = [for_body(ways, build.body, problem.step_seconds) for build in problem.timed.builds]
    by_kind = list(map(backward_of, own))

    def fill(part: slice, from_vertices: Array) -> bool:
        budget.effort.add(Unit.TIMED_TABLE, len(from_vertices) * len(backward.edges))
        out = from_vertices, from_locations[part]
        if stances is None:
            return time_each(ways, backward, new_labels(backward), vertices, goals[part], out)
        for row, goal in enumerate(goals[part]):
            back, rows = (
                by_kind[stances.kinds[vertices[goal]]],
                tuple(at[row : row + 1] for at in out),
            )
            if not time_each(ways, back, new_labels(back), vertices, np.array([goal]), rows):
                return False
        return True

    shape = len(goals), len(ways.first) - 1
    rows = max(1, min(EDGES_PER_JOB // (len(backward.edges) + 1), len(goals) // LEAST_JOBS))
    return fill_rows(shape, rows, fill, budget, pool), from_locations


def _direct_ticks(problem: Problem, ways: Ways) -> Array:
    """TTD's constant for each item: to its station or the nearest depot, always at the limits."""
    timed = problem.timed
    assert timed is not None
    backward = timed.roadmap.matrix(ways.edges["cruise"][: ways.first[-1]].copy()).T.tocsr()
    depots = [robot.depot_spot.vertex for robot in problem.robots if robot.depot_spot]
    depots += timed.spare_depots
    direct = np.zeros(len(problem.items))
    ticks: dict[Spot | None, Array] = {}
    for number, item in enumerate(problem.items):
        station = item.station_spot
        if item.spot is not None and item.carrier is None:
            if station not in ticks:
                goals = depots if station is None else [station.vertex]
                ticks[station] = dijkstra(backward, indices=goals, min_only=True)
            direct[number] = ticks[station][item.spot.vertex]
    return np.minimum(direct + ROUNDING, UNREACHABLE).astype(np.int32)
