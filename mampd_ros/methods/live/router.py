"""Routes a live fleet: puts new items into the routes that it has, and improves them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mampd_ros.kernels import instance as instances
from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.effort import Unit
from mampd_ros.kernels.graph import UNREACHABLE, Graph
from mampd_ros.kernels.instance import OWN_DEPOT, Instance, instance_with
from mampd_ros.kernels.routes import Routes
from mampd_ros.kernels.ways import spots_of
from mampd_ros.methods.live.distances import Distances
from mampd_ros.methods.solving.solution import drop_positions, objective_value
from mampd_ros.model.problem import Problem
from mampd_ros.routing.bounds.quick_bound import quick_bound
from mampd_ros.routing.choices.chooser import Choice, Outline
from mampd_ros.routing.tours import trips
from mampd_ros.routing.tours.prices import prices_of
from mampd_ros.routing.tours.queued_trips import (
    Stations,
    begins_with_queues,
    route_with_queues,
    stations_of,
)
from mampd_ros.routing.tours.tour_search import LEFT_OUT
from mampd_ros.routing.tours.tours import Prices, new_tours
from mampd_ros.routing.tours.trips import left_out, related_items, route_trips, routes_from
from mampd_ros.site.layouts.layout import Request

QUICK_PER_ITEM, QUICK_PER_NEW_ITEM, THOROUGH_PER_ITEM = 0.03, 0.5, 1.5  # iterations
LEAST_ITERATIONS = 3
CHANGE_OF_MIND = 2.0  # steps that it costs a robot under way to head for another stop


class Routing(NamedTuple):
    """Times are ticks. The costs are those of the objective."""

    stops: list[list[tuple[int, float]]]  # each robot's, with the time at which each begins
    arrivals: list[float]
    left_out: list[int]
    cost: int
    lower_bound: int
    improve: Callable[[Budget, int], Outline]  # a longer search, with a seed
    choices: Sequence[Choice] = ()  # for orders with terms


class RouteSearch(NamedTuple):
    """All that it takes to improve some routes."""

    instance: Instance
    prices: Prices
    near: Array
    stations: Stations | None  # if their queues are played through

    def filled(self, routes: Routes, budget: Budget, seed: int) -> tuple[float, Routes]:
        """With the items that they lack, after their cost."""
        instance, prices, near, stations = self
        nothing = replace(budget, iterations=0)
        cost, routes = route_trips(instance, prices, routes, near, nothing, seed)
        if stations is None:
            return cost, routes
        lacking = LEFT_OUT * len(left_out(instance, routes))
        queued = route_with_queues(instance, prices, stations, routes, near, nothing, seed)
        return lacking + queued[0], routes

    def improved(self, routes: Routes, budget: Budget, seed: int, hot: float) -> Routes:
        instance, prices, near, stations = self
        if stations is None or hot == trips.HOT or len(left_out(instance, routes)):
            share = budget if stations is None else budget.share(0.3)
            routes = route_trips(instance, prices, routes, near, share, seed, hot)[1]
        if stations is None:
            return routes
        return route_with_queues(instance, prices, stations, routes, near, budget.share(1.0), seed)[
            1
        ]

    def timed_stops(self, routes: Routes) -> tuple[list[list[tuple[int, float]]], list[float]]:
        """Each robot's stops with their times, and its arrival."""
        instance, prices, near, stations = self
        if stations is None:
            begins = new_tours(instance, routes, prices).marks["begin"]
        else:
            begins = begins_with_queues(instance, prices, stations, routes, near)
        events: list[list[tuple[int, int]]] = [
            [(at, place) for at, place in enumerate(routes.stops(robot), 1) if place < len(near)]
            for robot in range(len(routes.count))
        ]
        for robot, item, position in drop_positions(instance, routes):
            events[robot].append((position, ~item))
        stops = [
            [(stop, times[position]) for position, stop in sorted(own)]
            for own, times in zip(events, begins.tolist())
        ]
        return stops, begins[np.arange(len(events)), routes.count + 1].tolist()


def _thoroughly(search: RouteSearch, routes: Routes, budget: Budget, seed: int) -> Outline:
    work = work_for(budget, THOROUGH_PER_ITEM * len(search.near))
    routes = search.improved(routes, work, seed, trips.WARM)
    return Outline([[stop for stop, _ in own] for own in search.timed_stops(routes)[0]])


def route(
    problem: Problem,
    request: Request,
    distances: Distances,
    objective: str,
    *,
    may_take: Array,
    hints: Outline | None,
    budget: Budget,
    seed: int,
) -> Routing:
    """For the problem that was made of a request. `may_take` is [item, robot].

    `hints` are other routes to begin from, if they are better than the problem's own.
    """
    live = problem.handover
    assert live is not None
    instance = _instance_of(problem, request, distances, objective, budget)
    instance.allowed[:] &= may_take
    budget.effort.add(Unit.ROUTED, len(problem.items) + len(problem.robots))
    routes, prices = routes_from(instance, live.previous), prices_of(problem, instance, objective)
    near = related_items(instance) if problem.items else np.zeros((0, 1), np.int32)
    stations = (
        stations_of(problem, instance, prices) if problem.items and objective == "ttd" else None
    )
    search = RouteSearch(instance, prices, near, stations)
    if problem.items and not live.keep_previous:
        search = search._replace(instance=_steadied(instance, routes, distances))
        new, count = len(left_out(instance, routes)), len(instance.items)
        starts = [routes, *([routes_from(instance, hints.stops)] if hints else [])]
        routes = min((search.filled(at, budget, seed) for at in starts), key=lambda at: at[0])[1]
        work = work_for(budget, QUICK_PER_ITEM * count + QUICK_PER_NEW_ITEM * new)
        routes = search.improved(routes, work, seed, trips.TEPID if 2 * new < count else trips.HOT)
    missing = left_out(instance, routes)
    stops, arrivals = search._replace(instance=instance).timed_stops(routes)
    planned = instance._replace(allowed=instance.allowed.copy(), items=instance.items.copy())
    planned.allowed[missing], planned.items["direct"][missing] = False, 0
    cost, bound = objective_value(planned, routes, objective), _bound(problem, planned, objective)
    improve = partial(_thoroughly, search, routes)
    return Routing(stops, arrivals, missing.tolist(), cost, min(bound, cost), improve)


def work_for(budget: Budget, iterations: float) -> Budget:
    return replace(budget.share(1.0), iterations=max(round(iterations), LEAST_ITERATIONS))


def _instance_of(
    problem: Problem, request: Request, distances: Distances, objective: str, budget: Budget
) -> Instance:
    """Its locations are in the order of `spots_of`."""
    drivers, items, count = request.drivers, problem.items, len(problem.items)
    stations = {item.station_spot: load.station for item, load in zip(items, request.loads)}
    stations.pop(None, None)
    places = [load.place for load in request.loads]
    places += [*(driver.start for driver in drivers), *(driver.depot for driver in drivers)]
    places += filter(None, stations.values())
    is_goal = np.ones(len(places), bool)
    is_goal[count : count + len(drivers)] = False
    carried = [number for number, item in enumerate(items) if item.carrier is not None]
    is_goal[carried] = False
    goals = dict.fromkeys(place for place, is_one in zip(places, is_goal) if is_one)
    rows = {place: row for row, place in enumerate(goals)}
    into = distances.between(places, list(goals), budget)[[rows.get(at, 0) for at in places]]
    into[count : count + len(drivers)] = UNREACHABLE
    for item in carried:  # no route leads there, but items near its carrier count as related
        into[item] = into[:, item]
        into[item, [item, count + (items[item].carrier or 0)]] = 0
    location_of = {spot: count + 2 * len(drivers) + n for n, spot in enumerate(stations)}
    ends_at = np.array(
        [location_of[i.station_spot] if i.station_spot else OWN_DEPOT for i in items], np.int32
    )
    home = into[count + len(drivers) : count + 2 * len(drivers), :count].min(axis=0)
    direct = np.where(ends_at == OWN_DEPOT, home, into[ends_at, np.arange(count)])
    nothing, zeros = np.zeros(0, np.int32), np.zeros(len(places), np.int32)
    matrices = np.zeros((0, 0), np.uint16), into, np.ascontiguousarray(into.T)
    parts = instances.Distances(Graph(*[nothing] * 3), zeros, zeros, *matrices, ends_at, direct)
    assert problem.timed is not None
    headway = round(problem.timed.headway / problem.step_seconds)
    return instance_with(problem, objective, parts, nothing, headway)


def _bound(problem: Problem, instance: Instance, objective: str) -> int:
    """The routing's travel times are estimates. Straight lines at full speed keep this a proof."""
    assert problem.timed is not None
    points = np.array([(spot.x, spot.y) for spot in spots_of(problem)])
    ticks = cdist(points, points) / (problem.timed.body.max_speed * problem.step_seconds)
    into = np.minimum(ticks, UNREACHABLE - 1).astype(np.uint16)
    return max(quick_bound(instance._replace(into=into, out_of=into), objective, False), 0)


def change_of_mind(distances: Distances) -> float:
    """In ticks."""
    layout = distances.layout
    return CHANGE_OF_MIND * layout.spacing / layout.body.max_speed / layout.step_seconds


def _steadied(instance: Instance, routes: Routes, distances: Distances) -> Instance:
    """With every first stop further away but the present one, so that robots do not waver."""
    ticks, robots = change_of_mind(distances), np.flatnonzero(routes.count)
    into, starts = instance.into.copy(), instance.robots["start"][robots]
    present = into[routes.locations[robots, 1], starts]
    own = into[:, starts]
    into[:, starts] = np.where(own == UNREACHABLE, own, np.minimum(own + ticks, UNREACHABLE - 1))
    into[routes.locations[robots, 1], starts] = present
    return instance._replace(into=into)
