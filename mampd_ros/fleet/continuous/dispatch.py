"""The routing stage: when to route, what to ask, and what to make of the answer.

A routing is quick, and begins from the routes that robots have. After one that has changed much, a
longer search goes on beside it, and the next routing begins from what that has found.
"""

import math
from collections.abc import Mapping
from concurrent.futures import Future, wait
from functools import partial
from itertools import count
from typing import NamedTuple

from mampd_ros.fleet.building.lift_calls import LiftCalls
from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.continuous.backlog import Backlog
from mampd_ros.fleet.continuous.route_adoption import End, RouteAdopter
from mampd_ros.fleet.continuous.routing_jobs import Advice, Routed, RoutingJob, routing_job
from mampd_ros.fleet.continuous.surveyor import Surveyor
from mampd_ros.fleet.planning.batches import Batches
from mampd_ros.fleet.planning.figures import Figures
from mampd_ros.fleet.planning.live_planner import Hindrance
from mampd_ros.fleet.planning.prospects import lack_of_charge, note_cut_offs
from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.planning.takeover import Takeover
from mampd_ros.fleet.planning.workers import Workers
from mampd_ros.fleet.planning.workload import Rule, Workload, rank
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.supervision.charging import Charging
from mampd_ros.fleet.work.jobs import Job, Task
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.methods.live.distances import Distances
from mampd_ros.model.errors import MampdError
from mampd_ros.routing.choices.chooser import Outline
from mampd_ros.site.site import Site

# Times the last routing's own seconds, from its end to the next: for news, and for the sake of it.
URGENT_REST, USUAL_REST = 1.0, 10.0
USUALLY = 0.5  # seconds at most; a routing that took longer had many new places to look up
LEAST_REST = 1.0  # seconds, for the latter
RETRY_SECONDS = 0.5
THOROUGH_FROM, THOROUGH_SECONDS = 6, 3.0  # items; at most
THOROUGH_REST = 10.0  # times its own seconds
NEW_SHARE = 0.05  # of the items, that must be new since the last for another to pay


class Underway(NamedTuple):
    job: RoutingJob
    began: float
    result: Future


class Dispatch:
    """
    Args:
        rule: A dispatch rule to use instead of the routing.
    """

    def __init__(
        self,
        current: CurrentSite,
        settings: Settings,
        workers: Workers,
        book: OrderBook,
        reach: Reach,
        charging: Charging,
        surveyor: Surveyor,
        takeover: Takeover,
        lifts: LiftCalls,
        adopter: RouteAdopter,
        backlog: Backlog,
        triggers: PlanTriggers,
        rule: Rule | None,
    ) -> None:
        self._current, self._settings, self._workers, self._rule = current, settings, workers, rule
        self._book, self._reach, self._charging = book, reach, charging
        self._surveyor, self._takeover, self._adopter = surveyor, takeover, adopter
        self._triggers, self._batches = triggers, Batches(settings.batch_time)
        self._lifts, self._backlog, self._seeds = lifts, backlog, count(settings.seed << 32)
        self._routing: Underway | None = None
        self._thorough: Underway | None = None
        self._last: Routed | None = None
        self._ended_at = self._thorough_from = -math.inf
        self._took = 0.0
        self._delivered = self._new_items = 0  # at the last routing; since the last thorough one
        self._is_afresh = False
        self._last_rank = math.inf  # of the tasks that were routed, if others were left
        self.distances: Distances | None = None
        self._hindered: Mapping[Task | FleetRobot, Hindrance] = {}
        self.adopted = self.failures = 0
        self.error = ""

    @property
    def is_routing(self) -> bool:
        return self._routing is not None

    @property
    def has_backlog(self) -> bool:
        return self._last_rank < math.inf

    @property
    def ends(self) -> Mapping[FleetRobot, End]:
        return self._adopter.ends

    def hindrance_of(self, subject: Task | FleetRobot) -> Hindrance | None:
        return self._hindered.get(subject) or lack_of_charge(subject, self._current.scenario)

    def figures_with(self, delays: Mapping[FleetRobot, float]) -> Figures | None:
        """Of the last routing, with the seconds that traffic costs each robot."""
        return None if self._last is None else self._last.figures_with(delays)

    def note_order(self, job: Job, now: float) -> None:
        """Route soon, unless the order goes to the back of a queue anyway."""
        is_early = rank(job.tasks[0], self._settings) < self._last_rank
        is_early |= self._current.scenario.is_mixed and self._adopter.has_free_robot
        if is_early or job.order.due is not None:
            self._batches.note(now)
            if self.has_backlog:  # the routes are full, so there is enough to plan it with
                self._batches.end()
        elif self._rule is None:
            self._backlog.add(job, now)

    def end_batch(self) -> None:
        self._batches.end()

    def start_afresh(self) -> None:
        self._is_afresh = True

    def follow_reload(self, old: Site) -> None:
        self._adopter.follow_reload(old)
        self.distances = None

    def is_due(self, now: float) -> bool:
        rested = now - self._ended_at
        if self._routing is not None or rested < (RETRY_SECONDS if self.error else 0.0):
            return False
        if self._batches.is_open:
            return self._batches.is_due(now) and rested >= URGENT_REST * self._took - 0.5
        if self._triggers.is_needed or self.error:
            return rested >= URGENT_REST * self._took - 0.5
        has_news = self._thorough is not None and self._thorough.result.done()
        has_news |= self._book.delivered != self._delivered and bool(self._book.jobs)
        if self._rule is not None:
            has_news |= self.has_backlog and self._adopter.has_free_robot
        elif rested < max(USUAL_REST * self._took, LEAST_REST):
            return False
        is_open = bool(self._book.jobs) or self._triggers.may_gain
        return has_news or (is_open and rested >= self._settings.replan_delay)

    def begin(self, now: float) -> None:
        self._charging.review(now, at_once=True)
        self._batches.clear()
        self._triggers.clear()
        self._reach.follow_robots()
        self._delivered, survey = self._book.delivered, self._surveyor.survey()
        note_cut_offs(survey, self._charging)
        workload = Workload(survey, self._book, self._reach, self._settings, now, now)
        job = routing_job(
            workload,
            self._takeover,
            self._lifts,
            self._advice(now),
            self._is_afresh,
            self._rule,
            next(self._seeds),
        )
        self._hindered, self._is_afresh = workload.hindered, False
        self._book.note_plan_begun(workload.hindered)
        work = partial(job.run, self._workers, self.distances)
        self._routing = Underway(job, now, self._workers.start(work))

    def _advice(self, now: float) -> Advice | None:
        if self._thorough is None or not self._thorough.result.done():
            return None
        (job, _, result), self._thorough = self._thorough, None
        if isinstance(result.result(), MampdError):
            return None
        outline, seconds = result.result()
        self._thorough_from = now + THOROUGH_REST * seconds
        return Advice(job, outline)

    def collect(self, now: float) -> bool:
        """True if a routing was adopted."""
        self._backlog.follow_robots(now)
        if self._routing is None or not self._routing.result.done():
            return False
        (job, _, result), self._routing = self._routing, None
        routed, self._ended_at = result.result(), now
        self._book.news.reconsider(task.job for task in job.lot.tasks if task.robot is None)
        if isinstance(routed, MampdError):
            self.failures, self.error = self.failures + 1, str(routed)
            return False
        self.error, self.distances, self._took = "", routed.distances, min(routed.seconds, USUALLY)
        if job.site is not self._current.site:
            self._triggers.suggest()
            if not self._current.laid_out.layout.has_places_of(job.site.layout):
                self._triggers.need()
                return False
        if job.redirections != self._book.redirections:
            self._triggers.need()
            return False
        self._adopt(routed, now)
        return True

    def _adopt(self, routed: Routed, now: float) -> None:
        tasks, left_out = routed.tasks, [routed.tasks[item] for item in routed.routing.left_out]
        new = sum(task.robot is None for task in tasks) - len(left_out)
        outcome = self._adopter.adopt(routed)
        if outcome.is_partial:
            self._triggers.need()
        self._book.note_lack_of_charge({task for task in left_out if task.eta is None})
        ranks = (rank(task, self._settings) for task in tasks)
        self._last_rank = max(ranks, default=-math.inf) if routed.backlog else math.inf
        self._backlog.follow_routes(routed.takers if routed.backlog and not self._rule else [], now)
        if tasks and (outcome.has_changed or routed.job.is_afresh):
            self._last, self.adopted = routed, self.adopted + 1
        self._new_items += max(new, 0)
        self._improve(routed, now)

    def _improve(self, routed: Routed, now: float) -> None:
        size = len(routed.tasks)
        is_worth_it = size >= THOROUGH_FROM and self._new_items > NEW_SHARE * size
        if self._rule or self._thorough or now < self._thorough_from or not is_worth_it:
            return
        workers, routing, seed = self._workers, routed.routing, next(self._seeds)

        def work() -> tuple[Outline, float]:
            budget = workers.budget(THOROUGH_SECONDS)
            return routing.improve(budget, seed), budget.elapsed

        self._thorough, self._new_items = Underway(routed.job, now, workers.start(work)), 0

    def wait(self, seconds: float) -> None:
        wait([at.result for at in (self._routing, self._thorough) if at], timeout=seconds)
