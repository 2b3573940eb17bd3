"""A proven lower bound on the cost of every plan, collisions or not.

Give each item a prize. Every plan then costs at least the sum of the prizes plus, for each robot,
its cheapest route net of the prizes it collects (Lagrangian relaxation of "each item once").
That holds for any prizes, so the bound is valid whenever the search for good ones is cut off.
They come from column generation, stabilised by a softmin and by a pull towards the best so far.
Capacity cuts, each with a prize of its own, then raise the bound further.
"""

import math
import threading
from collections.abc import Generator, Iterator

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.graph import UNREACHABLE
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import Routes, cost_offset, total_cost
from mampd_ros.routing.bounds.columns import ColumnPool
from mampd_ros.routing.bounds.cuts import violated_cuts
from mampd_ros.routing.bounds.detour_bound import detour_bounds
from mampd_ros.routing.bounds.pricing import FAR, Pricer, new_pricer, price, set_prizes
from mampd_ros.routing.bounds.quick_bound import quick_bound

FINEST_SCALE = 64
MOST_ROUNDS = 2000
QUICK_ROUNDS = 6  # the first prizes are too rough to be worth pricing exactly
COLDEST = 0.001
MOST_WORK_PER_ROUND = 5e9  # legs looked at; beyond this routes are not priced
MOST_ITEMS = 2000
PRICINGS_PER_ITERATION = 0.01


class Bound:
    """Raises `value` for one-trip problems, a little with each call of `improve`."""

    def __init__(self, instance: Instance, near: Array, routes: Routes) -> None:
        self.instance, self.near = instance, near
        self.value = quick_bound(instance, "ttd" if instance.by_load else "flowtime", one_trip=True)
        self.ceiling = total_cost(instance, routes) - cost_offset(instance)
        count, rooms = len(instance.items), instance.robots["capacity"].astype(float)
        layers = (rooms * (rooms + 1) / 2 if instance.by_load else rooms).sum()
        is_large = count > MOST_ITEMS or layers * count**2 > MOST_WORK_PER_ROUND
        self.finished, self._offered = count == 0, [routes]
        self._steps = self._by_detours() if is_large else self._search(routes)

    def offer(self, routes: Routes) -> None:
        """Good routes make good columns."""
        self._offered.append(routes)
        cost = total_cost(self.instance, routes) - cost_offset(self.instance)
        self.ceiling = min(self.ceiling, cost)

    def improve(self, budget: Budget, enough: threading.Event | None = None) -> None:
        steps = (
            math.inf if budget.iterations is None else budget.iterations * PRICINGS_PER_ITERATION
        )
        while steps > 0 and not (self.finished or budget.over or (enough and enough.is_set())):
            steps -= 1
            self.finished = next(self._steps, True) or self.value >= self.ceiling

    def _by_detours(self) -> Iterator[bool]:
        for value in detour_bounds(self.instance, self.ceiling):
            self.value = max(self.value, value)
            yield False

    def _search(self, routes: Routes) -> Iterator[bool]:
        """Yields after each small piece of work."""
        instance, count = self.instance, len(self.instance.items)
        scale, dearest = _scale_for(instance)
        if scale < 1:
            return
        pricer, pool = new_pricer(instance, self.near, scale), ColumnPool(instance)
        floors: dict[tuple[int, int, int], float] = {}
        share = (total_cost(instance, routes) - pool.idle_cost) / count + 1
        centre = prize = np.full(count, 0.7 * share)
        best, stride, heat = -math.inf, 0.1 * share, 0.05 * share
        settled = 0
        for done in range(MOST_ROUNDS):
            prize = np.round(np.clip(prize, -dearest, dearest) * scale) / scale
            promised = pool.value(prize)
            found, proven = yield from _price_all(instance, pricer, pool, prize, floors, done)
            self.value = max(self.value, math.ceil(proven) - cost_offset(instance))
            if found > best or done == QUICK_ROUNDS:
                stride *= 1.5 if found - best > 0.5 * (promised - best) else 1.0
                centre, best = prize, found
            else:
                stride *= 0.85
            unsure = max(promised - best, 0.0)
            heat = max(min(heat, 0.5 * (heat + 0.5 * unsure / pool.fleet)), COLDEST * share)
            while self._offered:
                pool.add(self._offered.pop())
            pool.prune(centre)
            prize = pool.best_prizes(centre, prize, stride, heat)
            if done > QUICK_ROUNDS and unsure < 0.1 * (self.ceiling + cost_offset(instance) - best):
                yield False
                cuts = violated_cuts(pool.flows(prize, heat), pool.room)
                centre, prize = pool.renew_cuts(cuts, centre, prize)
                settled = settled + 1 if pool.value(prize) - best < 0.05 and not len(cuts) else 0
                if settled > 2:
                    return
                stride = min(stride, 2 * share)
                prize = pool.best_prizes(centre, prize, stride, heat) if len(cuts) else prize
            yield False


def _scale_for(instance: Instance) -> tuple[int, float]:
    """How finely prizes can be set without overflow, and the largest prize to allow."""
    count, room = len(instance.items), int(instance.robots["capacity"].max())
    legs, load = instance.into[:count], room if instance.by_load else 1
    longest = int(legs.max(where=legs != UNREACHABLE, initial=1)) + instance.pick_steps
    dearest = load * (2 * longest + int(instance.robots["ready"].max()))
    widest = max(4 * (room + 1) * dearest, load * int(legs[:, :count].max()))
    return min(FINEST_SCALE, FAR // (2 * widest)), dearest


def _price_all(
    instance: Instance, pricer: Pricer, pool: ColumnPool, prize: Array, floors: dict, done: int
) -> Generator[bool, None, tuple[float, float]]:
    """Returns the Lagrangian's value by the routes found, and a proven value.

    `floors` remembers each robot's and load's least value, to skip those that cannot win.
    """
    scale, count = pricer.scale, len(instance.items)
    scaled = np.round(prize * scale).astype(np.int64)
    bonus = pool.bonus(scaled)
    if (int(bonus.max()) + int(abs(scaled).max())) * pool.room > FAR // 2:
        return -math.inf, 0.0
    old_legs, old_prize = pricer.onward[0].copy(), pricer.prize + pricer.opening
    old_own = pricer.prize.copy()
    set_prizes(instance, pricer, scaled[:count], bonus)
    # The most by which a visit to each item can have become cheaper since the last round.
    rise = (old_legs - pricer.onward[0]).max(axis=0) + pricer.prize - old_own
    rise = np.cumsum(np.sort(np.maximum(rise, pricer.prize + pricer.opening - old_prize))[::-1])
    found = proven = int(scaled @ pool.demand)
    known = np.round(pool.least(prize) * scale).astype(np.int64).tolist()
    for robot, (best, room) in enumerate(zip(known, instance.robots["capacity"].tolist())):
        lowest = best
        for load in range(room if instance.by_load else min(room, 1), 0, -1):
            task = (robot, load, load if instance.by_load else room)
            floor = floors.get(task, -math.inf) - rise[load - 1]
            if floor < best or not instance.by_load:
                exact = done >= QUICK_ROUNDS
                best, floor = price(instance, pricer, pool.columns, task, best, exact)
                yield False
            floors[task] = floor
            lowest = min(lowest, best, int(floor))
        found, proven = found + best, proven + lowest
    return found / scale, proven / scale
