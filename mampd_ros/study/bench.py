"""Runs folders of instances over methods and objectives, and can resume."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from mampd_ros.formats.parsing.files import write_file
from mampd_ros.formats.parsing.tables import read_own_table, table_text
from mampd_ros.formats.problem_file import load_problem
from mampd_ros.model.errors import InputError, InvalidPlanError, MampdError, NoPlanError
from mampd_ros.model.problem import Problem
from mampd_ros.planner import Options, solve

Row = dict[str, str]

SETUP = (
    "set", "instance", "fleet", "safety_steps", "objective", "method", "time_limit", "iterations",
    "seed", "threads",
)  # fmt: skip
FIGURES = ("cost", "routing_cost", "gap", "lower_bound", "certified_gap", "makespan", "w")
COLUMNS = (*SETUP, "status", "reason", *FIGURES, "first_plan_s", "total_s", "history")
HISTORY_POINTS = 60


class Case(NamedTuple):
    tsp: Path
    agents: int | None
    capacity: int | None
    safety_steps: int
    options: Options

    @property
    def setup(self) -> Row:
        fleet = f"{self.agents or 'all'}:{self.capacity or 'auto'}"
        own = (self.tsp.resolve().parent.name, self.tsp.stem, fleet, self.safety_steps)
        values = own + tuple(getattr(self.options, name) for name in SETUP[len(own) :])
        return {name: "" if value is None else str(value) for name, value in zip(SETUP, values)}

    def load(self) -> Problem:
        return load_problem(
            self.tsp.with_suffix(".map"), self.tsp,
            agents=self.agents, capacity=self.capacity, safety_steps=self.safety_steps,
        )  # fmt: skip


def find_instances(places: Sequence[Path]) -> list[Path]:
    found: dict[tuple[str, str], Path] = {}
    for place in places:
        files = [place] if place.is_file() else sorted(place.rglob("*.[tT][sS][pP]"))
        if not files:
            raise InputError(f"{place}: no .tsp instances here")
        for file in map(Path.resolve, files):
            if found.setdefault((file.parent.name, file.stem), file) != file:
                raise InputError(f"{file}: another instance has the same name and folder name")
    return list(found.values())


def run_case(problem: Problem, options: Options) -> Row:
    """`solve` validates the plan. Problems travel whole, so workers need no shared files."""
    try:
        plan = solve(problem, options)
    except MampdError as error:
        return _failure(error)
    row = {
        name: "" if (value := getattr(plan, name)) is None else f"{value:.10g}" for name in FIGURES
    }
    history = plan.history[: -1 : 1 + len(plan.history) // HISTORY_POINTS] + plan.history[-1:]
    return row | {
        "status": "solved",
        "first_plan_s": f"{plan.seconds['first_plan']:.3f}",
        "total_s": f"{plan.seconds['total']:.3f}",
        "history": " ".join(f"{seconds:.3f}:{cost}" for seconds, cost in history),
    }


def _failure(error: MampdError) -> Row:
    kinds: dict[type, str] = {NoPlanError: "no plan", InvalidPlanError: "invalid"}
    return {"status": kinds.get(type(error), "bad input"), "reason": str(error)}


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """Local processes or a Dask cluster, and how many cases to keep under way."""
    if scheduler is None:
        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(
            jobs, context, signal.signal, (signal.SIGINT, signal.SIG_DFL)
        ) as pool:
            yield pool, jobs
        return
    try:
        from distributed import Client

        client = Client(scheduler, timeout=10)
    except ImportError:
        raise InputError(
            "--scheduler needs the package distributed; the extra [dask] has it"
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(f"the Dask scheduler {scheduler} cannot be reached: {error}") from None
    with client:
        yield client.get_executor(pure=False), max(jobs, 2 * sum(client.nthreads().values()))


def run_cases(
    cases: Sequence[Case], table: Path, pool: tuple[Executor, int], tell: Callable[[str], object]
) -> list[Row]:
    """Run what `table` does not hold yet, rewriting it after each case. Returns all its rows."""
    rows = read_own_table(table) if table.exists() else []
    if rows and not set(COLUMNS) <= rows[0].keys():
        raise InputError(f"{table}: these are not the columns of a benchmark")
    done = {tuple(row[name] for name in SETUP) for row in rows if row["status"] != "bad input"}
    rows = [row for row in rows if tuple(row[name] for name in SETUP) in done]
    todo = [case for case in cases if tuple(case.setup.values()) not in done]
    tell(f"{len(cases) - len(todo)} of {len(cases)} cases are done already")
    (executor, width), waiting, finished = pool, iter(todo), 0
    running: dict[Future, Case] = {}
    while finished < len(todo):
        for case in islice(waiting, width - len(running)):
            try:
                future = executor.submit(run_case, case.load(), case.options)
            except InputError as error:
                future = Future()
                future.set_result(_failure(error))
            running[future] = case
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            row = dict.fromkeys(COLUMNS, "") | running.pop(future).setup | future.result()
            rows.append(row)
            write_file(table, table_text(COLUMNS, rows))
            finished += 1
            what = " ".join(
                row[name] for name in ("set", "instance", "fleet", "objective", "method")
            )
            tell(f"[{finished}/{len(todo)}] {what}: {row['cost'] or row['reason']}")
    return rows
