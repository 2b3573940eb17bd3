"""Mixed fleets. See docs/benchmarks.md.

python benchmarks/kinds.py alone SCENARIO [--seeds 3]
python benchmarks/kinds.py trials [--first 0] [--count 500] [--plans]
python benchmarks/kinds.py bay
python benchmarks/kinds.py response [--seconds 120]
"""

import argparse
import random
import statistics
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from mampd_ros.cli.console import get_ready
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.formats.scenario.scenario_file import load_site
from mampd_ros.model.process import prepare_process
from mampd_ros.model.scenario import Body, Kind
from mampd_ros.sim.demand import random_orders
from mampd_ros.sim.simulation import Simulation
from mampd_ros.site.site import Site

sys.path.append(str(Path(__file__).parent.parent / "test"))
from mixed.trials import box, fleet_on, floor_with, mixed_plan, mixed_trial


def _clearing_times(scenario, seed):
    run = Simulation(
        Site(scenario, driven=True), scenario.orders, Settings(seed=seed), plan_time="measured"
    )
    run.run(3600)
    report = run.report()
    assert not (report["orders_open"] or report["orders_rejected"] or report["contacts"]), report
    kinds = report.get("kinds") or {next(iter(scenario.kinds)): {"last_done_s": run.now}}
    return {kind: own["last_done_s"] for kind, own in kinds.items()}


def alone(flags):
    """Seconds until each kind has cleared its orders: in the fleet, and as the only kind."""
    whole = load_site(flags.scenario, driven=True).scenario
    for seed in range(flags.seeds):
        together = _clearing_times(whole, seed)
        for name, kind in whole.kinds.items():
            own = replace(
                whole,
                body=kind.body.narrow,
                kinds={name: kind},
                robots=tuple(robot for robot in whole.robots if robot.kind == name),
                orders=tuple(order for order in whole.orders if order.kind == name),
            )
            seconds = _clearing_times(own, seed)[name]
            print(
                seed, name, together[name], seconds, f"{together[name] / seconds:.3f}", flush=True
            )


def trials(flags):
    """Random sites, live under delays and breakdowns; or with `--plans` as whole plans."""
    failed, done, refused = [], 0, 0
    for seed in range(flags.first, flags.first + flags.count):
        if flags.plans:
            faults = [] if mixed_plan(seed) else ["no plan"]
        else:
            faults, report = mixed_trial(seed)
            done, refused = done + report["orders_done"], refused + report["orders_rejected"]
        failed += [seed] * bool(faults)
        print(seed, faults or "ok", flush=True)
    print(f"failed: {failed}; {done} orders done, {refused} refused")


def bay(_):
    from peers.rigid_bodies import bay_trial

    for noise in (0.0, 0.02):
        print("noise", noise, bay_trial(visits=4, noise=noise), flush=True)


def _large_site():
    """80 by 50 m, with aisles 3 m wide."""
    racks = [
        (x, y, x + 14, y + 1.5)
        for x in (7, 24.5, 42, 59.5)
        for y in np.arange(9.0, 42, 4.5).tolist()
    ]
    kinds = {
        "tote": Kind(Body(0.25, max_speed=1.2), 2),
        "cart": Kind(box(0.9, 0.6, max_speed=1.0, reverse_speed=0.3), 4),
        "truck": Kind(box(1.6, 0.8, loaded_speed=0.6, reverse_speed=0.3), 8),
    }
    robots = [("tote", (2.0 + 1.25 * n, 49.0)) for n in range(60)]
    robots += [("cart", (2.0 + 2.5 * n, 46.5, 0.0)) for n in range(30)]
    robots += [("truck", (4.0 + 8.0 * n, 1.5, 0.0)) for n in range(10)]
    chance = random.Random(0)
    items = {
        f"i{n}": (left + chance.uniform(0, 14), bottom + chance.choice([-0.2, 1.7]))
        for n, (left, bottom, _, _) in enumerate(chance.choices(racks, k=1000))
    }
    stations = {f"s{n}": (4.0 + 3.8 * n, 4.5) for n in range(20)}
    return fleet_on(floor_with(80, 50, *racks), kinds, robots, items=items, stations=stations)


def response(flags):
    """From a new order to its first ETA, with 100 robots of three kinds, by the clock."""
    began = time.monotonic()
    site = Site(_large_site(), driven=True)
    print(site.layout.vertex_count, f"vertices in {time.monotonic() - began:.1f} s")
    run = Simulation(site, random_orders(site.scenario, 4000, 2, 0), plan_time="measured")
    run.run(flags.seconds)
    print(run.report(), f"in {time.monotonic() - began:.0f} s")
    print("median", statistics.median(run.tally.plan_waits.values))


if __name__ == "__main__":
    prepare_process()
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    command = commands.add_parser("alone")
    command.add_argument("scenario", type=Path)
    command.add_argument("--seeds", type=int, default=3)
    command.set_defaults(run=alone)
    command = commands.add_parser("trials")
    command.add_argument("--first", type=int, default=0)
    command.add_argument("--count", type=int, default=500)
    command.add_argument("--plans", action="store_true")
    command.set_defaults(run=trials)
    commands.add_parser("bay").set_defaults(run=bay)
    command = commands.add_parser("response")
    command.add_argument("--seconds", type=float, default=120.0)
    command.set_defaults(run=response)
    arguments = parser.parse_args()
    get_ready()
    arguments.run(arguments)
