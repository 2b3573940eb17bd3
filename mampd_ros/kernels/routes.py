"""Each robot's sequence of stops, and its cost with collisions ignored."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from mampd_ros.kernels.compiling import Array, inline, kernel
from mampd_ros.kernels.instance import NOBODY, Instance, distance

Arrays = TypeVar("Arrays", bound=tuple)


class Routes(NamedTuple):
    locations: Array  # [robot]: its start, then `count` stops, then its depot
    count: Array  # type: ignore[assignment]
    length: Array  # the step at which the robot would arrive if it were alone
    owner: Array  # the robot of each item

    def stops(self, robot: int) -> list[int]:
        return list(self.locations[robot, 1 : self.count[robot] + 1].tolist())


def copy_of(arrays: Arrays) -> Arrays:
    """A deep copy of a named tuple of arrays."""
    return type(arrays)(*(array.copy() for array in arrays))


def routes_of(instance: Instance, stops: Sequence[Sequence[int]], room: int = 0) -> Routes:
    """Routes through the given locations, with room for at least `room` stops each."""
    fleet = len(instance.robots)
    routes = Routes(
        np.zeros((fleet, max(room, *map(len, stops)) + 2), np.int32),
        np.array([len(row) for row in stops], np.int64),
        np.zeros(fleet, np.int64),
        np.full(len(instance.items), NOBODY, np.int64),
    )
    for robot, (row, ends) in enumerate(zip(stops, instance.robots)):
        routes.locations[robot, : len(row) + 2] = [ends["start"], *row, ends["depot"]]
    measure_all(instance, routes)
    return routes


@inline
def measure(instance: Instance, routes: Routes, robot: int) -> None:
    """Bring the length and the owners up to date after a change to one route."""
    row, count = routes.locations[robot], routes.count[robot]
    length = instance.robots[robot].ready + distance(instance, row[count], row[count + 1])
    for position in range(1, count + 1):
        location = row[position]
        stop = instance.locations[location]
        length = max(length + distance(instance, row[position - 1], location), stop.earliest)
        length += stop.dwell
        if location < len(routes.owner):
            routes.owner[location] = robot
    routes.length[robot] = length


@kernel
def measure_all(instance: Instance, routes: Routes) -> None:
    for robot in range(len(routes.count)):
        measure(instance, routes, robot)


@inline
def weight(instance: Instance, load: int) -> int:
    """What one step of a robot with this load costs."""
    return load if instance.by_load else 1


@inline
def route_cost(instance: Instance, routes: Routes, robot: int) -> int:
    return weight(instance, routes.count[robot]) * routes.length[robot]


def weights(instance: Instance, routes: Routes) -> Array:
    return routes.count if instance.by_load else np.ones_like(routes.count)


def total_cost(instance: Instance, routes: Routes) -> int:
    """The cost of one-trip routes, before TTD's constant is taken off."""
    return int(weights(instance, routes) @ routes.length)


def cost_offset(instance: Instance) -> int:
    """The constant by which the solvers' cost exceeds the objective."""
    return int(instance.items["direct"].sum()) if instance.by_load else 0


@inline
def copy_route(source: Routes, target: Routes, robot: int) -> None:
    count = source.count[robot]
    target.count[robot] = count
    target.length[robot] = source.length[robot]
    for position in range(count + 2):
        location = source.locations[robot, position]
        target.locations[robot, position] = location
        if location < len(target.owner):
            target.owner[location] = robot


@inline
def insert_stop(routes: Routes, robot: int, position: int, location: int) -> None:
    row = routes.locations[robot]
    routes.count[robot] += 1
    for later in range(routes.count[robot] + 1, position, -1):
        row[later] = row[later - 1]
    row[position] = location


@inline
def remove_stop(routes: Routes, robot: int, position: int) -> int:
    row = routes.locations[robot]
    location = row[position]
    for later in range(position, routes.count[robot] + 1):
        row[later] = row[later + 1]
    routes.count[robot] -= 1
    return location
