"""`mampd serve`."""

import hashlib
import os
import sys
from argparse import Namespace
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mampd_ros.cli.console import CompileBar, interruptible
from mampd_ros.cli.flags import (
    OBJECTIVES,
    AddFlag,
    access_of,
    add_broker_flags,
    add_model_flag,
    at_least,
)
from mampd_ros.model.errors import InputError
from mampd_ros.model.process import drop_unwritten_logs, ending_signals, say

if TYPE_CHECKING:
    from mampd_ros.fleet.common.clock import SteadyClock
    from mampd_ros.fleet.runtime import Runtime
    from mampd_ros.model.scenario import Scenario
    from mampd_ros.service.loop import Loop
    from mampd_ros.service.vda5050.mqtt import Access
    from mampd_ros.site.site import Site

SAMPLE_RATE, ORDER_SIZE = 240.0, 2


def add_flags(add: AddFlag) -> None:
    add("scenario", type=Path, nargs="?", metavar="SCENARIO.yaml", help="default: the sample site")
    add("--host", default="127.0.0.1", help="any but a loopback address needs MAMPD_TOKEN")
    add("--port", type=at_least(0, most=65535), default=8080, help="0 takes a free one (8080)")
    add("--journal", type=Path, metavar="FILE", help="with --mqtt, default: in ~/.local/state")
    add(
        "--history-days",
        type=at_least(0.001, float, 1e5),
        default=90.0,
        metavar="N",
        help="for which the journal keeps the detail of what happened (90)",
    )
    add_broker_flags(add, "the broker; without it, robots are simulated")
    add(
        "--rate",
        type=at_least(0, float, 1e6),
        metavar="N",
        help=f"random orders an hour for simulated robots (0; {SAMPLE_RATE:g} on the sample site)",
    )
    add(
        "--real-devices",
        action="store_true",
        help="with simulated robots: doors and lifts speak HTTP",
    )
    add_model_flag(add)
    add("--objective", choices=OBJECTIVES, default="ttd")
    add("--safety-steps", type=at_least(1), default=1, metavar="K")
    add("--threads", type=at_least(1), default=0, metavar="N", help="default: every core")


def run(flags: Namespace) -> None:
    from mampd_ros.service import require_libraries

    require_libraries()
    from mampd_ros.fleet.common.clock import SteadyClock
    from mampd_ros.fleet.common.journal import Journal
    from mampd_ros.fleet.common.settings import VEHICLES, Settings
    from mampd_ros.fleet.planning.workers import Threads
    from mampd_ros.fleet.requests.inputs import Orders
    from mampd_ros.fleet.runtime import Runtime
    from mampd_ros.service.http.app import new_app
    from mampd_ros.service.http.server import HttpServer

    access, server = _access(flags), HttpServer(flags.host, flags.port)
    site, clock, workers = _site(flags), SteadyClock(), Threads()
    settings = Settings(
        objective=flags.objective,
        threads=flags.threads,
        safety_steps=flags.safety_steps,
        progress_source=VEHICLES if access else "odom",
        confirm_stops=access is not None,
        trust_jumps=access is None,
        history_days=flags.history_days,
    )
    journal = Journal(flags.journal or (_usual_journal(flags.scenario) if access else None))
    runtime = Runtime(
        site.scenario,
        settings,
        journal,
        workers,
        clock(),
        site,
        read_scenario=partial(_scenario, flags),
    )
    orders = site.scenario.orders or ()
    if any(order.due is not None and order.due < clock() for order in orders):
        say("warning: some of the scenario's orders are late: `due` is seconds since 1970 here")
    runtime.post(Orders(list(orders)))
    with ExitStack() as stack:
        stack.callback(runtime.close)
        stack.callback(workers.stop.set)
        if access:
            loop = _with_vehicles(runtime, access, clock, stack)
        else:
            loop = _with_simulation(runtime, site, clock, flags)
        runtime.load_solvers(workers, CompileBar().show)
        server.start(new_app(loop.hub), loop.hub.close)
        stack.callback(server.close)
        stop = stack.enter_context(interruptible(*ending_signals()))
        kind = "VDA 5050 vehicles" if access else "simulated robots"
        say(f"{len(site.scenario.robots)} {kind}; journal: {journal.path or 'none'}")
        say(f"open {server.url} in a browser; Ctrl-C ends", sys.stdout)
        loop.run(stop)
    drop_unwritten_logs()
    if workers.is_loading:  # a compilation cannot be interrupted, nor safely outlived
        os._exit(0)


def _access(flags: Namespace) -> "Access | None":
    if flags.mqtt and (flags.scenario is None or flags.rate):
        raise InputError("--mqtt drives real vehicles: give their scenario, and no --rate")
    return access_of(flags)


def _site(flags: Namespace) -> "Site":
    from mampd_ros.formats.parsing.values import naming
    from mampd_ros.formats.samples import sample_scenario
    from mampd_ros.formats.scenario.scenario_file import load_site
    from mampd_ros.service.vda5050.master import require_addresses

    site = load_site(flags.scenario or sample_scenario(), driven=True, model=flags.model)
    if flags.mqtt:
        with naming(flags.scenario):
            require_addresses(site.scenario)
    return site


def _scenario(flags: Namespace) -> "Scenario":
    """As its file has it now."""
    from mampd_ros.formats.samples import sample_scenario
    from mampd_ros.formats.scenario.scenario_file import read_scenario
    from mampd_ros.service.vda5050.master import require_addresses
    from mampd_ros.site.starts import with_starts_apart

    scenario = read_scenario(flags.scenario or sample_scenario(), model=flags.model)
    if flags.mqtt:
        require_addresses(scenario)
    return with_starts_apart(scenario)


def _usual_journal(scenario: Path) -> Path:
    """One for each scenario file."""
    folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "mampd_ros"
    digest = hashlib.sha256(os.fsencode(scenario.resolve())).hexdigest()[:8]
    return folder / f"{scenario.stem}-{digest}.db"


def _with_vehicles(
    runtime: "Runtime", access: "Access", clock: "SteadyClock", stack: ExitStack
) -> "Loop":
    from mampd_ros.service.loop import Loop
    from mampd_ros.service.vda5050.master import Master
    from mampd_ros.service.vda5050.mqtt import MqttBroker

    broker = MqttBroker(access)
    stack.callback(broker.close)
    master = Master(runtime, broker, lambda: clock.lag)
    loop = Loop(runtime, master, clock, say)
    loop.hub.more_problems, loop.hub.check_robot = master.problems, master.check_robot
    loop.hub.conversation_of = master.conversation_of
    return loop


def _with_simulation(
    runtime: "Runtime", site: "Site", clock: "SteadyClock", flags: Namespace
) -> "Loop":
    from mampd_ros.service.loop import Loop
    from mampd_ros.service.simulated import SimulatedRobots
    from mampd_ros.sim.demand import from_now_on, random_orders

    rate = SAMPLE_RATE if flags.rate is None and flags.scenario is None else flags.rate
    if rate and not site.scenario.items:
        raise InputError(f"{flags.scenario}: there are no items to order; leave out --rate")
    orders = from_now_on(random_orders(site.scenario, rate, ORDER_SIZE, 0)) if rate else ()
    robots = SimulatedRobots(runtime, site, orders, has_devices=not flags.real_devices)
    loop = Loop(runtime, robots, clock, say)
    loop.hub.set_broken, loop.hub.simulates_devices = robots.set_broken, not flags.real_devices
    return loop
