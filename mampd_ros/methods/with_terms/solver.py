"""Solves a problem with terms: a quick plan first, then better choices, then better paths."""

from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.methods.solving.run import NO_CHARGE, Progress, Run
from mampd_ros.methods.with_terms.driving import Drive
from mampd_ros.methods.with_terms.travel import travel_of
from mampd_ros.model.errors import NoPlanError, some
from mampd_ros.model.plan import ANY_TRIPS, Plan
from mampd_ros.model.problem import Problem
from mampd_ros.routing.bounds.terms_bound import terms_bound
from mampd_ros.routing.choices.arrays import Draft
from mampd_ros.routing.choices.chooser import HOT, WARM, Chooser, Chosen, Outline

QUICK_SHARE, QUICK_SECONDS = 0.03, 0.2
ROUTING_SHARE, LIVE_ROUTING_SHARE, PATHS_SHARE = 0.6, 0.25, 0.7


class TermsSolver:
    def __init__(
        self,
        problem: Problem,
        objective: str,
        budget: Budget,
        pool: Executor,
        threads: int,
        seed: int,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self._travel = travel = travel_of(problem, objective, budget.longer(problem.overtime), pool)
        self._run = Run(
            problem, travel.instance, False, budget, pool, threads, seed, progress, travel.ways,
            objective,
        )  # fmt: skip
        self._may_take = np.ones((len(problem.items), len(problem.robots)), bool)
        self._draft: Draft | None = None
        self._best: Drive | None = None

    def solve(self, method: str) -> Plan | None:
        """None if the time is up without a plan."""
        run, is_live = self._run, self._run.problem.handover is not None
        patient, attempts = run.budget.longer(run.problem.overtime), run.budget.steps(0.0) / 100
        while self._best is None and attempts > 0:
            quick = run.budget.share(QUICK_SHARE, QUICK_SECONDS)
            self._try(run.budget.share(LIVE_ROUTING_SHARE) if is_live else quick, patient, method)
            attempts = 0 if patient.over else attempts - 1
        if self._best is None:
            return None
        left_out = self._best.chosen.left_out
        run.lower_bound = terms_bound(
            run.problem, self._travel.table, run.objective, self._travel.direct, left_out
        )
        if not (is_live or run.done):
            self._try(run.budget.share(ROUTING_SHARE), None, method)
        alone = self._best.tracks_alone()
        if method == "auto":
            run.tell("improving")
            self._best.repair(alone, run.budget.share(0.9), run.new_seed())
            self._note(self._best)
        return self._plan_of(self._best, self._best.value(run.objective, alone), method)

    def _try(self, for_routes: Budget, for_paths: Budget | None, method: str) -> None:
        run = self._run
        chosen = self._choose(for_routes)
        if chosen.left_out and run.problem.handover is None:
            chosen = self._choose(run.budget.share(ROUTING_SHARE))
            self._require_all(chosen)
        drive = Drive(run, self._travel, chosen)
        try:
            if drive.find(method, self._may_take, for_paths or run.budget.share(PATHS_SHARE)):
                self._note(drive)
        except NoPlanError:
            if self._best is None:
                raise

    def _choose(self, budget: Budget) -> Chosen:
        run, live = self._run, self._run.problem.handover
        run.tell("routing")
        began, is_fixed = run.budget.elapsed, live is not None and live.keep_previous
        chooser = Chooser(run.problem, self._travel.table, run.objective, self._may_take)
        outline, hot = Outline(live.previous if live else ()), WARM if live else HOT
        draft = self._draft or chooser.drafted(outline, budget, adds=not is_fixed)[1]
        draft = chooser.completed(draft, budget) if self._draft and not is_fixed else draft
        if not is_fixed:
            seeds = [run.new_seed() for _ in range(run.threads)]
            found = run.pool.map(lambda seed: chooser.improved(draft, budget, seed, hot), seeds)
            draft = min(found, key=lambda result: result[0])[1]
        self._draft = draft
        run.routing_seconds += run.budget.elapsed - began
        return chooser.chosen(draft, budget)

    def _require_all(self, chosen: Chosen) -> None:
        problem = self._run.problem
        if chosen.left_out:
            items = (problem.items[item] for item in chosen.left_out)
            names = some(dict.fromkeys(item.order or item.id for item in items))
            is_limited = any(robot.latest is not None for robot in problem.robots)
            lack = f"room, the way and the {NO_CHARGE}" if is_limited else "room and the way"
            raise NoPlanError(f"no robot that may do {names} has the {lack} for it")

    def _note(self, drive: Drive) -> None:
        run = self._run
        if self._best is None or drive.score <= self._best.score:
            self._best, cost = drive, drive.value(run.objective, drive.tracks)
            if cost != run.cost:
                run.history.append((run.budget.elapsed, cost))

    def _plan_of(self, drive: Drive, without_traffic: int, method: str) -> Plan:
        run = self._run
        return Plan(
            drive.problem,
            tuple(drive.robot_plans()),
            run.objective,
            flowtime=drive.value("flowtime", drive.tracks),
            ttd=drive.value("ttd", drive.tracks),
            routing_cost=max(min(without_traffic, int(run.cost)), run.lower_bound),
            lower_bound=run.lower_bound,
            bound_covers=ANY_TRIPS,
            method=method,
            seconds={"routing": run.routing_seconds, "first_plan": run.history[0][0]},
            history=tuple(run.history),
            left_out=tuple(drive.chosen.left_out),
        )
