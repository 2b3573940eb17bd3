import json

import pytest
from oracles.schemas import conforms

from mampd_ros import InputError
from mampd_ros.formats.messages.requests import read_commands, read_orders
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.vehicle import Vehicle


def scenario_with(tmp_path, more, robot=""):
    text = f"robot_radius: 0.25\nrobots: [{{name: a, start: [0, 0], {robot}}}]\n{more}"
    (tmp_path / "s.yaml").write_text(text)
    return read_scenario(tmp_path / "s.yaml")


def test_a_robots_keys_win_and_values_keep_their_types(tmp_path):
    shared = """vda5050: {manufacturer: acme, version: 2.0, horizon: 3, action_parameters:
      {loadId: 007, Height: 0.5, n: 2, quoted: "2", up: true, list: [1, x]}}"""
    own = "serial: 001, vda5050: {version: 2.1.0, horizon: 0}, action_parameters: {n: 3}"
    scenario = scenario_with(tmp_path, shared, own)
    vehicle = scenario.robots[0].vehicle.over(scenario.vehicle)
    assert vehicle == Vehicle(
        "acme", "001", "2.1.0", horizon=0, action_parameters=vehicle.action_parameters
    )
    expected = {"Height": 0.5, "list": (1, "x"), "loadId": "007", "n": 3, "quoted": "2", "up": True}
    assert dict(vehicle.action_parameters) == expected and scenario.model == "timed"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("version: 1.1.0", "vda5050.version: expected 2.0.0, 2.1.0 or 3.0.0"),
        ("manufacturer: a/b", "MQTT cannot use"),
        ("mapid: x", "did you mean 'map_id'"),
        ("action_parameters: {a: {b: c}}", "action_parameters.a: expected text"),
        ("action_parameters: [a]", "expected a mapping"),
        ("file_nodes_only: true", "needs a lane file"),
    ],
)
def test_a_wrong_key_is_named(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        scenario_with(tmp_path, f"vda5050: {{{keys}}}")


def test_orders_and_new_robots_carry_their_keys():
    order = {"id": "o", "items": ["a"], "action_parameters": {"b": "1.5", "a": 1.5}}
    robot = {"name": "r", "start": [0, 0], "manufacturer": "acme", "serial": "7"}
    command = {"id": "c", "command": "add_robot", "robot": robot}
    assert conforms("orders", order) and conforms("commands", command)
    assert read_orders(json.dumps(order))[0].action_parameters == (("a", 1.5), ("b", "1.5"))
    assert read_commands(json.dumps(command))[0].new_robot.vehicle == Vehicle("acme", "7")
