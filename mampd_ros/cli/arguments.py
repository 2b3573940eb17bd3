"""The command line of `mampd`. Its flags are a public interface: add to them, but change none.

Each command is a module with `add_flags` and `run`. It imports what is slow to load
inside `run`, so that `mampd check` or `--help` does not wait for numba or Matplotlib.
"""

import argparse
from collections.abc import Collection
from importlib import import_module

from mampd_ros import __version__

COMMANDS = {
    "draft": "write a first scenario for your map or lanes, with robots, stations and items",
    "edit": "place stations, items, zones, doors, lifts and lanes on the map, in a browser",
    "check": "validate a plan file, or show what is made of a scenario's site",
    "plan": "plan a scenario, or a benchmark map with its instance",
    "render": "draw a plan as a picture, an animation or a replay page",
    "simulate": "run a live fleet against simulated robots, faster than real time",
    "size": "find the fewest robots and chargers that meet a throughput, or a latency too",
    "serve": "run VDA 5050 vehicles, or simulated ones, with an HTTP API and an operator's page",
    "report": "say how a shift went, from its journal; the planner may be running",
    "commission": "list the VDA 5050 vehicles on a broker, and try one on a short drive",
    "demo": "let the planner node drive simulated robots through a batch of orders",
    "gazebo": "write a Gazebo Harmonic world and its ros_gz_bridge configuration",
    "nav2": "write nav2's parameters for each robot of a scenario",
    "generate": "make warehouses with instances, or a scenario",
    "bench": "run folders of instances; write CSV and charts; resume if interrupted",
    "warmup": "compile the solvers now, so that the first plan need not wait",
}


def build_parser(named: Collection[str] = COMMANDS) -> argparse.ArgumentParser:
    """Only the commands that are `named` get their flags, and are imported."""
    parser = argparse.ArgumentParser(
        "mampd",
        description="Plan who picks what in a warehouse, and collision-free paths.",
        epilog="Exit codes: 0 done, 1 no plan or an invalid one, 2 bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        own = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in named:
            command = import_module(f"mampd_ros.cli.commands.{name}")
            own.set_defaults(run=command.run)
            command.add_flags(own.add_argument)
    return parser
