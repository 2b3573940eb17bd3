"""The searches that improve a window: on one thread, or on two that each keep to half the floor."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.effort import Unit
from mampd_ros.pathfinding.window.goals import Goals
from mampd_ros.pathfinding.window.network import Network
from mampd_ros.pathfinding.window.pushing import MANNER, improve
from mampd_ros.pathfinding.window.schedule import Schedule
from mampd_ros.pathfinding.window.search_memory import Search, new_search

TWO_FROM = 64  # robots
TRIES_AT_ONCE = 20_000
GREED, PATIENCE = 0.05, 1000  # of one search
MOST_MOVED, MOST_LIFTED, MOST_FAILURES = 16, 4, 12
PLAIN_SHARE = 0.2
# These are in steps.
LEAST_DELAY, LEAST_GAIN, CLEARING, GRACE, STAGGER = 0.2, 0.02, 1.0, 7.0, 0.6
PENALTY, PUSHED_PENALTY = 2.0, 4.0


class Crew:
    def __init__(
        self, network: Network, schedule: Schedule, step: float, may_share: bool, seed: int
    ) -> None:
        threads = 2 if may_share and len(schedule.lengths) >= 4 * TWO_FROM else 1
        self._searches = [new_search(network, schedule, seed + n) for n in range(threads)]
        self._random = np.random.default_rng(seed)
        for search in self._searches:
            search.state["greed"], search.state["patience"] = GREED, PATIENCE
        times = LEAST_DELAY, LEAST_GAIN, CLEARING, GRACE, STAGGER, PENALTY, PUSHED_PENALTY
        counts = MOST_MOVED, MOST_LIFTED, MOST_FAILURES
        self._manners = np.array([(*np.multiply(times, step), PLAIN_SHARE, *counts)], MANNER)

    @property
    def search(self) -> Search:
        """For all that one thread does."""
        return self._searches[0]

    def improve(self, network: Network, schedule: Schedule, goals: Goals, budget: Budget) -> None:
        """Until the budget is spent, or nobody is worth another attempt."""

        def work(search: Search) -> tuple[bool, int]:
            before, every = int(search.state["popped"][0]), np.arange(len(goals.drivers))
            is_idle = improve(network, schedule, goals, search, self._manners, every, TRIES_AT_ONCE)
            return is_idle, int(search.state["popped"][0]) - before

        starts = network.pieces[schedule.steps["piece"][goals.drivers["slot"], 0]]
        with ThreadPoolExecutor(1) as pool:
            while not budget.over:
                is_idle, tries = work(self.search)
                budget.effort.add(Unit.WINDOW_TRIES, tries)
                if is_idle:
                    return
                is_shared = len(self._searches) > 1 and tries >= TRIES_AT_ONCE
                for axis in range(2 if is_shared else 0):
                    if budget.over:
                        return
                    self._divide(schedule, starts, axis)
                    other = pool.submit(work, self._searches[1])
                    tries = max(work(self.search)[1], other.result()[1])
                    budget.effort.add(Unit.WINDOW_TRIES, tries)
                    self.search.state["border"] = math.inf

    def _divide(self, schedule: Schedule, starts: Array, axis: int) -> None:
        """Between two rows of tiles, and so widely that no watch is near both halves."""
        watches, name = schedule.watches, "xy"[axis]
        reach = watches.reach + watches.radius
        middle = np.quantile(starts[f"end_{name}"], self._random.uniform(0.4, 0.6))
        corner = (watches.left, watches.bottom)[axis]
        line = corner + watches.tile * round((middle - corner) / watches.tile)
        for search, side in zip(self._searches, (1.0, -1.0)):
            search.state["across_x"] = search.state["across_y"] = 0.0
            search.state[f"across_{name}"] = side
            search.state["border"] = side * line - 1.01 * reach
