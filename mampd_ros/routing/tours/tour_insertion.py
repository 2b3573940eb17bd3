"""Puts an item's pick and drop where they cost least, in one pass over each route."""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, random_below, wide
from mampd_ros.kernels.instance import NOBODY, Instance
from mampd_ros.kernels.routes import Routes, insert_stop
from mampd_ros.routing.moves.editing import Edit, touch, touched_robots
from mampd_ros.routing.tours.tours import (
    Tours,
    arrival_cost,
    arrival_slope,
    drop_cost,
    goal_of,
    survey,
    visit_cost,
)

WHOLE_FLEET_UP_TO = 8  # larger fleets offer an item only to some robots
CHANGED_ROUTES, NEAR_ROUTES, RANDOM_ROUTES = 10, 4, 2
BLINK_ONE_IN = 50  # how often the best position so far is overlooked
JOINS = 0  # as the position of a drop: it is part of a visit that the route makes anyway


class Choice(NamedTuple):
    cost: float
    robot: int
    pick: int  # the position before which it goes
    drop: int


@inline
def _delay_cost(marks: Array, position: int, steps: float) -> float:
    mark = marks[position]
    return steps * mark.behind + mark.late * max(steps - mark.slack, 0.0)


@inline
def _better(tours: Tours, edit: Edit, best: Choice, new: Choice, times: tuple) -> Choice:
    """`times` are the route's arrival and the steps that the new choice adds to it."""
    prices, (arrival, added) = tours.prices, times
    if new.cost >= best.cost or arrival + added > prices.robots[new.robot].latest:
        return best
    cost = new.cost
    if prices.span[0] > 0:
        cost += arrival_cost(prices, new.robot, arrival + added) - tours.robots[new.robot].own
        cost -= added * arrival_slope(prices, new.robot, arrival)
    blinks = best.robot != NOBODY and random_below(edit.random, wide(BLINK_ONE_IN)) == 0
    return best if blinks or cost >= best.cost else Choice(cost, new.robot, new.pick, new.drop)


@helper
def _try_route(
    instance: Instance, routes: Routes, tours: Tours, edit: Edit, task: tuple, best: Choice
) -> Choice:
    """For the task (item, robot). The pass keeps the cheapest pick from which the item could still
    be on board."""
    item, robot = task
    me, prices, last = instance.robots[robot], tours.prices, routes.count[robot] + 1
    if not instance.allowed[item, robot] or last + 3 > routes.locations.shape[1]:
        return best
    row, marks, goal = routes.locations[robot], tours.marks[robot], goal_of(instance, item, robot)
    to_item, from_item = instance.into[item], instance.out_of[item]
    to_goal, from_goal = instance.into[goal], instance.out_of[goal]
    picking, dwell = instance.pick_steps + prices.queue[item], instance.locations[goal].dwell
    direct, arrival = to_goal[item] + prices.queue[goal], marks[last].begin
    toll, weight = prices.robots[robot].toll, prices.items[item].weight
    may_visit = goal != me.depot or prices.may_unload_at_home
    pick, pick_cost, detour = wide(0), 0.0, 0.0
    for position in range(1, last + 1):
        before, after = np.uint32(row[position - 1]), np.uint32(row[position])
        leave = marks[position - 1].end
        if weight * leave >= best.cost:
            break
        if marks[position - 1].load >= me.capacity:
            pick = wide(0)
            continue
        leg, picked = marks[position].begin - leave - prices.queue[after], to_item[before] + picking
        if after != goal and may_visit:
            onward = dwell + from_goal[after] - leg
            added = picked + direct + onward
            cost = toll + drop_cost(prices, item, leave + picked + direct)
            cost += _delay_cost(marks, position, added) + visit_cost(
                tours, goal, leave + picked + direct
            )
            choice = Choice(cost, robot, position, position)
            best = _better(tours, edit, best, choice, (arrival, added))
            if pick:
                there = detour + to_goal[before] + prices.queue[goal]
                cost = pick_cost + drop_cost(prices, item, leave + there)
                cost += _delay_cost(marks, position, there + onward)
                cost += visit_cost(tours, goal, leave + there) - _delay_cost(
                    marks, position, detour
                )
                choice = Choice(cost, robot, pick, position)
                best = _better(tours, edit, best, choice, (arrival, there + onward))
        added = picked + from_item[after] - leg
        cost = toll + _delay_cost(marks, position, added)
        if not pick or cost + weight * added <= pick_cost + weight * detour:
            pick, pick_cost, detour = position, cost, added
        if after == goal:
            cost = pick_cost + drop_cost(prices, item, marks[position].begin + detour)
            choice = Choice(cost, robot, pick, wide(JOINS))
            best, pick = _better(tours, edit, best, choice, (arrival, detour)), wide(0)
    return best


@inline
def _candidate(routes: Routes, edit: Edit, item: int, index: int) -> int:
    """The robots that have just changed, those of related items, and then any."""
    changed = min(len(touched_robots(edit)), CHANGED_ROUTES)
    if index < changed:
        return wide(edit.touched[index])
    if index < changed + min(NEAR_ROUTES, edit.near.shape[1]):
        return wide(routes.owner[edit.near[item, index - changed]])
    return random_below(edit.random, len(routes.count))


@helper
def insert(
    instance: Instance, routes: Routes, tours: Tours, edit: Edit, item: int, everywhere: bool
) -> bool:
    """False if it fits nowhere."""
    fleet, state = len(routes.count), edit.state[0]
    best = Choice(math.inf, wide(NOBODY), wide(0), wide(0))
    state.clock += 1
    is_choosy = fleet > WHOLE_FLEET_UP_TO and not everywhere
    some = min(state.touched, CHANGED_ROUTES) + NEAR_ROUTES + RANDOM_ROUTES if is_choosy else 0
    for index in range(some + fleet):
        if index == some and best.robot != NOBODY:
            break
        robot = _candidate(routes, edit, item, index) if index < some else index - some
        if robot != NOBODY and edit.robots[robot].seen != state.clock:
            edit.robots[robot].seen = state.clock
            best = _try_route(instance, routes, tours, edit, (item, robot), best)
    return _carry_out(instance, routes, tours, edit, item, best)


@helper
def insert_into(
    instance: Instance, routes: Routes, tours: Tours, edit: Edit, item: int, robot: int
) -> bool:
    """The same, for one route."""
    nothing = Choice(math.inf, wide(NOBODY), wide(0), wide(0))
    best = _try_route(instance, routes, tours, edit, (item, robot), nothing)
    return _carry_out(instance, routes, tours, edit, item, best)


@inline
def _carry_out(
    instance: Instance, routes: Routes, tours: Tours, edit: Edit, item: int, best: Choice
) -> bool:
    if best.robot == NOBODY:
        return False
    touch(routes, edit, best.robot)
    if best.drop != JOINS:
        insert_stop(routes, best.robot, best.drop, goal_of(instance, item, best.robot))
    insert_stop(routes, best.robot, best.pick, item)
    survey(instance, routes, tours, best.robot)
    return True
