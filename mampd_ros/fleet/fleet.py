"""The fleet's parts, put together: what happens to them in one tick, and in which order."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from mampd_ros.fleet.building.attendant import Attendant
from mampd_ros.fleet.building.doors import DoorCalls
from mampd_ros.fleet.building.evacuation import Evacuation
from mampd_ros.fleet.building.lift_calls import LiftCalls
from mampd_ros.fleet.building.lift_queue import in_best_order, in_order_of_arrival
from mampd_ros.fleet.building.outages import Outages
from mampd_ros.fleet.building.riding import Riding
from mampd_ros.fleet.building.stations import StationCalls
from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.history_tables import ORDER, request_note
from mampd_ros.fleet.common.journal import Journal, JournalError, Writes
from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.continuous.assembly import continuous_planner
from mampd_ros.fleet.gates.devices import Devices
from mampd_ros.fleet.gates.keeper import GateKeeper
from mampd_ros.fleet.gates.occupancy import Occupancy
from mampd_ros.fleet.planning.intake import Intake
from mampd_ros.fleet.planning.live_planner import LivePlanner
from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.planning.replanner import Replanner
from mampd_ros.fleet.planning.surroundings import Surroundings
from mampd_ros.fleet.planning.takeover import Takeover
from mampd_ros.fleet.planning.workers import Workers
from mampd_ros.fleet.planning.workload import Rule
from mampd_ros.fleet.preview import PreviewMode, PreviewTakeover, StampFollower
from mampd_ros.fleet.requests.commands import RELOAD
from mampd_ros.fleet.requests.inputs import StockChange, StopResult
from mampd_ros.fleet.requests.orders import Amend, Cancel, Request
from mampd_ros.fleet.requests.receipts import Outcome, Receipt
from mampd_ros.fleet.robots.mode import Mode
from mampd_ros.fleet.robots.outbox import Outbox
from mampd_ros.fleet.robots.pauses import Pauses
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.robots.stamper import Stamper
from mampd_ros.fleet.supervision.charging import Charging, charge_id, is_charge_id
from mampd_ros.fleet.supervision.command_effects import Action, CommandEffects
from mampd_ros.fleet.supervision.command_handler import CommandHandler
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.fleet.supervision.level_watch import LevelWatch
from mampd_ros.fleet.supervision.pose_monitor import PoseMonitor
from mampd_ros.fleet.supervision.rejoining import Rejoining
from mampd_ros.fleet.supervision.robot_records import RobotRecords
from mampd_ros.fleet.supervision.stalls import StallHandling
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.supervision.summons import Summoning
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.fleet.traffic.release import Traffic
from mampd_ros.fleet.work.admission import Admission
from mampd_ros.fleet.work.job_records import index_old_orders
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stop_making import StopMaker
from mampd_ros.fleet.work.stops import Stop
from mampd_ros.model.errors import InputError
from mampd_ros.model.scenario import TIMED
from mampd_ros.model.stances import yaw_on
from mampd_ros.site.site import Site

LATENESS_INTERVAL = 1.0  # seconds between two looks at all due times
log = logging.getLogger("mampd_ros")


def _planner_for(at: Surroundings, rule: Rule | None) -> LivePlanner:
    parts = at.current, at.settings, at.roster, at.traffic, at.stamper
    if not at.settings.measured:
        return Replanner(at, PreviewTakeover(*parts), rule)
    if at.current.scenario.model == TIMED:
        return continuous_planner(at, Takeover(*parts), rule)
    return Replanner(at, Takeover(*parts), rule)


class Fleet:
    """Picks up from the journal. Each part is handed the others that it uses.

    Args:
        has_started_over: Given the journal's latest time, says whether the clock has begun again
            since then, as after the reset of a simulation.
        before_writing: Is called with the time whenever the disk is about to be waited for.
        rule: A dispatch rule to use instead of the routing.

    Raises:
        InputError: The journal is damaged, or is another site's.
    """

    def __init__(
        self,
        current: CurrentSite,
        settings: Settings,
        journal: Journal,
        workers: Workers,
        now: float,
        has_started_over: Callable[[float], bool],
        before_writing: Callable[[float], None],
        rule: Rule | None,
    ) -> None:
        self.current, self.journal, self._before_writing = current, journal, before_writing
        self._timed_at = -math.inf
        try:
            self._assemble(settings, workers, rule, now)
            self._records.restore(has_started_over)
            self.commands.finish_interrupted(now)
            journal.migrate(partial(index_old_orders, now=now))
        except JournalError as error:
            raise InputError(str(error)) from None
        except InputError as error:
            raise InputError(f"journal {journal.path}: {error}") from None

    def _assemble(
        self, settings: Settings, workers: Workers, rule: Rule | None, now: float
    ) -> None:
        current, journal, is_preview = self.current, self.journal, not settings.measured
        self.settings = settings = (
            replace(settings, confirm_stops=False) if is_preview else settings
        )
        self.mode = mode = PreviewMode() if is_preview else Mode()
        self.outbox = outbox = Outbox()
        self._triggers = triggers = PlanTriggers()
        self.book = book = OrderBook(current, journal, now)
        self.roster = roster = Roster(current, settings, journal, outbox, now)
        self.pauses = pauses = Pauses(journal)
        self.closures = closures = Closures(current, journal)
        self.traffic = traffic = Traffic(current, closures, outbox)
        stamper = Stamper(current, outbox)
        self.handling = handling = StopHandling(current, settings, roster, book, outbox, triggers)
        self.interlock = interlock = Interlock(
            current, mode, roster, traffic, closures, handling, triggers
        )
        self.stalls = stalls = StallHandling(current, settings, closures, interlock)
        self.charging = charging = Charging(current, mode, roster, book, outbox, triggers, now)
        occupancy, devices = (
            Occupancy(current, roster.robots, traffic),
            Devices(current, settings, now),
        )
        keeper = GateKeeper(current, occupancy, devices, closures)
        self.levels = levels = LevelWatch(current, settings, occupancy, interlock)
        order = in_order_of_arrival if rule else in_best_order
        lifts = LiftCalls(current, roster.robots, occupancy, closures, order)
        self.building = building = Attendant(
            current, roster.robots, closures, interlock, devices, occupancy, keeper,
            Outages(current, devices),
            DoorCalls(current, roster.robots, occupancy, keeper),
            StationCalls(current, roster.robots, handling),
            lifts,
            Riding(current, occupancy, devices, lifts, traffic, handling, interlock, levels,
                   triggers),
            Evacuation(current, roster.robots, occupancy, closures, interlock, triggers),
        )  # fmt: skip
        rejoining = Rejoining(
            current, settings, mode, roster, pauses, traffic, closures, keeper, stamper, handling,
            interlock, triggers,
        )  # fmt: skip
        self.monitor = PoseMonitor(
            current, settings, roster, traffic, closures, keeper, levels, stamper, handling,
            interlock, rejoining, stalls, outbox, triggers,
        )  # fmt: skip
        self._summoning = Summoning(current, journal, roster, book, pauses, interlock, triggers)
        self._effects = CommandEffects(
            current, mode, roster, book, pauses, closures, handling, interlock, stalls, charging,
            self._summoning, levels, triggers,
        )  # fmt: skip
        actions = {**self._effects.actions, **building.evacuation.actions}
        actions[RELOAD] = Action(lambda *_: None, lambda *_: "")  # a start has read the file anyway
        self.commands = CommandHandler(
            actions, journal, self._commit, lambda now: now + book.clock_offset
        )
        self._records = RobotRecords(
            current, mode, journal, roster, book, traffic, handling, charging, outbox
        )
        self._follower: PoseMonitor | StampFollower = self.monitor
        if is_preview:
            self._follower = StampFollower(current, roster, traffic, stamper, handling, rejoining)
        self._reach = reach = Reach(current, roster, book)
        self._intake = Intake(current, roster, book, reach, handling, settings.item_wait)
        self.planner = _planner_for(
            Surroundings(
                current, settings, workers, roster, book, reach, traffic, closures, stamper,
                handling, charging, building, outbox, triggers,
            ),
            rule,
        )  # fmt: skip

    @property
    def robots(self) -> Sequence[FleetRobot]:
        return self.roster.robots

    @property
    def by_name(self) -> Mapping[str, FleetRobot]:
        return self.roster.by_name

    def waits_for(self, robot: FleetRobot) -> FleetRobot | None:
        """The robot that must pass or leave before this one can go on."""
        if len(robot.itinerary) == robot.released + 1:
            return self.planner.blocker_of(robot)
        return self.traffic.waits_for(robot)

    def follow_site(self, old: Site | None, now: float, is_reloaded: bool = False) -> None:
        """Another site is in force than the `old` one."""
        self.book.stock.follow_site()
        self.closures.follow_site()
        self.building.occupancy.follow_site()
        self.roster.place_depots()
        self.interlock.follow_site(old, now, is_reloaded)
        self._reach.follow_site()
        if old is None:
            self._recall_moved(now)

    def follow_reload(self, old: Site, now: float) -> None:
        """The same, if its scenario is another too."""
        self.planner.follow_reload(old)
        self.roster.follow_reload(now)
        self.book.stock.follow_reload(old.scenario)
        self.book.follow_reload()
        self.follow_site(old, now, is_reloaded=True)
        self.building.follow_reload(old, now)
        self.charging.follow_reload(old)
        self.handling.renew(self._reach.stop_made_anew, now)
        self.handling.recall_without_stock(now)
        self.interlock.closures_changed(now)
        self._triggers.void()

    def submit(self, requests: list[Request], now: float) -> list[Receipt]:
        self.set_time(now)
        admission = Admission(self.book, self._intake, requests, now)
        try:
            self._commit(now, admission.writes)
        except JournalError as error:
            return admission.refuse(error)
        redirected = [job for job, new in admission.amended if new.destination != job.destination]
        for job in redirected:
            self.handling.recall_drops(job)
        receipts = admission.carry_out()
        self._note_refusals(requests, receipts, now)
        if admission.amended:
            self._triggers.need()
        if any(isinstance(request, Cancel | Amend) for request in requests):
            self.handling.recall_ended(now)
        return receipts

    def _note_refusals(self, requests: list[Request], receipts: list[Receipt], now: float) -> None:
        """Such an order has no record, so the history would not know of it."""
        for request, (outcome, answer, _) in zip(requests, receipts):
            if outcome is Outcome.INVALID:
                time = now + self.book.clock_offset
                self.journal.note(request_note(time, ORDER, request.id, False, answer.reason, {}))

    def set_time(self, now: float) -> None:
        if self.book.set_time(now):
            self._triggers.need()

    def move_stock(self, change: StockChange, now: float) -> None:
        """Raises InputError or JournalError, and then changes nothing."""
        news = self.book.stock.news_in(change)
        placed = {name: point for name, point in news.points.items() if point}
        fault = self.current.site and self.current.site.fault_of_items(placed)
        if fault and self.current.scenario.is_strict:
            raise InputError(fault)
        self._commit(now, self.book.writes_for(news))
        if fault:
            log.warning("items: %s", fault)
        if self.book.move_stock(news, now):
            self._triggers.need()
            self._recall_moved(now)
            if news.goods:
                self.handling.recall_without_stock(now)

    def _recall_moved(self, now: float) -> None:
        """Call off the picks at places that their items have left."""
        maker = StopMaker(self.current.scenario, self.book.stock)

        def is_outdated(stop: Stop) -> bool:
            if not (stop.task.has_moved and stop.is_first):
                return False
            robot = self.by_name.get(stop.task.robot or "")
            place = self._reach.pick_place(stop.task, robot.spec.kind if robot else "")
            if place is None or stop.yaw != yaw_on(place, maker.yaw_of(stop.task, 0)):
                return True
            return math.dist(self.current.laid_out.point(place), stop.point) > 1e-6

        if self._reach.regions:
            self.handling.recall(is_outdated, now)

    def pause_for_now(self, now: float) -> None:
        """Until it is resumed or restarted. Nothing can keep it from that."""
        self._effects.pause_for_now(now)

    def resume_all(self, now: float) -> None:
        """Raises JournalError, and then changes nothing."""
        writes = self.pauses.writes_to_resume_all()
        if writes:
            self._commit(now, writes)
        self.pauses.resume_fleet(and_those_by_name=True)
        self._triggers.need()

    def take_result(self, result: StopResult, now: float) -> None:
        """Raises what `StopHandling.report` does."""
        robot, stop = self.by_name[result.robot], result.stop
        if self.current.scenario.battery and stop is not None and is_charge_id(stop):
            if not result.ok and stop == charge_id(robot):
                self.charging.note_failure(robot, now)
        elif stop is not None:
            self.handling.report(robot, stop, None if result.ok else result.reason, now)
        elif not result.ok:
            self.stalls.note_stall(robot, f"it reported: {result.reason}", now)

    def collect_plan(self, now: float) -> None:
        """Orders may have ended, and items moved, while it was being made."""
        if self.planner.collect(now):
            self.handling.recall_ended(now)
            self._recall_moved(now)

    def tick(self, now: float, map_is_final: bool) -> None:
        """Check new orders, look after the robots, and release paths."""
        self._check_orders(map_is_final, now)
        if self.closures.expire(now):
            self.interlock.closures_changed(now)
        is_held = self.planner.holds_releases
        has_devices = self.current.site is not None and self.mode.sends_paths
        if has_devices:
            self.building.watch(now)
        elif self.current.site is not None:
            self.building.evacuation.review(now)
        self._follower.tick(now, is_held, may_release=not self.journal.error)
        if has_devices:
            self.building.ask(self.planner.window_of, now)
        self.charging.meter(now)
        if not is_held:
            self._summoning.tick(now)
            self.charging.note_floor(self.closures.closed)
            self.charging.review(now)

    def _check_orders(self, map_is_final: bool, now: float) -> None:
        if not self.book.unchecked:
            return
        passed, has_rejected = self._intake.check_orders(map_is_final, now)
        for job in passed:
            self.planner.note_order(job, now)
        if has_rejected:
            self.handling.recall_ended(now)

    def _commit(self, now: float, request: Writes) -> None:
        """The whole state goes with a request, so that the journal is of one moment."""
        self._before_writing(now)
        self.book.save()
        self._records.save(now)
        self.journal.flush(request)

    def store(self, now: float) -> None:
        self.book.note_lateness(self.book.news.changed, now)
        if abs(now - self._timed_at) >= LATENESS_INTERVAL:
            self._timed_at = now
            self.book.note_lateness(
                (j for j in self.book.jobs.values() if j.order.due is not None), now
            )
        with suppress(JournalError):  # the journal keeps the error, and the writes
            self._commit(now, {})
