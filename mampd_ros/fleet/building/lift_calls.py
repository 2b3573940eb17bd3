"""Owns which ride each robot needs next, whose turn it is in each lift, and who waits where.

The paths of a live fleet keep to one level. A robot that needs a lift has its waiting place for its
goal, and the cabin when its turn has come.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mampd_ros.fleet.building.lift_queue import CHOSEN, EXCHANGE, NO_WORK, URGENT, Call, Turn
from mampd_ros.fleet.building.lift_ways import LiftWays, Ride
from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.gates.occupancy import Occupancy
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.model.building.fittings import Lift
from mampd_ros.model.grid import Place

LOYALTY = 15.0  # seconds by which a robot prefers the lift that it has chosen
BOARDING = 2.0  # seconds that are lost even in a lift which is there and free
AT_THE_LIFT = 6.0  # seconds from its cabin
ROOMY = 1.5  # times the separation, between two robots that wait
Order = Callable[[Lift, Iterable[Call], int, float], Iterator[Turn]]


class Errand(NamedTuple):
    """A robot's goals after its itinerary."""

    places: Sequence[Place]
    ready: Sequence[float]  # when it can set out for each
    has_work: bool
    is_urgent: bool


class Wish(NamedTuple):
    ride: Ride
    goals_before: int
    call: Call


class Cabin(NamedTuple):
    """Where and when a lift is next free."""

    floor: int
    free_at: float


class LiftCalls:
    def __init__(
        self,
        current: CurrentSite,
        robots: Sequence[FleetRobot],
        occupancy: Occupancy,
        closures: Closures,
        order: Order,
    ) -> None:
        self._current, self._robots, self._order = current, robots, order
        self._occupancy, self._closures = occupancy, closures
        self._ways: LiftWays | None = None
        self._wishes: dict[FleetRobot, Wish] = {}
        self._queues: dict[int, list[Turn]] = {}
        self._places: dict[FleetRobot, tuple[int, Place]] = {}  # with the stand that it waits for
        self._waits = np.zeros(len(self._lifts))

    @property
    def _lifts(self) -> Sequence[Lift]:
        return self._current.scenario.building.lifts

    def follow_reload(self) -> None:
        """The queues form again in the next round of paths."""
        self._ways, self._wishes, self._queues, self._places = None, {}, {}, {}
        self._waits = np.zeros(len(self._lifts))

    @property
    def waits(self) -> tuple[float, ...]:
        """For each lift: what a robot that comes later may expect, in whole turns."""
        turns = [lift.ride_time(0, 1) + EXCHANGE for lift in self._lifts]
        return tuple(
            BOARDING + turn * round(wait / turn) for wait, turn in zip(self._waits.tolist(), turns)
        )

    def wish_of(self, robot: FleetRobot) -> Wish | None:
        """While it is on the level that it wants to leave."""
        wish, layout = self._wishes.get(robot), self._occupancy.layout
        if wish is None or not robot.itinerary:
            return None
        level = self._current.scenario.sheet.level_at(layout.roadmap.point(wish.ride.start))
        return wish if level == robot.tracker.level else None

    def next_in(self, lift: int) -> Call | None:
        """The robot whose turn it is, once the cabin is empty."""
        calls = (turn.call for turn in self._queues.get(lift, ()) if self.wish_of(turn.call.robot))
        return next(
            (call for call in calls if call.robot not in self._occupancy.holders_of(lift)), None
        )

    def arrival_of(self, robot: FleetRobot) -> tuple[Place, float] | None:
        """Where and when it will leave its lift, if nothing is left to decide before that."""
        wish = self.wish_of(robot)
        if wish is None or wish.goals_before:
            return None
        queue = self._queues.get(wish.ride.lift, [])
        for rank, (call, time) in enumerate(queue):
            if call.robot is robot and (rank <= 1 or _is_full(robot)):
                return self._occupancy.layout.place_of(wish.ride.end), time
        return None

    def follow(
        self,
        errands: Mapping[FleetRobot, Errand],
        cabins: Sequence[Cabin],
        riders: Iterable[FleetRobot],
        now: float,
    ) -> None:
        """Before each round of paths. The `riders` keep their wishes."""
        ways, kept = self._ways_now(), {robot: self._wishes.get(robot) for robot in riders}
        wishes = {
            robot: self._wish_for(ways, robot, errand, now) for robot, errand in errands.items()
        } | kept
        self._wishes = {robot: wish for robot, wish in wishes.items() if wish}
        for number, (lift, cabin) in enumerate(zip(self._lifts, cabins)):
            self._queues[number] = queue = list(self._queue_for(number, cabin, kept, now))
            there = sum(turn.call.due <= now + lift.ride_time(0, 1) for turn in queue)
            wait = max(queue[there - 1].arrival - now, 0.0) if there else 0.0
            self._waits[number] += 0.1 * (wait - self._waits[number])
        self._give_places(ways)

    def _ways_now(self) -> LiftWays:
        site, layout, closed = (
            self._current.laid_out,
            self._occupancy.layout,
            list(self._closures.closed),
        )
        if self._ways is None or (self._ways.layout, self._ways.closed) != (layout, closed):
            needed = [
                at for own in site.kinds for at in (*own.stations.values(), *own.chargers.values())
            ]
            needed += [robot.depot for robot in self._robots]
            self._ways = LiftWays(layout, closed, filter(None, needed))
            self._places.clear()
        return self._ways

    def _wish_for(
        self, ways: LiftWays, robot: FleetRobot, errand: Errand, now: float
    ) -> Wish | None:
        old, waits = self.wish_of(robot), self._waits.copy()
        if old is not None:
            is_first = any(
                turn.call.robot is robot for turn in self._queues.get(old.ride.lift, [])[:2]
            )
            waits[old.ride.lift] = -LOYALTY + (0.0 if is_first else waits[old.ride.lift])
        origins = robot.itinerary[-1].place, *errand.places
        for before, (origin, goal, ready) in enumerate(zip(origins, errand.places, errand.ready)):
            ride = ways.ride_between(origin, goal, waits)
            if ride is None:
                continue
            is_there = not before and (
                ride.way_there <= AT_THE_LIFT or self._is_parked(robot, ride)
            )
            since = old.call.since if old and old.ride[:2] == ride[:2] else math.inf
            handicap = NO_WORK * (not errand.has_work) + URGENT * errand.is_urgent
            floors = (self._floor_of(ride.lift, vertex) for vertex in (ride.start, ride.end))
            call = Call(
                robot,
                next(floors),
                next(floors),
                ready + ride.way_there,
                min(since, now if is_there else math.inf),
                handicap,
            )
            return Wish(ride, before, call)
        return None

    def _is_parked(self, robot: FleetRobot, ride: Ride) -> bool:
        """On its waiting place; or anywhere, if it has got none."""
        stand, place = self._places.get(robot, (None, None))
        if place is None or stand != ride.start:
            return robot in self._wishes and stand is None
        return math.dist(robot.itinerary[-1].point, place[:2]) <= self._occupancy.layout.separation

    def _floor_of(self, lift: int, vertex: int) -> int:
        building = self._current.scenario.building
        level = building.sheet.level_at(self._occupancy.layout.roadmap.point(vertex))
        return building.floor_of(self._lifts[lift], level) or 0

    def _queue_for(
        self, number: int, cabin: Cabin, riders: Iterable[FleetRobot], now: float
    ) -> Iterator[Turn]:
        """First comes a robot that rides, or whose way into the cabin is fixed."""
        lift, chosen = self._lifts[number], self.next_in(number)
        calls = [wish.call for wish in self._wishes.values() if wish.ride.lift == number]
        for call in [call for call in calls if call.robot in self._occupancy.turns_in(number)][:1]:
            if call.robot not in riders:
                cabin = Cabin(
                    call.end, max(call.due, cabin.free_at) + lift.ride_time(call.start, call.end)
                )
            calls.remove(call)
            yield Turn(call, cabin.free_at)
        calls = [
            at._replace(handicap=at.handicap + CHOSEN)
            if chosen and at.robot is chosen.robot
            else at
            for at in calls
        ]
        yield from self._order(lift, calls, cabin.floor, max(cabin.free_at, now))

    def _give_places(self, ways: LiftWays) -> None:
        """Those whose turns come first get the nearest. Others keep theirs."""
        layout, old, self._places = ways.layout, self._places, {}
        waiting = {
            r: wish.ride
            for r, wish in self._wishes.items()
            if r not in self._occupancy.turns_in(wish.ride.lift)
        }
        firsts = [
            call.robot
            for call in map(self.next_in, range(len(self._lifts)))
            if call and call.robot in waiting
        ]
        for robot in sorted(waiting, key=lambda robot: (robot not in firsts, robot not in old)):
            stand, taken = waiting[robot].start, [place for _, place in self._places.values()]
            places = ways.waiting_places(stand)
            if robot not in firsts:
                taken += places[:1]
                places = [old[robot][1], *places] if old.get(robot, (None,))[0] == stand else places
            for place in places:
                is_roomy = all(
                    math.dist(place[:2], at[:2]) >= ROOMY * layout.separation for at in taken
                )
                if is_roomy and (not layout.builds or layout.are_clear([place], taken)[0]):
                    self._places[robot] = stand, place
                    break

    def has_turn(self, robot: FleetRobot, lift: int) -> bool:
        """Whether it may come up to the cabin: nobody else's fixed moves end there."""
        inside = self._occupancy.turns_in(lift)
        if robot in inside:
            return True
        call = self.next_in(lift)
        return bool(call and call.robot is robot) and all(
            other.itinerary and lift not in self._occupancy.at(other, other.itinerary[-1])
            for other in inside
        )

    def place_for(self, robot: FleetRobot, wish: Wish) -> Place | None:
        """Where it goes instead of its goals on other levels. With none, it waits where it is."""
        if self.has_turn(robot, wish.ride.lift):
            return self._occupancy.layout.place_of(wish.ride.start)
        return self._places[robot][1] if robot in self._places else None


def _is_full(robot: FleetRobot) -> bool:
    """Once it has done what is fixed."""
    return -sum(stop.load_change for stop in robot.work.routed) >= robot.spec.capacity
