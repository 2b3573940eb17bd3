"""Which of a vehicle's maps is which level."""

from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.errors import some
from mampd_ros.model.lanes import Lanes
from mampd_ros.model.vehicle import Vehicle
from mampd_ros.service.vda5050.wire.orders import Node, OrderMessage


class LevelMaps:
    """A level's map has the id that the scenario gives, or else its lane file, or else its name.

    A site with one level takes the id that the vehicle reports, unless the scenario gives one.
    """

    def __init__(self, sheet: Sheet, settings: Vehicle, lanes: Lanes | None) -> None:
        self.sheet, self._required = sheet, settings.map_id
        self._ids = dict.fromkeys(sheet.names, settings.map_id or "map")
        if sheet.has_levels:
            filed = (
                {sheet.name_at(lanes.nodes[node]): own for node, own in lanes.map_ids.items()}
                if lanes
                else {}
            )
            self._ids = {
                name: dict(settings.map_ids).get(name) or filed.get(name) or name
                for name in sheet.names
            }

    def id_of(self, level: str | None) -> str:
        return self._ids[level or self.sheet.names[0]]

    def level_of(self, map_id: str) -> str | None:
        """None if that does not tell: a vehicle may have one map for several levels."""
        levels = [name for name, own in self._ids.items() if own == map_id]
        return levels[0] if len(levels) == 1 and self.sheet.has_levels else None

    def fault_of(self, map_id: str) -> str:
        """Of the map that the vehicle is on."""
        if not self.sheet.has_levels and self._required is None:
            self._ids = dict.fromkeys(self._ids, map_id)
        if map_id in self._ids.values():
            return ""
        known = some(map(repr, self._ids.values()))
        return f"it is on the map {map_id!r}, but the scenario says {known}"

    def in_the_map_frame(self, order: OrderMessage) -> tuple[OrderMessage, str]:
        """With its map's id. An order keeps to one level."""

        def folded(nodes: list[Node]) -> list[Node]:
            return [node._replace(point=self.sheet.fold(node.point)) for node in nodes]

        map_id = self.id_of(self.sheet.name_at(order.base[0].point))
        return order._replace(base=folded(order.base), horizon=folded(order.horizon)), map_id
