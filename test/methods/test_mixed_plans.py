"""Whole plans for mixed fleets. `solve` has each of them validated."""

import json
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from floors import lanes_of
from mixed.trials import box, fleet_on, mixed_plan, random_site
from mixed.yards import NORTH, TOTE, TRUCK, move, two_halls, yard
from sketches import plan_of

from mampd_ros import NoPlanError, load_plan, save_plan, validate
from mampd_ros.model.lanes import Lane, Lanes
from mampd_ros.model.order import Leg, Order
from mampd_ros.model.roadmap import NO_LANE
from mampd_ros.model.scenario import Battery, Body, Kind, Zone
from mampd_ros.site.site import Site
from mampd_ros.site.whole_problem import whole_problem

FORWARD_TRUCK = replace(TRUCK, reverse_speed=0.0)


def planned(scenario, *orders, objective="ttd", **more):
    problem = whole_problem(Site(replace(scenario, orders=orders)), 1)
    return plan_of(problem, objective, iterations=300, **more)


def doers(plan):
    items = plan.problem.items
    return {items[at.item].order: r.name[:-2] for r in plan.robots for at in r.deliveries}


def speeds_of(robot):
    """For each row but the last: its forward speed."""
    change, yaws = np.diff(robot.trajectory, axis=0), robot.trajectory[1:, 3]
    return (change[:, 1] * np.cos(yaws) + change[:, 2] * np.sin(yaws)) / change[:, 0]


@pytest.mark.parametrize("seed", range(8))
def test_random_sites_get_valid_plans_that_outlast_their_files(seed, tmp_path):
    plan = mixed_plan(seed, iterations=100)
    save_plan(plan, tmp_path / "p.json")
    assert json.loads((tmp_path / "p.json").read_text())["format"] == 4
    assert load_plan(tmp_path / "p.json").cost == plan.cost >= plan.lower_bound


@pytest.mark.parametrize("method", ["auto", "vns-pbs", "vns-ecbs"])
@pytest.mark.parametrize("yaw", [NORTH, -NORTH])
def test_a_truck_faces_a_bay_s_yaw_and_reverses_one_way(yaw, method):
    scenario = yard(station_yaws={"bay": yaw})
    truck = planned(scenario, move("p", "east", "bay", "truck"), method=method).robots[0]
    rows, speeds = truck.trajectory, speeds_of(truck)
    in_bay = rows[:, 2] > 7
    assert rows[:, 2].max() == pytest.approx(8.8) and rows[in_bay, 3] == pytest.approx(yaw)
    assert speeds.min() == pytest.approx(-0.3)


def test_it_reverses_where_that_is_quicker_and_turns_where_that_is():
    def lowest_speed(metres):
        scenario = yard(stations={"s": (11.5 - metres, 1.5), "t": (11.5, 1.5)}, station_yaws={})
        return speeds_of(planned(scenario, move("p", "s", "t", "truck")).robots[0]).min()

    assert lowest_speed(0.6) < -0.2 and lowest_speed(7) > -1e-6


def test_a_load_slows_a_truck_down():
    plan = planned(yard(), move("p", "east", "west", "truck"))
    truck, tick = plan.robots[0], plan.step_seconds
    times, speeds = truck.trajectory[:-1, 0], speeds_of(truck)
    is_loaded = (times >= truck.picks[0].t * tick) & (times < truck.drops[0].t * tick)
    assert (speeds[is_loaded].max(), speeds[~is_loaded].max()) == pytest.approx((0.6, 0.8))


def test_a_truck_that_cannot_reverse_is_not_sent_into_a_bay():
    with pytest.raises(NoPlanError, match=r"station bay .* is unreachable.* without reversing"):
        planned(yard(FORWARD_TRUCK), move("p", "east", "bay", "truck"))
    assert doers(planned(yard(FORWARD_TRUCK), move("p", "east", "bay"))) == {"p": "tote"}


def test_each_order_goes_to_a_kind_that_fits_has_room_and_is_admitted():
    scenario = yard(Kind(TRUCK, 5), station_kinds={"west": ("truck",)})
    orders = (
        move("n", "east", "nook"),
        move("big", "bay", "east", size=4),
        move("w", "east", "west"),
    )
    assert doers(planned(scenario, *orders)) == {"n": "tote", "big": "truck", "w": "truck"}
    with pytest.raises(NoPlanError, match="room for 4"):
        planned(scenario, move("o", "east", "nook", size=4))


@pytest.mark.parametrize("quick", "ab")
def test_the_quicker_kind_gets_an_order(quick):
    kinds = {name: Body(0.25, max_speed=1.5 if name == quick else 0.4) for name in "ab"}
    scenario = two_halls(3, kinds, [("a", (1, 1)), ("b", (1, 5))])
    assert doers(planned(scenario, move("o", "e", "w"))) == {"o": quick}


def test_a_long_truck_drives_down_an_aisle_in_which_it_cannot_turn():
    scenario = two_halls(1.2, {"truck": FORWARD_TRUCK}, [("truck", (3, 1.5, 0))])
    rows = planned(scenario, move("p", "e", "w")).robots[0].trajectory
    in_aisle = (rows[:, 1] > 6) & (rows[:, 1] < 14)
    assert in_aisle.any() and abs(np.sin(rows[in_aisle, 3])).max() < 1e-6


def test_two_trucks_pass_where_their_widths_allow_it():
    robots = [("truck", (3, 1.2, 0)), ("truck", (17, 4.8, math.pi))]
    orders = move("p", "w", "e", robot="truck_0"), move("q", "e", "w", robot="truck_1")
    plan = planned(two_halls(2.4, {"truck": FORWARD_TRUCK}, robots), *orders)
    times = np.arange(0, 60, 0.05)
    one, other = (
        np.column_stack([np.interp(times, *r.trajectory.T[[0, axis]]) for axis in (1, 2)])
        for r in plan.robots
    )
    meeting = np.hypot(*(one - other).T).argmin()
    assert 7 < one[meeting, 0] < 13 and math.dist(one[meeting], other[meeting]) < 1.4


def test_a_zone_keeps_other_kinds_out():
    zone = Zone("totes", ((6, 0), (8, 0), (8, 4), (6, 4)), kinds=("tote",))
    plan = planned(yard(zones=(zone,)), move("p", "west", "east", "truck"), Order("t", ("c",)))
    rows = plan.robots[0].trajectory
    assert np.interp(7, *rows[: rows[:, 1].argmin()][::-1, 1:3].T) >= 4.5
    assert doers(plan)["t"] == "tote"


def test_each_kind_keeps_to_its_own_lanes():
    low, high = (lanes_of([(0, 0), (0, y), (4, y), (8, y), (8, 0)]) for y in (-4, 4))
    kinds = {"tote": Kind(TOTE, lanes=low), "truck": Kind(TRUCK, lanes=high)}
    robots = [("tote", (4, -4)), ("truck", (4, 4, 0))]
    scenario = fleet_on(low, kinds, robots, stations={"w": (0, 0), "e": (8, 0)})
    tote, truck = planned(scenario, *(move(kind, "w", "e", kind) for kind in kinds)).robots
    assert tote.trajectory[:, 2].max() == 0 == truck.trajectory[:, 2].min()


def test_a_lane_that_is_drawn_in_reverse_is_driven_in_reverse():
    nodes = {"a": (0.0, 0.0), "b": (9.0, 0.0)}
    lanes = Lanes(nodes, [Lane("in", "a", "b"), Lane("out", "b", "a", is_backwards=True)])
    scenario = fleet_on(lanes, {"truck": TRUCK}, [("truck", (0, 0, 0))], stations=nodes)
    assert not planned(scenario, move("p", "b", "a")).robots[0].trajectory[:, 3].any()


@pytest.mark.parametrize("is_forwards", [False, True])
def test_a_lane_that_is_for_driving_forwards_is_not_driven_in_reverse(is_forwards):
    nodes = {"a": (0.0, 0.0), "b": (1.0, 0.0)}
    ways = [Lane("in", "a", "b"), Lane("out", "b", "a", is_forwards=is_forwards)]
    scenario = fleet_on(
        Lanes(nodes, ways), {"truck": TRUCK}, [("truck", (0, 0, 0))], stations=nodes
    )
    yaws = planned(scenario, move("p", "b", "a")).robots[0].trajectory[:, 3]
    assert yaws.any() == is_forwards


def test_legs_and_totes_stay_with_one_robot_of_a_kind_that_can_do_them():
    legs = Order("l", ("l",), legs=(Leg("nook", "pick"), Leg("bay", "scan"), Leg("west", "drop")))
    tote = Order("t", ("a", "b", "c"), "east", together=True)
    assert doers(planned(yard(Kind(TRUCK, 3)), legs, tote)) == {"l": "tote", "t": "truck"}


def test_a_kind_s_own_battery_limits_its_plan():
    weak = Kind(TRUCK, battery=Battery(drive_time=20))
    with pytest.raises(NoPlanError, match="charge"):
        planned(yard(weak, chargers={"c": (12.5, 1.5)}), move("p", "west", "bay", "truck"))


def test_a_tail_that_swings_out_gets_its_room():
    lopsided = box(1.6, 0.6, ahead=0.45, reverse_speed=0.3)
    plan = planned(
        yard(lopsided), move("p", "west", "bay", "truck"), Order("t", ("a", "b"), "east")
    )
    validate(plan)
    assert len(doers(plan)) == 2


@pytest.mark.parametrize("seed", [1, 3, 76])
def test_the_place_of_every_vertex_on_a_way_is_known(seed):
    layout = random_site(random.Random(seed)).layout
    roadmap = layout.roadmap_through([])[0]
    places = [roadmap.place_at(vertex, NO_LANE) for vertex in np.unique(roadmap.targets)]
    assert [place for place in places if layout.vertex_at(place) is None] == []
