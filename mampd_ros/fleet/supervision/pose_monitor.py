"""Follows the robots by their poses: progress, straying, jumps, standing still, and rejoining."""

import math
from functools import partial
from itertools import pairwise

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.requests.inputs import VehicleSeen
from mampd_ros.fleet.robots import stamps
from mampd_ros.fleet.robots.lifecycle import RobotEvent, RobotState
from mampd_ros.fleet.robots.pauses import Pauses
from mampd_ros.fleet.robots.robot import FleetRobot, Hold, Progress, Stalls, Waypoint
from mampd_ros.fleet.robots.tracking import Expectation, Verdict, last_reached
from mampd_ros.fleet.robots.vehicle_tracking import VehicleTracker
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.fleet.supervision.stalls import note_stall
from mampd_ros.fleet.traffic.joining import Joining
from mampd_ros.model.geometry import Point, Pose, heading
from mampd_ros.site.site import Site

JOIN_INTERVAL = 0.5  # seconds between searches for a way onto the roadmap
MOST_JUMPS_KEPT = 16  # of a robot whose localisation runs wild
STANDING_STATES = (RobotState.STANDING, RobotState.PAUSED)


class PoseMonitor:
    def __init__(self, settings: Settings, interlock: Interlock, pauses: Pauses) -> None:
        self.settings, self.interlock, self.pauses = settings, interlock, pauses
        self.robots, self.traffic = interlock.robots, interlock.traffic
        self.handling, self.changes = interlock.handling, interlock.changes
        self.body = interlock.handling.body
        self._first_heard_at = math.inf
        self._join_at: dict[FleetRobot, float] = {}

    @property
    def site(self) -> Site:
        assert self.interlock.site is not None
        return self.interlock.site

    def observe(self, robot: FleetRobot, pose: Pose, now: float, stamp: float) -> None:
        """Take one pose, received at `now` and measured at the robot's time `stamp`."""
        self._first_heard_at = min(self._first_heard_at, now)
        expected = Expectation(robot.held_lines, robot.is_driving, robot.state is RobotState.UNSEEN)
        before = robot.tracker.pose
        verdict = robot.tracker.hear(pose, now, stamp, expected)
        if robot.state is RobotState.RETIRED or verdict is Verdict.SUSPECT:
            return
        if verdict is Verdict.JUMP and before is not None:
            self._jumped(robot, before, now)
        elif robot.itinerary:
            self._follow(robot, pose.point, now)
            room = partial(robot.room_ahead, pose.point, self.body.max_speed)
            robot.pace.note(self.body, pose.point, now, room)
        else:
            robot.on(RobotEvent.HEARD, now)
        if self.handling.is_at(pose.point, robot.work.pending):
            robot.work.may_have_begun = True

    def hear_of(self, robot: FleetRobot, word: VehicleSeen, now: float) -> None:
        """Take a vehicle's word."""
        assert isinstance(robot.tracker, VehicleTracker)
        robot.tracker.take(word)
        if word.pose is not None:
            self.observe(robot, word.pose, now, 0.0)
        if word.trouble and word.is_online:
            self.interlock.halt(robot, RobotEvent.STOPPED, "it could not go on", now)

    def _jumped(self, robot: FleetRobot, before: Pose, now: float) -> None:
        """It may be where it was, or where it says that it is, so both stay blocked."""
        robot.work.may_have_begun = True
        if self.settings.trust_jumps or robot.hold.any_pose_will_do:
            robot.on(RobotEvent.HEARD, now)
            self.interlock.halt(robot, RobotEvent.STRAYED, "its pose jumped", now)
        else:
            self.interlock.halt(robot, RobotEvent.JUMPED, "its pose jumped", now)
        robot.work.serving_since = None
        if len(robot.hold.lines) < MOST_JUMPS_KEPT:
            self.interlock.keep(robot, robot.hold.heading or [before.point], now)
        self.changes.unsaved.add(robot)
        self.changes.needs_plan = True

    def _follow(self, robot: FleetRobot, point: Point, now: float) -> None:
        """Free the floor behind the last point that enough poses in a row show as reached."""
        progress, site = robot.progress, self.site
        reached = last_reached(robot.points_ahead(), point, site.tolerance, site.stray_limit)
        progress.poses_off_path = progress.poses_off_path + 1 if reached is None else 0
        if progress.poses_off_path >= robot.tracker.convincing:
            self._halt_off_the_piece(robot, RobotEvent.STRAYED, "it left its path", now)
            return
        passed = reached or 0
        if robot.tracker.agreeing > 1:
            passed = min(progress.seen_at, passed)
        progress.seen_at = (reached or 0) - passed
        if not passed:
            return
        # A restart must know where it stands, and how it faces when it is near its origin.
        ends = next(robot.points_ahead()), robot.itinerary[robot.released].point
        for _ in range(passed):
            self._pass_point(robot, now)
        progress.moved_at = now
        if not robot.is_driving or any(map(robot.tracker.is_at_origin, ends)):
            self.changes.unsaved.add(robot)

    def _pass_point(self, robot: FleetRobot, now: float) -> None:
        robot.passed += 1
        if robot.lead_in:
            del robot.lead_in[0]
            self.interlock.claim(robot, now)
        else:
            if any(waypoint.limit < math.inf for waypoint in robot.piece):
                self.changes.announce(robot)  # the limit that holds now may be another
            self.traffic.advance(robot)
            robot.stalls = Stalls()
        if not robot.lead_in:
            robot.on(RobotEvent.ARRIVED, now)
            self.interlock.closures.note_passage(robot.itinerary[0].point)

    def _halt_off_the_piece(
        self, robot: FleetRobot, event: RobotEvent, cause: str, now: float
    ) -> None:
        """Stop a robot whose last poses may lie anywhere, and keep those places too."""
        self.interlock.halt(robot, event, cause, now)
        self._keep_clear_of(robot, now)
        for suspect in robot.tracker.suspects:
            self.interlock.keep(robot, [suspect.point], now)

    def watch(self, now: float, may_join: bool) -> None:
        """Look after every robot, once a tick."""
        for robot in self.robots:
            if robot.state is RobotState.RETIRED:
                continue
            if not robot.tracker.is_fresh(now):
                self._watch_unheard(robot, now)
            elif robot.tracker.suspects or self.interlock.site is None:
                continue
            elif not robot.itinerary:
                self._watch_stopped(robot, now, may_join)
            elif not robot.is_driving:
                self._serve(robot, now)
            elif self._has_stalled(robot, now):
                note_stall(self.interlock, self.settings, robot, "it does not move", now)

    def _has_stalled(self, robot: FleetRobot, now: float) -> bool:
        overdue = now - robot.progress.moved_at - self.settings.stall_timeout
        if overdue <= 0 or not self.site.layout.keeps_to_nodes:
            return overdue > 0
        # Its next sign of progress may come only at the end of its lane.
        for here, there in pairwise(robot.piece):
            overdue -= math.dist(here.point, there.point) / min(there.limit, self.body.max_speed)
            if self.site.layout.may_wait_at(there.point):
                break
        return overdue > 0

    def _serve(self, robot: FleetRobot, now: float) -> None:
        here, pose = robot.itinerary[0], robot.tracker.pose
        if robot.progress.poses_off_path or pose is None:
            return
        self.handling.serve(robot, here.stops, now)
        is_askew = bool(here.stops) and not self.handling.faces(robot, here.stops[0])
        if is_askew and stamps.yaw_to_face(robot) is None:  # its path shows no turn yet
            here.yaw = pose.yaw
            self.changes.announce(robot)

    def _watch_unheard(self, robot: FleetRobot, now: float) -> None:
        robot.work.serving_since = None
        if robot.state in (RobotState.SILENT, RobotState.JUMPED):
            return
        if robot.state is RobotState.UNSEEN:
            # After a restart it is missed only once others have got through.
            missed_from = max(robot.since, self._first_heard_at) + self.settings.start_patience
            if robot.tracker.pose is None or now < missed_from:
                return
        robot.work.may_have_begun, robot.hold.any_pose_will_do = True, False
        self._halt_off_the_piece(robot, RobotEvent.TIMED_OUT, "", now)
        self.changes.unsaved.add(robot)

    def _watch_stopped(self, robot: FleetRobot, now: float, may_join: bool) -> None:
        point = robot.tracker.standing_at(now)
        if point is None or robot.state is RobotState.JUMPED:
            robot.work.serving_since = None
            robot.on(RobotEvent.MOVED, now)
            self._keep_clear_of(robot, now)
            return
        self.stand(robot, point, now)
        if robot.work.pending and not self.handling.is_at(point, robot.work.pending):
            self.handling.leave_pending(robot)
        if may_join:
            self.join(robot, point, now)
        if not robot.itinerary:
            self.handling.serve(robot, robot.work.pending, now)

    def _keep_clear_of(self, robot: FleetRobot, now: float) -> None:
        """If it is off the floor that it holds: claim where it is, and where it is heading."""
        pose, hold = robot.tracker.pose, robot.hold
        if pose is None or robot.state is RobotState.UNSEEN:
            return
        if self.interlock.is_on_held_floor(robot, [pose.point]):
            way = []
        else:
            robot.on(RobotEvent.STRAYED, now)
            way = [pose.point, robot.tracker.heading_for(now)]
        shifts = (math.dist(old, new) for old, new in zip(hold.heading, way))
        if len(way) != len(hold.heading) or max(shifts, default=0.0) > self.body.tolerance / 2:
            hold.heading = way
            self.interlock.claim(robot, now)

    def stand(self, robot: FleetRobot, point: Point, now: float) -> None:
        """It is seen to stand at `point`, which is the evidence that frees all its other floor."""
        has_shifted = robot.state not in STANDING_STATES or (
            math.dist(point, robot.hold.lines[0][0]) > self.site.tolerance / 2
        )
        robot.on(RobotEvent.STOOD_STILL, now)
        robot.on(RobotEvent.PAUSE if robot.name in self.pauses else RobotEvent.RESUME, now)
        if has_shifted:
            lines = robot.hold.all_lines
            self.changes.needs_plan |= any(
                math.dist(point, held) > self.site.tolerance / 2 for line in lines for held in line
            )
            robot.hold = Hold([[point]])
            self.interlock.claim(robot, now)

    def join(self, robot: FleetRobot, point: Point, now: float) -> None:
        """Give a standing robot a way onto the roadmap, if it has one and may take it."""
        not_before = max(self._join_at.get(robot, now), robot.stalls.rest_until)
        if robot.state is not RobotState.STANDING or now < not_before or robot.tracker.trouble:
            return
        if robot.stalls.was_driver and robot.driver_trouble:
            return
        self._join_at[robot] = now + JOIN_INTERVAL
        closures, work = self.interlock.closures, robot.work
        way = Joining(self.site, self.traffic, closures, self.robots, robot, point).find()
        if way is None:
            return
        target = self.site.point(way.place)
        if work.pending and math.dist(target, work.pending[0].point) > self.site.tolerance:
            can_serve = self.handling.faces(robot, work.pending[0])
            if can_serve and not self._has_given_up_on_result(robot, now):
                return  # it finishes its stops where it stands
            self.handling.leave_pending(robot)
        waypoint = Waypoint(way.place, target, now, now, robot.position(now).yaw, work.pending)
        self.traffic.enter(robot, waypoint)
        work.may_have_begun, work.pending, work.serving_since = bool(work.pending), [], None
        work.held_back_since = math.inf
        robot.hold, robot.progress, robot.cause = Hold(), Progress(moved_at=now), ""
        robot.on(RobotEvent.FOUND_WAY, now)
        robot.outings += 1
        if self.settings.measured and math.dist(point, target) > self.site.tolerance / 2:
            robot.lead_in, waypoint.yaw = way.lead_in, heading(way.lead_in[-1], target)
        else:
            robot.on(RobotEvent.ARRIVED, now)
        self.interlock.claim(robot, now)
        stamps.restamp_released(robot, self.site, now)
        self.changes.replanned.add(robot)
        self.changes.announce(robot)
        self.changes.void_plan()

    def _has_given_up_on_result(self, robot: FleetRobot, now: float) -> bool:
        work = robot.work
        work.held_back_since = min(work.held_back_since, now)
        is_late = now - work.held_back_since > self.settings.stall_timeout
        return is_late and self.handling.robots_confirm

    def release(self, now: float, promised: dict[FleetRobot, Waypoint] | None = None) -> None:
        """While a plan is being made, only up to the waypoints that are `promised`."""
        for robot in self.robots if promised is None else promised:
            is_in_question = robot.tracker.suspects or robot.progress.poses_off_path
            if robot.state is not RobotState.ACTIVE or is_in_question:
                continue
            was_standing = not robot.is_driving
            if self.traffic.release(robot, self.interlock.closures, (promised or {}).get(robot)):
                if was_standing:
                    robot.progress.moved_at = now
                self.changes.announce(robot)
