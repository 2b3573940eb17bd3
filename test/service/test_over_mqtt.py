"""`mampd serve` with a real Mosquitto and the vehicles of vda-5050-lib."""

import shutil
import subprocess

import pytest

pytest.importorskip("paho.mqtt", reason="pip install the extra [serve]")
from peers.over_mqtt import (
    HAS_VEHICLES,
    MOSQUITTO,
    Mosquitto,
    Plant,
    model_vehicles,
    on_a_map,
    on_lanes,
    vehicles,
)
from peers.served import Served, wait_for

from mampd_ros.cli.main import main
from mampd_ros.model.geometry import Pose
from mampd_ros.model.scenario import RobotSpec

pytestmark = [
    pytest.mark.skipif(not MOSQUITTO, reason="apt install mosquitto"),
    pytest.mark.usefixtures("compiled"),
]
needs_vehicles = pytest.mark.skipif(not HAS_VEHICLES, reason="npm install --prefix test/vehicles")


def assert_all_is_done(plant, orders):
    plant.api.until(lambda: not plant.api.state()["orders_open"])
    verdict = plant.verdict(orders)
    assert verdict.pop("closest") >= 0.5
    assert verdict == {"done": len(orders), "not_once": {}, "refusals": []}


@needs_vehicles
def test_vehicles_do_their_orders_on_the_nodes_of_a_lane_file(tmp_path):
    with Plant(on_lanes(tmp_path, 4, file_nodes_only=True)) as plant:
        assert_all_is_done(plant, plant.order(6))
        named = {node["nodeId"] for order in plant.watcher.sent["order"] for node in order["nodes"]}
        assert named <= plant.scenario.lanes.nodes.keys()


@needs_vehicles
def test_nothing_is_lost_or_done_twice_amid_lost_messages_and_kills(tmp_path):
    with Plant(on_a_map(tmp_path, 4), loss=0.1, makes=["Model30", "OnRos"]) as plant:
        orders, states = plant.order(10), plant.watcher.states
        for process in (plant.vehicle, plant.broker, plant.api):
            states.clear()
            plant.api.until(lambda: len(states) == 4)
            plant.api.until(lambda: any(state["driving"] for state in list(states.values())))
            plant.restart(process, 0.5)
        plant.api.until(
            lambda: not (plant.attend(state := plant.api.state()) or state["orders_open"])
        )
        assert_all_is_done(plant, orders)
        assert plant.line.lost


@needs_vehicles
def test_a_vehicle_charges_pauses_and_goes_on(tmp_path):
    keys = {"battery": {}, "chargers": [{"name": "c", "x": 4.5, "y": 1.5}]}
    keys["robots"] = [{"name": "amr_1", "start": [2.5, 2.5], "charge": 0.8}]
    with Plant(
        on_a_map(tmp_path, 1, **keys), fullBatteryChargeTime=0.1, batteryMaxReach=200
    ) as plant:
        api, states = plant.api, plant.watcher.states
        api.until(lambda: api.robot("amr_1")["state"] == "active")
        orders = plant.order(1)
        api.until(lambda: states["amr_1"]["driving"])
        api.command("pause")
        api.until(lambda: states["amr_1"]["paused"] and api.robot("amr_1")["state"] == "paused")
        api.command("resume")
        api.until(lambda: api.status(orders[0]) == "done")
        api.until(lambda: states["amr_1"]["batteryState"]["charging"])
        assert_all_is_done(plant, orders + plant.order(1, seed=1))
        lists = (at.get("instantActions", ()) for at in plant.watcher.sent["instantActions"])
        sent = {action["actionType"] for actions in lists for action in actions}
        assert {"startPause", "cancelOrder", "stopCharging"} <= sent


@pytest.mark.skipif(not shutil.which("openssl"), reason="apt install openssl")
def test_a_broker_with_tls_and_a_password_is_reached_and_its_refusal_is_named(tmp_path):
    key, certificate, passwords = (tmp_path / name for name in ("key", "certificate", "passwords"))
    request = (
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=b -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, "fleet", "right"], check=True)
    settings = f"certfile {certificate}\nkeyfile {key}\npassword_file {passwords}"
    with Mosquitto(tmp_path, settings) as broker:
        flags = on_a_map(tmp_path, 1), "--mqtt", f"127.0.0.1:{broker.port}"
        login = {"MAMPD_MQTT_USER": "fleet", "XDG_STATE_HOME": str(tmp_path / "state")}
        with Served(*flags, "--mqtt-tls", **login, MAMPD_MQTT_PASSWORD="right") as api:
            api.until(lambda: "certificate verify failed" in api.problems())
        with Served(*flags, "--mqtt-ca", certificate, **login, MAMPD_MQTT_PASSWORD="wrong") as api:
            api.until(lambda: "check MAMPD_MQTT_USER" in api.problems())
        with Served(*flags, "--mqtt-ca", certificate, **login, MAMPD_MQTT_PASSWORD="right") as api:
            api.until(lambda: "broker" not in api.problems())
    assert len(list((tmp_path / "state/mampd_ros").glob("site-*.db"))) == 1


@needs_vehicles
def test_vehicles_are_listed_and_one_is_tried(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("MAMPD_MQTT_USER", "floor")  # which is the name of its map too
    robots = [RobotSpec(name, Pose(0, y)) for y, name in enumerate("ab")]
    with (
        Mosquitto(tmp_path) as broker,
        vehicles(tmp_path, broker.port, robots[:1], vehicleSpeed=0.6),
    ):
        flags = ["commission", "--mqtt", f"127.0.0.1:{broker.port}", "--listen", "2"]
        with model_vehicles(tmp_path, broker.port, robots[1:], ["Model30"]):
            wait_for(lambda: len(list(tmp_path.glob("*.log"))) == 2)
            assert main(flags) == 0
        listed = capsys.readouterr().out
        more = ["--drive", "acme/a", "--speed", "0.6", "-o", str(tmp_path / "said.json")]
        assert main([*flags, *more]) == 0
    tried, said = capsys.readouterr().out, (tmp_path / "said.json").read_text()
    assert "acme/b: VDA 5050 3.0.0" in listed and "under `instantActions`" in listed
    assert "FAILED" not in tried and "passed: cancels" in tried and "instant-actions-key" in tried
    assert '"orderId"' in said and "floor" not in said + tried and str(broker.port) not in said


@needs_vehicles
def test_the_page_shows_the_conversation_with_a_vehicle(tmp_path, browser):
    from peers.pages import Page  # which needs selenium

    with Plant(on_a_map(tmp_path, 1)) as plant:
        assert_all_is_done(plant, plant.order(1))
        page = Page(browser, plant.api.url).ready()
        page.find("[data-robot]").click()
        page.click("Messages")
        page.sees("conversation", "order, at")
        page.sees("conversation", "instant-actions-key")
        assert page.button("Save for its maker")
        assert plant.api.ask("/api/vehicles/nobody")[0] == 404
