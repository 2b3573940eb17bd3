"""Vehicles of several kinds under master control."""

import math

import pytest
from floors import lanes_of
from mixed.trials import fleet_on
from mixed.yards import BAY, NORTH, TOTE, TRUCK, driven, move, yard
from peers.model_vehicles import Yard, rough_shift


def on_lanes():
    lanes = lanes_of([(0, 0), (6, 0), (12, 0), (12, 6), (6, 6), (0, 6), (0, 0)], [(6, 6), (6, 10)])
    keys = {"stations": {"bay": (6, 10), "s": (6, 0)}, "items": {"a": (0, 3), "b": (12, 3)}}
    robots = [("truck", (12, 0, 0)), ("tote", (0, 0))]
    kinds = {"truck": TRUCK, "tote": TOTE}
    return fleet_on(lanes, kinds, robots, station_yaws={"bay": -NORTH}, **keys)


@pytest.mark.parametrize(("yaw", "gears"), [(NORTH, [0, math.pi]), (-NORTH, [math.pi, 0])])
def test_edges_say_which_way_a_truck_drives_into_a_bay_and_out(yaw, gears):
    site = Yard(driven(yard(station_yaws={"bay": yaw})))
    site.fleet_api.take_orders([move("p", "bay", "west", "truck"), move("t", "east", "west")], 0)
    site.finish()
    truck, seen = site.vehicles["truck_0"], {}
    for order in truck.orders:
        for before, node, edge in zip(order["nodes"], order["nodes"][1:], order["edges"]):
            start, end = before["nodePosition"]["y"], node["nodePosition"]["y"]
            if max(start, end) > BAY[1] and start != end:
                seen[end < start] = edge["orientation"]
                assert edge["rotationAllowed"] is False
                assert edge["maxSpeed"] <= (0.3 if edge["orientation"] else 0.8)
    assert [seen[False], seen[True]] == pytest.approx(gears) and site.refused() == []
    totes = (order for name in ("tote_1", "tote_2") for order in site.vehicles[name].orders)
    assert not any("orientation" in edge for order in totes for edge in order["edges"])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("scenario", [yard, on_lanes])
def test_every_stop_is_done_once_whatever_is_lost_or_restarted(scenario, seed):
    assert rough_shift(driven(scenario()), seed, orders=5) == []


@pytest.mark.parametrize(
    ("physical", "envelopes", "words"),
    [
        ({"length": 1.6, "width": 0.7, "speedMax": 2, "decelerationMax": -1.5}, [0.8, 2], None),
        ({"length": 0, "width": 0, "speedMax": 0}, [], None),
        (
            {"length": 2.1},
            [],
            "error: by its factsheet it is 2.1 m long, but the scenario says 1.6",
        ),
        ({"width": 0.9}, [], "0.9 m wide"),
        ({"speedMax": 0.5}, [], "warning: by its factsheet it drives at up to 0.5"),
        ({"decelerationMax": 0.4}, [], "brakes at up to 0.4"),
        ({}, [1.1, 2], "reaches 0.30 m beyond"),
        ({"length": "long"}, [], "malformed: physicalParameters.length"),
    ],
)
def test_a_factsheet_that_contradicts_the_kind_is_a_problem(physical, envelopes, words):
    site = Yard(driven(yard(totes=1)))
    site.wait(1)
    outlines = [{"polygonPoints": [{"x": x, "y": 0.4}, {"x": -0.8, "y": 0}]} for x in envelopes]
    factsheet = {"physicalParameters": physical, "agvGeometry": {"envelopes2d": outlines}}
    site.send(site.vehicles["truck_0"], "factsheet", factsheet)
    site.wait(1)
    problems = [f"{problem.level}: {problem.reason}" for problem in site.problems()]
    assert [words in problem for problem in problems] == ([True] if words else [])
