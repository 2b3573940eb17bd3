"""How often all routes through `Loads` pick each item, if the cheaper ones weigh more."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from mampd_ros.kernels.compiling import Array
from mampd_ros.routing.bounds.load_sweeps import LoadSweeps, Sweep, Table

UNEVEN = 1.5  # under TTD, routes are at most so many times as long as the average
SHORT = 32  # items; beyond that, routes for flowtime are taken to be endless
MOST_BONUS = 1e5


class SoftRoutes:
    """All routes at once, each with the weight exp(-its cost net of prizes / heat)."""

    def __init__(self, sweeps: LoadSweeps) -> None:
        self.sweeps, self.loads = sweeps, sweeps.loads
        loads, (fleet, count) = sweeps.loads, sweeps.loads.starts.shape
        self.is_endless = not loads.by_load and count > SHORT
        if self.is_endless:
            self.length = 2 * loads.slots + 1
        elif loads.by_load:
            self.length = min(
                math.ceil(UNEVEN * count * loads.cover / (fleet * loads.copies)) + 2, count
            )
        else:
            self.length = count
        self._table: Table = self.sweeps.table(np.ones(len(loads.ends)), 1.0)
        self._pull: Table = self.sweeps.table(np.ones(len(loads.ends)), 0.0)
        self._heat = 0.0

    def use_of(self, prizes: Array, heat: float) -> Array:
        """How often the routes pick each item, up to a common factor."""
        loads, gains = self.loads, np.exp(prizes / heat)
        if self.is_endless:  # each round goes on from where the last one ended
            sharper, self._heat = (self._heat or heat) / heat, heat
            table = [part**sharper for part in self._table]
        else:
            table = self.sweeps.table(np.exp(-loads.ends / heat), 0.0)
        sweeps: list[Sweep] = []
        for left in range(1, self.length + 1):
            is_alike = sweeps and not loads.by_load
            weights = (
                sweeps[0].weights if is_alike else np.exp(-loads.weight(left) / heat * loads.legs)
            )
            sweeps.append(self.sweeps.soft(table, weights, gains))
            table = sweeps[-1].dropped
        self._table, used = table, np.zeros(len(prizes))
        if self.is_endless:
            total = sum((pull * part).sum() for pull, part in zip(self._pull, table))
            pull, firsts = (
                [part / total for part in self._pull],
                np.zeros((self.length, len(prizes))),
            )
        else:
            pull, firsts = [np.zeros_like(part) for part in table], self._firsts(sweeps, heat)
        for sweep, first in zip(sweeps[::-1], firsts[::-1]):
            pull, more = self.sweeps.flow(sweep, gains, pull, first)
            used += more
        self._pull = pull
        return used

    def _firsts(self, sweeps: list[Sweep], heat: float) -> Array:
        """[items - 1, item]: for `flow`, with the robots' shares of the items adding up."""
        loads, count = self.loads, len(self.loads.group)
        lefts = range(1, len(sweeps) + 1)
        outward = np.array([np.exp(-loads.weight(left) / heat * loads.starts) for left in lefts])
        weights = np.array(
            [out @ sweep.entering[0][0, :count] for out, sweep in zip(outward, sweeps)]
        )
        scales = np.cumsum([0.0, *(math.log(sweep.scale) for sweep in sweeps[:-1])])
        logs = np.vstack([-loads.idle / heat, np.log(weights) + scales[:, None]])
        taken, needed = np.arange(len(logs))[:, None], count * loads.cover / loads.copies

        def excess(bonus: float) -> float:
            return float((softmax(logs + bonus * taken, axis=0) * taken).sum() - needed + 1e-6)

        if not excess(-MOST_BONUS) < 0 < excess(MOST_BONUS):
            return np.full((len(sweeps), count), np.nan)
        shares = softmax(logs + brentq(excess, -MOST_BONUS, MOST_BONUS, xtol=1e-4) * taken, axis=0)[
            1:
        ]
        return np.einsum("lr,lri->li", np.where(shares > 1e-12, shares / weights, 0.0), outward)
