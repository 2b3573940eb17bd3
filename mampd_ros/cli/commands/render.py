"""`mampd render`."""

from argparse import Namespace
from pathlib import Path

from mampd_ros.cli.flags import AddFlag


def add_flags(add: AddFlag) -> None:
    add("plan", type=Path, metavar="PLAN.json")
    add("-o", "--output", type=Path, metavar="FILE", help=".png, .gif or .html (default: PLAN.png)")


def run(flags: Namespace) -> None:
    from mampd_ros.formats.plans.plan_file import load_plan
    from mampd_ros.views.pictures import require_picture_name, save_picture
    from mampd_ros.views.replay import replay_of_plan

    output = flags.output or flags.plan.with_suffix(".png")
    require_picture_name(output)
    save_picture(replay_of_plan(load_plan(flags.plan)), output)
    print(f"wrote {output}")
