"""What a body reserves, in Python and in the kernels, against Shapely."""

import math
import random

import numba
import numpy as np
import pytest
import shapely
from mixed.trials import random_body

from mampd_ros.model.geometry import Pose
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.stances import envelope_of
from mampd_ros.pathfinding.timed.overlap import are_too_near


@numba.njit
def meet_in_a_kernel(one, other):
    return are_too_near(one, other)


def true_body(body, pose):
    if body.footprint is None:
        return shapely.Point(pose.point).buffer(body.disc)
    return shapely.Polygon([pose.outer(*at) for at in body.footprint]).buffer(body.margin)


def random_move(chance):
    body, start = random_body(chance), Pose(*(chance.uniform(-2, 2) for _ in range(3)))
    end = start.outer(chance.choice([0, -0.5, 0.3, 0.7]), 0.0)
    facing = chance.choice([start.yaw, start.yaw, TURNING])
    return body, start, end, facing, envelope_of(body, body.margin).on((start.point, end), facing)


@pytest.mark.parametrize("seed", range(40))
def test_a_hull_holds_the_body_and_its_margin_all_the_way(seed):
    chance = random.Random(seed)
    body, start, end, facing, hull = random_move(chance)
    core = shapely.MultiPoint(hull.corners).convex_hull
    for x, y in np.linspace(start.point, end, 5):
        yaw = chance.uniform(0, math.tau) if facing == TURNING else facing
        outline = shapely.points(true_body(body, Pose(x, y, yaw)).exterior.coords)
        assert shapely.distance(core, outline).max() <= hull.radius + 1e-6


def test_kernels_and_python_agree_on_which_hulls_meet():
    chance, met = random.Random(0), 0
    for _ in range(2000):
        one, other = (random_move(chance)[-1] for _ in range(2))
        if abs(one.gap_to(other)) > 1e-3:
            met += one.meets(other)
            in_kernel = meet_in_a_kernel(*(tuple(map(float, at)) for at in (one, other)))
            assert in_kernel == one.meets(other) == (one.gap_to(other) < 0)
    assert 400 < met < 1600
