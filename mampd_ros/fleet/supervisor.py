"""Follows the robots along their routes: progress, stops, releases, halts and rejoining."""

import math
from collections.abc import Iterable

from mampd_ros.fleet import timing
from mampd_ros.fleet.joining import cells_along, way_onto_grid
from mampd_ros.fleet.journal import Journal
from mampd_ros.fleet.orders import ON_BOARD, WAITING, OrderBook
from mampd_ros.fleet.robots import PICK, STRAY_AFTER, RobotState, Stop, Waypoint, dwell_of
from mampd_ros.fleet.settings import Settings
from mampd_ros.fleet.traffic import Traffic
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.geometry import Point, Pose, distance_to_line, heading
from mampd_ros.model.grid import Cell
from mampd_ros.model.scenario import Scenario
from mampd_ros.site.site import Site

UNSEEN, SILENT, STARTING = "no pose yet", "silent", "starting"
JOIN_INTERVAL = 0.5
MOST_DISTRUST = 600.0


class Supervisor:
    """Other parts read `released_news`, `plan_news` and `replan_for`, and clear them."""

    def __init__(
        self, scenario: Scenario, settings: Settings, book: OrderBook, journal: Journal, now: float
    ) -> None:
        self.body, self.settings, self.book, self.journal = scenario.body, settings, book, journal
        self.robots = [RobotState(spec, index) for index, spec in enumerate(scenario.robots)]
        self.traffic = Traffic(self.robots)
        self.site: Site | None = None
        self.released_news: set[RobotState] = set()
        self.plan_news: set[RobotState] = set()
        self.replan_for = ""
        self.epoch = 0  # counts the events that void a plan in the making
        self._restore(now)

    def _restore(self, now: float) -> None:
        stored = dict(self.journal.open_records("robots"))
        carriers = {task.robot for task in self.book.tasks() if task.state == ON_BOARD}
        if unknown := carriers - {robot.name for robot in self.robots}:
            raise InputError(
                f"{some(sorted(map(str, unknown)))} has items on board but is not in the scenario"
            )
        for robot in self.robots:
            record = stored.get(robot.name, {"line": [robot.spec.start.point], "stops": []})
            robot.piece = [(x, y) for x, y in record["line"]]
            robot.halted_for, robot.halted_at = UNSEEN, now
            for kind, order, index, x, y in record["stops"] if self.settings.measured else ():
                if order in self.book.jobs:
                    task = self.book.jobs[order].tasks[index]
                    robot.in_doubt.append(Stop(kind, task, (x, y), task.failures))
                    self.book.assign(task, robot.name)
            self.announce(robot)
        for task in self.book.tasks():
            if task.robot is None:
                self.book.assign(task, None)

    def announce(self, robot: RobotState) -> None:
        """The released piece or its stops have changed: store that, then have it published."""
        stops = [[s.kind, s.task.job.order.id, s.task.index, *s.point] for s in robot.committed]
        line = robot.line if self.settings.measured or not robot.route else robot.line[:1]
        self.journal.put("robots", robot.name, {"line": line, "stops": stops})
        self.released_news.add(robot)

    def set_site(self, site: Site, now: float) -> None:
        """Adopt a map. Robots stop if their released piece, or the lines, are no longer there."""
        old, self.site, grid = self.site, site, site.grid
        same_lines = old is not None and grid.has_lines_of(old.grid)
        self.epoch += 1
        self.replan_for = "the map changed"
        for robot in self.robots:
            cells = [waypoint.cell for waypoint in robot.route[: robot.released + 1]]
            if not self.settings.measured:
                cells = [waypoint.cell for waypoint in robot.route]
            intact = (
                same_lines
                and all(map(grid.is_free, cells))
                and all(map(grid.joins, cells, cells[1:]))
            )
            if robot.route and (not intact or robot.lead_in):
                self.halt(robot, "the map changed under its path", now)
        if not self.settings.measured and not all(robot.route for robot in self.robots):
            self.halt_all("the map changed", now)  # stamps only hold for the whole fleet
        for robot in self.robots:
            if not robot.route:
                self.traffic.claim(robot, cells_along(grid, robot.piece, self.body.tolerance))

    def halt(self, robot: RobotState, reason: str, now: float) -> None:
        """Tell a robot to stop. It keeps its released piece until it is seen to stand still."""
        robot.halted_for = reason
        if not robot.route:
            return
        assert self.site is not None
        measured = self.settings.measured
        robot.piece = robot.line if measured else [self.position(robot, now).point]
        robot.in_doubt, robot.halted_at = robot.committed if measured else [], now
        for waypoint in robot.route:
            for stop in waypoint.stops:
                if stop not in robot.in_doubt and not any(
                    s.task is stop.task for s in robot.in_doubt
                ):
                    self.book.assign(stop.task, None)
        self.traffic.withdraw(robot)
        robot.lead_in, robot.serving_since, robot.trips = None, None, []
        robot.recent.clear()
        self.traffic.claim(robot, cells_along(self.site.grid, robot.piece, self.body.tolerance))
        self.plan_news.add(robot)
        self.announce(robot)
        self.replan_for, self.epoch = f"{robot.name} was stopped", self.epoch + 1

    def halt_all(self, reason: str, now: float) -> None:
        for robot in self.robots:
            if robot.route:
                self.halt(robot, reason, now)

    def position(self, robot: RobotState, now: float) -> Pose:
        """Where a robot is: as it reports, or else by its stamps."""
        if robot.pose is not None:
            return robot.pose
        if len(robot.route) < 2:
            return Pose(*robot.line[0], robot.route[0].yaw if robot.route else robot.spec.start.yaw)
        here, there = robot.route[:2]
        part = min(max((now - here.leave) / (there.arrive - here.leave), 0.0), 1.0)
        x, y = (a + part * (b - a) for a, b in zip(here.point, there.point))
        return Pose(x, y, there.yaw if part else here.yaw)

    def observe(self, robot: RobotState, pose: Pose, now: float) -> None:
        if now - robot.heard_at > self.settings.pose_timeout:
            robot.recent.clear()
        robot.pose, robot.heard_at = pose, now
        if not robot.route:
            robot.halted_for = (
                STARTING if robot.halted_for in (UNSEEN, SILENT) else robot.halted_for
            )
            robot.recent.append((now, pose.point))
            return
        reached = robot.progress(pose.point, self.body.tolerance)
        if robot.strayed >= STRAY_AFTER:
            self.halt(robot, "off its path", now)
        elif reached > 0 or (reached == 0 and robot.lead_in):
            if robot.lead_in:
                robot.lead_in = None
                self.traffic.claim(robot, ())
            for _ in range(reached):
                self.traffic.advance(robot)
            robot.seen_at -= reached
            robot.moved_at, robot.stalls, robot.distrusted_until = now, 0, -math.inf

    def watch(self, now: float, may_join: bool) -> None:
        """Look after every robot that reports its poses."""
        for robot in self.robots:
            if now - robot.heard_at > self.settings.pose_timeout:
                robot.serving_since = None
                self.halt(robot, SILENT if robot.pose else UNSEEN, now)
            elif not robot.route:
                self._watch_halted(robot, now, may_join)
            elif not robot.is_driving:
                self._serve(robot, robot.route[0].stops, now)
            elif now - robot.moved_at > self.settings.stall_timeout:
                self.stalled(robot, "it does not move", now)

    def stalled(self, robot: RobotState, reason: str, now: float) -> None:
        """Stop a robot that does not get on, and plan as if it would be long about it."""
        wait = self.settings.stall_timeout * 2 ** min(robot.stalls, 10)
        robot.stalls, robot.distrusted_until = robot.stalls + 1, now + min(wait, MOST_DISTRUST)
        self.halt(robot, reason, now)

    def _watch_halted(self, robot: RobotState, now: float, may_join: bool) -> None:
        tolerance = self.body.tolerance
        point = robot.standing_at(now, self.settings.settle_time, tolerance)
        if self.site is None or robot.pose is None:
            return
        if point is None:
            robot.serving_since = None
            if distance_to_line(robot.pose.point, robot.piece) > 2 * tolerance:
                self._keep_clear_of_stray(robot, now)
            return
        if len(robot.piece) > 1 or math.dist(point, robot.piece[0]) > tolerance / 2:
            robot.piece = [point]
            self._claim_and_warn(robot, self.site.grid.cells_around([point], tolerance), now)
            self.replan_for = f"{robot.name} stands still"
            self.announce(robot)
        # It cannot have gone past a stop. So it is either on it, or has not done it.
        if robot.in_doubt and math.dist(point, robot.in_doubt[0].point) > 2 * tolerance:
            for stop in robot.in_doubt:
                self.book.assign(stop.task, None)
            robot.in_doubt = []
            self.announce(robot)
        if may_join and now >= robot.join_at:
            robot.join_at = now + JOIN_INTERVAL
            self._join(robot, point, now)
        if not robot.route:
            self._serve(robot, robot.in_doubt, now)

    def _keep_clear_of_stray(self, robot: RobotState, now: float) -> None:
        """Claim where it is, and where it will be before others can have stopped."""
        assert self.site is not None and robot.pose is not None
        body, grid, (x, y) = self.body, self.site.grid, robot.pose.point
        ahead = (x, y)
        if robot.recent and (span := now - robot.recent[0][0]) > 0:
            (old_x, old_y), warning = robot.recent[0][1], self.settings.settle_time
            speed = math.hypot(x - old_x, y - old_y) / span
            part = (warning + body.max_speed / body.max_acceleration) / span
            part *= min(1.0, body.max_speed / max(speed, 1e-9))
            ahead = x + part * (x - old_x), y + part * (y - old_y)
        cells = grid.cells_around([(x, y), ahead], body.tolerance)
        self._claim_and_warn(robot, cells | cells_along(grid, robot.piece, body.tolerance), now)

    def _claim_and_warn(self, robot: RobotState, cells: set[Cell], now: float) -> None:
        for cell in sorted(cells - robot.claim):
            other = self.traffic.holder(cell)
            if other is not None and other.is_driving:
                self.halt(other, f"{robot.name} is in its way", now)
        self.traffic.claim(robot, cells)

    def _join(self, robot: RobotState, point: Point, now: float) -> None:
        assert self.site is not None
        grid, tolerance = self.site.grid, self.body.tolerance
        cell = way_onto_grid(self.site, self.traffic, robot, point)
        if cell is None:
            robot.halted_for = "it has no clear way onto the planning grid"
            return
        target = grid.point(cell)
        if robot.in_doubt and math.dist(target, robot.in_doubt[0].point) > tolerance:
            return  # it finishes the stop where it stands, then joins
        waypoint = Waypoint(cell, target, now, now, self.position(robot, now).yaw, robot.in_doubt)
        self.traffic.enter(robot, waypoint)
        self.traffic.claim(robot, ())
        if self.settings.measured and math.dist(point, target) > tolerance / 2:
            robot.lead_in, waypoint.yaw = point, heading(point, target)
            self.traffic.claim(robot, grid.cells_around([point, target], tolerance))
        robot.in_doubt, robot.halted_for, robot.moved_at = [], "", now
        robot.seen_at, robot.strayed, robot.serving_since = -1, 0, None
        timing.restamp_released(robot, self.body, now)
        self.plan_news.add(robot)
        self.announce(robot)
        self.replan_for, self.epoch = f"{robot.name} joined", self.epoch + 1

    def _serve(self, robot: RobotState, stops: list[Stop], now: float) -> None:
        """The robot stands at these stops. Unless it confirms them itself, the dwell does them."""
        while stops:
            if robot.serving_since is None:
                robot.serving_since = now
            if stops[0].is_due:
                dwell = dwell_of(stops, self.body)[0]
                if self.settings.confirm_stops or now < robot.serving_since + dwell:
                    return
                robot.serving_since += dwell
            kind = stops[0].kind
            self.finish(robot, stops[0])
            while kind != PICK and stops and stops[0].kind == kind:
                self.finish(robot, stops[0])
        robot.serving_since = None

    def finish(self, robot: RobotState, stop: Stop, failure: str | None = None) -> None:
        if stop.is_due and failure is None:
            self.book.advance(stop.task, robot.name)
        elif stop.is_due:
            self.book.fail(stop.task, failure or "no reason given")
            self.replan_for, self.epoch = "a stop failed", self.epoch + 1
        self._strike(robot, [stop])

    def _strike(self, robot: RobotState, gone: Iterable[Stop]) -> None:
        """Take stops off a route, with the drops of items that will not be on board."""
        gone = set(gone)
        lists = [robot.in_doubt, *(at.stops for at in robot.route if at.stops)]
        to_pick = {s.task for stops in lists for s in stops if s.kind == PICK and s not in gone}
        for stops in lists:
            stops[:] = [
                s
                for s in stops
                if s not in gone and (s.task in to_pick or s.task.state == ON_BOARD)
            ]
        self.announce(robot)

    def drop_ended_orders(self) -> None:
        """Call off the picks of cancelled orders, unless a robot may be doing them already."""
        for robot in self.robots:
            first = robot.route[0] if robot.route and not robot.lead_in else None
            picks = [
                stop
                for at in robot.route
                for stop in at.stops
                if at is not first
                and stop.task.job.ended
                and stop.task.state == WAITING
                and stop.kind == PICK
            ]
            for stop in picks:
                self.book.assign(stop.task, None)
            if picks:
                self._strike(robot, picks)
                self.replan_for = "an order ended"

    def release(self, now: float) -> None:
        assert self.site is not None
        for robot in self.robots:
            stood = not robot.is_driving
            if not robot.lead_in and self.traffic.release(robot, self.site.grid):
                robot.moved_at = now if stood else robot.moved_at
                self.announce(robot)

    def keep_to_stamps(self, now: float, frozen: bool, may_join: bool) -> None:
        """Without poses: take each robot to be where its stamps say.

        While a plan is being made (`frozen`), nobody passes the point where it takes over.
        """
        for robot in self.robots:
            if not robot.route and self.site is not None and may_join:
                self._join(robot, robot.piece[0], now)
            while route := robot.route:
                stops = route[0].stops
                if stops and now >= stops[0].time + dwell_of(stops, self.body)[0]:
                    self.finish(robot, stops[0])
                elif (
                    len(route) > 1
                    and not stops
                    and now >= route[1].arrive
                    and (robot.released or not frozen)
                ):
                    self.traffic.advance(robot)
                    self.announce(robot)
                else:
                    break
