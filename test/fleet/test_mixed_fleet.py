"""A live fleet of several kinds. Waiting fails as soon as a true body touches anything."""

import math
from dataclasses import replace
from itertools import pairwise

import pytest
from mixed.trials import fleet_on, mixed_trial
from mixed.yards import BAY, NORTH, TOTE, TRUCK, driven, move, two_halls, yard
from runs import Run

from mampd_ros.fleet.common.journal import Journal
from mampd_ros.model.geometry import Pose
from mampd_ros.model.lanes import Lane, Lanes
from mampd_ros.model.order import Leg, Order
from mampd_ros.model.scenario import AS_ITS_KIND, Battery, Kind, RobotSpec
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.simulation import Simulation
from mampd_ros.study.baseline import oldest_first


def in_the_bay(**more):
    """The truck is on its way in."""
    run = Run(driven(yard()), **more)
    run.send(move("p", "bay", "west", "truck"))
    run.until(lambda: run.robots["truck_0"].pose.y > 7.5)
    return run, run.robots["truck_0"]


def work():
    orders = [
        move("p", "east", "bay", "truck"),
        move("q", "bay", "west"),
        move("n", "nook", "east"),
    ]
    return orders + [Order(f"t{n}", ("abc"[n],), ("east", "west")[n % 2]) for n in range(3)]


@pytest.mark.parametrize("seed", [2, 5, 9, 11, 13, 15, 18, 22, 76, 307])
def test_random_sites_under_delays_and_breakdowns(seed):
    faults, report = mixed_trial(seed)
    assert faults == [] and report["orders_done"] > 0


@pytest.mark.parametrize("errand", ["through", "inside"])
def test_trucks_that_cannot_reverse_never_meet_in_an_aisle_longer_than_the_window(errand):
    kinds = {"truck": replace(TRUCK, reverse_speed=0)}
    robots = [("truck", (4.5, 1.2, 0.0)), ("truck", (47.5, 1.2, math.pi))]
    items = {"near_w": (16.0, 3.0), "near_e": (36.0, 3.0)}
    run = Run(driven(two_halls(1.3, kinds, robots, length=40, items=items)))
    for robot, start, goal in (("truck_0", "w", "e"), ("truck_1", "e", "w")):
        if errand == "through":
            run.send(move(start, start, goal, robot=robot))
        else:
            run.send(Order(start, (f"near_{start}",), goal, robot=robot))
    run.until(lambda: run.is_finished, 400)
    assert sorted(run.done()) == ["e", "w"]


def test_an_order_behind_a_robot_that_cannot_make_way_keeps_saying_so():
    nodes = {str(n): (4.0 * n, 0.0) for n in range(5)}
    ways = [way for pair in pairwise(nodes) for way in (pair, pair[::-1])]
    lanes = Lanes(nodes, [Lane(f"{start}-{end}", start, end) for start, end in ways])
    kinds, robots = {"truck": TRUCK, "tote": TOTE}, [("truck", (0, 0, 0)), ("tote", (16, 0, 0))]
    run = Run(driven(fleet_on(lanes, kinds, robots, stations={"w": (4, 0), "e": (16, 0)})))
    run.send(move("p", "w", "e", "truck"))
    run.until(lambda: any("no way" in status.reason for status in run.heard))
    for _ in range(10):
        run.wait(10)
        assert "no way past the others" in run.status("p").reason


def test_a_truck_backs_out_of_a_bay_at_its_own_speed():
    run, truck = in_the_bay()
    run.until(lambda: truck.is_backwards and truck.pose.y < 8)
    assert (truck.speed, truck.pose.yaw) == pytest.approx((0.3, NORTH))
    run.until(lambda: truck.pose.x < 4)
    assert truck.speed == pytest.approx(0.6)
    run.finish()
    assert run.report()["kinds"]["truck"]["items"] == 1


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        (move("o", "east", "nook", "truck"), "nook"),
        (move("o", "east", "west", "crane"), "crane"),
        (move("o", "east", "west", "truck", size=2), "room for 2"),
        (move("o", "east", "west", "truck", robot="tote_1"), "not of the kind truck"),
    ],
)
def test_an_order_that_no_kind_can_do_is_refused_with_its_cause(order, cause):
    run = Run(driven(yard(stations={"east": (12, 4.5), "west": (2, 4.5), "nook": (11.55, 9.5)})))
    run.send(order)
    run.finish()
    assert run.status("o").state == "rejected" and cause in run.status("o").reason


@pytest.mark.parametrize("mishap", ["silence", "restart", "pause", "cancel"])
def test_a_truck_that_is_stopped_in_a_bay_goes_on_without_turning(mishap):
    run, truck = in_the_bay(journal=Journal())
    if mishap == "silence":
        run.silence("truck_0")
        truck.broken_for = 0.0
    elif mishap == "restart":
        run.restart()
    elif mishap == "pause":
        run.ask("pause")
        run.wait(5)
        run.ask("resume")
    else:
        run.cancel("p")
    run.until(lambda: run.is_finished and math.dist(truck.pose.point, (11.5, 1.5)) < 0.01)
    assert run.done() == ([] if mishap == "cancel" else ["p"])


def test_a_truck_that_is_pushed_askew_gets_back_onto_its_ways():
    run = Run(driven(yard()))
    run.send(move("p", "west", "bay", "truck"))
    run.until(lambda: run.robots["truck_0"].pose.x < 8)
    run.push("truck_0", NORTH + 0.3, 0.7)
    run.finish()
    assert run.done() == ["p"]


def test_totes_get_by_a_truck_that_has_gone_silent_in_an_aisle():
    robots = [("truck", (3, 1.2, 0)), ("tote", (1, 5))]
    run = Run(driven(two_halls(2.4, {"truck": TRUCK, "tote": TOTE}, robots)))
    run.send(move("p", "e", "w", "truck"))
    run.until(lambda: run.robots["truck_0"].pose.x > 9)
    run.silence("truck_0")
    run.send(Order("t", ("t",), "w", origin=(19, 5.2), kind="tote"))
    run.until(lambda: run.robots["tote_1"].pose.x > 14, 60)
    assert run.state("truck_0") == "silent"


def test_a_block_that_leaves_room_for_a_tote_holds_a_truck_up():
    run, (left, bottom, _, top) = Run(driven(yard())), BAY
    run.ask("block", name="b", polygon=((left, bottom), (left + 0.3, bottom), (left + 0.3, 7.4)))
    run.send(move("p", "east", "bay", "truck"))
    run.wait(60)
    assert run.status("p").state != "done" and "b" in run.status("p").reason
    run.ask("unblock", name="b")
    run.finish()
    assert run.robots["truck_0"].pose.y < top and run.done() == ["p"]


def test_a_robot_is_added_with_its_kind_and_outlasts_a_restart():
    run = Run(driven(yard(Kind(TRUCK, 4))), journal=Journal())
    spec = RobotSpec("new", Pose(4.0, 3.0, 0.5), capacity=AS_ITS_KIND, kind="truck")
    assert "crane" in run.ask("add_robot", new_robot=replace(spec, kind="crane")).reason
    run.world.add(spec)
    assert run.ask("add_robot", new_robot=spec).ok
    run.restart()
    run.send(move("p", "west", "bay", robot="new", size=4))
    run.finish()
    assert run.done() == ["p"] and run.view("new").kind == "truck"


def test_each_kind_charges_at_a_charger_that_admits_it():
    kinds = {"tote": Kind(TOTE, 2, Battery(600, charge_time=30))}
    scenario = yard(
        Kind(TRUCK, 1, Battery(900, charge_time=30)),
        kinds=kinds,
        stations={"east": (12, 4.5), "west": (2, 4.5)},
        station_yaws={},
        chargers={"deep": (7.0, 8.8), "plain": (5.0, 0.6)},
        charger_yaws={"deep": -NORTH},
        charger_kinds={"deep": ("truck",), "plain": ("tote",)},
    )
    robots = tuple(replace(robot, charge=0.2) for robot in scenario.robots)
    run, used = Run(driven(replace(scenario, robots=robots))), set()
    for number in range(4):
        run.send(move(f"o{number}", "west", "east", ("tote", "truck")[number % 2]))
    while not run.is_finished:
        run.wait(1)
        used |= {(r.spec.kind, r.dock.station) for r in run.robots.values() if r.dock}
        assert run.now < 600
    assert used == {("truck", "deep"), ("tote", "plain")} and run.batteries.lowest > 0.1


def test_goto_and_legs_take_a_truck_into_a_bay():
    run = Run(driven(yard()))
    assert run.ask("goto", robot="truck_0", to="bay").ok
    run.until(lambda: run.robots["truck_0"].pose.y > 8.7)
    run.ask("resume", robot="truck_0")
    legs = Leg("east", "pick"), Leg("bay", "scan"), Leg("west", "drop")
    run.send(Order("l", ("l",), legs=legs, kind="truck"))
    run.finish()
    assert run.status("l").robots == ("truck_0",)


@pytest.mark.parametrize("seed", range(2))
def test_all_work_is_done_amid_every_kind_of_incident(seed):
    faults = Faults(0.03, noise=0.01, latency=0.05, stop_failures=0.1, repair_time=30)
    rates = ("strays", "reboots", "removals", "obstacles", "map_changes", "restarts")
    run = Run(driven(yard()), faults=replace(faults, **dict.fromkeys(rates, 40)), seed=seed)
    run.incidents.has_operator = True
    for order in work():
        run.send(order)
    run.until(lambda: run.is_finished, 1500)
    lost = {status.id for status in run.heard if "its load left the floor" in status.reason}
    assert len({*run.done(), *lost}) == 6 > 2 * len(lost) and not run.report()["internal_errors"]


def test_the_baseline_knows_the_kinds():
    run = Simulation(driven(yard()), work(), rule=oldest_first)
    run.run(600)
    assert (run.tally.done, run.world.contacts) == (6, [])
