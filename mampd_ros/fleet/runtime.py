"""The one loop of a live fleet, which every front end drives: inputs by queue, snapshots out.

Any thread may `post`. One thread calls `step` several times a second with the time, and sends on
what it returns. Only that thread calls anything else.
"""

import queue
from collections.abc import Callable
from concurrent.futures import Future

from mampd_ros.fleet.common.journal import Journal, JournalError
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.history.chronicle import Chronicle
from mampd_ros.fleet.planning.workers import Threads, Workers
from mampd_ros.fleet.planning.workload import Rule
from mampd_ros.fleet.publisher import Publisher
from mampd_ros.fleet.reloading.reloader import Reloader, ScenarioReader
from mampd_ros.fleet.reports import snapshots
from mampd_ros.fleet.reports.outputs import ItemPoints, Snapshot, Update
from mampd_ros.fleet.reports.reasons import Reasons
from mampd_ros.fleet.requests.commands import RELOAD, Answer, Command
from mampd_ros.fleet.requests.inputs import (
    ChargeSeen,
    ClockOffset,
    Commands,
    DeviceSeen,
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
from mampd_ros.fleet.requests.orders import Request, Unreadable
from mampd_ros.fleet.requests.receipts import Receipt
from mampd_ros.fleet.robots import stamps
from mampd_ros.fleet.site_builder import SiteBuilder
from mampd_ros.methods.warmup.parts import parts_to_set_out
from mampd_ros.model.errors import InputError
from mampd_ros.model.scenario import TIMED, Scenario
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
        read_scenario: For the command `reload`.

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
        read_scenario: ScenarioReader | None = None,
    ) -> None:
        self.settings, self.journal, self.workers = settings, journal, workers
        self.simulated_time, self.rule = simulated_time, rule
        self.site_builder = SiteBuilder(scenario, settings.measured, workers, site)
        self.current = self.site_builder.current
        self._reloader = Reloader(self.site_builder, read_scenario)
        self._held_up_by = ""
        self._send_stops: Callable[[Update, float], None] | None = None
        self._inputs: queue.SimpleQueue[Input] = queue.SimpleQueue()
        self._stepped_at = self._map_idle_at = now
        self._has_skipped = self._must_start_over = self._clock_went_back = False
        self._publisher = Publisher()
        self._problems: dict[str, str] = {}  # for the next update
        self._open_fleet(now)

    def _open_fleet(self, now: float) -> None:
        def has_started_over(stored: float) -> bool:
            went_back = self._clock_went_back or 0 < now < stored - CLOCK_JUMP
            return self.simulated_time and went_back

        parts = self.current, self.settings, self.journal, self.workers
        fleet = Fleet(*parts, now, has_started_over, self._hurry_stops, self.rule)
        if self.current.site is not None and self._has_clock(now):
            fleet.follow_site(None, now)
        self.fleet, self.chronicle = fleet, Chronicle(fleet, self.workers.faults)

    def send_stops_through(self, send: Callable[[Update, float], None]) -> None:
        """A front end's way to tell robots to stop, ahead of the step's update and of the disk."""
        self._send_stops = send

    def _has_clock(self, now: float) -> bool:
        return not (self.simulated_time and now == 0)

    def load_solvers(self, workers: Threads, tell: Callable[[float], object]) -> Future:
        """Nothing is planned until that is done. `tell` gets the progress of a compilation."""

        def note(share: float) -> None:
            self._held_up_by = f"the solvers to compile, which happens once: {share:.0%} done"
            tell(share)

        self._held_up_by = "the solvers to load"
        first = parts_to_set_out(self.current.scenario.model == TIMED, self.settings.measured)
        loading = workers.warm_up(first, note)
        loading.add_done_callback(self._end_hold)
        return loading

    def _end_hold(self, _: Future) -> None:
        self._held_up_by = ""

    @property
    def held_up_by(self) -> str:
        """While there is something, nothing is planned."""
        return self._held_up_by if self._has_clock(self._stepped_at) else NO_CLOCK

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
        if self._must_start_over:
            self._start_over(now)
        elif self._was_held_up(now - before):
            return self._take_update(now)
        self.fleet.set_time(now)
        self._take_inputs(now)
        if self._must_start_over:
            return self._take_update(now)
        self._follow_map(now)
        if self._has_clock(now):
            self._reloader.poll(self.fleet, now)
            self.fleet.collect_plan(now)
            if now == before:
                self.fleet.planner.end_batch()
            self.fleet.tick(now, self.site_builder.is_final)
            self._begin_plan(now)
        return self._take_update(now)

    def _was_held_up(self, seconds: float) -> bool:
        """If it was this process that stood still, the robots' poses must be read first."""
        is_late = self.fleet.mode.reports_poses and seconds > self.settings.pose_timeout / 2
        self._has_skipped = is_late and not self._has_skipped
        return self._has_skipped

    def _start_over(self, now: float) -> None:
        """The clock began or jumped. Carry on from the journal, as after a restart.

        Until the journal allows that, all robots stand.
        """
        old = self.fleet
        old.interlock.halt_all(old.robots, "the clock was set", now)
        old.store(now)
        if self.journal.error:
            return
        try:
            self._open_fleet(now)
        except InputError as error:
            self._problems["clock"] = f"the clock was set, and {error}"
            return
        self._must_start_over = self._clock_went_back = False
        self._problems["clock"] = ""
        for robot in old.robots:
            self._apply(DriverSeen(robot.name, robot.driver_trouble), now)
        if old.pauses.is_for_now:
            self.fleet.pause_for_now(now)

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
                fleet.monitor.observe(robot, item.pose, received, item.stamp)
            case ChargeSeen() if item.robot in fleet.by_name:
                fleet.charging.note_report(fleet.by_name[item.robot], item.level)
            case VehicleSeen():
                fleet.monitor.hear_of(fleet.by_name[item.robot], item, now)
            case DriverSeen() if item.robot in fleet.by_name:
                fleet.stalls.note_driver(fleet.by_name[item.robot], item.trouble)
            case DeviceSeen() if self._has_clock(now):
                self._take_word(item, now)
            case ClockOffset():
                fleet.book.set_clock_offset(item.seconds)
            case StopResult() if item.robot in fleet.by_name:
                self._take_result(item, now)
            case StockChange():
                try:
                    fleet.move_stock(item, now)
                except (InputError, JournalError) as error:
                    self._problems["items"] = f"items: refused: {error}"
            case NewMap() | NewSpeedMask():
                self.site_builder.receive(item)
            case Commands():
                for command in item.commands:
                    self.take_command(command, now)
            case Switch():
                self.switch(item, now)

    def take_command(self, command: Command | Unreadable, now: float) -> "Future[Receipt]":
        """Only a reload is answered later."""
        if isinstance(command, Command) and command.action == RELOAD:
            return self._reloader.ask(command)
        answer: Future[Receipt] = Future()
        answer.set_result(self.fleet.commands.handle(command, now))
        return answer

    def switch(self, switch: Switch, now: float) -> str:
        """Returns the cause if that is refused."""
        refusal = self._switch(switch, now)
        self.fleet.commands.note(Command("", switch.value), Answer(None, not refusal, refusal), now)
        return refusal

    def _switch(self, switch: Switch, now: float) -> str:
        try:
            if switch is Switch.PAUSE:
                self.fleet.pause_for_now(now)
                self._hurry_stops(now)
            elif switch is Switch.RESUME:
                self.fleet.resume_all(now)
            else:
                self.fleet.planner.replan()
        except JournalError as error:
            return str(error)
        return ""

    def _take_word(self, word: DeviceSeen, now: float) -> None:
        try:
            self.fleet.building.hear(word, now)
        except InputError as error:
            self._problems["device_states"] = f"device_states: {error}"

    def _take_result(self, result: StopResult, now: float) -> None:
        try:
            self.fleet.take_result(result, now)
        except JournalError:
            self.post(result)  # the robot may not say it again
        except InputError as error:
            topic = f"{result.robot}/stop_result"
            self._problems[topic] = f"{topic}: {error}"

    def _follow_map(self, now: float) -> None:
        builder, old = self.site_builder, self.current.site
        builder.poll(now)
        self._problems["site"] = builder.error
        if not builder.is_busy:
            self._map_idle_at = now
        if self.current.site is not old and self._has_clock(now):
            self.fleet.follow_site(old, now)

    def _begin_plan(self, now: float) -> None:
        # A first plan is slow, so it waits a little for a mask that came just after its map.
        planner = self.fleet.planner
        is_map_near = self.site_builder.is_busy and now - self._map_idle_at < MAP_PATIENCE
        if is_map_near and not planner.state.plans_made:
            return
        if planner.is_due(now) and not self.reasons(now).fleet_waits_for:
            planner.begin(now)

    def _take_update(self, now: float) -> Update:
        problems, self._problems = self._problems, {}
        if self._has_clock(now) and not self._must_start_over:
            self.chronicle.look(self.reasons(now))
        self.fleet.store(now)
        update = self._publisher.news(self.fleet, self.reasons(now), problems)
        self.chronicle.hear(update.statuses, now)
        return update

    def _hurry_stops(self, now: float) -> None:
        if self._send_stops is not None:
            update = self._publisher.halts(self.fleet)
            if update.paths:
                self._send_stops(update, now)

    def reasons(self, now: float) -> Reasons:
        return Reasons(self.fleet, self.held_up_by, now)

    @property
    def is_planning(self) -> bool:
        return self.fleet.planner.is_planning

    def snapshot(self) -> Snapshot:
        """The fleet as of the last step."""
        return snapshots.snapshot_of(
            self.fleet, self.reasons(self._stepped_at), self.workers.faults
        )

    def item_points(self, most: int) -> ItemPoints:
        return snapshots.item_points(self.fleet, most)

    def timed_path(self, name: str) -> list[stamps.TimedPose]:
        """A robot's whole way with its stamps. It is long, so it is made only when asked."""
        robot = self.fleet.by_name[name]
        outlook = self.fleet.planner.outlook_of(robot)
        poses, sheet = (
            stamps.timed_poses(robot, robot.body, self._stepped_at, outlook),
            self.current.scenario.sheet,
        )
        return [(time, sheet.fold_pose(pose)) for time, pose in poses]

    def stop_robots(self, now: float) -> Update:
        """The last step before the program ends: nobody would watch the robots after it."""
        if self.fleet.mode.sends_paths and self._has_clock(now):
            self._switch(Switch.PAUSE, now)
        self.chronicle.note(now)
        return self._take_update(now)

    def close(self, patience: float = 2.0) -> None:
        """Wait so many seconds for a solver that is still running, and close the journal."""
        self.fleet.planner.wait(patience)
        self.journal.close()
