"""Routing with queues at stations, against every way of giving out the items."""

import random
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest
from floors import hall, raster_where, scenario_on
from sketches import counted

from mampd_ros.methods.live.distances import Distances
from mampd_ros.methods.live.router import route
from mampd_ros.model.problem import Handover
from mampd_ros.model.scenario import Body
from mampd_ros.routing.tours.queued_trips import TIME_PRICE, route_with_queues
from mampd_ros.routing.tours.queues import OWN_SHARE
from mampd_ros.site.layouts.layout import Driver, Load, Request
from mampd_ros.site.site import Site


def routing_of(seed):
    """Two robots, and two orders of three items in all, for one station."""
    chance = random.Random(seed)
    body = Body(0.25, pick_time=chance.choice([1, 8]), drop_time=chance.choice([1, 15]))
    site = Site(scenario_on(raster_where(hall, 7), [(-5, -2), (5, 2)], body=body), driven=True)
    station, *places = (
        site.place_for((chance.uniform(-5, 5), chance.uniform(-2, 2))) for _ in range(4)
    )
    drivers = [Driver(name, start, start, 3) for name, start in zip("AB", site.starts)]
    loads = [Load(str(n), at, "oop"[n], station) for n, at in enumerate(places)]
    request = Request(drivers, loads, 1, {}, (), Handover((0, 0)), has_ways=False)
    problem, distances = site.layout.problem(request), Distances(site.layout, ())
    more = {"may_take": np.ones((3, 2), bool), "hints": (), "budget": counted(1), "seed": seed}
    return route(problem, request, distances, "ttd", **more)


def played(search, routes):
    """The cost of each robot's locations, one event after another."""
    instance, prices, _, (orders, stations) = search
    at, left = instance.robots["start"].tolist(), [list(own) for own in routes]
    time, free, cost, loads, dropped = [0.0, 0.0], 0.0, 0.0, [[], []], {}
    last = [0.0, 0.0]

    def arrival(robot):
        there = left[robot][0]
        return time[robot] + instance.into[there, at[robot]] + prices.queue[there]

    while any(left):
        robot = min((robot for robot in (0, 1) if left[robot]), key=arrival)
        begin, there = arrival(robot), left[robot].pop(0)
        if there < 3:
            loads[robot].append(there)
        else:
            begin = max(begin, free)
            free, cost = begin + stations["service"][there], cost + stations["price"][there]
            dropped |= dict.fromkeys(loads[robot], begin)
            loads[robot] = []
        at[robot], last[robot] = there, begin
        time[robot] = begin + instance.locations["dwell"][there]
    for robot, depot in enumerate(instance.robots["depot"]):
        home = time[robot] + instance.into[depot, at[robot]]
        cost += prices.robots["weight"][robot] * home + TIME_PRICE * last[robot]
    done = [max(dropped[item] for item in range(3) if orders[item] == order) for order in (0, 1)]
    return cost + OWN_SHARE * sum(dropped.values()) + (1 - OWN_SHARE) * sum(done)


def every_routing(station):
    for items, owners, drops in product(
        permutations(range(3)), product((0, 1), repeat=3), product((False, True), repeat=3)
    ):
        routes = [[], []]
        for item, robot, drops_it in zip(items, owners, drops):
            routes[robot] += [item, station][: 1 + drops_it]
        yield [own + [station] * (own[-1:] not in ([], [station])) for own in routes]


@pytest.mark.parametrize("seed", range(8))
def test_the_search_comes_near_the_cheapest_routes_and_knows_its_cost(seed):
    routing = routing_of(seed)
    search, first = routing.improve.args
    instance, prices, near, stations = search
    budget = replace(counted(1), iterations=10)
    cost, routes = route_with_queues(instance, prices, stations, first, near, budget, seed)
    station = len(instance.locations) - 1
    best = min(played(search, own) for own in every_routing(station))
    assert cost == pytest.approx(played(search, [routes.stops(0), routes.stops(1)]))
    assert best - 1e-6 <= cost <= 1.02 * best and routing.lower_bound <= routing.cost
