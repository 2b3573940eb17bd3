"""Warehouses and instances of the paper's kind: one-lane aisles between two open ends."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from mampd_ros.formats.maps.benchmark_files import Placements, write_benchmark
from mampd_ros.formats.maps.nav2_map import write_nav2_map
from mampd_ros.formats.parsing.files import write_file
from mampd_ros.formats.parsing.tables import table_text
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.model.grid import Array, Cell
from mampd_ros.model.raster import Raster

SHELF_DEPTH = 2
PIXELS_PER_CELL = 20  # 1 m cells at 5 cm

Area = tuple[int, int, int, int]  # top, left, bottom, right; all included


@dataclass(frozen=True)
class Design:
    aisles: int = 5
    aisle_width: int = 1
    blocks: int = 3  # shelves along an aisle
    shelf_length: int = 6
    end_width: int = 4  # open floor at both ends
    robots: int = 8
    items: int = 32
    stations: int = 0
    start_areas: tuple[Area, ...] = ()  # default: the two ends
    depot_areas: tuple[Area, ...] = ()
    item_areas: tuple[Area, ...] = ()  # default: the aisles
    seed: int = 0


def floor_plan(design: Design) -> Array:
    """Which cells are free."""
    lane, end = design.aisle_width, design.end_width
    height = design.aisles * (lane + SHELF_DEPTH) - SHELF_DEPTH + 2
    width = design.blocks * (design.shelf_length + lane) - lane + 2 * end + 2
    limits.require_at_most(height * width, limits.CELLS, "cells")
    rows, columns = np.arange(height - 2)[:, None], np.arange(width - 2) - end
    shelf = (rows % (lane + SHELF_DEPTH) >= lane) & (
        columns % (design.shelf_length + lane) < design.shelf_length
    )
    shelf &= (columns >= 0) & (columns < width - 2 - 2 * end)
    return np.pad(~shelf, 1)


def _draw(
    random: np.random.Generator, room: Array, areas: tuple[Area, ...], count: int, what: str
) -> list[Cell]:
    """Take random cells of the areas out of `room`."""
    inside = np.zeros_like(room)
    for top, left, bottom, right in areas:
        inside[top : bottom + 1, left : right + 1] = True
    cells = np.argwhere(room & inside)
    if count > len(cells):
        raise InputError(
            f"{count} {what} do not fit into the {len(cells)} free cells of their area"
        )
    chosen = cells[random.choice(len(cells), count, replace=False)]
    room[tuple(chosen.T)] = False
    return [(row, column) for row, column in chosen.tolist()]


def _areas(design: Design, free: Array) -> tuple[tuple[Area, ...], tuple[Area, ...]]:
    """The two ends, less the column that joins the aisles; and what lies between them."""
    bottom, right, end = free.shape[0] - 1, free.shape[1] - 1, design.end_width
    ends = (0, 0, bottom, end - 1), (0, right - end + 1, bottom, right)
    return ends, ((0, end + 1, bottom, right - end - 1),)


def write_instance(stem: Path, design: Design) -> None:
    """A `.map` and a `.tsp`, with all starts, depots and items on different cells."""
    free, random = floor_plan(design), np.random.default_rng(design.seed)
    room, (ends, middle) = free.copy(), _areas(design, free)
    starts = _draw(random, room, design.start_areas or ends, design.robots, "starts")
    depots = _draw(random, room, design.depot_areas or ends, design.robots, "depots")
    items = _draw(random, room, design.item_areas or middle, design.items, "items")
    write_benchmark(
        stem, free, Placements(starts, depots, {str(n): c for n, c in enumerate(items)})
    )


def write_site(stem: Path, design: Design) -> None:
    """A scenario with a 5 cm nav2 map, items on the shelves, and stations at the two ends."""
    free, random = floor_plan(design), np.random.default_rng(design.seed)
    (height, width), (ends, middle) = free.shape, _areas(design, free)
    limits.require_at_most(free.size * PIXELS_PER_CELL**2, limits.PIXELS, "pixels")

    def metres(cell: Cell) -> list[float]:
        return [cell[1] + 0.5, height - cell[0] - 0.5]

    stations, room = [], free.copy()
    for side, column in enumerate((1, width - 2)):
        count = (design.stations + 1 - side) // 2
        if count > height - 2:
            raise InputError(f"{design.stations} stations do not fit along the two end walls")
        for row in (
            ((np.arange(count) + 0.5) * (height - 2) / max(count, 1) + 1).astype(int).tolist()
        ):
            stations.append((row, column))
            room[row - 1 : row + 2] &= abs(np.arange(width) - column) > design.end_width
    if not design.start_areas:
        room[1::2] = False  # lanes between the parked robots
    homes = sorted(_draw(random, room, design.start_areas or ends, design.robots, "robots"))
    shelves = np.pad(~free[1:-1, 1:-1], 1)
    items = sorted(_draw(random, shelves, design.item_areas or middle, design.items, "items"))
    pixels = (
        np.where(free[::-1], 0, 100)
        .astype(np.int8)
        .repeat(PIXELS_PER_CELL, 0)
        .repeat(PIXELS_PER_CELL, 1)
    )
    names = {kind: f"{stem.name}_{kind}" for kind in ("map.yaml", "items.csv")}
    write_nav2_map(stem.with_name(names["map.yaml"]), Raster(pixels, 1 / PIXELS_PER_CELL, Pose()))
    rows = [
        dict(zip(("id", "x", "y"), (f"A-{n:02}", *metres(cell)))) for n, cell in enumerate(items, 1)
    ]
    write_file(stem.with_name(names["items.csv"]), table_text(("id", "x", "y"), rows))
    scenario = {
        "model": "timed",
        "map": names["map.yaml"],
        "robot_radius": 0.25,
        "cell_size": 1.0,
        "robots": [
            {"name": f"amr_{n}", "start": metres(cell), "capacity": 4}
            for n, cell in enumerate(homes, 1)
        ],
        "stations": [
            dict(zip(("name", "x", "y"), (f"pack_{n}", *metres(c))))
            for n, c in enumerate(stations, 1)
        ],
        "items": names["items.csv"],
    }
    text = yaml.safe_dump(scenario, sort_keys=False, default_flow_style=None)
    write_file(stem.with_name(stem.name + ".yaml"), text)
