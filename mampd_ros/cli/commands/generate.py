"""`mampd generate`."""

import argparse
from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path

from mampd_ros.cli.flags import AddFlag, at_least


def add_flags(add: AddFlag) -> None:
    add("-o", "--output", type=Path, required=True, metavar="DIR")
    add("--name", default="warehouse", help="how the files' names begin")
    add("--scenario", action="store_true", help="a scenario with a nav2 map, not .map and .tsp")
    add("--count", type=at_least(1), default=1, metavar="N", help="how many, with successive seeds")
    for flag, least, summary in (
        ("aisles", 1, "aisles (5)"),
        ("aisle-width", 1, "cells across an aisle (1)"),
        ("blocks", 1, "shelves along an aisle (3)"),
        ("shelf-length", 1, "cells along a shelf (6)"),
        ("end-width", 2, "cells of open floor at each end (4)"),
        ("robots", 1, "robots (8)"),
        ("items", 0, "items (32)"),
        ("stations", 0, "stations, for a scenario (0)"),
    ):
        add(f"--{flag}", type=at_least(least, most=100_000), metavar="N", help=summary)
    for kind in ("start", "depot", "item"):
        add(
            f"--{kind}-area",
            dest=f"{kind}_areas",
            type=_area,
            action="append",
            metavar="T,L,B,R",
            help=f"rows and columns to draw {kind}s from; may be repeated",
        )
    add("--seed", type=at_least(0), default=0, metavar="N")


def run(flags: Namespace) -> None:
    from mampd_ros.study import generator

    given = {field.name: getattr(flags, field.name) for field in fields(generator.Design)}
    design = generator.Design(**{name: value for name, value in given.items() if value is not None})
    write = generator.write_site if flags.scenario else generator.write_instance
    for index in range(flags.count):
        stem = flags.output / (flags.name if flags.count == 1 else f"{flags.name}{index}")
        write(stem, replace(design, seed=design.seed + index))
        print(
            f"wrote {stem}.yaml with its map and items"
            if flags.scenario
            else f"wrote {stem}.map and .tsp"
        )


def _area(text: str) -> tuple[int, ...]:
    if text.count(",") != 3:
        raise argparse.ArgumentTypeError("expected TOP,LEFT,BOTTOM,RIGHT in cells")
    return tuple(map(at_least(0), text.split(",")))
