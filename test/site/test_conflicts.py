import random

import numpy as np
import pytest

from mampd_ros.model.geometry import Pose, segment_distance, segments_of
from mampd_ros.model.grid import Grid
from mampd_ros.site.barriers import Barriers
from mampd_ros.site.conflicts import places_in, places_near

OPEN = Grid.of_cells(np.ones((5, 5)))


@pytest.mark.parametrize("seed", range(30))
def test_every_move_that_is_left_keeps_its_distance(seed):
    chance = random.Random(seed)
    xs, ys = (np.cumsum([chance.uniform(0.8, 1.6) for _ in range(5)]) for _ in range(2))
    grid = Grid(OPEN.free, OPEN.east, OPEN.south, xs, ys[::-1], Pose(1, -2, seed))
    line = [
        grid.origin.outer(chance.uniform(0, 7), chance.uniform(0, 7)) for _ in range(seed % 3 + 1)
    ]
    distance = chance.uniform(0.1, 0.8)
    rest = grid.without(places_near(grid, line, distance))
    moves = [(a, b) for a in zip(*rest.free.nonzero()) for b in [a, *rest.neighbours(a)]]
    gaps = [
        segment_distance((grid.point(a), grid.point(b)), segment)
        for a, b in moves
        for segment in segments_of(line)
    ]
    assert min(gaps) >= distance


def test_a_polygon_closes_what_is_inside_and_no_more_than_it_must():
    square = [(1, 1), (4, 1), (4, 4), (1, 4)]
    assert places_in(OPEN, square, 0.4) == {(r, c) for r in (1, 2, 3) for c in (1, 2, 3)}
    assert places_in(OPEN, [(x + 50, y) for x, y in square], 0.4) == set()


def test_the_barriers_are_the_fewest_closed_places_on_any_way():
    wall = [(row, 2) for row in range(5)] + [(row, 3) for row in range(4)]
    assert Barriers(OPEN, OPEN.without(wall)).between((0, 0), (0, 4)) == [(4, 2)]
    halves = OPEN.without(wall)
    assert Barriers(halves, halves).between((0, 0), (0, 4)) is None
