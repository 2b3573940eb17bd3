"""`LoadSweeps` for one or two slots, where each item is a group of its own.

Such a robot never has an item twice, nor picks the one that it has just dropped. That is what makes
the bound strong for transports. A table's second part is [item on board, item just dropped], and
`both` is [item on board, item just picked].
"""

from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.routing.bounds.load_sweeps import LoadSweeps, Sweep, Table
from mampd_ros.routing.bounds.loads import Loads
from mampd_ros.routing.bounds.min_plus import min_plus


class Legs(NamedTuple):
    """Each is [from, to]."""

    pick_pick: Array
    pick_drop: Array
    drop_pick: Array
    drop_drop: Array

    @staticmethod
    def of(legs: Array) -> "Legs":
        half = len(legs) // 2
        picks, drops = slice(half), slice(half, None)
        return Legs(*(legs[one, other] for one in (picks, drops) for other in (picks, drops)))

    @property
    def direct(self) -> Array:
        return self.pick_drop.diagonal()


def slot_work(items: int, slots: int, copies: int) -> float:
    """As `sweep_work`, with a sweep's part in sharing the picks out to the robots' copies."""
    return 4.0 * items**2 + 2.0 * items**3 * (slots > 1) + copies * (items + 2000.0)


class SlotSweeps(LoadSweeps):
    def __init__(self, loads: Loads) -> None:
        self.loads, self.counts = loads, [1, len(loads.group)][: loads.slots]

    def least(self, later: Table, weight: int, prizes: Array) -> tuple[Table, Array]:
        legs, empty = Legs.of(self.loads.legs * weight if weight > 1 else self.loads.legs), later[0]
        first, table = legs.direct + empty[0], []
        if self.loads.slots > 1:
            both = np.minimum((legs.pick_drop + later[1]).T, legs.direct + later[1]) - prizes
            first = np.minimum(first, (legs.pick_pick + both).min(axis=1))
            one = np.empty(both.shape)
            min_plus(np.ascontiguousarray(both), np.ascontiguousarray(legs.drop_pick.T), one)
            table = [np.minimum(one, (legs.drop_drop + empty).T)]
            np.fill_diagonal(table[0], np.inf)
        first = first - prizes
        return [(legs.drop_pick + first).min(axis=1)[None], *table], first

    def soft(self, later: Table, weights: Array, gains: Array) -> Sweep:
        legs, empty = Legs.of(weights), later[0]
        first, table, entering = legs.direct * empty[0], [], []
        if self.loads.slots > 1:
            both = ((legs.pick_drop * later[1]).T + legs.direct * later[1]) * gains
            first = first + (legs.pick_pick * both).sum(axis=1)
            table, entering = [both @ legs.drop_pick.T + (legs.drop_drop * empty).T], [both]
            np.fill_diagonal(table[0], 0.0)
        first = first * gains
        table = [(legs.drop_pick @ first)[None], *table]
        scale = max(max(part.max() for part in table), 1e-300)
        return Sweep(weights, [first[None], *entering], [part / scale for part in table], scale)

    def flow(self, sweep: Sweep, gains: Array, pull: Table, first: Array) -> tuple[Table, Array]:
        legs = Legs.of(sweep.weights)
        by_first = pull[0][0] @ legs.drop_pick / sweep.scale + first
        used, by_alone = by_first * sweep.entering[0][0], by_first * gains
        by_empty, earlier = by_alone * legs.direct, []
        if self.loads.slots > 1:
            by_one = pull[1] / sweep.scale
            np.fill_diagonal(by_one, 0.0)
            by_both = by_one @ legs.drop_pick + by_alone[:, None] * legs.pick_pick
            used += (by_both * sweep.entering[1]).sum(axis=0)
            by_both *= gains
            by_empty += (by_one * legs.drop_drop.T).sum(axis=1)
            earlier = [legs.pick_drop * by_both.T + by_both * legs.direct]
        return [by_empty[None], *earlier], used
