"""A scenario's orders as one problem."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mampd_ros.model.errors import InputError, NoPlanError, some
from mampd_ros.model.geometry import Point, describe
from mampd_ros.model.grid import Place
from mampd_ros.model.order import Order, Where
from mampd_ros.model.problem import FOREVER, Problem
from mampd_ros.model.scenario import PLAIN_GOODS, RobotSpec
from mampd_ros.model.terms import Source, Stand, Terms
from mampd_ros.site import order_terms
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
        self._places: dict[tuple[Where, Where | None], Place | None] = {}
        self._by_sku: dict[str | None, list[str]] = defaultdict(list)
        for name, goods in site.scenario.goods.items():
            self._by_sku[goods.sku].append(name)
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
                known[key] = self._legs_of(order) if order.legs else self._terms_of(order, *key)
            terms = known[key]
            if terms and has_terms:
                terms = terms._replace(not_before=max(order.not_before or 0.0, 0.0))
                yield order_terms.load_on(site, order, terms, order.due)
            elif terms:
                yield site.load_for(order, name, *terms.sources[0].stand, order.due)

    def _legs_of(self, order: Order) -> Terms | None:
        site, first = self._site, order.legs[0].at
        for number, leg in enumerate(order.legs):
            if site.pick_place(first, leg.at, site.home_regions) is None:
                point = self._scenario.point_at(leg.at)
                where = f"leg {number} of order {order.id} at {describe(point)}"
                reason = f"{where} is unreachable: {site.cause_at(point)}"
                self.lost[order.id] = Unreachable(order.id, point, reason)
                return None
        return order_terms.terms_of_legs(site, order)

    def _terms_of(self, order: Order, name: str, is_article: bool) -> Terms | None:
        site, scenario = self._site, self._scenario
        items = self._by_sku.get(name, []) if is_article else [name]
        if order.origin is None and not (items and items[0] in scenario.items):
            kind = "article" if is_article else "item"
            raise InputError(f"order {order.id} names the unknown {kind} {name}")
        ends = [end for end in order.destinations if self._is_in_reach(end)]
        sources = tuple(filter(None, (self._source(order, item, ends) for item in items)))
        if not sources:
            where = order.origin or scenario.items[items[0]]
            reason = site.out_of_reach(items[0], where, order.destinations[0], site.home_regions)
            self.lost[items[0]] = Unreachable(items[0], scenario.point_at(where), reason)
            return None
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
        place = next(filter(None, (self._pick_place(where, end) for end in ends)), None)
        if place is None:
            return None
        if origin is not None:
            stand = Stand(place, scenario.yaw_at(origin))
            return Source(item, stand, scenario.pick_time_at(origin), order.size)
        goods, stand = (
            scenario.goods.get(item, PLAIN_GOODS),
            Stand(place, scenario.item_yaws.get(item)),
        )
        return Source(item, stand, scenario.body.pick_time, goods.size, goods.quantity)

    def _pick_place(self, where: Where, end: Where | None) -> Place | None:
        if (where, end) not in self._places:
            self._places[where, end] = self._site.pick_place(where, end, self._site.home_regions)
        return self._places[where, end]


def whole_problem(site: Site, safety_steps: int, date: float = 0.0) -> Problem:
    """The scenario's orders at once; or, without orders, each item once.

    `date` is when the plan begins.
    """
    scenario, loader = site.scenario, Loader(site)
    drivers = [
        Driver(r.name, start, depot, r.capacity, r.start.yaw, _latest(site, r, depot))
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
    for load in loads:
        sources = load.terms.sources if load.terms else ()
        sizes[load.order or ""] += [min(source.size for source in sources)] if sources else []
        if sources and all(source.stock is not None for source in sources):
            wanted[tuple(source.id for source in sources)] += 1
            stocks |= {source.id: source.stock for source in sources}
    capacities = {robot.name: robot.capacity for robot in scenario.robots}
    for order in orders:
        if fault := order_terms.lack_of_room(order, sizes[order.id], capacities):
            yield f"order {order.id} cannot be done: {fault}"
    for names, count in wanted.items():
        count += sum(wanted.get((name,), 0) for name in names) if len(names) > 1 else 0
        supply = sum(stocks[name] or 0 for name in names)
        if count > supply:
            what = scenario.goods[names[0]].sku if len(names) > 1 else names[0]
            yield f"the orders need {count} of {what}, and there are {supply} within reach"
