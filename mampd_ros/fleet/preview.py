"""All that a preview does otherwise than a driven fleet.

There are no poses, so each robot is taken to be where its stamps say, and nothing is sent to it.
"""

import math
from collections.abc import Sequence

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.planning.takeover import Takeover
from mampd_ros.fleet.robots.lifecycle import RobotEvent, RobotState
from mampd_ros.fleet.robots.mode import Mode
from mampd_ros.fleet.robots.robot import FleetRobot, Hold, Prefix, Waypoint
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.robots.stamper import Stamper
from mampd_ros.fleet.robots.stamps import SAME_TIME
from mampd_ros.fleet.supervision.rejoining import Rejoining
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.traffic.release import Traffic
from mampd_ros.model.geometry import Line
from mampd_ros.model.hulls import TURNING

# Stamps begin this long after planning, to leave time for publishing them.
LEAD_SECONDS, LEAD_PER_ROBOT = 0.3, 0.008


class PreviewMode(Mode):
    sends_paths = reports_poses = keeps_stops = False

    def halted_with(self, robot: FleetRobot, fleet: Sequence[FleetRobot]) -> Sequence[FleetRobot]:
        """Stamps hold only for the whole fleet."""
        return fleet

    def floor_when_halted(self, robot: FleetRobot, now: float) -> Hold:
        pose = robot.position(now)
        return Hold([[pose.point]], facing=pose.yaw if robot.body.is_oriented else TURNING)

    def floor_to_store(self, robot: FleetRobot) -> Sequence[Line]:
        return [line[:1] for line in robot.held_lines()]

    def bound_to(self, robot: FleetRobot) -> Sequence[Waypoint]:
        return robot.itinerary

    def is_under_way(self, robot: FleetRobot) -> bool:
        return len(robot.itinerary) > 1


class PreviewTakeover(Takeover):
    """Robots do not wait. A plan takes over wherever they will be once it is solved."""

    robots_wait = False

    def __init__(
        self,
        current: CurrentSite,
        settings: Settings,
        roster: Roster,
        traffic: Traffic,
        stamper: Stamper,
    ) -> None:
        super().__init__(current, settings, roster, traffic, stamper)
        self._lead = LEAD_SECONDS + LEAD_PER_ROBOT * len(roster.robots)

    def begin(self, solving_seconds: float | None, now: float) -> float:
        takes_over = now if solving_seconds is None else now + (solving_seconds + self._lead)
        for robot in self._roster:
            self._traffic.release_by_stamps(robot, takes_over)
        return takes_over

    def start_of(self, planned: float, was_moving: bool, now: float) -> float | None:
        if not was_moving:
            return now + self._lead
        if now + self._lead / 2 > planned:
            self._lead *= 1.5
            return None
        return planned

    def end(self) -> None:
        for robot in self._roster:
            self._traffic.release_by_stamps(robot, -math.inf)

    def braking_left(self, kept: Prefix) -> float:
        """A timed plan may take over in mid-run, where the stamps do not brake."""
        site, end = self._current.laid_out, kept.end
        is_mid_run = bool(kept.later) and end.leave < end.arrive + SAME_TIME
        is_rolling = site.is_timed and is_mid_run
        body = kept.robot.body
        return body.max_speed / body.max_acceleration / 2 if is_rolling else 0.0

    def expected_delay(self, kept: Prefix, now: float) -> float:
        return 0.0

    def is_kept_waiting(self, robot: FleetRobot, now: float) -> bool:
        return False


class StampFollower:
    """Stands in for the `PoseMonitor`."""

    def __init__(
        self,
        current: CurrentSite,
        roster: Roster,
        traffic: Traffic,
        stamper: Stamper,
        handling: StopHandling,
        rejoining: Rejoining,
    ) -> None:
        self._current, self._roster, self._traffic = current, roster, traffic
        self._stamper, self._handling, self._rejoining = stamper, handling, rejoining

    def tick(self, now: float, is_held: bool, may_release: bool) -> None:
        """While a plan is being made, nobody passes the point where it takes over."""
        if self._current.site is None:
            return
        stopped = [r for r in self._roster if not r.itinerary and r.state is not RobotState.RETIRED]
        for robot in stopped:
            self._roster.on(robot, RobotEvent.HEARD, now)
            self._rejoining.stand(robot, robot.position(now).point, now)
        for robot in stopped:
            self._rejoining.join(robot, robot.position(now).point, now)
        for robot in self._roster:
            self._drive(robot, now, is_planning=is_held)

    def _drive(self, robot: FleetRobot, now: float, is_planning: bool) -> None:
        while robot.itinerary:
            stops = robot.itinerary[0].stops
            if stops:
                if now < stops[0].time + stops[0].seconds_for(robot.body):
                    return
                if stops[0].yaw is not None:
                    self._stamper.note_yaw(robot, stops[0].yaw)
                self._handling.finish(robot, stops[0])
                continue
            has_arrived = len(robot.itinerary) > 1 and now >= robot.itinerary[1].arrive
            if not has_arrived or (is_planning and not robot.released):
                return
            self._traffic.advance(robot)
