"""The order of robots over the floor, and what that lets each of them drive now.

The way to each waypoint is a *slot*, which has a turn. A slot is released only when no slot of
another robot that conflicts with it has an earlier turn, and it ends only when the robot is seen
at its end. That is an action dependency graph (Hoenig et al. 2019). So released pieces never
conflict, whatever the delays. Plans have no two conflicting slots at one time, so the order has no
cycle and somebody can always move.

A robot that has no itinerary *claims* the floor that it holds, with slots that come before all.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, Protocol

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.ownership import sole_writer
from mampd_ros.fleet.robots.outbox import Outbox
from mampd_ros.fleet.robots.robot import FleetRobot, Hold, Prefix, Waypoint
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.fleet.traffic.slots import CLAIM, HELD, PLANNED, Slot, Slots
from mampd_ros.model.geometry import Line, Point, Segment, angle_between, heading
from mampd_ros.model.grid import Place
from mampd_ros.model.hulls import TURNING, Hull
from mampd_ros.model.stances import facing_at, facing_on

TURNING_BACK = 2.1  # radians; beyond such a corner, a pose would fit the way there and the way back
SAME_POINT = 2e-3  # metres

_write = sole_writer(__name__, FleetRobot, "itinerary released lead_in hold outings passed")
_write_waypoint = sole_writer(__name__, Waypoint, "place")


class Visit(NamedTuple):
    turn: float  # at which a plan has the robot enter the waypoint, or on its way there
    robot: FleetRobot
    waypoint: Waypoint


class Gates(Protocol):
    """Floor that is given only while a condition holds."""

    def way_out_from(self, robot: FleetRobot, index: int) -> int:
        """How far its itinerary must be free, for it to be released to that waypoint."""

    def admits(self, robot: FleetRobot, last: int) -> bool: ...

    def admits_lead_in(self, robot: FleetRobot, way: Segment, facing: float) -> bool: ...


class Traffic:
    """Owns each robot's itinerary, how much of that is released, and the floor that it holds."""

    def __init__(self, current: CurrentSite, closures: Closures, outbox: Outbox) -> None:
        self._current, self._closures, self._outbox = current, closures, outbox
        self._slots = Slots()
        self._slot_of: dict[Waypoint, Slot] = {}
        self._claims: dict[FleetRobot, list[Slot]] = {}
        self._waits_for: dict[FleetRobot, Slot | None] = {}  # what kept its next waypoint back
        self._barred: set[Waypoint] = set()  # a new map has closed the ways to these

    def holders(
        self,
        robot: FleetRobot,
        lines: Iterable[Line],
        is_plan: bool = False,
        facing: float = TURNING,
    ) -> list[FleetRobot]:
        """The others that hold floor too near these lines; for a plan, that is further."""
        own = (Slot(robot, way, PLANNED, facing) for way in self.short_ways(lines))
        near = (other for slot in own for other in self._slots.before(slot, is_plan))
        return list(dict.fromkeys(slot.robot for slot in near))

    def hull_of(self, robot: FleetRobot, way: Segment, facing: float) -> Hull | None:
        return self._slots.hull_of(robot, way, facing)

    def closure_on(self, waypoint: Waypoint) -> str:
        """What closes the way to it, in words."""
        slot = self._slot_of[waypoint]
        return self._closures.cause_on(slot.way, self._slots.hull_on(slot))

    def waits_for(self, robot: FleetRobot) -> FleetRobot | None:
        slot = self._waits_for.get(robot)
        return slot.robot if slot is not None and slot in self._slots else None

    def is_barred(self, waypoint: Waypoint) -> bool:
        return waypoint in self._barred

    def turn_of(self, waypoint: Waypoint) -> float:
        return self._slot_of[waypoint].turn

    def short_ways(self, lines: Iterable[Line]) -> Iterator[Segment]:
        return self._slots.short_ways(lines)

    def follow_site(self, robots: Iterable[FleetRobot]) -> None:
        for slot in (slot for claim in self._claims.values() for slot in claim):
            self._slots.end(slot)
        self._claims.clear()
        self._slots.lay_on(self._current.laid_out)
        for robot in robots:
            self._claim(robot)

    def rename(self, robot: FleetRobot, places: Sequence[Place]) -> None:
        """What the places of its itinerary are called in a new layout."""
        for waypoint, place in zip(robot.itinerary, places, strict=True):
            _write_waypoint(waypoint, place=place)

    def bar(self, robot: FleetRobot, is_allowed: Iterable[bool]) -> None:
        """For each of its waypoints: whether the map still has the way there."""
        self._barred.difference_update(robot.itinerary)
        self._barred.update(at for at, is_open in zip(robot.itinerary, is_allowed) if not is_open)

    def hold(self, robot: FleetRobot, hold: Hold) -> None:
        """For a robot that has no itinerary."""
        assert not robot.itinerary
        _write(robot, hold=hold)
        self._claim(robot)

    def _claim(self, robot: FleetRobot) -> None:
        """Bring its claim in line with its hold, or with its lead-in."""
        for slot in self._claims.pop(robot, ()):
            self._slots.end(slot)
        ways = islice(robot.held_ways(), len(robot.lead_in) if robot.itinerary else None)
        self._claims[robot] = [
            self._slots.put(Slot(robot, part, CLAIM, facing))
            for way, facing in ways
            for part in self.short_ways([list(way)])
        ]
        self._outbox.note_record(robot)

    def enter(
        self,
        robot: FleetRobot,
        waypoint: Waypoint,
        lead_in: Sequence[Point] = (),
        facing: float = TURNING,
    ) -> None:
        """Put a robot onto a place that nobody holds, ahead of all who plan to come by."""
        _write(
            robot,
            itinerary=(waypoint,),
            released=0,
            lead_in=tuple(lead_in),
            hold=Hold(facing=facing),
        )
        _write(robot, outings=robot.outings + 1)
        self._stand_on(robot, waypoint)
        self._claim(robot)
        self._outbox.note_itinerary(robot)

    def _stand_on(self, robot: FleetRobot, here: Waypoint) -> None:
        slot = Slot(robot, (here.point, here.point), HELD, facing_at(here.place))
        self._slot_of[here] = self._slots.put(slot)

    def advance(self, robot: FleetRobot) -> None:
        """The robot has arrived on the next point of its way, so the floor behind it is free."""
        ends = next(robot.points_ahead()), robot.itinerary[robot.released].point
        _write(robot, passed=robot.passed + 1)
        if robot.lead_in:
            _write(robot, lead_in=robot.lead_in[1:])
            self._claim(robot)
            return
        # The speed limit that holds may be another now, and in a preview the stops that are due.
        if not robot.released or any(waypoint.limit < math.inf for waypoint in robot.piece):
            self._outbox.note_release(robot)
        self._forget(robot.itinerary[:1])
        _write(robot, itinerary=robot.itinerary[1:], released=max(robot.released - 1, 0))
        self._slots.end(self._slot_of[robot.itinerary[0]])
        self._stand_on(robot, robot.itinerary[0])
        # A restart must know where it stands, and how it faces when it is near its origin.
        if not robot.is_driving or any(map(robot.tracker.is_at_origin, ends)):
            self._outbox.note_record(robot)

    def withdraw(self, robot: FleetRobot, hold: Hold) -> None:
        """End its itinerary, so that nobody waits for it to come by. It has the `hold` instead."""
        self._forget(robot.itinerary)
        self._waits_for.pop(robot, None)
        _write(robot, itinerary=(), released=0, lead_in=())
        self.hold(robot, hold)
        self._outbox.note_itinerary(robot)

    def carry(self, robot: FleetRobot, waypoint: Waypoint) -> None:
        """A lift has brought a robot there that is not released anywhere."""
        assert not robot.is_driving
        self._forget(robot.itinerary)
        self._waits_for.pop(robot, None)
        self.enter(robot, waypoint)

    def _forget(self, waypoints: Sequence[Waypoint]) -> None:
        for waypoint in reversed(waypoints):
            self._slots.end(self._slot_of.pop(waypoint))
        self._barred.difference_update(waypoints)

    def cut_back(self, kept: Prefix) -> None:
        """Forget what follows. Nothing that is released can be taken back in this way."""
        assert kept.last >= kept.robot.released
        self._forget(kept.later)
        self._waits_for.pop(kept.robot, None)
        _write(kept.robot, itinerary=kept.waypoints)
        self._outbox.note_itinerary(kept.robot)

    def extend(self, visits: Iterable[Visit]) -> None:
        """Add waypoints to itineraries. Their turns come after all that is released."""
        added: dict[FleetRobot, list[Waypoint]] = defaultdict(list)
        for turn, robot, waypoint in visits:
            here = (added[robot] or robot.itinerary)[-1]
            way, facing = (here.point, waypoint.point), facing_on(here.place, waypoint.place)
            self._slot_of[waypoint] = self._slots.put(Slot(robot, way, turn, facing))
            added[robot].append(waypoint)
        for robot, waypoints in added.items():
            _write(robot, itinerary=(*robot.itinerary, *waypoints))

    def release(self, robot: FleetRobot, gates: Gates) -> bool:
        """Release as far as is safe, up to the next stop. True if anything was added.

        A piece ends at a stop so that a robot can never be past a pick that is not recorded.
        """
        itinerary, before = robot.itinerary, robot.released
        if self._waits_for.get(robot) in self._slots:
            return False
        while robot.released + 1 < len(itinerary) and not itinerary[robot.released].stops:
            stretch = self._stretch_after(robot, robot.released)
            if _doubles_back(robot, stretch):
                break
            last = gates.way_out_from(robot, robot.released + len(stretch))
            ahead = itinerary[robot.released + 1 : last + 1]
            if not (
                all(self._is_free_for(robot, at) for at in ahead) and gates.admits(robot, last)
            ):
                break
            self._move_up(stretch)
            _write(robot, released=robot.released + len(stretch))
            self._outbox.note_release(robot)
        return robot.released > before

    def release_by_stamps(self, robot: FleetRobot, until: float) -> None:
        """For a preview alone, where nobody drives: as far as it sets out for before that time."""
        _write(robot, released=sum(at.leave < until for at in robot.itinerary[:-1]))

    def _move_up(self, waypoints: Sequence[Waypoint]) -> None:
        for waypoint in waypoints:
            old = self._slot_of[waypoint]
            self._slots.end(old)
            self._slot_of[waypoint] = self._slots.put(Slot(old.robot, old.way, HELD, old.facing))

    def _stretch_after(self, robot: FleetRobot, index: int) -> Sequence[Waypoint]:
        """What must be released together: up to the next waypoint at which a robot may wait."""
        itinerary, last, layout = robot.itinerary, index + 1, self._current.laid_out.layout
        while last + 1 < len(itinerary) and not layout.may_wait_at(itinerary[last].point):
            last += 1
        return itinerary[index + 1 : last + 1]

    def _is_closed(self, there: Waypoint) -> bool:
        return there in self._barred or bool(self.closure_on(there))

    def _is_free_for(self, robot: FleetRobot, there: Waypoint) -> bool:
        if self._is_closed(there):
            return False
        self._waits_for[robot] = next(self._slots.before(self._slot_of[there], True), None)
        return self._waits_for[robot] is None


def _doubles_back(robot: FleetRobot, stretch: Sequence[Waypoint]) -> bool:
    """On a released piece there must be only one place for a robot to be."""
    if not robot.released:
        return False
    earlier, end = robot.itinerary[: robot.released], robot.itinerary[robot.released].point
    onward = [waypoint.point for waypoint in stretch]
    while earlier and earlier[-1].point == end:  # it turns there
        if onward[0] == end and facing_at(earlier[-1].place) == TURNING:
            return True
        earlier = earlier[:-1]
    if not earlier or onward[0] == end:
        return False
    if angle_between(heading(earlier[-1].point, end), heading(end, onward[0])) > TURNING_BACK:
        return True
    return any(math.dist(at.point, point) < SAME_POINT for at in earlier for point in onward)
