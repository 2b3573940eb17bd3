"""`mampd warmup`."""

from argparse import Namespace

from mampd_ros.cli.console import get_ready
from mampd_ros.cli.flags import AddFlag


def add_flags(add: AddFlag) -> None:
    """This command has none."""


def run(_: Namespace) -> None:
    from mampd_ros.kernels.compiling import cache_folder

    get_ready()
    print(f"the solvers are compiled, in {cache_folder()}")
