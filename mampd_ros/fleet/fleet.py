"""The fleet's parts, put together: what happens to them in one tick, and in which order."""

import math
from collections.abc import Callable
from contextlib import suppress

from mampd_ros.fleet.common.journal import Journal, JournalError, Writes
from mampd_ros.fleet.common.settings import VEHICLES, Settings
from mampd_ros.fleet.planning.insertion import kept_up_to
from mampd_ros.fleet.planning.intake import check_orders
from mampd_ros.fleet.planning.plan_requests import PlanRequest
from mampd_ros.fleet.planning.problem_builder import Rule
from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.planning.replanner import Replanner
from mampd_ros.fleet.reports.reasons import Reasons
from mampd_ros.fleet.requests.inputs import StockChange
from mampd_ros.fleet.requests.orders import ON_BOARD, Cancel, Request
from mampd_ros.fleet.requests.receipts import Receipt
from mampd_ros.fleet.robots.changes import Changes
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.pauses import Pauses
from mampd_ros.fleet.robots.robot import FleetRobot, Hold, Power, Waypoint
from mampd_ros.fleet.robots.tracking import Tracker
from mampd_ros.fleet.robots.vehicle_tracking import VehicleTracker
from mampd_ros.fleet.supervision import robot_records
from mampd_ros.fleet.supervision.charging import Charging
from mampd_ros.fleet.supervision.command_handler import Control, added_robots
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.fleet.supervision.pose_monitor import PoseMonitor
from mampd_ros.fleet.supervision.preview import keep_to_stamps
from mampd_ros.fleet.supervision.stop_handling import Handling
from mampd_ros.fleet.work.admission import Admission
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stops import Stop
from mampd_ros.model.errors import InputError, MampdError, some
from mampd_ros.model.plan import Plan
from mampd_ros.model.scenario import RobotSpec, Scenario
from mampd_ros.site.site import Site

EXPLAIN_INTERVAL = 1.0  # seconds between two looks at the reasons of all orders
EXPLAINED_AT_ONCE = 2_000
PROMISED_SECONDS = 1.5  # of driving; most plans take less
NEAR_STOP = 1  # waypoints; from further away, a stop will not be done before the plan is


class Fleet:
    """Picks up from the journal.

    Args:
        has_started_over: Given the journal's latest time, says whether the clock has begun again
            since then, as after the reset of a simulation.
        before_writing: Is called with the time whenever the disk is about to be waited for.

    Raises:
        InputError: The journal is damaged, or is another site's.
    """

    def __init__(
        self,
        scenario: Scenario,
        settings: Settings,
        journal: Journal,
        now: float,
        has_started_over: Callable[[float], bool] = lambda _: False,
        rule: Rule | None = None,
        before_writing: Callable[[float], None] = lambda _: None,
    ) -> None:
        self.scenario, self.settings, self.journal = scenario, settings, journal
        self.robots: list[FleetRobot] = []
        self.by_name: dict[str, FleetRobot] = {}
        self.changes, self.pauses = Changes(), Pauses()
        self.reach: Reach | None = None
        self._before_writing = before_writing
        self.held_up_by = ""  # what the runtime waits for, in words
        self._promised: dict[FleetRobot, Waypoint] = {}  # where the plan in the making takes over
        self._explained_at = self._timed_at = -math.inf
        try:
            self.book = OrderBook(scenario, journal, now)
            self.handling = Handling(scenario.body, settings, self.book, self.robots, self.changes)
            self.interlock = Interlock(settings, self.robots, self.handling, self.changes)
            self.control = Control(self.interlock, self.pauses, journal, self._enlist, self._commit)
            self._restore_robots(now, has_started_over)
            self.control.finish_interrupted(now)
        except JournalError as error:
            raise InputError(str(error)) from None
        except InputError as error:
            raise InputError(f"journal {journal.path}: {error}") from None
        self.supervisor = PoseMonitor(settings, self.interlock, self.pauses)
        self.scheduler = Replanner(settings, self.interlock, rule)
        self.charging = (
            Charging(scenario.battery, self.interlock, now) if scenario.battery else None
        )

    def _enlist(self, spec: RobotSpec, now: float) -> FleetRobot:
        """Until it reports a pose, a new robot is taken to be at its start."""
        kind = VehicleTracker if self.settings.progress_source == VEHICLES else Tracker
        tracker = kind(spec, self.scenario.body, self.settings)
        hold = Hold([[spec.start.point]], any_pose_will_do=True)
        robot = FleetRobot(spec, len(self.robots), tracker, since=now, hold=hold)
        robot.power.level = spec.charge
        self.robots.append(robot)
        self.by_name[spec.name] = robot
        self.changes.released.add(robot)  # an empty path, which stops it
        return robot

    def _restore_robots(self, now: float, has_started_over: Callable[[float], bool]) -> None:
        for spec in [*self.scenario.robots, *added_robots(self.journal)]:
            if spec.name not in self.by_name:
                self._enlist(spec, now)
        carriers = {task.robot for task in self.book.tasks() if task.state == ON_BOARD}
        unknown = sorted(map(str, carriers - set(self.by_name)))
        if unknown:
            raise InputError(
                f"{some(unknown)} has items on board but is not in the scenario; "
                "put it back, and retire it"
            )
        stored = self.journal.read_all("robots", robot_records.parse_robot)
        known = [
            (self.by_name[record.name], record) for record in stored if record.name in self.by_name
        ]
        started_over = has_started_over(max((record.time for _, record in known), default=0.0))
        for robot, record in known:
            robot_records.restore_floor(robot, record, started_over or not self.settings.measured)
            if self.settings.measured:
                robot_records.restore_stops(robot, record, self.book)
            if started_over:
                self.changes.unsaved.add(robot)
            else:
                robot_records.restore_use(robot, record)
            if not self.scenario.battery:
                robot.power = Power()
        for task in self.book.tasks():
            task.has_moved = True  # the scenario may have been edited
            if task.robot is None:
                self.book.assign(task, None)

    @property
    def site(self) -> Site | None:
        return self.interlock.site

    def set_site(self, site: Site, now: float) -> None:
        is_first = self.site is None
        self.interlock.set_site(site, now)
        self.reach = Reach(self.book, site)
        self.reach.include(self.robots)
        if is_first:
            self._recall_moved(now)

    def submit(self, requests: list[Request], now: float) -> list[Receipt]:
        admission = Admission(self.book, requests, now)
        try:
            self._commit(now, admission.writes)
        except JournalError as error:
            return admission.refuse(error)
        receipts = admission.carry_out()
        if any(isinstance(request, Cancel) for request in requests):
            self.handling.recall_ended(now)
        return receipts

    def move_stock(self, change: StockChange, now: float) -> None:
        """Raises InputError or JournalError, and then changes nothing."""
        news = self.book.stock.news_in(change)
        self._commit(now, self.book.writes_for(news))
        if self.book.move_stock(news, now):
            self.changes.needs_plan = True
            self._recall_moved(now)

    def _recall_moved(self, now: float) -> None:
        """Call off the picks at places that their items have left."""
        reach = self.reach
        if reach is None:
            return

        def is_outdated(stop: Stop) -> bool:
            if not stop.task.has_moved:
                return False
            place = reach.pick_place(stop.task)
            if place is None or stop.yaw != self.book.yaw_of(stop.task, is_pick=True):
                return True
            return math.dist(reach.site.point(place), stop.point) > 1e-6

        self.handling.recall(is_outdated, now)

    def finish_plan(self, results: list[Plan | MampdError], now: float) -> None:
        with kept_up_to(self._still_promised()):
            self.scheduler.finish(results, now)
        self._promised = {}
        self.handling.recall_ended(now)
        self._recall_moved(now)

    def tick(self, now: float, map_is_final: bool = True) -> None:
        """Check new orders, look after the robots, and release paths."""
        self._check_orders(map_is_final, now)
        if self.interlock.closures.expire(now):
            self.interlock.closures_changed(now)
        is_planning = self.scheduler.request is not None
        if not self.settings.measured:
            keep_to_stamps(self.supervisor, now, is_planning)
        else:
            self.supervisor.watch(now, may_join=not is_planning)
            if self.site and not self.journal.error:
                self.supervisor.release(now, self._still_promised() if is_planning else None)
        if self.charging:
            self.charging.meter(now)
            if not is_planning:
                self.charging.review(now)

    def _check_orders(self, map_is_final: bool, now: float) -> None:
        if not self.book.unchecked:
            return
        if self.reach is not None:
            self.reach.include(self.robots)
        wait = self.settings.item_wait
        passed, has_rejected = check_orders(self.book, self.reach, wait, map_is_final, now)
        for job in passed:
            self.book.changed[job] = None
            self.scheduler.note_order(job, now)
        if has_rejected:
            self.handling.recall_ended(now)

    def _commit(self, now: float, request: Writes) -> None:
        """The whole state goes with a request, so that the journal is of one moment."""
        self._before_writing(now)
        for robot in self.changes.unsaved:
            record = robot_records.record_of(
                robot, self.settings.measured, bool(self.charging), now
            )
            self.journal.put("robots", robot.name, record)
        self.changes.unsaved.clear()
        self.journal.flush(request)

    def store(self, now: float) -> None:
        self.book.note_lateness(self.book.changed, now)
        if abs(now - self._timed_at) >= EXPLAIN_INTERVAL:
            self._timed_at = now
            self.book.note_lateness(
                (j for j in self.book.jobs.values() if j.order.due is not None), now
            )
        with suppress(JournalError):  # the journal keeps the error, and the writes
            self._commit(now, {})

    def explain_orders(self, now: float) -> None:
        """Give their reasons to the orders that have changed, and now and then to all."""
        book, reasons = self.book, self.reasons(now)
        for job in book.changed:
            book.explain(job, reasons.of_order(job))
        if abs(now - self._explained_at) >= EXPLAIN_INTERVAL:
            self._explained_at = now
            # The oldest orders are the ones in trouble. The rest of a long queue takes turns.
            jobs = list(book.jobs.values())
            turns = max(math.ceil(len(jobs) / EXPLAINED_AT_ONCE) - 1, 1)
            first = EXPLAINED_AT_ONCE * (1 + int(now / EXPLAIN_INTERVAL) % turns)
            for job in jobs[:EXPLAINED_AT_ONCE] + jobs[first : first + EXPLAINED_AT_ONCE]:
                book.explain(job, reasons.of_order(job))

    def reasons(self, now: float) -> Reasons:
        return Reasons(self.scheduler, self.waiting_for(now), now)

    def waiting_for(self, now: float) -> str:
        """What keeps the fleet from planning, if anything."""
        if self.held_up_by:
            return self.held_up_by
        if self.site is None:
            return "a map"
        if self.pauses.of_fleet and not self.pauses.exempt:
            return "~/resume, or the command resume"
        if self.journal.error:
            return "the journal"
        if not any(robot.itinerary for robot in self.robots):
            return self._why_none_is_active(now)
        # Robots that are about to join would otherwise miss the first plan.
        arriving = (r for r in self.robots if r.state in (RobotState.UNSEEN, RobotState.SETTLING))
        is_early = any(
            not robot.cause and now - robot.since < self.settings.start_patience
            for robot in arriving
        )
        return "robot poses" if is_early and not self.scheduler.is_moving else ""

    def _why_none_is_active(self, now: float) -> str:
        known = [r for r in self.robots if r.state not in (RobotState.UNSEEN, RobotState.SETTLING)]
        if not known:
            return "robot poses"
        reasons = Reasons(self.scheduler, "", now)
        troubles = (f"{robot.name} ({reasons.trouble_of(robot)})" for robot in known)
        return f"a robot that can work: {some(troubles, 3)}"

    def plan_request(self, now: float) -> PlanRequest | None:
        """Something to solve, if a new plan is due. Until `finish_plan`, only what is promised
        is released."""
        if self.reach is None or not self.scheduler.is_due(now) or self.waiting_for(now):
            return None
        if self.charging:
            self.charging.review(now, at_once=True)
        self._promised = self._promise(self.reach.site)
        with kept_up_to(self._promised):
            return self.scheduler.begin(self.reach, now)

    def _promise(self, site: Site) -> dict[FleetRobot, Waypoint]:
        """Vehicles should not have to stand at the ends of their bases while a plan is made."""
        if self.settings.progress_source != VEHICLES or not site.is_timed:
            return {}
        metres, interlock = PROMISED_SECONDS * site.body.max_speed, self.interlock
        return {
            robot: interlock.traffic.promise(robot, interlock.closures, metres)
            for robot in self.robots
            if robot.state is RobotState.ACTIVE and not robot.power.dock
            if not robot.piece[-1].stops or robot.released <= NEAR_STOP
        }

    def _still_promised(self) -> dict[FleetRobot, Waypoint]:
        request = self.scheduler.request
        is_current = request is not None and request.epoch == self.changes.epoch
        return self._promised if is_current else {}
