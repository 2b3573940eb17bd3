import math

import numpy as np
import pytest

from mampd_ros import InputError, NoPlanError
from mampd_ros.model.geometry import Pose
from mampd_ros.model.raster import KEEPOUT, Raster
from mampd_ros.model.scenario import Body, RobotSpec, Scenario
from mampd_ros.site.floor.pixels import clearance, floor_of
from mampd_ros.site.roadmaps.lattice import build_lattice
from mampd_ros.site.site import Site
from mampd_ros.site.whole_problem import whole_problem


def two_rooms(*doors, origin=Pose()):  # noqa: B008
    """10 m by 6 m at 5 cm, split by a thick wall with doors (left edge, width) in pixels."""
    pixels = np.zeros((120, 200), np.int8)
    pixels[40:80] = 100
    for left, width in doors:
        pixels[40:80, left : left + width] = 0
    return Raster(pixels, 0.05, origin)


def site(raster, *starts, radius=0.25, items=None):
    robots = tuple(RobotSpec(f"r{n}", Pose(*start)) for n, start in enumerate(starts or [(1, 1)]))
    return Site(Scenario(Body(radius), robots, raster, items=items or {}))


def test_unevenly_spaced_aisles_that_just_fit_are_all_kept():
    doors = (11, 14), (38, 15), (71, 14), (94, 16), (163, 14)
    made = site(two_rooms(*doors))
    row = int(abs(made.layout.grid.ys - 3).argmin())
    assert made.layout.grid.free[row].sum() == len(doors) and not made.layout.lost
    assert np.diff(made.layout.grid.xs).min() >= 0.8 - 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_no_cell_or_move_comes_nearer_to_a_pixel_than_the_disc(seed):
    random = np.random.default_rng(seed)
    pixels = np.where(random.random((70, 90)) < 0.002, random.choice([-1, 100], (70, 90)), 0)
    floor = floor_of(Raster(pixels.astype(np.int8), 0.07, Pose(3, -2, seed)))
    grid = build_lattice(floor, 0.33, 0.75).grid
    moves = [
        (cell, cell + step)
        for way, step in ((grid.east, (0, 1)), (grid.south, (1, 0)))
        for cell in np.argwhere(way)
    ]
    assert len(moves) > 20
    assert min(clearance(floor, grid.point(a), grid.point(b), 1.0) for a, b in moves) >= 0.33 - 1e-6


def test_a_larger_robot_does_not_use_a_gap_that_is_now_too_narrow():
    raster, items = two_rooms((90, 16)), {"far": (5, 5.5)}
    assert whole_problem(site(raster, items=items), 1).items[0].id == "far"
    with pytest.raises(NoPlanError, match=r"item far .* unreachable"):
        whole_problem(site(raster, radius=0.35, items=items), 1)


def test_aisles_whose_lines_would_be_too_close_are_reported():
    pixels = np.vstack([two_rooms((50, 14)).pixels, two_rooms((56, 14)).pixels])
    (lost,) = site(Raster(pixels, 0.05, Pose())).layout.lost
    assert 2.7 < lost[0] < 3.3


def test_close_starts_get_distinct_cells_or_an_error_that_names_both():
    first, second = site(two_rooms(), (1, 1), (1.5, 1)).starts
    assert first != second
    pocket = np.full((60, 60), 100, np.int8)
    pocket[10:26, 10:32] = 0
    with pytest.raises(InputError, match=r"r[01].*r[01]"):
        site(Raster(pocket, 0.05, Pose()), (0.8, 0.9), (1.3, 0.9))


def test_an_item_on_a_shelf_is_picked_from_the_side_that_robots_can_reach():
    made = site(two_rooms(), items={"shelf": (5, 2.6)})
    assert made.layout.grid.point(whole_problem(made, 1).items[0].cell)[1] < 2


def test_a_keepout_mask_has_its_own_origin_and_resolution():
    mask = Raster(np.array([[100, 99, -1]], np.int8), 0.5, Pose(2.0, 1.0, math.pi / 2))
    rows, columns = np.nonzero(floor_of(two_rooms(), mask).pixels == KEEPOUT)
    assert (rows.min(), rows.max(), columns.min(), columns.max()) == (20, 29, 30, 39)


def test_cells_too_small_for_two_discs_are_refused():
    with pytest.raises(InputError, match="cell_size"):
        Body(0.25, 0.1, 0.6)
