"""Routing for a live fleet that is small enough to play its queues through at every step."""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array, new_random, records
from mampd_ros.kernels.effort import Unit
from mampd_ros.kernels.instance import NOBODY, OWN_DEPOT, Instance
from mampd_ros.kernels.routes import Routes, copy_of
from mampd_ros.model.problem import Problem
from mampd_ros.routing.moves.editing import new_edit
from mampd_ros.routing.tours.queue_search import anneal_queues
from mampd_ros.routing.tours.queues import new_queues
from mampd_ros.routing.tours.tours import Prices, new_tours
from mampd_ros.routing.tours.trips import SPARE_STOPS, STEPS_PER_ITERATION, with_room

MOST_ITEMS = 150
HOT, COLD = 0.12, 0.01  # temperatures, in times that a robot needs for an average item
# What is used up now is lacking for the orders to come.
VISIT_PRICE, TIME_PRICE = 1.0, 0.1  # for each step of a station's; of a robot's


class Stations(NamedTuple):
    """What the search needs besides the instance."""

    order_of: Array
    stations: Array  # as in `Queues`


def changing_ticks(problem: Problem) -> float:
    """From when one robot leaves a station until the next stands there."""
    assert problem.timed is not None
    body, separation = problem.timed.body, problem.timed.separation
    seconds = 2 * separation / body.max_speed + 2 * body.max_speed / body.max_acceleration
    return seconds / problem.step_seconds


def stations_of(problem: Problem, instance: Instance, prices: Prices) -> Stations | None:
    """None if there are too many items, or if no two share an order or a station."""
    count, fleet, changing = len(problem.items), len(problem.robots), changing_ticks(problem)
    orders = np.unique([item.order or "" for item in problem.items], return_inverse=True)[1]
    goals = instance.items["destination"]
    uses = np.bincount(goals[goals != OWN_DEPOT], minlength=len(instance.locations))
    if not 1 < count <= MOST_ITEMS or (orders.max() + 1 == count and uses.max() <= 1):
        return None
    stations = records(len(instance.locations), "service busy free price", np.float64)
    own = stations[count + 2 * fleet :]
    own["service"] = problem.drop_steps + changing + prices.queue[count + 2 * fleet :]
    own["price"] = VISIT_PRICE * problem.drop_steps
    is_there = instance.into[count + 2 * fleet :, instance.robots["start"]] == 0
    own["busy"] = (is_there * (instance.robots["ready"] + changing)).max(axis=1, initial=0)
    return Stations(orders, stations)


def route_with_queues(
    instance: Instance,
    prices: Prices,
    stations: Stations,
    start: Routes,
    near: Array,
    budget: Budget,
    seed: int,
) -> tuple[float, Routes]:
    """Improve the routes, and return their cost too. Items that are on none stay so."""
    count = len(instance.items)
    routes = with_room(instance, start, 2 * count + 2)
    tours, edit = new_tours(instance, routes, prices), new_edit(routes, near, new_random(seed))
    weights = prices.items["weight"]
    queues = new_queues(routes, stations.order_of, weights, stations.stations, TIME_PRICE)
    best = copy_of(routes), np.array([math.inf])
    is_fetched = instance.items["carrier"] == NOBODY
    unit = max(float(instance.items["direct"][is_fetched].mean()) if is_fetched.any() else 1.0, 1.0)

    def chunk(steps: int, progress: float) -> None:
        budget.effort.add(Unit.QUEUED, steps * (count + len(routes.count)))
        temperature = unit * float(np.median(weights)) * HOT * (COLD / HOT) ** progress
        anneal_queues(instance, routes, tours, edit, queues, best, (steps, temperature))

    anneal_queues(instance, routes, tours, edit, queues, best, (0, 0.0))
    budget.cheaper(STEPS_PER_ITERATION).spend(chunk)
    return best[1][0], with_room(instance, best[0], int(best[0].count.max()) + SPARE_STOPS)


def begins_with_queues(
    instance: Instance, prices: Prices, stations: Stations, routes: Routes, near: Array
) -> Array:
    """[robot, position]: the step at which each stop begins, after all waits."""
    tours, edit = new_tours(instance, routes, prices), new_edit(routes, near, new_random(0))
    queues = new_queues(routes, stations.order_of, prices.items["weight"], stations.stations, 0.0)
    anneal_queues(instance, routes, tours, edit, queues, (routes, np.zeros(1)), (0, 0.0))
    return queues.begins
