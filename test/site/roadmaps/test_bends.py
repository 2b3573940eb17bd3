import math
import random
from itertools import pairwise

import numpy as np
import pytest
from floors import lanes_of, problem_on, raster_where, scenario_on
from lane_trials import lane_trial, segments_of_lanes
from sketches import plan_of

from mampd_ros.model.geometry import angle_between, heading, point_gaps
from mampd_ros.model.lanes import Lane, Lanes
from mampd_ros.model.motion import STRAIGHT_ON
from mampd_ros.model.scenario import Zone
from mampd_ros.site.roadmaps.bends import GENTLE, with_round_bends
from mampd_ros.site.site import Site


def arc(pieces, radius=3.0, angle=math.pi / 2):
    turns = np.linspace(0, angle, pieces + 1)
    points = np.column_stack([radius * np.sin(turns), radius - radius * np.cos(turns)])
    return [(x, y) for x, y in points.round(9).tolist()]


def seconds_along(lanes, start, end, **more):
    return plan_of(problem_on(lanes, [start], depots=[end], **more), iterations=10).cost_seconds


@pytest.mark.parametrize("pieces", [4, 8])
@pytest.mark.parametrize("drawn_as", ["lanes", "one lane", "a branch"])
def test_a_coarse_curve_takes_no_longer_than_a_fine_one(pieces, drawn_as):
    line, ends = [(-3.0, 0.0), *arc(pieces), (3.0, 6.0)], ((-3, 0), (3, 6))
    lanes = {
        "lanes": lanes_of(line),
        "one lane": Lanes(dict(zip("ab", ends)), [Lane("l", "a", "b", tuple(line[1:-1]))]),
        "a branch": lanes_of(line, [(0.0, 0.0), (4.0, 0.0)]),
    }[drawn_as]
    if drawn_as == "one lane":
        lanes.lanes.append(Lane("back", "b", "a", tuple(line[-2:0:-1])))
    fine = lanes_of([(-3.0, 0.0), *arc(64), (3.0, 6.0)])
    assert seconds_along(lanes, *ends) <= 1.02 * seconds_along(fine, *ends)


@pytest.mark.parametrize("seed", range(30))
def test_a_rounded_line_keeps_its_points_stays_near_and_has_only_fine_bends(seed):
    chance, line, yaw = random.Random(seed), [(0.0, 0.0)], 0.0
    for metres in (30.0, *chance.choices([0.25, 0.5, 2.0], k=4), 30.0):
        yaw += chance.choice([-1, 1]) * chance.uniform(0.06, GENTLE)
        line.append((line[-1][0] + metres * math.cos(yaw), line[-1][1] + metres * math.sin(yaw)))
    drawn = Lanes({"a": line[0], "b": line[-1]}, [Lane("l", "a", "b", tuple(line[1:-1]))])
    (lane,) = with_round_bends(drawn, 0.05, lambda _: True).lanes
    points, segments = [line[0], *lane.via, line[-1]], segments_of_lanes(drawn)
    headings = [heading(*way) for way in pairwise(points)]
    gaps = point_gaps(np.array(points)[:, None], segments[:, 0], segments[:, 1]).min(axis=1)
    assert set(line) <= set(points) and gaps.max() <= 0.05 + 1e-9 and len(points) < 400
    assert max(angle_between(*pair) for pair in pairwise(headings)) <= STRAIGHT_ON


def test_corners_lone_kinks_and_the_lanes_of_guided_vehicles_stay_as_drawn():
    corner = lanes_of([(0, 0), (2, 0), (4, 2), (6, 3.5)])
    assert with_round_bends(corner, 0.05, lambda _: True).lanes == corner.lanes
    guided = Site(scenario_on(lanes_of(arc(8)), [(0, 0)], file_nodes_only=True))
    assert set(map(tuple, guided.layout.net.points.tolist())) == set(arc(8))


def test_rounding_closes_no_lane_that_runs_along_a_wall():
    lanes = lanes_of([(-4, 0.255), (0, 0.255), (2, 0.755), (4, 2.0)])
    site = Site(scenario_on(lanes, [(-4, 0.255)], map=raster_where(lambda x, y: y > 0, 6)))
    assert not site.layout.warnings


def test_late_robots_keep_to_a_coarse_ring_and_never_touch():
    ring = arc(20, 5.0, math.tau)[:-1]
    result = lane_trial(lanes_of([*ring, ring[0]], both_ways=False), seed=0, orders=6)
    assert (result["done"], result["contacts"]) == (6, 0) and result["off_lanes"] <= 0.05


SWEEP = [(0, 0), (10, 0), (12, 0.7), (13.5, 2)]


def test_rounding_closes_no_lane_that_crosses_a_one_way_zone():
    zone = Zone("z", ((8.5, -1), (10, -1), (10, 1), (8.5, 1)), direction=math.pi / 2)
    site = Site(scenario_on(lanes_of(SWEEP), [(0, 0)], zones=(zone,)))
    assert (site.layout.net.limits > 0).all()


@pytest.mark.parametrize(("obstacle", "moves_the_lane"), [((3, 0), False), ((9.7, -0.36), True)])
def test_a_new_map_moves_a_curve_only_to_keep_it_open_and_then_its_places_are_new(
    obstacle, moves_the_lane
):
    def layout(half):
        floor = raster_where(
            lambda x, y: (abs(x - obstacle[0]) > half) | (abs(y - obstacle[1]) > half), 15
        )
        return Site(scenario_on(lanes_of(SWEEP), [(0, 0)], map=floor)).layout

    before, after = layout(0.0), layout(0.1)
    assert after.has_places_of(before) != moves_the_lane
    assert np.array_equal(after.net.points, before.net.points) != moves_the_lane
