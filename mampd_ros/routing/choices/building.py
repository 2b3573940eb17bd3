"""Lays a problem with terms out in flat arrays."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import NOBODY, OWN_DEPOT
from mampd_ros.model.problem import MAKESPAN, Problem
from mampd_ros.model.terms import Call, Stand, Target, Terms
from mampd_ros.routing.choices import arrays
from mampd_ros.routing.choices.arrays import ENDLESS, Work
from mampd_ros.routing.tours.prices import CROWDING, SERVICES, turn_ticks, weights_of
from mampd_ros.routing.tours.queued_trips import TIME_PRICE, VISIT_PRICE, changing_ticks
from mampd_ros.routing.tours.queues import OWN_SHARE

NEIGHBOURS, ROWS_AT_ONCE = 16, 256


class Table(NamedTuple):
    """Travel times among some stands, then the robots' starts, and then their depots."""

    rows: dict[Stand, int]
    ticks: Array  # [to, from]


def terms_of(problem: Problem) -> list[Terms]:
    return [item.terms for item in problem.items if item.terms]


def stands_of(problem: Problem) -> list[Stand]:
    """At which a robot may have to stop."""
    stands: dict[Stand, None] = {}
    distinct = {(id(item.terms), item.carrier): item.terms for item in problem.items}
    for (_, carrier), terms in distinct.items():
        assert terms is not None
        stands |= dict.fromkeys((terms if carrier is None else terms._replace(sources=())).stands())
    return list(stands)


def leg_offsets(problem: Problem, table: Table, legs: Sequence[Call]) -> list[float]:
    """Ticks from the beginning of the first leg to that of each, and to the end of the last."""
    offsets = [0.0]
    for one, other in pairwise([*legs, legs[-1]]):
        way = int(table.ticks[table.rows[other.stand], table.rows[one.stand]])
        offsets.append(offsets[-1] + problem.steps_of(one.seconds) + way)
    return offsets


class Builder:
    """Makes `work`, whose task number n is the problem's item `items[n]`.

    An order of legs that is under way is no task. Its robot starts from the last of them.

    Args:
        may_take: [item, robot].
    """

    def __init__(self, problem: Problem, table: Table, objective: str, may_take: Array) -> None:
        self.problem, self.table, self._live = problem, table, problem.handover
        self._terms = terms = terms_of(problem)
        self._pinned = self._live.pinned if self._live else {}
        self._is_by_order = self._live is not None and objective == "ttd"
        self.under_way = {
            item.carrier: number
            for number, item in enumerate(problem.items)
            if item.carrier is not None and terms[number].legs
        }
        firsts: dict[tuple, int] = {}  # a robot that will not go home has its depot as a target
        self._orders = [
            firsts.setdefault((item.order or at, terms[at].targets), at)
            for at, item in enumerate(problem.items)
        ]
        others = set(range(len(terms))).difference(self.under_way.values())
        self.items = sorted(others, key=lambda number: (self._orders[number], number))
        self._sources: list[tuple] = []
        self._ranges: dict[tuple[int, bool], tuple[int, int]] = {}
        self._stock: dict[str | None, tuple[int, int]] = {None: (0, ENDLESS)}
        self._goals: dict[Target, int] = {}
        self.work = self._build(objective, may_take)

    def _build(self, objective: str, may_take: Array) -> Work:
        problem = self.problem
        prices, robot_prices = weights_of(problem, objective)
        tasks, orders, options = self._tasks_and_orders(prices)
        robots = self._robots(tasks, robot_prices)
        behind = robots["weight"].mean() + (objective == MAKESPAN)
        behind += tasks["guess"].sum() / len(robots) / 2
        goals, stations = self._goals_and_stations(robots, behind)
        period = SERVICES * max(stations["service"].max(initial=0.0), 1.0)
        turn, time_price = turn_ticks(problem), TIME_PRICE * self._is_by_order
        if self._live:  # robots do not go home while a backlog waits for them
            robots["weight"] -= self._live.backlog
            time_price += self._live.backlog
        rules = np.array([(objective == MAKESPAN, turn, time_price, period)], arrays.RULES)
        sources = np.array(self._sources, arrays.SOURCE)
        ends = goals["place"][options[orders["first_option"]]][tasks["order"]]
        return Work(
            self.table.ticks, tasks, sources, orders, options, goals, stations, robots,
            np.array([count for _, count in self._stock.values()], np.int64),
            self._allowed(may_take),
            _related(self.table.ticks, sources["entry"][tasks["first_source"]], ends),
            rules,
        )  # fmt: skip

    def _tasks_and_orders(self, prices: Array) -> tuple[Array, Array, Array]:
        tasks: list[tuple] = []
        orders: list[tuple] = []
        options: list[int] = []
        weights, share = prices["weight"].tolist(), OWN_SHARE if self._is_by_order else 1.0
        lates = prices["late"].tolist()
        for _, group in groupby(self.items, self._orders.__getitem__):
            numbers = list(group)
            terms, first = self._terms[numbers[0]], (len(tasks), len(options))
            options += [self._goals.setdefault(at, len(self._goals)) for at in terms.targets]
            is_bound = terms.together and any(map(self._is_held, numbers))
            whole = (1 - share) * weights[numbers[0]]
            for number in numbers:
                own = share * weights[number]
                costs = own, own + whole / len(numbers), self._due(number), lates[number]
                tasks.append((len(orders), *self._task(number, is_bound), *costs))
            is_together = terms.together and len(numbers) > 1
            orders.append((first[0], len(tasks), first[1], len(options), is_together, whole))
        return np.array(tasks, arrays.TASK), np.array(orders, arrays.ORDER), np.array(options, int)

    def _is_held(self, number: int) -> bool:
        return self.problem.items[number].carrier is not None or number in self._pinned

    def _due(self, number: int) -> float:
        """For the end of its drop."""
        item = self.problem.items[number]
        return math.inf if item.due is None else item.due + self.problem.drop_steps_of(item)

    def _task(self, number: int, is_bound: bool) -> tuple:
        """Its fields from `first_source` to `earliest`."""
        terms, carrier = self._terms[number], self.problem.items[number].carrier
        key = id(terms), carrier is None
        if key not in self._ranges:
            first = len(self._sources)
            self._add_sources(terms, carrier)
            self._ranges[key] = first, len(self._sources)
        held = terms.sources[0].size if self._is_held(number) else 0
        earliest = math.ceil(terms.not_before / self.problem.step_seconds - 1e-6)
        own = NOBODY if carrier is None else carrier
        return *self._ranges[key], own, held, bool(terms.legs), is_bound, earliest

    def _add_sources(self, terms: Terms, carrier: int | None) -> None:
        rows, size, kind = self.table.rows, terms.sources[0].size, terms.targets[0].kind
        if terms.legs:
            *_, to_last, dwell = leg_offsets(self.problem, self.table, terms.legs)
            ends = rows[terms.legs[0].stand], rows[terms.legs[-1].stand]
            self._sources.append((*ends, size, 0, kind, dwell, to_last))
        elif carrier is not None:
            kind = self.problem.robots[carrier].kind
            end = next(target.stand for target in terms.targets if target.kind == kind)
            row = rows[end] if end else len(rows) + carrier
            self._sources.append((row, row, size, 0, kind, 0.0, 0.0))
        else:
            for name, stand, seconds, size, count, kind in terms.sources:
                key = None if count is None else name
                stock = self._stock.setdefault(key, (len(self._stock), count or 0))[0]
                dwell = self.problem.steps_of(seconds)
                self._sources.append((rows[stand], rows[stand], size, stock, kind, dwell, 0.0))

    def _robots(self, tasks: Array, prices: Array) -> Array:
        problem, table = self.problem, self.table
        robots = np.zeros(len(problem.robots), arrays.ROBOT)
        robots["start"] = len(table.rows) + np.arange(len(robots))
        robots["depot"], robots["ready"] = robots["start"] + len(robots), problem.ready
        robots["capacity"] = [robot.capacity for robot in problem.robots]
        assert problem.timed is not None
        robots["kind"] = kinds = [robot.kind for robot in problem.robots]
        robots["slowness"] = [problem.timed.body_of(kind).slowness for kind in kinds]
        for name in ("weight", "toll", "latest"):
            robots[name] = prices[name]
        for task in np.flatnonzero(tasks["held"]).tolist():
            robot = self._pinned.get(self.items[task], tasks["carrier"][task])
            robots["held"][robot] += tasks["held"][task]
        for robot, number in self.under_way.items():
            me, legs = robots[robot], self._terms[number].legs
            me["ready"] += table.ticks[table.rows[legs[0].stand], me["start"]]
            me["ready"] += leg_offsets(problem, table, legs)[-1]
            me["start"] = table.rows[legs[-1].stand]
        return robots

    def _goals_and_stations(self, robots: Array, behind: float) -> tuple[Array, Array]:
        """A live fleet keeps a slot for each order that it routes, so that nobody waits for one."""
        problem, changing = self.problem, changing_ticks(self.problem)
        under_way = [self._terms[number].targets[0].name for number in self.under_way.values()]
        goals, stations, numbers = [], list[tuple](), dict[object, int]()
        for name, stand, seconds, slots, kind in self._goals:
            place, dwell = self.table.rows[stand] if stand else OWN_DEPOT, problem.steps_of(seconds)
            goals.append((place, numbers.setdefault(name or stand, len(numbers)), kind, dwell))
            if len(numbers) == len(stations):
                continue
            free = ENDLESS if slots is None else slots - under_way.count(name)
            service, busy = 0.0, 0.0
            if stand and len(robots) > 1:
                service = dwell + changing + turn_ticks(problem)
                is_there = self.table.ticks[place, robots["start"]] == 0
                busy = (is_there * (robots["ready"] + changing)).max() if self._live else 0.0
            price = VISIT_PRICE * dwell * self._is_by_order
            crowding = CROWDING * behind * service / SERVICES**2
            counts = (free, ENDLESS) if self._live else (ENDLESS, free)
            stations.append((*counts, service, busy, price, crowding))
        return np.array(goals, arrays.GOAL), np.array(stations, arrays.STATION)

    def _allowed(self, may_take: Array) -> Array:
        problem, allowed = self.problem, may_take[self.items]
        numbers = {robot.name: number for number, robot in enumerate(problem.robots)}
        homeless = list(self._live.homeless) if self._live else []
        for task, number in enumerate(self.items):
            terms, only = self._terms[number], problem.items[number].carrier
            only = self._pinned.get(number) if only is None else only
            if only is not None:
                allowed[task] = np.arange(len(numbers)) == only
            elif terms.robot is not None:
                allowed[task] &= np.arange(len(numbers)) == numbers.get(terms.robot)
            elif homeless and terms.targets[0].stand is None:
                allowed[task, homeless] = False
        return allowed


def _related(ticks: Array, picks: Array, ends: Array) -> Array:
    """[task]: itself, then the others by how near their first sources and goals are."""
    count, width = len(picks), min(NEIGHBOURS, len(picks))
    ends, near = np.where(ends == OWN_DEPOT, picks, ends), np.empty((count, width), np.int64)
    distinct, kind = np.unique(ends, return_inverse=True)
    apart = ticks[np.ix_(distinct, distinct)][:, kind].astype(np.int32) // 2
    for first in range(0, count, ROWS_AT_ONCE):
        rows = np.arange(first, min(first + ROWS_AT_ONCE, count))
        gaps = np.minimum(ticks[picks[rows]].take(picks, axis=1) + apart[kind[rows]], 2**16 - 1)
        keys = (gaps << 15) | np.arange(count, dtype=np.int32)  # unique, so the order repeats
        keys[rows - first, rows] = rows - 2**15
        near[rows] = np.sort(np.partition(keys, width - 1)[:, :width]) & (2**15 - 1)
    return near
