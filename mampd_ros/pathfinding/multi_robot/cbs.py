"""Conflict-based search (Sharon et al. 2015): the least that traffic costs some robots.

As in ICBS (Boyarski et al. 2015), it splits first on a conflict that delays both robots, and takes
a path that avoids a conflict at no cost without splitting. It is for the model `steps`.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import Routes, weights
from mampd_ros.pathfinding.shared.reservations import FOREVER
from mampd_ros.pathfinding.shared.workspace import NO_CONSTRAINTS, Constraints, Track, Workspace
from mampd_ros.pathfinding.steps.sipp import GAVE_UP

MOST_TRIED = 4  # conflicts of a node


class Unfinished(Exception):
    """The time, the memory or the horizon has run out, so nothing is proven."""


class Node(NamedTuple):
    delay: int  # weighted, over the lengths of the routes
    tracks: tuple[Track, ...]
    constraints: tuple[Constraints, ...]
    conflicts: Array


class Finding(NamedTuple):
    delay: float  # the least possible; with no `tracks`, a lower bound that is over the limit
    tracks: tuple[Track, ...] | None
    robots: frozenset[int]  # they would have that delay even with no others on the floor


def longest_detour(instance: Instance, routes: Routes) -> int:
    """If a robot has a way at all once its constraints stay the same, it has one this short."""
    return routes.locations.shape[1] * (len(instance.held) + instance.pick_steps)


class Cbs:
    """For the routes that are in the workspace.

    Args:
        alone: The best track of each robot that takes part.
        count_node: Raises `Unfinished` when there is no time left.
    """

    def __init__(
        self, space: Workspace, alone: Mapping[int, Track], count_node: Callable[[], None]
    ) -> None:
        self._space, self._alone, self._count_node = space, alone, count_node
        self._weights = weights(space.instance, space.routes).tolist()

    def least_delay(self, limit: float) -> Finding:
        space, serial = self._space, itertools.count()
        lates = {  # as when another's start is not free yet
            robot: self._weights[robot] * (track.arrival - space.routes.length.item(robot))
            for robot, track in self._alone.items()
        }
        delay, involved = sum(lates.values()), set(filter(lates.get, lates))
        spare = next(iter(self._alone.values()))
        tracks = tuple(self._alone.get(robot, spare) for robot in range(space.fleet))
        root = Node(delay, tracks, (NO_CONSTRAINTS,) * space.fleet, self._conflicts_of(tracks))
        heap = [(delay, 0, 0, root)]
        while heap and heap[0][0] <= limit:
            self._count_node()
            node = heapq.heappop(heap)[-1]
            if not len(node.conflicts):
                return Finding(node.delay, node.tracks, frozenset(involved))
            robots, children = self._split(node)
            involved.update(robots)
            for child in children:
                heapq.heappush(heap, (child.delay, len(child.conflicts), -next(serial), child))
        return Finding(heap[0][0] if heap else math.inf, None, frozenset(involved))

    def _conflicts_of(self, tracks: tuple[Track, ...]) -> Array:
        self._space.load(tracks)
        self._space.reserve_only(self._alone)
        return self._space.conflicts(self._alone)

    def _split(self, node: Node) -> tuple[list[int], list[Node]]:
        """The robots that get constraints, and the nodes that replace this one."""
        best: tuple[float, list[int], list[Node]] = -1.0, [], []
        for conflicts in itertools.islice(_each_of(node.conflicts), MOST_TRIED):
            robots, children = [], []
            for robot, rules in self._space.branches(conflicts, node.tracks, node.constraints):
                child = self._child(node, robot, rules)
                if child and _is_bypass(child, node):
                    return [], [child._replace(constraints=node.constraints)]
                robots.append(robot)
                children += [child] if child else []
            gain = 2 - len(children) + sum(child.delay > node.delay for child in children)
            best = max(best, (gain, robots, children), key=lambda split: split[0])
            if gain == 2:
                break
        return best[1:]

    def _child(self, node: Node, robot: int, rules: Constraints) -> Node | None:
        space, weight = self._space, self._weights[robot]
        space.reserve_only([], rules.spans)
        arrival = space.find(robot, constraints=rules)
        if arrival < 0:
            needed = _last_change(rules) + longest_detour(space.instance, space.routes)
            if arrival == GAVE_UP or needed > space.horizon:
                raise Unfinished
            return None
        track = space.track(robot)
        space.load(node.tracks)
        space.reserve_only(set(self._alone) - {robot}, rules.spans)
        if space.find(robot, arrival if weight else FOREVER, constraints=rules) >= 0:
            track = space.track(robot)
        tracks = (*node.tracks[:robot], track, *node.tracks[robot + 1 :])
        constraints = (*node.constraints[:robot], rules, *node.constraints[robot + 1 :])
        delay = node.delay + weight * (arrival - node.tracks[robot].arrival)
        return Node(delay, tracks, constraints, self._conflicts_of(tracks))


def _is_bypass(child: Node, node: Node) -> bool:
    return child.delay == node.delay and len(child.conflicts) < len(node.conflicts)


def _each_of(conflicts: Array) -> Iterator[Array]:
    """Those of one step at a time, the earliest first."""
    return (conflicts[conflicts["step"] == step] for step in np.unique(conflicts["step"]))


def _last_change(rules: Constraints) -> int:
    ends = (first if last == FOREVER else last for _, first, last in rules.spans)
    return max(rules.earliest, *ends, *(step for *_, step in rules.moves), 0) + 1
