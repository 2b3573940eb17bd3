"""Where the items are: the scenario's list, and the changes to it that the journal keeps."""

from mampd_ros.fleet.journal import Journal
from mampd_ros.model import limits
from mampd_ros.model.geometry import Point


class Stock:
    def __init__(self, listed: dict[str, Point], journal: Journal) -> None:
        self._listed, self._journal = listed, journal
        self.points = dict(listed)

    def restore(self) -> set[str]:
        """Apply the journal's changes. Returns the items that it lists as removed."""
        removed = set()
        for name, record in self._journal.open_records("stock"):
            if record["point"] is None:
                removed.add(name)
                self._remove(name)
            else:
                x, y = record["point"]
                self.points[name] = x, y
        return removed

    def change(self, changes: dict[str, Point | None]) -> set[str]:
        """Add, move, or with None remove, items. Returns those that were not so already.

        Raises InputError, and changes nothing, if that makes too many.
        """
        points = self.points
        growth = sum((point is not None) - (name in points) for name, point in changes.items())
        limits.require_at_most(len(points) + growth, limits.STOCK_ITEMS, "stock locations")
        changed = {name: point for name, point in changes.items() if points.get(name) != point}
        for name, point in changed.items():
            if point is None:
                self._remove(name)
            else:
                points[name] = point
                self._journal.put("stock", name, {"point": point})
        return set(changed)

    def _remove(self, name: str) -> None:
        """Only the scenario's items need a record of their removal. Others leave no trace."""
        self.points.pop(name, None)
        if name in self._listed:
            self._journal.put("stock", name, {"point": None})
        else:
            self._journal.delete("stock", name)
