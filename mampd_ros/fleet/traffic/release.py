"""The order of robots over the floor, and what that lets each of them drive now.

The way to each waypoint is a *slot*, which has a turn. A slot is released only when no slot of
another robot that conflicts with it has an earlier turn, and it ends only when the robot is seen
at its end. That is an action dependency graph (Hoenig et al. 2019). So released pieces never
conflict, whatever the delays. Plans have no two conflicting slots at one time, so the order has no
cycle and somebody can always move.

A robot that has no itinerary *claims* the floor that it holds, with slots that come before all.
"""

import math
from bisect import insort
from collections import defaultdict
from collections.abc import Callable, Iterator

from mampd_ros.fleet.robots.robot import CLAIM, HELD, PLANNED, PROMISED, FleetRobot, Slot, Waypoint
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.model.geometry import (
    Line,
    Point,
    Segment,
    angle_between,
    heading,
    project,
    segment_distance,
    segments_of,
)
from mampd_ros.site.site import Site

TURNING_BACK = 2.1  # radians; beyond such a corner, a pose would fit the way there and the way back
SAME_POINT = 2e-3  # metres


class Traffic:
    def __init__(self) -> None:
        self._tiles: dict[tuple[int, int], list[Slot]] = defaultdict(list)  # each by its turns
        self._claims: dict[FleetRobot, list[Slot]] = {}
        self._separation = self._berth = 0.0
        self._longest = self._size = math.inf
        self._may_wait_at: Callable[[Point], bool] = lambda _: True

    def lay_on(self, site: Site) -> None:
        """Take a site's distances. Claims must be made again."""
        for robot in list(self._claims):
            self.claim(robot, [])
        slots = sorted((slot for tile in self._tiles.values() for slot in tile), key=_turn_of)
        self._separation, self._berth = site.separation, site.berth
        self._may_wait_at = site.layout.may_wait_at
        self._longest = max([site.layout.longest_piece, *(math.dist(*slot.way) for slot in slots)])
        self._size = self._longest + site.separation
        self._tiles.clear()
        for slot in slots:
            self._put(slot)

    def _tile_of(self, way: Segment) -> tuple[int, int]:
        (x1, y1), (x2, y2) = way
        return math.floor((x1 + x2) / 2 / self._size), math.floor((y1 + y2) / 2 / self._size)

    def _put(self, slot: Slot) -> Slot:
        slot.tile = self._tile_of(slot.way)
        tile = self._tiles[slot.tile]
        if tile and slot.turn < tile[-1].turn:
            insort(tile, slot, key=_turn_of)
        else:
            tile.append(slot)
        return slot

    def _end(self, slot: Slot | None) -> None:
        assert slot is not None
        slot.is_over = True
        self._tiles[slot.tile].remove(slot)
        if not self._tiles[slot.tile]:
            del self._tiles[slot.tile]

    def _before(self, robot: FleetRobot, way: Segment, turn: float, berth: float) -> Iterator[Slot]:
        """The slots of others that come before a turn, and too near a short way."""
        ((x1, y1), (x2, y2)), reach = way, self._separation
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
                if segment_distance(way, slot.way) < (self._berth if slot.turn == CLAIM else berth):
                    yield slot

    def _in_pieces(self, lines: list[Line]) -> Iterator[Segment]:
        for (x1, y1), (x2, y2) in (segment for line in lines for segment in segments_of(line)):
            parts = max(math.ceil(math.hypot(x2 - x1, y2 - y1) / self._longest), 1)
            points = [
                (x1 + (x2 - x1) * n / parts, y1 + (y2 - y1) * n / parts) for n in range(parts + 1)
            ]
            yield from zip(points, points[1:])

    def claim(self, robot: FleetRobot, lines: list[Line]) -> None:
        """Replace a robot's claim."""
        for slot in self._claims.pop(robot, ()):
            self._end(slot)
        if lines:
            ways = self._in_pieces(lines)
            self._claims[robot] = [self._put(Slot(robot, way, CLAIM)) for way in ways]

    def holders(
        self, robot: FleetRobot, lines: list[Line], is_plan: bool = False
    ) -> list[FleetRobot]:
        """The others that hold floor too near these lines; for a plan, that is further."""
        berth = self._separation if is_plan else self._berth
        near = (
            s for way in self._in_pieces(lines) for s in self._before(robot, way, PLANNED, berth)
        )
        return list(dict.fromkeys(slot.robot for slot in near))

    def enter(self, robot: FleetRobot, waypoint: Waypoint) -> None:
        """Put a robot onto a place that nobody holds, ahead of all who plan to come by."""
        robot.itinerary, robot.released, robot.waits_for = [waypoint], 0, None
        waypoint.slot = self._put(Slot(robot, (waypoint.point, waypoint.point), HELD))

    def advance(self, robot: FleetRobot) -> None:
        """The robot has arrived on its next waypoint, so the way there is free."""
        self._end(robot.itinerary.pop(0).slot)
        here = robot.itinerary[0]
        self._end(here.slot)
        here.slot = self._put(Slot(robot, (here.point, here.point), HELD))
        robot.released = max(robot.released - 1, 0)

    def withdraw(self, robot: FleetRobot) -> None:
        """End all of a robot's slots, so that nobody waits for it to come by."""
        for waypoint in robot.itinerary:
            self._end(waypoint.slot)
        robot.itinerary, robot.released, robot.waits_for = [], 0, None

    def cut_back(self, robot: FleetRobot) -> None:
        """Forget what follows a robot's released piece."""
        while len(robot.itinerary) > robot.released + 1:
            self._end(robot.itinerary.pop().slot)
        robot.waits_for = None

    def extend(self, robot: FleetRobot, waypoint: Waypoint, turn: float) -> None:
        """Add a waypoint to an itinerary. Its turn is the plan's step, and comes after all that is
        released."""
        way = robot.itinerary[-1].point, waypoint.point
        waypoint.slot = self._put(Slot(robot, way, turn))
        robot.itinerary.append(waypoint)

    def release(self, robot: FleetRobot, closures: Closures, last: Waypoint | None = None) -> bool:
        """Release as far as is safe, up to the next stop or `last`. True if anything was added.

        A piece ends at a stop so that a robot can never be past a pick that is not recorded.
        """
        itinerary, before = robot.itinerary, robot.released
        if robot.waits_for is not None and not robot.waits_for.is_over:
            return False
        while robot.released + 1 < len(itinerary) and not itinerary[robot.released].stops:
            if itinerary[robot.released] is last:
                break
            stretch = self._stretch_after(robot, robot.released)
            if _doubles_back(robot, [waypoint.point for waypoint in stretch]):
                break
            if not all(self._is_free_for(robot, waypoint, closures) for waypoint in stretch):
                break
            for waypoint in stretch:
                assert waypoint.slot is not None
                self._end(waypoint.slot)
                waypoint.slot = self._put(Slot(robot, waypoint.slot.way, HELD))
            robot.released += len(stretch)
        return robot.released > before

    def promise(self, robot: FleetRobot, closures: Closures, metres: float) -> Waypoint:
        """Put so many metres after a released piece ahead of all plans, and return their end.

        They are only such as others will clear with what is released to them already. So they can
        still be released while a new plan is made, which takes over at that end.
        """
        end = robot.released
        while metres > 0 and end + 1 < len(robot.itinerary):
            stretch = self._stretch_after(robot, end)
            if not all(self._will_be_free(robot, waypoint, closures) for waypoint in stretch):
                break
            for waypoint in stretch:
                assert waypoint.slot is not None
                self._end(waypoint.slot)
                waypoint.slot = self._put(Slot(robot, waypoint.slot.way, PROMISED))
                metres -= math.dist(*waypoint.slot.way)
            end += len(stretch)
        return robot.itinerary[end]

    def _will_be_free(self, robot: FleetRobot, there: Waypoint, closures: Closures) -> bool:
        assert there.slot is not None
        way, apart = there.slot.way, self._separation
        if there.stops or there.is_barred or closures.cause_on(way):
            return False
        return all(
            slot.turn == HELD and project(slot.robot.piece[-1].point, *way)[1] >= apart
            for slot in self._before(robot, way, there.slot.turn, apart)
        )

    def _stretch_after(self, robot: FleetRobot, index: int) -> list[Waypoint]:
        """What must be released together: up to the next waypoint at which a robot may wait."""
        itinerary, last = robot.itinerary, index + 1
        while last + 1 < len(itinerary) and not self._may_wait_at(itinerary[last].point):
            last += 1
        return itinerary[index + 1 : last + 1]

    def _is_free_for(self, robot: FleetRobot, there: Waypoint, closures: Closures) -> bool:
        assert there.slot is not None
        way = there.slot.way
        if there.is_barred or closures.cause_on(way):
            return False
        robot.waits_for = next(self._before(robot, way, there.slot.turn, self._separation), None)
        return robot.waits_for is None


def _turn_of(slot: Slot) -> float:
    return slot.turn


def _doubles_back(robot: FleetRobot, onward: Line) -> bool:
    """On a released piece there must be only one place for a robot to be."""
    if not robot.released:
        return False
    earlier, end = robot.itinerary[: robot.released], robot.itinerary[robot.released].point
    if angle_between(heading(earlier[-1].point, end), heading(end, onward[0])) > TURNING_BACK:
        return True
    return any(math.dist(at.point, point) < SAME_POINT for at in earlier for point in onward)
