"""What one call of `solve` shares between its stages: inputs, threads and the best so far."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import count

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import Routes, total_cost
from mampd_ros.kernels.ways import Ways
from mampd_ros.methods.solution import Solution, objective_value
from mampd_ros.model.errors import NoPlanError
from mampd_ros.model.problem import Problem
from mampd_ros.pathfinding.step_workspace import StepWorkspace
from mampd_ros.pathfinding.timed_workspace import TimedWorkspace
from mampd_ros.pathfinding.workspace import Track, Workspace
from mampd_ros.routing.assignment import first_routes
from mampd_ros.routing.editing import nearest_items
from mampd_ros.routing.trips import route_trips

SEED_SPACING = 1000


@dataclass(frozen=True)
class Progress:
    """Where a solve stands. Costs are None until there is one."""

    stage: str
    seconds: float
    cost: int | None
    lower_bound: int


@dataclass
class Run:
    problem: Problem
    instance: Instance
    one_trip: bool
    budget: Budget
    pool: Executor
    threads: int
    seed: int
    report: Callable[[Progress], None] | None
    ways: Ways | None = None  # under the timed model
    lower_bound: int = 0
    routing_cost: float = math.inf
    routing_seconds: float = 0.0
    best: Solution | None = None
    w: float | None = None
    history: list[tuple[float, int]] = field(default_factory=list)
    _draws: Iterator[int] = field(default_factory=count)

    @cached_property
    def near(self) -> Array:
        return nearest_items(self.instance)

    @property
    def cost(self) -> float:
        return self.history[-1][1] if self.history else math.inf

    @property
    def done(self) -> bool:
        return self.budget.over or self.cost <= self.lower_bound

    def new_seed(self) -> int:
        return (self.seed << 32) + SEED_SPACING * next(self._draws)

    def workspace(self, routes: Routes, tracks: Sequence[Track] = ()) -> Workspace:
        """For these routes, and with room for those tracks at least."""
        horizon = max((track.arrival for track in tracks), default=0)
        if self.ways is None:
            return StepWorkspace(self.instance, routes, self.new_seed(), horizon)
        room = max((len(track.moves) for track in tracks), default=0)
        return TimedWorkspace(self.instance, self.ways, routes, horizon, room)

    @property
    def step_ticks(self) -> float:
        """How many of the plan's steps it takes to drive from one parallel way to the next."""
        return self.ways.separation / self.ways.top_speed if self.ways else 1.0

    def tell(self, stage: str) -> None:
        if self.report:
            cost = self.history[-1][1] if self.history else None
            self.report(Progress(stage, self.budget.elapsed, cost, self.lower_bound))

    def route(
        self, improve: Callable[[Routes, int], Routes], budget: Budget, spared: int = 0
    ) -> Routes:
        """The best of one run per thread not `spared`. `improve(routes, seed)` is for one trip."""
        seeds = [self.new_seed() for _ in range(self.threads - spared)]
        self.tell("routing")
        began, instance = self.budget.elapsed, self.instance
        if self.one_trip:
            near = self.near

            def one_run(seed: int) -> tuple[float, Routes]:
                routes = first_routes(instance, near, seed)
                if routes is None:
                    raise NoPlanError("the robots that can get to the items cannot carry them all")
                routes = improve(routes, seed) if len(near) else routes
                return total_cost(instance, routes), routes

            results = self.pool.map(one_run, seeds)
        else:
            handover = self.problem.handover
            search = partial(route_trips, instance, handover, budget, step_ticks=self.step_ticks)
            results = self.pool.map(search, seeds)
        routes = min(results, key=lambda result: result[0])[1]
        self.routing_seconds += self.budget.elapsed - began
        self.note_routes(routes)
        return routes

    def note_routes(self, routes: Routes) -> None:
        cost = objective_value(self.instance, routes, self.instance.by_load)
        self.routing_cost = min(self.routing_cost, cost)

    def note(self, solution: Solution) -> None:
        """Keep a solution if it is the best so far."""
        routes, tracks = solution
        if self.one_trip:  # with several trips, only `route` makes new routes
            self.note_routes(routes)
        cost = objective_value(self.instance, routes, self.instance.by_load, tracks)
        if cost < self.cost:
            self.history.append((self.budget.elapsed, cost))
        if cost <= self.cost:
            self.best = solution
