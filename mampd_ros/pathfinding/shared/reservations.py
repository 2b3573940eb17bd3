"""Who is on which vertex, and when. Memory grows with the paths, not with vertices x steps."""

from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, kernel, records, view, wide
from mampd_ros.kernels.instance import NOBODY, Instance
from mampd_ros.kernels.routes import Routes
from mampd_ros.model.problem import FOREVER as FOREVER

FIRST_BLOCK = 4


class Paths(NamedTuple):
    vertices: Array  # [robot, step], up to the arrival
    arrival: Array
    served: Array  # [robot, position in its route]: the step at which the stop begins


class Reservations(NamedTuple):
    """Per vertex, a block of visits sorted by their first step, in one shared pool.

    A visit is widened by the safety steps on both sides. Visits may overlap.
    """

    blocks: Array  # per vertex: offset, count, room
    visits: Array  # first, last, robot, onward (the vertex that the robot goes to next)
    used: Array  # one number: how much of the pool is handed out
    placed: Array  # per robot: is its path in here?


def new_paths(routes: Routes, horizon: int) -> Paths:
    fleet = len(routes.count)
    return Paths(
        np.zeros((fleet, horizon + 1), np.int32),
        np.zeros(fleet, np.int64),
        np.zeros(routes.locations.shape, np.int32),
    )


def new_reservations(instance: Instance, paths: Paths, extra_visits: int = 0) -> Reservations:
    # Blocks double and the old ones lie fallow, so n visits take at most 4 n slots. `reserve`
    # packs the pool when half is used. Pages that are never reached cost no memory.
    enough = 4 * (paths.vertices.size + extra_visits) + FIRST_BLOCK * len(instance.held)
    return Reservations(
        records(len(instance.held), "offset count room", np.int64),
        records(2 * enough, "first last robot onward"),
        np.zeros(1, np.int64),
        np.zeros(len(paths.arrival), np.bool_),
    )


@view
def visits_at(table: Reservations, vertex: int) -> Array:
    block = table.blocks[vertex]
    return table.visits[block.offset : block.offset + block.count]


@inline
def add_visit(
    table: Reservations, vertex: int, first: int, last: int, robot: int, onward: int
) -> None:
    block, visits = table.blocks[vertex], table.visits
    if block.count == block.room:
        for index in range(block.count):
            visits[table.used[0] + index] = visits[block.offset + index]
        block.offset = table.used[0]
        block.room = max(FIRST_BLOCK, 2 * block.room)
        table.used[0] += block.room
    slot = block.offset + block.count
    while slot > block.offset and visits[slot - 1].first > first:
        visits[slot] = visits[slot - 1]
        slot -= 1
    visit = visits[slot]
    visit.first, visit.last, visit.robot, visit.onward = first, last, robot, onward
    block.count += 1


@inline
def stay_from(paths: Paths, robot: int, step: int) -> tuple[int, int]:
    """The last step on the vertex where the robot is at `step`, and the vertex after it."""
    path, arrival = paths.vertices[robot], paths.arrival[robot]
    while step < arrival and path[step + 1] == path[step]:
        step += 1
    if step == arrival:
        return FOREVER, NOBODY
    return step, wide(path[step + 1])


@helper
def _add_path(table: Reservations, paths: Paths, robot: int, safety: int) -> None:
    step = wide(0)
    while step <= paths.arrival[robot]:
        last, onward = stay_from(paths, robot, step)
        add_visit(table, paths.vertices[robot, step], step - safety, last + safety, robot, onward)
        step = last + 1


@kernel
def rebuild(table: Reservations, paths: Paths, safety: int) -> None:
    """Hold exactly the paths of the robots that are marked as placed."""
    for vertex in range(len(table.blocks)):
        table.blocks[vertex].count = 0
        table.blocks[vertex].room = 0
    table.used[0] = 0
    for robot in range(len(table.placed)):
        if table.placed[robot]:
            _add_path(table, paths, robot, safety)


@kernel
def reserve(table: Reservations, paths: Paths, robot: int, safety: int) -> None:
    table.placed[robot] = True
    if 2 * table.used[0] > len(table.visits):
        rebuild(table, paths, safety)
    else:
        _add_path(table, paths, robot, safety)


@kernel
def lift(table: Reservations, paths: Paths, robot: int) -> None:
    """Take a robot's path out."""
    table.placed[robot] = False
    for step in range(paths.arrival[robot] + 1):
        vertex = paths.vertices[robot, step]
        visits = visits_at(table, vertex)
        kept = 0
        for index in range(len(visits)):
            if visits[index].robot != robot:
                visits[kept] = visits[index]
                kept += 1
        table.blocks[vertex].count = kept


@kernel
def close_spans(table: Reservations, spans: Array) -> None:
    """Close vertices for spans of time, given as rows of vertex, first step, last step."""
    for row in range(len(spans)):
        add_visit(table, spans[row, 0], spans[row, 1], spans[row, 2], wide(NOBODY), wide(NOBODY))


@inline
def copy_path(source: Paths, target: Paths, robot: int) -> None:
    target.arrival[robot] = source.arrival[robot]
    for step in range(source.arrival[robot] + 1):
        target.vertices[robot, step] = source.vertices[robot, step]
    for position in range(source.served.shape[1]):
        target.served[robot, position] = source.served[robot, position]


def new_conflicts(room: int) -> Array:
    """Room for conflicts.

    `step` is when the later of the two robots enters `vertex`, and `leaves` is the robot's own
    last step there. In a swap, `onward` is where the robot goes at `step`; else it is NOBODY.
    """
    return records(room, "robot other vertex step leaves onward")


@kernel
def find_conflicts(
    table: Reservations, paths: Paths, robots: Array, safety: int, found: Array
) -> int:
    """List the conflicts of some robots' paths with the table, until `found` is full."""
    count = 0
    for robot in robots:
        step = wide(0)
        while step <= paths.arrival[robot]:
            vertex = paths.vertices[robot, step]
            last, onward = stay_from(paths, robot, step)
            for visit in visits_at(table, vertex):
                if visit.robot != robot and visit.first <= last and step <= visit.last:
                    when = max(step, visit.first + safety)
                    count = _note(found, count, (robot, visit.robot), vertex, when, last, NOBODY)
            if safety == 0 and onward != NOBODY:
                for visit in visits_at(table, onward):
                    if visit.robot != robot and visit.last == last and visit.onward == vertex:
                        pair = (robot, visit.robot)
                        count = _note(found, count, pair, vertex, last + 1, last, onward)
            step = last + 1
    return count


@inline
def _note(
    found: Array, count: int, pair: tuple, vertex: int, step: int, leaves: int, onward: int
) -> int:
    if count == len(found):
        return count
    entry = found[count]
    entry.robot, entry.other = pair
    entry.vertex, entry.step, entry.leaves, entry.onward = vertex, step, leaves, onward
    return count + 1
