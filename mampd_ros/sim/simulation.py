"""A fleet against simulated robots, faster than real time and repeatable."""

import math
import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np
from scipy.spatial import cKDTree

from mampd_ros.fleet import timing
from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.journal import Journal
from mampd_ros.fleet.orders import CANCELLED, DONE, REJECTED, Status
from mampd_ros.fleet.settings import Settings
from mampd_ros.model.errors import InputError, MampdError
from mampd_ros.model.grid import Array
from mampd_ros.model.problem import Problem
from mampd_ros.model.scenario import Order, Scenario
from mampd_ros.planner import solve
from mampd_ros.sim.robots import Faults, SimulatedRobot
from mampd_ros.site.site import Site
from mampd_ros.views.replay import Recorder

TICK = 0.25  # seconds; also how long a plan takes in simulated time
ITERATIONS = 100
LATENCY_SAMPLES = 10_000


def random_orders(
    scenario: Scenario, per_hour: float, most_items: int, seed: int
) -> Iterator[Order]:
    """An endless Poisson stream. Orders go to a random station, if there are any."""
    if not scenario.items:
        raise InputError("the scenario has no items to order")
    chance, time = random.Random(seed), 0.0
    items = list(scenario.items)
    stations: list[str | None] = [*scenario.stations] or [None]
    for number in count(1):
        time += chance.expovariate(per_hour / 3600)
        wanted = chance.choices(items, k=chance.randint(1, most_items))
        yield Order(f"o-{number}", tuple(wanted), chance.choice(stations), at=time)


@dataclass
class Tally:
    """Sums and a bounded sample, so that a long run needs no more memory than a short one."""

    sent: int = 0
    done: int = 0
    rejected: int = 0
    failed_plans: int = 0
    closest: float = math.inf  # between centres
    latency_sum: float = 0.0
    latencies: list[float] = field(default_factory=list)
    open_since: dict[str, float] = field(default_factory=dict)
    chance: random.Random = field(default_factory=lambda: random.Random(0))

    def note(self, status: Status, now: float) -> None:
        if status.state not in (DONE, REJECTED, CANCELLED) or status.id not in self.open_since:
            return
        latency = now - self.open_since.pop(status.id)
        self.rejected += status.state == REJECTED
        if status.state == DONE:
            self.done, self.latency_sum = self.done + 1, self.latency_sum + latency
            if len(self.latencies) < LATENCY_SAMPLES:
                self.latencies.append(latency)
            elif (slot := self.chance.randrange(self.done)) < LATENCY_SAMPLES:
                self.latencies[slot] = latency


class Simulation:
    def __init__(
        self,
        site: Site,
        orders: Iterable[Order] = (),
        settings: Settings | None = None,
        faults: Faults | None = None,
        journal: Journal | None = None,
        rule: Callable[[Problem], Problem] | None = None,
    ) -> None:
        scenario, self.site = site.scenario, site
        self.settings = replace(settings or Settings(), progress_source="odom")
        self.now, self.tally, self.rule = 0.0, Tally(), rule
        self.most_open = math.inf  # orders are held back while this many are open
        self.on_status: Callable[[Status], object] = lambda status: None
        self.robots = {
            spec.name: SimulatedRobot(spec.start, scenario.body, faults or Faults(), seed)
            for seed, spec in enumerate(scenario.robots, self.settings.seed * len(scenario.robots))
        }
        self._orders = iter(orders)
        self._next = next(self._orders, None)
        self._positions = self.positions()
        self.start_planner(journal or Journal())

    def start_planner(self, journal: Journal) -> None:
        self.fleet = Fleet(self.site.scenario, self.settings, journal, self.now)
        self.fleet.set_site(self.site, self.now)
        self.fleet.dispatcher.rule = self.rule

    def positions(self) -> Array:
        return np.array([robot.pose.point for robot in self.robots.values()])

    @property
    def is_finished(self) -> bool:
        return self._next is None and not self.tally.open_since

    def send(self, order: Order) -> None:
        self.tally.sent += 1
        self.tally.open_since.setdefault(order.id, self.now)
        self.fleet.submit([order])

    def step(self) -> None:
        self.now += TICK
        fleet, now = self.fleet, self.now
        while self._next and self._next.at <= now and len(self.tally.open_since) < self.most_open:
            self.send(self._next)
            self._next = next(self._orders, None)
        for name, robot in self.robots.items():
            robot.step(TICK)
            if pose := robot.report():
                fleet.observe(name, pose, now)
        self._measure_approach()
        if fleet.planning:
            self._plan()
        news = fleet.tick(now)
        for state in news.released:
            poses = timing.released_poses(state, self.site.body)
            self.robots[state.name].follow([(time, pose.point) for time, pose in poses])
        for status in news.statuses:
            self.tally.note(status, now)
            self.on_status(status)
        fleet.plan_request(now)

    def _plan(self) -> None:
        request = self.fleet.planning
        assert request is not None
        seed = self.settings.seed + self.fleet.plans_made + self.tally.failed_plans
        options = replace(request.options, iterations=ITERATIONS, threads=1, seed=seed)
        try:
            self.fleet.plan_finished(solve(request.problem, options), self.now)
        except MampdError as error:
            self.tally.failed_plans += 1
            self.fleet.plan_finished(error, self.now)

    def _measure_approach(self) -> None:
        """The least distance between two robots, also between ticks."""
        before, after = self._positions, self.positions()
        self._positions = after
        if len(after) < 2:
            return
        reach = min(self.tally.closest, 1e9) + 2 * TICK * self.site.body.max_speed
        one, other = cKDTree(after).query_pairs(reach, output_type="ndarray").T
        if len(one):
            start = before[one] - before[other]
            change = after[one] - after[other] - start
            part = np.clip(-(start * change).sum(1) / np.maximum((change**2).sum(1), 1e-12), 0, 1)
            least = np.hypot(*(start + part[:, None] * change).T).min()
            self.tally.closest = min(self.tally.closest, float(least))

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
        if not recorder.is_full:
            routes = (robot.route for robot in self.fleet.robots.values())
            stops = [next((stop for at in route for stop in at.stops), None) for route in routes]
            poses = [robot.pose for robot in self.robots.values()]
            recorder.sample(
                self.now, poses, [(s.kind, s.task.item, s.point) if s else None for s in stops]
            )

    def report(self) -> dict[str, float | int | None]:
        tally, hours = self.tally, max(self.now, TICK) / 3600
        busy = sum(robot.busy_seconds for robot in self.robots.values())
        latencies = (
            np.percentile(tally.latencies, [50, 95]).tolist() if tally.done else [None, None]
        )
        return {
            "simulated_seconds": self.now,
            "robots": len(self.robots),
            "orders_sent": tally.sent,
            "orders_done": tally.done,
            "orders_rejected": tally.rejected,
            "orders_open": len(tally.open_since),
            "items_delivered": self.fleet.book.delivered,
            "items_per_hour": self.fleet.book.delivered / hours,
            "latency_mean_s": tally.latency_sum / tally.done if tally.done else None,
            "latency_median_s": latencies[0],
            "latency_p95_s": latencies[1],
            "utilisation": busy / (3600 * hours * len(self.robots)),
            "closest_approach_m": tally.closest if tally.closest < math.inf else None,
            "robot_diameter_m": 2 * self.site.body.robot_radius,
            "plans": self.fleet.plans_made,
            "failed_plans": tally.failed_plans,
        }
