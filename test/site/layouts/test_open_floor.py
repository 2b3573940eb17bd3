import random

import numpy as np
import pytest
from sketches import site_of

from mampd_ros.model.geometry import segment_distance, segments_of
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.layouts.layout import Driver
from mampd_ros.site.layouts.open_floor import OpenFloor

OPEN = "A.... ..... ..... ..... ....."


@pytest.mark.parametrize("model", ["steps", "timed"])
@pytest.mark.parametrize("seed", range(10))
def test_a_problem_loses_exactly_the_edges_that_come_too_near(seed, model):
    chance, site = random.Random(seed), site_of(OPEN, model=model)
    line = [(chance.uniform(1, 5), chance.uniform(0, 4)) for _ in range(seed % 3 + 1)]
    keepoff, roadmap = Keepoff(tuple(line), chance.uniform(0.1, 0.8)), site.layout.roadmap
    ways = list(zip(map(tuple, roadmap.starts), map(tuple, roadmap.ends)))
    is_open = [
        min(segment_distance(way, s) for s in segments_of(line)) >= keepoff.distance for way in ways
    ]
    assert site.layout.open_edges([keepoff]).tolist() == is_open
    assert [not keepoff.bars(way) for way in ways] == is_open
    problem = site.problem([Driver("A", site.starts[0], site.depots[0], 1)], [], 1, [keepoff])
    if problem.timed:
        assert not len(keepoff.barred(problem.timed.roadmap.starts, problem.timed.roadmap.ends))
    else:
        assert problem.grid.moves.nnz == sum(is_open)


def test_a_polygon_bars_what_is_inside_and_near_it():
    square = Keepoff(((1, 1), (4, 1), (4, 4), (1, 4)), 0.4, is_polygon=True)
    points = np.array([(2.5, 2.5), (0.7, 2), (0.5, 2), (50, 2)])
    assert square.barred(points, points).tolist() == [0, 1]


@pytest.mark.parametrize("model", ["steps", "timed"])
def test_the_barriers_are_the_fewest_on_any_way(model):
    site = site_of(OPEN, model=model)
    wall, half = Keepoff(((2.5, 0), (2.5, 5)), 0.4), Keepoff(((3.5, 2), (3.5, 5)), 0.4)
    floor, goal = OpenFloor(site.layout, [wall, half]), site.place_for((4.5, 4.5))
    assert floor.barriers(site.starts[0], goal) == [wall] and not floor.leads_to(
        site.starts[0], goal
    )
    assert OpenFloor(site.layout, [half]).leads_to(site.starts[0], goal)
    parted = site_of("A#.", model=model)
    assert parted.open_floor.barriers(parted.starts[0], parted.place_for((2.5, 0.5))) is None
