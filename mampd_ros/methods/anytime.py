"""The method `auto`: a first plan fast, then better routes, then repair until the time is up."""

import threading
from functools import partial

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import Routes, copy_of, measure_all, total_cost
from mampd_ros.methods import pickup_and_delivery
from mampd_ros.methods.first_plan.first_paths import find_paths, first_plan
from mampd_ros.methods.first_plan.guidance import guided_instance
from mampd_ros.methods.repair.parallel import ParallelRepair
from mampd_ros.methods.solving.run import Run
from mampd_ros.methods.solving.solution import Solution
from mampd_ros.routing.bounds.bound import Bound
from mampd_ros.routing.one_trip import annealing

QUICK_SHARE = 0.04
QUICK_SECONDS = 1.0
QUICK_ROUTING_PER_ITEM = 200
OPEN_ROUTING_SHARE, CONGESTED_ROUTING_SHARE, TIMED_ROUTING_SHARE = 0.55, 0.1, 0.35
GUIDED_SHARE = 0.1
CONGESTED_ABOVE = 0.02  # gap
ROUND_SECONDS = 0.1
ROUND_SECONDS_PER_ROBOT = 0.0005
MOST_ROUNDS = 16  # that the clock does not end
LEAST_ROUND = 100  # iterations
BOUND_SHARE = 0.9
BOUND_WORTH = 0.1
HOT, COLD = 1.2, 0.15  # in steps of delay for an average robot
# A small problem is exhausted long before the time limit: effort is capped by size squared.
ROUTING_PER_PAIR = 1000
REPAIR_PER_PAIR = 2000


def auto(run: Run) -> None:
    if not run.one_trip:
        pickup_and_delivery.auto(run)
        return
    routes = first_plan(run, partial(_route_quickly, run))
    if run.done or run.best is None:
        return
    solution = run.best
    bound = Bound(run.instance, run.near, routes)
    _repair(run, solution, run.budget.share(QUICK_SHARE, QUICK_SECONDS), None, cold=True)
    assert run.best is not None
    solution = run.best
    if not run.done and len(run.near):
        guide = None
        if run.ways is None and _is_congested(run):
            guide = guided_instance(run.instance, run.problem.grid, solution)
        routes = _route_well(run, routes, run.budget.share(_routing_share(run)), bound)
        bound.offer(routes)
        if guide is not None:
            guided = _route_guided(run, guide, routes, run.budget.share(GUIDED_SHARE))
            solution = find_paths(run, guided, run.budget.share(0.4)) or solution
        elif total_cost(run.instance, routes) < total_cost(run.instance, solution.routes):
            solution = find_paths(run, routes, run.budget.share(0.4)) or solution
    if not run.done:
        _repair(run, solution, run.budget, bound)


def _routing_share(run: Run) -> float:
    """Timed routes lack the turns at their stops, so their cost says little about congestion."""
    if run.ways is not None:
        return TIMED_ROUTING_SHARE
    return CONGESTED_ROUTING_SHARE if _is_congested(run) else OPEN_ROUTING_SHARE


def _is_congested(run: Run) -> bool:
    return run.cost > (1 + CONGESTED_ABOVE) * run.routing_cost


def _route_guided(run: Run, guide: Instance, start: Routes, budget: Budget) -> Routes:
    def one_run(seed: int) -> Routes:
        routes = copy_of(start)
        measure_all(guide, routes)
        most = ROUTING_PER_PAIR * len(run.near) ** 2
        return annealing.anneal(guide, routes, run.near, budget, seed, most)

    found = run.pool.map(one_run, [run.new_seed() for _ in range(run.threads)])
    routes = min(found, key=partial(total_cost, guide))
    measure_all(run.instance, routes)
    return routes


def _route_quickly(run: Run) -> Routes:
    most = QUICK_ROUTING_PER_ITEM * len(run.instance.items)
    budget = run.budget.share(QUICK_SHARE, QUICK_SECONDS)
    return run.route(
        lambda start, seed: annealing.anneal(run.instance, start, run.near, budget, seed, most)
    )


def _route_well(run: Run, start: Routes, budget: Budget, bound: Bound) -> Routes:
    instance, count = run.instance, len(run.near)
    if count <= annealing.SPLIT_ABOVE_ITEMS:
        most = ROUTING_PER_PAIR * count**2
        routed = threading.Event()
        proving = run.threads > 1 and not bound.finished
        jobs = [run.pool.submit(bound.improve, budget, routed)] if proving else []
        try:
            return run.route(
                lambda _, seed: annealing.anneal(instance, start, run.near, budget, seed, most),
                spared=len(jobs),
            )
        finally:
            if budget.iterations is None:
                routed.set()
            for job in jobs:
                job.result()
            run.lower_bound = max(run.lower_bound, bound.value)
    run.tell("routing")
    seeds = [run.new_seed() for _ in range(run.threads)]
    routes = annealing.anneal_together(instance, start, run.near, budget, seeds, run.pool)
    run.routing_seconds += budget.elapsed
    run.note_routes(routes)
    return routes


def _worth_proving(run: Run, bound: Bound) -> bool:
    """No bound can pass the routing cost. Once it is near, a thread gains more by repairing."""
    to_gain = run.routing_cost - bound.value
    return not bound.finished and to_gain >= BOUND_WORTH * (run.cost - run.routing_cost)


def _repair(
    run: Run, solution: Solution, budget: Budget, bound: Bound | None, cold: bool = False
) -> None:
    """Anneal the plan in rounds. One thread works on the bound for as long as that gains."""
    crew, budget = ParallelRepair.on(run, solution), budget.share(1.0)
    fleet, count = len(solution.tracks), len(run.instance.items)
    load = max(float(solution.routes.count @ solution.routes.count) / max(count, 1), 1.0)
    unit = 0.0 if cold else load if run.instance.by_load else 1.0
    rounds = min(MOST_ROUNDS, 1 + (budget.iterations or 2**30) // LEAST_ROUND)
    most = REPAIR_PER_PAIR * (fleet + count) ** 2 / rounds
    seconds = min(ROUND_SECONDS + ROUND_SECONDS_PER_ROBOT * fleet, budget.left / 4)
    counted = budget.iterations is not None
    spent, index = 0.0, 0  # `spent` counts the rounds that ended before their time
    while not (run.done or budget.over):
        by_clock = 0.0 if counted else budget.elapsed / (budget.end - budget.start)
        progress = max(by_clock, spent / rounds)
        proving = bound is not None and progress < BOUND_SHARE and _worth_proving(run, bound)
        if progress >= 1 or (bound is None and run.cost <= run.routing_cost):
            return
        share = budget.share(1 / rounds) if counted else budget.share(1.0, seconds)
        side_job = bound.improve if bound and proving and (run.threads > 1 or index % 2) else None
        crew.round(
            share,
            run.step_ticks * unit * HOT * (COLD / HOT) ** progress,
            most,
            side_job,
        )
        spent, index = spent + (counted or not share.over), index + 1
        run.lower_bound = max(run.lower_bound, bound.value if bound else 0)
        run.tell("improving")
