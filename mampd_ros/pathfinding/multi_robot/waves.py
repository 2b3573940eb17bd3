"""The last resort on a roadmap: shunting in waves, after each of which all robots are home.

Shunting mostly fails on the way home, once robots are in a wrong order. A wave serves a few stops
of one robot, so it stirs them little, and only that wave is tried again. Where all its ways go
both ways, driving it backwards takes everybody home for sure.
"""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import Routes
from mampd_ros.kernels.ways import Ways
from mampd_ros.model.problem import Problem
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.pathfinding.multi_robot.shunting import Shunting, Trip, Yard, tracks_of
from mampd_ros.pathfinding.multi_robot.timetable import Timetable
from mampd_ros.pathfinding.shared.workspace import Track

FAILURES_PER_ROBOT = 2  # in a row
DEPOT_COST = 10  # times that of an edge, for each other robot's depot on it
HOMEWARD = 0.9  # the weight of the way home; below 1, so that a push is no longer than it must be


class Wave(Shunting):
    """Robots go home once the stops are served, and after those that must pass their depots.

    One that is pushed goes its own way home. So a queue on one-way lanes keeps its order.
    """

    persistence = 3

    def _next_in_turn(self, waiting: list[int]) -> list[int]:
        working = [robot for robot in waiting if self.stages[robot] < self.until[robot]]
        if working:
            return working
        passed = set().union(*(self._depots_passed_by(robot) for robot in waiting))
        return [robot for robot in waiting if robot not in passed] or waiting

    def _costs_among_depots(self, robot: int) -> Array:
        crowd = np.zeros(len(self.yard.costs))
        for depot in (depot for other, depot in enumerate(self.yard.depots) if other != robot):
            crowd[self.yard.barred_by(depot)] += 1
        return self.yard.costs * (1 + DEPOT_COST * crowd)

    def _end_costs(self, robot: int) -> Array:
        backwards = self.yard.roadmap.matrix(self._costs_among_depots(robot)).T
        return HOMEWARD * dijkstra(backwards, indices=self.yard.depots[robot])

    def _depots_passed_by(self, robot: int) -> set[int]:
        """The robots that it would meet on its best way home, if they were all home."""
        yard, ends = self.yard, np.full(len(self.yard.roadmap.points), np.inf)
        ends[yard.depots[robot]] = 0.0
        way = yard.cheapest_way(self.at[robot], self._costs_among_depots(robot), ends)
        return set(np.flatnonzero(yard.swept_by(way or [])[yard.depots]).tolist()) - {robot}


def shunt_in_waves(
    problem: Problem, instance: Instance, ways: Ways, routes: Routes, budget: Budget, seed: int
) -> list[Track] | None:
    assert problem.timed is not None
    yard = Yard(problem.timed, ways, instance.locations["vertex"][routes.locations], routes)
    random, ends = np.random.default_rng(seed), yard.homes.tolist()
    at, stages = yard.stops[:, 0].tolist(), [1] * len(ends)
    done: list[Trip] = []
    size, failures = max(ends), 0
    while (at, stages) != (yard.depots, ends):
        if budget.over or failures >= FAILURES_PER_ROBOT * len(ends):
            return None
        until = list(stages)
        if at == yard.depots:
            robot = next(robot for robot, end in enumerate(ends) if stages[robot] < end)
            until[robot] = min(stages[robot] + size, ends[robot])
        wave = Wave(yard, random, budget, at, stages, until)
        trips = wave.done if wave.succeeds() else None
        if trips is None and at == yard.depots and wave.stages == until:
            trips = _there_and_back(yard.roadmap, wave.done)
        if trips is None:
            size, failures = max(size // 2, 1), failures + 1
        else:
            at, stages, failures = yard.depots, until, 0
            done += trips
    return tracks_of(done, Timetable(problem, instance, ways, routes))


def _there_and_back(roadmap: Roadmap, trips: list[Trip]) -> list[Trip] | None:
    """The trips up to the last stop, and the same backwards. None if one of them is one-way."""
    there = trips[: max(index for index, trip in enumerate(trips) if trip.stage) + 1]
    back = []
    for robot, edges, _ in (trip for trip in reversed(there) if trip.edges):
        starts, ends = roadmap.targets[edges[::-1]], roadmap.sources[edges[::-1]]
        reverse = roadmap.edges_between(starts, ends)
        if (reverse < 0).any():
            return None
        back.append(Trip(robot, reverse.tolist()))
    return there + back
