"""A proven lower bound for any number of trips, with stations or transports.

As in `bound`, each item gets a prize, and "each item once" is relaxed to "as many picks as there
are items". The cheapest routes net of prizes are then paths through `loads`. Under TTD a leg
weighs as many items as its robot has still to drop. The result is a bound for any prizes, and they
are multiples of a power of two, so that all sums are exact.

Good prizes come from matrix scaling (Sinkhorn 1967): an item that the soft routes use too seldom
gets more, while the heat falls.
"""

import math
import threading
from collections.abc import Iterator

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import NOBODY, Instance
from mampd_ros.model.problem import MAKESPAN
from mampd_ros.routing.bounds.load_sweeps import least_sweep, table_of
from mampd_ros.routing.bounds.loads import FAR, Loads, loads_of
from mampd_ros.routing.bounds.soft_routes import SoftRoutes

WORK_PER_SECOND = 6e8  # legs in a proof, for each second of the time limit
MOST_WORK, MOST_ITEMS, MOST_CAPACITY = 2e10, 1500, 40
ROUNDS = 160
HOT, COLD = 0.03, 0.003  # of the longest leg that a route needs
STRIDE, LONGEST_STRIDE = 0.25, 6.0  # a longer one makes the prizes swing
GRAIN = 16.0
SHARE = 0.8  # of its time, after which it proves what it has
ROUNDS_PER_ITERATION, ITERATIONS_PER_SECOND = 0.05, 2000  # where iterations are counted


class TripBound:
    def __init__(self, instance: Instance, objective: str) -> None:
        self.instance, self.objective, self.value = instance, objective, 0
        self.count, self.robots = len(instance.items), instance.robots

    def prove(self, budget: Budget) -> None:
        """Raise `value`, unless the problem is too large for the budget."""
        capacity = int(self.robots["capacity"].max())
        is_carried = (self.instance.items["carrier"] != NOBODY).any()
        if is_carried or not 0 < self.count <= MOST_ITEMS or not 0 < capacity <= MOST_CAPACITY:
            return
        work = min(
            WORK_PER_SECOND * min(budget.left, budget.steps(1.0) / ITERATIONS_PER_SECOND), MOST_WORK
        )
        loads = loads_of(self.instance, capacity, work / self.count)
        if loads is None:
            return
        prizes, search = np.zeros(self.count), budget.share(SHARE)
        rounds = min(ROUNDS, math.ceil((budget.iterations or 1e9) * ROUNDS_PER_ITERATION))
        with np.errstate(all="ignore"):
            for better in self._scaled_prizes(loads, search, rounds):
                prizes = better
        self.value = max(self.value, self.bound_with(loads, prizes, budget.stop))

    def bound_with(self, loads: Loads, prizes: Array, stop: threading.Event) -> int:
        prizes = np.round(np.clip(prizes, -FAR, FAR) * GRAIN) / GRAIN
        table = table_of(loads, loads.ends, np.inf)
        routes = [loads.idle]  # [items, robot]: the cheapest with so many
        for left in range(1, self.count + 1):
            if stop.is_set():
                return 0
            table, first = least_sweep(loads, table, loads.weight(left), prizes)
            routes.append((loads.weight(left) * loads.starts + first).min(axis=1))
        least = np.append(0.0, np.full(self.count, np.inf))  # [items]: of the robots so far
        for own in np.transpose(routes):
            shared = least + own[0]
            for taken in range(1, self.count + 1):
                np.minimum(shared[taken:], least[:-taken] + own[taken], out=shared[taken:])
            least = shared
        total = (
            least[-1] + prizes.sum() - self.instance.by_load * self.instance.items["direct"].sum()
        )
        if not total < FAR * self.count:
            return 0
        return (
            -(-math.ceil(total) // len(self.robots))
            if self.objective == MAKESPAN
            else math.ceil(total)
        )

    def _scaled_prizes(self, loads: Loads, budget: Budget, rounds: int) -> Iterator[Array]:
        count = self.count
        legs = loads.legs[loads.legs < FAR]
        unit = max(legs.max(initial=1.0), loads.starts.min(axis=0).max()) * loads.weight(
            count // len(self.robots) // 2 + 1
        )
        soft = SoftRoutes(loads)
        prizes = np.zeros(count)
        for done in range(rounds):
            by_clock = 0.0 if budget.iterations else budget.elapsed / (budget.end - budget.start)
            heat = unit * HOT * (COLD / HOT) ** min(1.2 * max(done / rounds, by_clock), 1.0)
            used = soft.use_of(prizes, heat)
            if budget.over or not np.isfinite(used).all() or not used.sum() > 0:
                return
            lack = -np.log(used * count / used.sum()).clip(-LONGEST_STRIDE, LONGEST_STRIDE)
            prizes = prizes + STRIDE * heat * (lack - lack.mean())
            yield prizes
