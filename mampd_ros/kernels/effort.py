"""Counts a solver's work. Unlike a clock's, its counts are the same in every run."""

from collections import Counter
from collections.abc import Mapping
from enum import Enum

from mampd_ros.model.grid import Array


class Unit(Enum):
    EDGES = "edges"  # of the problem's roadmap or grid
    TIMED_TABLE = "timed table"  # goals times edges
    GRID_TABLE = "grid table"  # goals times vertices
    ROUTING = "routing"  # steps
    ROUTED_ITEMS = "routed items"  # steps times items
    TIMED_NODES = "timed nodes"  # that a search has tried
    GRID_NODES = "grid nodes"
    SHUNTING = "shunting"  # searches times edges
    CONFIGURATIONS = "configurations"
    PIECES = "pieces"  # of the plan's paths
    NETWORK = "network"  # pieces, when a live fleet's is laid out or added to
    STREET_TABLE = "street table"  # goals times streets
    ROUTED = "routed"  # its items and robots
    QUEUED = "queued"  # steps of a routing with queues, times its items and robots
    CHOOSING = "choosing"  # stops that a routing with terms has looked at
    WINDOW_ROBOTS = "window robots"  # in each round
    WINDOW_STEPS = "window steps"  # of all robots, in each round
    WINDOW_TRIES = "window tries"  # of pieces, by one thread


class Effort:
    """With several threads, a count may be lost.

    Args:
        rates: Seconds for one of each unit.
    """

    def __init__(self, rates: Mapping[Unit, float] | None = None) -> None:
        self._rates = rates or {}
        self._counts: Counter[Unit] = Counter()
        self._searches: list[tuple[Unit, Array]] = []

    def add(self, unit: Unit, amount: int = 1) -> None:
        self._counts[unit] += amount

    def watch(self, unit: Unit, search_state: Array) -> None:
        """A kernel counts on in its field `popped`."""
        self._searches.append((unit, search_state))

    def counts(self) -> Counter[Unit]:
        counts = self._counts.copy()
        for unit, state in self._searches:
            counts[unit] += int(state["popped"][0])
        return counts

    def seconds(self) -> float:
        return sum(self._rates.get(unit, 0.0) * count for unit, count in self.counts().items())
