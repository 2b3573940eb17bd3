"""`mampd nav2`."""

from argparse import Namespace
from pathlib import Path

from mampd_ros.cli.flags import AddFlag, add_stamped_flag
from mampd_ros.model.errors import some
from mampd_ros.ros.common.distribution import stamped_by_default


def add_flags(add: AddFlag) -> None:
    add("scenario", type=Path, metavar="SCENARIO.yaml")
    add("-o", "--output", type=Path, required=True, metavar="DIR")
    add("--base-frame", default="base_link", metavar="NAME", help="the robots' (base_link)")
    add_stamped_flag(add)


def run(flags: Namespace) -> None:
    from mampd_ros.formats.nav2_parameters import scenario_for_nav2, write_nav2_parameters

    scenario = scenario_for_nav2(flags.scenario)
    stamped = stamped_by_default() if flags.stamped is None else flags.stamped
    paths = write_nav2_parameters(scenario, flags.output, stamped, flags.base_frame)
    print(f"wrote {some(map(str, paths))}")
