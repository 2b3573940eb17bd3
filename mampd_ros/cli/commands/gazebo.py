"""`mampd gazebo`."""

from argparse import Namespace
from pathlib import Path

from mampd_ros.cli.flags import AddFlag, add_stamped_flag
from mampd_ros.ros.common.distribution import stamped_by_default


def add_flags(add: AddFlag) -> None:
    add("scenario", type=Path, metavar="SCENARIO.yaml")
    add("-o", "--output", type=Path, required=True, metavar="DIR")
    add("--lidar", action="store_true", help="give robots a lidar and tf, as nav2 needs")
    add_stamped_flag(add)


def run(flags: Namespace) -> None:
    from mampd_ros.formats.parsing.values import naming
    from mampd_ros.formats.scenario.scenario_file import read_scenario
    from mampd_ros.sim.rigid.gazebo import write_world
    from mampd_ros.site.starts import with_starts_apart

    scenario = read_scenario(flags.scenario)
    with naming(flags.scenario):
        stamped = stamped_by_default() if flags.stamped is None else flags.stamped
        write_world(with_starts_apart(scenario), flags.output, stamped, flags.lidar)
    print(f"wrote {flags.output / 'world.sdf'} and {flags.output / 'bridge.yaml'}")
