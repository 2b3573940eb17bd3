"""Keeps a whole plan to its stations' slots. Paths know nothing of those, only of earliest times.

Each order takes over the slot of one that the routing has finished before it, and is not begun
until that is over. Where paths make the one later, the other is put off, and paths are found anew.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mampd_ros.model.problem import Problem

Event = tuple[int, int, float]  # an item, its robot, and when one of its stops begins


class Span(NamedTuple):
    begin: float
    end: float
    robots: frozenset[int]


class Slots:
    """For a `resolved` problem, and the events of its routing."""

    def __init__(self, problem: Problem, events: Iterable[Event]) -> None:
        self._problem, self._orders = problem, dict[int, tuple]()
        for number, item in enumerate(problem.items if problem.handover is None else ()):
            target = item.terms.targets[item.choice[1]] if item.terms else None
            if target and target.slots is not None:
                self._orders[number] = target.name, target.slots, item.order
        spans, self._before = self._spans(events), dict[tuple, tuple]()
        self._in_turn = sorted(spans, key=lambda order: spans[order].begin)
        taken: dict[str, list[tuple[float, tuple]]] = defaultdict(list)
        for order in self._in_turn:
            name, slots, _ = order
            if len(taken[name]) == slots:
                self._before[order] = heapq.heappop(taken[name])[1]
            heapq.heappush(taken[name], (spans[order].end, order))
        self._floors = {order: spans[before].end for order, before in self._before.items()}

    def _spans(self, events: Iterable[Event]) -> dict[tuple, Span]:
        spans: dict[tuple, Span] = {}
        for item, robot, begin in events if self._orders else ():
            if item in self._orders:
                end = begin + self._problem.drop_steps_of(self._problem.items[item])
                old = spans.get(self._orders[item], Span(begin, end, frozenset()))
                new = min(old.begin, begin), max(old.end, end), old.robots | {robot}
                spans[self._orders[item]] = Span(*new)
        return spans

    @property
    def floors(self) -> dict[int, int]:
        """For some items: the tick before which they are not to be begun."""
        orders = self._orders.items()
        return {item: round(self._floors[order]) for item, order in orders if order in self._floors}

    def are_kept(self, events: Iterable[Event]) -> bool:
        spans = self._spans(events) if self._before else {}
        return all(spans[order].begin >= spans[other].end for order, other in self._before.items())

    def follow(self, events: Iterable[Event], margin: float) -> None:
        """Take the times of some paths. What is put off delays all that its robots do later."""
        spans, delays = self._spans(events), defaultdict[int, float](float)
        for order in self._in_turn:
            begin, end, robots = spans[order]
            delay = max(delays[robot] for robot in robots)
            if order in self._before:
                self._floors[order] = spans[self._before[order]].end + margin
                delay = max(delay, self._floors[order] - begin)
            delays.update(dict.fromkeys(robots, delay))
            spans[order] = Span(begin + delay, end + delay, robots)


def events_of(stops: list[list[tuple[int, float]]]) -> Iterator[Event]:
    for robot, own in enumerate(stops):
        yield from ((max(stop, ~stop), robot, begin) for stop, begin in own)
