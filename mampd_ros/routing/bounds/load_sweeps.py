"""Dynamic programming over `Loads`, backwards from a route's end, one drop a sweep.

A sweep takes the value of having just dropped at each group, for each load, and gives the same with
one more item still to drop. `least` takes minima, and proves. `soft` sums the weights
exp(-cost / heat) of all routes instead, and `flow` then says how often they use each item.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.routing.bounds.loads import Loads
from mampd_ros.routing.bounds.min_plus import min_plus

Table = list[Array]  # for each size of load but the full one: [load, group]


class Sweep(NamedTuple):
    weights: Array  # [node, node]: of each leg
    entering: list[Array]  # for each size, [load, node]: of going on from that node's pick or drop
    dropped: Table
    scale: float  # by which `dropped` was divided


class LoadSweeps:
    def __init__(self, loads: Loads) -> None:
        self.loads = loads
        # For each size of load, [load, group]: the load with one more item for that group; that
        # with one less, or -1; and whether a robot may drive off from that group with that load.
        self._more, self._fewer, self._may_leave = _links(loads.is_merged, loads.slots)
        self.counts = [len(links) for links in self._more]

    def table(self, empty: Array, otherwise: float) -> Table:
        """Where nothing is left to drop, only an empty robot has a value."""
        table = [np.full((count, len(empty)), otherwise) for count in self.counts]
        table[0][0] = empty
        return table

    def _after_drop(self, later: Table, size: int, nothing: float) -> Array:
        links = self._fewer[size]
        if size == 0:
            return np.full(links.shape, nothing)
        return np.where(links >= 0, later[size - 1][links, np.arange(links.shape[1])], nothing)

    def least(self, later: Table, weight: int, prizes: Array) -> tuple[Table, Array]:
        """Also returns the value of going on from each item, as the first one picked."""
        count, full = len(prizes), len(self.counts)
        legs_to, items = np.ascontiguousarray(weight * self.loads.legs.T), np.arange(count)
        table, values = list(later), np.zeros(0)
        for size in range(full, -1, -1):
            onward = dropping = self._after_drop(later, size, np.inf)
            if size < full:
                picking = values[self._more[size][:, self.loads.group], items] - prizes
                onward = np.hstack([picking, dropping])
            values = np.empty((len(onward), len(legs_to)))
            min_plus(np.ascontiguousarray(onward), legs_to[-onward.shape[1] :], values)
            if size < full:
                table[size] = np.minimum(
                    np.where(self._may_leave[size], values[:, count:], np.inf), dropping
                )
        return table, picking[0]

    def soft(self, later: Table, weights: Array, gains: Array) -> Sweep:
        count, full = len(gains), len(self.counts)
        table, entering, values, items = list(later), [], np.zeros(0), np.arange(count)
        for size in range(full, -1, -1):
            onward = dropping = self._after_drop(later, size, 0.0)
            if size < full:
                onward = np.hstack(
                    [values[self._more[size][:, self.loads.group], items] * gains, dropping]
                )
            values = onward @ weights[:, -onward.shape[1] :].T
            entering.append(onward)
            if size < full:
                table[size] = values[:, count:] * self._may_leave[size] + dropping
        scale = max(max(part.max() for part in table), 1e-300)
        return Sweep(weights, entering[::-1], [part / scale for part in table], scale)

    def flow(self, sweep: Sweep, gains: Array, pull: Table, first: Array) -> tuple[Table, Array]:
        """The derivative of a soft sweep: that by the table before it, and each item's use.

        `pull` is that by its result, and `first` that by the weight of each item as the first.
        """
        count, full = len(gains), len(self.counts)
        items, groups = np.arange(count), np.arange(len(self.loads.ends))
        earlier, used = [np.zeros_like(part) for part in pull], np.zeros(count)
        by_value = np.zeros((1, len(self.loads.legs)))
        for size in range(full + 1):
            onward = sweep.entering[size]
            own = pull[size] / sweep.scale if size < full else 0.0
            by_value[:, count:] = own * self._may_leave[size]
            by_onward = by_value @ sweep.weights[:, -onward.shape[1] :]
            if size > 0:
                earlier[size - 1] = (by_onward[:, -len(groups) :] + own)[
                    self._more[size - 1], groups
                ]
            if size < full:
                by_pick = by_onward[:, :count] + first * (size == 0)
                used += (by_pick * onward[:, :count]).sum(axis=0)
                by_value = np.zeros((len(self._fewer[size + 1]), len(self.loads.legs)))
                by_value[self._more[size][:, self.loads.group], items] = by_pick * gains
        return earlier, used


def _links(is_merged: Array, capacity: int) -> tuple[list[Array], list[Array], list[Array]]:
    """A robot leaves a single station only with nothing more for it: keeping it never pays."""
    groups = range(len(is_merged))
    sized = [list(combinations_with_replacement(groups, size)) for size in range(capacity + 1)]
    more, fewer = [], [np.full((1, len(groups)), -1)]
    for loads, larger in zip(sized, sized[1:]):
        number = {load: index for index, load in enumerate(larger)}
        more.append(
            np.array([[number[tuple(sorted((*load, g)))] for g in groups] for load in loads])
        )
        fewer.append(np.full((len(larger), len(groups)), -1))
        fewer[-1][more[-1], np.arange(len(groups))] = np.arange(len(loads))[:, None]
    return more, fewer, [(links < 0) | is_merged for links in fewer]
