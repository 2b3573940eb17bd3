"""`mampd plan`."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from mampd_ros.cli.console import Ticker, get_ready, interruptible, require_json_name
from mampd_ros.cli.flags import (
    METHODS,
    OBJECTIVES,
    AddFlag,
    add_model_flag,
    add_solver_flags,
    at_least,
)
from mampd_ros.model.errors import some

if TYPE_CHECKING:
    from mampd_ros.model.plan import Plan

NAMED_ORDERS = 20


def add_flags(add: AddFlag) -> None:
    add("file", type=Path, metavar="SCENARIO.yaml|MAP.map")
    add("instance", type=Path, nargs="?", metavar="INSTANCE.tsp")
    add("--agents", type=at_least(1), metavar="N", help="use only the first N robots")
    add(
        "--capacity",
        type=at_least(1),
        metavar="C",
        help="for a benchmark, default: items // agents + 1",
    )
    add_model_flag(add)
    add("--objective", choices=OBJECTIVES, default="flowtime")
    add("--method", choices=METHODS, default="auto")
    add_solver_flags(add, "every core")
    add(
        "--safety-steps",
        type=at_least(0),
        metavar="K",
        help="default: 1 for a scenario, 0 for a benchmark",
    )
    add("-o", "--output", type=Path, metavar="PLAN.json")


def run(flags: Namespace) -> None:
    from mampd_ros.formats.problem_file import load_problem
    from mampd_ros.methods.solving.run import Progress
    from mampd_ros.planner import Options, parts_for, solve

    require_json_name(flags.output, flags.file)
    options = Options(
        flags.objective, flags.method, flags.time_limit, flags.iterations, flags.seed, flags.threads
    )
    problem = load_problem(
        flags.file,
        flags.instance,
        agents=flags.agents,
        capacity=flags.capacity,
        safety_steps=flags.safety_steps,
        model=flags.model,
    )
    get_ready(parts_for(problem, options))
    ticker = Ticker()

    def show(progress: Progress) -> None:
        cost = "no plan yet" if progress.cost is None else f"cost {progress.cost}"
        ticker.say(
            f"{progress.seconds:5.1f} s  {progress.stage}: {cost}, "
            f"lower bound {progress.lower_bound}"
        )

    with interruptible() as stop:
        result = solve(problem, options, progress=show, stop=stop)
    if flags.output:
        from mampd_ros.formats.plans.plan_file import save_plan

        save_plan(result, flags.output)
    print(result)
    for remark in _remarks(result):
        print(remark)


def _remarks(plan: "Plan") -> Iterator[str]:
    fleet, idle = len(plan.robots), sum(not robot.deliveries for robot in plan.robots)
    if (
        plan.objective == "flowtime"
        and 2 * idle >= fleet
        and len(plan.problem.items) > fleet - idle
    ):
        yield (
            f"{idle} of {fleet} robots stay idle, as flowtime asks only for the least driving. To "
            "share the work, use --objective makespan (finish soonest) or ttd (deliver soonest)"
        )
    if plan.late_orders:
        yield f"late: {some(plan.late_orders, NAMED_ORDERS)}"
