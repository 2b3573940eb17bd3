"""A scenario's orders as one problem."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mampd_ros.model.errors import InputError, NoPlanError, some
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Place
from mampd_ros.model.order import Order, Where
from mampd_ros.model.problem import FOREVER, Problem
from mampd_ros.model.scenario import PLAIN_GOODS, RobotSpec
from mampd_ros.model.stances import kind_at
from mampd_ros.model.terms import Source, Terms
from mampd_ros.site import order_terms
from mampd_ros.site.causes import cause_at, out_of_reach
from mampd_ros.site.layouts.layout import Driver, Load
from mampd_ros.site.site import Site

NAMED_ITEMS = 500


class Unreachable(NamedTuple):
    item: str
    point: Point
    reason: str


class Loader:
    """Makes the loads of orders, and notes what is `lost` for being out of reach."""

    def __init__(self, site: Site) -> None:
        self._site, self._scenario = site, site.scenario
        self._finders = {own.kind: TermsFinder(own) for own in site.kinds}
        self._errands = Counter[str]()  # orders of legs, by the kind that has got them
        self.lost: dict[str, Unreachable] = {}

    def loads_of(self, orders: Sequence[Order]) -> list[Load]:
        loads = (load for order in orders for load in self._loads_of(order))
        return order_terms.all_with_terms(self._site, loads)

    def _loads_of(self, order: Order) -> Iterator[Load]:
        site, known = self._site, dict[tuple[str, bool], Terms | None]()
        has_terms = order_terms.needs_terms(order, self._scenario, self._scenario.goods)
        for unit, name in enumerate(order.units):
            key = name, order.article_of(unit) is not None
            if key not in known:
                known[key] = self._terms_of(order, *key)
            terms = known[key]
            if terms and has_terms:
                terms = terms._replace(not_before=max(order.not_before or 0.0, 0.0))
                yield order_terms.load_on(site, order, terms, order.due)
            elif terms:
                yield site.load_for(order, name, *terms.sources[0].stand, order.due)

    def _terms_of(self, order: Order, name: str, is_article: bool) -> Terms | None:
        robots, found, lost = self._scenario.robots, dict[str, Terms](), dict[str, Unreachable]()
        for site in order_terms.kinds_for(self._site, order, robots):
            finder = self._finders[site.kind]
            own = finder.legs_of(order) if order.legs else finder.terms_of(order, name, is_article)
            if isinstance(own, Unreachable):
                lost[site.kind if self._scenario.is_mixed else ""] = own
            else:
                found[site.kind] = own
        if not found:
            first, reasons = (
                next(iter(lost.values())),
                {kind: at.reason for kind, at in lost.items()},
            )
            self.lost[first.item] = first._replace(reason=order_terms.for_each_kind(reasons))
            return None
        return (
            self._for_one_kind(order, found)
            if order.legs
            else order_terms.merged([*found.values()])
        )

    def _for_one_kind(self, order: Order, found: dict[str, Terms]) -> Terms:
        """Orders of legs are shared out among the kinds, by their robots and their speeds."""

        def burden(kind: str) -> float:
            room, speed = order_terms.room_for_legs(order), self._site.of(kind).body.max_speed
            robots = sum(r.kind == kind and r.capacity >= room for r in self._scenario.robots)
            return (self._errands[kind] + 1) / (robots * speed) if robots else math.inf

        kind = min(found, key=burden)
        self._errands[kind] += 1
        return found[kind]


class TermsFinder:
    """For one kind of robot."""

    def __init__(self, site: Site) -> None:
        self._site, self._scenario = site, site.scenario
        self._places: dict[tuple[Where, Where | None, float | None], Place | None] = {}
        self._by_sku: dict[str | None, list[str]] = defaultdict(list)
        for name, goods in site.scenario.goods.items():
            self._by_sku[goods.sku].append(name)

    def legs_of(self, order: Order) -> Terms | Unreachable:
        site, first = self._site, order.legs[0].at
        for number, leg in enumerate(order.legs):
            if site.pick_place(first, leg.at, site.home_regions) is None:
                point = self._scenario.point_at(leg.at)
                where = (
                    f"leg {number} of order {order.id} at {self._scenario.sheet.describe(point)}"
                )
                reason = f"{where} is unreachable: {cause_at(site, point)}"
                return Unreachable(order.id, point, reason)
        terms = order_terms.terms_of_legs(site, order)
        assert terms is not None
        return terms

    def terms_of(self, order: Order, name: str, is_article: bool) -> Terms | Unreachable:
        site, scenario = self._site, self._scenario
        items = self._by_sku.get(name, []) if is_article else [name]
        if order.origin is None and not (items and items[0] in scenario.items):
            kind = "article" if is_article else "item"
            raise InputError(f"order {order.id} names the unknown {kind} {name}")
        ends = [end for end in order.destinations if self._is_in_reach(end)]
        sources = tuple(filter(None, (self._source(order, item, ends) for item in items)))
        if not sources:
            where = order.origin or scenario.items[items[0]]
            reason = out_of_reach(site, items[0], where, order.destinations[0], site.home_regions)
            return Unreachable(items[0], scenario.point_at(where), reason)
        targets = tuple(filter(None, (order_terms.target_at(site, end) for end in ends)))
        return Terms(sources, targets, robot=order.robot, together=order.together)

    def _is_in_reach(self, end: Where | None) -> bool:
        place = None if end is None else self._site.drop_place(end)
        return end is None or (
            place is not None and self._site.layout.region_of(place) in self._site.home_regions
        )

    def _source(self, order: Order, item: str, ends: list[Where | None]) -> Source | None:
        scenario, origin = self._scenario, order.origin
        where = origin or scenario.items[item]
        yaw = scenario.item_yaws.get(item) if origin is None else scenario.yaw_at(origin)
        place = next(filter(None, (self._pick_place(where, end, yaw) for end in ends)), None)
        if place is None:
            return None
        stand, kind = order_terms.stand_at(place, yaw), kind_at(place)
        if origin is not None:
            return Source(item, stand, scenario.pick_time_at(origin), order.size, kind=kind)
        goods = scenario.goods.get(item, PLAIN_GOODS)
        return Source(item, stand, scenario.body.pick_time, goods.size, goods.quantity, kind)

    def _pick_place(self, where: Where, end: Where | None, yaw: float | None) -> Place | None:
        if (where, end, yaw) not in self._places:
            regions = self._site.home_regions
            self._places[where, end, yaw] = self._site.pick_place(where, end, regions, yaw)
        return self._places[where, end, yaw]


def whole_problem(site: Site, safety_steps: int, date: float = 0.0) -> Problem:
    """The scenario's orders at once; or, without orders, each item once.

    `date` is when the plan begins.
    """
    scenario, loader = site.scenario, Loader(site)
    drivers = [
        Driver(r.name, start, depot, r.capacity, r.start.yaw, _latest(site.of(r.kind), r, depot))
        for r, start, depot in zip(scenario.robots, site.starts, site.depots)
        if start is not None and depot is not None
    ]
    in_stock = (
        name for name in scenario.items if scenario.goods.get(name, PLAIN_GOODS).quantity != 0
    )
    orders = (Order("", tuple(in_stock)),) if scenario.orders is None else scenario.orders
    loads = loader.loads_of([order.counted_from(date) for order in orders])
    if loader.lost:
        first, *others = loader.lost.values()
        names = some((entry.item for entry in others), NAMED_ITEMS)
        more = f". Also out of reach: {names}" if others else ""
        raise NoPlanError(f"{first.reason}{more}. `mampd check` on the scenario shows where")
    for fault in shortages(site, orders, loads):
        raise NoPlanError(fault)
    return site.problem(drivers, loads, safety_steps)


def _latest(site: Site, robot: RobotSpec, depot: Place) -> int | None:
    """For a robot that must get from its depot to the nearest charger above its reserve."""
    if site.endurance is None:
        return None
    battery, ways = site.endurance.battery, site.endurance.to_chargers(depot, robot.name)
    way = min(ways.values(), default=0.0) / battery.drive_time
    return min(site.endurance.latest(robot.charge - battery.reserve - way, battery), FOREVER)


def shortages(site: Site, orders: Sequence[Order], loads: Sequence[Load]) -> Iterator[str]:
    """Of room on the robots, and of stock."""
    scenario, sizes = site.scenario, defaultdict[str, list[int]](list)
    wanted, stocks = Counter[tuple[str, ...]](), dict[str, int | None]()
    able = defaultdict[str, set[int]](set)  # the kinds that can get to some of an order
    for load in loads:
        sources = load.terms.sources if load.terms else ()
        sizes[load.order or ""] += [min(source.size for source in sources)] if sources else []
        able[load.order or ""] |= {source.kind for source in sources}
        if sources and all(source.stock is not None for source in sources):
            wanted[tuple(dict.fromkeys(source.id for source in sources))] += 1
            stocks |= {source.id: source.stock for source in sources}
    for order in orders:
        robots = [r for r in scenario.robots if site.number_of(r.kind) in able[order.id]]
        fault = order_terms.lack_of_room(order, sizes[order.id], scenario.robots)
        if robots and not fault:
            fault = order_terms.lack_of_room(order, sizes[order.id], robots)
        if fault:
            yield f"order {order.id} cannot be done: {fault}"
    for names, count in wanted.items():
        count += sum(wanted.get((name,), 0) for name in names) if len(names) > 1 else 0
        supply = sum(stocks[name] or 0 for name in names)
        if count > supply:
            what = scenario.goods[names[0]].sku if len(names) > 1 else names[0]
            yield f"the orders need {count} of {what}, and there are {supply} within reach"
