"""The fastest way to a first plan: one robot after another, with evictions where that fails."""

from collections import deque
from collections.abc import Collection

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.pathfinding.workspace import Workspace

LOOKBACK = 1
SEARCHES_PER_ROBOT = 8
PUT_OFF = 3  # times at most, or two gatekeepers could put one another off for ever


def plan_in_turn(
    space: Workspace, budget: Budget, resume: bool = False, by_force: bool = True
) -> bool:
    """Leave collision-free paths in the workspace, or return False.

    A robot that finds no way takes the best path round only those who forced their way before it,
    and whoever is in that path is planned again. With `resume`, the paths in place stay.

    Robots may drive over the depots of gatekeepers. Once all have a path, each of those that was
    driven over is planned again, to come home after them.
    """
    if not resume:
        space.reserve_only([])
    order, movable = space.order_of_turns(), dict.fromkeys(space.gatekeepers(), PUT_OFF)
    queue = deque(order[~space.table.placed[order]].tolist())
    forced: list[int] = []
    for _ in range(SEARCHES_PER_ROBOT * space.fleet):
        if not queue:
            queue.extend(_lift_run_over(space, movable))
        if not queue or budget.over:
            break
        robot = queue.popleft()
        if space.find_past(robot, LOOKBACK, movable) < 0:
            forced = [other for other in forced if space.table.placed[other]]
            if not by_force or not _find_by_force(space, robot, forced, movable):
                return False
            for other in np.unique(space.conflicts([robot])["other"]).tolist():
                space.lift(other)
                queue.appendleft(other)
            forced.append(robot)
        space.reserve(robot)
    return not queue and not space.run_over()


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
    if space.find_past(robot, LOOKBACK, movable) < 0:
        forced.clear()
        space.reserve_only([])
        if space.find(robot) < 0:
            return False
    space.reserve_only(placed)
    return True
