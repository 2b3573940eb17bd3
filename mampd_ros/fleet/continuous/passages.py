"""How far moves must be fixed, for no robot's to end where it may not halt.

A move that is fixed beyond the usual time takes along all that it may have to wait for.
"""

import numpy as np
from scipy.spatial import cKDTree

from mampd_ros.methods.live.rounds import Paths
from mampd_ros.model.grid import Array

INSTANT = 1e-6


def fixed_through(paths: Paths, untils: Array, reach: float) -> Array:
    """Each robot's moves that begin before its time are fixed. Returns those times, raised.

    Two moves cannot conflict unless their ends are within `reach`.
    """
    steps, untils = paths.steps, untils.copy()
    if not steps["no_halt"].any():
        return untils
    robots = np.repeat(np.arange(len(untils)), np.diff(paths.first))
    tree = cKDTree(np.column_stack([steps["x"], steps["y"]]))
    goes_on = (
        np.append((robots[1:] == robots[:-1]) & steps["is_move"][1:], False)
        & steps["no_halt"]
        & steps["is_move"]
    )
    is_seen = steps["begin"] < untils[robots]
    while True:
        is_fixed = steps["begin"] < untils[robots]
        wanted = (1 + np.flatnonzero(is_fixed & goes_on)).tolist()
        for step in np.flatnonzero(is_fixed & ~is_seen).tolist():
            near = np.array(tree.query_ball_point(tree.data[step], reach), int)
            wanted += near[steps["begin"][near] < steps["begin"][step]].tolist()
        is_seen = is_fixed
        if is_fixed[wanted].all():
            return untils
        np.maximum.at(untils, robots[wanted], steps["begin"][wanted] + INSTANT)
