"""Brings a robot that is seen to stand back onto the roadmap."""

import math

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.gates.keeper import GateKeeper
from mampd_ros.fleet.robots.lifecycle import RobotEvent, RobotState
from mampd_ros.fleet.robots.mode import Mode
from mampd_ros.fleet.robots.pauses import Pauses
from mampd_ros.fleet.robots.robot import FleetRobot, Hold, Waypoint
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.robots.stamper import Stamper
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.fleet.traffic.joining import Joining
from mampd_ros.fleet.traffic.pose_joining import PoseJoining
from mampd_ros.fleet.traffic.release import Traffic
from mampd_ros.model.geometry import Line, Point, angle_between, heading
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.stances import facing_at

JOIN_INTERVAL = 0.5  # seconds between searches for a way onto the roadmap
STANDING_STATES = (RobotState.STANDING, RobotState.PAUSED)


class Rejoining:
    def __init__(
        self,
        current: CurrentSite,
        settings: Settings,
        mode: Mode,
        roster: Roster,
        pauses: Pauses,
        traffic: Traffic,
        closures: Closures,
        keeper: GateKeeper,
        stamper: Stamper,
        handling: StopHandling,
        interlock: Interlock,
        triggers: PlanTriggers,
    ) -> None:
        self._current, self._settings, self._mode, self._roster = current, settings, mode, roster
        self._pauses, self._traffic, self._closures = pauses, traffic, closures
        self._stamper, self._handling, self._interlock = stamper, handling, interlock
        self._keeper, self._triggers = keeper, triggers
        self._search_at: dict[FleetRobot, float] = {}
        self._held_back_since: dict[FleetRobot, float] = {}  # by its pending stops

    def stand(self, robot: FleetRobot, point: Point, now: float) -> None:
        """It is seen to stand at `point`, which is the evidence that frees all its other floor."""
        site, facing = self._current.site_of(robot.spec), TURNING
        near = site.tolerance / 2
        has_shifted = (
            robot.state not in STANDING_STATES or math.dist(point, robot.hold.lines[0][0]) > near
        )
        if robot.body.is_oriented:
            facing, old = robot.position(now).yaw, robot.hold.facing
            has_shifted |= old == TURNING or angle_between(old, facing) > site.yaw_tolerance
        self._roster.on(robot, RobotEvent.STOOD_STILL, now)
        is_paused = robot.name in self._pauses
        self._roster.on(robot, RobotEvent.PAUSE if is_paused else RobotEvent.RESUME, now)
        if has_shifted:
            if any(math.dist(point, at) > near for line in robot.hold.all_lines for at in line):
                self._triggers.need()
            self._interlock.hold(robot, Hold([[point]], facing=facing), now)

    def join(self, robot: FleetRobot, point: Point, now: float) -> None:
        """Give a standing robot a way onto the roadmap, if it has one and may take it."""
        not_before = max(self._search_at.get(robot, now), robot.stalls.rest_until)
        is_hindered = robot.tracker.trouble or robot.is_held_by_driver
        if robot.state is not RobotState.STANDING or now < not_before or is_hindered:
            return
        self._search_at[robot] = now + JOIN_INTERVAL
        site, pending = self._current.site_of(robot.spec), robot.work.pending
        search = PoseJoining if robot.body.is_oriented else Joining
        way = search(
            site, self._traffic, self._closures, self._keeper, self._roster, robot, point
        ).find()
        if way is None:
            return
        target = site.point(way.place)
        if pending and math.dist(target, pending[0].point) > site.tolerance:
            if robot.faces(pending[0]) and not self._has_given_up_on_result(robot, now):
                return  # it finishes its stops where it stands
            self._handling.leave_pending(robot)
        is_far = self._mode.reports_poses and math.dist(point, target) > site.tolerance / 2
        lead_in = way.lead_in if is_far else []
        yaw = heading(lead_in[-1], target) if lead_in else robot.position(now).yaw
        yaw = next(at for at in (way.facing, facing_at(way.place), yaw) if at != TURNING)
        waypoint = Waypoint(way.place, target, arrive=now, leave=now, yaw=yaw)
        self._enter(robot, waypoint, lead_in, way.facing, now)

    def _enter(
        self, robot: FleetRobot, waypoint: Waypoint, lead_in: Line, facing: float, now: float
    ) -> None:
        self._held_back_since.pop(robot, None)
        self._handling.resume_at(robot, waypoint)
        self._traffic.enter(robot, waypoint, lead_in, facing)
        self._roster.on(robot, RobotEvent.FOUND_WAY, now, cause="")
        if not lead_in:
            self._roster.on(robot, RobotEvent.ARRIVED, now)
        self._stamper.restamp(robot.prefix(), now)
        self._triggers.void()

    def _has_given_up_on_result(self, robot: FleetRobot, now: float) -> bool:
        is_late = now - self._held_back_since.setdefault(robot, now) > self._settings.stall_timeout
        return is_late and self._settings.confirm_stops
