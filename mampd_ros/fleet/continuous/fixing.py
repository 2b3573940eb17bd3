"""Fixes the first moves of a plan: they become the robots' itineraries, which are then released.

All moves that begin before some time are fixed together. So whatever a fixed move must wait for is
fixed too, and comes before it in the order. Later plans come after all that is fixed.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.continuous.positions import Turn, key_of, visits_of
from mampd_ros.fleet.gates.keeper import GateKeeper
from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.robots.stamper import Stamper
from mampd_ros.fleet.robots.stamps import done_at, yaw_after
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.traffic.release import Traffic, Visit
from mampd_ros.methods.live.rounds import Goal
from mampd_ros.model.geometry import angle_between
from mampd_ros.model.grid import Array
from mampd_ros.model.motion import STRAIGHT_ON
from mampd_ros.model.stances import NO_LENGTH, place_like


class Step(NamedTuple):
    """The fields of PLANNED_STEP."""

    x: float
    y: float
    facing: float
    heading: float
    limit: float
    begin: float
    end: float
    piece: int
    lane: int
    is_move: bool
    may_stay: bool
    no_halt: bool

    def waypoint(self, before: Waypoint, not_before: float, leave: float = -math.inf) -> Waypoint:
        """Of a move that cannot begin before some time."""
        point, arrive = (self.x, self.y), max(self.end, not_before + self.end - self.begin)
        place = place_like(before.place, point, self.lane, self.facing)
        point = before.point if math.dist(point, before.point) < NO_LENGTH else point
        return Waypoint(
            place, point, self.limit, arrive, max(arrive, leave), self.heading, self.piece
        )


class Fixer:
    """Owns the count of turns, and the turns on the spot that are fixed."""

    def __init__(
        self,
        current: CurrentSite,
        traffic: Traffic,
        stamper: Stamper,
        handling: StopHandling,
        keeper: GateKeeper,
    ) -> None:
        self._current, self._traffic = current, traffic
        self._stamper, self._handling, self._keeper = stamper, handling, keeper
        self._turns: dict[FleetRobot, Turn] = {}
        self._count = 0

    def turn_of(self, robot: FleetRobot) -> Turn | None:
        return self._turns.get(robot)

    def loosen(self, robots: Iterable[FleetRobot]) -> None:
        """Take back all that is not released. Robots can stay at the ends of that for ever."""
        for robot in (robot for robot in robots if robot.released + 1 < len(robot.itinerary)):
            self._handling.unfix_after(robot.prefix())
            self._traffic.cut_back(robot.prefix())
        self._turns.clear()

    def bar(self, robots: Iterable[FleetRobot]) -> None:
        """Their moves were planned on an earlier map. None is released that the new one forbids."""
        layout = self._current.laid_out.layout
        for robot in robots:
            places, limits = zip(*((at.place, at.limit) for at in robot.itinerary))
            self._traffic.bar(robot, layout.allows(places, limits))

    def extend(self, visits: Iterable[Visit]) -> None:
        """Their turns say only in which order they come."""
        ordered = sorted(visits, key=lambda visit: visit.turn)
        self._traffic.extend(Visit(self._count + n, *at[1:]) for n, at in enumerate(ordered))
        self._count += len(ordered)

    def fix(
        self,
        robot: FleetRobot,
        steps: Array,
        goals: Sequence[Goal],
        until: float,
        turns_early: bool,
    ) -> tuple[int, list[Visit]]:
        """Of one robot's steps, for those goals. Returns how many it took, and what to `extend`.

        If it `turns_early`, the robot is told to turn for a move before that is released.
        """
        here, wanted, may_stay = robot.itinerary[-1], iter(goals), True
        visits: list[Visit] = []
        yaw = yaw_after(robot.prefix(here)) if here.stops else here.yaw
        for taken, step in enumerate(Step(*row) for row in _rows(steps)):
            if not step.is_move:
                if here in robot.piece and any(map(self._keeper.bar_to, robot.work.routed[:1])):
                    return taken, visits  # it is there already, and the station is not ready
                self._serve(robot, here, next(wanted), step.begin)
                yaw = step.heading
                continue
            is_turn = angle_between(yaw, step.heading) > STRAIGHT_ON
            is_late = step.begin >= until and may_stay
            if is_late and not self._fix_turn(robot, here, yaw, step, until):
                return taken, visits
            if turns_early and is_turn and not (here.stops or robot.body.is_oriented):
                self._stamper.note_onward(robot, here, step.heading)
            if is_late:
                return taken, visits
            ready = done_at(here, robot.body)
            self._stamper.take_departures([here], [max(step.begin, ready)])
            here, yaw, may_stay = step.waypoint(here, ready), step.heading, step.may_stay
            visits.append(Visit(step.begin, robot, here))
        return len(steps), visits

    def _fix_turn(
        self, robot: FleetRobot, here: Waypoint, yaw: float, step: Step, until: float
    ) -> bool:
        """If it begins in time. A long turn would otherwise keep its move from ever being due."""
        old = self._turns.get(robot)
        if old is not None and old.waypoint is here:
            yaw = old.yaw
        elif here is robot.itinerary[0] and not here.stops and robot.tracker.pose:
            yaw = robot.tracker.pose.yaw
        body = robot.body
        seconds = body.turn_time(yaw, step.heading) + body.max_speed / body.max_acceleration
        if angle_between(yaw, step.heading) <= STRAIGHT_ON or step.begin - seconds >= until:
            return False
        self._turns[robot] = Turn(here, step.heading, step.begin)
        return True

    def _serve(self, robot: FleetRobot, here: Waypoint, goal: Goal, time: float) -> None:
        """Unless the robot has got another route meanwhile."""
        for visit in visits_of(robot.work.routed, 1):
            if key_of(visit) == goal.key:
                self._handling.fix_stops(robot, here, len(visit))
                self._stamper.stamp_afresh(here, time)
                self._handling.note_times(robot, here)


def _rows(steps: Array) -> Iterable[tuple]:
    """Lazily, since only the first few are read."""
    for first in range(0, len(steps), 8):
        yield from steps[first : first + 8].tolist()
