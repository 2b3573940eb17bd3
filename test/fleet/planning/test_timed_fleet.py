import math
import random
from dataclasses import replace

import numpy as np
import pytest
from floors import hall, lanes_of, racks, raster_where, scenario_on
from lane_trials import lane_trial
from oracles.stamps import least_distances
from runs import Run

from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.requests.inputs import NewSpeedMask, Orders, StockChange
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.model.geometry import Pose, angle_between
from mampd_ros.model.order import Order
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import SpeedMask, Zone
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.workers import Counted
from mampd_ros.site.site import Site

HALL = raster_where(hall, 7)


def run_on(*arguments, faults=None, confirm_stops=False, **more):
    site = Site(scenario_on(*arguments, **more), driven=True)
    return Run(site, faults=faults, confirm_stops=confirm_stops)


def figure_of_eight():
    """One-way and curved. It crosses itself without a node, and has dead ends both ways."""
    angles = np.linspace(0, math.tau, 500)[:-1] + 0.004
    loop = list(zip((7 * np.sin(angles)).tolist(), (2.5 * np.sin(2 * angles)).tolist()))
    lanes = lanes_of([*loop, loop[0]], both_ways=False)
    spurs = lanes_of(*([(x, y), (1.3 * x, 1.6 * y)] for x, y in loop[62::125]))
    return replace(lanes, nodes=lanes.nodes | spurs.nodes, lanes=lanes.lanes + spurs.lanes)


@pytest.mark.parametrize("seed", range(2))
def test_late_robots_keep_to_one_way_curves_and_never_touch(seed):
    result = lane_trial(figure_of_eight(), seed, orders=10)
    assert (result["done"], result["contacts"]) == (10, 0) and result["off_lanes"] < 0.001


@pytest.mark.parametrize("confirm_stops", [False, True])
def test_a_robot_stops_exactly_at_each_stop_and_faces_its_yaw(confirm_stops):
    yaws = {"item_yaws": {"1": 2.0, "2": -1.0}, "station_yaws": {"pack": 3.0}}
    items, stations = [(2.013, 1.507)] * 2, {"pack": (-3.31, -1.02)}
    run = run_on(HALL, [(0, 0)], items, stations=stations, confirm_stops=confirm_stops, **yaws)
    run.order("o", "12", station="pack")
    poses = []
    for load in (1, 2, 0):
        run.until(lambda load=load: run.view("A").load == load and (load or run.done()))
        poses.append(run.robots["A"].pose)
    assert np.allclose([pose.point for pose in poses], [*items, stations["pack"]])
    assert np.allclose(sorted(pose.yaw for pose in poses), [-1, 2, 3], atol=0.16)


def test_an_item_that_gets_a_yaw_on_its_way_is_picked_so_and_keeps_it_across_a_restart():
    run = run_on(HALL, [(-4, 0)], [(4, 0)])
    run.order("o", "1")
    run.wait(4)
    run.post(StockChange({"1": (4, 0)}, {"1": 2.5}))
    run.wait(1)
    run.restart()
    run.until(lambda: run.view("A").load)
    assert angle_between(run.robots["A"].pose.yaw, 2.5) < 0.16


@pytest.mark.parametrize("source", ["zone", "topic"])
def test_robots_keep_to_a_speed_limit(source):
    zone = Zone("slow", ((-1, -9), (1, -9), (1, 9), (-1, 9)), max_speed=0.2)
    run = run_on(HALL, [(-4, 0)], [(4, 0)], zones=(zone,) * (source == "zone"))
    run.order("o", "1")
    run.wait(2.5)
    if source == "topic":
        run.post(NewSpeedMask(SpeedMask(Raster(np.full((18, 2), 75, np.int8), 1.0, Pose(-1, -9)))))
    speeds, robot = [], run.robots["A"]
    run.until(lambda: speeds.append((abs(robot.pose.x) < 1, robot.speed)) or run.is_finished)
    assert max(speed for is_in, speed in speeds if is_in) == pytest.approx(0.2)
    assert max(speed for _, speed in speeds) == pytest.approx(0.8)


def test_an_undisturbed_robot_keeps_its_eta():
    run = run_on(raster_where(racks, 8, 20), [(-5, 0)], [(3, 1), (0, -1), (3, 3)], 20)
    run.order("o", "123")
    run.until(lambda: run.heard and run.status("o").eta)
    eta = run.status("o").eta
    run.finish()
    assert run.now == pytest.approx(eta, rel=0.06)


def test_a_robot_on_a_lane_that_only_leads_in_gets_to_work():
    lanes = lanes_of([(-3, 0), (0, 0), (4, 0), (4, 3), (0, 3), (0, 0)], both_ways=False)
    run = run_on(lanes, [(-3, 0)], [(4, 1)], depots=[(0, 2)])
    run.order("o", "1")
    run.finish()
    assert run.done() == ["o"]


def test_a_dead_robot_on_a_one_way_ring_is_named_and_retired():
    lanes = lanes_of([(0, 0), (6, 0), (6, 3), (0, 3), (0, 0)], both_ways=False)
    run = run_on(lanes, [(0, 0), (3, 3)], [(6, 1)])
    run.wait(3)
    run.silence("B")
    run.order("o", "1")
    run.wait(8)
    assert "B (silent" in run.status("o").reason
    run.world.lift("B")
    assert run.ask("retire", robot="B").ok
    run.finish()


def test_without_poses_the_stamps_of_successive_plans_keep_robots_apart():
    starts, items = [(-5, -2), (5, 2), (-5, 2), (5, -2)], [(x, -x / 3) for x in range(-4, 5)]
    site = Site(scenario_on(HALL, starts, items, stations={"pack": (0, 2)}))
    runtime = Runtime(site.scenario, Settings(), Journal(), Counted(0), 0.0, site)
    done = set()
    for tick in range(600):
        if tick % 12 == 0 and tick < 100:
            runtime.post(Orders([Order(f"o{tick}", (str(tick // 12 + 1),), "pack")]))
        update = runtime.step(tick / 4)
        done |= {status.id for status in update.statuses if status.state == "done"}
        if update.plan:
            lines = [[(t, *at.point) for t, at in runtime.timed_path(name)] for name in "ABCD"]
            assert least_distances(lines, site.floor)[0] > 0.69
            for line in map(np.array, lines):
                spans, metres = np.diff(line[:, 0]), np.hypot(*np.diff(line[:, 1:], axis=0).T)
                assert (metres <= 0.8 * spans + 1e-6).all()
    assert len(done) == 9


@pytest.mark.parametrize("seed", range(3))
def test_orders_that_are_inserted_into_a_late_fleet_neither_collide_nor_deadlock(seed):
    chance = random.Random(seed)
    starts = [(x, y) for x in (-5.4, 5.4) for y in (-3, -1.5, 0, 1.5)]
    items = [(x, y) for x in (-3, 0, 3) for y in (-3, -1, 1, 3)]
    stations = {"pack": (-5.4, 3)}
    run = run_on(raster_where(racks, 8), starts, items, stations=stations, faults=Faults(0.02, 3.0))
    for number in range(14):
        run.order(f"o{number}", [str(chance.randint(1, 12))], station=chance.choice([None, "pack"]))
        run.wait(3)
    run.finish()
    assert len(run.done()) == 14 and run.report()["plan_seconds_max"] <= 1.5
