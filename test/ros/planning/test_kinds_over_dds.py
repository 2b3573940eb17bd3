"""A mixed fleet, against the real nodes."""

from peers.over_dds import collect, until
from sketches import ROOT
from visualization_msgs.msg import Marker, MarkerArray

from mampd_ros.ros.simulation.client import node_process

MIXED = ROOT / "test/stored/kinds/site.yaml"


def test_a_follower_reverses_a_rigid_truck_and_rviz_gets_its_outline(client):
    markers = collect(client, MarkerArray, "markers")
    with (
        node_process("planner", scenario=MIXED, progress_source="odom"),
        node_process("simulator", scenario=MIXED, physics=True, rate=25.0),
        node_process("follower", scenario=MIXED, robot="truck_1"),
        node_process("follower", scenario=MIXED, robot="tote_1"),
    ):
        until(client, lambda: client.is_connected and "orders" in client.plan["message"])
        client.send(client.orders, {"id": "p", "from": "far", "to": "near", "kind": "truck"})
        until(client, lambda: client.state_of("p") == "done")
    assert client.statuses["p"]["robots"] == ["truck_1"]
    tote, truck = (marker for marker in markers[-1].markers if marker.ns == "robots")
    assert (tote.type, tote.scale.x, truck.type) == (Marker.SPHERE_LIST, 0.4, Marker.LINE_LIST)
    front, back = truck.points[:2]
    assert round(front.x - back.x, 2) == 1.6 and len(truck.colors) == len(truck.points)
