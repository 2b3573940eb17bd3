"""Ruin and recreate for routes of several trips, each of which ends at one drop-off place.

A route is a row of items, and `closes` marks the last item of each trip. What is on board
already stands at the front of the row and never moves. The cost is the weighted sum of the
drop steps, plus the robot's own weight times its arrival.
"""

import math
from typing import NamedTuple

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
from mampd_ros.kernels.instance import NOBODY, OWN_DEPOT, Instance, distance

MOST_REMOVED = 10
WHOLE_FLEET_UP_TO = 16
RANDOM_ROUTES = 6


class Tours(NamedTuple):
    stops: Array  # [robot, position]: item, closes
    robots: Array  # count, on_board, cost, seen, saved
    owner: Array


class Work(NamedTuple):
    before: Tours  # the routes marked as saved, as they were
    saved: Array
    removed: Array
    weight: Array  # per item
    robot_weight: float
    near: Array
    state: Array  # one record: saved, clock
    random: Array


@inline
def _goal(instance: Instance, item: int, robot: int) -> int:
    destination = instance.items[item].destination
    return wide(instance.robots[robot].depot if destination == OWN_DEPOT else destination)


@kernel
def measure_tour(instance: Instance, tours: Tours, work: Work, robot: int) -> None:
    me = instance.robots[robot]
    here, step, waiting, cost = wide(me.start), wide(me.ready), 0.0, 0.0
    for stop in tours.stops[robot, : tours.robots[robot].count]:
        tours.owner[stop.item] = robot
        waiting += work.weight[stop.item]
        if instance.items[stop.item].carrier == NOBODY:
            step += distance(instance, here, stop.item) + instance.pick_steps
            here = wide(stop.item)
        if stop.closes:
            goal = _goal(instance, stop.item, robot)
            step += distance(instance, here, goal)
            cost += waiting * step
            here, step, waiting = goal, step + instance.places[goal].dwell, 0.0
    if here == me.depot:
        step -= instance.places[here].dwell  # the last drop at home comes after the arrival
    step += distance(instance, here, me.depot)
    tours.robots[robot].cost = cost + work.robot_weight * step


@inline
def _copy_tour(source: Tours, target: Tours, robot: int) -> None:
    target.robots[robot].count = source.robots[robot].count
    target.robots[robot].cost = source.robots[robot].cost
    for position in range(source.robots[robot].count):
        target.stops[robot, position] = source.stops[robot, position]
        target.owner[source.stops[robot, position].item] = robot


@inline
def _save(tours: Tours, work: Work, robot: int) -> None:
    if not tours.robots[robot].saved:
        tours.robots[robot].saved = True
        work.saved[work.state[0].saved] = robot
        work.state[0].saved += 1
        _copy_tour(tours, work.before, robot)


@helper
def _remove(instance: Instance, tours: Tours, work: Work, item: int) -> None:
    robot = tours.owner[item]
    _save(tours, work, robot)
    row, position = tours.stops[robot], 0
    while row[position].item != item:
        position += 1
    if position > 0 and row[position].closes:
        row[position - 1].closes = True
    tours.robots[robot].count -= 1
    for later in range(position, tours.robots[robot].count):
        row[later] = row[later + 1]
    tours.owner[item] = NOBODY
    measure_tour(instance, tours, work, robot)


@helper
def _try_tour(
    instance: Instance, tours: Tours, work: Work, item: int, robot: int, best: tuple
) -> tuple:
    """The better of `best` (cost, robot, position, closes, joins) and this route's best place."""
    me, row, count = instance.robots[robot], tours.stops[robot], tours.robots[robot].count
    if not instance.allowed[item, robot] or count == len(row):
        return best
    on_board, goal, own = (
        tours.robots[robot].on_board,
        _goal(instance, item, robot),
        work.weight[item],
    )
    behind = work.robot_weight  # the weight of all that a delay at this point holds up
    for stop in row[:count]:
        behind += work.weight[stop.item]
    here, step, first = wide(me.start), wide(me.ready), 0
    while True:
        if first >= on_board:  # a trip of its own, before the one that begins at `first`
            after = wide(row[first].item if first < count else me.depot)
            trip = (
                distance(instance, here, item)
                + instance.pick_steps
                + distance(instance, item, goal)
            )
            delay = trip + instance.places[goal].dwell * (here == me.depot or goal != after)
            delay += distance(instance, goal, after) - distance(instance, here, after)
            cost = own * (step + trip) + behind * delay
            best = (cost, robot, first, True, False) if cost < best[0] else best
        if first == count:
            return best
        end = first + 1
        while not row[end - 1].closes:
            end += 1
        drop = _goal(instance, row[first].item, robot)
        fits = drop == goal and end - first < me.capacity and end >= on_board
        least, spot = math.inf, NOBODY
        for position in range(max(first, min(on_board, end)), end + 1):
            after = wide(row[position].item) if position < end else drop
            leg = distance(instance, here, after)
            if fits:
                detour = distance(instance, here, item) + distance(instance, item, after) - leg
                least, spot = (detour, position) if detour < least else (least, spot)
            here, step = after, step + leg + instance.pick_steps * (position < end)
        cost = own * step + (own + behind) * (least + instance.pick_steps)
        if fits and cost < best[0]:
            best = (cost, robot, spot, spot == end, True)
        for stop in row[first:end]:
            behind -= work.weight[stop.item]
        step, first = step + instance.places[drop].dwell, end


@kernel
def insert_item(instance: Instance, tours: Tours, work: Work, item: int, everywhere: bool) -> bool:
    fleet, state = len(tours.robots), work.state[0]
    best = (math.inf, wide(NOBODY), wide(0), False, False)
    state.clock += 1
    near = work.near[item]
    choices = 0 if everywhere or fleet <= WHOLE_FLEET_UP_TO else state.saved + len(near)
    for index in range(choices + RANDOM_ROUTES if choices else fleet):
        robot = index
        if index < choices - state.saved:
            robot = tours.owner[near[index]]
        elif choices:
            robot = (
                work.saved[index - len(near)]
                if index < choices
                else random_below(work.random, fleet)
            )
        if robot != NOBODY and tours.robots[robot].seen != state.clock:
            tours.robots[robot].seen = state.clock
            best = _try_tour(instance, tours, work, item, robot, best)
    _, robot, position, closes, joins = best
    if robot == NOBODY:
        return False
    _save(tours, work, robot)
    row = tours.stops[robot]
    for later in range(tours.robots[robot].count, position, -1):
        row[later] = row[later - 1]
    row[position].item, row[position].closes = item, closes
    if closes and joins:
        row[position - 1].closes = False
    tours.robots[robot].count += 1
    measure_tour(instance, tours, work, robot)
    return True


@kernel
def settle(tours: Tours, work: Work, accept: bool) -> None:
    """Keep or undo the changes since the last call."""
    for robot in work.saved[: work.state[0].saved]:
        tours.robots[robot].saved = False
        if not accept:
            _copy_tour(work.before, tours, robot)
    work.state[0].saved = 0


@helper
def _ruin(instance: Instance, tours: Tours, work: Work) -> int:
    """Remove strings of items from the routes near one item. Returns how many items."""
    wanted, removed = 1 + random_below(work.random, wide(MOST_REMOVED)), 0
    for item in work.near[random_below(work.random, len(tours.owner))]:
        robot = tours.owner[item]
        if removed >= wanted or robot == NOBODY or instance.items[item].carrier != NOBODY:
            continue
        row, position = tours.stops[robot], 0
        while row[position].item != item:
            position += 1
        size = 1 + random_below(work.random, min(wide(instance.robots[robot].capacity), wanted))
        position = max(position - random_below(work.random, size), tours.robots[robot].on_board)
        for _ in range(min(size, tours.robots[robot].count - position)):
            work.removed[removed] = row[position].item
            _remove(instance, tours, work, work.removed[removed])
            removed += 1
    return removed


@kernel
def anneal_tours(
    instance: Instance, tours: Tours, work: Work, count: int, temperature: float
) -> None:
    for _ in range(count):
        removed, placed = _ruin(instance, tours, work), True
        shuffle(work.random, work.removed, wide(0), removed)
        for item in work.removed[:removed]:
            placed = placed and insert_item(instance, tours, work, item, removed == 1)
        change = 0.0
        for robot in work.saved[: work.state[0].saved]:
            change += tours.robots[robot].cost - work.before.robots[robot].cost
        settle(tours, work, placed and change <= -temperature * math.log(random_unit(work.random)))
