"""Where the items are: the scenario's list, and the changes to it that the journal keeps."""

from mampd_ros.fleet.common.journal import Journal, Record, Write, Writes
from mampd_ros.fleet.requests.inputs import StockChange
from mampd_ros.model import limits
from mampd_ros.model.geometry import Point
from mampd_ros.model.scenario import Scenario


class Stock:
    def __init__(self, scenario: Scenario, journal: Journal) -> None:
        self._listed, self._journal = scenario.items, journal
        self.points, self.yaws = dict(scenario.items), dict(scenario.item_yaws)

    def restore(self) -> set[str]:
        """Apply the journal's changes. Returns the items that it lists as removed."""
        removed = set()
        for name, point, yaw in self._journal.read_all("stock", _parse):
            self._set(name, point, yaw)
            if point is None:
                removed.add(name)
        return removed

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
                writes["stock", name] = Write({"point": None} if name in self._listed else None)
        return writes

    def apply(self, change: StockChange) -> None:
        """Once it is stored."""
        for name, point in change.points.items():
            self._set(name, point, change.yaws.get(name))

    def _set(self, name: str, point: Point | None, yaw: float | None) -> None:
        self.yaws.pop(name, None)
        if point is None:
            self.points.pop(name, None)
            return
        self.points[name] = point
        if yaw is not None:
            self.yaws[name] = yaw


def _parse(name: str, record: Record) -> tuple[str, Point | None, float | None]:
    if record["point"] is None:
        return name, None, None
    (x, y), yaw = record["point"], record.get("yaw")
    return name, (float(x), float(y)), None if yaw is None else float(yaw)
