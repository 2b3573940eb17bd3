"""Robots' turns on short pieces of floor, filed by where those lie."""

import math
from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.model.geometry import Line, Segment, segments_of
from mampd_ros.model.hulls import TURNING, Envelope, Hull
from mampd_ros.model.nearness import ways_too_near
from mampd_ros.site.site import ROUNDING, Site

# Turns. All that are only planned come after PLANNED.
CLAIM, HELD, PLANNED = -4e15, -3e15, -2e15

Tile = tuple[int, int]


@dataclass(slots=True, eq=False)
class Slot:
    robot: FleetRobot
    way: Segment
    turn: float  # lower goes first
    facing: float = TURNING


class Slots:
    """Two ways that conflict lie in the same tile, or in neighbouring ones."""

    def __init__(self) -> None:
        self._tiles: dict[Tile, list[Slot]] = defaultdict(list)  # each by its turns
        self._tile_by_slot: dict[Slot, Tile] = {}
        self._separation = self._berth = 0.0
        self._longest = self._size = math.inf
        self._envelopes: dict[str, Envelope] = {}  # of a mixed fleet, by kind
        self._hulls: dict[Slot, Hull | None] = {}
        self._leeway = 0.0  # by which a hull may overlap one that keeps only the berth

    def __contains__(self, slot: Slot | None) -> bool:
        return slot in self._tile_by_slot

    def lay_on(self, site: Site) -> None:
        """Take a site's distances."""
        slots = sorted((slot for tile in self._tiles.values() for slot in tile), key=_turn_of)
        self._separation, self._berth = site.separation, site.berth
        self._longest = max([site.layout.longest_piece, *(math.dist(*slot.way) for slot in slots)])
        self._envelopes = {build.name: build.envelope for build in site.layout.builds}
        self._leeway = min(own.separation - own.berth for own in site.kinds)
        widths = (2 * envelope.swing for envelope in self._envelopes.values())
        self._size = self._longest + max(widths, default=site.separation)
        self._tiles.clear()
        for slot in slots:
            self.put(slot)

    def _tile_of(self, way: Segment) -> Tile:
        (x1, y1), (x2, y2) = way
        return math.floor((x1 + x2) / 2 / self._size), math.floor((y1 + y2) / 2 / self._size)

    def hull_of(self, robot: FleetRobot, way: Segment, facing: float) -> Hull | None:
        """None, unless the fleet is mixed."""
        return self._envelopes[robot.spec.kind].on(way, facing) if self._envelopes else None

    def hull_on(self, slot: Slot) -> Hull | None:
        return self._hulls.get(slot) or self.hull_of(slot.robot, slot.way, slot.facing)

    def put(self, slot: Slot) -> Slot:
        if self._envelopes:
            self._hulls[slot] = self.hull_of(slot.robot, slot.way, slot.facing)
        key = self._tile_by_slot[slot] = self._tile_of(slot.way)
        tile = self._tiles[key]
        if tile and slot.turn < tile[-1].turn:
            insort(tile, slot, key=_turn_of)
        else:
            tile.append(slot)
        return slot

    def end(self, slot: Slot) -> None:
        key = self._tile_by_slot.pop(slot)
        self._hulls.pop(slot, None)
        self._tiles[key].remove(slot)
        if not self._tiles[key]:
            del self._tiles[key]

    def before(self, own: Slot, is_plan: bool) -> Iterator[Slot]:
        """The slots of others that come before one with a short way, and conflict with it.

        The ways of a plan keep the separation from each other. All else keeps only the berth.
        """
        robot, way, turn = own.robot, own.way, own.turn
        hull = self.hull_on(own)
        ((x1, y1), (x2, y2)), reach = way, self._size - self._longest if hull else self._separation
        left, right = min(x1, x2) - reach, max(x1, x2) + reach
        bottom, top = min(y1, y2) - reach, max(y1, y2) + reach
        column, row = self._tile_of(way)
        for tile in ((column + x, row + y) for x in (0, -1, 1) for y in (0, -1, 1)):
            for slot in self._tiles.get(tile, ()):
                if slot.turn >= turn:
                    break
                (x1, y1), (x2, y2) = slot.way
                if (x1 < left and x2 < left) or (x1 > right and x2 > right):
                    continue
                if (y1 < bottom and y2 < bottom) or (y1 > top and y2 > top) or slot.robot is robot:
                    continue
                is_full = is_plan and slot.turn != CLAIM
                if hull and (theirs := self._hulls[slot]):
                    if hull.meets(theirs, ROUNDING + self._leeway * (not is_full)):
                        yield slot
                elif ways_too_near(way, slot.way, self._separation if is_full else self._berth):
                    yield slot

    def short_ways(self, lines: Iterable[Line]) -> Iterator[Segment]:
        for (x1, y1), (x2, y2) in (segment for line in lines for segment in segments_of(line)):
            parts = max(math.ceil(math.hypot(x2 - x1, y2 - y1) / self._longest), 1)
            points = [
                (x1 + (x2 - x1) * n / parts, y1 + (y2 - y1) * n / parts) for n in range(parts + 1)
            ]
            yield from zip(points, points[1:])


def _turn_of(slot: Slot) -> float:
    return slot.turn
