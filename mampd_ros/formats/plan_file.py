"""The plan file. It holds its problem too, so it can be checked and drawn on its own."""

import base64
import binascii
import json
import math
import os
import zlib
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from mampd_ros.formats.documents import parse_json
from mampd_ros.formats.files import read_text, write_file
from mampd_ros.formats.values import Value, naming
from mampd_ros.model import limits
from mampd_ros.model.errors import InvalidPlanError
from mampd_ros.model.geometry import Pose
from mampd_ros.model.grid import Array, Cell, Grid
from mampd_ros.model.plan import ONE_TRIP, Event, Plan, RobotPlan
from mampd_ros.model.problem import OBJECTIVES, Item, Problem, Robot
from mampd_ros.model.raster import KEEPOUT, Raster
from mampd_ros.model.validator import validate

FORMAT = 1
CELL_MARKS = "#.>v+"  # blocked; free and joined to nothing further, east, south, or both
FIGURES = (
    "cost",
    "flowtime",
    "ttd",
    "makespan",
    "routing_cost",
    "gap",
    "lower_bound",
    "certified_gap",
)


def save_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Validate a plan and write it."""
    validate(plan)
    problem = plan.problem

    def events(some: tuple[Event, ...]) -> list[dict[str, Any]]:
        items = [(problem.items[number], t) for number, t in some]
        return [_without_none(item=item.id, t=t, order=item.order) for item, t in items]

    robots = [
        {
            "name": robot.name,
            "path": robot.path.tolist(),
            "xy": problem.grid.points(robot.path).round(6).tolist(),
            "picks": events(robot.picks),
            "drops": events(robot.drops),
        }
        for robot in plan.robots
    ]
    names = ("objective", *FIGURES, "bound_covers", "method", "w", "seconds", "history")
    data = {"format": FORMAT, **{name: getattr(plan, name) for name in names}}
    data |= {"robots": robots, "problem": _problem_data(problem)}
    lines = [
        f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}"
        for key, value in data.items()
    ]
    write_file(Path(path), "{" + ",\n ".join(lines) + "}\n")


def _without_none(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _problem_data(problem: Problem) -> dict[str, Any]:
    grid, floor = problem.grid, problem.floor
    marks = (
        grid.free
        + np.pad(grid.east, ((0, 0), (0, 1))) * 1
        + np.pad(grid.south, ((0, 1), (0, 0))) * 2
    )
    return _without_none(
        robots=[
            {"start": r.start, "depot": r.depot, "capacity": r.capacity} for r in problem.robots
        ],
        items=[_without_none(**vars(item)) for item in problem.items],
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
            "pixels": base64.b64encode(zlib.compress(floor.pixels.tobytes())).decode(),
        },
    )


def load_plan(path: str | os.PathLike[str]) -> Plan:
    """Read and validate a plan: InputError if it is unreadable, InvalidPlanError if wrong."""
    document = parse_json(read_text(Path(path)), str(path), limits.FILE_BYTES)
    document.require_format(FORMAT)
    keys = document.fields(
        "format objective robots problem " + " ".join(FIGURES),
        "bound_covers method w seconds history",
        others=True,
    )
    entries = [
        entry.fields("name path xy picks drops", others=True)
        for entry in keys["robots"].entries(limits.ROBOTS)
    ]
    with naming(path):
        problem = _problem(keys["problem"], [entry["name"].id() for entry in entries])
    seconds = (
        keys["seconds"].fields("", "routing first_plan total", True) if "seconds" in keys else {}
    )
    history = [entry.entries(2) for entry in keys["history"].entries()] if "history" in keys else []
    plan = Plan(
        problem,
        _robot_plans(problem, entries),
        keys["objective"].choice(OBJECTIVES),
        flowtime=keys["flowtime"].integer(),
        ttd=keys["ttd"].integer(),
        routing_cost=keys["routing_cost"].integer(),
        lower_bound=keys["lower_bound"].integer(),
        bound_covers=keys["bound_covers"].text() if "bound_covers" in keys else ONE_TRIP,
        method=keys["method"].text() if "method" in keys else "auto",
        w=keys["w"].number() if "w" in keys else None,
        seconds={name: value.number() for name, value in seconds.items()},
        history=tuple((pair[0].number(), pair[1].integer()) for pair in history if len(pair) == 2),
    )
    validate(plan)
    for name in FIGURES:
        stated = None if keys[name].is_nothing else keys[name].number(0, math.inf)
        true = getattr(plan, name)
        if stated != true and (stated is None or true is None or abs(stated - true) > 1e-3):
            raise InvalidPlanError(f"{name} is stated as {stated}, but is {true}")
    for robot, entry in zip(plan.robots, entries):
        xy = _pairs(entry["xy"], float)
        if xy.shape != robot.path.shape or not np.allclose(
            xy, problem.grid.points(robot.path), 0, 1e-3
        ):
            raise InvalidPlanError(f"xy and path of {robot.name} are not the same places")
    return plan


def _pairs(value: Value, kind: type) -> Array:
    try:
        pairs = np.array(value.data, np.float64 if isinstance(value.data, list) else None)
    except (ValueError, TypeError, OverflowError):
        pairs = np.zeros(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not (abs(pairs) <= 2 * limits.COORDINATE).all():
        value.fail("expected a list of pairs of numbers")
    if (pairs.astype(kind) != pairs).any():
        value.fail("expected whole numbers")
    return pairs.astype(kind)


def _cell(value: Value) -> Cell:
    value.numbers(2)
    row, column = (entry.integer() for entry in value.entries())
    return row, column


def _robot_plans(problem: Problem, entries: list[dict[str, Value]]) -> tuple[RobotPlan, ...]:
    """An order may name an item twice. Such twins are handed out in the order they are met."""
    twins = defaultdict(list)
    for number, item in enumerate(problem.items):
        twins[item.id, item.order].append(number)
    unpicked = {key: list(numbers) for key, numbers in twins.items()}

    def events(value: Value, pools: dict[tuple, list[int]]) -> tuple[Event, ...]:
        found = []
        for entry in value.entries(limits.PLAN_ITEMS):
            keys = entry.fields("item t", "order", others=True)
            key = keys["item"].id(), keys["order"].id() if "order" in keys else None
            if key not in twins:
                raise InvalidPlanError(f"item {key[0]} is not in the problem")
            found.append(Event((pools.get(key) or twins[key][:1]).pop(0), keys["t"].integer()))
        return tuple(found)

    plans = []
    for index, (robot, entry) in enumerate(zip(problem.robots, entries)):
        picks, on_board = events(entry["picks"], unpicked), defaultdict(list)
        carried = [n for n, item in enumerate(problem.items) if item.carrier == index]
        for number in carried + [pick.item for pick in picks]:
            on_board[problem.items[number].id, problem.items[number].order].append(number)
        plans.append(
            RobotPlan(
                robot.name, _pairs(entry["path"], int), picks, events(entry["drops"], on_board)
            )
        )
    return tuple(plans)


def _problem(value: Value, names: list[str]) -> Problem:
    keys = value.fields(
        "robots items stations spare_depots pick_steps drop_steps safety_steps several_trips "
        "step_seconds robot_radius grid",
        "floor",
        others=True,
    )
    robots = [
        entry.fields("start depot capacity", others=True) for entry in keys["robots"].entries()
    ]
    if len(robots) != len(names):
        keys["robots"].fail(f"there are {len(robots)} robots, but {len(names)} paths")
    items = [
        entry.fields("id cell", "order station carrier", others=True)
        for entry in keys["items"].entries(limits.PLAN_ITEMS)
    ]
    stations = [entry.fields("name cell", others=True) for entry in keys["stations"].entries()]
    return Problem(
        _grid(keys["grid"]),
        tuple(
            Robot(name, _cell(robot["start"]), _cell(robot["depot"]), robot["capacity"].integer())
            for name, robot in zip(names, robots)
        ),
        tuple(
            Item(
                item["id"].id(),
                _cell(item["cell"]),
                item["order"].id() if "order" in item else None,
                _cell(item["station"]) if "station" in item else None,
                item["carrier"].integer() if "carrier" in item else None,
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
    )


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
    try:
        packed = base64.b64decode(keys["pixels"].text(limits.FILE_BYTES))
        data = zlib.decompressobj().decompress(packed, rows * columns + 1)
        pixels = np.frombuffer(data, np.uint8).reshape(rows, columns)
    except (binascii.Error, zlib.error, ValueError):
        keys["pixels"].fail("damaged")
    return Raster(
        np.minimum(pixels, KEEPOUT), keys["resolution"].number(), Pose(*keys["origin"].numbers(3))
    )
