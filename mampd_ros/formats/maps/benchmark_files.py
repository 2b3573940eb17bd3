"""MovingAI `.map` files and the paper's `.tsp` instances."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mampd_ros.formats.parsing.files import read_text, write_file
from mampd_ros.formats.parsing.values import Value, naming, shown, suggestion
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.grid import Array, Cell, Grid
from mampd_ros.model.problem import Item, Problem, Robot

PASSABLE, BLOCKED = ".GS", "@OTW"
NODES, STARTS, DEPOTS = SECTIONS = (
    "NODE_COORD_SECTION",
    "START_DEPOT_SECTION",
    "END_DEPOT_SECTION",
)


class Placements(NamedTuple):
    """What a `.tsp` file holds."""

    starts: list[Cell]
    depots: list[Cell]
    items: dict[str, Cell]


def _lines(path: Path) -> list[Value]:
    numbered = enumerate(read_text(path, 4 * limits.MESSAGE_BYTES).split("\n"), start=1)
    return [Value(text.strip(), str(path), line=line) for line, text in numbered if text.strip()]


def _words(line: Value) -> list[Value]:
    return [Value(word, line.source, line=line.line) for word in line.data.split()]


def read_map(path: Path) -> Array:
    """Which cells are free, row 0 at the top."""
    lines, size = _lines(path), {}
    while lines and lines[0].data.lower() != "map":
        line = lines.pop(0)
        key, *rest = _words(line)
        if key.choice(("type", "height", "width", "map")) != "type":
            if len(rest) != 1 or key.data.lower() in size:
                line.fail(f"expected {key.data} once, with one number")
            size[key.data.lower()] = rest[0].integer(1, limits.CELLS)
    if not lines or size.keys() != {"height", "width"}:
        raise InputError(f"{path}: a MovingAI map begins with height, width and a line 'map'")
    limits.require_at_most(size["height"] * size["width"], limits.CELLS, f"{path}: cells")
    rows = lines[1:]
    if len(rows) != size["height"]:
        raise InputError(f"{path}: the height is {size['height']}, but there are {len(rows)} rows")
    for row in rows:
        if len(row.data) != size["width"]:
            row.fail(f"the width is {size['width']}, but this row has {len(row.data)} cells")
        if odd := re.search(f"[^{PASSABLE}{BLOCKED}]", row.data, re.IGNORECASE | re.ASCII):
            row.fail(f"column {odd.start() + 1}: unknown terrain {odd[0]!r}")
    codes = np.frombuffer("".join(row.data for row in rows).upper().encode(), np.uint8)
    return np.isin(codes, list(PASSABLE.encode())).reshape(size["height"], size["width"])


def read_layout(path: Path) -> Placements:
    """DIMENSION is wrong in the published files, so the rows are counted instead."""
    sections: dict[str, list[Value]] = {}
    current: list[Value] = []
    for line in _lines(path):
        word = line.data.upper().rstrip(" :")
        if word == "EOF":
            break
        if word.endswith("SECTION") and ":" not in word:
            if word not in SECTIONS or word in sections:
                line.fail(f"{shown(word)} is unknown or repeated" + suggestion(word, SECTIONS))
            current = sections[word] = []
        else:
            current.append(line)
    if missing := [name for name in SECTIONS if name not in sections]:
        raise InputError(f"{path}: {missing[0]} is missing")
    nodes: dict[str, Cell] = {}
    for line in sections[NODES]:
        words = _words(line)
        if len(words) != 3:
            line.fail("expected id, row and column")
        if words[0].id() in nodes:
            line.fail(f"node {words[0].data} is given twice")
        nodes[words[0].id()] = words[1].integer(0, limits.CELLS), words[2].integer(0, limits.CELLS)
    starts, depots = (
        _node_list(sections[name], nodes, f"{path}: {name}") for name in (STARTS, DEPOTS)
    )
    if len(starts) != len(depots):
        raise InputError(f"{path}: there are {len(starts)} starts but {len(depots)} depots")
    ends = {*starts, *depots}
    items = {name: cell for name, cell in nodes.items() if name not in ends}
    return Placements([nodes[name] for name in starts], [nodes[name] for name in depots], items)


def _node_list(lines: list[Value], nodes: dict[str, Cell], where: str) -> list[str]:
    words = [word for line in lines for word in _words(line)]
    if not words or words[-1].data != "-1":
        raise InputError(f"{where} does not end with -1")
    for word in words[:-1]:
        if word.id() not in nodes:
            word.fail(f"node {shown(word.data)} has no coordinates")
    return [word.id() for word in words[:-1]]


def read_benchmark(
    map_path: Path, tsp_path: Path, agents: int | None, capacity: int | None, safety_steps: int
) -> Problem:
    free, layout = read_map(map_path), read_layout(tsp_path)
    with naming(tsp_path):
        agents = len(layout.starts) if agents is None else agents
        if not 0 < agents <= len(layout.starts):
            raise InputError(f"{agents} agents asked for, but the file has {len(layout.starts)}")
        room = len(layout.items) // agents + 1 if capacity is None else capacity
        ends = zip(layout.starts[:agents], layout.depots)
        return Problem(
            Grid.of_cells(free),
            tuple(Robot(f"robot_{index}", *pair, room) for index, pair in enumerate(ends)),
            tuple(Item(name, cell) for name, cell in layout.items.items()),
            safety_steps=safety_steps,
            spare_depots=tuple(layout.depots[agents:]),
        )


def write_benchmark(stem: Path, free: Array, layout: Placements) -> None:
    """Write `stem`.map and `stem`.tsp. The items are numbered after the starts and depots."""
    rows = ["".join(".T"[not cell] for cell in row) for row in free.tolist()]
    head = ["type octile", f"height {len(rows)}", f"width {len(rows[0])}", "map"]
    write_file(stem.with_name(stem.name + ".map"), "\n".join([*head, *rows, ""]))
    cells, fleet = [*layout.starts, *layout.depots, *layout.items.values()], len(layout.starts)
    lines = [
        f"NAME: {stem.name}",
        "TYPE: TSP",
        f"DIMENSION: {len(cells)}",
        "EDGE_WEIGHT_TYPE: EUC_2D",
    ]
    lines += [NODES, *(f"{n} {row}.0 {column}.0" for n, (row, column) in enumerate(cells, 1))]
    lines += [STARTS, *map(str, range(1, fleet + 1)), "-1"]
    lines += [DEPOTS, *map(str, range(fleet + 1, 2 * fleet + 1)), "-1", "EOF", ""]
    write_file(stem.with_name(stem.name + ".tsp"), "\n".join(lines))
