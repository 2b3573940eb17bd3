"""Routes that mix picks and drops, and what they cost.

A route lists locations. A visit to a station or the depot drops all that is bound for it. The cost
weighs the time of each drop, each step of lateness, and the robot's arrival.
"""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, kernel, records, wide
from mampd_ros.kernels.instance import NOBODY, OWN_DEPOT, Instance, distance
from mampd_ros.kernels.routes import Routes

PERIODS = 128  # in which the visits to a station are counted; later ones cost nothing
SPAN_POWER = 8  # the makespan is approached by the sum of the arrivals to this power


class Prices(NamedTuple):
    items: Array  # weight (of its drop step), due, late (what each step after that adds), is_closed
    robots: Array  # weight (of its arrival), toll (for each item), latest (arrival)
    queue: Array  # per location: the steps that a visit is expected to take beyond its dwell
    crowding: Array  # per location: what the n-th visit within one period costs, over n squared
    period: float  # steps
    span: Array  # one number: a typical makespan, or 0 if that is not the objective
    may_unload_at_home: bool  # and go out again


class Tours(NamedTuple):
    """What is known of each route, as of its last `survey`."""

    prices: Prices
    # [robot, position]: when the stop begins and ends; the load after it; what a step of delay
    # before it weighs; and how much delay makes another item late.
    marks: Array
    robots: Array  # cost, own (its part for the arrival), first_carried, end_carried, stops
    carried: Array  # the items that are on board at the start, robot by robot
    dropped_at: Array  # per item: the position of its drop
    on_board: Array  # scratch
    visits: Array  # [station, period]: of all routes
    crowded: Array  # one number: what those cost


def new_tours(instance: Instance, routes: Routes, prices: Prices) -> Tours:
    count, fleet, carrier = len(instance.items), len(instance.robots), instance.items["carrier"]
    carried = np.argsort(carrier, kind="stable")
    kinds = [
        ("cost", "f8"),
        ("own", "f8"),
        ("first_carried", "i8"),
        ("end_carried", "i8"),
        ("stops", "i8"),
    ]
    robots = np.zeros(fleet, np.dtype(kinds, align=True))
    robots["first_carried"] = np.searchsorted(carrier[carried], np.arange(fleet))
    robots["end_carried"] = np.searchsorted(carrier[carried], np.arange(fleet), "right")
    marks = records(routes.locations.shape, "begin end load behind slack late location", np.float64)
    scratch = np.zeros((2, count), np.int64)
    visits = np.zeros((len(instance.locations) - count - 2 * fleet, PERIODS), np.int32)
    tours = Tours(prices, marks, robots, carried, scratch[0], scratch[1], visits, np.zeros(1))
    survey_all(instance, routes, tours)
    return tours


@inline
def goal_of(instance: Instance, item: int, robot: int) -> int:
    destination = instance.items[item].destination
    return wide(instance.robots[robot].depot if destination == OWN_DEPOT else destination)


@inline
def drop_cost(prices: Prices, item: int, step: float) -> float:
    price = prices.items[item]
    return price.weight * step + price.late * max(step - price.due, 0.0)


@inline
def arrival_cost(prices: Prices, robot: int, step: float) -> float:
    span = prices.span[0]
    convex = span / SPAN_POWER * (step / span) ** SPAN_POWER if span > 0 else 0.0
    return prices.robots[robot].weight * step + convex


@inline
def arrival_slope(prices: Prices, robot: int, step: float) -> float:
    span = prices.span[0]
    return prices.robots[robot].weight + ((step / span) ** (SPAN_POWER - 1) if span > 0 else 0.0)


@inline
def _station_and_period(tours: Tours, location: int, step: float) -> tuple[int, int]:
    """The station is below zero if no visit is counted there and then."""
    station = location - (len(tours.prices.queue) - len(tours.visits))
    period = wide(step / tours.prices.period)
    return station if period < PERIODS and tours.prices.crowding[location] > 0 else -1, period


@inline
def visit_cost(tours: Tours, location: int, step: float) -> float:
    """What one more visit costs those who come at about the same time."""
    station, period = _station_and_period(tours, location, step)
    return (
        tours.prices.crowding[location] * tours.visits[station, period] ** 2
        if station >= 0
        else 0.0
    )


@inline
def _count_visits(tours: Tours, robot: int, sign: int) -> None:
    for mark in tours.marks[robot, 1 : tours.robots[robot].stops + 1]:
        location = wide(mark.location)
        station, period = _station_and_period(tours, location, mark.begin)
        if station >= 0:
            tours.visits[station, period] += min(sign, 0)
            tours.crowded[0] += sign * visit_cost(tours, location, mark.begin)
            tours.visits[station, period] += max(sign, 0)


@inline
def _unload(
    instance: Instance, tours: Tours, where: tuple, load: int, step: float
) -> tuple[int, float]:
    """At (robot, location, position). Returns the load that stays, and the cost of the drops."""
    robot, location, position = where
    mark, kept, cost = tours.marks[robot, position], 0, 0.0
    for item in tours.on_board[:load]:
        if goal_of(instance, item, robot) != location:
            tours.on_board[kept] = item
            kept += 1
            continue
        price = tours.prices.items[item]
        tours.dropped_at[item] = position
        cost += drop_cost(tours.prices, item, step)
        mark.behind += price.weight + (price.late if step >= price.due else 0.0)
        if step < price.due:
            mark.slack, mark.late = min(mark.slack, price.due - step), max(mark.late, price.late)
    return kept, cost


@inline
def _look_back(tours: Tours, robot: int, last: int) -> None:
    """Add to each mark what comes after it."""
    marks = tours.marks[robot]
    marks[last].behind += arrival_slope(tours.prices, robot, marks[last].begin)
    for position in range(last - 1, 0, -1):
        mark, later = marks[position], marks[position + 1]
        mark.behind += later.behind
        mark.slack, mark.late = min(mark.slack, later.slack), max(mark.late, later.late)


@helper
def survey(instance: Instance, routes: Routes, tours: Tours, robot: int) -> None:
    """Bring all up to date after a change to a route. Visits that drop nothing are taken out.

    A route that breaks a rule costs infinity.
    """
    me, own, prices = instance.robots[robot], tours.robots[robot], tours.prices
    row, marks, last = routes.locations[robot], tours.marks[robot], routes.count[robot] + 1
    load = own.end_carried - own.first_carried
    for slot in range(load):
        tours.on_board[slot] = tours.carried[own.first_carried + slot]
    marks[0].end, marks[0].load = me.ready, load
    _count_visits(tours, robot, wide(-1))
    length, kept, cost, has_picks = wide(me.ready), 0, 0.0, False
    for position in range(1, last + 1):
        location, mark = wide(row[position]), marks[kept + 1]
        if position < last and row[position + 1] == location:
            continue
        leg = distance(instance, row[kept], location)
        step = marks[kept].end + leg + prices.queue[location]
        mark.behind, mark.slack, mark.late = 0.0, math.inf, 0.0
        if location < len(routes.owner):
            fits = load < me.capacity and instance.allowed[location, robot]
            cost += prices.robots[robot].toll if fits else math.inf
            routes.owner[location], tours.on_board[load] = robot, location
            load, has_picks = load + 1, True
        else:
            left, dropping = _unload(instance, tours, (robot, location, kept + 1), load, step)
            if left == load and position < last:
                continue
            load, cost = left, cost + dropping
        kept += 1
        dwell = instance.locations[location].dwell if position < last else 0
        row[kept], length = location, length + leg + dwell
        mark.begin, mark.end, mark.load, mark.location = step, step + dwell, load, location
    routes.count[robot], routes.length[robot], own.stops = kept - 1, length, kept - 1
    _count_visits(tours, robot, wide(1))
    own.own = arrival_cost(prices, robot, marks[kept].begin)
    is_too_long = has_picks and marks[kept].begin > prices.robots[robot].latest
    own.cost = math.inf if load or is_too_long else cost + own.own
    _look_back(tours, robot, kept)


@kernel
def survey_all(instance: Instance, routes: Routes, tours: Tours) -> None:
    for robot in range(len(routes.count)):
        survey(instance, routes, tours, robot)


@helper
def driven_cost(routes: Routes, tours: Tours, robot: int, served: Array, arrival: int) -> float:
    """A route's cost with the steps at which a path does its stops."""
    own, prices, count = tours.robots[robot], tours.prices, routes.count[robot]
    cost = arrival_cost(prices, robot, float(arrival))
    for item in tours.carried[own.first_carried : own.end_carried]:
        position = tours.dropped_at[item]
        cost += drop_cost(prices, item, float(arrival if position > count else served[position]))
    for location in routes.locations[robot, 1 : count + 1]:
        if location < len(routes.owner):
            position = tours.dropped_at[location]
            step = arrival if position > count else served[position]
            cost += drop_cost(prices, wide(location), float(step)) + prices.robots[robot].toll
    return cost


@kernel
def driven_costs(routes: Routes, tours: Tours, served: Array, arrival: Array, out: Array) -> None:
    for robot in range(len(out)):
        out[robot] = driven_cost(routes, tours, robot, served[robot], wide(arrival[robot]))


@helper
def score(routes: Routes, tours: Tours) -> float:
    """What is to be least in the end: the cost, with the true makespan for its stand-in."""
    total, longest = tours.crowded[0], 0.0
    for robot in range(len(routes.count)):
        total += tours.robots[robot].cost
        if tours.prices.span[0] > 0:
            arrival = tours.marks[robot, routes.count[robot] + 1].begin
            total += tours.prices.robots[robot].weight * arrival - tours.robots[robot].own
            longest = max(longest, arrival)
    return total + longest


@inline
def robot_with(instance: Instance, routes: Routes, item: int) -> int:
    carrier = instance.items[item].carrier
    return wide(routes.owner[item] if carrier == NOBODY else carrier)
