"""Tells the robots that are getting on from those that may be stuck."""

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.pathfinding.window.goals import Goals
from mampd_ros.pathfinding.window.network import Network
from mampd_ros.pathfinding.window.schedule import Schedule

LONGEST_LINE = 4  # robots


def are_getting_on(
    network: Network, schedule: Schedule, goals: Goals, blockers: Array, usual_end: float
) -> Array:
    """Whether each robot reaches its goal in the window, queues, or is busy past `usual_end`."""
    drivers, goal = goals.drivers, goals.of["vertex"][:, 0]
    ends = schedule.steps[drivers["slot"], schedule.lengths[drivers["slot"]] - 1]
    reaches_goal = ends["stage"] > 0
    is_there = (goal == NOBODY) | (network.pieces["vertex"][ends["piece"]] == goal)
    is_parked = (drivers["last"] == 0) & is_there
    is_served = reaches_goal | (schedule.steps["end"][drivers["slot"], 0] > usual_end)
    return is_served | is_parked | _is_queueing(goal, blockers, is_served, reaches_goal)


def _is_queueing(goals: Array, blockers: Array, is_served: Array, reaches_goal: Array) -> Array:
    """Whether a robot waits for its goal to be free, or in a line behind one that is served."""
    waits = np.isin(goals, goals[reaches_goal])
    for _ in range(LONGEST_LINE):
        waits |= (blockers != NOBODY) & (is_served | waits)[blockers]
    return waits
