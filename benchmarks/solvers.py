"""The solver figures of docs/benchmarks.md.

usage: solvers.py rows DATA [--method M] [--seconds S] [--safety-steps K] [--threads N] [--jobs N]
       solvers.py scale MAP.map INSTANCE.tsp --capacity C --seconds S
       solvers.py pyvrp DATA --seconds S

DATA holds instances/SET/NAME.{map,tsp} and baselines.csv, whose columns docs/benchmarks.md lists.
"""

import argparse
import csv
import resource
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from mampd_ros import NoPlanError, Options, load_problem, solve
from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.instance import build_instance
from mampd_ros.kernels.routes import total_cost
from mampd_ros.methods.warmup.loading import warm_up
from mampd_ros.routing.moves.editing import nearest_items
from mampd_ros.routing.one_trip.annealing import anneal
from mampd_ros.routing.one_trip.assignment import first_routes


def read_rows(flags):
    with open(flags.data / "baselines.csv") as file:
        return list(csv.DictReader(file))


def problem_of(flags, row):
    stem = flags.data / "instances" / row["set"] / row["instance"]
    sizes = {name: int(row[name]) for name in ("agents", "capacity")}
    return load_problem(f"{stem}.map", f"{stem}.tsp", **sizes, safety_steps=flags.safety_steps)


def one_row(flags, row):
    seconds = flags.seconds or float(row["time_limit_s"])
    if flags.method == "vns-pbs":
        seconds = max(float(row["reference_cpu_s"]) / 10, 2.0)
    options = Options(row["objective"], flags.method, seconds, threads=flags.threads)
    name = " ".join(row[key] for key in ("set", "agents", "objective"))
    try:
        plan = solve(problem_of(flags, row), options)
    except NoPlanError as error:
        print(name, "FAILED", error, flush=True)
        return None
    reached = (time for time, cost in plan.history if cost <= int(row["reference_cost"]))
    figures = {
        "cost": plan.cost,
        "routing": plan.routing_cost,
        "bound": plan.lower_bound,
        "gap": plan.gap,
        "certified": plan.certified_gap,
        "to_reference": plan.cost / int(row["reference_cost"]),
        "to_sketch": plan.cost / int(row["sketch_cost"]),
        "routing_to_reference": plan.routing_cost / int(row["reference_routing"]),
        "first_plan_s": plan.seconds["first_plan"],
        "reached_s": next(reached, np.inf),
        "overrun": plan.seconds["total"] / seconds - 1,
    }
    print(name, *(f"{key}={value:.6g}" for key, value in figures.items()), flush=True)
    return figures


def rows(flags):
    with ProcessPoolExecutor(flags.jobs) as pool:
        results = list(pool.map(partial(one_row, flags), read_rows(flags)[::-1]))
    solved = [figures for figures in results if figures]
    print(f"{len(solved)} of {len(results)} solved")
    for key in solved[0]:
        values = [figures[key] for figures in solved]
        print(f"{key}: mean {np.mean(values):.5g}, worst {max(values):.5g}")


def scale(flags):
    problem = load_problem(flags.data, flags.instance, capacity=flags.capacity)
    plan = solve(problem, Options(time_limit=flags.seconds))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(plan, plan.seconds, f"peak memory {peak:.0f} MiB", sep="\n")


def pyvrp(flags):
    """Both solvers on one thread, one after the other, on the same distances."""
    import pyvrp
    from pyvrp.stop import MaxRuntime

    ratios = []
    for row in (row for row in read_rows(flags) if row["objective"] == "flowtime"):
        with ThreadPoolExecutor(1) as pool:
            instance = build_instance(problem_of(flags, row), "flowtime", Budget.begin(60), pool)
        budget, near = Budget.begin(flags.seconds), nearest_items(instance)
        routes = anneal(instance, first_routes(instance, near, 0), near, budget, 0)
        count, fleet = len(instance.items), len(instance.robots)
        matrix = np.minimum(instance.into, instance.into.T).astype(np.int64)
        np.fill_diagonal(matrix, 0)
        direct = matrix[instance.robots["start"], instance.robots["depot"]]
        # PyVRP charges nothing for an unused vehicle, but here it still drives home. So the
        # direct way is taken off each robot's first leg, with a constant to keep legs positive.
        shift = int(direct.max())
        matrix[instance.robots["start"], :count] += (shift - direct)[:, None]
        matrix[:count, :count] += shift * (1 - np.eye(count, dtype=np.int64))
        data = pyvrp.ProblemData(
            locations=[pyvrp.Location(0, 0) for _ in matrix],
            clients=[pyvrp.Client(location=item, pickup=[1]) for item in range(count)],
            depots=[pyvrp.Depot(location=count + place) for place in range(2 * fleet)],
            vehicle_types=[
                pyvrp.VehicleType(1, [int(row["capacity"])], robot, fleet + robot)
                for robot in range(fleet)
            ],
            distance_matrices=[matrix],
            duration_matrices=[np.zeros_like(matrix)],
        )
        result = pyvrp.solve(data, MaxRuntime(flags.seconds), display=False)
        theirs = result.cost() - shift * count + int(direct.sum())
        ratios.append(total_cost(instance, routes) / theirs)
        print(row["set"], row["agents"], total_cost(instance, routes), theirs, flush=True)
    print(f"our cost / PyVRP's: mean {np.mean(ratios):.4f}, worst {max(ratios):.4f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("what", choices=("rows", "scale", "pyvrp"))
    parser.add_argument("data", type=Path)
    parser.add_argument("instance", nargs="?")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--capacity", type=int)
    parser.add_argument("--safety-steps", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--threads", type=int)
    flags = parser.parse_args()
    warm_up()
    globals()[flags.what](flags)
