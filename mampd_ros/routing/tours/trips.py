"""Routing as pickup and delivery: any item to any location, with any number of trips."""

import math
from collections.abc import Sequence

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array, new_random
from mampd_ros.kernels.effort import Unit
from mampd_ros.kernels.instance import NOBODY, OWN_DEPOT, Instance
from mampd_ros.kernels.routes import Routes, copy_of, routes_of
from mampd_ros.routing.moves.editing import new_edit
from mampd_ros.routing.tours.tour_search import LEFT_OUT, anneal_tours, insert_all
from mampd_ros.routing.tours.tours import Prices, new_tours, survey_all

HOT, COLD = 1.5, 0.12  # temperatures, in units of `_typical_change`
WARM = 0.3  # the start for routes that are good already
TEPID = 0.08  # the same, if there is little time
NEIGHBOURS = 32
ROWS_AT_ONCE = 256
ITERATIONS_PER_PAIR = 2000  # a small problem is exhausted long before any time limit
STEPS_PER_ITERATION = 200
SPARE_STOPS = 12  # room in each route for the repair to move items there
MOST_MARKS = 500_000  # stops that all routes together have room for, unless they need more
UNEVENNESS = 3  # a route has room for so many times its share of the stops, at least


def related_items(instance: Instance) -> Array:
    """[item]: itself, then the others by how near their picks and their destinations are."""
    count, goals = len(instance.items), instance.items["destination"]
    width = min(NEIGHBOURS, count)
    ends = np.where(goals == OWN_DEPOT, np.arange(count), goals)
    near = np.empty((count, width), np.int32)
    for first in range(0, count, ROWS_AT_ONCE):
        rows = np.arange(first, min(first + ROWS_AT_ONCE, count))
        apart = (
            instance.into[rows, :count]
            + instance.into[ends[rows]][:, ends].astype(np.int64) * 3 // 4
        )
        keys = apart * count + np.arange(count)  # unique, so that the order is repeatable
        keys[rows - first, rows] = rows - count
        near[rows] = np.sort(np.partition(keys, width - 1)[:, :width]) % count
    return near


def routes_from(instance: Instance, previous: Sequence[Sequence[int]]) -> Routes:
    """As much of some earlier routes as still fits; and the drops of all that is on board.

    `previous` has each robot's stops as `Handover.previous` does.
    """
    goal, carrier = instance.items["destination"].tolist(), instance.items["carrier"].tolist()
    loads: list[list[int]] = [[] for _ in instance.robots]
    for item in np.flatnonzero(instance.items["carrier"] != NOBODY).tolist():
        loads[carrier[item]].append(item)
    stops, placed = [], set()
    for robot, (start, depot, capacity, _) in enumerate(instance.robots.tolist()):
        goals = [depot if at == OWN_DEPOT else at for at in (goal[i] for i in loads[robot])]
        row = [start]
        for stop in previous[robot] if previous else ():
            item = max(stop, ~stop)
            location = depot if goal[item] == OWN_DEPOT else goal[item]
            is_free = carrier[item] == NOBODY and item not in placed
            if stop < 0 and location in goals:
                row.append(location)
                goals = [other for other in goals if other != location]
            elif stop >= 0 and is_free and len(goals) < capacity and instance.allowed[item, robot]:
                placed.add(item)
                row.append(item)
                goals.append(location)
        drops = sorted(set(goals))
        while drops:
            row.append(drops.pop(int(instance.into[drops, row[-1]].argmin())))
        stops.append(row[1 : -1 if row[-1] == depot else None])
    return routes_of(instance, stops)


def with_room(instance: Instance, routes: Routes, room: int) -> Routes:
    return routes_of(instance, [routes.stops(robot) for robot in range(len(routes.count))], room)


def left_out(instance: Instance, routes: Routes) -> Array:
    return np.flatnonzero((routes.owner == NOBODY) & (instance.items["carrier"] == NOBODY))


def route_trips(
    instance: Instance,
    prices: Prices,
    start: Routes,
    near: Array,
    budget: Budget,
    seed: int,
    hot: float = HOT,
) -> tuple[float, Routes]:
    """Add the items that `start` lacks, and improve it. Returns the score and the routes.

    An item that fits nowhere is left out.
    """
    count, fleet = len(instance.items), len(instance.robots)
    room = min(2 * count, max(MOST_MARKS, 2 * UNEVENNESS * count) // fleet) + 2
    prices = prices._replace(span=prices.span * _likely_span(instance, start))
    routes = _within_range(instance, prices, with_room(instance, start, room))
    tours, edit = new_tours(instance, routes, prices), new_edit(routes, near, new_random(seed))
    prices.items["is_closed"] = ~instance.allowed.any(axis=1) & (
        instance.items["carrier"] == NOBODY
    )
    new = left_out(instance, routes)
    new = new[prices.items["is_closed"][new] == 0]
    wanted = prices.items[new]
    urgency = np.lexsort((-instance.items["direct"][new], wanted["due"], -wanted["weight"]))
    insert_all(instance, routes, tours, edit, new[urgency])
    unit, cold = _typical_change(instance, routes, prices, near), float(min(COLD, hot))
    missing = LEFT_OUT * (1 + prices.items["weight"][left_out(instance, routes)]).sum()
    best = copy_of(routes), np.array([math.inf, missing]), tours.robots["cost"].copy()

    def chunk(iterations: int, progress: float) -> None:
        if prices.span[0] > 0:
            prices.span[0] = max(routes.length.max(), 1)
            survey_all(instance, routes, tours)
            best[2][:] = tours.robots["cost"]
        budget.effort.add(Unit.ROUTING, iterations)
        budget.effort.add(Unit.ROUTED_ITEMS, iterations * count)
        temperature = unit * hot * (cold / hot) ** progress
        anneal_tours(instance, routes, tours, edit, best, (iterations, temperature))

    anneal_tours(instance, routes, tours, edit, best, (0, 0.0))
    budget.cheaper(STEPS_PER_ITERATION).spend(chunk, ITERATIONS_PER_PAIR * count**2)
    return best[1][0], with_room(instance, best[0], int(best[0].count.max()) + SPARE_STOPS)


def _likely_span(instance: Instance, routes: Routes) -> float:
    work = instance.items["direct"].sum() / max(instance.robots["capacity"].sum(), 1)
    return float(max(2 * work, routes.length.max(), 2 * instance.items["direct"].max(initial=1)))


def _within_range(instance: Instance, prices: Prices, routes: Routes) -> Routes:
    """A route that is too long for its robot loses its picks, and is filled anew."""
    tours, count = new_tours(instance, routes, prices), len(instance.items)
    is_too_long = tours.robots["cost"] == math.inf
    if not is_too_long.any():
        return routes
    stops = [
        [location for location in routes.stops(robot) if location >= count or not too_long]
        for robot, too_long in enumerate(is_too_long)
    ]
    return routes_of(instance, stops, routes.locations.shape[1] - 2)


def _typical_change(instance: Instance, routes: Routes, prices: Prices, near: Array) -> float:
    """The cost of a short detour half-way along a route, as a unit for temperatures."""
    count, busy = len(near), max(int(np.count_nonzero(routes.count)), 1)
    if not count:
        return 1.0
    hops = instance.into[np.arange(count)[:, None], near[:, 1:6]]
    behind = count / busy / 2 * np.median(prices.items["weight"]) + prices.robots["weight"].mean()
    return max(float(np.median(hops)) if hops.size else 1.0, 1.0) * (behind + (prices.span[0] > 0))
