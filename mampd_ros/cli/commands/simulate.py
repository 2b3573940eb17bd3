"""`mampd simulate`."""

import json
import math
import time
from argparse import Namespace
from collections import Counter
from contextlib import closing
from dataclasses import fields
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

from mampd_ros.cli.console import figure_text, get_ready, print_figures, require_json_name
from mampd_ros.cli.flags import (
    MOST_COUNTS,
    OBJECTIVES,
    AddFlag,
    add_model_flag,
    add_order_size_flag,
    add_worker_flags,
    at_least,
    counts,
    kind_counts,
)
from mampd_ros.cli.watching import watch
from mampd_ros.model.errors import InputError
from mampd_ros.model.process import say

if TYPE_CHECKING:
    from mampd_ros.model.order import Order
    from mampd_ros.model.scenario import Scenario
    from mampd_ros.sim.simulation import Simulation
    from mampd_ros.site.site import Site
    from mampd_ros.study.sizing import Trial

MOST_REASONS = 5
INCIDENTS = {
    "strays": "a robot leaves its path; half of them then go silent",
    "reboots": "a robot reboots, and reports to be at its start",
    "removals": "a robot breaks down, is carried away, and comes back empty",
    "obstacles": "a pallet that is on no map blocks a path",
    "map_changes": "a new map shows an obstacle on a path",
    "restarts": "the planner is killed, and starts again from its journal",
    "device_faults": "a door, lift or station's device breaks, is silent or slow, or disobeys",
    "alarms": "there is an alarm",
}
COMPARED = (
    "robots",
    "chargers",
    "items_per_hour",
    "latency_mean_s",
    "latency_p95_s",
    "orders_open",
    "utilisation",
    "waiting_share",
    "late_share",
    "lowest_charge",
    "contacts",
)
LATENCIES_TO_SETTLE = 4  # a site with a slow network must wait longer for its robots


def add_flags(add: AddFlag) -> None:
    add("scenario", type=Path, metavar="SCENARIO.yaml")
    add("--rate", type=at_least(1e-3, float, 1e6), metavar="N", help="random orders per hour")
    add_order_size_flag(add)
    add(
        "--orders", type=Path, metavar="FILE", help="orders as CSV or YAML; default: the scenario's"
    )
    add(
        "--duration",
        type=at_least(1, float),
        default=3600.0,
        metavar="S",
        help="simulated seconds at most (3600)",
    )
    for name, what in (("agents", "robots"), ("chargers", "chargers")):
        summary = f"use only the first N {what}; to compare several, 4,6,10 or FROM:TO[:STEP]"
        add(f"--{name}", type=counts, default=[], metavar="N", help=summary)
    add(
        "--kind",
        type=kind_counts,
        action="append",
        default=[],
        metavar="KIND=N",
        help="the same for the robots of one kind; give it once for each",
    )
    add("--capacity", type=at_least(1), metavar="C")
    add_model_flag(add)
    add("--objective", choices=OBJECTIVES, default="ttd")
    add("--safety-steps", type=at_least(1), default=1, metavar="K")
    add(
        "--delay-chance",
        type=at_least(0, float, 1),
        default=0.0,
        metavar="P",
        help="of a delay for each cell_size driven",
    )
    add("--longest-delay", type=at_least(0, float), default=10.0, metavar="S")
    add(
        "--breakdowns", type=at_least(0, float), default=0.0, metavar="N", help="per robot and hour"
    )
    add("--breakdown-time", type=at_least(0, float), default=60.0, metavar="S")
    add(
        "--noise",
        type=at_least(0, float, 10),
        default=0.0,
        metavar="M",
        help="of reported positions",
    )
    _add_fault_flags(add)
    add("--baseline", action="store_true", help="give each free robot the oldest orders instead")
    add(
        "--plan-time",
        choices=("counted", "measured"),
        default="counted",
        help="planning takes simulated time by its counted work, which repeats; or by the clock",
    )
    add(
        "--open-orders",
        type=at_least(1),
        default=math.inf,
        metavar="N",
        help="hold orders back while N are open",
    )
    add("--seed", type=at_least(0), default=0, metavar="N")
    add("--replay", type=Path, metavar="FILE", help="save the run as .html, .gif or .png")
    add("--journal", type=Path, metavar="FILE", help="keep the shift's journal, for mampd report")
    add("--plot", type=Path, metavar="FILE.png", help="throughput, latency, and where robots wait")
    add_worker_flags(add)
    add("-o", "--output", type=Path, metavar="REPORT.json")


def _add_fault_flags(add: AddFlag) -> None:
    add("--latency", type=at_least(0, float, 10), default=0.0, metavar="S", help="of a message")
    add("--loss", type=at_least(0, float, 0.9), default=0.0, metavar="P", help="of a message")
    add(
        "--stop-failures",
        type=at_least(0, float, 1),
        default=0.0,
        metavar="P",
        help="chance that a pick or drop fails; the robots then confirm their stops",
    )
    for name, summary in INCIDENTS.items():
        add(
            f"--{name.replace('_', '-')}",
            type=at_least(0, float, 3600),
            default=0.0,
            metavar="N",
            help=f"times an hour that {summary}",
        )
    add(
        "--repair-time",
        type=at_least(0, float),
        default=120.0,
        metavar="S",
        help="until an operator clears one of these incidents (120)",
    )


def run(flags: Namespace) -> None:
    from mampd_ros.fleet.common.journal import Journal
    from mampd_ros.formats.scenario.scenario_file import load_site
    from mampd_ros.views.pictures import require_picture_name

    require_json_name(flags.output, flags.scenario)
    if flags.replay:
        require_picture_name(flags.replay)
    if flags.plot and flags.plot.suffix.lower() != ".png":
        raise InputError(f"{flags.plot}: the name must end in .png")
    ranges = flags.agents, flags.chargers, *dict(flags.kind).values()
    is_study = max(map(len, ranges)) > 1 or flags.plot or flags.scheduler
    if is_study and flags.plan_time == "measured" and (flags.jobs > 1 or flags.scheduler):
        say("warning: runs that share a machine slow one another's planning, and that is measured")
    for flag in (flag for flag in ("replay", "journal") if is_study and vars(flags)[flag]):
        raise InputError(f"--{flag} is for one run; it does not go with --plot or a range of sizes")
    if flags.journal and flags.journal.exists() and flags.journal.stat().st_size:
        raise InputError(f"{flags.journal} exists; a simulated shift needs a journal of its own")
    most = max(flags.agents, default=None)
    site = load_site(flags.scenario, most, flags.capacity, driven=True, model=flags.model)
    trials = [_trial(flags, scenario) for scenario in _variants(flags, site.scenario)]
    if is_study:
        _compare(flags, trials, site)
    else:
        whole = None if flags.chargers or flags.kind else site
        with closing(trials[0].simulation(whole, Journal(flags.journal))) as simulation:
            _run_one(flags, simulation)


def _variants(flags: Namespace, scenario: "Scenario") -> "list[Scenario]":
    from mampd_ros.formats.parsing.values import naming

    fleets = [scenario.with_fleet(size, None) for size in flags.agents or [None]]
    kinds = dict(flags.kind)
    if math.prod(map(len, kinds.values())) > MOST_COUNTS:
        raise InputError(f"--kind gives more than {MOST_COUNTS} fleets")
    with naming(flags.scenario):
        mixes = [dict(zip(kinds, own)) for own in product(*kinds.values())]
        fleets = [fleet.with_counts(mix) for fleet in fleets for mix in mixes]
        if not flags.chargers:
            return fleets
        return [fleet.with_chargers(count) for count in flags.chargers for fleet in fleets]


def _trial(flags: Namespace, scenario: "Scenario") -> "Trial":
    from mampd_ros.fleet.common.settings import Settings
    from mampd_ros.sim.faults import Faults
    from mampd_ros.study.sizing import Trial

    settle_time = max(Settings.settle_time, LATENCIES_TO_SETTLE * flags.latency)
    settings = Settings(
        objective=flags.objective,
        safety_steps=flags.safety_steps,
        seed=flags.seed,
        settle_time=settle_time,
        pose_timeout=2 * settle_time,
    )
    given = vars(flags) | {"breakdowns_per_hour": flags.breakdowns}
    faults = Faults(**{field.name: given[field.name] for field in fields(Faults)})
    demand = _orders_for(flags, scenario), flags.rate, flags.order_size
    return Trial(
        scenario,
        settings,
        faults,
        flags.duration,
        *demand,
        flags.baseline,
        flags.plan_time,
        flags.open_orders,
    )


def _run_one(flags: Namespace, simulation: "Simulation") -> None:
    from mampd_ros.fleet.requests.orders import REJECTED, Status

    reasons: Counter[str] = Counter()

    def count_rejection(status: Status) -> None:
        if status.state == REJECTED:
            reasons[status.reason] += 1

    simulation.on_status = count_rejection
    watch(simulation, flags.duration, flags.replay)
    for reason, count in reasons.most_common(MOST_REASONS):
        say(f"warning: {count} rejected: {reason}")
    report = simulation.report()
    _save(flags.output, report)
    kinds = report.pop("kinds", {})
    print_figures(report)
    for kind, figures in kinds.items():
        text = ", ".join(f"{name} {figure_text(value)}" for name, value in figures.items())
        print(f"{'kind ' + (kind or '-'):20} {text}")


def _compare(flags: Namespace, trials: list["Trial"], site: "Site") -> None:
    from mampd_ros.formats.parsing.files import write_file
    from mampd_ros.study.bench import workers
    from mampd_ros.study.sizing import run_trials, sizing_picture

    if not flags.scheduler:
        get_ready()
    with workers(flags.jobs, flags.scheduler) as (pool, _):
        outcomes = run_trials(trials, pool, say)
    _save(flags.output, [outcome.report for outcome in outcomes])
    picture = flags.plot or Path(f"{flags.scenario.stem}_sizing.png")
    write_file(picture, sizing_picture(outcomes, site.floor))
    names = [name for name in COMPARED if any(outcome.report[name] for outcome in outcomes)]
    kinds = [kind for kind in outcomes[0].report.get("kinds", ()) if kind]
    print(*kinds, *names, sep="  ")
    for report, _ in outcomes:
        cells = [(kind, report["kinds"][kind]["robots"]) for kind in kinds]
        cells += [(name, report[name]) for name in names]
        print(*(figure_text(value).rjust(len(name)) for name, value in cells), sep="  ")
    print(f"wrote {picture}")


def _save(path: Path | None, data: object) -> None:
    from mampd_ros.formats.parsing.files import write_file

    if path:
        write_file(path, json.dumps(data, indent=1) + "\n")


def _orders_for(flags: Namespace, scenario: "Scenario") -> "list[Order]":
    from mampd_ros.formats.scenario.order_files import read_order_file
    from mampd_ros.model.order import Date

    if flags.rate and flags.orders:
        raise InputError("give either --rate or --orders")
    if flags.rate:
        return []
    orders = read_order_file(flags.orders, scenario) if flags.orders else scenario.orders
    if not orders:
        raise InputError(
            f"{flags.orders or flags.scenario}: there are no orders; give --rate or --orders"
        )
    zero = min((order.at for order in orders if isinstance(order.at, Date)), default=time.time())
    return sorted((order.counted_from(zero) for order in orders), key=lambda order: order.at)
