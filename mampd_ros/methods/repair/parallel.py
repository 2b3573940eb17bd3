"""Runs the path repair on several threads, and joins what they find."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import new_random
from mampd_ros.kernels.routes import copy_of, weights
from mampd_ros.methods.repair.neighbourhoods import RepairState, repair
from mampd_ros.methods.repair.trip_repair import ALONE, DRIVEN, repair_trips
from mampd_ros.methods.solving.run import Run
from mampd_ros.methods.solving.solution import Solution
from mampd_ros.pathfinding.shared.reservations import FOREVER
from mampd_ros.pathfinding.shared.workspace import MOST_CONFLICTS
from mampd_ros.pathfinding.steps.sipp import Rules, no_bans
from mampd_ros.routing.moves.editing import new_edit
from mampd_ros.routing.tours.tours import driven_costs, new_tours, survey_all

TRIP_LOOKBACK = 2


class Worker:
    """One thread's copy of the plan."""

    def __init__(self, run: Run, solution: Solution) -> None:
        routes = copy_of(solution.routes)
        space = run.workspace(routes, solution.tracks)
        space.load(solution.tracks)
        space.reserve_only(range(space.fleet))
        edit = new_edit(routes, run.near, new_random(run.new_seed()))
        old_paths = space.new_paths()
        self.space = space
        self.state = RepairState(routes, space.paths, space.table, space.search, edit, old_paths)
        is_thorough = run.one_trip and run.ways is None
        self.rules = Rules(0, space.horizon, FOREVER if is_thorough else TRIP_LOOKBACK, no_bans())

    @property
    def costs(self) -> np.ndarray:
        return weights(self.space.instance, self.space.routes) * self.space.paths.arrival

    def work(self, budget: Budget, temperature: float, most: float) -> None:
        instance = self.space.instance
        budget.spend(
            lambda count, _: repair(instance, self.state, self.rules, count, temperature), most
        )

    def take(self, donor: "Worker", robots: np.ndarray) -> None:
        """Adopt the routes and paths that another worker has for some robots."""
        mine, theirs = self.space, donor.space
        for target, source in zip(mine.routes[:3], theirs.routes[:3]):
            target[robots] = source[robots]
        moved = robots[theirs.routes.owner] & (theirs.routes.owner >= 0)
        mine.routes.owner[moved] = theirs.routes.owner[moved]
        mine.take_paths(theirs.paths, robots)

    def take_better_parts(self, donor: "Worker") -> None:
        """Split the fleet into groups that share no item and no conflict across the two plans,
        and adopt each group that the donor serves at less cost."""
        fleet = self.space.fleet
        conflicts = self.space.conflicts(range(fleet), donor.space.paths)
        if len(conflicts) == MOST_CONFLICTS:
            return
        owned = self.space.routes.owner >= 0
        ones = np.concatenate([conflicts["robot"], self.space.routes.owner[owned]])
        others = np.concatenate([conflicts["other"], donor.space.routes.owner[owned]])
        links = coo_matrix((np.ones(len(ones)), (ones, others)), shape=(fleet, fleet))
        group = connected_components(links, directed=False)[1]
        better = np.bincount(group, donor.costs - self.costs)[group] < 0
        if better.any():
            self.take(donor, better)


class TripWorker(Worker):
    """The same for routes that mix picks and drops."""

    def __init__(self, run: Run, solution: Solution) -> None:
        super().__init__(run, solution)
        live, routes = run.problem.handover, self.space.routes
        self._may_reroute = not (live and live.keep_previous)
        self._tours = new_tours(run.instance, routes, run.driving_prices(solution))
        self._costs = np.zeros((len(routes.count), 2))
        self._count_costs()

    def _count_costs(self) -> None:
        space, driven = self.space, np.zeros(self.space.fleet)
        survey_all(space.instance, space.routes, self._tours)
        driven_costs(space.routes, self._tours, space.paths.served, space.paths.arrival, driven)
        self._costs[:, DRIVEN], self._costs[:, ALONE] = driven, self._tours.robots["cost"]

    @property
    def costs(self) -> np.ndarray:
        return self._costs[:, DRIVEN]

    def work(self, budget: Budget, temperature: float, most: float) -> None:
        def chunk(count: int, _: float) -> None:
            run = count, temperature, self._may_reroute
            repair_trips(self.space.instance, self.state, self._tours, self._costs, self.rules, run)

        budget.spend(chunk, most)

    def take(self, donor: Worker, robots: np.ndarray) -> None:
        super().take(donor, robots)
        self._count_costs()


@dataclass
class ParallelRepair:
    run: Run
    workers: list[Worker]

    @staticmethod
    def on(run: Run, solution: Solution) -> "ParallelRepair":
        kind = Worker if run.one_trip else TripWorker
        return ParallelRepair(run, [kind(run, solution) for _ in range(run.threads)])

    def round(
        self,
        budget: Budget,
        temperature: float,
        most: float,
        side_job: Callable[[Budget], None] | None = None,
    ) -> None:
        """All workers search from one plan; the last thread does `side_job` instead, if any."""
        pool = self.run.pool
        busy = self.workers[:-1] if side_job else self.workers
        jobs = [pool.submit(worker.work, budget, temperature, most) for worker in busy]
        jobs += [pool.submit(side_job, budget)] if side_job else []
        for job in jobs:
            job.result()
        if busy:
            lead = min(busy, key=lambda worker: worker.costs.sum())
            for worker in busy:
                if worker is not lead:
                    lead.take_better_parts(worker)
            for worker in self.workers:
                if worker is not lead:
                    worker.take(lead, np.ones(lead.space.fleet, bool))
            self.run.note(Solution.of(lead.space))
