"""Simulated annealing on the cost with queues.

Its steps are those of `tour_search`, which know nothing of orders, and two that do: an order goes
to one robot, or one item goes to another robot. So an order is split only where that pays.
"""

import math

from mampd_ros.kernels.compiling import helper, inline, kernel, random_below, random_unit, wide
from mampd_ros.kernels.instance import NOBODY, Instance
from mampd_ros.kernels.routes import Routes, copy_route, remove_stop
from mampd_ros.routing.moves.editing import Edit, keep, touch
from mampd_ros.routing.moves.ruin import position_of
from mampd_ros.routing.tours.queues import Queues, queued_cost
from mampd_ros.routing.tours.tour_insertion import insert_into
from mampd_ros.routing.tours.tour_search import change_tours, undo_tours
from mampd_ros.routing.tours.tours import Tours, robot_with, survey

ORDER_SHARE, ITEM_SHARE, SWAP_SHARE = 0.2, 0.25, 0.1
MOST_REMOVED = 4


@helper
def _take_out(instance: Instance, routes: Routes, tours: Tours, edit: Edit, item: int) -> None:
    robot = routes.owner[item]
    touch(routes, edit, robot)
    remove_stop(routes, robot, position_of(routes, robot, item))
    routes.owner[item] = NOBODY
    survey(instance, routes, tours, robot)


@inline
def _some_robot(instance: Instance, routes: Routes, edit: Edit, item: int) -> int:
    """That of a related item, or any."""
    related = edit.near[item, random_below(edit.random, edit.near.shape[1])]
    robot = robot_with(instance, routes, wide(related))
    if robot == NOBODY or random_below(edit.random, wide(2)):
        return random_below(edit.random, len(routes.count))
    return robot


@helper
def _move_order(
    instance: Instance, routes: Routes, tours: Tours, edit: Edit, queues: Queues, move: tuple
) -> bool:
    """All of the (order, robot) that is still to be picked."""
    order, robot = move
    for item, own in enumerate(queues.order_of):
        if own == order and routes.owner[item] not in (NOBODY, robot):
            _take_out(instance, routes, tours, edit, wide(item))
            if not insert_into(instance, routes, tours, edit, wide(item), robot):
                return False
    return True


@inline
def _change(
    instance: Instance, routes: Routes, tours: Tours, edit: Edit, queues: Queues, item: int
) -> bool:
    """False if an item was left without a robot."""
    kind, owner = random_unit(edit.random), routes.owner[item]
    robot = _some_robot(instance, routes, edit, item)
    if kind < ORDER_SHARE:
        robot = robot_with(instance, routes, item) if random_below(edit.random, wide(2)) else robot
        return _move_order(instance, routes, tours, edit, queues, (queues.order_of[item], robot))
    if owner == NOBODY or kind > ORDER_SHARE + ITEM_SHARE + SWAP_SHARE:
        return change_tours(instance, routes, tours, edit, item, wide(MOST_REMOVED)) == 0
    other = random_below(edit.random, len(routes.owner))
    is_swap = kind > ORDER_SHARE + ITEM_SHARE and routes.owner[other] not in (NOBODY, owner)
    _take_out(instance, routes, tours, edit, item)
    if is_swap:
        robot = routes.owner[other]
        _take_out(instance, routes, tours, edit, other)
        if not insert_into(instance, routes, tours, edit, other, owner):
            return False
    return insert_into(instance, routes, tours, edit, item, robot)


@kernel
def anneal_queues(
    instance: Instance,
    routes: Routes,
    tours: Tours,
    edit: Edit,
    queues: Queues,
    best: tuple,
    run: tuple,
) -> None:
    """`run` is a count of steps and a temperature. `best` holds the best routes, and their cost.

    Afterwards the queues are as they were played for the present routes.
    """
    (count, temperature), (best_routes, least) = run, best
    cost = queued_cost(instance, routes, tours, queues)
    least[0] = min(least[0], cost)
    for _ in range(count):
        item = random_below(edit.random, len(routes.owner))
        if robot_with(instance, routes, item) == NOBODY:
            continue
        is_whole = _change(instance, routes, tours, edit, queues, item)
        new = queued_cost(instance, routes, tours, queues) if is_whole else math.inf
        if not new <= cost - temperature * math.log(random_unit(edit.random)):
            undo_tours(instance, routes, tours, edit)
            continue
        keep(edit)
        cost = new
        if cost < least[0]:
            least[0] = cost
            for robot in range(len(routes.count)):
                copy_route(routes, best_routes, robot)
    queued_cost(instance, routes, tours, queues)
