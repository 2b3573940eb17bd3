"""One routing: what is asked, which any thread may work on, and its answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mampd_ros.fleet.building.lift_calls import LiftCalls
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.planning.figures import Figures
from mampd_ros.fleet.planning.takeover import Takeover
from mampd_ros.fleet.planning.workers import Workers
from mampd_ros.fleet.planning.workload import Lot, Rule, Workload, hints_of, only_routed
from mampd_ros.fleet.robots import stamps
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.jobs import Task
from mampd_ros.methods.live.distances import Distances
from mampd_ros.methods.live.router import Routing, route
from mampd_ros.methods.live.terms_router import route_with_terms
from mampd_ros.methods.warmup.loading import warm_up
from mampd_ros.methods.warmup.parts import CHOICES
from mampd_ros.model.grid import Array
from mampd_ros.model.plan import ANY_TRIPS
from mampd_ros.model.problem import MAKESPAN, Handover
from mampd_ros.model.scenario import TIMED
from mampd_ros.routing.choices.chooser import Outline
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.layouts.layout import Load, Request
from mampd_ros.site.layouts.timed_layout import TimedLayout
from mampd_ros.site.site import Site

MOST_ITEMS = 1600  # in one routing, unless there are more robots than half of that
MOST_WITH_TERMS = 600  # the same; they take about as long


@dataclass(frozen=True)
class RoutingJob:
    site: Site
    settings: Settings
    start: float  # its time 0
    robots: list[FleetRobot]
    lot: Lot
    may_take: Array  # [item, robot]
    closed: list[Keepoff]  # blocks and obstacles; robots seldom stand in the way for long
    lift_waits: tuple[float, ...]
    hints: Outline | None
    is_afresh: bool
    rule: Rule | None
    seed: int
    redirections: int  # as the order book counted them

    def run(self, workers: Workers, distances: Distances | None) -> "Routed":
        """`distances` are those of the last one."""
        layout, lot, settings = self.site.layout, self.lot, self.settings
        assert isinstance(layout, TimedLayout)
        if any(load.terms for load in lot.loads):
            warm_up((CHOICES,))  # at a first start they come after the robots have set out
        budget, may_take = workers.budget(settings.options(moving=True).time_limit), self.may_take
        basis = layout, self.closed, self.lift_waits
        if distances is None or (distances.layout, distances.closed, distances.waits) != basis:
            distances = Distances(*basis)
        request = Request(lot.drivers, lot.loads, settings.safety_steps, {}, (), lot.handover)
        problem = layout.problem(request._replace(has_ways=self.rule is not None))
        tasks, loads, backlog = lot.tasks, lot.loads, lot.backlog
        if self.rule is not None:
            problem, kept = only_routed(self.rule(problem))
            tasks = [tasks[at] for at in kept]
            loads = [loads[at]._replace(terms=item.terms) for at, item in zip(kept, problem.items)]
            backlog, may_take = backlog + len(lot.tasks) - len(kept), may_take[kept]
        routing = (route_with_terms if problem.has_terms else route)(
            problem,
            request._replace(loads=loads),
            distances,
            settings.objective,
            may_take=may_take,
            hints=self.hints,
            budget=budget,
            seed=self.seed,
        )
        return Routed(self, routing, tasks, loads, backlog, distances, budget.elapsed)


class Routed(NamedTuple):
    job: RoutingJob
    routing: Routing
    tasks: list[Task]  # in the order of its items
    loads: list[Load]
    backlog: int
    distances: Distances
    seconds: float

    @property
    def takers(self) -> list[FleetRobot]:
        """The robots that could be given more."""
        job = self.job
        return [robot for robot, driver in zip(job.robots, job.lot.drivers) if driver.capacity]

    def figures_with(self, delays: Mapping[FleetRobot, float]) -> Figures:
        """With the seconds that traffic costs each robot."""
        job, routing, tick = self.job, self.routing, self.job.site.layout.step_seconds
        late = np.array([delays.get(robot, 0.0) for robot in job.robots]) / tick
        drops = np.array([sum(stop < 0 for stop, _ in own) for own in routing.stops])
        makespan = float(np.max(late + routing.arrivals))
        added = {"ttd": late @ drops, MAKESPAN: makespan - max(routing.arrivals)}
        return Figures(
            objective=job.settings.objective,
            cost=routing.cost + round(added.get(job.settings.objective, late.sum())),
            routing_cost=routing.cost,
            lower_bound=routing.lower_bound,
            bound_covers=ANY_TRIPS,
            makespan=math.ceil(makespan),
            method=job.settings.method,
            model=TIMED,
            step_seconds=tick,
            robots=len(job.robots),
            items=len(self.tasks),
            seconds=dict.fromkeys(("routing", "first_plan", "total"), self.seconds),
        )


class Advice(NamedTuple):
    """What a longer search has found for an earlier job."""

    job: RoutingJob
    outline: Outline

    def outline_for(self, workload: Workload, robots: list[FleetRobot], lot: Lot) -> Outline:
        old, hints = self.job.lot, hints_of(self.job.robots, self.job.lot.tasks, self.outline.stops)
        names = {
            task: (load.terms.sources[source], load.terms.targets[target])
            for task, load, (source, target) in zip(old.tasks, old.loads, self.outline.choices)
            if load.terms
        }

        def choice_for(task: Task, load: Load) -> tuple[int, int]:
            if load.terms is None or task not in names:
                return 0, 0
            (source, target), (sources, targets) = names[task], load.terms[:2]
            item, station = (source.id, source.kind), (target.name, target.kind)
            return (
                next((number for number, at in enumerate(sources) if (at.id, at.kind) == item), 0),
                next(
                    (number for number, at in enumerate(targets) if (at.name, at.kind) == station),
                    0,
                ),
            )

        choices = list(map(choice_for, lot.tasks, lot.loads)) if names else []
        return Outline(workload.numbered(robots, lot.tasks, hints), choices)


def routing_job(
    workload: Workload,
    takeover: Takeover,
    lifts: LiftCalls,
    advice: Advice | None,
    is_afresh: bool,
    rule: Rule | None,
    seed: int,
) -> RoutingJob:
    survey, site, now = workload.survey, workload.site, workload.now
    robots, ready = survey.active, []
    for kept in survey.kept.values():
        done = max(stamps.done_at(kept.end, kept.robot.body), now) + takeover.expected_delay(
            kept, now
        )
        ready.append(workload.steps_until(max(done, kept.robot.stalls.late_until)))
    most = MOST_WITH_TERMS if workload.has_terms else MOST_ITEMS
    lot = workload.lot(robots, Handover(tuple(ready)), most=max(most, 2 * len(robots)))
    if site.scenario.building.lifts:
        lot = _after_rides(lot, robots, lifts, workload)
    if is_afresh and rule is None:
        lot = lot._replace(handover=replace(lot.handover, previous=()))
    hinted = advice.outline_for(workload, robots, lot) if advice and not is_afresh else None
    closed = [keepoff for keepoff, barrier in survey.closed.items() if isinstance(barrier, str)]
    may_take = survey.who_may_take(lot.loads)
    return RoutingJob(
        site, workload.settings, now, robots, lot, may_take, closed, lifts.waits, hinted,
        is_afresh, rule, seed, workload.book.redirections,
    )  # fmt: skip


def _after_rides(lot: Lot, robots: list[FleetRobot], lifts: LiftCalls, workload: Workload) -> Lot:
    """A robot whose ride is settled starts where that ends."""
    drivers, ready = list(lot.drivers), list(lot.handover.ready)
    for number, robot in enumerate(robots):
        place, time = lifts.arrival_of(robot) or (None, 0.0)
        if place is not None:
            drivers[number], ready[number] = (
                drivers[number]._replace(start=place),
                workload.steps_until(time),
            )
    return lot._replace(drivers=drivers, handover=replace(lot.handover, ready=tuple(ready)))
