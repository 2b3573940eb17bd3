"""`mampd warmup`."""

from argparse import Namespace

from mampd_ros.cli.console import get_ready
from mampd_ros.cli.flags import AddFlag

SUMMARY = "compile the solvers now, so that the first plan need not wait"


def add_flags(add: AddFlag) -> None:
    """This command has none."""


def run(_: Namespace) -> None:
    from mampd_ros.kernels.compiling import cache_folder

    get_ready()
    print(f"the solvers are compiled, in {cache_folder()}")
