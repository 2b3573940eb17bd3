"""The commands `alarm` and `all_clear`, and who goes to which refuge in between."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.ownership import sole_writer
from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.gates.occupancy import Occupancy
from mampd_ros.fleet.requests.commands import Command
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.supervision.command_effects import Action
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.model.errors import some
from mampd_ros.model.grid import Array, Place

ARRIVING = (RobotState.UNSEEN, RobotState.SETTLING)
SETTLING = 3.0  # seconds for which those are waited for, so that each refuge gets the nearest
_write = sole_writer(__name__, FleetRobot, "refuge")


class Evacuation:
    """Owns each robot's `refuge`. A robot without one stops at the nearest place where it may."""

    def __init__(
        self,
        current: CurrentSite,
        robots: Sequence[FleetRobot],
        occupancy: Occupancy,
        closures: Closures,
        interlock: Interlock,
        triggers: PlanTriggers,
    ) -> None:
        self._current, self._robots, self._occupancy = current, robots, occupancy
        self._closures, self._interlock, self._triggers = closures, interlock, triggers
        self._considered: set[tuple[FleetRobot, int]] = set()  # with the outing in which it was
        self._names: dict[FleetRobot, str] = {}
        self._driving_on: set[FleetRobot] = set()  # on what was released before the alarm

    @property
    def actions(self) -> Mapping[str, Action]:
        return {
            "alarm": Action(lambda *_: None, self._alarm),
            "all_clear": Action(lambda *_: None, self._all_clear),
        }

    def refuge_of(self, robot: FleetRobot) -> str | None:
        return self._names.get(robot)

    def _alarm(self, _: Command, now: float) -> str:
        if self._closures.is_alarmed:
            return "the alarm was on already"
        self._closures.set_alarm(True)
        stuck = [at.name for at in self._robots if not at.itinerary and self.is_in_the_way(at)]
        self._driving_on = {robot for robot in self._robots if robot.released}
        self._stop_those_that_are_out(now)
        self._triggers.void()
        return f"in the way, and not driving at present: {some(stuck)}" if stuck else ""

    def is_in_the_way(self, robot: FleetRobot) -> bool:
        gates = self._current.scenario.building.gates
        return any(gates[gate].is_kept_clear for gate in self._occupancy.held_by(robot))

    def _stop_those_that_are_out(self, now: float) -> None:
        """One that is in a gate, or too near to stop, drives on: that is its quickest way out."""
        self._driving_on = {robot for robot in self._driving_on if robot.released}
        out = [at for at in self._robots if at in self._driving_on and not self._is_passing(at)]
        self._driving_on.difference_update(out)
        self._interlock.halt_all(out, "there is an alarm", now)

    def _is_passing(self, robot: FleetRobot) -> bool:
        gates = self._current.scenario.building.gates
        ways = pairwise(robot.piece[:3]) if gates else ()
        touched = (gate for way in ways for gate in self._occupancy.between(robot, *way))
        return any(gates[gate].is_kept_clear for gate in touched)

    def _all_clear(self, _: Command, __: float) -> str:
        if not self._closures.is_alarmed:
            return "there was no alarm"
        self._closures.set_alarm(False)
        self.forget_refuges()
        self._driving_on.clear()
        self._triggers.void()
        return ""

    def forget_refuges(self) -> None:
        for robot in self._robots:
            _write(robot, refuge=None)
        self._considered.clear()
        self._names.clear()

    def review(self, now: float) -> None:
        if self._driving_on:
            self._stop_those_that_are_out(now)
        if self._closures.is_alarmed and self._current.scenario.building.refuges:
            self._give_refuges(now)

    def _give_refuges(self, now: float) -> None:
        """Give the free refuges to the robots that have lately joined, the nearest pairs first."""
        site, refuges = self._current.laid_out, self._current.scenario.building.refuges
        is_settling = any(at.state in ARRIVING and now - at.since < SETTLING for at in self._robots)
        new = [
            at
            for at in self._robots
            if at.may_be_moved and (at, at.outings) not in self._considered
        ]
        if not new or is_settling:
            return
        self._considered |= {(robot, robot.outings) for robot in new}
        for robot in (at for at in self._robots if at in new or not at.held_lines()):
            _write(robot, refuge=None)
            self._names.pop(robot, None)
        costs, pairs = self._costs(), list[tuple[float, int, str, Place]]()
        for robot in new:
            exits, own = site.layout.links(robot.itinerary[-1].place)[0], site.of(robot.spec.kind)
            metres = dijkstra(costs, indices=exits, min_only=True)
            for name, place in ((name, own.drop_place(point)) for name, point in refuges.items()):
                if place is not None:
                    pairs.append(
                        (
                            metres[site.layout.links(place)[1]].min(initial=math.inf),
                            robot.index,
                            name,
                            place,
                        )
                    )
        for _, index, name, place in sorted(pair for pair in pairs if pair[0] < math.inf):
            robot, taken = self._robots[index], [at.refuge for at in self._names]
            if robot not in self._names and site.layout.are_clear([place], taken)[0]:
                _write(robot, refuge=place)
                self._names[robot] = name
        self._triggers.void()

    def _costs(self) -> Array:
        """Of the ways that lead into nothing which is kept clear."""
        layout, gates = self._current.laid_out.layout, self._current.scenario.building.gates
        roadmap = layout.roadmap
        is_open = layout.open_edges(list(self._closures.closed)) & ~roadmap.is_ride
        for edge, touched in self._occupancy.layout.edge_gates.items() if gates else ():
            before = self._occupancy.layout.vertex_gates.get(int(roadmap.sources[edge]), ())
            enters = any(gates[gate].is_kept_clear for gate in touched)
            is_open[edge] &= not enters or any(gates[gate].is_kept_clear for gate in before)
        return roadmap.only(is_open).matrix(np.maximum(roadmap.lengths[is_open], 1e-6))
