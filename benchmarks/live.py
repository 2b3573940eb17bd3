"""Live fleets with planning paid for. See docs/benchmarks.md.

python benchmarks/live.py league FOLDER [--plan-time measured] [--robots 25 50]
python benchmarks/live.py served SCENARIO
python benchmarks/live.py packing SCENARIO ORDERS.csv [--robots 12 16] [--handovers 10 15]
python benchmarks/live.py large [--robots 500] [--seconds 120]
python benchmarks/live.py calibrate SCENARIO[:MODEL[:OPEN_ORDERS]]... [--seconds 60]
"""

import argparse
import csv
import io
import json
import resource
import sys
import tempfile
import time
from contextlib import redirect_stdout
from dataclasses import replace
from itertools import islice, product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import yaml
from scipy.optimize import nnls

from mampd_ros.cli.console import get_ready
from mampd_ros.cli.main import main
from mampd_ros.formats.scenario.scenario_file import load_site
from mampd_ros.kernels.effort import Unit
from mampd_ros.model.process import prepare_process
from mampd_ros.planner import solve_within
from mampd_ros.sim.demand import random_orders
from mampd_ros.sim.simulation import Simulation
from mampd_ros.sim.workers import PLAN_TIMES, RATES, Measured
from mampd_ros.study.generator import Design, write_site

sys.path.append(str(Path(__file__).parent.parent / "test"))
from peers.served import Served

OPEN_PER_ROBOT = 1.5
LEAGUE_SECONDS = 300
ORDERS_PER_ROBOT = 40  # an hour, on a site that has none of its own
LARGE = Design(40, 2, 6, 10, 14, items=3000, stations=40)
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


def rewritten(path, folder, **keys):
    """A copy of a scenario with other keys. One that is None is left out."""
    scenario = yaml.safe_load(path.read_text())
    for key in scenario.keys() & {"map", "keepout", "items", "orders"}:
        if isinstance(scenario[key], str):
            scenario[key] = str((path.parent / scenario[key]).resolve())
    kept = {key: value for key, value in (scenario | keys).items() if value is not None}
    (Path(folder) / "site.yaml").write_text(yaml.safe_dump(kept))
    return Path(folder) / "site.yaml"


def served(flags):
    """One of the League's runs under `mampd serve`, fed over HTTP by the wall clock."""
    scenario = load_site(flags.scenario, driven=True).scenario
    orders = ({"id": at.id, "from": at.origin, "to": at.to} for at in scenario.orders)
    with tempfile.TemporaryDirectory() as folder:
        path, done = rewritten(flags.scenario, folder, orders=None), 0
        with Served(path, "--journal", Path(folder) / "j.db") as api:
            api.until(lambda: not api.problems(), 300)
            events = api.connection()
            events.request("GET", "/api/events")
            lines, began = events.getresponse(), time.monotonic()
            api.post("orders", list(islice(orders, round(OPEN_PER_ROBOT * len(scenario.robots)))))
            while time.monotonic() - began < LEAGUE_SECONDS:
                line = lines.readline()
                if line.startswith(b"data:") and json.loads(line[5:])["state"] == "done":
                    done += 1
                    api.post("orders", next(orders))
            events.close()
    print(done, "done")


def packing(flags):
    """The mean latency of some orders, against that of the baseline."""
    for robots, handover in product(flags.robots, flags.handovers):
        latencies = []
        with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
            path, report = rewritten(flags.scenario, folder, drop_time=handover), f"{folder}/r.json"
            command = ["simulate", path, "--orders", flags.orders, "--agents", robots, "-o", report]
            for more in ([], ["--baseline"]):
                main([*map(str, command), "--plan-time", flags.plan_time, *more])
                latencies.append(json.loads(Path(report).read_text())["latency_mean_s"])
        ours, baseline = latencies
        print(robots, handover, f"{ours:.0f} {baseline:.0f} {ours / baseline:.2f}", flush=True)


def large(flags):
    """A generated site on which there is always work."""
    with tempfile.TemporaryDirectory() as folder:
        write_site(Path(folder) / "large", replace(LARGE, robots=flags.robots))
        site = load_site(Path(folder) / "large.yaml", driven=True, model="timed")
    orders, began = random_orders(site.scenario, 1e7, 2, 0), time.monotonic()
    run = Simulation(site, orders, plan_time="measured", most_open=2 * flags.robots)
    run.run(flags.seconds)
    mebibytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(site.layout.vertex_count, "vertices:", run.report())
    print(f"{run.now:.0f} s took {time.monotonic() - began:.0f} s, and {mebibytes:.0f} MiB")


class Sampling(Measured):
    """Notes the counts of each piece of work, and the seconds that it took."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.samples, self._budgets = [], []

    def budget(self, seconds):
        self._budgets.append(super().budget(seconds))
        return self._budgets[-1]

    def solve(self, problem, options):
        return solve_within(problem, replace(options, threads=1), self.budget(options.time_limit))

    def start(self, work):
        future = super().start(work)
        for budget in self._budgets[-1:]:
            self.samples.append([*(budget.effort.counts()[unit] for unit in Unit), budget.elapsed])
        self._budgets.clear()
        return future


def work_on(name, seconds):
    """For each solve, routing and round of a run: its counts, and the seconds that it took."""
    path, model, most_open = (name.split(":") + ["", ""])[:3]
    site = load_site(Path(path), driven=True, model=model or None)
    scenario = site.scenario
    orders = scenario.orders or random_orders(
        scenario, ORDERS_PER_ROBOT * len(scenario.robots), 2, 0
    )
    with patch.dict(PLAN_TIMES, measured=Sampling):
        run = Simulation(site, orders, plan_time="measured", most_open=int(most_open or 10**6))
    run.run(seconds)
    return np.array(run.workers.samples)


def calibrate(flags):
    """Least squares on relative errors, in which each site weighs the same."""
    sites = {name: work_on(name, flags.seconds) for name in flags.scenarios}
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
        print(Path(name).name, len(samples), "samples:", shown[0], "and with these:", shown[1])


if __name__ == "__main__":
    prepare_process()
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    command = commands.add_parser("league")
    command.add_argument("folder", type=Path)
    command.add_argument("--plan-time", default="measured")
    command.add_argument("--robots", type=int, nargs="*")
    command.set_defaults(run=league)
    command = commands.add_parser("served")
    command.add_argument("scenario", type=Path)
    command.set_defaults(run=served)
    command = commands.add_parser("packing")
    command.add_argument("scenario", type=Path)
    command.add_argument("orders", type=Path)
    command.add_argument("--plan-time", default="measured")
    command.add_argument("--robots", type=int, nargs="*", default=[12, 16, 20])
    command.add_argument("--handovers", type=float, nargs="*", default=[10, 15, 25])
    command.set_defaults(run=packing)
    command = commands.add_parser("large")
    command.add_argument("--robots", type=int, default=500)
    command.add_argument("--seconds", type=float, default=120.0)
    command.set_defaults(run=large)
    command = commands.add_parser("calibrate")
    command.add_argument("scenarios", nargs="+")
    command.add_argument("--seconds", type=float, default=60.0)
    command.set_defaults(run=calibrate)
    arguments = parser.parse_args()
    get_ready()
    arguments.run(arguments)
