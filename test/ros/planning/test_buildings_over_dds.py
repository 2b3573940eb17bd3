"""The planner and the simulator as nodes, in a building."""

import json

from buildings.sites import two_levels
from std_msgs.msg import Bool, String
from visualization_msgs.msg import MarkerArray

from mampd_ros.ros.common.health import Health
from mampd_ros.ros.common.plumbing import LATCHED
from mampd_ros.ros.devices.rmf_alarm import RmfAlarm
from mampd_ros.ros.simulation.client import node_process


def test_a_load_goes_up_by_a_lift_that_speaks_on_topics(client, tmp_path):
    door = {"name": "gate", "line": [[0, 7], [18, 7]], "level": "up"}
    path, levels, texts = (
        two_levels(tmp_path, doors=[door], robots=[{"name": "a", "start": [2, 2]}]),
        [],
        set(),
    )
    client.subscription(String, "a/level", lambda at: levels.append(json.loads(at.data)), LATCHED)
    client.subscription(
        MarkerArray, "markers", lambda at: texts.update(m.text for m in at.markers), LATCHED
    )
    settings = {"progress_source": "odom", "use_sim_time": True, "pose_timeout": 10.0}
    with (
        node_process("planner", scenario=path, **settings),
        node_process("simulator", scenario=path, speed=5.0, rate=40.0),
    ):
        assert client.wait(lambda: client.is_connected and levels, 120)
        client.send(client.orders, {"id": "o", "from": "dock", "to": "shelf"})
        assert client.wait(lambda: client.state_of("o") == "done", 120), client.diagnostics
    assert [at["level"] for at in levels[:2]] == ["down", "up"]
    assert levels[1]["map"] == str(tmp_path / "up.yaml")
    assert [round(metres) for metres in levels[1]["pose"][:2]] == [9, 9]
    assert {"down", "up", "lift: open on up", "gate: open"} <= texts
    assert "device: gate" in client.diagnostics["mampd_planner: fleet"]


def test_open_rmfs_fire_alarm_reaches_a_planner_that_starts_later(client, tmp_path):
    def alarm():
        return client.diagnostics.get("mampd_planner: fleet", {}).get("alarm")

    trigger = client.publisher(Bool, "fire_alarm_trigger", LATCHED)
    trigger.publish(Bool(data=True))
    RmfAlarm(Health(client), "mampd")
    with node_process("planner", scenario=two_levels(tmp_path), progress_source="odom"):
        assert client.wait(lambda: alarm() == "True", 120)
        trigger.publish(Bool(data=False))
        assert client.wait(lambda: alarm() == "False", 120)
