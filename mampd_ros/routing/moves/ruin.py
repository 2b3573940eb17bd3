"""Ruin and recreate by string removal (SISR, Christiaens and Vanden Berghe 2020)."""

import numpy as np

from mampd_ros.kernels.compiling import (
    helper,
    inline,
    kernel,
    random_below,
    random_bits,
    shuffle,
    wide,
)
from mampd_ros.kernels.instance import NOBODY, Instance, distance
from mampd_ros.kernels.routes import Routes, insert_stop, measure, remove_stop, weight
from mampd_ros.routing.moves.editing import Edit, touch, touched_robots

BLINK_ONE_IN = 64  # how often the best position so far is overlooked
WHOLE_FLEET_UP_TO = 48  # larger fleets offer an item only to robots that work near it
NEAR_ROUTES = 24
RANDOM_ROUTES = 6
NO_LOCATION = 2**60


@inline
def position_of(routes: Routes, robot: int, item: int) -> int:
    position = 1
    while routes.locations[robot, position] != item:
        position += 1
    return position


@helper
def remove_strings(
    instance: Instance, routes: Routes, edit: Edit, seed: int, strings: int, longest: int
) -> None:
    """Cut a string of successive items from each of a few routes that pass near `seed`."""
    state = edit.state[0]
    for item in edit.near[seed]:
        robot = routes.owner[item]
        if robot == NOBODY or edit.robots[robot].touched or edit.robots[robot].frozen:
            continue
        touch(routes, edit, robot)
        count = routes.count[robot]
        size = 1 + random_below(edit.random, min(count, longest))
        first = position_of(routes, robot, item) - random_below(edit.random, size)
        first = max(1, min(first, count + 1 - size))
        for _ in range(size):
            edit.removed[state.removed] = remove_stop(routes, robot, first)
            routes.owner[edit.removed[state.removed]] = NOBODY
            state.removed += 1
        measure(instance, routes, robot)
        if state.touched >= strings:
            return


@inline
def _try_route(
    instance: Instance, routes: Routes, edit: Edit, item: int, robot: int, best: tuple
) -> tuple:
    """The better of `best` (cost, robot, position, detour) and this route's best position."""
    count = routes.count[robot]
    if count >= instance.robots[robot].capacity or edit.robots[robot].frozen:
        return best
    # Under TTD the new item waits for the whole route, and the whole load for the detour.
    base = routes.length[robot] if instance.by_load else 0
    if base > best[0] or not instance.allowed[item, robot]:
        return best
    row, into, out_of = routes.locations[robot], instance.into[item], instance.out_of[item]
    load = weight(instance, count + 1)
    for position in range(1, count + 2):
        before, after = row[position - 1], row[position]
        detour = wide(into[np.uint32(before)]) + wide(out_of[np.uint32(after)])
        detour -= distance(instance, before, after)
        cost = base + load * (detour + instance.pick_steps)
        if cost <= best[0]:
            chance = random_bits(edit.random) >> 16
            if best[0] == NO_LOCATION or (chance % BLINK_ONE_IN if cost < best[0] else chance & 1):
                best = (cost, robot, position, detour)
    return best


@helper
def _insert(instance: Instance, routes: Routes, edit: Edit, item: int) -> bool:
    fleet, state = len(routes.count), edit.state[0]
    best = (wide(NO_LOCATION), wide(NOBODY), wide(0), wide(0))
    if fleet > WHOLE_FLEET_UP_TO:
        state.clock += 1
        ruined, near = touched_robots(edit)[:NEAR_ROUTES], edit.near[item, :NEAR_ROUTES]
        for index in range(len(ruined) + len(near) + RANDOM_ROUTES):
            if index < len(ruined):
                robot = ruined[index]
            elif index < len(ruined) + len(near):
                robot = routes.owner[near[index - len(ruined)]]
            else:
                robot = random_below(edit.random, fleet)
            if robot != NOBODY and edit.robots[robot].seen != state.clock:
                edit.robots[robot].seen = state.clock
                best = _try_route(instance, routes, edit, item, robot, best)
    if best[1] == NOBODY:
        for robot in range(fleet):
            best = _try_route(instance, routes, edit, item, robot, best)
    _, robot, position, detour = best
    if robot == NOBODY:
        return False
    touch(routes, edit, robot)
    insert_stop(routes, robot, position, item)
    routes.length[robot] += detour + instance.pick_steps
    routes.owner[item] = robot
    return True


@kernel
def recreate(instance: Instance, routes: Routes, edit: Edit) -> bool:
    """Put each removed item where it costs least. False if one fits nowhere."""
    removed = edit.removed[: edit.state[0].removed]
    shuffle(edit.random, removed, wide(0), len(removed))
    far_first = random_below(edit.random, wide(3)) == 0
    for end in range(1, len(removed) if far_first else 0):
        slot, direct = end, instance.items[removed[end]].direct
        while slot > 0 and instance.items[removed[slot - 1]].direct < direct:
            removed[slot], removed[slot - 1] = removed[slot - 1], removed[slot]
            slot -= 1
    for item in removed:
        if not _insert(instance, routes, edit, item):
            return False
    return True
