"""A proven lower bound for any number of trips, with stations or transports.

As in `bound`, each item gets a prize, and "each item once" is relaxed to "as many picks as there
are items". The cheapest routes net of prizes are then paths through `loads`. Under TTD a leg
weighs as many items as its robot has still to drop. The result is a bound for any prizes, and they
are multiples of a power of two, so that all sums are exact.

Good prizes come from matrix scaling (Sinkhorn 1967): an item that the soft routes use too seldom
gets more, while the heat falls.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import NOBODY, Instance
from mampd_ros.model.problem import MAKESPAN
from mampd_ros.routing.bounds.load_sweeps import LoadSweeps
from mampd_ros.routing.bounds.loads import FAR, GRAIN, Loads, loads_of, slot_loads_of
from mampd_ros.routing.bounds.slot_sweeps import SlotSweeps, slot_work
from mampd_ros.routing.bounds.soft_routes import SoftRoutes
from mampd_ros.routing.bounds.successors import least_flowtime, successors_work

WORK_PER_SECOND = 6e8  # legs in a proof, for each second of the time limit
MOST_WORK, MOST_ITEMS, MOST_CAPACITY = 2e10, 1500, 40
ROUNDS = 160
HOT, COLD = 0.03, 0.003  # of the longest leg that a route needs
STRIDE, LONGEST_STRIDE = 0.25, 6.0  # a longer one makes the prizes swing
SCATTERED = 0.25  # destinations per item, from which the bound by slots is tried
SLOTS_SHARE = 0.7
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
        places = len(np.unique(self.instance.items["destination"]))
        is_scattered = places >= SCATTERED * self.count
        if is_scattered and not self.instance.by_load:
            self._prove_by_successors(capacity, budget)
        slots = self._slots_for(capacity, budget) if is_scattered else 0
        if slots:
            sweeps = SlotSweeps(slot_loads_of(self.instance, capacity, slots))
            self._prove_by(sweeps, budget.share(1.0 if slots == capacity else SLOTS_SHARE))
        if slots < capacity and (
            loads := loads_of(self.instance, capacity, self._work_for_a_sweep(budget))
        ):
            self._prove_by(LoadSweeps(loads), budget)

    def _prove_by_successors(self, capacity: int, budget: Budget) -> None:
        work = successors_work(self.count, capacity * len(self.robots))
        if work <= self._work_for_a_sweep(budget) * self.count:
            flowtime = least_flowtime(slot_loads_of(self.instance, capacity, 1))
            self.value = max(self.value, self._for_the_objective(flowtime))

    def _for_the_objective(self, total: int) -> int:
        return -(-total // len(self.robots)) if self.objective == MAKESPAN else total

    def _slots_for(self, capacity: int, budget: Budget) -> int:
        """The most that there is time for, which may be none."""
        copies, work = capacity * len(self.robots), self._work_for_a_sweep(budget)
        choices = range(min(capacity, 2), 0, -1)
        return next((at for at in choices if slot_work(self.count, at, copies) <= work), 0)

    def _work_for_a_sweep(self, budget: Budget) -> float:
        seconds = min(budget.left, budget.steps(1.0) / ITERATIONS_PER_SECOND)
        return min(WORK_PER_SECOND * seconds, MOST_WORK) / self.count

    def _prove_by(self, sweeps: LoadSweeps, budget: Budget) -> None:
        prizes, search = np.zeros(self.count), budget.share(SHARE)
        rounds = min(ROUNDS, math.ceil((budget.iterations or 1e9) * ROUNDS_PER_ITERATION))
        with np.errstate(all="ignore"):
            for better in self._scaled_prizes(sweeps, search, rounds):
                prizes = better
        value, tolls = self.bound_with(
            sweeps, prizes, np.zeros(len(self.robots)), budget.stop.is_set
        )
        self.value = max(self.value, value)
        if not sweeps.loads.by_load:
            value, _ = self.bound_with(sweeps, prizes, tolls, lambda: budget.over)
            self.value = max(self.value, value)

    def bound_with(
        self, sweeps: LoadSweeps, prizes: Array, tolls: Array, is_over: Callable[[], bool]
    ) -> tuple[int, Array]:
        """Also returns better tolls: what it is worth to be at each depot.

        A route may end at any depot. It pays that one's toll, and gets its own depot's back.
        """
        loads = sweeps.loads
        prizes, tolls = (np.round(np.clip(at, -FAR, FAR) * GRAIN) / GRAIN for at in (prizes, tolls))
        table = sweeps.table((loads.homeward + tolls[:, None]).min(axis=0), np.inf)
        routes, worth = [loads.idle], []  # [items, robot]: the cheapest with so many
        for left in range(1, self.count + 1):
            if is_over():
                return 0, tolls
            table, first = sweeps.least(table, loads.weight(left), prizes)
            routes.append((loads.weight(left) * loads.starts + first).min(axis=1) - tolls)
            worth.append((loads.outward + first).min(axis=1))
        total = _least_shared(np.transpose(routes), loads) + loads.cover * prizes.sum()
        if not total < FAR * self.count:
            return 0, tolls
        if loads.by_load:
            value = math.ceil(total / loads.cover) - int(self.instance.items["direct"].sum())
        else:
            value = math.ceil(total / loads.copies)
        tolls = np.mean(np.minimum(worth[self.count // 2 :], FAR), axis=0)
        return self._for_the_objective(value), tolls

    def _scaled_prizes(self, sweeps: LoadSweeps, budget: Budget, rounds: int) -> Iterator[Array]:
        count, loads = self.count, sweeps.loads
        legs = loads.legs[loads.legs < FAR]
        unit = max(legs.max(initial=1.0), loads.starts.min(axis=0).max()) * loads.weight(
            count * loads.cover // (len(self.robots) * loads.copies) // 2 + 1
        )
        soft = SoftRoutes(sweeps)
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


def _least_shared(routes: Array, loads: Loads) -> float:
    """Of all ways to share the picks out, given each robot's cost for each number of them."""
    least = np.append(0.0, np.full(loads.cover * len(loads.group), np.inf))  # of the robots so far
    for own in np.repeat(routes, loads.copies, axis=0):
        shared = least + own[0]
        for taken in range(1, len(own)):
            np.minimum(shared[taken:], least[:-taken] + own[taken], out=shared[taken:])
        least = shared
    return float(least[-1])
