"""A timed fleet that is planned continuously: routing, queues, crowds, and what users see."""

import math
import random
from concurrent.futures import Future
from dataclasses import replace

import pytest
from floors import box, hall, lanes_of, raster_where, scenario_on
from runs import Run
from sketches import site_of

from mampd_ros.fleet.continuous import crowd_limit
from mampd_ros.fleet.continuous.routing_jobs import RoutingJob
from mampd_ros.fleet.requests.inputs import Switch
from mampd_ros.methods.live.window import Window
from mampd_ros.model.geometry import Pose
from mampd_ros.model.order import Order
from mampd_ros.model.scenario import Body, RobotSpec
from mampd_ros.sim.simulation import Simulation
from mampd_ros.site.site import Site
from mampd_ros.study.baseline import oldest_first

HALL = raster_where(hall, 7)


def run_on(*arguments, capacity=None, **more):
    return Run(Site(scenario_on(*arguments, **more).with_fleet(None, capacity), driven=True))


def count_calls(monkeypatch, kind, name):
    calls, method = [], getattr(kind, name)
    monkeypatch.setattr(kind, name, lambda *at: calls.append(at) or method(*at))
    return calls


def test_orders_that_cannot_be_done_say_why_and_hold_up_no_others():
    stations = {"west": (0, 0), "east": (20, 0)}
    lane, items = lanes_of([(0, 0), (20, 0)]), [(5, 0), (15, 0), (20, 0)]
    run = run_on(lane, [(0, 0), (20, 0)], items, stations=stations, capacity=1)
    for number in range(6):
        run.order(f"hard{number}", "3", station="west")
    run.wait(3)
    run.order("easy", "1", station="west")
    run.order("simple", "2", station="east")
    run.until(lambda: len(run.done()) == 2, 25)
    assert all("no room to pass" in run.status(f"hard{n}").reason for n in range(6))
    assert not run.fleet.book.loads["B"] and run.report()["failed_plans"] == 0


def test_an_order_behind_a_block_does_not_slow_the_planning_of_others():
    run = run_on(HALL, [(-5, y) for y in (-2, 0, 2)], [(5, 0), (0, 2), (0, -2)])
    assert run.ask("block", name="spill", polygon=((3, -4), (4, -4), (4, 4), (3, 4))).ok
    run.order("blocked", "1")
    for number in range(4):
        run.wait(4)
        run.order(f"o{number}", str(2 + number % 2))
        run.wait(0.75)
        assert run.status(f"o{number}").eta
    assert "spill" in run.status("blocked").reason


def packing_hall(drop_time):
    floor = raster_where(lambda x, y: box(x, y, -9, -6, 9, 6), 10)
    starts, items = [(-8, y) for y in range(-4, 4)], [(x, y) for x in (-4, 0, 4) for y in (2, 5)]
    body = Body(0.25, pick_time=5.0, drop_time=drop_time)
    return Site(
        scenario_on(floor, starts, items, body=body, stations={"pack": (4, -5)}), driven=True
    )


def test_with_a_slow_handover_orders_are_done_sooner_than_by_the_baseline():
    chance, reports = random.Random(0), []
    orders = [
        Order(f"o{n}", tuple(chance.sample("123456", 3)), "pack", at=8.0 * n) for n in range(9)
    ]
    for rule in (None, oldest_first):
        run = Simulation(packing_hall(15.0), orders, rule=rule)
        run.run(600)
        reports.append(run.report())
    ours, baseline = reports
    assert ours["orders_done"] == baseline["orders_done"] == 9 and not ours["contacts"]
    assert ours["latency_mean_s"] < 0.9 * baseline["latency_mean_s"]


@pytest.mark.parametrize(("drop_time", "robots"), [(0.5, 2), (30.0, 1)])
def test_an_order_is_split_only_when_that_pays(drop_time, robots):
    run = Run(packing_hall(drop_time))
    run.order("o", "26", station="pack")
    run.finish()
    assert len(run.status("o").robots) == robots


def test_robots_that_queue_for_a_station_leave_the_only_aisle_free():
    floor = raster_where(lambda x, y: box(x, y, -9, -4, -2, 4) | box(x, y, -3, -0.5, 9, 0.5), 10)
    body, starts = Body(0.25, drop_time=20.0), [(-8, y) for y in (-3, -1, 1, 3)]
    run = run_on(floor, starts, [(-5, 3)], body=body, stations={"pack": (8.5, 0)}, capacity=1)
    for number in range(4):
        run.order(f"o{number}", "1", station="pack")
    in_aisle = []
    run.until(
        lambda: in_aisle.append(sum(r.pose.x > -1 for r in run.robots.values())) or run.is_finished
    )
    assert max(in_aisle) == 1 and run.report()["time_shares"]["waiting_for_station"] > 0.1


def test_large_vehicles_with_depots_on_through_lanes_set_off_at_once_on_a_long_backlog():
    ring = [(x, 0) for x in range(0, 40, 5)] + [(x, 15) for x in range(35, -5, -5)]
    lanes, chance = lanes_of([*ring, ring[0]], both_ways=False), random.Random(0)
    run = run_on(lanes, ring[::2], body=Body(0.9), capacity=1)
    run.wait(3)
    for number in range(150):
        origin, goal = chance.sample(ring, 2)
        run.send(Order(f"t{number}", (f"t{number}",), origin=origin, to=goal))
    run.until(lambda: any(robot.is_driving for robot in run.fleet.robots), 1.0)
    run.until(lambda: len(run.done()) >= 8, 200)


def test_robots_drive_on_and_do_their_stops_while_a_routing_takes_for_ever():
    run = run_on(HALL, [(-5, 0)], [(0, 2), (5, 0), (0, -2)])
    run.order("first", "12")
    run.until(lambda: run.robots["A"].pose.x > -4)
    start = run.workers.start
    run.workers.start = lambda work: Future() if "RoutingJob" in repr(work.func) else start(work)
    run.order("second", "3")
    run.until(lambda: run.done() == ["first"], 60)
    assert run.runtime.is_planning and run.status("second").state == "queued"


def test_a_fleet_at_rest_plans_nothing(monkeypatch):
    run = run_on(HALL, [(-5, 0), (5, 0)], [(0, 2)])
    run.order("o", "1")
    run.finish()
    run.wait(10)
    calls = count_calls(monkeypatch, Window, "plan"), count_calls(monkeypatch, RoutingJob, "run")
    run.wait(60)
    assert calls == ([], [])


def test_the_timed_path_and_the_list_of_stops_cover_all_that_is_routed():
    corridor = raster_where(lambda x, y: box(x, y, -29, -1, 29, 1) | box(x, y, 27, -1, 29, 9), 30)
    run = run_on(corridor, [(-28, 0)], [(0, 0.5), (28, 8)])
    run.order("o", "12")
    run.until(lambda: run.robots["A"].pose.x > -27)
    times, poses = zip(*run.runtime.timed_path("A"))
    points = [pose.point for pose in poses]
    assert {(0, 0.5), (28, 8)} <= set(points) and points[-1] == (-28, 0)
    assert all(abs(y) < 1 or x > 27 for x, y in points) and list(times) == sorted(times)
    robot = run.fleet.robots[0]
    assert [stop.action for stop in robot.committed + robot.later_stops] == ["pick"] * 2 + [
        "drop"
    ] * 2
    run.finish()
    assert run.now == pytest.approx(times[-1], rel=0.05)


def test_a_pick_that_is_only_routed_is_called_off_with_its_order():
    run = run_on(HALL, [(-5, 0)], [(5, 0), (5, 2)], capacity=1)
    run.order("first", "1", priority=1)
    run.order("second", "2")
    run.until(lambda: len(run.fleet.robots[0].work.routed) == 3)
    run.cancel("second")
    run.finish()
    run.wait(30)
    assert run.fleet.book.delivered == 1 and not run.fleet.book.jobs


def test_replan_routes_afresh_and_is_counted_as_a_plan():
    run = run_on(HALL, [(-5, 0), (5, 0)], [(0, 2), (0, -2), (3, 2)], capacity=1)
    run.order("o", "123")
    run.wait(5)
    plans = run.runtime.snapshot().plans_made
    run.post(Switch.REPLAN)
    run.wait(0.75)
    assert run.runtime.snapshot().plans_made == plans + 1
    run.finish()


@pytest.mark.parametrize("robots", [1, 3])
def test_the_gap_is_what_traffic_costs_and_the_bound_is_below_the_cost(robots):
    lanes = lanes_of([(0, 0), (3, 0), (9, 0)], [(3, 3), (3, 0), (3, -3)])
    starts, stations = [(0, 0), (3, 3), (3, -3)][:robots], {"pack": (9, 0)}
    run = run_on(lanes, starts, [(1, 0), (3, 2), (3, -2)][:robots], stations=stations, capacity=1)
    run.order("o", "123"[:robots], station="pack")
    run.until(lambda: run.runtime.snapshot().plan)
    plan = run.runtime.snapshot().plan
    assert 0 <= plan.lower_bound <= plan.routing_cost <= plan.cost and plan.items == robots
    assert (plan.gap > 0.05) == (robots > 1) and plan.gap is not None


def crowded_room(robots):
    rows = ["." * 12 if row % 2 else "..#..#..#..." for row in range(10)]
    scenario, chance = site_of(" ".join(rows), model="timed").scenario, random.Random(1)
    cells = [(x + 0.5, 9.5 - y) for y, row in enumerate(rows) for x in range(12) if row[x] == "."]
    specs = [
        RobotSpec(f"r{n}", Pose(*at), None, 1) for n, at in enumerate(chance.sample(cells, robots))
    ]
    body = Body(0.25, cell_size=1.0, max_acceleration=50.0, pick_time=0.0, drop_time=0.0)
    site = Site(replace(scenario, robots=tuple(specs), body=body), driven=True)
    ends = (chance.sample(cells, 2) for _ in range(999))
    return site, (Order(f"t{n}", (f"t{n}",), origin=a, to=b) for n, (a, b) in enumerate(ends))


@pytest.mark.parametrize("has_limit", [False, True])
def test_a_room_that_is_two_fifths_full_keeps_moving(has_limit, monkeypatch):
    if has_limit:
        monkeypatch.setattr(crowd_limit, "LEAST", 1)
    run, turned, held = Simulation(*crowded_room(42), most_open=60), set(), set()

    def watch(run):
        turned.update(r.name for r in run.fleet.robots if r.itinerary and r.piece[-1].onward)
        held.update(r.name for r in run.fleet.robots if run.fleet.planner.waits_for_room(r))

    run.run(25, watch)
    before = run.tally.done
    run.run(25, watch)
    assert run.tally.done - before >= 15 and not run.world.contacts
    assert len(turned) > 20 and bool(held) == has_limit


def test_robots_that_the_window_cannot_get_past_each_other_get_whole_routes(monkeypatch):
    lanes = lanes_of([(0, 0), (2, 0), (30, 0)], [(2, 0), (2, 2)])
    monkeypatch.setattr("mampd_ros.methods.live.window.LONGEST_HORIZON", 4.0)
    run = run_on(lanes, [(26, 0), (30, 0)], [(30, 0)], stations={"pack": (0, 0)})
    run.set_capacity("B", 0)
    solves = count_calls(monkeypatch, run.workers, "solve")
    run.order("o", "1", station="pack")
    run.finish()
    assert solves and run.done() == ["o"]
    run.until(lambda: math.dist(run.robots["B"].pose.point, (30, 0)) < 0.01)
