"""What a draft costs. All routes are played through together, as robots wait for one another.

A station serves one robot at a time, first come, first served. An order takes one of its station's
slots from its first pick to the end of its last drop, and a robot waits at that pick for one.
"""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, wide
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.routing.choices.arrays import ENDLESS, Draft, Survey, Work, task_of

LEFT_OUT = 1e9  # the cost of a task that is on no route, times its weight
SPREAD = 0.5  # for the makespan: what the arrivals' quadratic mean counts while searching


class Play(NamedTuple):
    robots: Array  # position, time, is_leaving (that stop), waits_for (a station's slot)
    stations: Array  # free (from when), begun (orders)
    orders: Array  # left (tasks), is_begun, visit (of its drops), done
    begins: Array  # [robot, position]: with all waits
    heap: Array  # robots by their time, after the count of them


def new_play(work: Work, draft: Draft) -> Play:
    def table(count: int, whole: str, real: str) -> Array:
        return np.zeros(count, [*((name, "i8") for name in whole.split()), (real, "f8")])

    return Play(
        table(len(work.robots), "position is_leaving waits_for", "time"),
        table(len(work.stations), "begun", "free"),
        table(len(work.orders), "left is_begun visit", "done"),
        np.zeros(draft.stops.shape),
        np.zeros(len(work.robots) + 1, np.int64),
    )


@inline
def _is_before(play: Play, one: int, other: int) -> bool:
    time, others = play.robots[one].time, play.robots[other].time
    return time < others or (time == others and one < other)


@helper
def _push(play: Play, robot: int) -> None:
    heap = play.heap
    heap[0] += 1
    slot = heap[0]
    while slot > 1 and _is_before(play, robot, heap[slot // 2]):
        heap[slot], slot = heap[slot // 2], slot // 2
    heap[slot] = robot


@inline
def _pop(play: Play) -> int:
    heap = play.heap
    first, moved, slot = heap[1], heap[heap[0]], 1
    heap[0] -= 1
    while 2 * slot <= heap[0]:
        child = 2 * slot
        child += child < heap[0] and _is_before(play, heap[child + 1], heap[child])
        if _is_before(play, moved, heap[child]):
            break
        heap[slot], slot = heap[child], child
    heap[slot] = moved
    return first


@helper
def _drive_on(draft: Draft, survey: Survey, play: Play, robot: int) -> None:
    """To its next stop that concerns others, or home."""
    own, begins = play.robots[robot], play.begins[robot]
    own.is_leaving = False
    while own.position <= draft.lengths[robot]:
        own.position += 1
        mark = survey.marks[robot, own.position]
        if mark.joins:
            begins[own.position] = begins[own.position - 1]
            continue
        own.time = begins[own.position] = max(own.time + mark.leg, mark.earliest)
        if mark.is_shared:
            _push(play, robot)
            return
        own.time += mark.dwell


@inline
def _arrive(work: Work, draft: Draft, survey: Survey, play: Play, robot: int) -> float:
    """At a stop that concerns others. Returns its price."""
    own = play.robots[robot]
    stop = draft.stops[robot, own.position]
    task = work.tasks[task_of(stop)]
    number = work.goals[draft.goal[task.order]].station
    rules, station, order = work.stations[number], play.stations[number], play.orders[task.order]
    if not order.is_begun and station.begun >= rules.slots:
        own.waits_for = number
        return 0.0
    station.begun += not order.is_begun
    order.is_begun = True
    if stop < 0:
        own.time = max(own.time, station.free)
        station.free = own.time + rules.service
    play.begins[robot, own.position] = own.time
    own.time += survey.marks[robot, own.position].dwell
    if rules.slots < ENDLESS and (stop < 0 or task.is_errand):
        own.is_leaving = True
        _push(play, robot)
    else:
        _drive_on(draft, survey, play, robot)
    return rules.price if stop < 0 else 0.0


@inline
def _leave(work: Work, draft: Draft, survey: Survey, play: Play, robot: int) -> None:
    """A station with slots. Those who wait for one try again."""
    own = play.robots[robot]
    position, station = own.position, wide(NOBODY)
    while position == own.position or survey.marks[robot, position].joins:
        order = work.tasks[task_of(draft.stops[robot, position])].order
        station = work.goals[draft.goal[order]].station
        play.orders[order].left -= 1
        play.stations[station].begun -= play.orders[order].left == 0
        position += 1
    for number, other in enumerate(play.robots):
        if other.waits_for == station:
            other.time, other.waits_for = own.time, NOBODY
            _push(play, wide(number))
    _drive_on(draft, survey, play, robot)


@inline
def _play_through(work: Work, draft: Draft, survey: Survey, play: Play) -> float:
    """Fill in `begins`, and return the price of all visits."""
    for number, station in enumerate(play.stations):
        station.free, station.begun = work.stations[number].busy, 0
    for number, order in enumerate(play.orders):
        order.left, order.is_begun, order.visit = draft.placed[number], False, NOBODY
        order.done = 0.0
    play.heap[0], cost = 0, 0.0
    for robot, own in enumerate(play.robots):
        own.position, own.time, own.waits_for = 0, work.robots[robot].ready, NOBODY
        _drive_on(draft, survey, play, wide(robot))
    while play.heap[0]:
        robot = _pop(play)
        survey.state[0].popped += 4
        if play.robots[robot].is_leaving:
            _leave(work, draft, survey, play, robot)
        else:
            cost += _arrive(work, draft, survey, play, robot)
    return cost


@inline
def _cost_of_tasks(work: Work, draft: Draft, survey: Survey, play: Play) -> float:
    cost = 0.0
    for number, task in enumerate(work.tasks):
        robot, position = draft.owner[number], survey.dropped_at[number]
        if robot == NOBODY:
            cost += LEFT_OUT * (1 + task.guess + task.held)
            continue
        order, begin = play.orders[task.order], play.begins[robot, position]
        if work.orders[task.order].together:
            if order.visit != NOBODY and (order.visit != robot or order.done != begin):
                return math.inf
            order.visit = robot
        end = begin + survey.marks[robot, position].dwell
        begin += work.sources[draft.source[number]].to_last
        order.done = max(order.done, begin)
        cost += task.weight * begin + task.late * max(end - task.due, 0.0)
        cost += work.robots[robot].toll * (task.carrier == NOBODY)
    for number, order in enumerate(play.orders):
        cost += work.orders[number].weight * order.done
    return cost


@helper
def cost_of(work: Work, draft: Draft, survey: Survey, play: Play) -> tuple[float, float]:
    """Infinite if it breaks a rule. The second number is a smoother one, to search by."""
    for route in survey.robots:
        if not route.is_valid:
            return math.inf, math.inf
    cost, rules = _play_through(work, draft, survey, play), work.rules[0]
    span, squares = 0.0, 0.0
    for robot, me in enumerate(work.robots):
        if play.robots[robot].waits_for != NOBODY:
            return math.inf, math.inf
        length = draft.lengths[robot]
        arrival = min(play.begins[robot, length + 1], LEFT_OUT)
        cost += me.weight * arrival
        cost += rules.time_price * (play.begins[robot, length] if length else me.ready)
        span, squares = max(span, arrival), squares + arrival**2
    cost += _cost_of_tasks(work, draft, survey, play) + rules.is_makespan * span
    survey.state[0].span = span
    survey.state[0].popped += 2 * len(work.tasks) + len(work.robots)
    return cost, cost + rules.is_makespan * SPREAD * math.sqrt(squares / len(work.robots))
