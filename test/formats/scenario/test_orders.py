import json

import pytest
from oracles.schemas import conforms
from sketches import SAMPLE

from mampd_ros import InputError
from mampd_ros.formats.messages.requests import read_orders
from mampd_ros.formats.scenario.fleet_file import write_fleet
from mampd_ros.formats.scenario.order_files import read_order_table
from mampd_ros.formats.scenario.order_records import order_data
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.order import Order
from mampd_ros.model.scenario import Battery

MOVE = Order("t", ("t",), origin="dock", to=(12.0, 3.5), due=90.0)
HEAD = f"map: {SAMPLE.with_name('warehouse_map.yaml')}\nrobot_radius: 0.25\n"
ROBOT = "robots: [{name: a, start: [2, 2]}]\n"
CHARGERS = "chargers: [{name: c, x: 2, y: 5, yaw: 1}]\n"


def table(tmp_path, text):
    (tmp_path / "o.csv").write_text(text)
    return read_order_table(tmp_path / "o.csv", ["A"], ["dock"])


def scenario(tmp_path, text):
    (tmp_path / "s.yaml").write_text(HEAD + text)
    return read_scenario(tmp_path / "s.yaml")


def test_a_transport_is_read_from_a_message_and_written_back():
    message = {"id": "t", "from": "dock", "to": [12, 3.5], "due": 90}
    assert read_orders(json.dumps(message)) == [MOVE] and conforms("orders", message)
    assert read_orders(json.dumps(order_data(MOVE))) == [MOVE]
    assert read_orders('{"id": "o", "items": ["A"], "to": "dock"}') == [Order("o", ("A",), "dock")]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"from": "a", "items": ["A"]}, "either items or from"),
        ({"items": ["A"], "station": "a", "to": "b"}, "either station or to"),
        ({"to": "a"}, "items is missing"),
        ({"from": [1]}, "from"),
        ({"from": {"x": 1}}, "y is missing"),
        ({"from": "a", "due": 1.8e12}, "due"),
    ],
)
def test_a_bad_transport_is_answered_with_the_cause(keys, reason):
    (request,) = read_orders(json.dumps({"id": "t", **keys}))
    assert request.id == "t" and reason in request.reason


@pytest.mark.parametrize(
    "text",
    [
        'id,from,to,due\nt,dock,"[12, 3.5]",90',
        "ID;From;To;Due (s)\nt;dock;12 3.5;90,0",
        "id;from;to x;to y;due;items\nt;dock;12;3,5;90;",
    ],
)
def test_a_transport_is_read_from_a_sheet(tmp_path, text):
    assert table(tmp_path, text) == (MOVE,)


def test_a_sheet_whose_due_is_a_date_is_still_read_without_it(tmp_path, caplog):
    assert table(tmp_path, "id,items,due\no,A,next week") == (Order("o", ("A",)),)
    assert "ignored" in caplog.text
    with pytest.raises(InputError, match=r"o\.csv:2.*'gate' is not among"):
        table(tmp_path, "id,from,to\nt,dock,gate")


@pytest.mark.parametrize(
    ("text", "model"),
    [
        (ROBOT, "steps"),
        (ROBOT + "orders: [{id: t, from: [3, 3], to: [2, 9]}]", "timed"),
        (ROBOT + CHARGERS + "battery: {}", "timed"),
        (ROBOT + "even_wear: 5", "timed"),
    ],
)
def test_a_scenario_with_new_keys_is_timed(tmp_path, text, model):
    assert scenario(tmp_path, text).model == model


def test_a_battery_is_read_and_written_back(tmp_path):
    robots = "robots: [{name: a, start: [2, 2], charge: 0.8}]\n"
    read = scenario(tmp_path, robots + CHARGERS + "battery: {drive_time: 100, reserve: 0.2}")
    write_fleet(tmp_path / "again.yaml", read)
    for found in (read, read_scenario(tmp_path / "again.yaml")):
        assert found.battery == Battery(drive_time=100, reserve=0.2)
        assert (found.robots[0].charge, found.charger_yaws) == (0.8, {"c": 1})
    assert not scenario(tmp_path, ROBOT + CHARGERS).chargers


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (ROBOT + "battery: {reserve: 0.1}", "needs at least one entry under chargers"),
        (ROBOT + CHARGERS + "battery: {reserve: 15}", "battery.reserve"),
        ("robots: [{name: a, start: [2, 2], charge: 80}]", "charge"),
    ],
)
def test_a_bad_battery_is_refused(tmp_path, text, reason):
    with pytest.raises(InputError, match=reason):
        scenario(tmp_path, text)
