"""Improves the plan a few robots at a time, by priority inheritance.

A robot that is delayed looks for the path that it would wish for, and the first few robots in the
way of that are lifted. It plans round the rest. Then the lifted ones plan round it, and may lift
others in turn. The result is kept if the weighted sum of their costs has fallen, so there is a
valid plan at every moment. This is EPIBT (Yukhnevich and Andreychuk 2025), with a search in place
of its table of moves.
"""

import numpy as np

from mampd_ros.kernels.compiling import (
    Array,
    helper,
    inline,
    kernel,
    random_below,
    random_unit,
    shuffle,
    wide,
)
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.pathfinding.window.goals import (
    FAR,
    Goals,
    nuisance_at,
    sum_up,
    to_go_from,
    traffic_on,
)
from mampd_ros.pathfinding.window.network import Network
from mampd_ros.pathfinding.window.schedule import (
    FIRST_PLAN,
    GRACE,
    HARD,
    INSTANT,
    LIFTED,
    SECOND_PLAN,
    SLOTS,
    SOFT,
    Schedule,
    book,
    has_stay,
    span_of,
    unbook,
    visits_on,
)
from mampd_ros.pathfinding.window.search_memory import Search, is_within
from mampd_ros.pathfinding.window.window_search import (
    cost_of_staying,
    find_path,
    horizon_after,
    note_queue,
    trace,
)

IN_A_GATE = 1000.0  # seconds that a path loses by ending in one that is kept clear
# All but the share and the counts are seconds.
MANNER = np.dtype(
    [
        (name, "f8")
        for name in (
            "least_delay",  # that is worth an attempt
            "least_gain",
            "clearing",  # for a robot to get out of another's way, once it faces the right way
            "grace",  # the most that it gets besides, to turn and to push others
            "stagger",  # between two robots that set off one behind the other
            "penalty",  # the most that a wish pays for each piece on which it meets somebody
            "pushed_penalty",  # the same for a lifted robot, which had better find free floor
            "plain_share",  # of the attempts, in which the first robot lifts nobody
        )
    ]
    + [(name, "i8") for name in ("most_moved", "most_lifted", "most_failures")]
)


@inline
def _other_slot(slot: int) -> int:
    return slot + FIRST_PLAN + SECOND_PLAN - 2 * (slot % SLOTS)


@helper
def _cost_so_far(
    network: Network, schedule: Schedule, goals: Goals, slot: int, count: int
) -> tuple:
    """The cost of so many of a path's steps, and the horizon after them."""
    steps, robot, cost, horizon = schedule.steps[slot], slot // SLOTS, 0.0, goals.horizon
    for index in range(1, count):
        before, step = steps[index - 1], steps[index]
        goal, seconds = goals.of[robot, before.stage], step.end - before.end
        if step.is_move:
            seconds += traffic_on(network, wide(step.piece))
            seconds += nuisance_at(network, wide(before.piece)) * (step.begin - before.end)
        else:
            horizon = horizon_after(goals, horizon, goal.dwell, step.end)
        cost += goal.rate * seconds
    return cost, horizon


@helper
def _cost_of(
    network: Network, schedule: Schedule, goals: Goals, search: Search, slot: int
) -> float:
    """As the search reckons it."""
    steps, robot, index = schedule.steps[slot], slot // SLOTS, schedule.lengths[slot] - 1
    last, (cost, horizon) = steps[index], _cost_so_far(network, schedule, goals, slot, index + 1)
    who, state = (robot, wide(last.stage)), search.state[0]
    state.robot, state.level = robot, SOFT
    pose = wide(last.piece), last.heading, last.is_resting, index == 0
    to_go = to_go_from(network, goals, who, pose, search.exits)
    while steps[index].is_move:
        index -= 1
    first = steps[index]
    pose = wide(first.piece), first.heading, first.is_resting, index == 0
    arrival = first.end + to_go_from(network, goals, who, pose, search.exits)
    note_queue(network, schedule, goals, search, who[1], arrival)
    end, piece = (last.end, horizon, wide(last.piece)), network.pieces[last.piece]
    if piece.must_be_left and (piece.vertex == NOBODY or piece.vertex != goals.of[who].vertex):
        cost += IN_A_GATE * goals.of[who].rate
    return cost + cost_of_staying(network, goals, search, who[1], end, to_go)


@inline
def _find(
    network: Network, schedule: Schedule, goals: Goals, search: Search, who: tuple, bound: float
) -> bool:
    """For the (robot, level): a whole new path, which goes into its free slot."""
    state = search.state[0]
    state.robot, state.level = who
    slot = goals.drivers[state.robot].slot
    if not find_path(network, schedule, goals, search, (slot, wide(1), 0.0, goals.horizon), bound):
        return False
    trace(schedule, search, slot, _other_slot(slot))
    return True


@kernel
def weigh_all(network: Network, goals: Goals, search: Search, starts: Array) -> None:
    """At the beginning of a round. A path ends before the first goal that is out of reach."""
    for robot, start in enumerate(starts):
        pose = start.piece, start.heading, start.is_resting > 0, True
        goals.drivers[robot].least = sum_up(network, goals, wide(robot), pose, search.exits)


@inline
def _free_cost(
    network: Network, schedule: Schedule, goals: Goals, search: Search, robot: int
) -> float:
    """The bound leaves out the turns at goals, so a path that serves one is searched for."""
    driver, state = goals.drivers[robot], search.state[0]
    if not schedule.steps[driver.slot, schedule.lengths[driver.slot] - 1].stage:
        return driver.least
    state.robot, state.level = robot, HARD + 1
    start = driver.slot, wide(1), 0.0, goals.horizon
    find_path(network, schedule, goals, search, start, driver.cost)
    return max(state.bound, driver.least)


@inline
def _steps_to_keep(network: Network, schedule: Schedule, slot: int) -> int:
    """Not a last one that only takes the room to turn: the robot would have to stop for it."""
    count = wide(schedule.lengths[slot])
    last = schedule.steps[slot, count - 1]
    if not last.is_move:
        return count
    edge = network.edges[network.pieces[last.piece].edge]
    is_for_room = (
        network.vertices[edge.source].must_go_on > network.vertices[edge.target].must_go_on
    )
    return count - is_for_room


@helper
def _extend(network: Network, schedule: Schedule, goals: Goals, search: Search, robot: int) -> None:
    driver, state = goals.drivers[robot], search.state[0]
    slot = driver.slot
    driver.cost = _cost_of(network, schedule, goals, search, slot)
    steps = _steps_to_keep(network, schedule, slot)
    cost, horizon = _cost_so_far(network, schedule, goals, slot, steps)
    if driver.is_new:
        steps, cost, horizon = wide(1), 0.0, goals.horizon
    elif schedule.steps[slot, steps - 1].end >= horizon:
        return
    state.robot, state.level = robot, SOFT
    start, bound = (slot, steps, cost, horizon), min(driver.cost - 10 * INSTANT, FAR)
    if find_path(network, schedule, goals, search, start, bound):
        driver.slot = _other_slot(slot)
        trace(schedule, search, slot, driver.slot)
        unbook(network, schedule, search.scratch, slot)
        book(network, schedule, search.scratch, driver.slot, wide(SOFT))
        driver.cost = _cost_of(network, schedule, goals, search, driver.slot)


@kernel
def extend_all(
    network: Network, schedule: Schedule, goals: Goals, search: Search, robots: Array
) -> None:
    """Carry each plan on to the window's new end. One for new goals is made afresh."""
    for robot in robots:
        _extend(network, schedule, goals, search, robot)
        goals.drivers[robot].free = _free_cost(network, schedule, goals, search, robot)


@inline
def _is_own(network: Network, schedule: Schedule, search: Search, slot: int) -> bool:
    """Whether all of a path lies on this thread's side."""
    for step in schedule.steps[slot, : schedule.lengths[slot]]:
        piece = network.pieces[np.uint32(step.piece)]
        if not is_within(search, piece.end_x, piece.end_y):
            return False
    return True


@helper
def _lift(
    network: Network, schedule: Schedule, goals: Goals, search: Search, robot: int, until: float
) -> None:
    """Others leave it alone until then, so that it can get away."""
    slot, grace = goals.drivers[robot].slot, SLOTS * robot + GRACE
    schedule.levels[slot] = LIFTED
    schedule.steps[grace, 0], schedule.lengths[grace] = schedule.steps[slot, 0], 1
    schedule.steps[grace, 0].leave = max(until, schedule.steps[grace, 0].end)
    book(network, schedule, search.scratch, grace, wide(HARD))


@helper
def _first_in_the_way(network: Network, schedule: Schedule, search: Search, slot: int) -> int:
    """The first robot with a soft plan that a path meets, or NOBODY."""
    for index in range(schedule.lengths[slot]):
        step = schedule.steps[slot, index]
        for is_move in (True, False):
            if not (step.is_move if is_move else has_stay(schedule, slot, wide(index))):
                continue
            since, until = span_of(schedule, slot, wide(index), is_move)
            since = max(since + schedule.headway, schedule.steps[slot, 0].end) + INSTANT
            until -= schedule.headway + INSTANT
            where, asker = (wide(step.piece), is_move), (slot // SLOTS, since)
            for visit in visits_on(network, schedule, search.scratch, where, asker):
                overlaps = visit.until > since and visit.since < until
                is_soft = overlaps and schedule.levels[visit.slot] == SOFT
                if is_soft and _is_own(network, schedule, search, wide(visit.slot)):
                    return visit.slot // SLOTS
    return wide(NOBODY)


@helper
def _settle(
    network: Network, schedule: Schedule, goals: Goals, search: Search, tally: tuple
) -> None:
    """Of the (lifted, placed) robots: keep the new paths if all have one, and else the old."""
    lifted, placed = tally
    for position in range(lifted):
        robot = search.group[position]
        driver = goals.drivers[robot]
        trial = _other_slot(driver.slot)
        if placed == lifted:
            unbook(network, schedule, search.scratch, driver.slot)
            driver.slot, driver.cost = trial, search.costs[position]
        elif position < placed:
            unbook(network, schedule, search.scratch, trial)
        elif position > placed:
            unbook(network, schedule, search.scratch, SLOTS * robot + GRACE)
        schedule.levels[driver.slot] = SOFT


@helper
def _attempt(
    network: Network, schedule: Schedule, goals: Goals, search: Search, manners: Array, first: int
) -> bool:
    """`slack` is what the lifted robots may lose in all, against paths without any traffic."""
    manner, state, drivers, random = manners[0], search.state[0], goals.drivers, search.random
    search.group[0], lifted, placed = first, 1, 0
    schedule.levels[drivers[first].slot] = LIFTED
    slack = drivers[first].weight * (drivers[first].cost - drivers[first].free - manner.least_gain)
    state.penalty = manner.penalty * random_unit(random)
    is_plain = random_unit(random) < manner.plain_share
    while placed < lifted:
        robot = search.group[placed]
        driver, trial = drivers[robot], _other_slot(drivers[robot].slot)
        if placed:
            state.penalty = manner.pushed_penalty * random_unit(random)
            unbook(network, schedule, search.scratch, SLOTS * robot + GRACE)
        bound = driver.free + slack / driver.weight
        is_found = (placed > 0 or is_plain) and _find(
            network, schedule, goals, search, (robot, wide(SOFT)), bound
        )
        may_lift = lifted < manner.most_moved and (placed > 0 or not is_plain)
        if (
            not is_found
            and may_lift
            and _find(
                network, schedule, goals, search, (robot, wide(HARD)), bound + 4 * state.penalty
            )
        ):
            deadline = search.nodes[0].until
            most = min(lifted + 1 + random_below(random, manner.most_lifted), manner.most_moved)
            while lifted < most:
                other = _first_in_the_way(network, schedule, search, trial)
                if other == NOBODY:
                    break
                ready = schedule.steps[drivers[other].slot, 0].end + manner.clearing
                if placed:
                    until = min(ready + 1.5 * manner.grace, deadline - manner.stagger)
                    until = max(until, ready - manner.stagger / 2)
                else:
                    until = ready + random_unit(random) ** 2 * manner.grace
                _lift(network, schedule, goals, search, other, until)
                slack += drivers[other].weight * (drivers[other].cost - drivers[other].free)
                search.group[lifted], lifted = other, lifted + 1
            bound = driver.free + slack / driver.weight if placed else bound
            is_found = _find(network, schedule, goals, search, (robot, wide(SOFT)), bound)
        if not is_found:
            break
        search.costs[placed] = state.bound + INSTANT
        slack -= driver.weight * (search.costs[placed] - driver.free)
        book(network, schedule, search.scratch, trial, wide(HARD))
        placed += 1
    _settle(network, schedule, goals, search, (wide(lifted), wide(placed)))
    return placed == lifted


@kernel
def improve(
    network: Network,
    schedule: Schedule,
    goals: Goals,
    search: Search,
    manners: Array,
    robots: Array,
    effort: int,
) -> bool:
    """Make attempts for so many tries of pieces. True if no robot was worth one."""
    manner, state = manners[0], search.state[0]
    end, is_idle = state.popped + effort, True
    shuffle(search.random, robots, wide(0), len(robots))
    for robot in robots:
        driver = goals.drivers[robot]
        delay = driver.cost - driver.free
        if delay < driver.settled + manner.least_delay * goals.of[robot, 0].rate:
            continue
        if not _is_own(network, schedule, search, driver.slot):
            continue
        is_idle, state.attempts, state.popped = False, state.attempts + 1, state.popped + 1
        if _attempt(network, schedule, goals, search, manners, robot):
            driver.failures, state.gains = 0, state.gains + 1
        elif driver.failures < manner.most_failures:
            driver.failures += 1
        else:
            driver.failures, driver.settled = 0, delay
        if state.popped >= end:
            break
    return is_idle
