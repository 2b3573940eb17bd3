"""Lower bounds that take no search, for every objective and any number of trips.

Each argument is valid by itself, and the strongest counts:

- *Alone*: an item takes at least what its best robot would need with nothing else to fetch.
- *Work*: an item costs its pick, and its share of a full robot's drive to its destination. The
  drive to each pick comes from some other stop. The robots share that work.
- *Stations*: a station serves one robot at a time, and each brings a full load at most.
"""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import NOBODY, OWN_DEPOT, Instance
from mampd_ros.model.problem import MAKESPAN

ITEMS_AT_ONCE = 512
FAR = 2**40
ROUNDING = 1e-6


class Alone(NamedTuple):
    """For each item that some robot may take, the least over those robots."""

    items: Array
    dropped: Array  # the step at which its drop can begin
    home: Array  # the arrival of the robot that takes it
    detour: Array  # what it adds to that arrival
    work: Array  # steps of a robot that go to this item only, up to its drop


def quick_bound(instance: Instance, objective: str, one_trip: bool) -> int:
    robots = instance.robots
    home = instance.into[robots["depot"], robots["start"]] + robots["ready"].astype(np.int64)
    alone = _alone(instance, home)
    if objective == "ttd":
        drops = np.maximum(np.sort(alone.dropped), drops_by_work(robots["ready"], alone.work))
        best = max(
            drops.sum(),
            _drops_by_station(instance, alone).sum(),
            shortest_first(robots["ready"], alone.work),
        )
        return math.ceil(best - ROUNDING) - int(instance.items["direct"][alone.items].sum())
    total = max(
        _detours(instance, alone, one_trip) + home.sum(), robots["ready"].sum() + alone.work.sum()
    )
    if objective == MAKESPAN:
        last_drop = _drops_by_station(instance, alone).max(initial=0)
        total = max(total / len(robots), home.max(), alone.home.max(initial=0), last_drop)
    return math.ceil(total - ROUNDING)


def most_load(instance: Instance) -> int:
    """A robot may begin with more than its capacity."""
    carriers = instance.items["carrier"]
    carried = np.bincount(carriers[carriers != NOBODY]).max(initial=1)
    return int(max(instance.robots["capacity"].max(), carried))


def _alone(instance: Instance, home: Array) -> Alone:
    robots, into = instance.robots, instance.into
    items = np.flatnonzero(instance.allowed.any(axis=1))
    dwell = instance.locations["dwell"][items]
    dropped, arrival, detour, carried = np.zeros((4, len(items)), np.int64)
    for first in range(0, len(items), ITEMS_AT_ONCE):
        part = slice(first, first + ITEMS_AT_ONCE)
        rows = items[part]
        goals = instance.items["destination"][rows, None]
        goals = np.where(goals == OWN_DEPOT, robots["depot"], goals)
        carry = np.where(instance.allowed[rows], into[goals, rows[:, None]].astype(np.int64), FAR)
        time = into[np.ix_(rows, robots["start"])] + carry + robots["ready"] + dwell[part, None]
        dropped[part], carried[part] = time.min(axis=1), carry.min(axis=1)
        time += into[robots["depot"], goals]
        arrival[part], detour[part] = time.min(axis=1), (time - home).min(axis=1)
    return Alone(items, dropped, arrival, detour, dwell + carried / most_load(instance))


def _detours(instance: Instance, alone: Alone, one_trip: bool) -> int:
    """A robot's detour is at least that of its worst item, and one trip holds only so many."""
    dwell = instance.locations["dwell"][alone.items]
    worst_first = np.sort(alone.detour - dwell)[::-1]
    group = most_load(instance) if one_trip else len(alone.items) + 1
    return int(dwell.sum() + worst_first[::group].sum())


def drops_by_work(ready: Array, works: Array) -> Array:
    """For each k: no k items can be dropped before the fleet has done the k least works."""
    ready = np.sort(ready).astype(float)
    done_by = np.cumsum(np.arange(len(ready)) * np.diff(ready, prepend=0))  # at each of those steps
    work = np.cumsum(np.sort(works))
    return np.interp(work, done_by, ready) + (work - done_by[-1]).clip(0) / len(ready)


def shortest_first(ready: Array, works: Array) -> float:
    """The least sum of completion times on parallel machines (Conway, Maxwell and Miller 1967)."""
    later = np.arange(len(works)) // len(ready)
    return float(np.sort(works)[::-1] @ (later + 1) + len(later) * ready.min())


def _drops_by_station(instance: Instance, alone: Alone) -> Array:
    """Steps, one for each item, that the drops at each station cannot all come before.

    Of any load + 1 drops at a station, two are in different visits, which are a dwell apart.
    """
    goals, load = instance.items["destination"][alone.items], most_load(instance)
    order = np.lexsort((alone.dropped, goals))
    goals, steps = goals[order], alone.dropped[order]
    dwell = instance.locations["dwell"][goals] * (goals != OWN_DEPOT)
    for index in np.flatnonzero((goals[load:] == goals[:-load]) & (dwell[load:] > 0)).tolist():
        steps[index + load] = max(steps[index + load], steps[index] + dwell[index])
    return steps
