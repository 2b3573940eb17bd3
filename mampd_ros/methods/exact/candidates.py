"""Every route that a robot could drive in one trip, and what each adds to a bound.

The prizes of items are the duals of the linear programme that covers each item and each robot once.
Any assignment then costs `least`, plus the `excess` of its routes, none of which is negative. That
is true of any prizes, and these are multiples of a power of two, so that all sums are exact.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import cost_offset

MOST_ROUTES = 2_000_000
ROUTES_PER_SECOND = 200_000
GRAIN = 64.0
NONE = -1


class Candidates(NamedTuple):
    robots: Array  # [route]
    items: Array  # [route]: in the order of their picks, and then NONE
    excess: Array  # [route], rising
    least: float

    def stops(self, route: int) -> list[int]:
        return [item for item in self.items[route].tolist() if item != NONE]

    def below(self, cost: float) -> "Candidates":
        """Those that can be part of an assignment that costs less."""
        count = np.searchsorted(self.excess, cost - self.least)
        return Candidates(self.robots[:count], self.items[:count], self.excess[:count], self.least)


def are_few_enough(instance: Instance, budget: Budget) -> bool:
    count, most = len(instance.items), min(MOST_ROUTES, ROUTES_PER_SECOND * (budget.left + 0.1))
    rooms = instance.robots["capacity"].tolist()
    return (
        sum(math.perm(count, size) for room in rooms for size in range(min(room, 12) + 1)) <= most
    )


def candidates_of(instance: Instance, budget: Budget) -> Candidates:
    robots, items, costs = map(np.concatenate, zip(*_routes_of(instance)))
    prizes = np.append(_prizes_for(instance, robots, items, costs, budget), 0.0)
    net, least = costs - prizes[items].sum(axis=1), np.full(len(instance.robots), np.inf)
    np.minimum.at(least, robots, net)
    excess = net - least[robots]
    order = np.argsort(excess, kind="stable")
    total = float(prizes.sum() + least.sum() - cost_offset(instance))
    return Candidates(robots[order], items[order], excess[order], total)


def _routes_of(instance: Instance) -> Iterator[tuple[Array, Array, Array]]:
    """Their robots, items and costs, for one robot and one number of items at a time."""
    count, into = len(instance.items), instance.into.astype(np.int64)
    most, rows = int(instance.robots["capacity"].max()), np.zeros((1, 0), np.int16)
    for size in range(most + 1):
        for robot, (start, depot, capacity, _) in enumerate(instance.robots.tolist()):
            if size <= capacity:
                own = rows[instance.allowed[rows, robot].all(axis=1)]
                stops = np.column_stack([np.full(len(own), start), own, np.full(len(own), depot)])
                steps = into[stops[:, 1:], stops[:, :-1]].sum(axis=1) + size * instance.pick_steps
                padded = np.pad(own, ((0, 0), (0, most - size)), constant_values=NONE)
                yield np.full(len(own), robot), padded, steps * (size if instance.by_load else 1)
        if size < most:
            before, item = np.nonzero((rows[:, :, None] != np.arange(count)).all(axis=1))
            rows = np.column_stack([rows[before], item.astype(np.int16)])


def _prizes_for(
    instance: Instance, robots: Array, items: Array, costs: Array, budget: Budget
) -> Array:
    """Only the best order of each set of items counts. If time runs out, there are no prizes."""
    count, fleet = len(instance.items), len(instance.robots)
    keys = np.column_stack([items, count + robots])
    keys.sort(axis=1)
    order = np.lexsort((costs, *keys.T))
    best = order[np.append(True, np.diff(keys[order], axis=0).any(axis=1))]
    columns, slots = np.nonzero(keys[best] != NONE)
    rows = keys[best][columns, slots]
    covers = csc_array((np.ones(len(rows)), (rows, columns)), (count + fleet, len(best)))
    options = {"presolve": False} | ({"time_limit": budget.left} if budget.has_deadline else {})
    found = linprog(costs[best], A_eq=covers, b_eq=np.ones(count + fleet), options=options)
    prizes = found.eqlin.marginals[:count] if found.success else np.zeros(count)
    return np.round(prizes * GRAIN) / GRAIN
