import math

import numpy as np
import pytest
from floors import PIXEL, box, hall, lanes_of, problem_on, racks, raster_where, scenario_on
from scipy import ndimage
from sketches import plan_of

from mampd_ros import InputError, NoPlanError
from mampd_ros.model.geometry import Pose
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Body, SpeedMask, Zone
from mampd_ros.site.floor.bearing import bearing_of
from mampd_ros.site.floor.pixels import clearance, floor_of
from mampd_ros.site.floor.space import Space
from mampd_ros.site.site import Site
from mampd_ros.site.whole_problem import whole_problem

IN_AISLES = [(x, y) for x in (-3, 0.2, 3) for y in (-3, -1, 1, 3)]


def clutter(seed, resolution=PIXEL):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).random((200, 200)), 7)
    pixels = np.where(noise < np.quantile(noise, 0.75), 0, 100).astype(np.int8)
    return Raster(pixels, resolution, Pose(1.0, -2.0, seed))


@pytest.mark.parametrize("resolution", [PIXEL, 0.4])
@pytest.mark.parametrize("seed", range(3))
def test_straight_ways_are_judged_as_sampling_them_would(seed, resolution):
    floor, random = floor_of(clutter(seed, resolution)), np.random.default_rng(seed)
    space = Space(floor, 0.35)
    starts = np.column_stack(floor.origin.outer(*random.uniform(0, 200 * resolution, (2, 400))))
    ends = starts + random.uniform(-2, 2, starts.shape)
    assert space.fits(starts).tolist() == [clearance(floor, p, p, 1) >= 0.35 for p in starts]
    starts, ends = (side[space.fits(starts) & space.fits(ends)] for side in (starts, ends))
    for start, end, is_seen in zip(starts, ends, space.sees(starts, ends)):
        gap = clearance(floor, start, end, 0.5)
        assert gap > 0.349 if is_seen else gap < 0.351


@pytest.mark.parametrize("seed", range(8))
def test_a_robot_gets_exactly_wherever_its_disc_and_one_pixel_can(seed):
    raster = clutter(seed)
    room = ndimage.distance_transform_edt(np.pad(raster.pixels == 0, 1))[1:-1, 1:-1] - 0.71
    labels = ndimage.label(room * PIXEL >= 0.35 + PIXEL)[0]
    pixels = np.argwhere(labels == np.bincount(labels[labels > 0]).argmax())
    chosen = (np.random.default_rng(seed).permutation(pixels)[:40, ::-1] + 0.5) * PIXEL
    start, *items = (raster.origin.outer(*point) for point in chosen.tolist())
    problem = problem_on(raster, [start], items)
    assert [item.spot.point for item in problem.items] == items
    assert len(plan_of(problem, iterations=5).robots[0].picks) == len(items)


def test_an_askew_building_has_the_same_reach_and_nearly_the_same_times():
    costs = [
        plan_of(problem_on(raster_where(racks, 8, turn), [(-5, 0)], IN_AISLES[:9], turn)).cost
        for turn in (0, 5, 30, 45)
    ]
    assert max(costs) < 1.05 * min(costs)


def test_a_curved_corridor_and_a_wing_at_an_angle_are_kept():
    def floor(x, y):
        wing = box(*Pose(0, 4, 1.0).inner(x, y), 0, -0.45, 4, 0.45)
        return (abs(np.hypot(x, y) - 4) < 0.45) & ((x < 3) | (y > 0)) | wing

    items = [(2.2, -3.35), Pose(0, 4, 1.0).outer(3.4, 0)]
    plan = plan_of(problem_on(raster_where(floor, 8), [(4, 0.6)], items))
    assert [item.spot.point for item in plan.problem.items] == items


@pytest.mark.parametrize("degrees", [0, 20])
def test_two_robots_pass_in_a_corridor_with_room_for_two(degrees):
    def floor(x, y):  # the hall keeps the lattice from following the corridor
        corridor = box(*Pose(yaw=math.radians(degrees)).inner(x, y), -5, -0.8, 5, 0.8)
        return corridor | box(x, y, -7.5, 4, 7.5, 7.5)

    ends = [(-4, 0), (4, 0)]
    plan = plan_of(problem_on(raster_where(floor, 8), ends, (), degrees, depots=ends[::-1]))
    assert plan.makespan < 220


def test_on_open_floor_a_leg_is_one_straight_line():
    plan = plan_of(problem_on(raster_where(hall, 7), [(-5.1, -2.03)], [(3.33, 1.7)]))
    assert len(plan.robots[0].vertices) == 3


def test_an_item_in_a_rack_is_picked_from_the_nearest_point_but_never_through_a_wall():
    site = Site(scenario_on(raster_where(racks, 8), [(-5, 0)], [(1, 0.3)]))
    assert whole_problem(site, 1).items[0].spot.point == pytest.approx((1, 0.85))
    walled = raster_where(lambda x, y: hall(x, y) & (abs(x - 4) > 0.05), 7)
    with pytest.raises(NoPlanError, match="no obstacle in between"):
        problem_on(walled, [(0, 0)], [(4.5, 0)])


def test_one_run_names_all_items_that_are_out_of_reach():
    with pytest.raises(NoPlanError, match=r"item 1 at .* Also out of reach: 3, 4\. `mampd check`"):
        problem_on(raster_where(hall, 9), [(0, 0)], [(8, 8), (1, 1), (-8, 8), (0, -8)])


def test_starts_that_conflict_or_do_not_fit_are_moved_with_a_warning():
    site = Site(scenario_on(raster_where(hall, 7), [(0, 0), (0.55, 0), (3, 2.7), (-3, 0.013)]))
    points = [site.point(start) for start in site.starts]
    assert (
        points[0] == (0, 0) and points[3] == (-3, 0.013) and points[2] == pytest.approx((3, 2.65))
    )
    assert 0.7 - 1e-6 <= math.dist(*points[:2]) < 0.76
    (warning,) = site.warnings
    assert "start of B" in warning and "start of C" in warning and "of A" not in warning


def test_a_start_with_no_room_names_its_rival():
    with pytest.raises(InputError, match=r"start of B .* goes to the start of A"):
        Site(scenario_on(lanes_of([(0, 0), (0.6, 0)]), [(0, 0), (0.6, 0)]))


def test_a_one_way_zone_sends_a_robot_round():
    zone = Zone("aisle", ((-4, 0.5), (4, 0.5), (4, 1.5), (-4, 1.5)), direction=0.0)
    plan = plan_of(problem_on(raster_where(racks, 8), [(-5, 1)], [(0, 1.1)], zones=(zone,)))
    rows = plan.robots[0].trajectory
    in_aisle = box(*rows[1:, 1:3].T, -4, 0.5, 4, 1.5)
    assert (np.diff(rows[:, 1])[in_aisle] >= 0).all() and rows[:, 1].max() > 4


def test_an_item_in_a_one_way_dead_end_is_out_of_reach():
    floor = raster_where(lambda x, y: box(x, y, -6, -3, 0, 3) | box(x, y, -1, -0.4, 6, 0.4), 7)
    zone = Zone("in", ((1, -1), (6, -1), (6, 1), (1, 1)), direction=0.0)
    with pytest.raises(NoPlanError, match="and back again"):
        problem_on(floor, [(-3, 0)], [(5, 0)], zones=(zone,))


def slow_masks():
    pixels = np.where(abs(np.arange(-7, 7, 0.1) + 0.05) < 1, 50, 0).astype(np.int8)
    raster = Raster(np.tile(pixels, (140, 1)), 0.1, Pose(-7, -7))
    yield {"speed_mask": SpeedMask(raster)}
    yield {"speed_mask": SpeedMask(raster, 0.0, 0.008, percent=False)}
    yield {"zones": (Zone("slow", ((-1, -9), (1, -9), (1, 9), (-1, 9)), max_speed=0.4),)}


@pytest.mark.parametrize("floor", [raster_where(hall, 7), lanes_of([(-5, 0.1), (5, 0.1)])])
@pytest.mark.parametrize("rule", slow_masks())
def test_a_limit_holds_within_its_area_and_costs_no_more_than_it_must(floor, rule):
    plan = plan_of(problem_on(floor, [(-4, 0.1)], depots=[(4, 0.1)], **rule))
    rows = plan.robots[0].trajectory
    speeds = np.diff(rows[:, 1]) / np.diff(rows[:, 0])
    assert speeds[(rows[1:, 1] > -1) & (rows[:-1, 1] < 1)].max() <= 0.4 + 1e-6
    assert 0 <= plan.cost_seconds - (6 / 0.8 + 2 / 0.4 + 0.8 + 0.2) < 0.4


def test_a_long_lane_holds_several_robots():
    starts, depots = [(0, 0), (2, 0), (4, 0)], [(26, 0), (28, 0), (30, 0)]
    plan = plan_of(problem_on(lanes_of([(0, 0), (30, 0)]), starts, depots=depots))
    assert plan.makespan * plan.step_seconds < 26 / 0.8 + 6


@pytest.mark.parametrize(("apart", "conflict"), [(0.65, True), (0.7, False)])
def test_lanes_that_run_close_conflict(apart, conflict):
    lanes = lanes_of(
        [(-3, -2), (0, 0), (10, 0), (13, -2)], [(13, 3), (10, apart), (0, apart), (-3, 3)]
    )
    plan = plan_of(problem_on(lanes, [(-3, -2), (13, 3)], depots=[(13, -2), (-3, 3)]))
    assert (plan.makespan > 330) == conflict


def test_lanes_that_cross_are_not_joined():
    lanes = lanes_of([(-4, 0), (4, 0)], [(0, -4), (0, 4)])
    with pytest.raises(NoPlanError, match="unreachable"):
        problem_on(lanes, [(-4, 0)], [(0, 3)])


def test_lanes_that_are_never_left_or_that_the_map_closes_are_named():
    ring = [(0, 0), (4, 0), (4, 2), (0, 2), (0, 0)]
    lanes = lanes_of(ring, [(4, 0), (5.5, 0)], [(0, 2), (0, 5), (1, 5), (0, 2)], both_ways=False)
    site = Site(scenario_on(lanes, [(0, 0)], map=raster_where(hall, 7), body=Body(0.25)))
    closed, traps = site.warnings
    assert "close the lanes (0, 2)-(0, 5)" in closed
    assert traps.endswith("entered but never left: (4, 0)-(5.5, 0)")


def test_a_map_of_scattered_obstacles_is_not_taken_to_be_turned():
    for seed in range(10):
        pixels = np.where(np.random.default_rng(seed).random((32, 32)) < 0.2, 100, 0)
        assert bearing_of(Raster(pixels.astype(np.int8), 1.0, Pose())) == 0.0
