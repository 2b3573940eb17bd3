"""What routes cost when stations are queues, and an order counts as done with its last item.

A station serves one robot at a time, first come, first served, and a wait delays all that the robot
does later. So the cost is no sum over routes: all are played through together.
"""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, records, wide
from mampd_ros.kernels.instance import NOBODY, Instance
from mampd_ros.kernels.routes import Routes
from mampd_ros.routing.tours.tours import Tours, robot_with

OWN_SHARE = 0.1  # of an item's weight that is on its own drop, and not on its order's last


class Queues(NamedTuple):
    order_of: Array  # per item
    orders: Array  # weight; and as last played, when it is done
    # Per location: `service` is the steps for which a visit keeps the next away, or 0. It is `busy`
    # until then at the start, and `free` from then as last played. A visit costs its `price`.
    stations: Array
    robots: Array  # as last played: the position in its route, and what it has waited
    begins: Array  # [robot, position]: with the waits
    heap: Array
    time_price: float  # of each step for which a robot is at work


def new_queues(
    routes: Routes, order_of: Array, weights: Array, stations: Array, time_price: float
) -> Queues:
    """`weights` are the items'. An order weighs as much as its average item."""
    orders, fleet = records(order_of.max() + 1, "weight done", np.float64), len(routes.count)
    orders["weight"] = np.bincount(order_of, weights) / np.bincount(order_of)
    robots = np.zeros(fleet, [("position", "i8"), ("waited", "f8"), ("comes", "f8")])
    begins, heap = np.zeros(routes.locations.shape), np.zeros(fleet, np.int64)
    return Queues(order_of, orders, stations, robots, begins, heap, time_price)


@inline
def _drive_to_queue(routes: Routes, tours: Tours, queues: Queues, robot: int) -> bool:
    """On to its next visit to a station. False if it makes none."""
    own = queues.robots[robot]
    while own.position <= routes.count[robot]:
        own.position += 1
        own.comes = tours.marks[robot, own.position].begin + own.waited
        queues.begins[robot, own.position] = own.comes
        if queues.stations[routes.locations[robot, own.position]].service > 0:
            return True
    return False


@inline
def _sift_down(queues: Queues, slot: int, size: int) -> None:
    heap, robots, robot = queues.heap, queues.robots, queues.heap[slot]
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += child + 1 < size and robots[heap[child + 1]].comes < robots[heap[child]].comes
        if robots[robot].comes <= robots[heap[child]].comes:
            break
        heap[slot], slot = heap[child], child
    heap[slot] = robot


@inline
def _play(routes: Routes, tours: Tours, queues: Queues) -> float:
    """Fill in `begins`, and return the price of all visits."""
    size, cost = 0, 0.0
    for station in queues.stations[len(queues.stations) - len(tours.visits) :]:
        station.free = station.busy
    for robot, own in enumerate(queues.robots):
        own.position, own.waited = 0, 0.0
        if _drive_to_queue(routes, tours, queues, wide(robot)):
            queues.heap[size], size = robot, size + 1
    for slot in range(size // 2 - 1, -1, -1):
        _sift_down(queues, wide(slot), wide(size))
    while size:
        robot = queues.heap[0]
        own = queues.robots[robot]
        station = queues.stations[routes.locations[robot, own.position]]
        begin = max(own.comes, station.free)
        queues.begins[robot, own.position], station.free = begin, begin + station.service
        own.waited, cost = own.waited + begin - own.comes, cost + station.price
        if not _drive_to_queue(routes, tours, queues, robot):
            size -= 1
            queues.heap[0] = queues.heap[size]
        _sift_down(queues, wide(0), wide(size))
    return cost


@helper
def queued_cost(instance: Instance, routes: Routes, tours: Tours, queues: Queues) -> float:
    """Of the items that are on a route."""
    prices, cost = tours.prices, _play(routes, tours, queues)
    for robot, price in enumerate(prices.robots):
        count = routes.count[robot]
        if tours.robots[robot].cost == math.inf:
            return math.inf
        cost += price.weight * queues.begins[robot, count + 1]
        cost += queues.time_price * (
            queues.begins[robot, count] if count else tours.marks[robot, 0].end
        )
    for order in queues.orders:
        order.done = 0.0
    for item, price in enumerate(prices.items):
        robot = robot_with(instance, routes, wide(item))
        if robot != NOBODY:
            step, order = (
                queues.begins[robot, tours.dropped_at[item]],
                queues.orders[queues.order_of[item]],
            )
            order.done = max(order.done, step)
            cost += OWN_SHARE * price.weight * step + price.late * max(step - price.due, 0.0)
            cost += prices.robots[robot].toll * (routes.owner[item] != NOBODY)
    for order in queues.orders:
        cost += (1 - OWN_SHARE) * order.weight * order.done
    return cost
