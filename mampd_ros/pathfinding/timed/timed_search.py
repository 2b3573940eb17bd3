"""Safe-interval search with true times, through a sequence of stops.

States are at rest, and a move is a turn and a whole run (as in Yan and Li 2025). A run grows edge
by edge, and carries along the window of departures with which it has met nobody so far (as in
Ali and Yakovlev 2023). Nothing is tested for collisions until it comes off the queue.

A leg that takes long to find is in heavy traffic. The search then becomes *hasty*: it keeps one
heading for each safe interval, and leaves out long edges that do not end at its stop.
"""

import math

from mampd_ros.kernels.compiling import Array, helper, inline, kernel, wide
from mampd_ros.kernels.instance import NOBODY, Instance, distance
from mampd_ros.kernels.routes import Routes
from mampd_ros.kernels.ways import Ways, angle, standing_piece, tick_after
from mampd_ros.model.motion import STRAIGHT_ON
from mampd_ros.model.stances import ON_THE_SPOT
from mampd_ros.pathfinding.shared.reservations import FOREVER
from mampd_ros.pathfinding.steps.sipp import GAVE_UP, NO_PATH, Rules
from mampd_ros.pathfinding.timed.bookings import GRACE, HOLD, Bookings, Motions
from mampd_ros.pathfinding.timed.frontier import (
    REST,
    ROLL,
    STOP,
    TRY,
    Frontier,
    bucket_of,
    clear,
    list_windows,
    new_child,
    pop,
    push,
    rank_anew,
    remember,
)
from mampd_ros.pathfinding.timed.runs import (
    first_window,
    lay_edge,
    longest_pause,
    safe_until,
    time_run,
)
from mampd_ros.pathfinding.timed.tracing import heading_before, time_ending, trace

FIRST_GREED, MORE_GREED = 1e-3, 0.2
# Nodes before a search first becomes greedier: for a first plan, for its repair, and if thorough.
PATIENCE, REPAIR_PATIENCE, THOROUGH_PATIENCE = 100, 500, 20_000
MOST_TRIED, MOST_TRIED_PER_PIECE = 150_000, 500  # nodes for one leg, unless the search is thorough
OUTLAST_FROM, OUTLAST_PIECES = 12, 30  # times the patience; the first wait, as a way to drive
STAGE_BY_STAGE = 1e5  # a worth of stages with which the search only goes back if it must
LEAST_BRAKING = 0.41  # times speed / acceleration: what stopping adds, even to the shortest run
TURNING_BACK = 2.1  # radians
SPARE_NODES = 1024  # more than one expansion needs on any usual roadmap


@inline
def _is_outdone(ways: Ways, search: Frontier, where: tuple, tick: int, heading: float) -> bool:
    """Whether a robot that came earlier to that stage and vertex could be standing so by then."""
    stage, vertex = where
    index = search.buckets[bucket_of(search, wide(REST), stage, vertex)]
    while index != NOBODY:
        rival = search.nodes[index]
        if rival.kind == REST and rival.where == vertex and rival.stage == stage:
            turn = 0.0 if search.state[0].is_hasty else angle(rival.heading, heading) * ways.turn
            if rival.low + tick_after(turn) <= tick <= rival.high:
                return True
        index = rival.sibling
    return False


@inline
def _push_try(ways: Ways, search: Frontier, to_goal: Array, index: int) -> None:
    node = search.nodes[index]
    edge = ways.edges[node.where]
    time = node.low + node.time + edge.cruise + (edge.ramp if node.pieces == 0 else 0.0)
    push(search, index, time, max(to_goal[edge.target] - ways.longest_ramp, 0.0))


@inline
def _is_long(ways: Ways, edge: int) -> bool:
    return ways.edges[edge].parts * ways.edges[edge].length > ways.long_edge


@inline
def _gets_on_by_short_edge(ways: Ways, to_goal: Array, vertex: int) -> bool:
    for edge in range(ways.first[vertex], ways.first[vertex + 1]):
        if to_goal[ways.edges[edge].target] < to_goal[vertex] and not _is_long(ways, edge):
            return True
    return False


@inline
def _set_out(ways: Ways, search: Frontier, to_goal: Array, index: int, halt: float) -> None:
    """From rest, turn onto each edge. `halt` is what any real turn costs besides."""
    rest = search.nodes[index]
    # A robot does not follow another into a dead end, only to back out again.
    has_just_come = rest.parent != NOBODY and search.nodes[rest.parent].kind == ROLL
    drives_through = has_just_come and ways.depths[rest.where] > 0 and search.state[0].passing > 0
    pause = longest_pause(ways, wide(rest.where)) if has_just_come else wide(-1)
    keeps_short = search.state[0].is_hasty and _gets_on_by_short_edge(
        ways, to_goal, wide(rest.where)
    )
    for edge in range(ways.first[rest.where], ways.first[rest.where + 1]):
        if keeps_short and _is_long(ways, edge) and to_goal[ways.edges[edge].target] > 0:
            continue
        turn = angle(rest.heading, ways.edges[edge].heading)
        if turn > TURNING_BACK and drives_through:
            continue
        ready = rest.low + tick_after(turn * ways.turn + (halt if turn > STRAIGHT_ON else 0.0))
        if ready < rest.high:
            child = new_child(search, index, wide(TRY), wide(edge))
            node = search.nodes[child]
            node.low, node.time, node.speed, node.pieces, node.is_rough = ready, 0.0, 0.0, 0, False
            if pause >= 0:
                node.high = min(node.high, ready + pause)
            _push_try(ways, search, to_goal, child)


@inline
def _first_untried(ways: Ways, search: Frontier, index: int, time: float, speed: float) -> int:
    """The first departure with which a run passes the end of its edge when no other run could."""
    node, low = search.nodes[index], wide(search.nodes[index].low)
    other = search.buckets[bucket_of(search, wide(ROLL), wide(node.stage), wide(node.where))]
    while other != NOBODY:
        rival = search.nodes[other]
        is_alike = rival.kind == ROLL and rival.where == node.where and rival.stage == node.stage
        if is_alike and rival.speed >= speed - 1e-9 and (node.is_rough or not rival.is_rough):
            lag = rival.time - time
            if rival.low + lag + (rival.speed - speed) / ways.acceleration <= low + 1e-9:
                low = max(low, wide(math.floor(rival.high + lag)) + 1)
        other = rival.sibling
    return low


@inline
def _try_edge(table: Bookings, search: Frontier, to_goal: Array, index: int) -> None:
    """Narrow a run's window to the first departures that clear this edge too."""
    ways, node, latest = table.ways, search.nodes[index], search.state[0].latest
    edge = ways.edges[node.where]
    run, cap = search.run[: edge.parts], search.caps[node.stage]
    lay_edge(ways, run, wide(node.where), heading_before(ways, search, index), cap)
    time, is_too_late = time_run(ways, run, node.time, node.speed, False)
    low = _first_untried(ways, search, index, time, run[-1].speed)
    if low > min(node.high, latest):
        return
    low, high = first_window(table, run, low, wide(node.high), latest)
    if low > high:
        return
    if low > node.low:  # it is worth less now, and waits its turn again
        node.low = low
        _push_try(ways, search, to_goal, index)
        return
    if high < node.high:
        later = new_child(search, index, wide(TRY), wide(node.where))
        search.nodes[later].parent, search.nodes[later].low = node.parent, high + 1
        _push_try(ways, search, to_goal, later)
    node.kind, node.high, node.time, node.speed = ROLL, high, time, run[-1].speed
    node.pieces += edge.parts
    node.is_rough |= is_too_late
    remember(search, index)
    _roll_on(ways, search, to_goal, index)


@inline
def _roll_on(ways: Ways, search: Frontier, to_goal: Array, index: int) -> None:
    node = search.nodes[index]
    edge = ways.edges[node.where]
    for onward in range(ways.first[edge.target], ways.first[edge.target + 1]):
        fits = node.pieces + ways.edges[onward].parts <= len(search.run)
        keeps_gear = ways.edges[onward].gear == edge.gear < ON_THE_SPOT
        if fits and keeps_gear and angle(edge.heading, ways.edges[onward].heading) <= STRAIGHT_ON:
            _push_try(ways, search, to_goal, new_child(search, index, wide(TRY), wide(onward)))
    stop = new_child(search, index, wide(STOP), wide(node.where))
    time = node.low + node.time + LEAST_BRAKING * node.speed / ways.acceleration
    push(search, stop, time, float(to_goal[edge.target]))


@inline
def _try_stop(table: Bookings, search: Frontier, to_goal: Array, index: int) -> None:
    """Braking changes the times of a run's last pieces, so those are tested again."""
    ways, node = table.ways, search.nodes[index]
    edge = ways.edges[node.where]
    where = wide(node.stage), wide(edge.target)
    soonest = tick_after(node.low + node.time + LEAST_BRAKING * node.speed / ways.acceleration)
    if _is_outdone(ways, search, where, soonest, edge.heading):
        return
    metres = math.inf if node.is_rough else ways.top_speed**2 / (2 * ways.acceleration)
    run = search.run[: time_ending(ways, search, wide(node.parent), metres)[0]]
    low, high = first_window(table, run, wide(node.low), wide(node.high), search.state[0].latest)
    arrival = low + run[-1].last
    if low > high or _is_outdone(ways, search, where, arrival, edge.heading):
        return
    onto, last = wide(node.where), wide(node.high)
    node.kind, node.where, node.heading, node.time = REST, edge.target, edge.heading, low
    node.low, node.high = arrival, safe_until(table, standing_piece(ways, where[1]), arrival)
    pause = longest_pause(ways, where[1])
    if pause >= 0 and to_goal[edge.target] > 0:
        node.high = min(node.high, arrival + tick_after(math.pi * ways.turn) + pause)
        if low + pause <= last:  # it may have to come later, as it cannot wait here
            again = new_child(search, node.parent, wide(STOP), onto)
            search.nodes[again].low, search.nodes[again].high = low + pause, last
            push(search, again, float(arrival + pause), float(to_goal[edge.target]))
    remember(search, index)
    push(search, index, float(arrival), float(to_goal[edge.target]))


@helper
def _serve(instance: Instance, row: Array, table: Bookings, search: Frontier, index: int) -> None:
    """Turn to the stop's yaw, and dwell."""
    ways, rest = table.ways, search.nodes[index]
    stage, yaw = wide(rest.stage), ways.yaws[row[rest.stage]]
    heading = rest.heading if math.isnan(yaw) else yaw
    done = rest.low + tick_after(angle(rest.heading, heading) * ways.turn)
    done = max(done, search.stages[stage].earliest) + search.stages[stage].dwell
    if done > rest.high or _is_outdone(ways, search, (stage + 1, wide(rest.where)), done, heading):
        return
    child = new_child(search, index, wide(REST), wide(rest.where))
    node = search.nodes[child]
    node.stage, node.low, node.heading = stage + 1, done, heading
    remember(search, child)
    _enter_stage(instance, row, table, search, stage + 1)
    left = instance.distances[instance.locations[row[stage + 1]].row, rest.where]
    push(search, child, float(done), float(left))


@inline
def _enter_stage(
    instance: Instance, row: Array, table: Bookings, search: Frontier, stage: int
) -> None:
    if stage > search.state[0].furthest:
        search.state[0].furthest = stage
        vertex = wide(instance.locations[row[stage]].vertex)
        list_windows(table, search, stage, standing_piece(table.ways, vertex))


@helper
def _begin(instance: Instance, row: Array, table: Bookings, search: Frontier, ready: int) -> None:
    ways, stages, last = table.ways, search.stages, len(row) - 1
    stages[last].to_go, stages[last].dwell, stages[last].depth = 0, FOREVER // 2, 0
    stages[last].earliest = 0
    for stage, location in enumerate(row):
        search.caps[stage] = ways.caps[location]
    for stage in range(last - 1, 0, -1):
        stages[stage].dwell = instance.locations[row[stage]].dwell
        stages[stage].earliest = instance.locations[row[stage]].earliest
        stages[stage].depth = ways.depths[instance.locations[row[stage]].vertex]
        leg = stages[stage].dwell + distance(instance, row[stage], row[stage + 1])
        stages[stage].to_go = stages[stage + 1].to_go + leg
    # Nobody else may be parked on the depot.
    list_windows(
        table, search, last, standing_piece(ways, wide(instance.locations[row[last]].vertex))
    )
    if stages[last].first_window == stages[last].end_window:
        return
    start, node = wide(instance.locations[row[0]].vertex), search.nodes[0]
    search.state[0].nodes = 1
    node.kind, node.where, node.stage, node.parent = REST, start, 1, NOBODY
    node.low, node.high = ready, safe_until(table, standing_piece(ways, start), ready)
    node.heading = ways.yaws[row[0]]
    if node.high >= ready:
        remember(search, wide(0))
        _enter_stage(instance, row, table, search, wide(1))
        left = instance.distances[instance.locations[row[1]].row, start]
        push(search, wide(0), float(ready), float(left))


@inline
def _most_tried(instance: Instance, row: Array, ways: Ways, stage: int) -> int:
    """Proving that a stop is shut off takes far longer than finding another way out."""
    pieces = distance(instance, row[stage - 1], row[stage]) * ways.top_speed / ways.separation
    return MOST_TRIED + wide(MOST_TRIED_PER_PIECE * pieces)


@helper
def _search(
    instance: Instance, row: Array, table: Bookings, search: Frontier, rules: Rules, robot: int
) -> int:
    """Returns the node in which the robot is home for good, or less than zero."""
    ways, state, last = table.ways, search.state[0], len(row) - 1
    is_thorough = rules.lookback == FOREVER
    first_patience = REPAIR_PATIENCE if rules.lookback > 1 else PATIENCE
    patience = THOROUGH_PATIENCE if is_thorough else first_patience
    tried, furthest, most = 0, 1, _most_tried(instance, row, ways, wide(1))
    begun = wide(instance.robots[robot].ready)  # when the robot set out on this leg
    while state.queued:
        tried += 1
        if state.nodes + SPARE_NODES > len(search.nodes) or (tried > most and not is_thorough):
            return wide(GAVE_UP)
        if tried > patience:
            patience, state.greed = 2 * patience, 2 * state.greed + MORE_GREED
            state.stage_worth += math.pi * ways.turn
            state.is_hasty = not is_thorough
            if tried > OUTLAST_FROM * first_patience and not is_thorough:
                wait = OUTLAST_PIECES * ways.separation / ways.top_speed
                state.outlast = begun + wait * tried / (OUTLAST_FROM * first_patience)
            rank_anew(search, furthest - rules.lookback)
            continue
        if state.furthest > furthest and not is_thorough:
            patience, tried, furthest = first_patience, 0, state.furthest
            state.greed, state.is_hasty, state.outlast = FIRST_GREED, False, 0.0
            begun = wide(search.nodes[state.nodes - 1].low)
            most = _most_tried(instance, row, ways, wide(furthest))
            rank_anew(search, furthest - rules.lookback)
            continue
        index = pop(search)
        node = search.nodes[index]
        goal = instance.locations[row[node.stage]]
        to_goal = instance.distances[goal.row]
        if node.kind == TRY:
            _try_edge(table, search, to_goal, index)
        elif node.kind == STOP:
            _try_stop(table, search, to_goal, index)
        elif node.where == goal.vertex and node.stage == last and node.high == FOREVER:
            return index
        else:
            if node.where == goal.vertex and node.stage < last:
                _serve(instance, row, table, search, index)
            _set_out(ways, search, to_goal, index, ways.halts[robot] if index == 0 else 0.0)
    return wide(NO_PATH)


@kernel
def find_timed_path(
    instance: Instance,
    routes: Routes,
    table: Bookings,
    search: Frontier,
    rules: Rules,
    paths: Motions,
    robot: int,
) -> int:
    """Write the robot's path and return its arrival; or change nothing and return < 0.

    With a `lookback` of FOREVER the search is thorough, and weighs all stages against one another.
    """
    row, ways = routes.locations[robot, : routes.count[robot] + 2], table.ways
    state, fleet = search.state[0], len(routes.count)
    clear(search)
    table.asker[0] = robot
    is_thorough = rules.lookback == FOREVER
    state.latest, state.greed = rules.latest, FIRST_GREED
    state.is_hasty, state.outlast = False, 0.0
    state.stage_worth = 0.0 if is_thorough else STAGE_BY_STAGE
    state.passing = 0.0 if is_thorough else math.sqrt(2 * ways.separation / ways.acceleration)
    table.counts[HOLD * fleet + robot] = table.counts[GRACE * fleet + robot] = False
    _begin(instance, row, table, search, wide(instance.robots[robot].ready))
    index = _search(instance, row, table, search, rules, robot)
    table.counts[HOLD * fleet + robot] = True
    if index < 0:
        return index
    return paths.arrival[robot] if trace(ways, search, index, paths, robot) else wide(GAVE_UP)
