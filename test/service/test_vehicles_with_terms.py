"""Legs and real charging, for model vehicles."""

from dataclasses import replace

import pytest
from order_cases import hall
from peers.model_vehicles import Yard

from mampd_ros.model.order import Leg
from mampd_ros.model.scenario import Battery
from mampd_ros.site.site import Site

LEGS = (Leg("west", "pick"), Leg("north", "scanCode"), Leg((7.0, 4.0), "wait", 6.0))


def actions_of(vehicle):
    nodes = (node for order in vehicle.orders for node in order["nodes"])
    return list({at["actionId"]: at for node in nodes for at in node["actions"]}.values())


@pytest.mark.parametrize("restarts", [False, True])
def test_a_leg_is_an_action_of_its_own_word_and_a_wait_is_none(restarts):
    yard = Yard(hall(capacities=(1,)))
    vehicle = yard.vehicles["A"]
    yard.order("m", "m", legs=(*LEGS, Leg("east", "drop")), action_parameters=(("tray", 2),))
    yard.until(lambda: len(vehicle.handled) == 2)
    if restarts:
        yard.restart()
    yard.until(lambda: vehicle.point == (7.0, 4.0))
    yard.wait(5.5)
    assert vehicle.point == (7.0, 4.0)
    yard.finish()
    actions = actions_of(vehicle)
    assert [action["actionType"] for action in actions] == ["pick", "scanCode", "drop"]
    assert {"key": "tray", "value": 2} in actions[1]["actionParameters"]
    assert len(vehicle.handled) == 3 and not yard.refused()


def test_a_vehicle_that_parks_on_its_charger_is_told_to_stop_at_charge_to():
    scenario = hall(capacities=(1,), battery=Battery(charge_to=0.8)).scenario
    yard = Yard(Site(replace(scenario, chargers={"c": scenario.robots[0].home})))
    vehicle = yard.vehicles["A"]
    vehicle.charge = 50
    yard.until(lambda: "stopCharging" in vehicle.asked)
    yard.wait(30)
    assert 80 <= vehicle.charge < 88 and not vehicle.charging
    yard.order("o", "1", station="east")
    yard.finish()
    assert not yard.refused()
