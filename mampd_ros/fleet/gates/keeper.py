"""The one gate of the release: whether the condition holds on which some floor is given.

| Gate | Condition |
|---|---|
| A door | it says that it is open. A robot may always move away from it |
| A lift | the same, on the robot's level; and nobody else is in it |
| A zone with a count | fewer robots are in it, or have an earlier turn there |
| A station's device | it says that it is ready |
| Any that is kept clear | there is no alarm, or the robot is on its way out |
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.gates.devices import Devices
from mampd_ros.fleet.gates.occupancy import Occupancy
from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.fleet.traffic.slots import HELD, PLANNED
from mampd_ros.fleet.work.stops import Stop
from mampd_ros.model.building.fittings import DOOR, LIFT, STATION, Gate
from mampd_ros.model.geometry import Segment
from mampd_ros.model.stances import facing_at, facing_on

LAST_TURN = -PLANNED


class Bar(NamedTuple):
    """What keeps a robot from some floor."""

    role: str
    name: str

    @property
    def words(self) -> str:
        return f"the {'device' if self.role == STATION else self.role} {self.name}"


class GateKeeper:
    """Owns what each robot was last kept back by."""

    def __init__(
        self, current: CurrentSite, occupancy: Occupancy, devices: Devices, closures: Closures
    ) -> None:
        self._current, self._occupancy = current, occupancy
        self._devices, self._closures = devices, closures
        self._bars: dict[FleetRobot, tuple[Waypoint, Bar]] = {}

    @property
    def _gates(self) -> Sequence[Gate]:
        return self._current.scenario.building.gates

    def follow_reload(self) -> None:
        self._bars.clear()
        vars(self).pop("clusters", None)

    def look(self) -> None:
        """At who is where, before anybody is released."""
        if self._gates and self._current.site:
            self._occupancy.refresh()

    def bar_of(self, robot: FleetRobot) -> Bar | None:
        """If the release has come to a halt at one."""
        waypoint, bar = self._bars.get(robot, (None, None))
        return bar if waypoint in robot.itinerary[robot.released + 1 :] else None

    def admits(self, robot: FleetRobot, last: int) -> bool:
        """Onto all of its itinerary that is not released, up to that waypoint."""
        self._bars.pop(robot, None)
        for here, there in pairwise(robot.itinerary[robot.released : last + 1]):
            bar = self.bar_to(there.stops[0]) if there.stops else None
            if self._gates and not bar:
                facings = facing_at(here.place), facing_on(here.place, there.place)
                bar = next(self._bars_on(robot, (here.point, there.point), facings), None)
            if bar:
                self._bars[robot] = there, bar
                return False
        return True

    def admits_lead_in(self, robot: FleetRobot, way: Segment, facing: float) -> bool:
        """For a robot that has no itinerary. It is not led into a gate that it is not in."""
        if not self._gates or way[0] == way[1]:
            return True
        before = robot.hold.facing if robot.body.footprint else facing
        new = set(self._occupancy.touched_on(robot, way, facing)).difference(
            self._occupancy.touched_on(robot, (robot.hold.lines[0][0],) * 2, before)
        )
        return not new and not any(self._bars_on(robot, way, (before, facing)))

    def bar_to(self, stop: Stop) -> Bar | None:
        is_barred = stop.device and not self._devices.is_ready(stop.device.name)
        return Bar(STATION, stop.device.name) if stop.device and is_barred else None

    def _bars_on(
        self, robot: FleetRobot, way: Segment, facings: tuple[float, float]
    ) -> Iterator[Bar]:
        for number in self._occupancy.touched_on(robot, way, facings[1]):
            gate = self._gates[number]
            is_shut = self.is_shut(number, way)
            if is_shut and gate.role == DOOR:
                is_shut = number in self._occupancy.neared_on(robot, way, facings)
            if is_shut or self._is_full(robot, number) or self.is_off_limits(robot, number):
                yield Bar(gate.role, gate.name)

    def is_shut(self, number: int, way: Segment) -> bool:
        gate, sheet = self._gates[number], self._current.scenario.sheet
        level = sheet.name_at(way[0]) if gate.role == LIFT else None
        return gate.role in (DOOR, LIFT) and not self._devices.is_open(gate.name, level)

    def _is_full(self, robot: FleetRobot, number: int) -> bool:
        most, turns = self._gates[number].most, self._occupancy.turns_in(number)
        own = turns.get(robot, LAST_TURN)
        return (
            most is not None and own != HELD and sum(turn < own for turn in turns.values()) >= most
        )

    def is_off_limits(self, robot: FleetRobot, number: int) -> bool:
        """In an alarm. Where gates adjoin, the way out of one may lead through the next."""
        if not (self._closures.is_alarmed and self._gates[number].is_kept_clear):
            return False
        held = self._occupancy.held_by(robot)
        if self._gates[number].role == LIFT:
            return number not in held
        return all(self.clusters[gate] != self.clusters[number] for gate in held)

    @cached_property
    def clusters(self) -> Mapping[int, int]:
        """Equal for gates that are kept clear, and leave no room to stand between them."""
        layout, gates = self._occupancy.layout, self._gates
        clusters, is_short = (
            dict(enumerate(range(len(gates)))),
            layout.roadmap.lengths <= 2 * layout.longest_piece,
        )
        for touched in {own for edge, own in layout.edge_gates.items() if is_short[edge]}:
            joined = {clusters[gate] for gate in touched if gates[gate].is_kept_clear}
            clusters = {
                gate: min(joined) if own in joined else own for gate, own in clusters.items()
            }
        return clusters

    def may_halt_at(self, robot: FleetRobot, waypoint: Waypoint) -> bool:
        gates = self._occupancy.at(robot, waypoint) if self._gates else ()
        return not any(self._gates[gate].no_stopping for gate in gates)

    def way_out_from(self, robot: FleetRobot, index: int) -> int:
        """The first waypoint from that one on at which it may halt, or has a stop, or parks."""
        itinerary = robot.itinerary
        while (
            index + 1 < len(itinerary)
            and not itinerary[index].stops
            and not self.may_halt_at(robot, itinerary[index])
        ):
            index += 1
        return index
