"""Gets one robot to its goal where the floor is a sliding puzzle, wherever that leaves the others.

One robot moves at a time, and as far as it can, since that makes the most room. A vertex is for
one kind of robot, so only the others' places count. Arrangements with a new count of robots in each
corridor are tried first: for passing, little else matters.
"""

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.effort import Unit
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.pathfinding.multi_robot.standing_room import StandingRoom

EFFORT_PER_VERTEX = 40  # that a flood reaches, in the units of shunting

State = tuple[int, tuple[int, ...]]  # the robot's vertex, and the others' in rising order
Reached = dict[int, int]  # vertices in the order of their distance, each with the edge to it


class Slide(NamedTuple):
    start: int
    edges: list[int]


class Puzzle:
    """`may_wait` says for each vertex whether a robot may be left there."""

    def __init__(self, roadmap: Roadmap, separation: float, may_wait: Array) -> None:
        self._room, self._may_wait = StandingRoom(roadmap, separation), may_wait.tolist()
        self._first, self._corridors = roadmap.first.tolist(), _corridors_of(roadmap)
        self._sources, self._targets = roadmap.sources.tolist(), roadmap.targets.tolist()
        self._barred: dict[int, frozenset[int]] = {}

    def _barred_by(self, vertex: int) -> frozenset[int]:
        """The edges that a robot on this vertex is in the way of."""
        if vertex not in self._barred:
            self._barred[vertex] = frozenset(self._room.barred_by(vertex).tolist())
        return self._barred[vertex]

    def solve(
        self, own: int, others: Sequence[int], goal: int, budget: Budget
    ) -> list[Slide] | None:
        """None proves nothing."""
        first, order, seen = (own, tuple(sorted(others))), count(), Counter[tuple]()
        before: dict[State, tuple[State, Slide] | None] = {first: None}
        queue = [(0, 0, next(order), first)]
        while queue and not budget.over:
            _, slides, _, state = heapq.heappop(queue)
            reached = self._flood(state[0], state[1], budget)
            if goal in reached and self._leads_on(goal, state[1], budget):
                return [*_slides_to(state, before), self._slide(reached, goal)]
            for after, way, end in self._moves(state, reached, budget):
                if after not in before:
                    before[after], kind = (state, self._slide(way, end)), self._kind_of(after)
                    heapq.heappush(queue, (seen[kind], slides + 1, next(order), after))
                    seen[kind] += 1
        return None

    def _leads_on(self, start: int, others: Sequence[int], budget: Budget) -> bool:
        """Whether a robot there could get to a place to wait at."""
        return self._may_wait[start] or any(
            self._may_wait[vertex] for vertex in self._flood(start, others, budget)
        )

    def _moves(
        self, state: State, reached: Reached, budget: Budget
    ) -> Iterator[tuple[State, Reached, int]]:
        own, others = state
        for end in self._far_ends(reached):
            yield (end, others), reached, end
        for number, start in enumerate(others):
            rest = others[:number] + others[number + 1 :]
            way = self._flood(start, (own, *rest), budget)
            for end in self._far_ends(way):
                yield (own, tuple(sorted((*rest, end)))), way, end

    def _kind_of(self, state: State) -> tuple:
        """Which corridor the robot is in, how many come before it there, and the others' counts."""
        own, others = state
        corridor, corridors = self._corridors[own], [self._corridors[at] for at in others]
        rank = sum(at < own and theirs == corridor for at, theirs in zip(others, corridors))
        return corridor, rank, *sorted(corridors)

    def _flood(self, start: int, others: Sequence[int], budget: Budget) -> Reached:
        barred = frozenset[int]().union(*map(self._barred_by, others))
        reached, queue = {start: -1}, [start]
        for vertex in queue:
            for edge in range(self._first[vertex], self._first[vertex + 1]):
                if edge not in barred and self._targets[edge] not in reached:
                    reached[self._targets[edge]] = edge
                    queue.append(self._targets[edge])
        budget.effort.add(Unit.SHUNTING, EFFORT_PER_VERTEX * (len(reached) + len(others)))
        return reached

    def _far_ends(self, reached: Reached) -> Iterator[int]:
        """The last places to wait at, on each way."""
        leads_on: set[int] = set()
        for vertex, edge in reversed(reached.items()):
            if edge >= 0 and self._may_wait[vertex] and vertex not in leads_on:
                yield vertex
            if edge >= 0 and (self._may_wait[vertex] or vertex in leads_on):
                leads_on.add(self._sources[edge])

    def _slide(self, reached: Reached, vertex: int) -> Slide:
        edges = []
        while reached[vertex] >= 0:
            edges.append(reached[vertex])
            vertex = self._sources[reached[vertex]]
        return Slide(vertex, edges[::-1])


def _slides_to(state: State, before: dict[State, tuple[State, Slide] | None]) -> list[Slide]:
    slides = []
    while (step := before[state]) is not None:
        state, slide = step
        slides.append(slide)
    return slides[::-1]


def _corridors_of(roadmap: Roadmap) -> list[int]:
    """A number for each vertex, equal for those that are joined without a junction."""
    matrix = roadmap.matrix(np.ones(len(roadmap.sources)))
    is_junction = np.diff((matrix + matrix.T).tocsr().indptr) > 2
    between = roadmap.only(~(is_junction[roadmap.sources] | is_junction[roadmap.targets]))
    joined = between.matrix(np.ones(len(between.sources)))
    return list(connected_components(joined, directed=False)[1].tolist())
