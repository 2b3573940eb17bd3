"""Changes to one-trip routes that can be undone."""

from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, records, view
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import Routes, copy_of, copy_route, measure, route_cost

NEIGHBOURS = 48
ROWS_AT_ONCE = 256


class Edit(NamedTuple):
    before: Routes  # the touched routes as they were
    touched: Array  # robots, `state.touched` of them
    removed: Array  # items that are on no route, `state.removed` of them
    robots: Array  # per robot: touched, frozen (not ours to change), seen (when last looked at)
    state: Array  # one record: touched, removed, clock
    near: Array  # [item]: the item itself, then the others by distance
    random: Array


def nearest_items(instance: Instance) -> Array:
    count = len(instance.items)
    width = min(NEIGHBOURS, count)
    near = np.empty((count, width), np.int32)
    for first in range(0, count, ROWS_AT_ONCE):
        rows = np.arange(first, min(first + ROWS_AT_ONCE, count))
        # The item's number in the low bits makes each key unique, and the order repeatable.
        keys = (instance.into[rows, :count].astype(np.int32) << 15) | np.arange(count, dtype="i4")
        keys[rows - first, rows] = rows - 2**15
        near[rows] = np.sort(np.partition(keys, width - 1)[:, :width]) & (2**15 - 1)
    return near


def new_edit(routes: Routes, near: Array, random: Array) -> Edit:
    fleet = len(routes.count)
    return Edit(
        copy_of(routes),
        np.zeros(fleet, np.int64),
        np.zeros(len(routes.owner), np.int64),
        records(fleet, "touched frozen seen", np.int64),
        records(1, "touched removed clock", np.int64),
        near,
        random,
    )


@inline
def touch(routes: Routes, edit: Edit, robot: int) -> None:
    """Call before changing a route."""
    if not edit.robots[robot].touched:
        edit.robots[robot].touched = True
        edit.touched[edit.state[0].touched] = robot
        edit.state[0].touched += 1
        copy_route(routes, edit.before, robot)


@view
def touched_robots(edit: Edit) -> Array:
    return edit.touched[: edit.state[0].touched]


@inline
def keep(edit: Edit) -> None:
    for robot in touched_robots(edit):
        edit.robots[robot].touched = False
    edit.state[0].touched = 0
    edit.state[0].removed = 0


@inline
def undo(routes: Routes, edit: Edit) -> None:
    for robot in touched_robots(edit):
        copy_route(edit.before, routes, robot)
    keep(edit)


@inline
def cost_change(instance: Instance, routes: Routes, edit: Edit) -> int:
    change = 0
    for robot in touched_robots(edit):
        change += route_cost(instance, routes, robot) - route_cost(instance, edit.before, robot)
    return change


class Segment(NamedTuple):
    """The stops of a route from `first` up to, but without, `end`. It may be empty."""

    robot: int
    first: int
    end: int


@inline
def can_take(instance: Instance, routes: Routes, own: Segment, offered: Segment) -> bool:
    load = routes.count[own.robot] - (own.end - own.first) + (offered.end - offered.first)
    if load > instance.robots[own.robot].capacity:
        return False
    for position in range(offered.first, offered.end):
        if not instance.allowed[routes.locations[offered.robot, position], own.robot]:
            return False
    return True


@inline
def reverse_stops(row: Array, first: int, end: int) -> None:
    for offset in range((end - first) // 2):
        one, other = first + offset, end - 1 - offset
        row[one], row[other] = row[other], row[one]


@helper
def swap_segments(
    instance: Instance, routes: Routes, edit: Edit, one: Segment, other: Segment
) -> None:
    """Exchange two segments of different routes. Both sides must pass `can_take`."""
    if one.end - one.first > other.end - other.first:
        one, other = other, one
    touch(routes, edit, one.robot)
    touch(routes, edit, other.robot)
    growing, shrinking = routes.locations[one.robot], routes.locations[other.robot]
    common = one.end - one.first
    extra = other.end - other.first - common
    for position in range(routes.count[one.robot] + 1, one.end - 1, -1):
        growing[position + extra] = growing[position]
    for offset in range(common + extra):
        here, there = one.first + offset, other.first + offset
        growing[here], shrinking[there] = shrinking[there], growing[here]
    for position in range(other.end, routes.count[other.robot] + 2):
        shrinking[position - extra] = shrinking[position]
    routes.count[one.robot] += extra
    routes.count[other.robot] -= extra
    measure(instance, routes, one.robot)
    measure(instance, routes, other.robot)
