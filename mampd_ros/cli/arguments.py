"""The command line of `mampd`. Its flags are a public interface: add to them, but change none.

Each command is a module with `SUMMARY`, `add_flags` and `run`. It imports what is slow to load
inside `run`, so that `mampd check` or `--help` does not wait for numba or Matplotlib.
"""

import argparse

from mampd_ros import __version__
from mampd_ros.cli.commands import (
    bench,
    check,
    commission,
    demo,
    draft,
    edit,
    gazebo,
    generate,
    nav2,
    plan,
    render,
    report,
    serve,
    simulate,
    size,
    warmup,
)

COMMANDS = (
    draft,
    edit,
    check,
    plan,
    render,
    simulate,
    size,
    serve,
    report,
    commission,
    demo,
    gazebo,
    nav2,
    generate,
    bench,
    warmup,
)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "mampd",
        description="Plan who picks what in a warehouse, and collision-free paths.",
        epilog="Exit codes: 0 done, 1 no plan or an invalid one, 2 bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for command in COMMANDS:
        name = command.__name__.rpartition(".")[2]
        own = commands.add_parser(
            name, help=command.SUMMARY, description=command.SUMMARY, allow_abbrev=False
        )
        own.set_defaults(run=command.run)
        command.add_flags(own.add_argument)
    return parser
