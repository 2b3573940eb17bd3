"""Owns where the items are and how many: the scenario's list, and what the journal adds to it."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Final, NamedTuple

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.journal import Journal, Record, Write, Writes
from mampd_ros.fleet.requests.inputs import StockChange
from mampd_ros.model import limits
from mampd_ros.model.building.sheet import OnLevel, point_of
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.geometry import Point
from mampd_ros.model.scenario import PLAIN_GOODS, TIMED, Goods, Scenario


class Count(NamedTuple):
    goods: Goods
    listed: Goods  # what the scenario said at that time

    def as_of(self, listed: Goods) -> Goods:
        """Where the scenario has been edited since, it has the last word."""
        fields = zip(self.goods, self.listed, listed)
        return Goods(*(own if then == now else now for own, then, now in fields))  # type: ignore[arg-type]


class Stock:
    def __init__(self, current: CurrentSite, journal: Journal) -> None:
        self._current, self._journal = current, journal
        self._changes = {
            name: (at and current.scenario.sheet.place(at), yaw)
            for name, at, yaw in journal.read_all("stock", _parse)
        }
        self._counts = dict(journal.read_all("counts", _parse_count))
        self._points: dict[str, Point] = {}
        self._yaws: dict[str, float] = {}
        self._goods: dict[str, Goods] = {}
        self._by_sku: dict[str | None, dict[str, None]] = {}
        self.points: Final[Mapping[str, Point]] = self._points
        self.yaws: Final[Mapping[str, float]] = self._yaws
        self.goods: Final[Mapping[str, Goods]] = self._goods  # with the quantities that are left
        self.follow_site()

    @property
    def removed(self) -> set[str]:
        """Of the scenario's items."""
        return {name for name, (point, _) in self._changes.items() if point is None}

    def goods_at(self, name: str) -> Goods:
        return self._goods.get(name, PLAIN_GOODS)

    def items_of(self, sku: str) -> Collection[str]:
        return self._by_sku.get(sku, ())

    def supply(self, names: Iterable[str]) -> float:
        quantities = (self.goods_at(name).quantity for name in names)
        return sum(math.inf if quantity is None else quantity for quantity in quantities)

    def follow_site(self) -> None:
        scenario = self._current.scenario
        for table in (self._points, self._yaws, self._goods, self._by_sku):
            table.clear()
        self._points.update(scenario.items)
        self._yaws.update(scenario.item_yaws)
        for name, (point, yaw) in self._changes.items():
            self._set(name, point, yaw)
        counted = {name: count.as_of(self._listed(name)) for name, count in self._counts.items()}
        for name, goods in (scenario.goods | counted).items():
            self._set_goods(name, goods if name in self._points else PLAIN_GOODS)

    def points_under(self, scenario: Scenario) -> dict[str, Point]:
        """As they would be after a reload."""
        changes = {
            name: at
            for name, (at, _) in self._changes.items()
            if not _is_edited(name, self._current.scenario, scenario)
        }
        return {name: at for name, at in (scenario.items | changes).items() if at is not None}

    def articles_under(self, scenario: Scenario) -> dict[str | None, list[str]]:
        """The same for the items of each article."""
        counted = {
            name: at.as_of(scenario.goods.get(name, PLAIN_GOODS))
            for name, at in self._counts.items()
        }
        items = dict[str | None, list[str]]()
        for name, goods in (scenario.goods | counted).items():
            items.setdefault(goods.sku, []).append(name)
        return items

    def follow_reload(self, old: Scenario) -> None:
        """Where an item's place is edited in the scenario, that has the last word."""
        for name in [at for at in self._changes if _is_edited(at, old, self._current.scenario)]:
            del self._changes[name]
            self._journal.delete("stock", name)

    def _listed(self, name: str) -> Goods:
        return self._current.scenario.goods.get(name, PLAIN_GOODS)

    def news_in(self, change: StockChange) -> StockChange:
        """What of it is not so already, with whole goods. Raises InputError if it cannot be."""
        points, yaws = self.points, change.yaws
        growth = sum((at is not None) - (name in points) for name, at in change.points.items())
        limits.require_at_most(len(points) + growth, limits.STOCK_ITEMS, "stock locations")
        if change.goods and self._current.scenario.model != TIMED:
            raise InputError("sku, quantity and size need the model timed")
        unplaced = [
            name for name in change.goods if not (change.points.get(name) or name in points)
        ]
        if unplaced:
            raise InputError(f"there is no item {some(unplaced)}; a new one needs x and y")
        scenario = self._current.scenario
        if fault := scenario.fault_of_points(filter(None, change.points.values())):
            raise InputError(fault)
        placed = {name: at and scenario.sheet.place(at) for name, at in change.points.items()}
        changed = {
            name: point
            for name, point in placed.items()
            if (points.get(name), self.yaws.get(name)) != (point, yaws.get(name))
        }
        goods = {name: self.goods_at(name)._replace(**own) for name, own in change.goods.items()}
        goods |= {name: PLAIN_GOODS for name, point in changed.items() if point is None}
        new = {name: own._asdict() for name, own in goods.items() if own != self.goods_at(name)}
        return StockChange(changed, yaws, new)

    def writes_for(self, change: StockChange) -> Writes:
        """Only the scenario's items need a record of their removal. Others leave no trace."""
        writes = {}
        for name, point in change.points.items():
            if point is not None:
                writes["stock", name] = Write(
                    {
                        "point": self._current.scenario.sheet.given(point),
                        "yaw": change.yaws.get(name),
                    }
                )
            else:
                is_listed = name in self._current.scenario.items
                writes["stock", name] = Write({"point": None} if is_listed else None)
        for name, goods in change.goods.items():
            writes["counts", name] = self._write_of(name, Goods(**goods))
        return writes

    def _write_of(self, name: str, goods: Goods) -> Write:
        count = Count(goods, self._listed(name))
        return Write(None if goods == count.listed else count._asdict())

    def apply(self, change: StockChange) -> None:
        """Once it is stored."""
        for name, point in change.points.items():
            self._changes[name] = point, change.yaws.get(name)
            self._set(name, *self._changes[name])
            if point is None and name not in self._current.scenario.items:
                del self._changes[name]
        for name, goods in change.goods.items():
            self._count(name, Goods(**goods))

    def take(self, name: str) -> None:
        """One has left its place. That is stored together with the pick."""
        goods = self.goods_at(name)
        if goods.quantity:
            goods = goods._replace(quantity=goods.quantity - 1)
            self._journal.put_all({("counts", name): self._write_of(name, goods)})
            self._count(name, goods)

    def _count(self, name: str, goods: Goods) -> None:
        self._counts[name] = Count(goods, self._listed(name))
        if goods == self._listed(name):
            del self._counts[name]
        self._set_goods(name, goods)

    def _set_goods(self, name: str, goods: Goods) -> None:
        old = self._goods.pop(name, PLAIN_GOODS).sku
        if old is not None and old != goods.sku:
            del self._by_sku[old][name]
            if not self._by_sku[old]:
                del self._by_sku[old]
        if goods != PLAIN_GOODS:
            self._goods[name] = goods
        if goods.sku is not None:
            self._by_sku.setdefault(goods.sku, {})[name] = None

    def _set(self, name: str, point: Point | None, yaw: float | None) -> None:
        self._yaws.pop(name, None)
        if point is None:
            self._points.pop(name, None)
            return
        self._points[name] = point
        if yaw is not None:
            self._yaws[name] = yaw


def _is_edited(item: str, old: Scenario, new: Scenario) -> bool:
    before, after = ((at.items.get(item), at.item_yaws.get(item)) for at in (old, new))
    return before != after


def _parse(name: str, record: Record) -> tuple[str, Point | OnLevel | None, float | None]:
    if record["point"] is None:
        return name, None, None
    yaw = record.get("yaw")
    return name, point_of(record["point"]), None if yaw is None else float(yaw)


def _parse_count(name: str, record: Record) -> tuple[str, Count]:
    def goods(sku: object, quantity: int | None, size: int) -> Goods:
        return Goods(None if sku is None else str(sku), quantity and int(quantity), int(size))

    return name, Count(goods(*record["goods"]), goods(*record["listed"]))
