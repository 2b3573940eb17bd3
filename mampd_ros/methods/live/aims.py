"""Turns the robots' goals into the kernels' table of them, and notices which have changed."""

import math
from collections.abc import Hashable, Sequence
from itertools import takewhile

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.methods.live.places import Places
from mampd_ros.methods.live.rounds import Goal, Position
from mampd_ros.pathfinding.window.goals import GOAL, MOST_GOALS

HOME_RATE = 0.1  # what a second on the way home counts for
DISCOUNT = 0.95  # and one on the way to each further goal
ANYWHERE = 0.0, math.nan, HOME_RATE, 0.0, math.inf, 1.0, NOBODY, NOBODY, NOBODY


def goals_within(robot: Position, seconds: float, speed: float) -> list[Goal]:
    """Those that it could get to in that time, and one more. The last may be its home."""
    near, point = [], robot.place[:2]
    home = [] if robot.home is None else [Goal(robot.home, robot.home, math.inf, None)]
    for goal in (*robot.goals[:MOST_GOALS], *home)[:MOST_GOALS]:
        near.append(goal)
        seconds -= math.dist(point, goal.place[:2]) / speed
        if seconds < 0:
            break
        point, seconds = goal.place[:2], seconds - goal.dwell
    return near


def goal_table(
    places: Places, robots: Sequence[Position], near: Sequence[list[Goal]]
) -> tuple[Array, list[int]]:
    """[robot, stage], still without tables; and each robot's last stage."""
    rows, where, lasts = [], [], []
    for number, (robot, own) in enumerate(zip(robots, near)):
        before, body = robot.place, places.layout.body_at(robot.place)
        for stage, goal in enumerate(own):
            is_home = goal.dwell == math.inf
            rate = HOME_RATE if is_home and not robot.is_home_urgent else DISCOUNT**stage
            dwell, yaw = 0.0 if is_home else goal.dwell, math.nan if goal.yaw is None else goal.yaw
            vertex, shortcut = places.vertex_of(goal.place), places.shortcut(before, goal.place)
            speed = body.top_speed(goal.is_loaded)
            rows.append(
                (dwell, yaw, rate, 0.0, speed, body.max_speed / speed, vertex, NOBODY, shortcut)
            )
            where.append((number, stage))
            before = goal.place
        lasts.append(len(own) - (bool(own) and own[-1].dwell == math.inf))
    table = np.empty((len(robots), MOST_GOALS + 1), GOAL)
    table[:] = ANYWHERE
    table[tuple(np.array(where, int).reshape(-1, 2).T)] = np.array(rows, GOAL)
    return table, lasts


def compare(old: Sequence[Hashable], new: Sequence[Hashable]) -> tuple[int, bool]:
    """How many of a robot's first goals are as they were, and whether it needs a new path."""
    same = sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], zip(old, new)))
    return same, same < min(len(old), len(new)) or bool(old) != bool(new)
