"""One robot's best path to the end of the window: a safe-interval search, piece by piece.

A path ends where the robot can stay for ever, so it is safe however late the next one comes. A
piece is tested only when it comes off the queue.
"""

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, wide
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.pathfinding.window.goals import (
    FAR,
    MOST_GOALS,
    Goals,
    list_exits,
    nuisance_at,
    seconds_on,
    service_at,
    to_go_from,
    traffic_on,
)
from mampd_ros.pathfinding.window.network import Network, pause_for
from mampd_ros.pathfinding.window.schedule import (
    FOREVER,
    HARD,
    INSTANT,
    SOFT,
    Schedule,
    counts,
    visits_on,
)
from mampd_ros.pathfinding.window.search_memory import (
    BUCKETS,
    MOST_NODES,
    Search,
    is_within,
    pop,
    push,
)

QUEUE_GREED = 0.3  # how strongly a robot that must wait anyway is drawn towards its goal
LONG_DWELL = 0.2  # of the allowance


@inline
def _offer(
    goals: Goals, search: Search, index: int, piece: int, begin: float, to_go: float
) -> None:
    """Queue the try of a piece after a node, unless it cannot lead to a better path."""
    node, state = search.nodes[np.uint32(index)], search.state[0]
    goal = goals.of[np.uint32(state.robot), np.uint32(node.stage)]
    wait = max(search.stages[np.uint32(node.stage), 0] - begin - to_go, 0.0)
    promise = node.cost + goal.rate * (begin - node.time + to_go + wait) + goal.later
    ahead = min(to_go, max(node.horizon - begin, 0.0))
    rank = promise + goal.rate * (state.greed * ahead + QUEUE_GREED * min(wait, to_go))
    if promise < state.bound and begin < node.until and state.tries < len(search.tries):
        attempt = search.tries[np.uint32(state.tries)]
        attempt.begin, attempt.to_go, attempt.node, attempt.piece = begin, to_go, index, piece
        push(search, state.tries, rank)
        state.tries += 1


@inline
def _first_free(
    schedule: Schedule, search: Search, visits: Array, time: float, span: float
) -> float:
    state, has_moved = search.state[0], True
    while has_moved and time < FOREVER:
        has_moved = False
        for visit in visits:
            overlaps = visit.until > time + INSTANT and visit.since < time + span - INSTANT
            if overlaps and counts(schedule, wide(visit.slot), state.robot, state.level):
                time, has_moved = float(visit.until), True
    return time


@inline
def _safe_until(
    network: Network, schedule: Schedule, search: Search, piece: int, time: float
) -> float:
    """When a robot must be gone from the end of a piece. What is fixed only bars the way there."""
    state, until = search.state[0], FOREVER
    for visit in visits_on(network, schedule, search.scratch, (piece, False), (state.robot, time)):
        is_later = visit.until > time + INSTANT and -FOREVER / 2 < visit.since < until
        if is_later and counts(schedule, wide(visit.slot), state.robot, state.level):
            until = float(visit.since)
    return until


@helper
def note_queue(
    network: Network, schedule: Schedule, goals: Goals, search: Search, stage: int, arrival: float
) -> None:
    """A robot that could be at its goal within the window takes its turn there, however late."""
    state, opens, has_moved = search.state[0], arrival, True
    goal, note = goals.of[state.robot, stage], search.stages[stage]
    note[0] = note[1] = -FOREVER
    is_long = goal.dwell >= LONG_DWELL * goals.allowance
    if stage == goals.drivers[state.robot].last or arrival > goals.horizon or not is_long:
        return
    if not is_within(search, network.vertices[goal.vertex].x, network.vertices[goal.vertex].y):
        return
    where = wide(network.vertices[goal.vertex].piece), False
    visits = visits_on(network, schedule, search.scratch, where, (state.robot, arrival))
    while has_moved:
        has_moved = False
        for visit in visits:
            overlaps = opens + INSTANT < visit.until < FOREVER and visit.since < opens + goal.dwell
            if overlaps and counts(schedule, wide(visit.slot), state.robot, state.level):
                opens, has_moved = float(visit.until), True
    if opens > arrival:
        note[0], note[1] = opens, opens + goals.allowance


@inline
def horizon_after(goals: Goals, horizon: float, dwell: float, done: float) -> float:
    is_long = dwell >= LONG_DWELL * goals.allowance
    return max(horizon, done + goals.allowance) if is_long else horizon


@inline
def cost_of_staying(
    network: Network, goals: Goals, search: Search, stage: int, end: tuple, to_go: float
) -> float:
    """From the (time, horizon, piece) with which a path ends."""
    (time, horizon, piece), robot = end, search.state[0].robot
    goal = goals.of[np.uint32(robot), np.uint32(stage)]
    standing = nuisance_at(network, piece) * max(horizon - time, 0.0)
    standing += network.backing_out[np.uint32(network.pieces[np.uint32(piece)].cell)]
    if to_go == 0 and stage == goals.drivers[robot].last:
        return goal.rate * standing if goal.table == NOBODY else 0.0
    arrival = max(max(time, horizon) + to_go, search.stages[stage, 1] + QUEUE_GREED * to_go)
    return goal.rate * (arrival - time + standing) + goal.later


@inline
def _may_end_at(network: Network, goals: Goals, search: Search, index: int) -> bool:
    """Between two near junctions a robot would block both."""
    node = search.nodes[np.uint32(index)]
    piece = network.pieces[np.uint32(node.piece)]
    if node.until < FOREVER:
        return False
    is_vertex, robot = piece.vertex != NOBODY, search.state[0].robot
    if piece.must_be_left or (is_vertex and network.vertices[np.uint32(piece.vertex)].must_go_on):
        last = goals.drivers[robot].last
        return is_vertex and node.stage == last and goals.of[robot, last].vertex == piece.vertex
    if is_vertex:
        return network.vertices[np.uint32(piece.vertex)].may_stay or index == 0
    edge = network.edges[np.uint32(piece.edge)]
    if len(network.hulls) and network.vertices[np.uint32(edge.target)].must_go_on:
        return False
    is_on_long_edge = edge.is_long and piece.end_watch == NOBODY
    return index == 0 or (is_on_long_edge and node.time >= node.horizon)


@inline
def _expand(network: Network, schedule: Schedule, goals: Goals, search: Search, index: int) -> None:
    node, state = search.nodes[np.uint32(index)], search.state[0]
    stage, piece, least = wide(node.stage), wide(node.piece), FAR
    count = list_exits(network, goals, (state.robot, stage), piece, node.steps == 1, search.exits)
    for way in search.exits[:count]:
        way.pause = pause_for(
            goals.drivers[np.uint32(state.robot)], node.heading, way.heading, node.is_resting
        )
        least = min(least, way.pause + way.to_go)
    goal = goals.of[np.uint32(state.robot), np.uint32(stage)]
    if goal.table == NOBODY or network.pieces[np.uint32(piece)].vertex == goal.vertex:
        least = 0.0
    if _may_end_at(network, goals, search, index):
        end = node.time, node.horizon, piece
        cost = node.cost + cost_of_staying(network, goals, search, stage, end, least)
        if cost < state.bound:
            state.bound, state.best = cost - INSTANT, index
    for way in search.exits[: count if node.steps + 2 < schedule.steps.shape[1] else 0]:
        _offer(goals, search, index, way.piece, node.time + way.pause, way.to_go)


@inline
def _bucket_of(where: int, stage: int) -> int:
    return (where + 2731 * stage) & (BUCKETS - 1)


@inline
def _is_outdone(goals: Goals, search: Search, index: int) -> bool:
    """Whether the robot could be there as cheaply, and in the same safe interval, by turning."""
    node = search.nodes[np.uint32(index)]
    rate = goals.of[np.uint32(search.state[0].robot), np.uint32(node.stage)].rate
    driver = goals.drivers[np.uint32(search.state[0].robot)]
    other = search.buckets[_bucket_of(wide(node.where), wide(node.stage))]
    while other != NOBODY:
        rival = search.nodes[np.uint32(other)]
        if rival.where == node.where and rival.stage == node.stage and rival.until == node.until:
            pause = pause_for(driver, rival.heading, node.heading, rival.is_resting)
            if rival.cost + rate * pause <= node.cost + INSTANT:
                return True
        other = rival.sibling
    return False


@inline
def _keep(network: Network, goals: Goals, search: Search) -> bool:
    """The node after the last has been filled in."""
    state = search.state[0]
    node = search.nodes[np.uint32(state.nodes)]
    vertex = network.pieces[np.uint32(node.piece)].vertex
    node.where = len(network.vertices) + node.piece if vertex == NOBODY else vertex
    if _is_outdone(goals, search, state.nodes):
        return False
    bucket = _bucket_of(wide(node.where), wide(node.stage))
    node.sibling, search.buckets[bucket] = search.buckets[bucket], state.nodes
    state.nodes += 1
    return True


@helper
def _enter_stage(
    network: Network, schedule: Schedule, goals: Goals, search: Search, index: int
) -> None:
    node, state = search.nodes[index], search.state[0]
    if node.stage > state.entered:
        state.entered = node.stage
        pose = wide(node.piece), node.heading, node.is_resting, node.steps == 1
        to_go = to_go_from(network, goals, (state.robot, state.entered), pose, search.exits)
        note_queue(network, schedule, goals, search, state.entered, node.time + to_go)


@inline
def _arrive(network: Network, schedule: Schedule, goals: Goals, search: Search) -> None:
    """At the newest node: serve the goals that are there, or else go on."""
    state = search.state[0]
    while True:
        index = state.nodes - 1
        node = search.nodes[np.uint32(index)]
        goal, who = goals.of[state.robot, node.stage], (state.robot, wide(node.stage))
        if node.stage == goals.drivers[state.robot].last or node.where != goal.vertex:
            break
        seconds, heading = service_at(goals, who, node.heading)
        if node.time + seconds > node.until or node.steps + 1 >= schedule.steps.shape[1]:
            break
        search.nodes[state.nodes] = node
        served = search.nodes[state.nodes]
        served.begin, served.time, served.heading = node.time, node.time + seconds, heading
        served.cost, served.stage = node.cost + goal.rate * seconds, node.stage + 1
        served.parent, served.steps = index, node.steps + 1
        served.is_move, served.is_resting = False, True
        served.horizon = horizon_after(goals, node.horizon, goal.dwell, served.time)
        if not _keep(network, goals, search):
            return
        _enter_stage(network, schedule, goals, search, index + 1)
    _expand(network, schedule, goals, search, index)


@inline
def _soft_met(schedule: Schedule, search: Search, visits: Array, begin: float, end: float) -> int:
    met = 0
    for visit in visits:
        overlaps = visit.until > begin + INSTANT and visit.since < end - INSTANT
        met += overlaps and counts(schedule, wide(visit.slot), search.state[0].robot, wide(SOFT))
    return met


@inline
def _try_piece(
    network: Network, schedule: Schedule, goals: Goals, search: Search, number: int
) -> bool:
    """True if that makes a new node."""
    attempt, state = search.tries[np.uint32(number)], search.state[0]
    index, piece, to_go = wide(attempt.node), wide(attempt.piece), attempt.to_go
    before, own = search.nodes[np.uint32(index)], network.pieces[np.uint32(piece)]
    if not is_within(search, own.end_x, own.end_y) or (
        own.gates and goals.barred[state.robot, own.gates]
    ):
        return False
    asker = state.robot, attempt.begin
    seconds = seconds_on(network, goals, (state.robot, wide(before.stage)), piece)
    visits = visits_on(network, schedule, search.scratch, (piece, True), asker)
    begin = _first_free(schedule, search, visits, attempt.begin, seconds)
    if begin > attempt.begin:  # it is worth less now, and waits its turn again
        _offer(goals, search, index, piece, begin, to_go)
        return False
    end, extra = begin + seconds, traffic_on(network, piece)
    extra += nuisance_at(network, wide(before.piece)) * (begin - before.time)
    if state.level == HARD:
        extra += state.penalty * _soft_met(schedule, search, visits, begin, end)
    node = search.nodes[np.uint32(state.nodes)]
    node.until = _safe_until(network, schedule, search, piece, end)
    if node.until < FOREVER:
        _offer(goals, search, index, piece, max(node.until - seconds, begin) + 0.01, to_go)
    rate = goals.of[np.uint32(state.robot), np.uint32(before.stage)].rate
    node.begin, node.time, node.cost = begin, end, before.cost + rate * (end - before.time + extra)
    node.heading, node.horizon, node.piece = own.heading, before.horizon, piece
    node.stage, node.parent, node.steps = before.stage, index, before.steps + 1
    node.is_move, node.is_resting = True, False
    return _keep(network, goals, search)


@helper
def find_path(
    network: Network, schedule: Schedule, goals: Goals, search: Search, start: tuple, bound: float
) -> bool:
    """For the robot and the level in the state: a path that costs less than `bound`.

    It begins with (slot, steps, cost, horizon): so many steps of that path, and what they come to.
    """
    (slot, steps, cost, horizon), state = start, search.state[0]
    for node in search.nodes[: state.nodes]:
        search.buckets[_bucket_of(wide(node.where), wide(node.stage))] = NOBODY
    state.nodes = state.tries = state.queued = 0
    state.bound, state.best, state.entered = bound, NOBODY, -1
    step, root = schedule.steps[slot, steps - 1], search.nodes[0]
    root.time, root.cost, root.heading, root.horizon = step.end, cost, step.heading, horizon
    root.piece, root.stage, root.parent, root.steps = step.piece, step.stage, NOBODY, steps
    root.is_resting = step.is_resting
    root.until = _safe_until(network, schedule, search, wide(step.piece), step.end)
    if root.until < step.end - INSTANT:
        return False
    is_new = _keep(network, goals, search)
    _enter_stage(network, schedule, goals, search, wide(0))
    for _ in range(state.patience):
        if is_new:
            _arrive(network, schedule, goals, search)
        if not state.queued or state.nodes + MOST_GOALS + 2 > MOST_NODES:
            break
        number, rank = pop(search)
        if rank >= state.bound and state.best != NOBODY:
            break
        is_new = _try_piece(network, schedule, goals, search, number)
    return state.best != NOBODY


@helper
def trace(schedule: Schedule, search: Search, kept: int, slot: int) -> None:
    """Write the path that was found into a slot. It begins as the one in the slot `kept` does."""
    node, leave = search.nodes[search.state[0].best], FOREVER
    schedule.lengths[slot] = node.steps
    while node.parent != NOBODY:
        step = schedule.steps[slot, node.steps - 1]
        step.begin, step.end, step.leave, step.heading = node.begin, node.time, leave, node.heading
        step.piece, step.stage = node.piece, node.stage
        step.is_move, step.is_resting = node.is_move, node.is_resting
        node, leave = search.nodes[node.parent], node.begin
    for index in range(node.steps):
        schedule.steps[slot, index] = schedule.steps[kept, index]
    schedule.steps[slot, node.steps - 1].leave = leave
