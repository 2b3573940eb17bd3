"""VDA 5050 vehicles, and doors and lifts on the same broker."""

import json

import pytest
from buildings.sites import site_at, two_levels
from peers.houses import House
from peers.model_vehicle import Model30, ModelVehicle

from mampd_ros.service.vda5050.broker import Message
from mampd_ros.service.vda5050.device_topics import topic_of


@pytest.mark.parametrize(("loss", "make"), [(0, ModelVehicle), (0.1, ModelVehicle), (0, Model30)])
def test_vehicles_get_the_map_of_their_level_and_their_position_after_a_ride(tmp_path, loss, make):
    house = House(site_at(two_levels(tmp_path)), loss=loss, makes=[make])
    house.bodies["b"].changes_maps = True
    house.order("up", ["up"], origin="dock", station="shelf", robot="a")
    house.order("down", ["down"], origin="shelf", station="dock", robot="b")
    house.until(lambda: house.premises.loaded_rides == 1)
    house.restart()
    house.finish()
    told, untold = house.vehicles.values()
    assert len(house.handled()) == 4 and house.refused() == []
    assert "initPosition" in told.asked and (loss or "initPosition" not in untold.asked)
    positions = [node["nodePosition"] for order in told.orders for node in order["nodes"]]
    assert {at["mapId"] for at in positions} == {"F0", "F1"} and max(
        at["y"] for at in positions
    ) < 10


def test_a_vehicle_on_an_unknown_map_and_a_stale_or_stray_state_count_for_nothing(tmp_path):
    house = House(site_at(two_levels(tmp_path)))
    house.vehicles["a"].map_id, house.check_bodies = "cellar", lambda: None
    state = json.dumps({"device": "lift", "state": "open", "level": "down"}).encode()
    for message in (
        Message("mampd/devices/lift/state", state, True),
        Message("mampd/devices/x/state", state),
    ):
        house.up.append((0, message))
    house.wait(3)
    assert "on the map 'cellar', but the scenario says 'F0', 'F1'" in house.view("a").trouble
    assert house.runtime.snapshot().devices[0].state == "unknown"
    assert "mampd/devices/x/state is malformed" in house.problems()[0].reason
    assert topic_of("a/b+", "state") == "mampd/devices/a%2Fb%2B/state"


class MayGetLost(ModelVehicle):
    is_lost = False

    def state(self):
        state = super().state()
        state["agvPosition"]["positionInitialized"] = not self.is_lost
        return state

    def take_instant(self, action):
        self.is_lost &= action["actionType"] != "initPosition"
        super().take_instant(action)


def on_the_way_up(tmp_path):
    house = House(site_at(two_levels(tmp_path)), makes=[MayGetLost])
    house.order("up", ["up"], origin="dock", station="shelf", robot="a")
    return house, house.vehicles["a"], house.runtime.fleet.by_name["a"]


def test_a_vehicle_that_loses_its_position_during_a_ride_is_told_it(tmp_path):
    house, vehicle, robot = on_the_way_up(tmp_path)
    house.until(lambda: house.runtime.fleet.building.riding.lift_of(robot) is not None)
    house.wait(2)
    vehicle.is_lost = True
    vehicle.report()
    house.finish()
    assert len(house.handled()) == 2


@pytest.mark.parametrize("is_in_the_cabin", [False, True])
def test_a_lost_vehicle_that_may_have_moved_unseen_is_told_no_position(tmp_path, is_in_the_cabin):
    house, vehicle, robot = on_the_way_up(tmp_path)
    fleet = house.runtime.fleet
    house.until(lambda: fleet.levels.is_in_a_lift(robot) and vehicle.is_driving)
    house.until(lambda: not is_in_the_cabin or fleet.building.riding.lift_of(robot) is not None)
    house.connect("a", False)
    house.wait(10)
    vehicle.reboot()
    vehicle.is_lost = True
    house.connect("a", True)
    house.wait(30)
    assert "initPosition" not in vehicle.asked and "set its position" in house.view("a").trouble
