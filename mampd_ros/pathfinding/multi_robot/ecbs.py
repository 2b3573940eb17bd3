"""Enhanced conflict-based search (Barer et al. 2014): paths within a factor w of the best.

The factor is applied to the whole objective, after TTD's constant is taken off, and a robot may
use the slack that the others leave (flex distribution, Chan et al. 2022). Conflicts with a
parked robot are split as in Li et al. 2020, which keeps a weightless empty robot from being put
off step by step without end.
"""

import heapq
import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.routes import cost_offset, weights
from mampd_ros.pathfinding.shared.reservations import FOREVER
from mampd_ros.pathfinding.shared.workspace import Constraints, Track, Workspace
from mampd_ros.pathfinding.steps.sipp import GAVE_UP

LADDER = (1.0, 1.01, 1.02, 1.05, 1.1, 1.25)
NODES_PER_ITERATION = 1.0


class Node(NamedTuple):
    tracks: tuple[Track, ...]
    soonest: tuple[int, ...]  # each robot's earliest arrival under its constraints
    constraints: tuple[Constraints, ...]


def climb_ladder(space: Workspace, budget: Budget) -> float | None:
    """Try each w with an equal share of the time that is left. Returns the w that held."""
    for rung, w in enumerate(LADDER):
        if Ecbs(space, w).solve(budget.share(1 / (len(LADDER) - rung))):
            return w
    return None


class Ecbs:
    def __init__(self, space: Workspace, w: float) -> None:
        self.space, self.w = space, Fraction(str(w))
        self.weight = weights(space.instance, space.routes).tolist()
        self.offset = cost_offset(space.instance)
        self.serial = itertools.count()
        self.by_bound: list[tuple[int, int]] = []
        self.by_cost: list[tuple[int, int]] = []
        self.focal: list[tuple[int, int, int, int]] = []
        self.open: dict[int, tuple[Node, int, Array]] = {}
        self.unexplored = FOREVER**2  # the least bound of a branch that ran out of memory

    def solve(self, budget: Budget) -> bool:
        """Leave collision-free paths in the workspace, or return False."""
        root = self._root(budget)
        if root is not None:
            self._push(root)
        steps = budget.steps(NODES_PER_ITERATION)
        while steps > 0 and not budget.over and (entry := self._pop()):
            steps -= 1
            node, pairs, conflicts = entry
            if not pairs:
                self.space.load(node.tracks)
                return True
            for robot, constraints in self.space.branches(conflicts, node.tracks, node.constraints):
                if child := self._child(node, robot, constraints):
                    self._push(child)
        return False

    def _cost(self, arrivals: Iterator[int] | tuple[int, ...]) -> int:
        return int(sum(map(int.__mul__, self.weight, arrivals))) - self.offset

    def _root(self, budget: Budget) -> Node | None:
        space, tracks = self.space, []
        space.reserve_only([])
        soonest = tuple(-1 if budget.over else space.find(robot) for robot in range(space.fleet))
        if min(soonest) < 0:
            return None
        tracks = [space.track(robot) for robot in range(space.fleet)]
        node = Node(tuple(tracks), soonest, (Constraints(),) * space.fleet)
        for robot in range(space.fleet):
            node = (None if budget.over else self._child(node, robot, Constraints())) or node
        return node

    def _child(self, node: Node, robot: int, constraints: Constraints) -> Node | None:
        space = self.space
        space.load(node.tracks)
        space.reserve_only([], constraints.spans)
        arrival = space.find(robot, constraints=constraints)
        if arrival == GAVE_UP:
            self.unexplored = min(self.unexplored, self._cost(node.soonest))
        if arrival < 0:
            return None
        soonest = _with(node.soonest, robot, arrival)
        arrivals = _with(tuple(track.arrival for track in node.tracks), robot, arrival)
        slack = int(self.w * self._cost(soonest)) - self._cost(arrivals)
        # Half of the slack at most, so that one robot does not leave none for the rest.
        weight = self.weight[robot]
        latest = arrival + (max(slack, 0) + 1) // 2 // weight if weight else FOREVER
        track = space.sidestep(robot, latest, set(), set(range(space.fleet)) - {robot}, constraints)
        return Node(
            _with(node.tracks, robot, track), soonest, _with(node.constraints, robot, constraints)
        )

    def _push(self, node: Node) -> None:
        conflicts = self.space.conflicts_among(node.tracks)
        pairs = len(set(zip(conflicts["robot"].tolist(), conflicts["other"].tolist())))
        if pairs:
            conflicts = conflicts[conflicts["step"] == conflicts["step"].min()]
        key = next(self.serial)
        self.open[key] = node, pairs, conflicts
        heapq.heappush(self.by_bound, (self._cost(node.soonest), key))
        heapq.heappush(self.by_cost, (self._cost(track.arrival for track in node.tracks), key))

    def _pop(self) -> tuple[Node, int, Array] | None:
        """The node with the fewest conflicts among those within w of the least bound."""
        while self.by_bound and self.by_bound[0][1] not in self.open:
            heapq.heappop(self.by_bound)
        if not self.by_bound:
            return None
        allowed = self.w * min(self.by_bound[0][0], self.unexplored)
        while self.by_cost and self.by_cost[0][0] <= allowed:
            cost, key = heapq.heappop(self.by_cost)
            node, pairs, _ = self.open[key]
            steps = sum(track.arrival for track in node.tracks)
            heapq.heappush(self.focal, (pairs, cost, steps, key))
        return self.open.pop(heapq.heappop(self.focal)[-1]) if self.focal else None


def _with(values: tuple, index: int, value: object) -> tuple:
    return (*values[:index], value, *values[index + 1 :])
