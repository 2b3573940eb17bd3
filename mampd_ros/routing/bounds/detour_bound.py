"""A bound for one-trip problems that are too large to price routes for.

A route is at least as long as that for its worst item alone. With that for its cost, a robot's
best choice of items under given prizes takes one pass over the items, by their detours.
The prizes come from a subgradient search, and the bound is valid for any of them.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, inline, kernel, wide
from mampd_ros.kernels.graph import UNREACHABLE
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import cost_offset, weight

MOST_PAIRS = 30_000_000  # robots x items
ROUNDS, FIRST_STRIDE, LAST_STRIDE = 1500, 0.08, 0.0003  # strides are shares of an item's cost
MEMORY = 0.9  # of the last direction
GRAIN = 64.0  # prizes are multiples of its inverse, so that sums are exact
ROBOTS_AT_ONCE = 100


class Detours(NamedTuple):
    home: Array  # [robot]: its arrival with no item
    items: Array  # [robot]: all items, by their detours
    steps: Array  # [robot]: those detours; UNREACHABLE for what it may not take


@inline
def _keep_best(best: Array, size: int, item: int, prizes: Array) -> None:
    """Put an item into its rank among the `size` with the highest prizes, in place of the last."""
    slot = size - 1
    while slot > 0 and prizes[best[slot - 1]] < prizes[item]:
        best[slot] = best[slot - 1]
        slot -= 1
    best[slot] = item


@kernel
def _choose(instance: Instance, detours: Detours, prizes: Array, most: float, out: tuple) -> float:
    """The robots' least costs net of prizes, in sum. `most` is what any full load can earn."""
    (used, best, chosen), total = out, 0.0
    for robot in range(len(detours.home)):
        room, size, taken = instance.robots[robot].capacity, 0, 0
        least = float(weight(instance, wide(0)) * detours.home[robot])
        for rank in range(detours.items.shape[1] * (room > 0)):
            item, length = (
                wide(detours.items[robot, rank]),
                detours.home[robot] + detours.steps[robot, rank],
            )
            if detours.steps[robot, rank] == UNREACHABLE or length - most >= least:
                break
            if size == room and prizes[item] <= prizes[best[size - 1]]:
                continue
            size, earned = min(size + 1, room), 0.0
            _keep_best(best, size, item, prizes)
            for load in range(1, size + 1):
                earned += prizes[best[load - 1]]
                value = weight(instance, load) * (length + load * instance.pick_steps) - earned
                if value < least:
                    least, taken = value, load
                    for slot in range(load):
                        chosen[slot] = best[slot]
        for item in chosen[:taken]:
            used[item] += 1
        total += least
    return total


def detour_bounds(instance: Instance, ceiling: int) -> Iterator[int]:
    """Bounds, one after each small piece of work. `ceiling` is the cost of some routes."""
    count, robots, into = len(instance.items), instance.robots, instance.into
    if not 0 < count * len(robots) <= MOST_PAIRS:
        return
    direct = into[robots["depot"], robots["start"]].astype(np.int64)
    detours = Detours(direct + robots["ready"], *np.empty((2, len(robots), count), np.uint16))
    for first in range(0, len(robots), ROBOTS_AT_ONCE):
        some = slice(first, first + ROBOTS_AT_ONCE)
        lengths = (
            into[:count, robots["start"][some]].T.astype(np.int64)
            + into[robots["depot"][some], :count]
        )
        steps = (lengths - direct[some, None]).clip(0, UNREACHABLE - 1)
        steps = np.where(instance.allowed[:, some].T, steps, UNREACHABLE).astype(np.uint16)
        detours.items[some] = np.argsort(steps, axis=1, kind="stable")
        detours.steps[some] = np.sort(steps, axis=1, kind="stable")
        yield 0
    offset, room = cost_offset(instance), int(robots["capacity"].max())
    unit = (ceiling + offset - detours.home.sum() * (not instance.by_load)) / count + 1
    prizes, direction = unit * (1 + np.arange(count) % 7 / 100), np.zeros(count)
    for stride in unit * np.geomspace(FIRST_STRIDE, LAST_STRIDE, ROUNDS):
        rounded, used = np.round(prizes * GRAIN) / GRAIN, np.zeros(count, np.int64)
        most = float(np.sort(rounded)[-room:].sum())
        scratch = used, np.zeros(room, np.int64), np.zeros(room, np.int64)
        yield math.ceil(_choose(instance, detours, rounded, most, scratch) + rounded.sum()) - offset
        direction = MEMORY * direction + (1 - MEMORY) * (1 - used)
        prizes = (prizes + stride * direction).clip(0)
