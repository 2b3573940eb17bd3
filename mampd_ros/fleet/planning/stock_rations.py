"""Shares the stock out among the orders of one lot, and lists the places that each may pick at."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from mampd_ros.fleet.planning.floor_survey import FloorSurvey
from mampd_ros.fleet.planning.live_planner import Hindrance
from mampd_ros.fleet.planning.prospects import robots_for
from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.jobs import WAITING, Task
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.waits import wait_for_stock
from mampd_ros.model.order import Where
from mampd_ros.model.stances import kind_at
from mampd_ros.model.terms import Source
from mampd_ros.site.order_terms import stand_at

MOST_SOURCES = 6  # that an article is offered from, unless it needs more
SPARE_SOURCES = 400  # in one routing. Orders further back get their choices as they come forward

Sources = dict[Task, tuple[Source, ...]]


class Demand(NamedTuple):
    named: Counter[str]  # of an item, by orders that name it
    meant: Counter[str]  # the same, and by the articles for which it is the first choice
    of_sku: Counter[str | None]


class Trip(NamedTuple):
    goal: Where | None
    robot: FleetRobot | None  # if only that may make it
    kinds: Sequence[str]  # that may


class StockRations:
    """
    Args:
        reserved: By picks that the lot cannot change.
        keeps_choices: Each task gets one source, which is its present one if it has any.
    """

    def __init__(
        self,
        survey: FloorSurvey,
        book: OrderBook,
        reach: Reach,
        reserved: Counter[str],
        keeps_choices: bool,
    ) -> None:
        self._survey, self._book, self._stock, self._reach = survey, book, book.stock, reach
        self._reserved, self._keeps_choices = reserved, keeps_choices or survey.has_single_files
        self._demand, self._new = (Demand(Counter(), Counter(), Counter()) for _ in range(2))
        self._spare = SPARE_SOURCES

    def offer(self, tasks: Sequence[Task], trip: Trip) -> Sources | Hindrance:
        """For some of one order's tasks. Their first sources suffice for all of them."""
        alike, sources = defaultdict(list), Sources()
        for task in tasks:
            alike[task.job.order.units[task.index], task.article].append(task)
        for counter in self._new:
            counter.clear()
        for own in alike.values():
            found = self._lack_of(own) or self._sources_for(own, trip)
            if isinstance(found, Hindrance):
                return found
            sources |= found
        return sources

    def book_last_offer(self) -> None:
        for total, more in zip(self._demand, self._new):
            total.update(more)  # type: ignore[attr-defined]

    def _free(self, name: str) -> float:
        quantity = self._stock.goods_at(name).quantity
        return math.inf if quantity is None else max(quantity - self._reserved[name], 0)

    def _unclaimed(self, name: str) -> float:
        return max(self._free(name) - self._demand.meant[name] - self._new.meant[name], 0)

    def _lack_of(self, tasks: list[Task]) -> Hindrance | None:
        """Of like tasks. It notes their demand."""
        task, stock, demand, new = tasks[0], self._stock, self._demand, self._new
        if not (task.article or task.job.order.stock_items):
            return None
        sku, is_short = task.article or stock.goods_at(task.item).sku, False
        if sku is not None:
            new.of_sku[sku] += len(tasks)
            is_short = demand.of_sku[sku] + new.of_sku[sku] > sum(
                map(self._free, stock.items_of(sku))
            )
        if task.article is None:
            new.named[task.item] += len(tasks)
            is_short |= demand.named[task.item] + len(tasks) > self._free(task.item)
        if not is_short:
            return None
        others = f"waiting for stock: other orders take what there is of {sku or task.item}"
        return Hindrance(wait_for_stock(self._book, task.job) or others)

    def _sources_for(self, tasks: list[Task], trip: Trip) -> Sources | Hindrance:
        found = [self._within_reach(tasks, trip, kind) for kind in trip.kinds]
        sources = [source for own, _ in found for source in own]
        hindrance = next((own for _, own in found if own), None)
        firsts = []
        for task in tasks:
            left = [at for at in sources if task.article is None or self._unclaimed(at.id)]
            left = [at for at in left if at.kind == self._kind_of(task)] or left
            if not left:
                return hindrance or Hindrance(f"waiting for stock of {task.article} within reach")
            firsts.append(next((at for at in left if at.id == task.source), left[0]))
            self._new.meant[firsts[-1].id] += 1
        names = {first.id for first in firsts}
        further = [at for at in sources if at.id not in names][: self._spare]
        self._spare -= len(further)
        twins = (at for at in sources if at.id in names)  # for other kinds
        offered = () if self._keeps_choices else dict.fromkeys([*firsts, *twins, *further])
        lists = {first: (first, *(at for at in offered if at != first)) for first in firsts}
        return {task: lists[first] for task, first in zip(tasks, firsts)}

    def _kind_of(self, task: Task) -> int | None:
        """Of the robot that is planned for it, or else for its order."""
        names = (at.robot for at in (task, *task.job.tasks) if at.robot and at.state == WAITING)
        robot = (
            self._survey.robot_named(next(names, "")) if self._survey.site.layout.builds else None
        )
        return None if robot is None else self._survey.site.number_of(robot.spec.kind)

    def _names_for(self, tasks: list[Task], goal: Where | None) -> list[str]:
        """Of an article's places, those that are chosen come first, and then the nearest."""
        stock, scenario, article = self._stock, self._survey.site.scenario, tasks[0].article
        if article is None:
            return [tasks[0].item]
        end = scenario.robots[0].home if goal is None else scenario.point_at(goal)
        chosen, names = {task.source for task in tasks}, filter(self._free, stock.items_of(article))
        return sorted(names, key=lambda at: (at not in chosen, math.dist(stock.points[at], end)))

    def _within_reach(
        self, tasks: list[Task], trip: Trip, kind: str
    ) -> tuple[list[Source], Hindrance | None]:
        """Enough places, all in one region; and what hinders the first that is left out."""
        task, survey, sources, supply = tasks[0], self._survey, list[Source](), 0.0
        most = MOST_SOURCES if self._spare and not self._keeps_choices else 0
        most, hindrances = max(most, len({task.source for task in tasks})), []
        for name in self._names_for(tasks, trip.goal):
            if len(sources) >= most and supply >= len(tasks):
                break
            source = self._source(task, name, trip.goal, kind)
            if source is None:
                hindrances.append(Hindrance(self._reach.fault_of(task, kind)))
            elif isinstance(
                found := robots_for(survey, task, source.stand.place, trip.goal, trip.robot),
                Hindrance,
            ):
                hindrances.append(found)
            elif not sources or survey.joins(found[0], sources[0].stand.place):
                sources.append(source)
                supply += self._unclaimed(name)
        return sources, hindrances[0] if hindrances else None

    def _source(self, task: Task, name: str, goal: Where | None, kind: str) -> Source | None:
        scenario, order, stock = self._survey.site.of(kind).scenario, task.job.order, self._stock
        yaw = self._reach.yaw_for(task, name)
        where = stock.points.get(name) if task.article else self._book.source_of(task)
        place = None if where is None else self._reach.place_for(kind, where, goal, yaw)
        if place is None:
            return None
        size, seconds = self._book.size_of(task, name), scenario.pick_time_at(where)
        if order.legs or order.origin is not None:
            stand = stand_at(place, scenario.yaw_at(where))
            return Source(name, stand, seconds, size, kind=kind_at(place))
        count = None if self._free(name) == math.inf else int(self._free(name))
        return Source(name, stand_at(place, yaw), seconds, size, count, kind_at(place))
