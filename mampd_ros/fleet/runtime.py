"""The one loop of a live fleet, which every front end drives: inputs by queue, snapshots out.

Any thread may `post`. One thread calls `step` several times a second with the time, and sends on
what it returns. Only that thread calls anything else.
"""

import queue
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial

from mampd_ros.fleet.common.journal import Journal, JournalError
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.planning.background_routing import BackgroundRouting
from mampd_ros.fleet.planning.plan_requests import PlanRequest
from mampd_ros.fleet.planning.problem_builder import Rule
from mampd_ros.fleet.planning.workers import Workers
from mampd_ros.fleet.reports import snapshots
from mampd_ros.fleet.reports.outputs import ItemPoints, Limits, Snapshot, StopView, Update
from mampd_ros.fleet.requests.inputs import (
    ChargeSeen,
    ClockOffset,
    Commands,
    DriverSeen,
    Input,
    NewMap,
    NewSpeedMask,
    Orders,
    PoseSeen,
    StockChange,
    StopResult,
    Switch,
    VehicleSeen,
)
from mampd_ros.fleet.requests.orders import Request
from mampd_ros.fleet.robots import stamps
from mampd_ros.fleet.robots.lifecycle import RobotEvent
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.site_builder import SiteBuilder
from mampd_ros.fleet.supervision.charging import charge_id, is_charge_id
from mampd_ros.fleet.supervision.stalls import note_stall
from mampd_ros.methods.warmup import is_compiled
from mampd_ros.model.errors import InputError, MampdError
from mampd_ros.model.plan import Plan
from mampd_ros.model.scenario import Scenario
from mampd_ros.site.site import Site

CLOCK_JUMP = 1.0  # seconds backwards that mean a simulation was reset
NO_CLOCK = "/clock, as use_sim_time is set"
MAP_PATIENCE = 3.0  # seconds for which a plan waits for a map that is being laid out


class Runtime:
    """
    Args:
        workers: Where maps are laid out and plans are solved.
        now: Seconds on the fleet's clock.
        site: The scenario's site, if it has a map. Otherwise post a `NewMap`.
        simulated_time: The clock is a simulator's. It reads 0 until that runs, and may start over.
        rule: A dispatch rule to use instead of the routing.

    Raises:
        InputError: The journal is damaged, or is another site's.
    """

    def __init__(
        self,
        scenario: Scenario,
        settings: Settings,
        journal: Journal,
        workers: Workers,
        now: float,
        site: Site | None = None,
        simulated_time: bool = False,
        rule: Rule | None = None,
    ) -> None:
        self.scenario, self.settings, self.journal = scenario, settings, journal
        self.workers, self.simulated_time, self.rule = workers, simulated_time, rule
        self.held_up_by = ""  # while this is set, nothing is planned
        # A front end's way to tell robots to stop, ahead of the step's update and of the disk.
        self.send_stops: Callable[[Update, float], None] | None = None
        self._inputs: queue.SimpleQueue[Input] = queue.SimpleQueue()
        self._maps = SiteBuilder(scenario, settings.measured, workers, site)
        self._solving: Future | None = None
        self._stepped_at = self._map_idle_at = now
        self._has_skipped = self._must_start_over = self._clock_went_back = False
        self._sent_paths: dict[str, tuple] = {}
        self._sent_limits: dict[str, Limits] = {}
        self._sent_stops: dict[str, list[StopView]] = {}
        self._announced: set[str] = set()
        self.fleet = self._open_fleet(now, clock_went_back=False)
        self._update = Update(site=site)

    def _open_fleet(self, now: float, clock_went_back: bool) -> Fleet:
        def has_started_over(stored: float) -> bool:
            went_back = clock_went_back or 0 < now < stored - CLOCK_JUMP
            return self.simulated_time and went_back

        fleet = Fleet(
            self.scenario,
            self.settings,
            self.journal,
            now,
            has_started_over,
            self.rule,
            self._hurry_stops,
        )
        if self.rule is None:
            fleet.scheduler.lookahead = BackgroundRouting(self.workers.improve)
        fleet.held_up_by = self.held_up_by if self._has_clock(now) else NO_CLOCK
        if self._maps.site is not None and self._has_clock(now):
            fleet.set_site(self._maps.site, now)
        return fleet

    def _has_clock(self, now: float) -> bool:
        return not (self.simulated_time and now == 0)

    def hold_for(self, loading: Future) -> Future:
        """Plan nothing until the solvers are loaded."""
        what = "load" if is_compiled() else "compile, which happens once"
        self.held_up_by = f"the solvers to {what}"
        loading.add_done_callback(lambda _: setattr(self, "held_up_by", ""))
        return loading

    def note_clock_set(self) -> None:
        """The clock that `step` is given has leapt. Only a leap back shows in the times alone."""
        self._must_start_over = True

    def post(self, item: Input) -> None:
        """Hand in an input. It takes effect at the next step."""
        self._inputs.put(item)

    def step(self, now: float) -> Update:
        """Take the inputs, apply finished work, release paths, and begin a plan if one is due."""
        before, self._stepped_at = self._stepped_at, now
        if self._has_clock(now) != self._has_clock(before) or now < before - CLOCK_JUMP:
            self._must_start_over, self._clock_went_back = True, now < before
        if not self._start_over(now) if self._must_start_over else self._was_held_up(now - before):
            return self._take_update(now)
        fleet = self.fleet
        fleet.held_up_by = self.held_up_by if self._has_clock(now) else NO_CLOCK
        self._take_inputs(now)
        self._follow_map(now)
        if not self._has_clock(now):
            return self._take_update(now)
        self._finish_plan(now)
        if now == before:
            fleet.scheduler.end_batch()
        fleet.tick(now, self._maps.is_final)
        self._begin_plan(now)
        return self._take_update(now)

    def _was_held_up(self, seconds: float) -> bool:
        """If it was this process that stood still, the robots' poses must be read first."""
        is_late = self.settings.measured and seconds > self.settings.pose_timeout / 2
        self._has_skipped = is_late and not self._has_skipped
        return self._has_skipped

    def _start_over(self, now: float) -> bool:
        """The clock began or jumped. Carry on from the journal, as after a restart.

        Until the journal allows that, all robots stand, and this returns False.
        """
        old, self._solving = self.fleet, None
        for robot in old.robots:
            old.interlock.halt(robot, RobotEvent.STOPPED, "the clock was set", now)
        old.store(now)
        if self.journal.error:
            return False
        try:
            self.fleet = self._open_fleet(now, self._clock_went_back)
        except InputError as error:
            self._update.problems["clock"] = f"the clock was set, and {error}"
            return False
        self._must_start_over = self._clock_went_back = False
        self._update.problems["clock"] = ""
        for robot in old.robots:
            self.post(DriverSeen(robot.name, robot.driver_trouble))
        if old.pauses.fleet_for_now:
            self.fleet.control.pause_for_now(now)
        return True

    def _take_inputs(self, now: float) -> None:
        requests: list[Request] = []  # gathered, so that a burst is one write to the journal
        for _ in range(self._inputs.qsize()):
            item = self._inputs.get()
            if isinstance(item, Orders):
                requests += item.requests
            else:
                self._apply(item, now)
        if requests:
            self.fleet.submit(requests, now)

    def _apply(self, item: Input, now: float) -> None:
        fleet = self.fleet
        match item:
            case PoseSeen() if self._has_clock(now) and item.robot in fleet.by_name:
                robot, received = fleet.by_name[item.robot], min(item.received, now)
                fleet.supervisor.observe(robot, item.pose, received, item.stamp)
            case ChargeSeen() if item.robot in fleet.by_name:
                power = fleet.by_name[item.robot].power
                power.level, power.is_reported = item.level, True
            case VehicleSeen():
                fleet.supervisor.hear_of(fleet.by_name[item.robot], item, now)
            case DriverSeen() if item.robot in fleet.by_name:
                fleet.by_name[item.robot].driver_trouble = item.trouble
            case ClockOffset():
                fleet.book.set_clock_offset(item.seconds)
            case StopResult() if item.robot in fleet.by_name:
                self._take_result(item, now)
            case StockChange():
                try:
                    fleet.move_stock(item, now)
                except (InputError, JournalError) as error:
                    self._update.problems["items"] = f"items: refused: {error}"
            case NewMap() | NewSpeedMask():
                self._maps.receive(item)
            case Commands():
                for command in item.commands:
                    fleet.control.handle(command, now)
            case Switch():
                self.switch(item, now)

    def switch(self, switch: Switch, now: float) -> str:
        """Returns the cause if that is refused."""
        try:
            if switch is Switch.PAUSE:
                self.fleet.control.pause_for_now(now)
                self._hurry_stops(now)
            elif switch is Switch.RESUME:
                self.fleet.control.resume_all(now)
            else:
                self.fleet.scheduler.replan()
        except JournalError as error:
            return str(error)
        return ""

    def _take_result(self, result: StopResult, now: float) -> None:
        fleet, robot = self.fleet, self.fleet.by_name[result.robot]
        if fleet.charging and result.stop is not None and is_charge_id(result.stop):
            if not result.ok and result.stop == charge_id(robot):
                fleet.charging.note_failure(robot, now)
        elif result.stop is not None:
            try:
                fleet.handling.report(robot, result.stop, None if result.ok else result.reason, now)
            except JournalError:
                self.post(result)  # the robot may not say it again
            except InputError as error:
                topic = f"{robot.name}/stop_result"
                self._update.problems[topic] = f"{topic}: {error}"
        elif not result.ok:
            note_stall(fleet.interlock, self.settings, robot, f"it reported: {result.reason}", now)

    def _follow_map(self, now: float) -> None:
        site = self._maps.poll(now)
        self._update.problems["site"] = self._maps.error
        if not self._maps.is_busy:
            self._map_idle_at = now
        if site is not None:
            self._update.site = site
            if self._has_clock(now):
                self.fleet.set_site(site, now)

    def _begin_plan(self, now: float) -> None:
        # A first plan is slow, so it waits a little for a mask that came just after its map.
        is_map_near = self._maps.is_busy and now - self._map_idle_at < MAP_PATIENCE
        if is_map_near and not self.fleet.scheduler.plans_made:
            return
        request = self.fleet.plan_request(now)
        if request is not None:
            self._solving = self.workers.start(partial(self._solve, request))

    def _solve(self, request: PlanRequest) -> list[Plan | MampdError]:
        solve, outcome_of = self.workers.solve, self.workers.faults.outcome_of
        return [
            outcome_of(partial(solve, part.problem, options)) for part, options in request.calls
        ]

    def _finish_plan(self, now: float) -> None:
        if self._solving is None or not self._solving.done():
            return
        results, self._solving = self._solving.result(), None
        scheduler = self.fleet.scheduler
        last_plan = scheduler.plan
        self.fleet.finish_plan(results, now)
        if scheduler.plan is not last_plan:
            self._update.plan = scheduler.plan

    def _take_update(self, now: float) -> Update:
        fleet, update, self._update = self.fleet, self._update, Update()
        fleet.store(now)
        is_stored = not fleet.journal.error
        update.new_robots = [r.spec for r in fleet.robots if r.name not in self._announced]
        self._announced.update(spec.name for spec in update.new_robots)
        for robot in _take_ready(fleet.changes.released, is_stored):
            self._add_release(update, robot)
        update.replanned = [r.name for r in _take_ready(fleet.changes.replanned, is_stored)]
        fleet.explain_orders(now)
        update.statuses = fleet.book.take_statuses(is_stored)
        update.answers = fleet.control.take_answers()
        error = fleet.scheduler.error
        update.problems["plan"] = error and f"planning failed: {error}"
        update.problems["journal"] = fleet.journal.error
        return update

    def _hurry_stops(self, now: float) -> None:
        if self.send_stops is None:
            return
        update, changed = Update(), self.fleet.changes.released
        for robot in [r for r in changed if not r.itinerary and r.name in self._announced]:
            self._add_path(update, robot)
        if update.paths:
            self.send_stops(update, now)

    def _add_release(self, update: Update, robot: FleetRobot) -> None:
        """Only what the robot has not been sent already."""
        stops = snapshots.stops_of(self.fleet, robot)
        if stops != self._sent_stops.get(robot.name):
            update.stops[robot.name] = self._sent_stops[robot.name] = stops
        self._add_path(update, robot)

    def _add_path(self, update: Update, robot: FleetRobot) -> None:
        if not self.settings.measured:
            return
        site = self.fleet.site
        limits = snapshots.limits_of(robot, site) if site and site.is_timed else Limits([], None)
        if limits != self._sent_limits.get(robot.name, Limits([], None)):
            update.limits[robot.name] = self._sent_limits[robot.name] = limits
        poses = list(stamps.released_poses(robot, self.scenario.body))
        gist = [pose.point for _, pose in poses], stamps.yaw_to_face(robot)
        if gist != self._sent_paths.get(robot.name):
            update.paths[robot.name], self._sent_paths[robot.name] = poses, gist

    @property
    def is_planning(self) -> bool:
        return self._solving is not None

    @property
    def items_delivered(self) -> int:
        """Since the start."""
        return self.fleet.book.delivered

    def snapshot(self) -> Snapshot:
        """The fleet as of the last step."""
        return snapshots.snapshot_of(self.fleet, self.workers.faults, self._stepped_at)

    def item_points(self, most: int) -> ItemPoints:
        return snapshots.item_points(self.fleet, most)

    def timed_path(self, name: str) -> list[stamps.TimedPose]:
        """A robot's whole itinerary with its stamps. It is long, so it is made only when asked."""
        robot = self.fleet.by_name[name]
        return list(stamps.timed_poses(robot, self.scenario.body, self._stepped_at))

    def stop_robots(self, now: float) -> Update:
        """The last step before the program ends: nobody would watch the robots after it."""
        if self.settings.measured and self._has_clock(now):
            self.switch(Switch.PAUSE, now)
        return self._take_update(now)

    def close(self, patience: float = 2.0) -> None:
        """Wait so many seconds for a solver that is still running, and close the journal."""
        if self._solving is not None:
            wait([self._solving], timeout=patience)
        self.journal.close()


def _take_ready(changed: set[FleetRobot], is_stored: bool) -> list[FleetRobot]:
    """Telling a robot to stop needs no record. Anything else waits for the journal."""
    ready = [robot for robot in changed if is_stored or not robot.itinerary]
    changed.difference_update(ready)
    return sorted(ready, key=lambda robot: robot.index)
