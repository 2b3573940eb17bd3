import numpy as np
from sketches import instance_of, problem_of

from mampd_ros.methods.first_plan.guidance import guided_instance
from mampd_ros.methods.solving.solution import Solution
from mampd_ros.pathfinding.shared.workspace import Track


def guided(length):
    """Items 1 and 2 end the upper aisle, 3 and 4 the lower. Both are driven eastwards."""
    lane, wall = "." * length, "#" * length
    problem = problem_of(f"A1{lane}2. ..{wall}.. B3{lane}4.")
    instance, second = instance_of(problem), length + 8
    tracks = [Track(np.arange(length + 4) + first, np.zeros(0), 0) for first in (0, second)]
    return instance, guided_instance(instance, problem.grid, Solution(None, tracks))


def test_neighbouring_long_aisles_get_opposite_directions():
    plain, guide = guided(20)
    dearer = guide.out_of > plain.out_of
    assert dearer[0, 1] != dearer[1, 0] and dearer[0, 1] == dearer[3, 2] != dearer[2, 3]
    assert (guide.out_of == guide.into.T).all()


def test_short_aisles_get_none():
    assert guided(5)[1] is None
