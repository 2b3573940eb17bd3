"""`mampd draft`."""

import json
import os
import shlex
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from mampd_ros.cli.flags import AddFlag, at_least
from mampd_ros.model.errors import InputError

if TYPE_CHECKING:
    from mampd_ros.study.draft import Draft

SUMMARY = "write a first scenario for your map, with robots, stations and items to move later"
MOST = 200  # of each, in a file that is meant to be edited


def add_flags(add: AddFlag) -> None:
    add("map", type=Path, metavar="MAP.yaml", help="a nav2 map, as SLAM saves it")
    add("-o", "--output", type=Path, required=True, metavar="SCENARIO.yaml")
    add("--keepout", type=Path, metavar="MASK.yaml", help="a nav2 keepout mask")
    radius = at_least(0.01, float, 10)
    add("--robot-radius", type=radius, default=0.25, metavar="M", help="metres (0.25)")
    for name, least, default in (("robots", 1, 4), ("stations", 0, 2), ("items", 1, 20)):
        count = at_least(least, most=MOST)
        add(f"--{name}", type=count, default=default, metavar="N", help=f"({default})")
    add("--seed", type=at_least(0), default=0, metavar="N", help="another gives other places")


def run(flags: Namespace) -> None:
    from mampd_ros.formats.parsing.files import write_file
    from mampd_ros.formats.parsing.values import naming
    from mampd_ros.formats.scenario.scenario_file import read_raster
    from mampd_ros.model.scenario import Body
    from mampd_ros.site.floor.pixels import floor_of
    from mampd_ros.study.draft import draft_on

    if flags.output.is_file():
        raise InputError(f"{flags.output}: this file is there already; delete it, or name another")
    floor = floor_of(read_raster(flags.map), flags.keepout and read_raster(flags.keepout, True))
    with naming(flags.map):
        counts = flags.robots, flags.stations, flags.items
        draft = draft_on(floor, Body(flags.robot_radius), *counts, flags.seed)
    write_file(flags.output, _text(draft, flags))
    name = shlex.quote(str(flags.output))
    print(f"wrote {flags.output}\nsee the site:  mampd check {name}")
    print(f"see it run:    mampd serve {name} --rate 200")


def _text(draft: "Draft", flags: Namespace) -> str:
    def quoted(path: Path) -> str:
        relative = os.path.relpath(path.absolute(), flags.output.resolve().parent)
        return json.dumps(relative, ensure_ascii=False)

    lines = ["# Lengths are metres in the map's frame. Move the points to where yours are."]
    lines += ["format: 2", "model: timed", f"map: {quoted(flags.map)}"]
    if flags.keepout:
        lines.append(f"keepout: {quoted(flags.keepout)}")
    lines += [
        f"robot_radius: {flags.robot_radius:g}  # a circle round the whole robot, with its load",
        "margin: 0.1  # the most by which tracking and localisation are off, together",
        "max_speed: 0.8",
        "robots:  # each also parks at its start",
    ]
    for number, (x, y) in enumerate(draft.starts, start=1):
        lines.append(f"  - {{name: amr_{number}, start: [{x}, {y}], capacity: 4}}")
    lines.append("stations:  # where orders are taken to")
    for number, (x, y) in enumerate(draft.stations, start=1):
        lines.append(f"  - {{name: pack_{number}, x: {x}, y: {y}}}")
    lines.append("items:  # or the name of a CSV file with the columns id, x and y")
    for number, (x, y) in enumerate(draft.items, start=1):
        lines.append(f"  - {{id: A-{number:02}, x: {x}, y: {y}}}")
    return "\n".join(lines) + "\n"
