"""The part of a plan file that holds its problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from mampd_ros.formats.parsing.values import Value
from mampd_ros.formats.plans.packing import packed, unpacked
from mampd_ros.formats.plans.stored_terms import TermsReader, terms_data
from mampd_ros.formats.plans.stored_timed import timed_data, timed_of
from mampd_ros.model import limits
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.geometry import Pose
from mampd_ros.model.grid import Cell, Grid
from mampd_ros.model.problem import FOREVER, Item, Problem, Robot, Spot, Timed
from mampd_ros.model.raster import KEEPOUT, Raster

CELL_MARKS = "#.>v+"  # blocked; free and joined to nothing further, east, south, or both


def without_none(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _with_spots(record: Robot | Item, *left_out: str) -> dict[str, Any]:
    unused = [name for name in ("priority", "is_transport", "kind") if not vars(record).get(name)]
    kept = {name: value for name, value in vars(record).items() if name not in (*left_out, *unused)}
    spots = {name: _spot_data(value) for name, value in kept.items() if name.endswith("spot")}
    return without_none(**(kept | spots))


def _item_data(item: Item, timed: Timed | None) -> dict[str, Any]:
    data = _with_spots(item, "terms", "choice")
    if item.terms and timed:
        data |= {"terms": terms_data(item.terms, timed.vertices), "choice": item.choice}
    return data


def problem_data(problem: Problem) -> dict[str, Any]:
    grid, floor = problem.grid, problem.floor
    marks = (
        grid.free
        + np.pad(grid.east, ((0, 0), (0, 1))) * 1
        + np.pad(grid.south, ((0, 1), (0, 0))) * 2
    )
    return without_none(
        robots=[_with_spots(robot, "name") for robot in problem.robots],
        items=[_item_data(item, problem.timed) for item in problem.items],
        stations=[{"name": name, "cell": cell} for name, cell in problem.stations],
        spare_depots=problem.spare_depots,
        pick_steps=problem.pick_steps,
        drop_steps=problem.drop_steps,
        safety_steps=problem.safety_steps,
        several_trips=problem.several_trips,
        step_seconds=problem.step_seconds,
        robot_radius=problem.robot_radius,
        grid={
            "origin": list(vars(grid.origin).values()),
            "xs": grid.xs.tolist(),
            "ys": grid.ys.tolist(),
            "rows": ["".join(CELL_MARKS[mark] for mark in row) for row in marks.tolist()],
        },
        floor=floor
        and {
            "origin": list(vars(floor.origin).values()),
            "resolution": floor.resolution,
            "size": floor.pixels.shape,
            "pixels": packed(floor.pixels, "u1"),
        },
        timed=problem.timed and timed_data(problem.timed),
    )


def problem_of(value: Value, names: list[str]) -> Problem:
    keys = value.fields(
        "robots items stations spare_depots pick_steps drop_steps safety_steps several_trips "
        "step_seconds robot_radius grid",
        "floor timed",
        others=True,
    )
    robots = [
        entry.fields("start depot capacity", "start_spot depot_spot latest kind", others=True)
        for entry in keys["robots"].entries()
    ]
    if len(robots) != len(names):
        keys["robots"].fail(f"there are {len(robots)} robots, but {len(names)} paths")
    items = [
        entry.fields(
            "id cell",
            "order station carrier spot station_spot due priority is_transport terms choice",
            others=True,
        )
        for entry in keys["items"].entries(limits.PLAN_ITEMS)
    ]
    stations = [entry.fields("name cell", others=True) for entry in keys["stations"].entries()]
    timed = timed_of(keys["timed"]) if "timed" in keys else None
    sheet = timed.building.sheet if timed else Sheet()
    problem = Problem(
        _grid(keys["grid"]),
        tuple(
            Robot(
                name,
                _cell(robot["start"]),
                _cell(robot["depot"]),
                robot["capacity"].integer(),
                _spot(robot.get("start_spot"), sheet),
                _spot(robot.get("depot_spot"), sheet),
                _whole(robot.get("latest")),
                _whole(robot.get("kind")) or 0,
            )
            for name, robot in zip(names, robots)
        ),
        tuple(
            Item(
                item["id"].id(),
                _cell(item["cell"]),
                item["order"].id() if "order" in item else None,
                _cell(item["station"]) if "station" in item else None,
                item["carrier"].integer() if "carrier" in item else None,
                _spot(item.get("spot"), sheet),
                _spot(item.get("station_spot"), sheet),
                _whole(item.get("due")),
                _whole(item.get("priority")) or 0,
                "is_transport" in item and item["is_transport"].truth(),
            )
            for item in items
        ),
        pick_steps=keys["pick_steps"].integer(),
        drop_steps=keys["drop_steps"].integer(),
        safety_steps=keys["safety_steps"].integer(),
        several_trips=keys["several_trips"].truth(),
        spare_depots=tuple(map(_cell, keys["spare_depots"].entries())),
        stations=tuple((station["name"].id(), _cell(station["cell"])) for station in stations),
        step_seconds=keys["step_seconds"].number(1e-6),
        robot_radius=keys["robot_radius"].number(1e-3),
        floor=_floor(keys["floor"]) if "floor" in keys else None,
        timed=timed,
    )
    return _with_terms(problem, items, value) if any("terms" in at for at in items) else problem


def _with_terms(problem: Problem, entries: list[dict[str, Value]], whole: Value) -> Problem:
    if problem.timed is None or not all({"terms", "choice"} <= at.keys() for at in entries):
        whole.fail("if one item has terms, the plan is timed, and all have terms and a choice")
    reader, items = TermsReader(problem.timed.roadmap.points.tolist()), []
    for item, entry in zip(problem.items, entries):
        terms, choice = reader.read(entry["terms"]), _cell(entry["choice"])
        if choice[0] >= len(terms.sources) or choice[1] >= len(terms.targets):
            entry["choice"].fail("its terms have no such source or target")
        items.append(replace(item, terms=terms, choice=(choice[0], choice[1])))
    timed = replace(problem.timed, vertices=reader.vertices)
    return replace(problem, items=tuple(items), timed=timed)


def _grid(value: Value) -> Grid:
    keys = value.fields("origin xs ys rows", others=True)
    xs, ys = (
        np.array([e.number() for e in keys[name].entries(limits.CELLS)]) for name in ("xs", "ys")
    )
    rows = [entry.text(limits.CELLS) for entry in keys["rows"].entries(limits.CELLS)]
    limits.require_at_most(len(xs) * len(ys), limits.CELLS, "cells")
    fits = len(rows) == len(ys) > 0 and all(len(row) == len(xs) for row in rows)
    if not fits or not set("".join(rows)) <= set(CELL_MARKS):
        keys["rows"].fail(f"expected {len(ys)} rows, each with {len(xs)} of the marks {CELL_MARKS}")
    if (np.diff(xs) <= 0).any() or (np.diff(ys) >= 0).any():
        value.fail("xs must rise and ys must fall")
    marks = np.array([[CELL_MARKS.index(mark) for mark in row] for row in rows])
    east, south = np.isin(marks, (2, 4))[:, :-1], (marks >= 3)[:-1]
    return Grid(marks > 0, east, south, xs, ys, Pose(*keys["origin"].numbers(3))).without([])


def _floor(value: Value) -> Raster:
    keys = value.fields("origin resolution size pixels", others=True)
    rows, columns = _cell(keys["size"])
    limits.require_at_most(max(rows, 1) * max(columns, 1), limits.PIXELS, "pixels")
    pixels = unpacked(keys["pixels"], "u1", (rows, columns))
    return Raster(
        np.minimum(pixels, KEEPOUT), keys["resolution"].number(), Pose(*keys["origin"].numbers(3))
    )


def _whole(value: Value | None) -> int | None:
    return None if value is None else value.integer(-FOREVER, FOREVER)


def _cell(value: Value) -> Cell:
    value.numbers(2)
    row, column = (entry.integer() for entry in value.entries())
    return row, column


def _spot_data(spot: Spot | None) -> dict[str, Any] | None:
    """On the sheet."""
    if spot is None:
        return None
    return without_none(x=spot.sheet_x, y=spot.sheet_y, vertex=spot.vertex, yaw=spot.yaw)


def _spot(value: Value | None, sheet: Sheet) -> Spot | None:
    if value is None:
        return None
    keys = value.fields("x y vertex", "yaw", others=True)
    yaw = keys["yaw"].number(-4, 4) if "yaw" in keys else None
    return Spot.on(sheet, (keys["x"].number(), keys["y"].number()), keys["vertex"].integer(), yaw)
