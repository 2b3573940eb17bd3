"""Routing with stations, several trips, and items that are on board already."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array, new_random, records
from mampd_ros.kernels.instance import NOBODY, OWN_DEPOT, Instance
from mampd_ros.kernels.routes import Routes, copy_of, routes_of
from mampd_ros.model.problem import Handover
from mampd_ros.routing.editing import nearest_items
from mampd_ros.routing.trip_search import (
    Tours,
    Work,
    anneal_tours,
    insert_item,
    measure_tour,
    settle,
)

Trips = Sequence[Sequence[Sequence[int]]]  # per robot, per trip, its items in order

HOT, COLD = 1.0, 0.05  # temperatures, as steps of delay for a robot's share of the items
WARM = 0.2  # the start when there are routes to begin from
TIE_BREAK = 0.01  # what a robot's arrival weighs under TTD
NEIGHBOURS = 16
ITERATIONS_PER_ITEM = 3000
STEPS_PER_ITERATION = 20
ROBOT = np.dtype(
    [("count", "i8"), ("on_board", "i8"), ("cost", "f8"), ("seen", "i8"), ("saved", "i8")],
    align=True,
)


def route_trips(
    instance: Instance,
    handover: Handover | None,
    budget: Budget,
    seed: int,
    step_ticks: float = 1.0,
) -> tuple[float, Routes]:
    """Routes that include their drops, after the cost by which they were chosen."""
    fleet, count = len(instance.robots), len(instance.items)
    previous = handover.previous if handover and handover.previous else [()] * fleet
    if handover and handover.keep_previous:
        return 0.0, _with_drops(instance, previous)
    tours = _tours_of(instance, previous)
    weight = np.full(count, float(instance.by_load))
    robot_weight = TIE_BREAK if instance.by_load else 1.0
    if handover:
        weight += handover.urgency or 0.0
        robot_weight += handover.backlog
    work = Work(
        copy_of(tours), np.zeros(fleet, np.int64), np.zeros(count, np.int64), weight, robot_weight,
        _related_items(instance), records(1, "saved clock", np.int64), new_random(seed),
    )  # fmt: skip
    for robot in range(fleet):
        measure_tour(instance, tours, work, robot)
    new = np.flatnonzero(tours.owner == NOBODY)
    for item in new[np.argsort(-weight[new], kind="stable")].tolist():
        insert_item(instance, tours, work, item, True)
    settle(tours, work, True)

    best = copy_of(tours)
    unit = 4 * (weight.sum() / max(np.count_nonzero(tours.robots["count"]), 1) / 2 + robot_weight)
    unit *= step_ticks
    hot = HOT if 2 * len(new) > count else WARM

    def chunk(iterations: int, progress: float) -> None:
        nonlocal best
        anneal_tours(instance, tours, work, iterations, unit * hot * (COLD / hot) ** progress)
        if tours.robots["cost"].sum() < best.robots["cost"].sum():
            best = copy_of(tours)

    movable = int((instance.items["carrier"] == NOBODY).sum())
    budget.cheaper(STEPS_PER_ITERATION).spend(chunk, ITERATIONS_PER_ITEM * movable)
    return float(best.robots["cost"].sum()), _with_drops(instance, _trips_of(best))


def _related_items(instance: Instance) -> Array:
    """Each item's nearest items, with those that go to the same place first."""
    near, goal = nearest_items(instance), instance.items["destination"]
    order = np.argsort(goal[near] != goal[:, None], axis=1, kind="stable")
    return np.ascontiguousarray(np.take_along_axis(near, order, axis=1)[:, :NEIGHBOURS])


def _tours_of(instance: Instance, previous: Trips) -> Tours:
    """What is on board, then as much of the previous trips as still fits."""
    fleet, items = len(instance.robots), instance.items
    goal, carrier = items["destination"].tolist(), items["carrier"].tolist()
    tours = Tours(
        records((fleet, len(items) + 1), "item closes"),
        np.zeros(fleet, ROBOT),
        np.full(len(items), NOBODY, np.int64),
    )
    placed: set[int] = set()
    for robot, old_trips in enumerate(previous):
        on_board = sorted(np.flatnonzero(items["carrier"] == robot).tolist(), key=goal.__getitem__)
        trips = [list(same) for _, same in groupby(on_board, goal.__getitem__)]
        capacity = instance.robots["capacity"][robot]
        for index, old in enumerate(old_trips):
            goes_on = index == 0 and any(carrier[item] == robot for item in old)
            for item in old:
                if carrier[item] == NOBODY and instance.allowed[item, robot] and item not in placed:
                    placed.add(item)
                    if goes_on and len(trips[-1]) < capacity and goal[trips[-1][0]] == goal[item]:
                        trips[-1].append(item)
                    else:
                        trips.append([item])
                    goes_on = True
        row = [(item, item == trip[-1]) for trip in trips for item in trip]
        tours.stops[robot, : len(row)] = row
        tours.robots[robot] = len(row), len(on_board), 0.0, 0, 0
    return tours


def _trips_of(tours: Tours) -> Trips:
    fleet = []
    for row, count in zip(tours.stops, tours.robots["count"]):
        trips: list[list[int]] = [[]]
        for item, closes in row[:count].tolist():
            trips[-1].append(item)
            if closes:
                trips.append([])
        fleet.append(trips[:-1])
    return fleet


def _with_drops(instance: Instance, trips: Trips) -> Routes:
    """Each trip's picks, then its drops, the nearest first. A last drop at home is implied."""
    goal, carrier = instance.items["destination"].tolist(), instance.items["carrier"].tolist()
    stops = []
    for (start, depot, *_), own in zip(instance.robots.tolist(), trips):
        row = [start]
        for trip in own:
            row += [item for item in trip if carrier[item] == NOBODY]
            drops = sorted({depot if goal[item] == OWN_DEPOT else goal[item] for item in trip})
            while drops:
                row.append(drops.pop(int(instance.into[drops, row[-1]].argmin())))
        stops.append(row[1 : -1 if row[-1] == depot else None])
    return routes_of(instance, stops)
