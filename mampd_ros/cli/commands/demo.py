"""`mampd demo`."""

import json
import os
import random
from argparse import Namespace
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from mampd_ros.cli.console import get_ready
from mampd_ros.cli.flags import AddFlag, add_model_flag, at_least
from mampd_ros.cli.watching import watch
from mampd_ros.model.errors import InputError, NoPlanError
from mampd_ros.model.process import say
from mampd_ros.ros.common.distribution import NO_ROS, has_ros

if TYPE_CHECKING:
    from mampd_ros.model.order import Order
    from mampd_ros.site.site import Site

DEMO_SECONDS = 3600.0
PRIVATE_DOMAINS = range(30, 100)


def add_flags(add: AddFlag) -> None:
    add(
        "scenario",
        type=Path,
        nargs="?",
        metavar="SCENARIO.yaml",
        help="default: the sample warehouse",
    )
    add_model_flag(add)
    add(
        "--physics",
        action="store_true",
        help="rigid bodies in PyBullet with real followers, in real time",
    )
    add(
        "--orders",
        type=at_least(1, most=10_000),
        default=20,
        metavar="N",
        help="random one-item orders (20)",
    )
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("mampd_demo.png"),
        metavar="FILE",
        help=".png, .gif or .html",
    )


def run(flags: Namespace) -> None:
    from mampd_ros.formats.samples import sample_scenario
    from mampd_ros.formats.scenario.scenario_file import load_site
    from mampd_ros.sim.demand import random_orders
    from mampd_ros.sim.simulation import Simulation
    from mampd_ros.views.pictures import require_picture_name

    require_picture_name(flags.output)
    site = load_site(flags.scenario or sample_scenario(), driven=True, model=flags.model)
    stream = islice(random_orders(site.scenario, 1.0, 1, seed=0), flags.orders)
    orders = site.scenario.orders or [replace(order, at=0.0, station=None) for order in stream]
    if has_ros():
        _demo_over_dds(site, list(orders), flags)
        return
    if flags.physics:
        raise InputError(NO_ROS)
    say("ROS is not installed, so the fleet runs in this process and not as a node")
    simulation = Simulation(site, [replace(order, at=0.0) for order in orders])
    while simulation.runtime.snapshot().plan is None and simulation.now < DEMO_SECONDS:
        get_ready()
        simulation.step()
    print(simulation.runtime.snapshot().plan)
    watch(simulation, DEMO_SECONDS, flags.output)
    print(f"{simulation.tally.done} of {len(orders)} orders done in {simulation.now:.0f} s")


def _demo_over_dds(site: "Site", orders: "list[Order]", flags: Namespace) -> None:
    from mampd_ros.model.plan import percent
    from mampd_ros.views.pictures import save_picture

    # The demo sends orders and a clock, which must never reach a real fleet.
    taken = os.environ.get("ROS_DOMAIN_ID")
    os.environ["ROS_DOMAIN_ID"] = random.choice(
        [str(n) for n in PRIVATE_DOMAINS if str(n) != taken]
    )
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":  # which knows only the older switch
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
    from mampd_ros.ros.simulation.closed_loop import closed_loop

    get_ready()
    say("starting mampd_planner")
    with closed_loop(site, flags.physics) as loop:
        loop.run(orders, DEMO_SECONDS, say)
    plan, done = loop.first_plan, sum(loop.client.state_of(order.id) == "done" for order in orders)
    gap, certified = (percent(json.loads(plan[key])) for key in ("gap", "certified_gap"))
    figures = {f"cost ({plan['objective']})": plan["cost"], "gap": gap}
    if plan["bound_is_loose"] == "False":
        figures["certified gap"] = certified
    print(*(f"{name}: {value}" for name, value in figures.items()), sep="\n")
    print(
        f"{done} of {len(orders)} orders done in {loop.taken_seconds:.0f} s "
        f"(planned: {loop.planned_seconds:.0f} s)"
    )
    save_picture(loop.recorder.replay(figures), flags.output)
    print(f"wrote {flags.output}")
    world = loop.robots.world
    if world:
        print(
            f"closest approach {world.closest:.2f} m, "
            f"largest tracking error {loop.tracking_error:.3f} m"
        )
        if world.contacts:
            raise NoPlanError(f"contacts: {sorted(world.contacts)}")
