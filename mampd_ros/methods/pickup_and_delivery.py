"""The method `auto` for all but the paper's problem: stations, transports, trips, makespan."""

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.routes import Routes
from mampd_ros.methods.first_plan.first_paths import find_paths, first_plan
from mampd_ros.methods.repair.parallel import ParallelRepair
from mampd_ros.methods.solving.run import Run
from mampd_ros.routing.bounds.trip_bound import TripBound

QUICK_SHARE, QUICK_SECONDS = 0.02, 0.2
ROUTING_SHARE, BOUND_SHARE, LONE_BOUND_SHARE = 0.6, 0.6, 0.2
LIVE_ROUTING_SHARE, LIVE_TIMED_ROUTING_SHARE = 0.4, 0.25
PATHS_SHARE = 0.7
FEW_ITEMS = 6
ROUND_SECONDS, ROUND_SECONDS_PER_ROBOT = 0.1, 0.002
MOST_ROUNDS = 16  # that the clock does not end
LEAST_ROUND = 100  # iterations
REPAIR_PER_PAIR = 2000  # a small problem is exhausted long before the time limit
SMALL_FLEET = 20  # in a larger live fleet the repair gains less than the wait for it costs


def auto(run: Run) -> None:
    """A live fleet has no time to route twice, and its figures make do with the quick bound."""
    is_live = run.problem.handover is not None
    share = LIVE_ROUTING_SHARE if run.ways is None else LIVE_TIMED_ROUTING_SHARE

    def route() -> Routes:
        quick = run.budget.share(share) if is_live else run.budget.share(QUICK_SHARE, QUICK_SECONDS)
        return run.route_trips(quick)

    routes = first_plan(run, route)
    if run.done or run.best is None:
        return
    if is_live:
        _repair(run, run.budget.share(_live_repair_share(run)))
        return
    _route_well_and_prove(run, routes)
    if not run.done:
        _repair(run, run.budget)


def _live_repair_share(run: Run) -> float:
    """A counted step stands for the same time whatever the size, so long routes get fewer."""
    share = min((SMALL_FLEET / len(run.instance.robots)) ** 2, 1.0)
    is_counted = run.budget.iterations is not None
    return share * min(FEW_ITEMS / max(len(run.instance.items), 1), 1.0) if is_counted else share


def _route_well_and_prove(run: Run, routes: Routes) -> None:
    """The bound has a thread of its own if there is one to spare, and else goes first."""
    bound, is_beside = TripBound(run.instance, run.objective), run.threads > 1
    proving = run.pool.submit(
        bound.prove, run.budget.share(BOUND_SHARE if is_beside else LONE_BOUND_SHARE)
    )
    try:
        if not is_beside:
            proving.result()
        routes = run.route_trips(run.budget.share(ROUTING_SHARE), routes, spared=int(is_beside))
        solution = find_paths(run, routes, run.budget.share(PATHS_SHARE))
    finally:
        proving.result()
    run.lower_bound = max(run.lower_bound, bound.value)
    if solution is not None:
        run.note(solution)


def _repair(run: Run, budget: Budget) -> None:
    assert run.best is not None
    crew, budget = ParallelRepair.on(run, run.best), budget.share(1.0)
    size = len(run.instance.robots) + len(run.instance.items)
    seconds = ROUND_SECONDS + ROUND_SECONDS_PER_ROBOT * len(run.instance.robots)
    is_counted = budget.iterations is not None
    rounds = min(MOST_ROUNDS, 1 + (budget.iterations or 2**30) // LEAST_ROUND)
    spent = 0  # rounds that ended before their time
    while spent < rounds and not (run.done or budget.over):
        share = budget.share(1 / rounds) if is_counted else budget.share(1.0, seconds)
        crew.round(share, 0.0, REPAIR_PER_PAIR * size**2 / rounds)
        spent += is_counted or not share.over
        run.tell("improving")
