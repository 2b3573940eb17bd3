"""Takes assignments in the order of their cost, as CBS-TA does (Hönig et al. 2018).

Each round asks whether any plan costs as little as the lower bound. If none does, the bound rises
by one. So the first plan that is found is optimal, and the bound is true whenever the time is up.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.routes import routes_of
from mampd_ros.methods import anytime
from mampd_ros.methods.exact.candidates import NONE, Candidates, are_few_enough, candidates_of
from mampd_ros.methods.exact.traffic import Traffic
from mampd_ros.methods.solving.run import Run
from mampd_ros.model.errors import InputError
from mampd_ros.model.problem import MAKESPAN, Problem
from mampd_ros.pathfinding.multi_robot.cbs import Unfinished

FIRST_SHARE, FIRST_SECONDS_PER_PAIR = 0.1, 0.002
PRIZES_SHARE = 0.5
NODES_PER_ITERATION, NODES_PER_WORD = 10.0, 256


def require_suitable(problem: Problem, objective: str, fits_one_trip: bool) -> None:
    if problem.timed:
        raise InputError("the method exact needs the model steps")
    if objective == MAKESPAN:
        raise InputError("the method exact is for the objectives flowtime and ttd")
    if not fits_one_trip:
        raise InputError(
            "the method exact needs items that go to depots, and fit into the robots at once; "
            "use auto for stations, transports, due times and several trips"
        )


def exact(run: Run) -> None:
    """`auto` goes first, for a plan to beat. It gets all the time if there are too many routes."""
    whole, size = run.budget, len(run.instance.robots) + len(run.instance.items)
    if not are_few_enough(run.instance, whole):
        anytime.auto(run)
        return
    run.budget = whole.share(FIRST_SHARE, FIRST_SECONDS_PER_PAIR * size**2)
    anytime.auto(run)
    run.budget = whole
    if not run.done:
        candidates = candidates_of(run.instance, whole.share(PRIZES_SHARE))
        run.lower_bound = max(run.lower_bound, math.ceil(candidates.least))
        with suppress(Unfinished):
            Rounds(run, candidates.below(run.cost)).prove()


class Rounds:
    def __init__(self, run: Run, candidates: Candidates) -> None:
        self._run, self._candidates, self._nodes = run, candidates, 0
        self._traffic = Traffic(run.instance, candidates, self._count_node)
        # [route]: its robot and its items, each of which an assignment has once. NONE is last.
        self._count, fleet = len(run.instance.items), len(run.instance.robots)
        items = np.where(candidates.items == NONE, self._count + fleet, candidates.items)
        self._uses = np.column_stack([self._count + candidates.robots, items])

    def prove(self) -> None:
        run, candidates = self._run, self._candidates
        while run.lower_bound < run.cost:
            routes, slack = np.arange(len(candidates.excess)), run.lower_bound - candidates.least
            is_used = np.zeros(self._count + len(run.instance.robots) + 1, bool)
            for chosen, left in self._assignments([], is_used, routes, slack):
                self._note_routing(chosen)
                if solution := self._traffic.solution_within(chosen, left):
                    run.note(solution)
                    return
            run.lower_bound += 1

    def _assignments(
        self, chosen: list[int], is_used: Array, routes: Array, slack: float
    ) -> Iterator[tuple[list[int], float]]:
        """All that complete the chosen routes within the slack, and how much of it they leave."""
        self._count_node()
        if is_used[:-1].all():
            yield chosen, slack
            return
        excess, traffic = self._candidates.excess, self._traffic
        routes = routes[excess[routes] <= slack - traffic.known_delay(chosen)]
        choices = np.bincount(self._uses[routes].ravel(), minlength=len(is_used))
        scarcest = np.where(is_used, np.inf, choices)[:-1].argmin()
        for route in routes[(self._uses[routes] == scarcest).any(axis=1)].tolist():
            left, more = slack - excess.item(route), [*chosen, route]
            if traffic.known_delay(more) <= left:
                taken = is_used.copy()
                taken[self._uses[route]], taken[-1] = True, False
                others = routes[~taken[self._uses[routes]].any(axis=1)]
                yield from self._assignments(more, taken, others, left)

    def _note_routing(self, chosen: list[int]) -> None:
        run, candidates = self._run, self._candidates
        if candidates.least + candidates.excess[chosen].sum() < run.routing_cost:
            stops = map(candidates.stops, sorted(chosen, key=candidates.robots.item))
            run.note_routes(routes_of(run.instance, list(stops)))

    def _count_node(self) -> None:
        self._nodes += 1
        if self._run.budget.over or self._nodes > self._run.budget.steps(NODES_PER_ITERATION):
            raise Unfinished
        if self._nodes % NODES_PER_WORD == 0:
            self._run.tell("proving")
