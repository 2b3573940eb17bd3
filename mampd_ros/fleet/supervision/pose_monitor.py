"""Follows the robots by their poses: progress, straying, jumps and standing still."""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.ownership import sole_writer
from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.gates.keeper import GateKeeper
from mampd_ros.fleet.requests.inputs import VehicleSeen
from mampd_ros.fleet.robots.lifecycle import RobotEvent, RobotState
from mampd_ros.fleet.robots.outbox import Outbox
from mampd_ros.fleet.robots.robot import Advance, FleetRobot
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.robots.stamper import Stamper
from mampd_ros.fleet.robots.stamps import yaw_to_face
from mampd_ros.fleet.robots.tracking import Expectation, Verdict, last_reached
from mampd_ros.fleet.robots.vehicle_tracking import VehicleTracker
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.fleet.supervision.level_watch import LevelWatch
from mampd_ros.fleet.supervision.presence import is_at_pending
from mampd_ros.fleet.supervision.rejoining import Rejoining
from mampd_ros.fleet.supervision.stalls import StallHandling
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.fleet.traffic.release import Traffic
from mampd_ros.model.geometry import Pose, angle_between
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.stances import facing_at

ASKEW = 3  # times the tolerance for a yaw
MOST_JUMPS_KEPT = 16  # of a robot whose localisation runs wild

_write = sole_writer(__name__, FleetRobot, "progress")


class PoseMonitor:
    """Owns each robot's progress, and feeds its tracker."""

    def __init__(
        self,
        current: CurrentSite,
        settings: Settings,
        roster: Roster,
        traffic: Traffic,
        closures: Closures,
        keeper: GateKeeper,
        levels: LevelWatch,
        stamper: Stamper,
        handling: StopHandling,
        interlock: Interlock,
        rejoining: Rejoining,
        stalls: StallHandling,
        outbox: Outbox,
        triggers: PlanTriggers,
    ) -> None:
        self._current, self._settings, self._roster = current, settings, roster
        self._traffic, self._closures, self._stamper = traffic, closures, stamper
        self._handling, self._interlock, self._rejoining = handling, interlock, rejoining
        self._stalls, self._outbox, self._triggers = stalls, outbox, triggers
        self._keeper, self._levels = keeper, levels
        self._first_heard_at = math.inf

    def observe(
        self, robot: FleetRobot, pose: Pose, now: float, stamp: float, level: str | None = None
    ) -> None:
        """Take one pose, received at `now` and measured at the robot's time `stamp`."""
        pose = self._levels.on_the_sheet(robot, pose, level)
        self._first_heard_at = min(self._first_heard_at, now)
        expected = Expectation(robot.held_lines, robot.is_driving, robot.state is RobotState.UNSEEN)
        before, body = robot.tracker.pose, robot.body
        verdict = robot.tracker.hear(pose, now, stamp, expected)
        if robot.state is RobotState.RETIRED or verdict is Verdict.SUSPECT:
            return
        if not robot.tracker.knows_level:
            self._levels.ask_operator(robot, now)
        elif verdict is Verdict.JUMP and before is not None:
            self._jumped(robot, before, now)
        elif robot.itinerary:
            self._follow(robot, pose, now)
            if body.slowness == 1:  # or else a load would count as a fault
                room = partial(robot.room_ahead, pose.point, body.max_speed)
                robot.pace.note(body, pose.point, now, room)
        else:
            self._roster.on(robot, RobotEvent.HEARD, now)
        if is_at_pending(robot, pose.point):
            self._handling.note_may_have_begun(robot)

    def hear_of(self, robot: FleetRobot, word: VehicleSeen, now: float) -> None:
        """Take a vehicle's word."""
        assert isinstance(robot.tracker, VehicleTracker)
        pose = word.pose and self._levels.on_the_sheet(robot, word.pose, word.level)
        robot.tracker.take(replace(word, pose=pose))
        if word.pose is not None:
            self.observe(robot, word.pose, now, 0.0, word.level)
        if word.trouble and word.is_online:
            self._interlock.halt(robot, RobotEvent.STOPPED, "it could not go on", now)

    def _jumped(self, robot: FleetRobot, before: Pose, now: float) -> None:
        """It may be where it was, or where it says that it is, so both stay blocked."""
        self._handling.note_may_have_begun(robot)
        if self._settings.trust_jumps or robot.hold.any_pose_will_do:
            self._roster.on(robot, RobotEvent.HEARD, now)
            self._interlock.halt(robot, RobotEvent.STRAYED, "its pose jumped", now)
        else:
            self._interlock.halt(robot, RobotEvent.JUMPED, "its pose jumped", now)
        self._handling.break_off(robot)
        if len(robot.hold.lines) < MOST_JUMPS_KEPT:
            self._interlock.keep(robot, robot.hold.heading or [before.point], now)
        self._outbox.note_record(robot)  # a restart must not take this pose for another jump
        self._triggers.need()

    def _follow(self, robot: FleetRobot, pose: Pose, now: float) -> None:
        """Free the floor behind the last point that enough poses in a row show as reached."""
        (moved_at, seen_at, poses_off_path), site = (
            robot.progress,
            self._current.site_of(robot.spec),
        )
        reached = last_reached(robot.points_ahead(), pose.point, site.tolerance, site.stray_limit)
        if reached is not None and robot.body.is_oriented:
            reached = _reached_by_yaw(robot, reached, pose.yaw, site.yaw_tolerance)
        poses_off_path = poses_off_path + 1 if reached is None else 0
        passed = min(seen_at, reached or 0) if robot.tracker.agreeing > 1 else reached or 0
        seen_at = (reached or 0) - passed
        _write(robot, progress=Advance(now if passed else moved_at, seen_at, poses_off_path))
        if poses_off_path >= robot.tracker.convincing:
            self._halt_off_the_piece(robot, RobotEvent.STRAYED, "it left its path", now)
        for _ in range(passed):
            self._pass_point(robot, now)

    def _pass_point(self, robot: FleetRobot, now: float) -> None:
        if not robot.lead_in:
            self._stalls.forgive(robot)
        self._traffic.advance(robot)
        if not robot.lead_in:
            self._roster.on(robot, RobotEvent.ARRIVED, now)
            self._closures.note_passage(robot.itinerary[0].point)

    def _halt_off_the_piece(
        self, robot: FleetRobot, event: RobotEvent, cause: str, now: float
    ) -> None:
        """Stop a robot whose last poses may lie anywhere, and keep those places too."""
        self._interlock.halt(robot, event, cause, now)
        self._keep_clear_of(robot, now)
        for suspect in robot.tracker.suspects:
            self._interlock.keep(robot, [suspect.point], now)

    def tick(self, now: float, is_held: bool, may_release: bool) -> None:
        """Look after every robot, and release it unless the planner `is_held` to where they are."""
        for robot in self._roster:
            self._watch(robot, now, may_join=not is_held)
        self._keeper.look()
        for robot in self._roster if may_release and not is_held else ():
            self._release(robot, now)

    def _watch(self, robot: FleetRobot, now: float, may_join: bool) -> None:
        if robot.state is RobotState.RETIRED:
            return
        if not robot.tracker.is_fresh(now):
            self._watch_unheard(robot, now)
        elif robot.tracker.suspects or self._current.site is None:
            return
        elif not robot.itinerary:
            self._watch_stopped(robot, now, may_join)
        elif not robot.is_driving:
            self._serve(robot, now)
        elif self._has_stalled(robot, now):
            self._stalls.note_stall(robot, "it does not move", now)

    def _release(self, robot: FleetRobot, now: float) -> None:
        is_in_question = robot.tracker.suspects or robot.progress.poses_off_path
        if robot.state is not RobotState.ACTIVE or is_in_question:
            return
        was_standing = not robot.is_driving
        if self._traffic.release(robot, self._keeper) and was_standing:
            _write(robot, progress=robot.progress._replace(moved_at=now))

    def _has_stalled(self, robot: FleetRobot, now: float) -> bool:
        site = self._current.laid_out
        overdue = now - robot.progress.moved_at - self._settings.stall_timeout
        if overdue <= 0 or not site.layout.keeps_to_nodes:
            return overdue > 0
        # Its next sign of progress may come only at the end of its lane.
        for here, there in pairwise(robot.piece):
            overdue -= math.dist(here.point, there.point) / min(there.limit, site.body.max_speed)
            if site.layout.may_wait_at(there.point):
                break
        return overdue > 0

    def _serve(self, robot: FleetRobot, now: float) -> None:
        here, pose = robot.itinerary[0], robot.tracker.pose
        if robot.progress.poses_off_path or pose is None:
            return
        self._handling.serve(robot, now)
        is_askew = bool(here.stops) and not robot.faces(here.stops[0])
        if is_askew and yaw_to_face(robot) is None:  # its path shows no turn yet
            self._stamper.note_yaw(robot, pose.yaw)

    def _watch_unheard(self, robot: FleetRobot, now: float) -> None:
        self._handling.break_off(robot)
        if robot.state in (RobotState.SILENT, RobotState.JUMPED):
            return
        if robot.state is RobotState.UNSEEN:
            # After a restart it is missed only once others have got through.
            missed_from = max(robot.since, self._first_heard_at) + self._settings.start_patience
            if robot.tracker.pose is None or now < missed_from:
                return
        self._handling.note_may_have_begun(robot)
        if robot.hold.any_pose_will_do:
            self._traffic.hold(robot, robot.hold._replace(any_pose_will_do=False))
        self._halt_off_the_piece(robot, RobotEvent.TIMED_OUT, "", now)

    def _watch_stopped(self, robot: FleetRobot, now: float, may_join: bool) -> None:
        point = robot.tracker.standing_at(now)
        if point is None or robot.state is RobotState.JUMPED:
            self._handling.break_off(robot)
            self._roster.on(robot, RobotEvent.MOVED, now)
            self._keep_clear_of(robot, now)
            return
        self._rejoining.stand(robot, point, now)
        if robot.work.pending and not is_at_pending(robot, point):
            self._handling.leave_pending(robot)
        if may_join:
            self._rejoining.join(robot, point, now)
        if robot.itinerary:
            _write(robot, progress=Advance(moved_at=now))
        else:
            self._handling.serve(robot, now)

    def _keep_clear_of(self, robot: FleetRobot, now: float) -> None:
        """If it is off the floor that it holds: claim where it is, and where it is heading."""
        pose, hold = robot.tracker.pose, robot.hold
        if pose is None or robot.state is RobotState.UNSEEN:
            return
        if robot.body.footprint and hold.facing != TURNING and self._current.site:
            most = ASKEW * self._current.site_of(robot.spec).yaw_tolerance
            if angle_between(hold.facing, pose.yaw) > most:
                self._interlock.hold(robot, hold := hold._replace(facing=TURNING), now)
        if self._interlock.is_on_held_floor(robot, pose.point):
            way = []
        else:
            if not hold.any_pose_will_do:  # one that has only just come has had no path
                self._roster.on(robot, RobotEvent.STRAYED, now)
            way = [pose.point, robot.tracker.heading_for(now)]
        shift = max((math.dist(old, new) for old, new in zip(hold.heading, way)), default=0.0)
        if len(way) != len(hold.heading) or shift > robot.body.tolerance / 2:
            self._interlock.hold(robot, hold._replace(heading=way), now)


def _reached_by_yaw(robot: FleetRobot, reached: int, yaw: float, tolerance: float) -> int | None:
    """A turn is over only when the yaw shows it. Where there is no room to turn, a robot that
    points otherwise than its way is off its path."""
    lead_in = [robot.hold.facing] * len(robot.lead_in)
    facings = [*lead_in, *(facing_at(waypoint.place) for waypoint in robot.piece)]
    if facings[reached] == TURNING:
        return reached
    error = angle_between(facings[reached], yaw)
    if reached and facings[reached - 1] == TURNING:
        return reached if error <= tolerance else reached - 1
    onward = (angle_between(at, yaw) for at in facings[reached + 1 : reached + 2] if at != TURNING)
    is_askew = robot.body.footprint and min([error, *onward]) > ASKEW * tolerance
    return None if is_askew else reached
