"""`mampd draft`."""

import json
import os
import shlex
from argparse import Namespace
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from mampd_ros.cli.flags import AddFlag, at_least
from mampd_ros.model.errors import InputError

if TYPE_CHECKING:
    from mampd_ros.study.draft import Draft

MOST = 200  # of each, in a file that is meant to be edited


def add_flags(add: AddFlag) -> None:
    add(
        "map", type=Path, metavar="MAP_OR_LANES", help="a nav2 map as SLAM saves it, or a lane file"
    )
    add("-o", "--output", type=Path, required=True, metavar="SCENARIO.yaml")
    add("--keepout", type=Path, metavar="MASK.yaml", help="a nav2 keepout mask")
    add("--level", metavar="NAME", help="of a lane file (all)")
    add("--graph", metavar="NAME", help="of a lane file, or its vehicle type (the first)")
    radius = at_least(0.01, float, 10)
    add("--robot-radius", type=radius, default=0.25, metavar="M", help="metres (0.25)")
    for name, least, default in (("robots", 1, 4), ("stations", 0, 2), ("items", 1, 20)):
        number = at_least(least, most=MOST)
        add(f"--{name}", type=number, default=default, metavar="N", help=f"({default})")
    add("--seed", type=at_least(0), default=0, metavar="N", help="another gives other places")


def run(flags: Namespace) -> None:
    from mampd_ros.formats.lanes.lane_file import is_lane_file
    from mampd_ros.formats.parsing.files import log, write_file

    if flags.output.is_file():
        raise InputError(f"{flags.output}: this file is there already; delete it, or name another")
    has_lanes = is_lane_file(flags.map)
    if not has_lanes and (flags.level or flags.graph):
        raise InputError(f"{flags.map}: --level and --graph are for lane files, and this is a map")
    draft = _drafted(flags, has_lanes)
    write_file(flags.output, "".join(f"{line}\n" for line in _lines(draft, flags, has_lanes)))
    for note in draft.notes:
        log.warning("%s: %s", flags.map, note)
    name = shlex.quote(str(flags.output))
    print(
        f"wrote {flags.output}\nmake it yours: mampd edit {name}\nsee the site:  mampd check {name}"
    )
    print(f"see it run:    mampd serve {name} --rate 200")


def _drafted(flags: Namespace, has_lanes: bool) -> "Draft":
    from mampd_ros.formats.lanes.lane_file import read_levels
    from mampd_ros.formats.parsing.values import naming
    from mampd_ros.formats.scenario.building_keys import filed_building
    from mampd_ros.formats.scenario.level_keys import Level, laid_out, read_raster
    from mampd_ros.model.scenario import Body
    from mampd_ros.site.floor.pixels import floor_of
    from mampd_ros.study.draft import Wish, draft_on
    from mampd_ros.study.lane_draft import Drafter

    wish, body = Wish(flags.robots, flags.stations, flags.items), Body(flags.robot_radius)
    keepout = flags.keepout and read_raster(flags.keepout, True)
    if has_lanes:
        filed = read_levels(flags.map, flags.level, flags.graph, is_whole=True)
        levels = {name: Level(graphs={None: lanes}) for name, lanes in filed.items()}
        next(iter(levels.values())).keepout = keepout
        with naming(flags.map):
            sheet, whole = laid_out(levels, [body])
            lanes = whole.graphs[None]
            building = filed_building([lanes], sheet, body.disc)
            return Drafter(lanes, whole.keepout, building, body, flags.seed).draft(wish)
    floor = floor_of(read_raster(flags.map), keepout)
    with naming(flags.map):
        return draft_on(floor, body, wish, flags.seed)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _lines(draft: "Draft", flags: Namespace, has_lanes: bool) -> Iterator[str]:
    def relative(path: Path) -> str:
        return _quoted(os.path.relpath(path.absolute(), flags.output.resolve().parent))

    yield "# Lengths are metres in the map's frame. Move the points to where yours are."
    yield from ("format: 2", "model: timed")
    if has_lanes:
        chosen = {key: getattr(flags, key) for key in ("level", "graph")}
        choices = "".join(f", {key}: {_quoted(name)}" for key, name in chosen.items() if name)
        yield f"lanes: {{file: {relative(flags.map)}{choices}, whole: true}}"
    else:
        yield f"map: {relative(flags.map)}"
    if flags.keepout:
        yield f"keepout: {relative(flags.keepout)}"
    yield f"robot_radius: {flags.robot_radius:g}  # a circle round the whole robot, with its load"
    yield "margin: 0.1  # the most by which tracking and localisation are off, together"
    yield "max_speed: 0.8"
    yield from _places(draft)


def _level(point: tuple) -> str:
    return "".join(f", level: {_quoted(name)}" for name in point[2:])


def _point(point: tuple) -> str:
    return f"x: {point[0]}, y: {point[1]}{_level(point)}"


def _places(draft: "Draft") -> Iterator[str]:
    yield "robots:  # each also parks at its start"
    for number, start in enumerate(draft.starts, start=1):
        place = _quoted(start) if isinstance(start, str) else f"{[*start[:2]]}{_level(start)}"
        yield f"  - {{name: amr_{number}, start: {place}, capacity: 4}}"
    yield "stations:  # where orders are taken to"
    names = (
        name for name in (f"pack_{number}" for number in count(1)) if name not in draft.stations
    )
    for station in draft.stations:
        if isinstance(station, str):
            yield f"  - {{name: {_quoted(station)}}}"
        else:
            yield f"  - {{name: {next(names)}, {_point(station)}}}"
    if draft.chargers:
        yield "battery: {drive_time: 14400, charge_time: 3600}  # seconds; give yours"
        yield "chargers:"
        yield from (f"  - {{name: {_quoted(name)}}}" for name in draft.chargers)
    yield "items:  # or the name of a CSV file with the columns id, x and y"
    for number, item in enumerate(draft.items, start=1):
        yield f"  - {{id: A-{number:02}, {_point(item)}}}"
