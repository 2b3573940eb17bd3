"""What one call of `solve` shares between its stages: inputs, threads and the best so far."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import count

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.effort import Unit
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import Routes, total_cost
from mampd_ros.kernels.ways import Ways, for_body
from mampd_ros.methods.solving.solution import Solution, objective_value
from mampd_ros.model.errors import NoPlanError, some
from mampd_ros.model.problem import MAKESPAN, Problem
from mampd_ros.pathfinding.shared.workspace import Track, Workspace
from mampd_ros.pathfinding.steps.step_workspace import StepWorkspace
from mampd_ros.pathfinding.timed.timed_workspace import TimedWorkspace
from mampd_ros.routing.bounds.quick_bound import quick_bound
from mampd_ros.routing.moves.editing import nearest_items
from mampd_ros.routing.one_trip.assignment import first_routes
from mampd_ros.routing.tours import trips
from mampd_ros.routing.tours.prices import is_plain, prices_of
from mampd_ros.routing.tours.tours import Prices, driven_costs, new_tours
from mampd_ros.routing.tours.trips import left_out, related_items, route_trips, routes_from

SEED_SPACING = 1000
SECOND_TRY_SHARE = 0.5  # of the time, to find room for items that a quick routing left out
NO_CHARGE = "charge (a plan holds no charging; a live fleet and `mampd simulate` do)"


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
    objective: str = "flowtime"
    lower_bound: int = 0
    routing_cost: float = math.inf
    routing_seconds: float = 0.0
    best: Solution | None = None
    w: float | None = None
    history: list[tuple[float, int]] = field(default_factory=list)
    _draws: Iterator[int] = field(default_factory=count)
    _best_score: tuple[float, ...] = (math.inf,)

    @cached_property
    def near(self) -> Array:
        return nearest_items(self.instance) if self.one_trip else related_items(self.instance)

    @cached_property
    def prices(self) -> Prices:
        return prices_of(self.problem, self.instance, self.objective)

    @cached_property
    def is_plain(self) -> bool:
        return is_plain(self.problem)

    @property
    def cost(self) -> float:
        return self.history[-1][1] if self.history else math.inf

    @property
    def done(self) -> bool:
        return self.budget.over or (self.cost <= self.lower_bound and self.is_plain)

    def new_seed(self) -> int:
        return (self.seed << 32) + SEED_SPACING * next(self._draws)

    def workspace(self, routes: Routes, tracks: Sequence[Track] = ()) -> Workspace:
        """For these routes, and with room for those tracks at least."""
        horizon = max((track.arrival for track in tracks), default=0)
        space: Workspace
        if self.ways is None:
            space = StepWorkspace(self.instance, routes, self.new_seed(), horizon)
        else:
            room = max((len(track.moves) for track in tracks), default=0)
            timed, tick = self.problem.timed, self.problem.step_seconds
            own = [for_body(self.ways, at.body, tick) for at in (timed.builds if timed else ())]
            own = [own[robot.kind] for robot in self.problem.robots] if own else []
            space = TimedWorkspace(self.instance, self.ways, routes, horizon, room, own)
        self.budget.effort.watch(
            Unit.TIMED_NODES if self.ways else Unit.GRID_NODES, space.search.state
        )
        return space

    @property
    def step_ticks(self) -> float:
        """How many of the plan's steps it takes to drive from one parallel way to the next."""
        return self.ways.separation / self.ways.top_speed if self.ways else 1.0

    def tell(self, stage: str) -> None:
        if self.report:
            cost = self.history[-1][1] if self.history else None
            self.report(Progress(stage, self.budget.elapsed, cost, self.lower_bound))

    def route(self, improve: Callable[[Routes, int], Routes], spared: int = 0) -> Routes:
        """For one trip each: the best of one `improve(routes, seed)` per thread not `spared`."""
        instance, near = self.instance, self.near

        def one_run(seed: int) -> tuple[float, Routes]:
            routes = self._one_trip_routes(seed)
            routes = improve(routes, seed) if len(near) else routes
            return total_cost(instance, routes), routes

        routes = self._best_of(one_run, spared)
        self.note_routes(routes)
        return routes

    def _one_trip_routes(self, seed: int) -> Routes:
        routes = first_routes(self.instance, self.near, seed)
        if routes is None:
            raise NoPlanError("the robots that can get to the items cannot carry them all")
        return routes

    def _best_of(self, search: Callable[[int], tuple[float, Routes]], spared: int) -> Routes:
        seeds = [self.new_seed() for _ in range(self.threads - spared)]
        self.tell("routing")
        began = self.budget.elapsed
        routes = min(self.pool.map(search, seeds), key=lambda result: result[0])[1]
        self.routing_seconds += self.budget.elapsed - began
        return routes

    def route_trips(self, budget: Budget, start: Routes | None = None, spared: int = 0) -> Routes:
        """The same for routes that mix picks and drops."""
        instance, live = self.instance, self.problem.handover
        routes = start or self._first_trips()
        is_known = live is not None and 2 * len(left_out(instance, routes)) < len(instance.items)
        hot = trips.TEPID if is_known else trips.HOT
        if not (live and live.keep_previous):
            search = partial(route_trips, instance, self.prices, routes, self.near, budget, hot=hot)
            routes = self._best_of(search, spared)
        missing = left_out(instance, routes)
        if len(missing) and not live:
            if start is None:
                return self.route_trips(self.budget.share(SECOND_TRY_SHARE), routes, spared)
            items = some(self.problem.items[item].id for item in missing)
            is_limited = any(robot.latest is not None for robot in self.problem.robots)
            raise NoPlanError(f"no robot has the {NO_CHARGE if is_limited else 'room'} for {items}")
        if len(missing):
            instance.allowed[missing], instance.items["direct"][missing] = False, 0
            self.lower_bound = quick_bound(instance, self.objective, one_trip=False)
        self.note_routes(routes)
        return routes

    def _first_trips(self) -> Routes:
        problem, live = self.problem, self.problem.handover
        is_simple = not any(i.station or i.carrier is not None for i in problem.items)
        if is_simple and problem.items and not problem.several_trips:
            return self._one_trip_routes(self.seed)
        return routes_from(self.instance, live.previous if live else ())

    def driving_prices(self, solution: Solution) -> Prices:
        """For judging paths, which show the true queues."""
        span = self.prices.span * max(solution.arrivals.max(), 1)
        nothing = np.zeros_like(self.prices.queue)
        return self.prices._replace(queue=nothing, crowding=nothing, span=span)

    def note_routes(self, routes: Routes) -> None:
        cost = objective_value(self.instance, routes, self.objective)
        self.routing_cost = min(self.routing_cost, cost)

    def note(self, solution: Solution) -> None:
        """Keep a solution if it is the best so far."""
        routes, tracks = solution
        self.note_routes(routes)
        cost = objective_value(self.instance, routes, self.objective, tracks)
        score = self._score(solution, cost)
        if score <= self._best_score:
            if cost != self.cost:
                self.history.append((self.budget.elapsed, cost))
            self.best, self._best_score = solution, score

    def _score(self, solution: Solution, cost: int) -> tuple[float, ...]:
        """Due times and urgency can make a plan the better one although it costs more."""
        if self.one_trip:
            return (cost,)
        arrivals = solution.arrivals
        if self.is_plain:
            return cost, arrivals.sum()
        prices = self.driving_prices(solution)._replace(span=np.zeros(1))
        tours, costs = new_tours(self.instance, solution.routes, prices), np.zeros(len(arrivals))
        served = np.array([track.served for track in solution.tracks])
        driven_costs(solution.routes, tours, served, arrivals.astype(np.int32), costs)
        return (costs.sum() + cost * (self.objective == MAKESPAN),)
