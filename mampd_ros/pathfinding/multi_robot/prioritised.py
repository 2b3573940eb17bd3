"""The fastest way to a first plan: one robot after another, with evictions where that fails."""

from collections import deque
from collections.abc import Collection

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.pathfinding.shared.workspace import Workspace

LOOKBACK, LONG_LOOKBACK = 1, 64
GENTLE_EVICTIONS = 4
SEARCHES_PER_ROBOT = 8
PUT_OFF = 3  # times at most, or two gatekeepers could put one another off for ever


def plan_in_turn(
    space: Workspace,
    budget: Budget,
    resume: bool = False,
    order: Array | None = None,
) -> bool:
    """Leave collision-free paths in the workspace, or return False.

    A robot that finds no way takes the best path round only those who forced their way before it,
    and those in that path who shut it in are planned again. With `resume`, the paths in place stay.

    Robots may drive over the depots of gatekeepers. Once all have a path, each of those that was
    driven over is planned again, to come home after them.
    """
    if not resume:
        space.reserve_only([])
    order = space.order_of_turns() if order is None else order
    movable = dict.fromkeys(space.gatekeepers(), PUT_OFF)
    queue = deque(order[~space.table.placed[order]].tolist())
    forced: list[int] = []
    for _ in range(SEARCHES_PER_ROBOT * space.fleet):
        if not queue:
            queue.extend(_lift_run_over(space, movable))
        if not queue or budget.over:
            break
        robot = queue.popleft()
        if not find_patiently(space, robot, movable):
            forced = [other for other in forced if space.table.placed[other]]
            if not _find_by_force(space, robot, forced, movable):
                return False
            queue.extendleft(_make_way(space, robot, movable))
            forced.append(robot)
        space.reserve(robot)
    return not queue and not space.run_over()


def find_patiently(space: Workspace, robot: int, movable: Collection[int] = ()) -> bool:
    """A robot that gets stuck at a stop may have to wait several stops earlier."""
    if space.find_past(robot, LOOKBACK, movable) >= 0:
        return True
    return space.routes.count[robot] > 1 and space.find_past(robot, LONG_LOOKBACK, movable) >= 0


def _make_way(space: Workspace, robot: int, movable: Collection[int]) -> list[int]:
    """Lift robots that are in a forced path, and return them.

    Mostly it is only the first that it meets that shut it in. Without those it finds another path,
    round all the rest.
    """
    found = space.conflicts([robot])
    others = list(dict.fromkeys(found["other"][np.argsort(found["step"], kind="stable")].tolist()))
    for count, other in enumerate(others, start=1):
        space.lift(other)
        if count < min(len(others), GENTLE_EVICTIONS + 1) and find_patiently(space, robot, movable):
            return others[:count]
    return others


def _lift_run_over(space: Workspace, movable: dict[int, int]) -> list[int]:
    """`movable` holds how often each gatekeeper may still be put off."""
    robots = space.run_over()
    for robot in robots:
        space.lift(robot)
        movable[robot] = movable.get(robot, 0) - 1
        if movable[robot] <= 0:
            del movable[robot]
    return robots


def _find_by_force(
    space: Workspace, robot: int, forced: list[int], movable: Collection[int]
) -> bool:
    """Round the `forced` robots only; or else round none, and then none counts as forced."""
    placed = np.flatnonzero(space.table.placed).tolist()
    space.reserve_only(forced)
    if not find_patiently(space, robot, movable):
        forced.clear()
        space.reserve_only([])
        if space.find(robot) < 0:
            return False
    space.reserve_only(placed)
    return True
