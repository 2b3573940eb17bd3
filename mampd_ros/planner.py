"""`solve`: the one entry point to all solvers."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.effort import Unit
from mampd_ros.kernels.instance import build_instance
from mampd_ros.kernels.timed_instance import build_timed_instance
from mampd_ros.kernels.ways import ways_of
from mampd_ros.methods import anytime, published
from mampd_ros.methods.exact.search import exact, require_suitable
from mampd_ros.methods.solving.feasibility import fits_one_trip
from mampd_ros.methods.solving.run import Progress, Run
from mampd_ros.methods.solving.solution import objective_value, robot_plans
from mampd_ros.methods.solving.without_traffic import cost_without_traffic
from mampd_ros.methods.warmup.loading import is_all_loaded, still_to_compile, warm_up
from mampd_ros.methods.warmup.parts import Parts, parts_to_solve
from mampd_ros.model.errors import InputError, NoPlanError
from mampd_ros.model.plan import ANY_TRIPS, ONE_TRIP, Plan
from mampd_ros.model.problem import MAKESPAN, OBJECTIVES, Problem
from mampd_ros.model.process import usable_cores
from mampd_ros.model.validation.validator import validate
from mampd_ros.routing.bounds.quick_bound import quick_bound
from mampd_ros.routing.tours.trips import left_out

EXACT = "exact"
METHODS = {
    "auto": anytime.auto,
    "vns-pbs": published.vns_pbs,
    "vns-ecbs": published.vns_ecbs,
    EXACT: exact,
}
MOST_THREADS = 256
COMPILING = "compiling the solvers, which happens only once"


@dataclass(frozen=True)
class Options:
    """How to solve.

    Attributes:
        objective: "flowtime" (drive little), "ttd" (deliver soon) or "makespan" (finish soon).
        method: "auto"; "exact", which proves the optimum of a small problem under `steps`; or one
            of the paper's: "vns-pbs" or "vns-ecbs".
        time_limit: Seconds for the whole solve, compilation aside.
        iterations: An amount of work instead of a clock. With the same `seed` and `threads`, a
            run can then be repeated exactly.
        seed: Of the random numbers.
        threads: Default: every core.

    Raises:
        InputError: A value is out of range.
    """

    objective: str = "flowtime"
    method: str = "auto"
    time_limit: float = 5.0
    iterations: int | None = None
    seed: int = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        for name, choices in (("objective", OBJECTIVES), ("method", METHODS)):
            if getattr(self, name) not in choices:
                raise InputError(
                    f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}"
                )
        if not 0 < self.time_limit < math.inf:
            raise InputError(f"time_limit must be a positive number, not {self.time_limit}")
        if self.iterations is not None and not 0 < self.iterations < 2**50:
            raise InputError(f"iterations must be a positive number, not {self.iterations}")
        if self.seed < 0:
            raise InputError(f"seed must not be negative, but is {self.seed}")
        if self.threads is not None and not 0 < self.threads <= MOST_THREADS:
            raise InputError(f"threads must be from 1 to {MOST_THREADS}, not {self.threads}")


def solve(
    problem: Problem,
    options: Options | None = None,
    *,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Plan:
    """Decide who picks what, and find collision-free paths.

    The first call after an installation compiles the solvers that it needs, in other processes.

    Args:
        problem: From `load_problem`.
        options: Default: the least flowtime that 5 seconds find.
        progress: Called now and then with `stage`, `seconds`, `cost` and `lower_bound` as
            attributes. `cost` is None until there is a plan.
        stop: Setting it ends the search early, with the best plan so far.

    Returns:
        The best plan found. It has passed `validate`.

    Raises:
        NoPlanError: There is no plan, or none was found in time. The text says which.
        InputError: The problem is past one of the limits, or does not suit the method.
    """
    options = options or Options()
    load_kernels(problem, options, progress)
    budget = Budget.begin(options.time_limit, options.iterations, stop)
    return solve_within(problem, options, budget, progress)


def solve_within(
    problem: Problem,
    options: Options,
    budget: Budget,
    progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """`solve`, for a caller that has its own budget."""
    threads = options.threads or usable_cores()
    fits, work = fits_one_trip(problem), budget.longer(-_closing_time(problem, options))
    one_trip = fits and options.objective != MAKESPAN
    if options.method == EXACT:
        require_suitable(problem, options.objective, fits)
    with ThreadPoolExecutor(threads) as pool:
        means = work, pool, threads, options.seed, progress
        if problem.has_terms:
            from mampd_ros.methods.with_terms.solver import TermsSolver  # it is slow to import

            plan = TermsSolver(problem, options.objective, *means).solve(options.method)
        else:
            ways, patient = (
                ways_of(problem) if problem.timed else None,
                budget.longer(problem.overtime),
            )
            if ways is None:
                instance = build_instance(problem, options.objective, patient, pool)
            else:
                instance = build_timed_instance(problem, ways, options.objective, patient, pool)
            run = Run(problem, instance, one_trip, *means, ways, options.objective)
            is_one_trip = one_trip or (fits and not problem.several_trips)
            plan = _solved(run, options, ONE_TRIP if is_one_trip else ANY_TRIPS)
    if plan is None:
        raise NoPlanError(_why_none(options, work))
    validate(plan)
    return replace(plan, seconds={**plan.seconds, "total": budget.elapsed})


def _why_none(options: Options, budget: Budget) -> str:
    if not (budget.over or options.method in ("auto", EXACT) or options.iterations):
        return f"{options.method} found no paths for its routes; the method auto may"
    return "stopped before a plan was found" if budget.stop.is_set() else "none found in time"


def _solved(run: Run, options: Options, bound_covers: str) -> Plan | None:
    run.lower_bound = quick_bound(run.instance, options.objective, run.one_trip)
    METHODS[options.method](run)
    if run.best is None:
        return None
    run.budget.effort.add(Unit.PIECES, sum(len(track.moves) for track in run.best.tracks))
    instance, (routes, tracks) = run.instance, run.best
    counts_traffic = options.method == EXACT  # in its bound
    return Plan(
        run.problem,
        robot_plans(run.problem, instance, run.ways, run.best),
        options.objective,
        flowtime=objective_value(instance, routes, "flowtime", tracks),
        ttd=objective_value(instance, routes, "ttd", tracks),
        routing_cost=max(cost_without_traffic(run), 0 if counts_traffic else run.lower_bound),
        lower_bound=run.lower_bound,
        bound_covers=bound_covers,
        method=options.method,
        w=run.w,
        seconds={"routing": run.routing_seconds, "first_plan": run.history[0][0]},
        history=tuple(run.history),
        left_out=tuple(left_out(instance, routes).tolist()),
    )


def load_kernels(
    problem: Problem, options: Options, progress: Callable[[Progress], None] | None = None
) -> None:
    if is_all_loaded():
        return
    parts = parts_for(problem, options)
    if progress and still_to_compile(parts):
        progress(Progress(COMPILING, 0.0, None, 0))
    warm_up(parts)


def parts_for(problem: Problem, options: Options) -> Parts:
    """The kernels that `solve` needs."""
    one_trip = fits_one_trip(problem) and options.objective != MAKESPAN
    return parts_to_solve(problem, one_trip, uses_vns=options.method.startswith("vns"))


def _closing_time(problem: Problem, options: Options) -> float:
    """Seconds kept back from the search for assembling and validating the plan."""
    stations = len({item.station for item in problem.items})
    return min(0.005 + 0.0007 * len(problem.robots) + 0.0005 * stations, 0.1 * options.time_limit)
