"""Live fleets with planning paid for. See docs/benchmarks.md.

python benchmarks/live.py league FOLDER [--plan-time measured] [--robots 25 50]
python benchmarks/live.py calibrate SCENARIO[:MODEL[:OPEN_ORDERS]]... [--seconds 60]
"""

import argparse
import csv
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from mampd_ros.cli.console import get_ready
from mampd_ros.formats.scenario.scenario_file import load_site
from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.effort import Unit
from mampd_ros.model.process import prepare_process
from mampd_ros.planner import solve_within
from mampd_ros.sim.demand import random_orders
from mampd_ros.sim.simulation import Simulation
from mampd_ros.sim.workers import RATES

OPEN_PER_ROBOT = 1.5
LEAGUE_SECONDS = 300
ORDERS_PER_ROBOT = 40  # an hour, on a site that has none of its own
PARALLEL = (Unit.TIMED_TABLE, Unit.GRID_TABLE)  # a live fleet shares these among its two cores


def league(flags):
    """FOLDER has MAP_ROBOTS.yaml, and peer.csv with the columns map, robots and peer_done."""
    print("map robots done share driving robots station plan idle p95 wall contacts")
    for row in csv.DictReader((flags.folder / "peer.csv").read_text().splitlines()):
        if flags.robots and int(row["robots"]) not in flags.robots:
            continue
        site = load_site(flags.folder / f"{row['map']}_{row['robots']}.yaml", driven=True)
        most_open, began = round(OPEN_PER_ROBOT * int(row["robots"])), time.monotonic()
        run = Simulation(site, site.scenario.orders, plan_time=flags.plan_time, most_open=most_open)
        run.run(LEAGUE_SECONDS)
        report, waits = run.report(), [f"waiting_for_{at}" for at in ("robots", "station", "plan")]
        shares = [report["time_shares"][name] for name in ("driving", *waits, "idle")]
        figures = report["orders_done"] / int(row["peer_done"]), *shares, report["plan_seconds_p95"]
        shown = (f"{figure:.2f}" for figure in figures)
        seconds = round(time.monotonic() - began)
        print(
            row["map"],
            row["robots"],
            report["orders_done"],
            *shown,
            seconds,
            report["contacts"],
            flush=True,
        )


def solves_on(name, seconds):
    """For each solve of a run: its counts, and the seconds that it took on one thread."""
    path, model, most_open = (name.split(":") + ["", ""])[:3]
    site, samples = load_site(Path(path), driven=True, model=model or None), []
    scenario = site.scenario
    orders = scenario.orders or random_orders(
        scenario, ORDERS_PER_ROBOT * len(scenario.robots), 2, 0
    )
    run = Simulation(site, orders, plan_time="measured", most_open=int(most_open or 10**6))

    def solve(problem, options):
        budget = Budget.begin(options.time_limit)
        try:
            return solve_within(problem, replace(options, threads=1), budget)
        finally:
            samples.append([*(budget.effort.counts()[unit] for unit in Unit), budget.elapsed])

    run.workers.solve = solve
    run.run(seconds)
    return np.array(samples)


def calibrate(flags):
    """Least squares on relative errors, in which each site weighs the same."""
    sites = {name: solves_on(name, flags.seconds) for name in flags.scenarios}
    rows = np.vstack([at / at[:, -1:] / np.sqrt(len(at)) for at in sites.values()])
    scale = rows[:, :-1].max(axis=0).clip(1e-12)
    fitted = nnls(rows[:, :-1] / scale, rows[:, -1])[0] / scale
    cores = np.array([2 if unit in PARALLEL else 1 for unit in Unit])
    for unit, rate in zip(Unit, fitted / cores):
        print(f"    Unit.{unit.name}: {rate:.1e},")
    print("counted over real seconds, with the rates in use: 5th, 50th and 95th percentile")
    for name, samples in sites.items():
        ratios = samples[:, :-1] @ (cores * [RATES[unit] for unit in Unit]) / samples[:, -1]
        new = samples[:, :-1] @ fitted / samples[:, -1]
        shown = [np.percentile(at, [5, 50, 95]).round(2) for at in (ratios, new)]
        print(Path(name).name, len(samples), "solves:", shown[0], "and with these:", shown[1])


if __name__ == "__main__":
    prepare_process()
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    command = commands.add_parser("league")
    command.add_argument("folder", type=Path)
    command.add_argument("--plan-time", default="measured")
    command.add_argument("--robots", type=int, nargs="*")
    command.set_defaults(run=league)
    command = commands.add_parser("calibrate")
    command.add_argument("scenarios", nargs="+")
    command.add_argument("--seconds", type=float, default=60.0)
    command.set_defaults(run=calibrate)
    arguments = parser.parse_args()
    get_ready()
    arguments.run(arguments)
