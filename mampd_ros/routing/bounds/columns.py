"""The routes that the lower bound knows, and the prizes that are best if there were no others.

A vector of prizes has one entry per item, then one per cut, paid each time a route enters it.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from mampd_ros.kernels.compiling import Array, kernel, records
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import Routes, weights

MOST_COLUMNS = 40_000
COLUMNS_PER_ITEM = 16
MOST_CUTS = 150
MASTER_ITERATIONS = 50
NEGLIGIBLE = 16.0  # softmin exponents beyond this count as nothing


class Columns(NamedTuple):
    routes: Array  # robot, cost, size
    items: Array  # [column]: its items, from the last to the first
    count: Array  # type: ignore[assignment]  # one number


class Earnings(NamedTuple):
    """Column c collects the prizes `entries[first[c] : first[c + 1]]`."""

    first: Array
    entries: Array


@kernel
def _list_earnings(columns: Columns, inside: Array, earnings: Earnings, start: int) -> int:
    """Go on from column `start` while there is room. `inside[item, cut]`; the last row is none."""
    count, used = len(inside) - 1, earnings.first[start]
    for index in range(start, columns.count[0]):
        size, before = columns.routes[index].size, count
        if used + size * (1 + inside.shape[1]) > len(earnings.entries):
            return index
        for item in columns.items[index, :size]:
            earnings.entries[used] = item
            used += 1
            for cut in range(inside.shape[1]):
                if inside[item, cut] and not inside[before, cut]:
                    earnings.entries[used] = count + cut
                    used += 1
            before = item
        earnings.first[index + 1] = used
    return columns.count[0]


@kernel
def _value_columns(
    columns: Columns, earnings: Earnings, prize: Array, values: Array, least: Array
) -> None:
    """Each column's cost less its prizes, and each robot's least such value."""
    for robot in range(len(least)):
        least[robot] = np.inf
    for index in range(columns.count[0]):
        column = columns.routes[index]
        value = np.float64(column.cost)
        for entry in earnings.entries[earnings.first[index] : earnings.first[index + 1]]:
            value -= prize[entry]
        values[index] = value
        least[column.robot] = min(least[column.robot], value)


@kernel
def _soften(
    columns: Columns, earnings: Earnings, values: Array, least: Array, heat: float, out: tuple
) -> None:
    """Each robot chooses by softmin. `values` become the shares; `out` takes sums and usage."""
    sums, usage = out
    for index in range(columns.count[0]):
        robot = columns.routes[index].robot
        above = (values[index] - least[robot]) / heat
        values[index] = np.exp(-above) if above < NEGLIGIBLE else 0.0
        sums[robot] += values[index]
    for index in range(columns.count[0]):
        if values[index] > 0:
            values[index] /= sums[columns.routes[index].robot]
            for entry in earnings.entries[earnings.first[index] : earnings.first[index + 1]]:
                usage[entry] += values[index]


class ColumnPool:
    def __init__(self, instance: Instance) -> None:
        self.instance, robots = instance, instance.robots
        self.fleet, self.count = len(robots), len(instance.items)
        self.room = int(robots["capacity"].max())
        self.columns = Columns(
            records(MOST_COLUMNS, "robot cost size"),
            np.zeros((MOST_COLUMNS, self.room), np.int32),
            np.array([self.fleet]),
        )
        idle = self.columns.routes[: self.fleet]  # the empty routes, which always stay
        idle["robot"] = np.arange(self.fleet)
        if not instance.by_load:
            idle["cost"] = instance.into[robots["depot"], robots["start"]] + robots["ready"]
        self.idle_cost = int(idle["cost"].sum())
        self.demand = np.ones(self.count, np.int64)  # how often each prize must be collected
        self._inside = np.zeros((self.count + 1, 0), bool)
        self._earnings = Earnings(np.zeros(MOST_COLUMNS + 1, np.int64), np.zeros(2**16, np.uint16))
        self._listed = 0
        self._values = np.zeros(MOST_COLUMNS)

    def add(self, routes: Routes) -> None:
        columns, costs = self.columns, weights(self.instance, routes) * routes.length
        for robot in range(min(self.fleet, MOST_COLUMNS - columns.count[0])):
            size = routes.count[robot]
            columns.routes[columns.count[0]] = robot, costs[robot], size
            columns.items[columns.count[0], :size] = routes.stops(robot)[::-1]
            columns.count[0] += 1

    def least(self, prize: Array) -> Array:
        """Each robot's best known route, net of prizes."""
        while self._listed < self.columns.count[0]:
            self._listed = _list_earnings(self.columns, self._inside, self._earnings, self._listed)
            if self._listed < self.columns.count[0]:
                self._earnings = self._earnings._replace(entries=np.tile(self._earnings.entries, 2))
        least = np.empty(self.fleet)
        _value_columns(self.columns, self._earnings, prize, self._values, least)
        return least

    def value(self, prize: Array) -> float:
        return float(prize @ self.demand + self.least(prize).sum())

    def bonus(self, prize: Array) -> Array:
        """[i, j]: the cut prizes for going from item i, or in the last row a start, to item j."""
        paid = np.flatnonzero(prize[self.count :])
        inside = self._inside[:, paid].astype(float)
        return np.einsum("ic,jc->ij", (1 - inside) * prize[self.count + paid], inside[:-1]).astype(
            int
        )

    def prune(self, prize: Array) -> None:
        """Drop the least attractive columns when the pool gets crowded."""
        routes, items, count = self.columns
        crowded = min(MOST_COLUMNS // 2, self.fleet + COLUMNS_PER_ITEM * self.count + 500)
        if count[0] > crowded:
            least = self.least(prize)
            above = self._values[: count[0]] - least[routes["robot"][: count[0]]]
            above[: self.fleet] = -1
            kept = np.sort(np.argsort(above, kind="stable")[: max(crowded * 2 // 3, self.fleet)])
            routes[: len(kept)], items[: len(kept)], count[0] = routes[kept], items[kept], len(kept)
            self._listed = 0

    def renew_cuts(self, cuts: Array, centre: Array, prize: Array) -> tuple[Array, Array]:
        """Replace the cuts that have no prize with new ones. Returns both vectors to match."""
        kept = (centre > 0) | (prize > 0)
        kept[: self.count] = True
        cuts = cuts[: MOST_CUTS - kept[self.count :].sum()]
        new = np.pad(cuts.T, ((0, 1), (0, 0)))
        self._inside = np.ascontiguousarray(np.hstack([self._inside[:, kept[self.count :]], new]))
        self.demand = np.concatenate([self.demand[kept], -(-cuts.sum(axis=1) // self.room)])
        self._listed = 0
        return np.pad(centre[kept], (0, len(cuts))), np.pad(prize[kept], (0, len(cuts)))

    def _choose(self, prize: Array, heat: float) -> tuple[float, Array]:
        """The robots' softmin values in sum, and how often each prize is collected."""
        least, sums, usage = self.least(prize), np.zeros(self.fleet), np.zeros(len(prize))
        _soften(self.columns, self._earnings, self._values, least, heat, (sums, usage))
        return float((least - heat * np.log(sums)).sum()), usage

    def flows(self, prize: Array, heat: float) -> Array:
        """[i, j]: how much the chosen routes go from item i, or in the last row a start, to j."""
        self._choose(prize, heat)
        flow = np.zeros((self.count + 1, self.count))
        for index in np.flatnonzero(self._values[: self.columns.count[0]] > 1e-3):
            items = self.columns.items[index, : self.columns.routes["size"][index]].tolist()
            for item, before in zip(items, [*items[1:], self.count]):
                flow[before, item] += self._values[index]
        return flow

    def best_prizes(self, centre: Array, guess: Array, stride: float, heat: float) -> Array:
        def loss(prize: Array) -> tuple[float, Array]:
            (chosen, usage), away = self._choose(prize, heat), prize - centre
            value = prize @ self.demand + chosen - away @ away / (2 * stride)
            return -value, usage - self.demand + away / stride

        signs = Bounds(np.where(np.arange(len(guess)) < self.count, -np.inf, 0.0), np.inf)
        options = {"maxiter": MASTER_ITERATIONS, "maxcor": 6}
        return minimize(loss, guess, jac=True, method="L-BFGS-B", bounds=signs, options=options).x
