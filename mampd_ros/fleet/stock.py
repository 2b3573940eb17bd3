"""Where the items are: the scenario's list, and the changes to it that the journal keeps."""

from mampd_ros.fleet.journal import Journal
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
        for name, record in self._journal.open_records("stock"):
            if record["point"] is None:
                removed.add(name)
                self._remove(name)
            else:
                x, y = record["point"]
                self._put(name, (x, y), record.get("yaw"))
        return removed

    def change(self, changes: dict[str, Point | None], yaws: dict[str, float]) -> set[str]:
        """Add, move, or with None remove, items. Returns those that were not so already.

        Raises InputError, and changes nothing, if that makes too many.
        """
        points = self.points
        growth = sum((point is not None) - (name in points) for name, point in changes.items())
        limits.require_at_most(len(points) + growth, limits.STOCK_ITEMS, "stock locations")
        changed = {
            name: point
            for name, point in changes.items()
            if (points.get(name), self.yaws.get(name)) != (point, yaws.get(name))
        }
        for name, point in changed.items():
            if point is None:
                self._remove(name)
            else:
                self._put(name, point, yaws.get(name))
                self._journal.put("stock", name, {"point": point, "yaw": yaws.get(name)})
        return set(changed)

    def _put(self, name: str, point: Point, yaw: float | None) -> None:
        self.points[name] = point
        self.yaws.pop(name, None)
        if yaw is not None:
            self.yaws[name] = float(yaw)

    def _remove(self, name: str) -> None:
        """Only the scenario's items need a record of their removal. Others leave no trace."""
        self.points.pop(name, None)
        self.yaws.pop(name, None)
        if name in self._listed:
            self._journal.put("stock", name, {"point": None})
        else:
            self._journal.delete("stock", name)
