"""A lower bound on flowtime for transports: the assignment of each to its successor.

It is for robots with one slot. Every item and every robot's start is followed by an item or a
depot, and each of those follows just one. Routes may then swap depots, or close into rings.
"""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from mampd_ros.routing.bounds.loads import FAR, Loads
from mampd_ros.routing.bounds.slot_sweeps import Legs


def successors_work(items: int, copies: int) -> float:
    """In all, in the units of `sweep_work`."""
    return 300.0 * (items + copies) ** 2


def least_flowtime(loads: Loads) -> int:
    legs, robots = Legs.of(loads.legs), np.repeat(np.arange(len(loads.idle)), loads.copies)
    staying = np.where(robots[:, None] == robots, loads.idle[robots], FAR)
    costs = np.block([[legs.drop_pick, loads.homeward[robots].T], [loads.starts[robots], staying]])
    total = costs[linear_sum_assignment(costs)].sum() + legs.direct.sum()
    return math.ceil(total / loads.copies) if total < FAR else 0
