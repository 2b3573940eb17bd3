"""The method `exact`, and how far the others are from the optimum. See docs/benchmarks.md.

python benchmarks/exact.py [--aisles 2 --blocks 1 --robots 4 --items 8 --capacity 2] [--count 100]
    [--objective flowtime] [--seconds 30] [--rivals 1]
"""

import argparse
import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np

from mampd_ros import NoPlanError, Options, load_problem, solve
from mampd_ros.cli.main import main as mampd

SIZES = {"aisles": 2, "blocks": 1, "robots": 4, "items": 8, "count": 100}
RIVALS = "auto", "vns-pbs", "vns-ecbs"


def problems_of(given, folder):
    flags = [word for name in SIZES for word in (f"--{name}", str(getattr(given, name)))]
    with contextlib.redirect_stdout(io.StringIO()):
        mampd(["generate", "-o", str(folder), *flags])
    for path in sorted(folder.glob("*.map")):
        yield load_problem(path, path.with_suffix(".tsp"), capacity=given.capacity)


def cost_by(method, problem, given):
    try:
        return solve(problem, Options(given.objective, method, given.rivals, threads=1)).cost
    except NoPlanError:
        return np.inf


def compare(name, costs, best):
    is_found = np.isfinite(costs)
    above = costs[is_found] / best[is_found] - 1
    print(
        f"{name}: {above.mean():+.1%} on average, {above.min():+.1%} to {above.max():+.1%}; "
        f"optimal in {(above == 0).sum()}, and no plan in {(~is_found).sum()}"
    )


def measure(given, folder):
    options = Options(given.objective, "exact", given.seconds, threads=1)
    plans = [solve(problem, options) for problem in problems_of(given, folder)]
    proven = [plan for plan in plans if plan.lower_bound == plan.cost]
    seconds = np.percentile([plan.seconds["total"] for plan in proven] or 0, [50, 100])
    print(f"proven: {len(proven)} of {len(plans)}; median and most seconds: {seconds.round(1)}")
    print("other gaps:", *(f"{plan.certified_gap:.1%}" for plan in plans if plan not in proven))
    best = np.array([plan.cost for plan in proven], float)
    for method in RIVALS if proven and given.rivals else ():
        compare(method, np.array([cost_by(method, at.problem, given) for at in proven]), best)
    if proven:
        compare("routing cost", np.array([plan.routing_cost for plan in proven], float), best)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    others = {"capacity": 2, "objective": "flowtime", "seconds": 30.0, "rivals": 1.0}
    for name, default in (SIZES | others).items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    with tempfile.TemporaryDirectory() as scratch:
        measure(parser.parse_args(), Path(scratch))
