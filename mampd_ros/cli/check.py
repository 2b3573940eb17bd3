"""`mampd check`."""

from argparse import Namespace
from pathlib import Path

from mampd_ros.cli.flags import AddFlag

SUMMARY = "validate a plan file"


def add_flags(add: AddFlag) -> None:
    add("plan", type=Path, metavar="PLAN.json")


def run(flags: Namespace) -> None:
    from mampd_ros.formats.plan_file import load_plan

    print(f"{load_plan(flags.plan)}\n{flags.plan} is valid")
