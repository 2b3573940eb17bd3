"""Keeps a table of costs to go for each goal in use, and renews them as the costs change."""

from collections.abc import Collection

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.effort import Unit
from mampd_ros.pathfinding.window.network import Network
from mampd_ros.pathfinding.window.times_to_go import new_labels, time_streets

SPARE_BYTES = 2**26  # for the tables of goals that may be wanted again


class Tables:
    def __init__(self, network: Network) -> None:
        self._labels = new_labels(network)
        self._spare = min(SPARE_BYTES // (2 * network.streets + 1), 1024)
        self.tables, self.units = np.zeros((0, network.streets), np.uint16), np.zeros(0)
        self._rows: dict[int, int] = {}  # by goal, the one that was used longest ago first
        self._made_at: dict[int, float] = {}

    def follow_costs(self, network: Network, has_closed: bool) -> None:
        self._labels.streets["cost"] = network.edges["cost"][network.incoming]
        if has_closed:
            self._made_at = dict.fromkeys(self._made_at, -np.inf)

    def row_of(self, goal: int) -> int:
        return self._rows[goal]

    def provide(self, network: Network, goals: Collection[int], now: float, budget: Budget) -> None:
        """See that these vertices have tables."""
        for goal in goals:
            if goal in self._rows:
                self._rows[goal] = self._rows.pop(goal)
        for goal in (goal for goal in goals if goal not in self._rows):
            self._rows[goal] = self._free_row(len(goals))
            self._fill(network, goal, now, budget)

    def _free_row(self, wanted: int) -> int:
        size = len(self._rows)
        if size >= wanted + self._spare:
            oldest = next(iter(self._rows))
            del self._made_at[oldest]
            return self._rows.pop(oldest)
        if size == len(self.units):
            tables = np.zeros((size + wanted + self._spare, self.tables.shape[1]), np.uint16)
            tables[:size] = self.tables
            self.tables, self.units = tables, np.resize(self.units, len(tables))
        return size

    def renew(
        self, network: Network, goals: Collection[int], before: float, now: float, budget: Budget
    ) -> None:
        """Those that were made `before` then, the oldest first, while the budget lasts."""
        old = [goal for goal in goals if self._made_at[goal] < before]
        for goal in sorted(old, key=self._made_at.__getitem__):
            self._fill(network, goal, now, budget)
            if budget.over:
                return

    def _fill(self, network: Network, goal: int, now: float, budget: Budget) -> None:
        row, self._made_at[goal] = self._rows[goal], now
        self.units[row] = time_streets(network, self._labels, goal, self.tables[row])
        budget.effort.add(Unit.STREET_TABLE, network.streets)
