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
from mampd_ros.model.plan import ONE_TRIP, LegEvent, Plan, RobotPlan, StopEvent
from mampd_ros.model.problem import MAKESPAN, OBJECTIVES, Problem
from mampd_ros.model.validation.trajectory_validator import positions_at
from mampd_ros.model.validation.validator import validate

FORMAT = 5  # a plan is written in the first format that can hold it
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
    data: dict[str, Any] = {"format": _format_for(plan)}
    data |= {name: getattr(plan, name) for name in (*TIMED_FIGURES * bool(problem.timed), *names)}
    data["robots"] = [_robot_data(problem, robot) for robot in plan.robots]
    data["problem"] = problem_data(problem)
    lines = [
        f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}"
        for key, value in data.items()
    ]
    write_file(Path(path), "{" + ",\n ".join(lines) + "}\n")


def _format_for(plan: Plan) -> int:
    problem = plan.problem
    if problem.building.bears_on_plans or plan.lower_bound > plan.routing_cost:
        return 5
    if problem.timed and problem.timed.builds:
        return 4
    if problem.has_terms:
        return 3
    has_transports = any(item.is_transport for item in problem.items)
    return 2 if problem.timed or has_transports or plan.objective == MAKESPAN else 1


def _runs(
    problem: Problem, events: tuple[StopEvent, ...], is_drop: bool
) -> list[tuple[StopEvent, int]]:
    """Under terms, like items that are handled in one go are one entry, with their quantity."""
    runs: list[tuple[StopEvent, int]] = []
    for event in events:
        (first, count), item = runs[-1] if runs else (event, 0), problem.items[event.item]
        other, each = problem.items[first.item], 0 if is_drop else problem.pick_steps_of(item)
        is_alike = (other.id, other.order) == (item.id, item.order)
        if count and item.terms and is_alike and event.t == first.t + count * each:
            runs[-1] = first, count + 1
        else:
            runs.append((event, 1))
    return runs


def _action_data(problem: Problem, event: LegEvent) -> dict[str, Any]:
    item = problem.items[event.item]
    assert item.terms is not None
    legs, seconds = item.terms.legs, round(event.t * problem.step_seconds, 6)
    data = {"order": item.order, "leg": event.leg, "do": legs[event.leg].do, "t": event.t}
    is_late = event.leg == len(legs) - 1 and item.is_late(event.t)
    return data | without_none(time=seconds, late=is_late or None)


def _robot_data(problem: Problem, robot: RobotPlan) -> dict[str, Any]:
    def events(some: tuple[StopEvent, ...], is_drop: bool = False) -> list[dict[str, Any]]:
        return [
            without_none(
                item=problem.items[number].id,
                t=step,
                time=round(step * problem.step_seconds, 6) if problem.timed else None,
                order=problem.items[number].order,
                quantity=None if count == 1 else count,
                late=(is_drop and problem.items[number].is_late(step)) or None,
            )
            for (number, step), count in _runs(problem, some, is_drop)
        ]

    actions = [_action_data(problem, event) for event in robot.actions]
    return without_none(
        name=robot.name,
        path=robot.path.tolist(),
        xy=_xy_of(problem, robot).round(6).tolist(),
        picks=events(robot.picks),
        drops=events(robot.drops, is_drop=True),
        actions=actions if problem.has_terms else None,
        trajectory=None if robot.trajectory is None else robot.trajectory.tolist(),
        levels=robot.levels or None,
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
        entry.fields("name path xy picks drops", "trajectory vertices actions levels", others=True)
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


def _level_in(value: Value) -> tuple[float, str]:
    if len(value.entries()) != 2:
        value.fail("expected [seconds, the name of a level]")
    return value.entries()[0].number(0, math.inf), value.entries()[1].id()


def _robot_plans(problem: Problem, entries: list[dict[str, Value]]) -> tuple[RobotPlan, ...]:
    """An order may name an item twice. Such twins are handed out in the order they are met."""
    twins = defaultdict(list)
    for number, item in enumerate(problem.items):
        twins[item.id, item.order].append(number)
    unpicked = {key: list(numbers) for key, numbers in twins.items()}

    errands = {
        item.order: n for n, item in enumerate(problem.items) if item.terms and item.terms.legs
    }

    def step_of(keys: dict[str, Value], what: str) -> int:
        step = keys["t"].integer()
        if "time" in keys and abs(keys["time"].number() - step * problem.step_seconds) > 1e-3:
            raise InvalidPlanError(f"t and time of {what} are not the same moment")
        return step

    def events(value: Value, pools: dict[tuple, list[int]], is_drop: bool) -> tuple[StopEvent, ...]:
        found: list[StopEvent] = []
        for entry in value.entries(limits.PLAN_ITEMS):
            keys = entry.fields("item t", "order time late quantity", others=True)
            key = keys["item"].id(), keys["order"].id() if "order" in keys else None
            step = step_of(keys, f"item {key[0]}")
            if key not in twins:
                raise InvalidPlanError(f"item {key[0]} is not in the problem")
            for _ in range(
                keys["quantity"].integer(1, len(twins[key])) if "quantity" in keys else 1
            ):
                found.append(StopEvent((pools.get(key) or twins[key][:1]).pop(0), step))
                step += 0 if is_drop else problem.pick_steps_of(problem.items[found[-1].item])
        return tuple(found)

    def action(entry: Value) -> LegEvent:
        keys = entry.fields("order leg t", "do time late", others=True)
        name, leg = keys["order"].id(), keys["leg"].integer()
        terms = problem.items[errands[name]].terms if name in errands else None
        word = keys["do"].id() if "do" in keys else None
        if terms is None or leg >= len(terms.legs) or terms.legs[leg].do != word:
            raise InvalidPlanError(f"order {name} has no such leg {leg}")
        return LegEvent(errands[name], leg, step_of(keys, f"order {name}"))

    plans = []
    for index, (robot, entry) in enumerate(zip(problem.robots, entries)):
        picks, on_board = events(entry["picks"], unpicked, False), defaultdict(list)
        carried = [n for n, item in enumerate(problem.items) if item.carrier == index]
        for number in carried + [pick.item for pick in picks]:
            on_board[problem.items[number].id, problem.items[number].order].append(number)
        plans.append(
            RobotPlan(
                robot.name,
                _rows(entry["path"], int),
                picks,
                events(entry["drops"], on_board, True),
                _rows(entry["trajectory"], float, 4)
                if problem.timed and "trajectory" in entry
                else None,
                _rows(entry["vertices"], int, 0) if problem.timed and "vertices" in entry else None,
                actions=tuple(
                    map(action, entry["actions"].entries() if "actions" in entry else ())
                ),
                levels=tuple(
                    map(_level_in, entry["levels"].entries() if "levels" in entry else ())
                ),
            )
        )
    return tuple(plans)
