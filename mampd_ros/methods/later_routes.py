"""Improves the later part of a live plan's routes while its first part is being driven.

A plan for a moving fleet must be quick, and a quick routing of hundreds of items is poor. So the
time between two plans goes to the routing, and the next plan begins from the result.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.instance import NOBODY, Instance, build_instance
from mampd_ros.kernels.routes import Routes
from mampd_ros.kernels.timed_instance import build_timed_instance
from mampd_ros.kernels.ways import ways_of
from mampd_ros.methods.solving.solution import drop_positions
from mampd_ros.model.plan import Plan, RobotPlan
from mampd_ros.routing.tours import trips
from mampd_ros.routing.tours.prices import prices_of
from mampd_ros.routing.tours.trips import related_items, route_trips, routes_from

Stops = list[int]  # one robot's, as in `Handover.previous`


def better_stops(plan: Plan, kept_until: int, budget: Budget, seed: int) -> list[Stops]:
    """Each robot's stops. Those up to the step `kept_until`, and its next one, stay as they are."""
    problem = plan.problem
    with ThreadPoolExecutor(1) as pool:
        patient = replace(budget, end=float("inf"))
        if problem.timed:
            instance = build_timed_instance(
                problem, ways_of(problem), plan.objective, patient, pool
            )
        else:
            instance = build_instance(problem, plan.objective, patient, pool)
    near, prices = related_items(instance), prices_of(problem, instance, plan.objective)
    kept, later = [], []
    for robot, path in enumerate(plan.robots):
        events = _events(path)
        last = next((step for step, _ in events if step > kept_until), path.arrival)
        kept.append([stop for step, stop in events if step <= last])
        later.append([stop for step, stop in events if step > last])
        _skip_ahead(instance, robot, kept[-1], last)
    routes = route_trips(
        instance, prices, routes_from(instance, later), near, budget, seed, trips.WARM
    )[1]
    return [first + rest for first, rest in zip(kept, _stops_of(instance, routes))]


def _events(path: RobotPlan) -> list[tuple[int, int]]:
    picked_at = dict(path.picks)
    brought = [(step, ~item) for item, step in path.drops if picked_at.get(item) != step]
    passing = [(step, ~item) for item, step in path.drops if picked_at.get(item) == step]
    picks = [(step, item) for item, step in path.picks]
    return sorted(brought + picks + passing, key=lambda event: event[0])


def _skip_ahead(instance: Instance, robot: int, stops: Stops, step: int) -> None:
    """Change the instance so that the robot starts from the last of these stops, at that step."""
    me, items = instance.robots[robot], instance.items
    for stop in stops:
        item = max(stop, ~stop)
        instance.allowed[item] = False
        items["carrier"][item] = robot if stop >= 0 else NOBODY
    if stops:
        location = stops[-1] if stops[-1] >= 0 else items["destination"][~stops[-1]]
        location = location if location >= 0 else me["depot"]
        instance.into[:, me["start"]] = instance.into[:, location]
        me["ready"] = step + instance.locations["dwell"][location]


def _stops_of(instance: Instance, routes: Routes) -> list[Stops]:
    count = len(instance.items)
    rows = [routes.stops(robot) for robot in range(len(routes.count))]
    events = [
        [(at, location) for at, location in enumerate(row, 1) if location < count] for row in rows
    ]
    for robot, item, position in drop_positions(instance, routes):
        events[robot].append((position, ~item))
    return [[stop for _, stop in sorted(own)] for own in events]
