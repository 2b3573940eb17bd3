"""The method `auto`: a first plan fast, then better routes, then repair until the time is up."""

import threading

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.routes import Routes, total_cost
from mampd_ros.methods.crew import Crew
from mampd_ros.methods.first_paths import find_paths
from mampd_ros.methods.run import Run
from mampd_ros.methods.solution import Solution
from mampd_ros.routing import annealing
from mampd_ros.routing.bound import Bound

QUICK_SHARE = 0.04
QUICK_SECONDS = 1.0
QUICK_ROUTING_PER_ITEM = 200
TRIP_ROUTING_SHARE, TIMED_TRIP_ROUTING_SHARE = 0.4, 0.25
OPEN_ROUTING_SHARE, CONGESTED_ROUTING_SHARE, TIMED_ROUTING_SHARE = 0.55, 0.1, 0.35
CONGESTED_ABOVE = 0.02  # gap
ROUND_SECONDS = 0.1
ROUND_SECONDS_PER_ROBOT = 0.0005
MOST_ROUNDS = 16  # that the clock does not end
LEAST_ROUND = 100  # iterations
CLOSING_PER_PIECE = 3e-5  # seconds that making and validating a timed plan takes
BOUND_SHARE = 0.9
BOUND_WORTH = 0.1
HOT, COLD = 1.2, 0.15  # in steps of delay for an average robot
# A small problem is exhausted long before the time limit: effort is capped by size squared.
ROUTING_PER_PAIR = 1000
REPAIR_PER_PAIR = 2000


def auto(run: Run) -> None:
    allowed = run.instance.allowed.copy()
    routes, solution = _first_plan(run)
    if run.ways is not None:  # the bound must not rest on a guess
        run.instance.allowed[:] = allowed
    if solution is None:
        return
    run.note(solution)
    if run.ways is not None:
        pieces = sum(len(track.moves) for track in solution.tracks)
        run.budget = run.budget.longer(-CLOSING_PER_PIECE * pieces)
    if run.done:
        return
    if not run.one_trip:
        _repair(run, solution, run.budget, None)
        return
    bound = Bound(run.instance, run.near, routes)
    _repair(run, solution, run.budget.share(QUICK_SHARE, QUICK_SECONDS), None, cold=True)
    assert run.best is not None
    solution = run.best
    if not run.done and len(run.near):
        routes = _route_well(run, routes, run.budget.share(_routing_share(run)), bound)
        bound.offer(routes)
        if total_cost(run.instance, routes) < total_cost(run.instance, solution.routes):
            solution = find_paths(run, routes, run.budget.share(0.4)) or solution
    if not run.done:
        _repair(run, solution, run.budget, bound)


def _routing_share(run: Run) -> float:
    """The gap of a timed plan says little about congestion, as it holds the turns at the stops."""
    if run.ways is not None:
        return TIMED_ROUTING_SHARE
    is_congested = run.cost > (1 + CONGESTED_ABOVE) * run.routing_cost
    return CONGESTED_ROUTING_SHARE if is_congested else OPEN_ROUTING_SHARE


def _first_plan(run: Run) -> tuple[Routes, Solution | None]:
    most = QUICK_ROUTING_PER_ITEM * len(run.instance.items)
    attempts, patient = run.budget.steps(0.0) / 100, run.budget.longer(run.problem.overtime)
    while True:
        budget = run.budget.share(QUICK_SHARE, QUICK_SECONDS)
        share = TRIP_ROUTING_SHARE if run.ways is None else TIMED_TRIP_ROUTING_SHARE
        budget = budget if run.one_trip else run.budget.share(share)
        routes = run.route(
            lambda start, seed, budget=budget: annealing.anneal(  # type: ignore[misc]
                run.instance, start, run.near, budget, seed, most
            ),
            budget,
        )
        solution = find_paths(run, routes, patient)
        attempts -= 1
        if solution is not None or patient.over or attempts <= 0:
            return routes, solution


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
                budget,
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
    crew, budget = Crew.on(run, solution), budget.share(1.0)
    fleet, count = len(solution.tracks), len(run.instance.items)
    load = max(float(solution.routes.count @ solution.routes.count) / max(count, 1), 1.0)
    unit = 0.0 if cold or not run.one_trip else load if run.instance.by_load else 1.0
    rounds = min(MOST_ROUNDS, 1 + (budget.iterations or 2**30) // LEAST_ROUND)
    most = REPAIR_PER_PAIR * (fleet + count * run.one_trip) ** 2 / rounds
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
