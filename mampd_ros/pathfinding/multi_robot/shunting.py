"""Paths on a roadmap for where priorities fail: one robot moves at a time, and pushes others.

A robot with a free way to its next stop takes it. When none has, one is chosen, and whoever is in
its way moves to the nearest vertex that is not, pushing others in turn (as in push and swap,
Luna and Bekris 2011). That may push the chosen robot too, which is how two change places.
It is not complete, so it proves nothing when it fails.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.effort import Unit
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import Routes
from mampd_ros.kernels.ways import Ways
from mampd_ros.model.problem import Problem, Timed
from mampd_ros.pathfinding.multi_robot.gate_turns import GatedRoom
from mampd_ros.pathfinding.multi_robot.standing_room import StandingRoom
from mampd_ros.pathfinding.multi_robot.timetable import Timetable
from mampd_ros.pathfinding.shared.workspace import Track

ATTEMPTS = 4
PATIENCE, PATIENCE_PER_ROBOT = 60, 12  # searches without progress that end an attempt
DEEPEST_PUSH = 12
SEARCH_OVERHEAD = 2000  # edges that take as long as the rest of a search
PUSH_COST, PUSH_BACK_COST = 1e3, 1e5  # per edge: of any robot, and of one that is pushing


class Trip(NamedTuple):
    robot: int
    edges: list[int]
    stage: int = 0  # the position in its route of the stop at the end, if it serves one


class Shunted(NamedTuple):
    tracks: list[Track] | None
    stuck: dict[int, int]  # the robots that found no way, each with its next stop's position


def shunt(
    problem: Problem, instance: Instance, ways: Ways, routes: Routes, budget: Budget, seed: int
) -> Shunted:
    """If the time runs out, there are no tracks and nobody is stuck."""
    assert problem.timed is not None
    random, stuck = np.random.default_rng(seed), {}
    yard = Yard(problem.timed, ways, instance.locations["vertex"][routes.locations], routes)
    starts, firsts = yard.stops[:, 0].tolist(), [1] * len(problem.robots)
    for _ in range(ATTEMPTS):
        attempt = Shunting(yard, random, budget, starts, firsts, yard.homes.tolist())
        if attempt.succeeds():
            return Shunted(tracks_of(attempt.done, Timetable(problem, instance, ways, routes)), {})
        if budget.over:
            return Shunted(None, {})
        stuck = {robot: attempt.stages[robot] for robot in sorted(attempt.pushy)}
    return Shunted(None, stuck)


def tracks_of(trips: list[Trip], timetable: Timetable) -> list[Track]:
    for trip in trips:
        timetable.add(*trip)
    return timetable.tracks()


class Yard:
    """What stays the same from one attempt to the next."""

    def __init__(self, timed: Timed, ways: Ways, stops: Array, routes: Routes) -> None:
        roadmap = timed.roadmap
        self.roadmap, self.stops, self.homes = roadmap, stops, routes.count + 1
        self.depots = stops[np.arange(len(stops)), self.homes].tolist()
        self.places = timed.node_count or len(roadmap.points)  # robots wait on the first so many
        self.apart = ways.separation
        self.costs = ways.edges["cruise"][: len(roadmap.sources)] + ways.longest_ramp
        has_gates = len(ways.gates.pieces) > 0
        self._room = (
            GatedRoom(roadmap, ways) if has_gates else StandingRoom(roadmap, ways.separation)
        )
        self.barred_by, self.may_stay = self._room.barred_by, self._room.may_stay
        # A robot that cannot reverse is never pushed to where it could not get out.
        homes = roadmap.regions[[*self.depots, *stops[:, 0]]]
        self._is_trap = ~np.isin(roadmap.regions, homes) & (roadmap.stances is not None)

    def swept_by(self, edges: list[int]) -> Array:
        """For each vertex: whether a robot there is in the way of these edges."""
        is_swept = np.zeros(len(self.roadmap.points), bool)
        for edge in edges:
            is_swept[self._room.swept_by(edge)] = True
        return is_swept

    def cheapest_way(self, start: int, costs: Array, end_costs: Array) -> list[int] | None:
        """Its edges. It ends on a vertex where that costs less than infinity."""
        matrix = self.roadmap.matrix(costs)
        total, before = dijkstra(matrix, indices=start, return_predecessors=True)
        total += end_costs
        total[self.places :] = total[self._is_trap] = np.inf
        vertices = [int(total.argmin())]
        if total[vertices[0]] == np.inf:
            return None
        while vertices[-1] != start:
            vertices.append(int(before[vertices[-1]]))
        line = np.array(vertices[::-1])
        return list(self.roadmap.edges_between(line[:-1], line[1:]).tolist())


class Shunting:
    """One attempt. Each robot serves its stops from `stages` to before `until`, and goes home."""

    persistence = 1  # times the usual patience

    def __init__(
        self,
        yard: Yard,
        random: np.random.Generator,
        budget: Budget,
        at: list[int],
        stages: list[int],
        until: list[int],
    ) -> None:
        self.yard, self.random, self.budget = yard, random, budget
        self.at, self.stages, self.until = list(at), list(stages), until
        self.searches = self._patience = self.persistence * (
            PATIENCE + PATIENCE_PER_ROBOT * len(at)
        )
        self.pushy: set[int] = set()  # robots that have had to push since the last progress
        self.done: list[Trip] = []
        self._crowd = np.zeros(len(yard.costs))  # per edge: how many robots are in its way
        for vertex in self.at:
            self._crowd[yard.barred_by(vertex)] += 1

    @property
    def _is_spent(self) -> bool:
        return self.searches <= 0 or self.budget.over

    def succeeds(self) -> bool:
        """Progress is a stop that is served, or more robots at home than ever since the last."""
        best = 0, 0
        while not self._is_spent:
            robots = self.random.permutation(len(self.at)).tolist()
            waiting = [robot for robot in robots if not self._is_home(robot)]
            if not waiting:
                return True
            if (sum(self.stages), -len(waiting)) > best:
                best, self.searches, self.pushy = (
                    (sum(self.stages), -len(waiting)),
                    self._patience,
                    set(),
                )
            waiting = self._next_in_turn(waiting)
            advanced = [self._advance(robot, may_push=False) for robot in waiting]
            if not any(advanced):
                self.pushy.add(waiting[0])
                self._advance(waiting[0], may_push=True)
        return False

    def _next_in_turn(self, waiting: list[int]) -> list[int]:
        return waiting

    def _end_costs(self, robot: int) -> Array | float:
        """For each vertex that a robot may be pushed to."""
        return 0.0

    def _is_home(self, robot: int) -> bool:
        return self.stages[robot] == self.until[robot] and self.at[robot] == self.yard.depots[robot]

    def _advance(self, robot: int, may_push: bool) -> bool:
        """Take a robot to its next stop."""
        stage, goal = self.stages[robot], np.zeros(len(self.yard.roadmap.points), bool)
        is_stop = stage < self.until[robot]
        goal[self.yard.stops[robot, stage] if is_stop else self.yard.depots[robot]] = True
        while not self._is_spent:
            way = self._way(robot, goal, [])
            if way is None:
                return False
            blocker = self._first_blocker(robot, way)
            if blocker is None:
                self._drive(Trip(robot, way, stage if is_stop else 0))
                self.stages[robot] += is_stop
                return True
            if not may_push or not self._push(blocker, [(robot, self.yard.swept_by(way))]):
                return False
        return False

    def _push(self, robot: int, pushers: list[tuple[int, Array]]) -> bool:
        """Move a robot off the vertices that each of the pushers needs clear; or off the last's."""
        while not self._is_spent and len(pushers) <= DEEPEST_PUSH:
            others = [(pusher, swept) for pusher, swept in pushers if pusher != robot]
            names = [pusher for pusher, _ in others]
            is_needed = np.any([swept for _, swept in others], axis=0)
            way = self._way(robot, ~is_needed & self.yard.may_stay, names)
            if way is None:
                way = self._way(robot, ~pushers[-1][1] & self.yard.may_stay, names)
            if way is None:
                return False
            blocker = self._first_blocker(robot, way)
            if blocker is None:
                self._drive(Trip(robot, way))
                return True
            if not self._push(blocker, [*pushers, (robot, self.yard.swept_by(way))]):
                return False
        return False

    def _way(self, robot: int, is_goal: Array, pushers: list[int]) -> list[int] | None:
        """The edges to the cheapest goal. Costs vary a little, so that no cycle lasts."""
        self.searches -= 1
        self.budget.effort.add(Unit.SHUNTING, SEARCH_OVERHEAD + len(self.yard.costs))
        yard, start = self.yard, self.at[robot]
        costs = yard.costs * self.random.uniform(1.0, 1.3, len(yard.costs))
        crowd = self._crowd.copy()
        crowd[yard.barred_by(start)] -= 1
        costs += PUSH_COST * yard.costs * crowd
        for pusher in pushers:
            barred = yard.barred_by(self.at[pusher])
            costs[barred] += PUSH_BACK_COST * yard.costs[barred]
        return yard.cheapest_way(start, costs, np.where(is_goal, self._end_costs(robot), np.inf))

    def _first_blocker(self, robot: int, way: list[int]) -> int | None:
        meetings = (
            (int(is_barred.argmax()), other)
            for other, vertex in enumerate(self.at)
            if other != robot and (is_barred := np.isin(way, self.yard.barred_by(vertex))).any()
        )
        return min(meetings, default=(0, None))[1]

    def _drive(self, trip: Trip) -> None:
        self.done.append(trip)
        if trip.edges:
            self._crowd[self.yard.barred_by(self.at[trip.robot])] -= 1
            self.at[trip.robot] = int(self.yard.roadmap.targets[trip.edges[-1]])
            self._crowd[self.yard.barred_by(self.at[trip.robot])] += 1
