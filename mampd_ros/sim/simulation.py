"""The runtime against simulated robots, faster than real time and repeatable."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.history.time_use import Doing, TimeUse
from mampd_ros.fleet.planning.workload import Rule
from mampd_ros.fleet.reports.activity import Activity
from mampd_ros.fleet.reports.outputs import Update
from mampd_ros.fleet.requests.commands import Answer, Command
from mampd_ros.fleet.requests.inputs import Commands, Input, NewMap, Orders
from mampd_ros.fleet.requests.orders import Status
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.model.order import Order
from mampd_ros.sim.batteries import Batteries
from mampd_ros.sim.crew import Crew
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.incidents import Incidents
from mampd_ros.sim.tally import Tally
from mampd_ros.sim.workers import PLAN_TIMES
from mampd_ros.sim.world import TICK
from mampd_ros.site.site import Site


class Simulation:
    """A front end like any other: it posts inputs, steps the runtime, and passes updates on.

    Args:
        orders: In the order of their times `at`. They may be endless.
        rule: A dispatch rule to use instead of the routing.
        plan_time: How planning is paid for: one of `PLAN_TIMES`.
        most_open: Orders are held back, in their order, while this many are open.
    """

    def __init__(
        self,
        site: Site,
        orders: Iterable[Order] = (),
        settings: Settings | None = None,
        faults: Faults | None = None,
        journal: Journal | None = None,
        rule: Rule | None = None,
        plan_time: str = "counted",
        most_open: float = math.inf,
    ) -> None:
        self.faults, self.rule = faults or Faults(), rule
        self.written = site.scenario  # what a reload finds in the file
        self.settings = replace(settings or Settings(), progress_source="odom")
        if self.faults.stop_failures:
            self.settings = replace(self.settings, confirm_stops=True)
        self.now, self.tally = 0.0, Tally()
        self.most_open, self.time_use = most_open, TimeUse()
        self.on_status: Callable[[Status], object] = lambda status: None
        self.on_answer: Callable[[Answer], object] = lambda answer: None
        self.crew = Crew(site, self.faults, self.settings)
        self.world = self.crew.world
        self.robots = self.world.robots
        self.workers = PLAN_TIMES[plan_time](self.settings.seed, lambda: self.now)
        self.incidents = Incidents(self)
        self._orders = iter(orders)
        self._next = next(self._orders, None)
        self._maps: dict[bool, NewMap] = {}  # latched: a new planner gets them too
        self._outbox: list[Input] = []  # clients send again until a planner answers
        self._down_until: float | None = None
        self._late: tuple[float, Update] | None = None  # of a step that goes on until then
        self.runtime = self._new_runtime(journal or Journal())

    def _new_runtime(self, journal: Journal) -> Runtime:
        scenario = self.site.scenario
        if False in self._maps:  # the map comes by topic now
            scenario, site = replace(scenario, map=None), None
        else:
            site = self.site
        runtime = Runtime(
            scenario,
            self.settings,
            journal,
            self.workers,
            self.now,
            site,
            rule=self.rule,
            read_scenario=lambda: self.written,
        )
        for new_map in self._maps.values():
            runtime.post(new_map)
        return runtime

    @property
    def site(self) -> Site:
        return self.world.site

    @property
    def batteries(self) -> Batteries | None:
        return self.crew.batteries

    @property
    def fleet(self) -> Fleet:
        return self.runtime.fleet

    @property
    def is_finished(self) -> bool:
        return self._next is None and not self.tally.open_since

    @property
    def is_planner_down(self) -> bool:
        return self._down_until is not None

    def post(self, item: Input) -> None:
        if isinstance(item, NewMap):
            self._maps[item.is_keepout] = item
        self._outbox.append(item)

    def send(self, order: Order) -> None:
        self.tally.note_sent(order, self.now)
        self.post(Orders([order]))

    def command(self, action: str, **fields: Any) -> str:
        """Send an operator's command, and return its id."""
        self.tally.commands += 1
        command = Command(f"c-{self.tally.commands}", action, **fields)
        self.post(Commands([command]))
        return command.id

    def kill_planner(self, seconds: float) -> None:
        """It says nothing more, and a new one starts from its journal after so many seconds."""
        self._down_until, self._late = self.now + seconds, None

    def start_planner(self, journal: Journal) -> None:
        """Replace the planner at once."""
        planning = self.fleet.planner.state
        self.tally.earlier_deliveries += self.fleet.book.delivered
        self.tally.earlier_plans += planning.plans_made
        self.tally.earlier_failed_plans += planning.plans_failed
        journal.discard()
        self.runtime, self._down_until = self._new_runtime(journal), None

    def step(self) -> None:
        self.now += TICK
        while self._next and self._next.at <= self.now:
            if len(self.tally.open_since) >= self.most_open:
                break
            self.send(self._next)
            self._next = next(self._orders, None)
        self.incidents.step()
        self.crew.step(self.now)
        if self._down_until is not None and self.now >= self._down_until:
            self.start_planner(self.runtime.journal)
        heard = self.crew.hear(self.now, is_heard=not self.is_planner_down)
        if not self.is_planner_down:
            for item in heard + self._outbox:
                self.runtime.post(item)
            self._outbox.clear()
            self._step_planner()
        self.crew.deliver(self.now)
        doings = self.runtime.chronicle.doings
        is_held_up = self.is_planner_down or self._late
        self.time_use.add(map(self._without_planner, doings) if is_held_up else doings, TICK)

    def _step_planner(self) -> None:
        """One that takes longer than a tick says nothing until it is over, and reads nothing."""
        if self._late is None:
            update, seconds = self.workers.time_step(partial(self.runtime.step, self.now))
            self._late = self.now + seconds, update
        if self._late[0] < self.now + TICK:
            (_, update), self._late = self._late, None
            self.pass_on(update)

    def _without_planner(self, doing: Doing) -> Doing:
        """While that is down or busy, robots get to the ends of their paths."""
        is_moving = doing.robot in self.robots and self.robots[doing.robot].course.targets
        has_arrived = doing.activity is Activity.DRIVING and not is_moving
        return Doing(doing.robot, Activity.WAITING_FOR_PLAN) if has_arrived else doing

    def close(self) -> None:
        """Ends the history, and closes the journal."""
        if not self.is_planner_down:
            self.runtime.chronicle.note(self.now)
            self.fleet.store(self.now)
        self.runtime.journal.close()

    def pass_on(self, update: Update) -> None:
        self.crew.send(update, self.now)
        for status in update.statuses:
            self.tally.note(status, self.now)
            self.on_status(status)
        for answer in update.answers:
            self.on_answer(answer)

    def run(
        self, seconds: float, each_tick: Callable[["Simulation"], object] | None = None
    ) -> None:
        """Go on for so long, or until all orders are finished, or `each_tick` returns True."""
        end = self.now + seconds
        while self.now < end and not self.is_finished:
            self.step()
            if each_tick and each_tick(self) is True:
                return

    def report(self) -> dict[str, Any]:
        tally, world, hours = self.tally, self.world, max(self.now, TICK) / 3600
        snapshot = self.runtime.snapshot()
        delivered = tally.earlier_deliveries + snapshot.items_delivered
        busy = sum(robot.busy_seconds for robot in self.robots.values())
        median = p95 = mean = None
        if tally.done:
            median, p95 = np.percentile(tally.latencies.values, [50, 95]).tolist()
            mean = tally.latency_sum / tally.done
        plan_p95, plan_max = tally.plan_seconds(self.now)
        return {
            "simulated_seconds": self.now,
            "robots": len(self.robots),
            "orders_sent": tally.sent,
            "orders_done": tally.done,
            "orders_rejected": tally.rejected,
            "orders_open": len(tally.open_since),
            "items_delivered": delivered,
            "items_per_hour": delivered / hours,
            "orders_per_hour": tally.done / hours,
            "latency_mean_s": mean,
            "latency_median_s": median,
            "latency_p95_s": p95,
            "utilisation": busy / (3600 * hours * len(self.robots)),
            "late_share": tally.late_share(self.now),
            "lowest_charge": self.batteries.lowest if self.batteries else None,
            "charging_seconds": self.batteries.charging_seconds if self.batteries else None,
            "closest_approach_m": world.closest if world.closest < math.inf else None,
            "robot_diameter_m": 2 * self.site.body.robot_radius,
            "contacts": len(world.contacts),
            **world.gate_judge.report(),
            "incidents": tally.incidents,
            "commands": tally.commands,
            "plans": tally.earlier_plans + snapshot.plans_made,
            "failed_plans": tally.earlier_failed_plans + snapshot.plans_failed,
            "internal_errors": snapshot.internal_errors,
            "plan_seconds_p95": plan_p95,
            "plan_seconds_max": plan_max,
            "time_shares": {at.value: share for at, share in self.time_use.shares().items()},
            "bottleneck": self.time_use.bottleneck(),
        } | ({"kinds": self._kind_reports()} if len(self.site.kinds) > 1 else {})

    def _kind_reports(self) -> dict[str, dict[str, Any]]:
        reports, tally = {}, self.tally
        for kind in self.site.scenario.kinds:
            own = {name: robot for name, robot in self.robots.items() if robot.spec.kind == kind}
            busy = sum(robot.busy_seconds for robot in own.values())
            done = (tally.last_done_by[name] for name in own if name in tally.last_done_by)
            reports[kind] = {
                "robots": len(own),
                "items": sum(tally.items_of[name] for name in own),
                "last_done_s": max(done, default=None),
                "utilisation": busy / (max(self.now, TICK) * max(len(own), 1)),
            }
        return reports
