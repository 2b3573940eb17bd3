"""`mampd bench`."""

from argparse import Namespace
from collections import Counter
from itertools import product
from pathlib import Path

from mampd_ros.cli.console import get_ready
from mampd_ros.cli.flags import (
    METHODS,
    OBJECTIVES,
    AddFlag,
    add_solver_flags,
    add_worker_flags,
    at_least,
)
from mampd_ros.model.errors import InputError, InvalidPlanError
from mampd_ros.model.process import say, usable_cores


def add_flags(add: AddFlag) -> None:
    add("folders", type=Path, nargs="+", metavar="FOLDER")
    add("-o", "--output", type=Path, required=True, metavar="DIR")
    add("--methods", choices=METHODS, nargs="+", default=["auto"])
    add("--objectives", choices=OBJECTIVES, nargs="+", default=["flowtime"])
    add("--fleets", type=_fleet, nargs="+", default=[(None, None)], metavar="AGENTS[:CAPACITY]")
    add_solver_flags(add, "the cores divided among the jobs")
    add("--safety-steps", type=at_least(0), default=0, metavar="K")
    add_worker_flags(add)


def run(flags: Namespace) -> None:
    from mampd_ros.planner import Options
    from mampd_ros.study.bench import Case, find_instances, run_cases, workers
    from mampd_ros.study.charts import draw_charts

    threads = flags.threads or (1 if flags.scheduler else max(usable_cores() // flags.jobs, 1))
    choices = product(find_instances(flags.folders), flags.fleets, flags.objectives, flags.methods)
    cases = [
        Case(
            tsp,
            fleet[0],
            fleet[1],
            flags.safety_steps,
            Options(objective, method, flags.time_limit, flags.iterations, flags.seed, threads),
        )
        for tsp, fleet, objective, method in dict.fromkeys(choices)
    ]
    if not flags.scheduler:
        get_ready()
    table = flags.output / "results.csv"
    with workers(flags.jobs, flags.scheduler) as pool:
        rows = run_cases(cases, table, pool, say)
    draw_charts(rows, flags.output)
    outcomes = Counter(row["status"] for row in rows)
    print(", ".join(f"{count} {status}" for status, count in outcomes.items()) + f"; see {table}")
    for status, kind in (("invalid", InvalidPlanError), ("bad input", InputError)):
        if outcomes[status]:
            raise kind(next(row["reason"] for row in rows if row["status"] == status))


def _fleet(text: str) -> tuple[int, int | None]:
    agents, _, capacity = text.partition(":")
    return at_least(1)(agents), at_least(1)(capacity) if capacity else None
