"""Simulated annealing for pickup and delivery.

Most steps take out strings of related items and put them back (SISR, Christiaens and Vanden Berghe
2020). Others move one stop, or exchange stretches that begin and end with an empty robot.
"""

import math

from mampd_ros.kernels.compiling import (
    Array,
    helper,
    inline,
    kernel,
    random_below,
    random_unit,
    shuffle,
    wide,
)
from mampd_ros.kernels.instance import NOBODY, Instance
from mampd_ros.kernels.routes import Routes, copy_route, insert_stop, remove_stop
from mampd_ros.routing.moves.editing import (
    Edit,
    Segment,
    keep,
    reverse_stops,
    swap_segments,
    touch,
    touched_robots,
)
from mampd_ros.routing.moves.ruin import position_of
from mampd_ros.routing.tours.tour_insertion import insert
from mampd_ros.routing.tours.tours import Tours, robot_with, score, survey

MOST_REMOVED, LONGEST_STRING = 10, 7
RUIN_SHARE, STOP_SHARE = 0.25, 0.05  # the rest exchanges stretches, which costs far less
FURTHEST_SHIFT = 6  # positions
LEFT_OUT = 1e9  # the cost of an item that fits into no route, times its weight


@inline
def _position_of(instance: Instance, routes: Routes, tours: Tours, item: int) -> int:
    """Of its pick; or of its drop, if it is on board from the start."""
    if instance.items[item].carrier != NOBODY:
        return tours.dropped_at[item]
    return position_of(routes, routes.owner[item], item)


@inline
def _mark_removed(routes: Routes, edit: Edit, item: int) -> None:
    edit.removed[edit.state[0].removed] = item
    edit.state[0].removed += 1
    routes.owner[item] = NOBODY


@helper
def _remove_string(
    instance: Instance, routes: Routes, tours: Tours, edit: Edit, item: int, size: int
) -> None:
    """Some successive picks, of which the item's is one."""
    robot = routes.owner[item]
    touch(routes, edit, robot)
    row, position = routes.locations[robot], position_of(routes, robot, item)
    earlier = random_below(edit.random, size)
    while earlier and position > 1:
        position -= 1
        earlier -= row[position] < len(routes.owner)
    while size and position <= routes.count[robot]:
        if row[position] < len(routes.owner):
            _mark_removed(routes, edit, remove_stop(routes, robot, position))
            size -= 1
        else:
            position += 1
    survey(instance, routes, tours, robot)


@helper
def _ruin_and_recreate(
    instance: Instance, routes: Routes, tours: Tours, edit: Edit, seed: int, most: int
) -> float:
    """Returns the change in the cost of the items that are left out. Those are tried again."""
    random, state, change = edit.random, edit.state[0], 0.0
    wanted = 1 + random_below(random, most)
    for item in edit.near[seed]:
        if state.removed >= wanted:
            break
        if routes.owner[item] != NOBODY:
            size = 1 + random_below(random, min(wide(LONGEST_STRING), wanted - state.removed))
            _remove_string(instance, routes, tours, edit, wide(item), size)
        elif item == seed and instance.items[item].carrier == NOBODY:
            _mark_removed(routes, edit, wide(item))
            change -= LEFT_OUT * (1 + tours.prices.items[item].weight)
    shuffle(random, edit.removed, wide(0), state.removed)
    for item in edit.removed[: state.removed]:
        if not insert(instance, routes, tours, edit, item, state.removed == 1):
            change += LEFT_OUT * (1 + tours.prices.items[item].weight)
    return change


@inline
def _shift_stop(instance: Instance, routes: Routes, tours: Tours, edit: Edit, item: int) -> None:
    """Move an item's drop a little. This alone reorders what is on board from the start."""
    robot, position = robot_with(instance, routes, item), tours.dropped_at[item]
    if position <= routes.count[robot]:
        touch(routes, edit, robot)
        location = remove_stop(routes, robot, position)
        position += random_below(edit.random, wide(2 * FURTHEST_SHIFT + 1)) - FURTHEST_SHIFT
        insert_stop(routes, robot, max(min(position, routes.count[robot] + 1), 1), wide(location))
        survey(instance, routes, tours, robot)


@inline
def _empty_from(routes: Routes, tours: Tours, robot: int, position: int, skipped: int) -> int:
    """The next position that the robot comes to empty, or else the route's end."""
    while position <= routes.count[robot]:
        if tours.marks[robot, position - 1].load == 0:
            if skipped == 0:
                break
            skipped -= 1
        position += 1
    return position


@inline
def _empty_until(tours: Tours, robot: int, position: int) -> int:
    """The last such position up to this one, or else the first stop."""
    while position > 1 and tours.marks[robot, position - 1].load > 0:
        position -= 1
    return position


@inline
def _position_at(routes: Routes, tours: Tours, robot: int, step: float) -> int:
    position = 1
    while position <= routes.count[robot] and tours.marks[robot, position].end < step:
        position += 1
    return position


@inline
def _move_within(routes: Routes, edit: Edit, stretch: Segment, position: int) -> None:
    """Three reversals make a rotation."""
    robot, first, end = stretch
    low, middle, high = (position, first, end) if position <= first else (first, end, position)
    if middle <= high:
        touch(routes, edit, robot)
        reverse_stops(routes.locations[robot], low, middle)
        reverse_stops(routes.locations[robot], middle, high)
        reverse_stops(routes.locations[robot], low, high)


@helper
def _exchange(instance: Instance, routes: Routes, tours: Tours, edit: Edit, item: int) -> None:
    """With the route of a related item, or with any other at about the same time."""
    random, robot = edit.random, robot_with(instance, routes, item)
    first = _empty_until(tours, robot, _position_of(instance, routes, tours, item))
    related = wide(edit.near[item, random_below(random, edit.near.shape[1])])
    other = robot_with(instance, routes, related)
    if other == NOBODY or random_below(random, wide(2)):
        other = random_below(random, len(routes.count))
        at = _position_at(routes, tours, other, tours.marks[robot, first - 1].end)
    else:
        at = _position_of(instance, routes, tours, related)
    at = _empty_until(tours, other, at)
    at = _empty_from(routes, tours, other, at, random_below(random, wide(2)))
    end, their_end = routes.count[robot] + 1, routes.count[other] + 1
    if random_below(random, wide(2)):
        end = _empty_from(routes, tours, robot, first, 1 + random_below(random, wide(2)))
        their_end = _empty_from(routes, tours, other, at, random_below(random, wide(3)))
    growth = (their_end - at) - (end - first)
    longest = max(routes.count[robot] + growth, routes.count[other] - growth)
    if other == robot:
        _move_within(routes, edit, Segment(robot, first, end), at)
    elif longest + 2 <= routes.locations.shape[1]:
        theirs = Segment(other, at, their_end)
        swap_segments(instance, routes, edit, Segment(robot, first, end), theirs)
    for changed in touched_robots(edit):
        survey(instance, routes, tours, changed)


@helper
def change_tours(
    instance: Instance, routes: Routes, tours: Tours, edit: Edit, item: int, most: int
) -> float:
    """Make a random change round an item, taking out at `most` so many.

    Returns what it does to the cost of the items that are left out.
    """
    kind = random_unit(edit.random)
    if kind < RUIN_SHARE or robot_with(instance, routes, item) == NOBODY:
        return _ruin_and_recreate(instance, routes, tours, edit, item, most)
    if kind < RUIN_SHARE + STOP_SHARE:
        _shift_stop(instance, routes, tours, edit, item)
    else:
        _exchange(instance, routes, tours, edit, item)
    return 0.0


@helper
def undo_tours(instance: Instance, routes: Routes, tours: Tours, edit: Edit) -> None:
    for robot in touched_robots(edit):
        copy_route(edit.before, routes, robot)
        survey(instance, routes, tours, robot)
    keep(edit)


@kernel
def insert_all(instance: Instance, routes: Routes, tours: Tours, edit: Edit, items: Array) -> None:
    for item in items:
        insert(instance, routes, tours, edit, item, item >= 0)
        keep(edit)


@helper
def _note_best(routes: Routes, tours: Tours, best: tuple) -> None:
    best_routes, standing, _ = best
    present = score(routes, tours) + standing[1]
    if present < standing[0]:
        standing[0] = present
        for item in range(len(routes.owner)):
            best_routes.owner[item] = NOBODY
        for robot in range(len(routes.count)):
            copy_route(routes, best_routes, robot)


@kernel
def anneal_tours(
    instance: Instance, routes: Routes, tours: Tours, edit: Edit, best: tuple, run: tuple
) -> None:
    """`run` is a count of steps and a temperature.

    `best` holds the best routes so far; two numbers, which are their score and the cost of the
    items that are left out now; and each robot's present cost.
    """
    (count, temperature), (_, standing, costs) = run, best
    _note_best(routes, tours, best)
    for _ in range(count):
        item = random_below(edit.random, len(routes.owner))
        if tours.prices.items[item].is_closed:
            continue
        owner, crowded = routes.owner[item], tours.crowded[0]
        missing = change_tours(instance, routes, tours, edit, item, wide(MOST_REMOVED))
        change = missing + tours.crowded[0] - crowded
        for robot in touched_robots(edit):
            change += tours.robots[robot].cost - costs[robot]
        if not change <= -temperature * math.log(random_unit(edit.random)):
            undo_tours(instance, routes, tours, edit)
            routes.owner[item] = owner  # it may have been left out
            continue
        for robot in touched_robots(edit):
            costs[robot] = tours.robots[robot].cost
        keep(edit)
        standing[1] += missing
        if change != 0:
            _note_best(routes, tours, best)
