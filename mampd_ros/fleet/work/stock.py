"""Owns where the items are: the scenario's list, and the changes to it that the journal keeps."""

from collections.abc import Mapping
from typing import Final

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.journal import Journal, Record, Write, Writes
from mampd_ros.fleet.requests.inputs import StockChange
from mampd_ros.model import limits
from mampd_ros.model.geometry import Point


class Stock:
    def __init__(self, current: CurrentSite, journal: Journal) -> None:
        self._current = current
        self._changes = {name: (at, yaw) for name, at, yaw in journal.read_all("stock", _parse)}
        self._points: dict[str, Point] = {}
        self._yaws: dict[str, float] = {}
        self.points: Final[Mapping[str, Point]] = self._points
        self.yaws: Final[Mapping[str, float]] = self._yaws
        self.follow_site()

    @property
    def removed(self) -> set[str]:
        """Of the scenario's items."""
        return {name for name, (point, _) in self._changes.items() if point is None}

    def follow_site(self) -> None:
        scenario = self._current.scenario
        self._points.clear()
        self._yaws.clear()
        self._points.update(scenario.items)
        self._yaws.update(scenario.item_yaws)
        for name, (point, yaw) in self._changes.items():
            self._set(name, point, yaw)

    def news_in(self, change: StockChange) -> StockChange:
        """What of it is not so already. Raises InputError if it makes too many items."""
        points, yaws = self.points, change.yaws
        growth = sum((at is not None) - (name in points) for name, at in change.points.items())
        limits.require_at_most(len(points) + growth, limits.STOCK_ITEMS, "stock locations")
        changed = {
            name: point
            for name, point in change.points.items()
            if (points.get(name), self.yaws.get(name)) != (point, yaws.get(name))
        }
        return StockChange(changed, yaws)

    def writes_for(self, change: StockChange) -> Writes:
        """Only the scenario's items need a record of their removal. Others leave no trace."""
        writes = {}
        for name, point in change.points.items():
            if point is not None:
                writes["stock", name] = Write({"point": point, "yaw": change.yaws.get(name)})
            else:
                is_listed = name in self._current.scenario.items
                writes["stock", name] = Write({"point": None} if is_listed else None)
        return writes

    def apply(self, change: StockChange) -> None:
        """Once it is stored."""
        for name, point in change.points.items():
            self._changes[name] = point, change.yaws.get(name)
            self._set(name, *self._changes[name])
            if point is None and name not in self._current.scenario.items:
                del self._changes[name]

    def _set(self, name: str, point: Point | None, yaw: float | None) -> None:
        self._yaws.pop(name, None)
        if point is None:
            self._points.pop(name, None)
            return
        self._points[name] = point
        if yaw is not None:
            self._yaws[name] = yaw


def _parse(name: str, record: Record) -> tuple[str, Point | None, float | None]:
    if record["point"] is None:
        return name, None, None
    (x, y), yaw = record["point"], record.get("yaw")
    return name, (float(x), float(y)), None if yaw is None else float(yaw)
