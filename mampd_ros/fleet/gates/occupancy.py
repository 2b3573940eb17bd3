"""Which robots are in each gate, or have their way into it fixed."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.traffic.release import Traffic
from mampd_ros.fleet.traffic.slots import HELD
from mampd_ros.model.building.gate_floor import GateSet
from mampd_ros.model.geometry import Segment
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.stances import facing_at, facing_on
from mampd_ros.site.layouts.timed_layout import TimedLayout

REMEMBERED = 100_000  # ways


class Turns(NamedTuple):
    """One robot's first in each gate. It is HELD where it holds floor."""

    rests_on: tuple
    by_gate: dict[int, float]


class Occupancy:
    """It only remembers what it has worked out. Gates go by their numbers."""

    def __init__(
        self, current: CurrentSite, robots: Sequence[FleetRobot], traffic: Traffic
    ) -> None:
        self._current, self._robots, self._traffic = current, robots, traffic
        self._touched: dict[tuple, GateSet] = {}
        self._own: dict[FleetRobot, Turns] = {}
        self._turns: dict[int, dict[FleetRobot, float]] = {}

    @property
    def layout(self) -> TimedLayout:
        layout = self._current.laid_out.layout
        assert isinstance(layout, TimedLayout)
        return layout

    def follow_site(self) -> None:
        self._touched.clear()
        self._own.clear()
        self._turns = {}

    def touched_on(self, robot: FleetRobot, way: Segment, facing: float = TURNING) -> GateSet:
        key = way, robot.spec.kind, facing
        if key not in self._touched:
            if len(self._touched) > REMEMBERED:
                self._touched.clear()
            hull = self.layout.hull_on(way, self._kind_of(robot), facing)
            self._touched[key] = self.layout.gate_floor.set_on(way, hull)
        return self._touched[key]

    def neared_on(self, robot: FleetRobot, way: Segment, facings: tuple[float, float]) -> GateSet:
        """Those that it gets into, or further into. It has the `facings` before, and on the way."""
        if not self.touched_on(robot, way, facings[1]):
            return ()
        layout, kind = self.layout, self._kind_of(robot)
        hulls = (
            layout.hull_on(way, kind, facings[1]),
            layout.hull_on((way[0], way[0]), kind, facings[0]),
        )
        return layout.gate_floor.neared_on(way, *hulls)

    def _kind_of(self, robot: FleetRobot) -> int:
        return self._current.laid_out.number_of(robot.spec.kind)

    def between(self, robot: FleetRobot, here: Waypoint, there: Waypoint) -> GateSet:
        return self.touched_on(robot, (here.point, there.point), facing_on(here.place, there.place))

    def at(self, robot: FleetRobot, waypoint: Waypoint) -> GateSet:
        return self.touched_on(robot, (waypoint.point, waypoint.point), facing_at(waypoint.place))

    def refresh(self) -> None:
        """What follows holds as of the last call."""
        turns = defaultdict[int, dict[FleetRobot, float]](dict)
        for robot in self._robots:
            for gate, turn in self._turns_of(robot).items():
                turns[gate][robot] = turn
        self._turns = turns

    def _turns_of(self, robot: FleetRobot) -> dict[int, float]:
        rests_on = robot.itinerary, robot.released, robot.lead_in, robot.hold
        if robot not in self._own or self._own[robot].rests_on != rests_on:
            turns = {
                gate: HELD for held in robot.held_ways() for gate in self.touched_on(robot, *held)
            }
            for here, there in pairwise(robot.itinerary[robot.released :]):
                for gate in self.between(robot, here, there):
                    turns.setdefault(gate, self._traffic.turn_of(there))
            self._own[robot] = Turns(rests_on, turns)
        return self._own[robot].by_gate

    def turns_in(self, gate: int) -> Mapping[FleetRobot, float]:
        return self._turns.get(gate, {})

    def holders_of(self, gate: int) -> list[FleetRobot]:
        return [robot for robot, turn in self.turns_in(gate).items() if turn == HELD]

    def held_by(self, robot: FleetRobot) -> list[int]:
        own = self._own[robot].by_gate if robot in self._own else {}
        return [gate for gate, turn in own.items() if turn == HELD]
