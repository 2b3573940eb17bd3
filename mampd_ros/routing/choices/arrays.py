"""What the kernels of this package work on. Times are ticks, and a *place* is a row of `ticks`.

A *task* is one item, or one order of legs, which is called an *errand* here. The tasks of an order
are numbered in a row. A route lists a task's number for its pick, and ~number for its drop. An
errand has only the first of those, and what is on board from the start only the second.
"""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, inline, wide
from mampd_ros.kernels.graph import UNREACHABLE
from mampd_ros.kernels.instance import NOBODY, OWN_DEPOT

ENDLESS = 2**40
PERIODS = 128  # in which the visits to a station are counted; later ones cost nothing


def _fields(whole: str, real: str = "") -> np.dtype:
    kinds = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(kinds)


# `held` is the room that it takes from the start. One that `is_bound` must be fetched whatever the
# battery says. Its `weight` is that of its drop's time; `guess` adds its share of its order's.
TASK = _fields(
    "order first_source end_source carrier held is_errand is_bound",
    "earliest weight guess due late",
)
# An errand has another `exit` than its `entry`, and `to_last` ticks until its last leg begins.
SOURCE = _fields("entry exit size stock kind", "dwell to_last")
# Its `weight` is that of the time of its last drop. Its goals are a range of `options`.
ORDER = _fields("first_task end_task first_option end_option together", "weight")
GOAL = _fields("place station kind", "dwell")
# A visit keeps the next away for `service`, and costs its `price`. It is `busy` until then at the
# start. At most `most` orders may be bound for it; or if robots wait for `slots`, be begun.
STATION = _fields("most slots", "service busy price crowding")
# A robot takes only the sources and goals of its `kind`. With a load, ways take it `slowness` times
# as long.
ROBOT = _fields("start depot capacity held kind", "ready weight toll latest slowness")
# `turn` is what each stop adds, and `time_price` what each tick costs for which a robot is at work.
RULES = _fields("is_makespan", "turn time_price period")


class Work(NamedTuple):
    ticks: Array  # [to, from]
    tasks: Array
    sources: Array
    orders: Array
    options: Array  # goals
    goals: Array
    stations: Array
    robots: Array
    stock: Array
    allowed: Array  # [task, robot]
    near: Array  # [task]: itself, then related ones
    rules: Array


class Draft(NamedTuple):
    """Routes, and the choices that go with them."""

    stops: Array  # [robot, position]; they begin at position 1
    lengths: Array
    owner: Array  # per task, or NOBODY
    source: Array  # per task
    goal: Array  # per order
    placed: Array  # per order: how many of its tasks are on a route
    taken: Array  # per stock
    bound_for: Array  # per station: orders


# Of each stop: how it is reached from the one before, and its times if nobody queues. A drop that
# `joins` the one before is part of the same visit. `peak` is the load while it lasts. `behind` is
# what a tick of delay before it weighs, and from `slack` ticks on, `late` more.
MARK = _fields(
    "entry exit goal joins load peak is_over is_shared period",
    "leg earliest dwell begin end behind slack late",
)


class Survey(NamedTuple):
    """What is known of a draft's routes. Position 0 is the start, and the last one the depot."""

    marks: Array
    robots: Array  # length, is_valid, is_changed, seen
    dropped_at: Array  # per task: the position at which it is done
    visits: Array  # [station, period]
    state: Array  # popped (a count of work), clock, span


def new_draft(work: Work, room: int) -> Draft:
    fleet, tasks, orders = len(work.robots), len(work.tasks), len(work.orders)
    return Draft(
        np.zeros((fleet, room + 2), np.int32),
        np.zeros(fleet, np.int64),
        np.full(tasks, NOBODY, np.int64),
        work.tasks["first_source"].copy(),
        work.options[work.orders["first_option"]],
        *(np.zeros(size, np.int64) for size in (orders, len(work.stock), len(work.stations))),
    )


def new_survey(work: Work, draft: Draft) -> Survey:
    robots = np.zeros(len(work.robots), _fields("length is_valid is_changed seen"))
    robots["is_changed"] = True
    return Survey(
        np.zeros(draft.stops.shape, MARK),
        robots,
        np.zeros(len(work.tasks), np.int64),
        np.zeros((len(work.stations), PERIODS), np.int64),
        np.zeros(1, _fields("popped clock", "span")),
    )


@inline
def way(work: Work, origin: int, goal: int) -> float:
    ticks = work.ticks[goal, origin]
    return math.inf if ticks == UNREACHABLE else float(ticks)


@inline
def way_to_stop(work: Work, origin: int, goal: int) -> float:
    ticks = way(work, origin, goal)
    return ticks + work.rules[0].turn if ticks > 0 else 0.0


@inline
def place_of(work: Work, goal: int, robot: int) -> int:
    place = work.goals[goal].place
    return wide(work.robots[robot].depot if place == OWN_DEPOT else place)


@inline
def task_of(stop: int) -> int:
    return max(wide(stop), ~wide(stop))
