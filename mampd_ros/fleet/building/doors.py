"""Has each door open just before a robot gets there, and for as long as one is in it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.gates.devices import CLOSED, OPEN, Want
from mampd_ros.fleet.gates.keeper import Bar, GateKeeper
from mampd_ros.fleet.gates.occupancy import Occupancy
from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.work.stops import dwell_of
from mampd_ros.model.building.fittings import DOOR

SPARE = 2.0  # seconds before a robot would have to brake, for messages
LINGER = 1.0  # seconds, so that a new plan does not shut a door for a moment
LOOK_INTERVAL = 0.2
WindowOf = Callable[[FleetRobot], Sequence[Waypoint]]


class DoorCalls:
    """Owns until when each door is wanted for each robot."""

    def __init__(
        self,
        current: CurrentSite,
        robots: Sequence[FleetRobot],
        occupancy: Occupancy,
        keeper: GateKeeper,
    ) -> None:
        self._keeper = keeper
        self._current, self._robots, self._occupancy = current, robots, occupancy
        self._until = defaultdict[str, dict[str, float]](dict)
        self._looked_at = -math.inf

    def wants(self, window_of: WindowOf, now: float) -> Iterator[Want]:
        building = self._current.scenario.building
        if building.doors and abs(now - self._looked_at) >= LOOK_INTERVAL:
            self._looked_at, longest = now, max(door.open_time for door in building.doors)
            for robot in (robot for robot in self._robots if robot.itinerary):
                ahead = self._doors_ahead(robot, window_of, longest, now)
                for number in (*ahead, *self._doors_awaited(robot)):
                    self._until[building.gates[number].name][robot.name] = now + LINGER
        for number, gate in enumerate(building.gates):
            if gate.role == DOOR:
                own = {name: end for name, end in self._until[gate.name].items() if end > now}
                own |= {robot.name: now + LINGER for robot in self._occupancy.holders_of(number)}
                self._until[gate.name] = own
                yield Want(gate.name, OPEN if own else CLOSED, tuple(sorted(own)))

    def _doors_awaited(self, robot: FleetRobot) -> list[int]:
        """It may stand far from one, if it may halt nowhere on the way there."""
        is_waiting = not (robot.is_driving or robot.itinerary[0].stops)
        bar = self._keeper.bar_of(robot) if is_waiting else None
        gates = self._current.scenario.building.gates if bar else ()
        return [number for number, gate in enumerate(gates) if bar == Bar(DOOR, gate.name)]

    def _doors_ahead(
        self, robot: FleetRobot, window_of: WindowOf, longest: float, now: float
    ) -> Iterator[int]:
        """Those that it could get to at full speed, by the time that they take."""
        body, gates, point = (
            robot.body,
            self._current.scenario.building.gates,
            robot.position(now).point,
        )
        notice = SPARE + body.max_speed / body.max_acceleration
        metres = (longest + notice) * body.max_speed + 2 * body.disc
        if not (robot.is_driving or len(robot.itinerary) > 1 or window_of(robot)):
            return
        if not self._occupancy.layout.gate_floor.is_near(point, metres):
            return
        since = robot.work.serving_since
        seconds = 0.0 if since is None else since - now
        for here, there in pairwise([*robot.itinerary, *window_of(robot)]):
            seconds = max(seconds + sum(dwell_of(here.stops, body)), 0.0)
            if seconds > longest + notice:
                return
            for gate in self._occupancy.between(robot, here, there):
                if gates[gate].role == DOOR and seconds <= gates[gate].open_time + notice:
                    yield gate
            seconds += math.dist(point, there.point) / min(there.limit, body.max_speed)
            point = there.point
