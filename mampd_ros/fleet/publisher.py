"""Owns what front ends have been told, and tells them what is new."""

import math

from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.gates.devices import Want
from mampd_ros.fleet.planning.figures import Figures
from mampd_ros.fleet.reports import snapshots
from mampd_ros.fleet.reports.outputs import LevelView, Limits, StopView, Update
from mampd_ros.fleet.reports.reasons import Reasons
from mampd_ros.fleet.robots import stamps
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.site.site import Site

EXPLAIN_INTERVAL = 1.0  # seconds between two looks at the reasons of all orders
REPEAT_INTERVAL = 1.0  # seconds, for what we want of devices
EXPLAINED_AT_ONCE = 2_000
NO_LIMITS = Limits([], None)


class Publisher:
    """It outlasts a fleet that starts over, as the robots' memories do."""

    def __init__(self) -> None:
        self._robots: set[str] = set()
        self._site: Site | None = None
        self._reloads = 0
        self._plan: Figures | None = None
        self._paths: dict[str, tuple] = {}
        self._limits: dict[str, Limits] = {}
        self._stops: dict[str, list[StopView]] = {}
        self._levels: dict[str, LevelView] = {}
        self._wants: list[Want] = []
        self._explained_at = self._asked_at = -math.inf

    def halts(self, fleet: Fleet) -> Update:
        """Only the empty paths of robots that must stop, which need no record."""
        update = Update()
        for robot in fleet.outbox.stopped():
            if robot.name in self._robots:
                self._add_path(update, fleet, robot)
        return update

    def news(self, fleet: Fleet, reasons: Reasons, problems: dict[str, str]) -> Update:
        """Call it right after the fleet's `store`. What could not be stored is kept back."""
        is_stored, planning, site = not fleet.journal.error, fleet.planner.state, fleet.current.site
        self._explain_orders(fleet.book, reasons)
        update = Update(
            new_robots=[robot.spec for robot in fleet.robots if robot.name not in self._robots],
            site=None if site is self._site else site,
            is_reloaded=fleet.current.reloads != self._reloads,
            plan=None if planning.plan is self._plan else planning.plan,
            replanned=[robot.name for robot in fleet.outbox.take_replanned(is_stored)],
            statuses=fleet.book.take_statuses(is_stored),
            answers=fleet.commands.take_answers(),
            problems=problems,
            wants=self._wants_due(fleet, reasons.now),
        )
        update.problems["plan"] = planning.error and f"planning failed: {planning.error}"
        update.problems["journal"] = fleet.journal.error
        self._robots.update(spec.name for spec in update.new_robots)
        self._site, self._plan, self._reloads = site, planning.plan, fleet.current.reloads
        for robot in fleet.outbox.take_unsent(is_stored):
            stops = snapshots.stops_of(fleet, robot)
            if stops != self._stops.get(robot.name):
                update.stops[robot.name] = self._stops[robot.name] = stops
            self._add_path(update, fleet, robot)
        for robot in fleet.robots if is_stored and fleet.current.scenario.sheet.has_levels else ():
            self._add_level(update, fleet, robot)
        return update

    def _wants_due(self, fleet: Fleet, now: float) -> list[Want] | None:
        wants = fleet.building.devices.wants
        is_repeated = bool(wants) and abs(now - self._asked_at) >= REPEAT_INTERVAL
        if wants == self._wants and not is_repeated:
            return None
        self._wants, self._asked_at = wants, now
        return wants

    def _add_level(self, update: Update, fleet: Fleet, robot: FleetRobot) -> None:
        """A robot in a lift is told its pose too, once for each level. That is taken back when it
        has moved, as a driver that restarts would believe it."""
        scenario, tracker, old = fleet.current.scenario, robot.tracker, self._levels.get(robot.name)
        name, pose = (
            scenario.sheet.names[tracker.level],
            fleet.building.riding.pose_in_a_cabin(robot),
        )
        pose = scenario.sheet.fold_pose(pose) if pose else None
        if not tracker.knows_level:
            return
        if old and old.level == name:
            room = 2 * robot.body.tolerance
            if old.pose is None or (pose and math.dist(pose.point, old.pose.point) <= room):
                return
            pose = None
        elif robot.is_driving and not old:
            pose = None
        sources = scenario.sources.get("levels", [scenario.sources])[tracker.level :]
        view = LevelView(robot.name, name, sources[0].get("map") if sources else None, pose)
        update.levels[robot.name] = self._levels[robot.name] = view

    def _add_path(self, update: Update, fleet: Fleet, robot: FleetRobot) -> None:
        if not fleet.mode.sends_paths:
            return
        site = fleet.current.site
        is_loaded = fleet.book.loads[robot.name] > 0
        limits = (
            snapshots.limits_of(robot, site, is_loaded) if site and site.is_timed else NO_LIMITS
        )
        if limits != self._limits.get(robot.name, NO_LIMITS):
            update.limits[robot.name] = self._limits[robot.name] = limits
        poses = list(stamps.released_poses(robot, robot.body))
        gist = [pose.point for _, pose in poses], stamps.yaw_to_face(robot)
        if gist != self._paths.get(robot.name):
            fold = fleet.current.scenario.sheet.fold_pose
            update.paths[robot.name] = [(time, fold(pose)) for time, pose in poses]
            self._paths[robot.name] = gist

    def _explain_orders(self, book: OrderBook, reasons: Reasons) -> None:
        """Give their reasons to the orders that have changed, and now and then to all."""
        for job in book.news.changed:
            book.explain(job, reasons.of_order(job))
        if abs(reasons.now - self._explained_at) >= EXPLAIN_INTERVAL:
            self._explained_at = reasons.now
            # The oldest orders are the ones in trouble. The rest of a long queue takes turns.
            jobs = list(book.jobs.values())
            turns = max(math.ceil(len(jobs) / EXPLAINED_AT_ONCE) - 1, 1)
            first = EXPLAINED_AT_ONCE * (1 + int(reasons.now / EXPLAIN_INTERVAL) % turns)
            for job in jobs[:EXPLAINED_AT_ONCE] + jobs[first : first + EXPLAINED_AT_ONCE]:
                book.explain(job, reasons.of_order(job))
