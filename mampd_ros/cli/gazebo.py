"""`mampd gazebo`."""

import argparse
from argparse import Namespace
from pathlib import Path

from mampd_ros.cli.flags import AddFlag
from mampd_ros.ros import stamped_by_default

SUMMARY = "write a Gazebo Harmonic world and its ros_gz_bridge configuration"


def add_flags(add: AddFlag) -> None:
    add("scenario", type=Path, metavar="SCENARIO.yaml")
    add("-o", "--output", type=Path, required=True, metavar="DIR")
    add(
        "--stamped",
        action=argparse.BooleanOptionalAction,
        help="cmd_vel as TwistStamped; default: from Kilted on",
    )


def run(flags: Namespace) -> None:
    from mampd_ros.formats.scenario_file import read_scenario
    from mampd_ros.formats.values import naming
    from mampd_ros.sim.gazebo import write_world
    from mampd_ros.site.site import with_starts_apart

    scenario = read_scenario(flags.scenario)
    with naming(flags.scenario):
        stamped = stamped_by_default() if flags.stamped is None else flags.stamped
        write_world(with_starts_apart(scenario), flags.output, stamped)
    print(f"wrote {flags.output / 'world.sdf'} and {flags.output / 'bridge.yaml'}")
