"""The plan file. It holds its problem too, so it can be checked and drawn on its own."""

import json
import math
import os
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from mampd_ros.formats.parsing.documents import parse_json
from mampd_ros.formats.parsing.files import read_text, write_file
from mampd_ros.formats.parsing.values import Value, naming
from mampd_ros.formats.plans.stored_problem import problem_data, problem_of, without_none
from mampd_ros.model import limits
from mampd_ros.model.errors import InvalidPlanError
from mampd_ros.model.grid import Array
from mampd_ros.model.plan import ONE_TRIP, Plan, RobotPlan, StopEvent
from mampd_ros.model.problem import MAKESPAN, OBJECTIVES, Problem
from mampd_ros.model.trajectory_validator import positions_at
from mampd_ros.model.validator import validate

FIRST_FORMAT, FORMAT = 1, 2  # a plan is written in the first format that can hold it
TIMED_FIGURES = ("model", "step_seconds", "cost_seconds")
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
    """Validate a plan, and write it as JSON.

    Args:
        plan: From `solve` or `load_plan`.
        path: It is replaced in one step, so a crash leaves the old file or the new one.

    Raises:
        InvalidPlanError: The plan is not valid. Nothing is written.
        InputError: The file cannot be written.
    """
    validate(plan)
    problem = plan.problem
    names = (
        "objective",
        *FIGURES,
        "bound_covers",
        "bound_is_loose",
        "method",
        "w",
        "seconds",
        "history",
    )
    has_transports = any(item.is_transport for item in problem.items)
    is_new = problem.timed or has_transports or plan.objective == MAKESPAN
    data: dict[str, Any] = {"format": FORMAT if is_new else FIRST_FORMAT}
    data |= {name: getattr(plan, name) for name in (*TIMED_FIGURES * bool(problem.timed), *names)}
    data["robots"] = [_robot_data(problem, robot) for robot in plan.robots]
    data["problem"] = problem_data(problem)
    lines = [
        f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}"
        for key, value in data.items()
    ]
    write_file(Path(path), "{" + ",\n ".join(lines) + "}\n")


def _robot_data(problem: Problem, robot: RobotPlan) -> dict[str, Any]:
    def events(some: tuple[StopEvent, ...], is_drop: bool = False) -> list[dict[str, Any]]:
        return [
            without_none(
                item=problem.items[number].id,
                t=step,
                time=round(step * problem.step_seconds, 6) if problem.timed else None,
                order=problem.items[number].order,
                late=(is_drop and problem.items[number].is_late(step)) or None,
            )
            for number, step in some
        ]

    return without_none(
        name=robot.name,
        path=robot.path.tolist(),
        xy=_xy_of(problem, robot).round(6).tolist(),
        picks=events(robot.picks),
        drops=events(robot.drops, is_drop=True),
        trajectory=None if robot.trajectory is None else robot.trajectory.tolist(),
        vertices=None if robot.vertices is None else robot.vertices.tolist(),
    )


def _xy_of(problem: Problem, robot: RobotPlan) -> Array:
    if robot.trajectory is None:
        return problem.grid.points(robot.path)
    return positions_at(robot.trajectory, np.arange(len(robot.path)) * problem.step_seconds)


def load_plan(path: str | os.PathLike[str]) -> Plan:
    """Read a plan, and validate it.

    Args:
        path: A file from `save_plan` or `mampd plan`, of this release or an earlier one.

    Returns:
        The plan with its problem. It needs no other file.

    Raises:
        InputError: The file cannot be read, or is from a later release.
        InvalidPlanError: It can be read, but the plan is not valid.
    """
    document = parse_json(read_text(Path(path)), str(path), limits.FILE_BYTES)
    document.require_format(FORMAT)
    keys = document.fields(
        "format objective robots problem " + " ".join(FIGURES),
        "bound_covers bound_is_loose method w seconds history " + " ".join(TIMED_FIGURES),
        others=True,
    )
    entries = [
        entry.fields("name path xy picks drops", "trajectory vertices", others=True)
        for entry in keys["robots"].entries(limits.ROBOTS)
    ]
    with naming(path):
        problem = problem_of(keys["problem"], [entry["name"].id() for entry in entries])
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
    for name in (name for name in (*FIGURES, *TIMED_FIGURES[1:]) if name in keys):
        stated = None if keys[name].is_nothing else keys[name].number(0, math.inf)
        true = getattr(plan, name)
        if stated != true and (stated is None or true is None or abs(stated - true) > 1e-3):
            raise InvalidPlanError(f"{name} is stated as {stated}, but is {true}")
    for robot, entry in zip(plan.robots, entries):
        xy = _rows(entry["xy"], float)
        if xy.shape != robot.path.shape or not np.allclose(xy, _xy_of(problem, robot), 0, 1e-3):
            raise InvalidPlanError(f"xy and path of {robot.name} are not the same places")
    return plan


def _rows(value: Value, kind: type, width: int = 2) -> Array:
    """A list of rows of so many numbers; or with a `width` of 0, of plain numbers."""
    try:
        rows = np.array(value.data, np.float64 if isinstance(value.data, list) else None)
    except (ValueError, TypeError, OverflowError):
        rows = np.zeros(())
    fits = rows.ndim > 0 and rows.shape[1:] == ((width,) if width else ())
    if not fits or not (abs(rows) <= 2 * limits.COORDINATE).all():
        wanted = {0: "", 2: "pairs of "}.get(width, f"rows of {width} ")
        value.fail(f"expected a list of {wanted}numbers")
    if (rows.astype(kind) != rows).any():
        value.fail("expected whole numbers")
    return rows.astype(kind)


def _robot_plans(problem: Problem, entries: list[dict[str, Value]]) -> tuple[RobotPlan, ...]:
    """An order may name an item twice. Such twins are handed out in the order they are met."""
    twins = defaultdict(list)
    for number, item in enumerate(problem.items):
        twins[item.id, item.order].append(number)
    unpicked = {key: list(numbers) for key, numbers in twins.items()}

    def events(value: Value, pools: dict[tuple, list[int]]) -> tuple[StopEvent, ...]:
        found = []
        for entry in value.entries(limits.PLAN_ITEMS):
            keys = entry.fields("item t", "order time late", others=True)
            if (
                "time" in keys
                and abs(keys["time"].number() - keys["t"].integer() * problem.step_seconds) > 1e-3
            ):
                raise InvalidPlanError(
                    f"t and time of item {keys['item'].id()} are not the same moment"
                )
            key = keys["item"].id(), keys["order"].id() if "order" in keys else None
            if key not in twins:
                raise InvalidPlanError(f"item {key[0]} is not in the problem")
            found.append(StopEvent((pools.get(key) or twins[key][:1]).pop(0), keys["t"].integer()))
        return tuple(found)

    plans = []
    for index, (robot, entry) in enumerate(zip(problem.robots, entries)):
        picks, on_board = events(entry["picks"], unpicked), defaultdict(list)
        carried = [n for n, item in enumerate(problem.items) if item.carrier == index]
        for number in carried + [pick.item for pick in picks]:
            on_board[problem.items[number].id, problem.items[number].order].append(number)
        plans.append(
            RobotPlan(
                robot.name,
                _rows(entry["path"], int),
                picks,
                events(entry["drops"], on_board),
                _rows(entry["trajectory"], float, 4)
                if problem.timed and "trajectory" in entry
                else None,
                _rows(entry["vertices"], int, 0) if problem.timed and "vertices" in entry else None,
            )
        )
    return tuple(plans)
