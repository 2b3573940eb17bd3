"""The runtime against simulated robots, faster than real time and repeatable."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.own_faults import OwnFaults
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.planning.background_routing import Collector
from mampd_ros.fleet.planning.problem_builder import Rule
from mampd_ros.fleet.reports.outputs import Update
from mampd_ros.fleet.requests.commands import Answer, Command
from mampd_ros.fleet.requests.inputs import Commands, Input, NewMap, Orders
from mampd_ros.fleet.requests.orders import Status
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.kernels.budget import Budget
from mampd_ros.methods.later_routes import better_stops
from mampd_ros.model.errors import MampdError
from mampd_ros.model.plan import Plan
from mampd_ros.model.problem import Problem
from mampd_ros.model.scenario import Order
from mampd_ros.planner import Options, solve
from mampd_ros.sim.crew import Crew
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.incidents import Incidents
from mampd_ros.sim.tally import Tally
from mampd_ros.sim.world import TICK
from mampd_ros.site.site import Site
from mampd_ros.views.replay import Recorder

ITERATIONS = 100
LOOKAHEAD_PER_SECOND, LOOKAHEAD_PER_ITEM = 200, 1.5  # iterations; a core does about 600 a second


class AtOnce:
    """Workers that finish within the step, and count iterations instead of seconds.

    The runtime picks a result up at its next step, so a plan takes one tick of simulated time.
    """

    def __init__(self, seed: int) -> None:
        self._seeds, self.faults = count(seed), OwnFaults()

    def start(self, work: Callable[[], Any]) -> Future:
        future: Future = Future()
        try:
            future.set_result(work())
        except MampdError as error:
            future.set_result(error)
        return future

    def solve(self, problem: Problem, options: Options) -> Plan:
        most = round(ITERATIONS * options.time_limit / Settings.replan_time_limit)
        iterations = max(min(len(problem.items), most), ITERATIONS)
        counted = replace(options, iterations=iterations, threads=1, seed=next(self._seeds))
        return solve(problem, counted)

    def improve(self, plan: Plan, kept_until: int, seconds: float) -> Collector:
        """The work is done when it is collected, and is as much as there was time for."""

        def collect(passed: float) -> list[list[int]] | None:
            most = LOOKAHEAD_PER_ITEM * len(plan.problem.items)
            iterations = int(min(LOOKAHEAD_PER_SECOND * min(passed, seconds), most))
            if iterations < ITERATIONS:
                return None
            return better_stops(plan, kept_until, Budget.begin(0.0, iterations), next(self._seeds))

        return collect


class Simulation:
    """A front end like any other: it posts inputs, steps the runtime, and passes updates on.

    Args:
        orders: In the order of their times `at`. They may be endless.
        rule: A dispatch rule to use instead of the routing.
    """

    def __init__(
        self,
        site: Site,
        orders: Iterable[Order] = (),
        settings: Settings | None = None,
        faults: Faults | None = None,
        journal: Journal | None = None,
        rule: Rule | None = None,
    ) -> None:
        self.site, self.faults, self.rule = site, faults or Faults(), rule
        self.settings = replace(settings or Settings(), progress_source="odom")
        if self.faults.stop_failures:
            self.settings = replace(self.settings, confirm_stops=True)
        self.now, self.tally = 0.0, Tally()
        self.most_open = math.inf  # orders are held back while this many are open
        self.on_status: Callable[[Status], object] = lambda status: None
        self.on_answer: Callable[[Answer], object] = lambda answer: None
        self.crew = Crew(site, self.faults, self.settings)
        self.world, self.batteries = self.crew.world, self.crew.batteries
        self.robots = self.world.robots
        self.workers = AtOnce(self.settings.seed)
        self.incidents = Incidents(self)
        self._orders = iter(orders)
        self._next = next(self._orders, None)
        self._maps: dict[bool, NewMap] = {}  # latched: a new planner gets them too
        self._outbox: list[Input] = []  # clients send again until a planner answers
        self._down_until: float | None = None
        self.runtime = self._new_runtime(journal or Journal())

    def _new_runtime(self, journal: Journal) -> Runtime:
        scenario = self.site.scenario
        if False in self._maps:  # the map comes by topic now
            scenario, site = replace(scenario, map=None), None
        else:
            site = self.site
        runtime = Runtime(
            scenario, self.settings, journal, self.workers, self.now, site, rule=self.rule
        )
        for new_map in self._maps.values():
            runtime.post(new_map)
        return runtime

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
        self.tally.sent += 1
        self.tally.open_since.setdefault(order.id, self.now)
        if order.due is not None:
            self.tally.open_due[order.id] = order.due
        self.post(Orders([order]))

    def command(self, action: str, **fields: Any) -> str:
        """Send an operator's command, and return its id."""
        self.tally.commands += 1
        command = Command(f"c-{self.tally.commands}", action, **fields)
        self.post(Commands([command]))
        return command.id

    def kill_planner(self, seconds: float) -> None:
        """It says nothing more, and a new one starts from its journal after so many seconds."""
        self._down_until = self.now + seconds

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
            self.pass_on(self.runtime.step(self.now))
        self.crew.deliver(self.now)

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

    def record(self, recorder: Recorder) -> None:
        if recorder.is_full:
            return
        names = [spec.name for spec in self.site.scenario.robots]
        next_stops = []
        for robot in (self.fleet.by_name[name] for name in names):
            stop = next((stop for at in robot.itinerary for stop in at.stops), None)
            next_stops.append(None if stop is None else (stop.kind, stop.task.item, stop.point))
        recorder.sample(self.now, [self.robots[name].pose for name in names], next_stops)

    def report(self) -> dict[str, float | int | None]:
        tally, world, hours = self.tally, self.world, max(self.now, TICK) / 3600
        snapshot = self.runtime.snapshot()
        delivered = tally.earlier_deliveries + snapshot.items_delivered
        busy = sum(robot.busy_seconds for robot in self.robots.values())
        median = p95 = mean = None
        if tally.done:
            median, p95 = np.percentile(tally.latencies, [50, 95]).tolist()
            mean = tally.latency_sum / tally.done
        return {
            "simulated_seconds": self.now,
            "robots": len(self.robots),
            "orders_sent": tally.sent,
            "orders_done": tally.done,
            "orders_rejected": tally.rejected,
            "orders_open": len(tally.open_since),
            "items_delivered": delivered,
            "items_per_hour": delivered / hours,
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
            "incidents": tally.incidents,
            "commands": tally.commands,
            "plans": tally.earlier_plans + snapshot.plans_made,
            "failed_plans": tally.earlier_failed_plans + snapshot.plans_failed,
            "internal_errors": snapshot.internal_errors,
        }
