"""Variable neighbourhood search, the paper's routing method.

Every move is priced in constant time from running sums of the distances along a route. Under
TTD a route costs its length times its load, which the same sums give.
"""

from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import (
    Array,
    helper,
    inline,
    kernel,
    new_random,
    random_below,
    wide,
)
from mampd_ros.kernels.instance import Instance, distance
from mampd_ros.kernels.routes import (
    Routes,
    copy_of,
    insert_stop,
    measure,
    remove_stop,
    route_cost,
    weight,
)
from mampd_ros.routing.moves.editing import (
    Edit,
    Segment,
    can_take,
    cost_change,
    keep,
    new_edit,
    reverse_stops,
    swap_segments,
    touched_robots,
    undo,
)
from mampd_ros.routing.moves.ruin import recreate, remove_strings

STRONGEST_SHAKE = 6  # routes that lose a string
LONGEST_STRING = 10
NEAR_ITEMS = 6


class Descent(NamedTuple):
    sums: Array  # two rows of running sums
    pending: Array  # per robot: has its route changed since it was last searched?
    strength: Array  # one number: how many routes the next shake ruins


def variable_neighbourhood_search(
    instance: Instance, start: Routes, near: Array, budget: Budget, seed: int, most: float
) -> Routes:
    routes = copy_of(start)
    edit = new_edit(routes, near, new_random(seed))
    sums = np.zeros((2, routes.locations.shape[1]), np.int64)
    descent = Descent(sums, np.zeros(len(routes.count), np.bool_), np.ones(1, np.int64))
    budget.spend(lambda count, _: _search(instance, routes, edit, descent, count), most)
    return routes


@kernel
def _search(instance: Instance, routes: Routes, edit: Edit, descent: Descent, count: int) -> None:
    """Shake, descend, and keep the result unless it is worse. Shake harder while nothing helps."""
    for _ in range(count):
        seed = random_below(edit.random, len(routes.owner))
        remove_strings(instance, routes, edit, seed, descent.strength[0], wide(LONGEST_STRING))
        if not recreate(instance, routes, edit):
            undo(routes, edit)
            continue
        for robot in touched_robots(edit):
            descent.pending[robot] = True
        _descend(instance, routes, edit, descent)
        change = cost_change(instance, routes, edit)
        if change <= 0:
            keep(edit)
        else:
            undo(routes, edit)
        descent.strength[0] = 1 if change < 0 else descent.strength[0] % STRONGEST_SHAKE + 1


@helper
def _descend(instance: Instance, routes: Routes, edit: Edit, descent: Descent) -> None:
    fleet, index = len(routes.count), 0
    while index < edit.state[0].touched:
        robot = edit.touched[index]
        index += 1
        if not descent.pending[robot]:
            continue
        descent.pending[robot] = False
        while _improve_route(instance, routes, descent.sums, robot):
            measure(instance, routes, robot)
        edit.state[0].clock += 1
        for position in range(1, routes.count[robot] + 1):
            for item in edit.near[routes.locations[robot, position], :NEAR_ITEMS]:
                edit.robots[routes.owner[item]].seen = edit.state[0].clock
        for other in range(fleet):
            is_near = edit.robots[other].seen == edit.state[0].clock
            if other == robot or not (is_near or random_below(edit.random, fleet) < 8):
                continue
            if _improve_pair(instance, routes, edit, descent.sums, robot, other):
                descent.pending[robot] = descent.pending[other] = True
                index = 0
                break


@inline
def _sum_up(instance: Instance, routes: Routes, robot: int, sums: Array, backward: bool) -> None:
    row = routes.locations[robot]
    sums[0] = 0
    for position in range(1, routes.count[robot] + 2):
        before, after = row[position - 1], row[position]
        leg = distance(instance, after, before) if backward else distance(instance, before, after)
        sums[position] = sums[position - 1] + leg


@helper
def _improve_route(instance: Instance, routes: Routes, sums: Array, robot: int) -> bool:
    """Apply one 2-opt move or relocation within a route, if any makes it shorter."""
    row, count, ahead, back = routes.locations[robot], routes.count[robot], sums[0], sums[1]
    _sum_up(instance, routes, robot, ahead, False)
    _sum_up(instance, routes, robot, back, True)
    for first in range(1, count + 1):
        before, item = row[first - 1], row[first]
        for last in range(first + 1, count + 1):
            turned = distance(instance, before, row[last]) + back[last] - back[first]
            turned += distance(instance, item, row[last + 1])
            if turned < ahead[last + 1] - ahead[first - 1]:
                reverse_stops(row, first, last + 1)
                return True
        saved = ahead[first + 1] - ahead[first - 1] - distance(instance, before, row[first + 1])
        for gap in range(1, count + 2):
            if gap == first or gap == first + 1:
                continue
            added = distance(instance, row[gap - 1], item) + distance(instance, item, row[gap])
            if added - (ahead[gap] - ahead[gap - 1]) < saved:
                remove_stop(routes, robot, first)
                insert_stop(routes, robot, gap - (gap > first), item)
                return True
    return False


@inline
def _cost_after(
    instance: Instance, routes: Routes, own: Segment, offered: Segment, sums: tuple
) -> int:
    """The cost of a route once its segment `own` is replaced by `offered`."""
    row, theirs = routes.locations[own.robot], routes.locations[offered.robot]
    before, after = row[own.first - 1], row[own.end]
    gained = offered.end - offered.first - (own.end - own.first)
    length = routes.length[own.robot] - (sums[0][own.end] - sums[0][own.first - 1])
    if offered.first == offered.end:
        length += distance(instance, before, after)
    else:
        length += distance(instance, before, theirs[offered.first])
        length += sums[1][offered.end - 1] - sums[1][offered.first]
        length += distance(instance, theirs[offered.end - 1], after)
    load = routes.count[own.robot] + gained
    return weight(instance, load) * (length + gained * instance.pick_steps)


@helper
def _improve_pair(
    instance: Instance, routes: Routes, edit: Edit, sums: Array, robot: int, other: int
) -> bool:
    """Apply one relocation, exchange, tail swap or head swap that lowers two routes' cost."""
    mine, theirs = sums[0], sums[1]
    _sum_up(instance, routes, robot, mine, False)
    _sum_up(instance, routes, other, theirs, False)
    now = route_cost(instance, routes, robot) + route_cost(instance, routes, other)
    my_end, their_end = routes.count[robot] + 1, routes.count[other] + 1
    for i in range(1, my_end + 1):
        for j in range(1, their_end + 1):
            for cut in (
                (i, i + 1, j, j),  # relocate there
                (i, i, j, j + 1),  # relocate here
                (i, i + 1, j, j + 1),  # exchange
                (i, my_end, j, their_end),  # tails
                (wide(1), i, wide(1), j),  # heads
            ):
                if cut[1] > my_end or cut[3] > their_end:
                    continue
                one, two = Segment(robot, cut[0], cut[1]), Segment(other, cut[2], cut[3])
                cost = _cost_after(instance, routes, one, two, (mine, theirs))
                if cost + _cost_after(instance, routes, two, one, (theirs, mine)) >= now:
                    continue
                if can_take(instance, routes, one, two) and can_take(instance, routes, two, one):
                    swap_segments(instance, routes, edit, one, two)
                    return True
    return False
