"""Dynamic programming over `Loads`, backwards from a route's end, one drop a sweep.

A sweep takes the value of having just dropped at each group, for each load, and gives the same with
one more item still to drop. `least_sweep` takes minima, and proves. `soft_sweep` sums the weights
exp(-cost / heat) of all routes instead, and `soft_flow` then says how often they use each item.
"""

from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, kernel
from mampd_ros.routing.bounds.loads import Loads

Table = list[Array]  # for each size of load but the full one: [load, group]


class Sweep(NamedTuple):
    weights: Array  # [node, node]: of each leg
    entering: list[Array]  # for each size, [load, node]: of going on from that node's pick or drop
    dropped: Table
    scale: float  # by which `dropped` was divided


@kernel
def min_plus(onward: Array, legs_to: Array, out: Array) -> None:
    """out[load, node] = the least of legs_to[next, node] + onward[load, next]."""
    for load in range(len(onward)):
        row = out[load]
        for node in range(len(row)):
            row[node] = np.inf
        for target in range(len(legs_to)):
            rest, legs = onward[load, target], legs_to[target]
            if rest < np.inf:
                for node in range(len(row)):
                    value = legs[node] + rest
                    row[node] = value if value < row[node] else row[node]


def table_of(loads: Loads, empty: Array, otherwise: float) -> Table:
    """Where nothing is left to drop, only an empty robot has a value."""
    table = [np.full(links.shape, otherwise) for links in loads.more]
    table[0][0] = empty
    return table


def _after_drop(loads: Loads, later: Table, size: int, nothing: float) -> Array:
    links = loads.fewer[size]
    if size == 0:
        return np.full(links.shape, nothing)
    return np.where(links >= 0, later[size - 1][links, np.arange(links.shape[1])], nothing)


def least_sweep(loads: Loads, later: Table, weight: int, prizes: Array) -> tuple[Table, Array]:
    """Also returns the value of going on from each item, as the first one picked."""
    count, full = len(prizes), len(loads.more)
    legs_to, items = np.ascontiguousarray(weight * loads.legs.T), np.arange(count)
    table, values = list(later), np.zeros(0)
    for size in range(full, -1, -1):
        onward = dropping = _after_drop(loads, later, size, np.inf)
        if size < full:
            picking = values[loads.more[size][:, loads.group], items] - prizes
            onward = np.hstack([picking, dropping])
        values = np.empty((len(onward), len(legs_to)))
        min_plus(np.ascontiguousarray(onward), legs_to[-onward.shape[1] :], values)
        if size < full:
            table[size] = np.minimum(
                np.where(loads.may_leave[size], values[:, count:], np.inf), dropping
            )
    return table, picking[0]


def soft_sweep(loads: Loads, later: Table, weights: Array, gains: Array) -> Sweep:
    count, full = len(gains), len(loads.more)
    table, entering, values, items = list(later), [], np.zeros(0), np.arange(count)
    for size in range(full, -1, -1):
        onward = dropping = _after_drop(loads, later, size, 0.0)
        if size < full:
            onward = np.hstack([values[loads.more[size][:, loads.group], items] * gains, dropping])
        values = onward @ weights[:, -onward.shape[1] :].T
        entering.append(onward)
        if size < full:
            table[size] = values[:, count:] * loads.may_leave[size] + dropping
    scale = max(max(part.max() for part in table), 1e-300)
    return Sweep(weights, entering[::-1], [part / scale for part in table], scale)


def soft_flow(
    loads: Loads, sweep: Sweep, gains: Array, pull: Table, first: Array
) -> tuple[Table, Array]:
    """The derivative of a soft sweep. Returns that by the table before it, and each item's use.

    `pull` is that by its result, and `first` that by the weight of each item as a route's first.
    """
    count, full = len(gains), len(loads.more)
    items, groups = np.arange(count), np.arange(len(loads.ends))
    earlier, used = [np.zeros_like(part) for part in pull], np.zeros(count)
    by_value = np.zeros((1, len(loads.legs)))
    for size in range(full + 1):
        onward = sweep.entering[size]
        own = pull[size] / sweep.scale if size < full else 0.0
        by_value[:, count:] = own * loads.may_leave[size]
        by_onward = by_value @ sweep.weights[:, -onward.shape[1] :]
        if size > 0:
            earlier[size - 1] = (by_onward[:, -len(groups) :] + own)[loads.more[size - 1], groups]
        if size < full:
            by_pick = by_onward[:, :count] + first * (size == 0)
            used += (by_pick * onward[:, :count]).sum(axis=0)
            by_value = np.zeros((len(loads.fewer[size + 1]), len(loads.legs)))
            by_value[loads.more[size][:, loads.group], items] = by_pick * gains
    return earlier, used
