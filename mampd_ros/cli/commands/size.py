"""`mampd size`."""

import json
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mampd_ros.cli.console import get_ready, require_json_name
from mampd_ros.cli.flags import (
    AddFlag,
    add_model_flag,
    add_order_size_flag,
    add_worker_flags,
    at_least,
)
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.process import say

if TYPE_CHECKING:
    from mampd_ros.study.fewest import Tried, Verdict
    from mampd_ros.study.fleets import Fleets

FIGURES = {"orders_per_hour": "orders an hour", "latency_p95_s": "s for 95% of the orders"}


def add_flags(add: AddFlag) -> None:
    add("scenario", type=Path, metavar="SCENARIO.yaml")
    add(
        "--throughput",
        type=at_least(1, float, 1e5),
        required=True,
        metavar="N",
        help="orders an hour",
    )
    add(
        "--latency", type=at_least(1, float), metavar="S", help="within which 95%% of them are done"
    )
    add_order_size_flag(add)
    add("--kind", metavar="KIND", help="whose number varies; default: that of the last robot")
    add("--most-robots", type=at_least(1, most=limits.ROBOTS), default=64, metavar="N", help="(64)")
    add(
        "--seeds", type=at_least(1, most=100), default=3, metavar="N", help="runs of each fleet (3)"
    )
    add(
        "--duration",
        type=at_least(60, float),
        default=1800.0,
        metavar="S",
        help="simulated seconds of each run (1800)",
    )
    add_model_flag(add)
    add_worker_flags(add)
    add("-o", "--output", type=Path, metavar="RESULT.json")


def run(flags: Namespace) -> None:
    from mampd_ros.fleet.common.settings import Settings
    from mampd_ros.formats.parsing.files import write_file
    from mampd_ros.formats.parsing.values import naming
    from mampd_ros.formats.scenario.scenario_file import load_site
    from mampd_ros.sim.faults import Faults
    from mampd_ros.study.bench import workers
    from mampd_ros.study.fewest import Goal, Search
    from mampd_ros.study.fleets import Fleets, with_quick_batteries
    from mampd_ros.study.sizing import Trial

    require_json_name(flags.output, flags.scenario)
    site = load_site(flags.scenario, driven=True, model=flags.model)
    scenario, goal = site.scenario, Goal(flags.throughput, flags.latency)
    with naming(flags.scenario):
        if not scenario.items:
            raise InputError("the scenario has no items to order")
        fleets = Fleets(site, flags.kind or scenario.robots[-1].kind, flags.most_robots)
    trial = Trial(
        scenario, Settings(), Faults(), flags.duration, (), goal.throughput, flags.order_size
    )
    say(_line_on_goal(flags, scenario.battery is not None))
    if not flags.scheduler:
        get_ready()
    with workers(flags.jobs, flags.scheduler) as (pool, _):
        search = Search(fleets, goal, trial, range(flags.seeds), pool, lambda at: say(_line_on(at)))
        verdict = search.verdict()
    print(*_lines_on(verdict, fleets), sep="\n")
    if (factor := with_quick_batteries(scenario, flags.duration)[1]) > 1:
        print(
            f"Batteries drained and charged {factor:.0f} times as fast as yours, which "
            "overstates the trips to chargers. A longer --duration lessens that."
        )
    if flags.output:
        more = {
            "site_limited": verdict.is_site_limited,
            "site_limit": verdict.site_limit,
            "tried": list(map(_data_of, verdict.tried)),
        }
        write_file(flags.output, json.dumps(_data_of(verdict.best) | more, indent=1) + "\n")


def _data_of(tried: "Tried") -> dict[str, Any]:
    from mampd_ros.study.fewest import spread_of

    spreads = {name: spread_of([getattr(run, name) for run in tried.runs]) for name in FIGURES}
    sizes = {"robots": tried.robots, "chargers": tried.chargers, "seeds": len(tried.runs)}
    return {"meets": tried.meets, **sizes, **spreads, "bottleneck": tried.runs[0].bottleneck}


def _counted(count: int, what: str) -> str:
    return f"{count} {what}{'s' * (count != 1)}"


def _line_on_goal(flags: Namespace, has_batteries: bool) -> str:
    items = _counted(flags.order_size, "item")
    goal = f"The goal is {flags.throughput:g} orders an hour, of up to {items} each"
    if flags.latency:
        goal += (
            f", with 95% done within {flags.latency:g} s. They come at random, so the orders an "
            "hour below are those that came, and not the most that a fleet could do"
        )
    batteries = "" if has_batteries else " The scenario has no battery, so no robot charges."
    return f"{goal}. Times of picks and drops are the scenario's.{batteries}"


def _line_on(tried: "Tried") -> str:
    data, parts = _data_of(tried), []
    for name, words in FIGURES.items():
        if own := data[name]:
            spread = f" ({own['least']:.0f} to {own['most']:.0f})" if data["seeds"] > 1 else ""
            parts.append(f"{own['mean']:.0f}{spread} {words}")
    fleet = _counted(tried.robots, "robot") + f" and {_counted(tried.chargers, 'charger')}" * bool(
        tried.chargers
    )
    flat = "" if all(run.is_sound for run in tried.runs) else "; a battery went flat"
    return f"{fleet}: {', '.join(parts)}, over {_counted(data['seeds'], 'seed')}{flat}"


def _miss_of(tried: "Tried") -> str:
    if not all(run.is_sound for run in tried.runs):
        return "the charge runs out"
    return "orders take too long" if tried.runs[0].latency_p95_s else "they do too little"


def _lines_on(verdict: "Verdict", fleets: "Fleets") -> Iterator[str]:
    best, largest = verdict.best, verdict.tried[-1]
    if best.meets:
        yield f"The fewest that meet it are {_line_on(best)}."
        fewer = [at for at in verdict.tried if at.robots == best.robots - 1]
        fewer += [at for at in verdict.tried if at[:2] == (best.robots, best.chargers - 1)]
        yield from (f"Too few, as {_miss_of(at)}: {_line_on(at)}." for at in fewer)
    else:
        yield f"No fleet that was tried meets it. The nearest is {_line_on(best)}."
    if verdict.site_limit:
        yield f"More robots do not help: {_line_on(largest)}."
        yield f"What limits the site: {verdict.site_limit}"
        if verdict.site_limit.startswith("Demand"):
            yield "So an order waits for no robot, and takes that long to drive and to handle."
    elif not best.meets:
        yield (
            f"More robots may help, but {largest.robots} is the most that --most-robots, "
            "or the places for them, allow. List more in the scenario."
        )
    if best.robots > fleets.listed_robots or best.chargers > fleets.listed_chargers:
        yield (
            "Those that the scenario does not list were put on open floor. "
            "Place them, and check with mampd simulate."
        )
