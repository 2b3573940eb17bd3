"""Safe-interval path planning (Phillips and Likhachev 2011) through a sequence of stops.

A state is a vertex, one of its safe intervals, and the *stage*: the position in the route of
the next stop. One A* search runs over all stages, so the arrival is the earliest for the whole
sequence, even where that means reaching some stop later than it could be reached.
"""

from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, kernel, random_bits, records, wide
from mampd_ros.kernels.instance import NOBODY, Instance, distance
from mampd_ros.kernels.routes import Routes
from mampd_ros.pathfinding.shared.reservations import FOREVER, Paths, Reservations, visits_at

NO_PATH = -1
GAVE_UP = -2  # out of nodes: nothing is known
NODE_BITS = 21
NOISE_BITS = 2
REMAINING_BITS = 16
LATEST_STEP = 2**22 - 1


class Search(NamedTuple):
    """Memory for one search at a time."""

    nodes: Array  # vertex, stage, step, until (its interval's end), parent, sibling, heading
    heap: Array
    buckets: Array  # the newest node of each hashed (stage, vertex); `sibling` links the rest
    to_go: Array  # per stage: the least time from reaching its stop to the arrival
    state: Array  # one record: counters, and the limits of the running search
    random: Array


class Rules(NamedTuple):
    earliest: int  # bounds on the arrival
    latest: int
    lookback: int  # give up on stages this far behind the best; FOREVER keeps the search exact
    banned: Array  # moves that are not allowed: rows of from, to, step of entry


def new_search(instance: Instance, routes: Routes, random: Array) -> Search:
    vertices = len(instance.held)
    room = min(2**NODE_BITS, 2**16 + 16 * vertices * routes.locations.shape[1])
    return Search(
        records(room, "vertex stage step until parent sibling heading"),
        np.zeros(room, np.int64),
        np.full(2 ** (8 * vertices).bit_length(), NOBODY, np.int32),
        np.zeros(routes.locations.shape[1] + 1, np.int64),
        records(1, "popped nodes queued soonest latest vertices", np.int64),
        random,
    )


def no_bans() -> Array:
    return np.zeros((0, 3), np.int64)


@inline
def _priority(arrival: int, remaining: int, turns: bool, noise: int, node: int) -> int:
    """One sortable number: earliest arrival, then nearest to the end, then straight on."""
    key = (arrival << REMAINING_BITS) | min(remaining, 2**REMAINING_BITS - 1)
    key = (((key << 1) | turns) << NOISE_BITS) | (noise & (2**NOISE_BITS - 1))
    return (key << NODE_BITS) | node


@inline
def _pop(search: Search) -> int:
    """Take the best node off the heap."""
    heap, state = search.heap, search.state[0]
    top = heap[0]
    state.queued -= 1
    state.popped += 1
    size, key = state.queued, heap[state.queued]
    slot, child = 0, 1
    while child < size:
        child += child + 1 < size and heap[child + 1] < heap[child]
        if key <= heap[child]:
            break
        heap[slot] = heap[child]
        slot, child = child, 2 * child + 1
    heap[slot] = key
    return top & (2**NODE_BITS - 1)


@inline
def _bucket(search: Search, stage: int, vertex: int) -> int:
    return (stage * search.state[0].vertices + vertex) & (len(search.buckets) - 1)


@inline
def _offer(search: Search, where: tuple, step: int, remaining: int, parent: int, way: int) -> None:
    """Queue the state `where` (stage, vertex, until), unless it has been reached as early."""
    stage, vertex, until = where
    nodes, heap, state = search.nodes, search.heap, search.state[0]
    if step + remaining > state.latest or state.nodes == len(nodes):
        return
    bucket = _bucket(search, stage, vertex)
    known = search.buckets[bucket]
    while known != NOBODY:
        rival = nodes[known]
        if rival.until == until and rival.stage == stage and rival.vertex == vertex:
            if rival.step <= step:
                return
            rival.until = NOBODY  # outdated: skipped when it comes off the heap
            break
        known = rival.sibling
    node = nodes[state.nodes]
    node.vertex, node.stage, node.step, node.until = vertex, stage, step, until
    node.parent, node.sibling, node.heading = parent, search.buckets[bucket], way
    search.buckets[bucket] = state.nodes
    turns = parent != NOBODY and nodes[parent].heading != way
    arrival = max(step + remaining, state.soonest)
    key = _priority(arrival, remaining, turns, random_bits(search.random) >> 20, state.nodes)
    slot = state.queued
    while slot > 0 and heap[(slot - 1) >> 1] > key:
        heap[slot] = heap[(slot - 1) >> 1]
        slot = (slot - 1) >> 1
    heap[slot] = key
    state.nodes += 1
    state.queued += 1


@inline
def _first_entry(visits: Array, banned: Array, move: tuple, step: int, must_leave: int) -> int:
    """The first step from `step` on at which a move is neither banned nor a swap."""
    here, there = move
    row = 0
    while row < len(banned):
        if banned[row, 0] == here and banned[row, 1] == there and banned[row, 2] == step:
            step, row = step + 1, 0
        else:
            row += 1
    if step == must_leave:  # someone enters behind this robot: it may be coming from `there`
        for visit in visits:
            if visit.last == step - 1 and visit.onward == here:
                return FOREVER
    return step


@inline
def _move(
    instance: Instance, row: Array, table: Reservations, search: Search, rules: Rules, index: int
) -> None:
    """Offer every safe interval of every neighbour that can be entered from one node."""
    node, graph = search.nodes[index], instance.graph
    here, stage, must_leave = wide(node.vertex), wide(node.stage), wide(node.until + 1)
    goal = instance.locations[row[stage]]
    for edge in range(graph.first[here], graph.first[here + 1]):
        there, way = wide(graph.target[edge]), wide(graph.heading[edge])
        remaining = instance.distances[goal.row, there] + search.to_go[stage]
        if node.step + 1 + remaining > search.state[0].latest:
            continue
        homing = stage == len(row) - 1 and there == goal.vertex
        visits = visits_at(table, there)
        opens = max(node.step, instance.held[there]) + 1
        if there == instance.locations[row[0]].vertex and _only_own_hold(instance, row, there):
            opens = node.step + 1
        for slot in range(len(visits) + 1):
            if opens > min(must_leave, search.state[0].latest - remaining):
                break
            until = wide(visits[slot].first - 1 if slot < len(visits) else FOREVER)
            if opens <= until:
                step = _first_entry(visits, rules.banned, (here, there), opens, must_leave)
                if step <= min(until, must_leave):
                    _offer(search, (stage, there, until), step, remaining, index, way)
                if homing and until == FOREVER:
                    step = max(opens, rules.earliest)
                    step = _first_entry(visits, rules.banned, (here, there), step, must_leave)
                    if step <= must_leave:
                        _offer(search, (stage + 1, there, until), step, wide(0), index, way)
            if slot < len(visits):
                opens = max(opens, visits[slot].last + 1)


@inline
def _only_own_hold(instance: Instance, row: Array, start: int) -> bool:
    """Whether a start is held only to keep others off it, which does not bind its own robot."""
    robot = instance.robots[row[0] - len(instance.items)]
    return robot.ready == 0 and instance.held[start] == instance.safety_steps


@helper
def _begin(
    instance: Instance, row: Array, table: Reservations, search: Search, rules: Rules, ready: int
) -> None:
    state, last = search.state[0], len(row) - 1
    for index in range(state.nodes):
        node = search.nodes[index]
        search.buckets[_bucket(search, wide(node.stage), wide(node.vertex))] = NOBODY
    state.nodes, state.queued, state.vertices = 0, 0, len(instance.held)
    search.to_go[last] = 0
    for stage in range(last - 1, 0, -1):
        leg = instance.locations[row[stage]].dwell + distance(instance, row[stage], row[stage + 1])
        search.to_go[stage] = search.to_go[stage + 1] + leg
    # No arrival can come before the last visitor has left the depot.
    state.soonest, state.latest = rules.earliest, rules.latest
    for visit in visits_at(table, instance.locations[row[last]].vertex):
        state.soonest = max(state.soonest, visit.last + 1)
    start = wide(instance.locations[row[0]].vertex)
    visits = visits_at(table, start)
    until = wide(visits[0].first - 1 if len(visits) else FOREVER)
    if until >= ready and state.soonest <= state.latest:
        remaining = distance(instance, row[0], row[1]) + search.to_go[1]
        _offer(search, (wide(1), start, until), ready, remaining, wide(NOBODY), wide(NOBODY))


@helper
def _trace(instance: Instance, row: Array, search: Search, index: int, out: tuple) -> None:
    """Write the path that ends in a node, and the steps of its stops."""
    path, served = out
    end = search.nodes[index].step + 1
    while index != NOBODY:
        node = search.nodes[index]
        for step in range(node.step if node.parent != NOBODY else 0, end):
            path[step] = node.vertex
        if node.parent != NOBODY and search.nodes[node.parent].stage < node.stage < len(row):
            served[node.stage - 1] = node.step - instance.locations[row[node.stage - 1]].dwell
        end, index = node.step, node.parent


@kernel
def find_path(
    instance: Instance,
    routes: Routes,
    table: Reservations,
    search: Search,
    rules: Rules,
    paths: Paths,
    robot: int,
) -> int:
    """Write the robot's best path and return its arrival; or change nothing and return < 0.

    `rules.latest` must fit into `paths`.
    """
    row = routes.locations[robot, : routes.count[robot] + 2]
    state, last, furthest = search.state[0], len(row) - 1, 0
    _begin(instance, row, table, search, rules, wide(instance.robots[robot].ready))
    while state.queued:
        if state.nodes == len(search.nodes):
            return GAVE_UP
        index = _pop(search)
        node = search.nodes[index]
        if node.until == NOBODY or node.stage < furthest - rules.lookback:
            continue
        stage = wide(node.stage)
        furthest = max(furthest, stage)
        goal = instance.locations[row[min(stage, last)]]
        if node.vertex == goal.vertex:
            if stage >= last and node.until == FOREVER and node.step >= rules.earliest:
                _trace(instance, row, search, index, (paths.vertices[robot], paths.served[robot]))
                paths.arrival[robot] = node.step
                return wide(node.step)
            if stage < last and node.step + goal.dwell <= node.until:
                where = (stage + 1, wide(node.vertex), wide(node.until))
                remaining = search.to_go[stage] - goal.dwell
                _offer(search, where, node.step + goal.dwell, remaining, index, wide(node.heading))
                if goal.dwell == 0:
                    continue  # a stop that takes no time is never worth putting off
        _move(instance, row, table, search, rules, index)
    return NO_PATH
