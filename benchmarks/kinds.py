"""Mixed fleets. See docs/benchmarks.md.

python benchmarks/kinds.py alone SCENARIO [--seeds 3]
python benchmarks/kinds.py trials [--first 0] [--count 500] [--plans]
python benchmarks/kinds.py bay
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from mampd_ros.cli.console import get_ready
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.formats.scenario.scenario_file import load_site
from mampd_ros.model.process import prepare_process
from mampd_ros.sim.simulation import Simulation
from mampd_ros.site.site import Site

sys.path.append(str(Path(__file__).parent.parent / "test"))
from mixed.trials import mixed_plan, mixed_trial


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
    arguments = parser.parse_args()
    get_ready()
    arguments.run(arguments)
