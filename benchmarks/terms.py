"""Orders with terms, and batteries that are unlike their model. See docs/benchmarks.md.

python benchmarks/terms.py tiny [--cases 200]
python benchmarks/terms.py packing SCENARIO ORDERS.csv [--robots 20]
python benchmarks/terms.py batteries [--hours 8]
"""

import argparse
import sys
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from mampd_ros.cli.console import get_ready
from mampd_ros.formats.samples import shipped
from mampd_ros.formats.scenario.order_files import read_order_file
from mampd_ros.formats.scenario.scenario_file import load_site
from mampd_ros.model.process import prepare_process
from mampd_ros.model.scenario import Battery
from mampd_ros.sim.batteries import Quirk
from mampd_ros.sim.demand import random_orders
from mampd_ros.sim.simulation import Simulation
from mampd_ros.site.site import Site
from mampd_ros.study.baseline import oldest_first

sys.path.append(str(Path(__file__).parent.parent / "test"))
from oracles.terms_brute_force import compared

ORDERS_PER_HOUR = 60
QUIRKS = {"amr_1": Quirk(ceiling=0.9), "amr_2": Quirk(drain=3.0)}


def tiny(flags):
    """Our choices against brute force."""
    results = [compared(seed) for seed in range(flags.cases)]
    excess = np.array([ours / best - 1 for ours, best, _ in results])
    above = sum(plan.lower_bound > best for _, best, plan in results)
    print(f"mean excess {excess.mean():.2%}, most {excess.max():.1%}")
    print(f"the best in {(excess < 1e-9).sum()} of {len(excess)}; {above} bounds above the best")


def packing(flags):
    """Each order is made `together`, and `to_any` of all stations."""
    site = load_site(flags.scenario, flags.robots, driven=True)
    terms = {"together": True, "to_any": tuple(site.scenario.stations), "station": None}
    orders = [replace(order, **terms) for order in read_order_file(flags.orders, site.scenario)]
    latencies = []
    for rule in (None, oldest_first):
        run = Simulation(site, orders, rule=rule, plan_time=flags.plan_time)
        run.run(7200)
        report = run.report()
        assert not (report["orders_open"] or report["contacts"] or report["internal_errors"])
        latencies.append(report["latency_mean_s"])
    ours, baseline = latencies
    print(f"{ours:.0f} s against {baseline:.0f} s: {ours / baseline:.2f}")


def batteries(flags):
    """The second sample site, with endless stock, and batteries that last for an hour's drive."""
    scenario = load_site(shipped("maps/plant.yaml"), driven=True).scenario
    goods = {name: own._replace(quantity=None) for name, own in scenario.goods.items()}
    battery = Battery(drive_time=3600, idle_time=36000, charge_time=1800)
    site, seconds = (
        Site(replace(scenario, goods=goods, battery=battery), driven=True),
        flags.hours * 3600,
    )
    stream = random_orders(site.scenario, ORDERS_PER_HOUR, 3, 0)
    run = Simulation(
        site, takewhile(lambda order: order.at < seconds, stream), plan_time=flags.plan_time
    )
    run.batteries.quirks |= QUIRKS
    run.run(seconds + 3600)
    names = "simulated_seconds orders_sent orders_done latency_mean_s lowest_charge contacts"
    print({name: run.report()[name] for name in names.split()})
    for robot in run.runtime.snapshot().robots:
        print(robot.name, robot.battery_note)


if __name__ == "__main__":
    prepare_process()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plan-time", default="measured")
    commands = parser.add_subparsers(required=True)
    command = commands.add_parser("tiny")
    command.add_argument("--cases", type=int, default=200)
    command.set_defaults(run=tiny)
    command = commands.add_parser("packing")
    command.add_argument("scenario", type=Path)
    command.add_argument("orders", type=Path)
    command.add_argument("--robots", type=int, default=20)
    command.set_defaults(run=packing)
    command = commands.add_parser("batteries")
    command.add_argument("--hours", type=float, default=8.0)
    command.set_defaults(run=batteries)
    arguments = parser.parse_args()
    get_ready()
    arguments.run(arguments)
