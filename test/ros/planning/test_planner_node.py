"""The planner as a process of its own, over real DDS."""

import json
import math
import signal
from contextlib import contextmanager
from dataclasses import fields

import pytest
import yaml
from geometry_msgs.msg import PointStamped, PoseArray, PoseWithCovarianceStamped
from geometry_msgs.msg import Pose as PoseMessage
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from oracles.schemas import conforms
from oracles.stamps import least_distances
from peers.over_dds import collect, problems, survive_kills, until
from peers.served import Api, free_port
from rcl_interfaces.srv import DescribeParameters
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from sketches import ROOT, SAMPLE
from std_msgs.msg import String
from std_srvs.srv import Empty, Trigger
from visualization_msgs.msg import Marker, MarkerArray

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.geometry import Pose
from mampd_ros.model.raster import Raster
from mampd_ros.ros.common import convert
from mampd_ros.ros.common.plumbing import LATCHED, PLAIN, POSES
from mampd_ros.ros.simulation.client import node_process
from mampd_ros.site.floor.pixels import floor_of

WAREHOUSE = read_scenario(SAMPLE)
STOCK = {"items": [{"id": name, "x": x, "y": y} for name, (x, y) in WAREHOUSE.items.items()]}


@pytest.fixture
def planner(client, tmp_path):
    """Starts a planner with two robots and no map, and expects a clean exit."""

    @contextmanager
    def start(keys=None, **parameters):
        robots = [
            {"name": name, "start": [x, 7.5], "capacity": 4} for name, x in (("a", 1.5), ("b", 2.5))
        ]
        scenario = {"robot_radius": 0.25, "robots": robots, "max_speed": 4, "max_turn_rate": 20,
                    "max_acceleration": 20, "pick_time": 0.1, "drop_time": 0.1}  # fmt: skip
        (tmp_path / "site.yaml").write_text(yaml.safe_dump(scenario | (keys or {})))
        with node_process(
            "planner", scenario=tmp_path / "site.yaml", time_limit=0.3, **parameters
        ) as process:
            until(client, lambda: client.is_connected)
            yield process
        assert process.returncode == 0

    return start


def publish_map(client, raster=WAREHOUSE.map, topic="map"):
    publisher = client.publisher(OccupancyGrid, topic, LATCHED)
    publisher.publish(convert.grid_message(raster, "map", 0.0))
    return publisher


def call(client, kind, name, **request):
    service = client.create_client(kind, f"mampd_planner/{name}")
    until(client, service.service_is_ready)
    answer = service.call_async(kind.Request(**request))
    until(client, answer.done)
    return answer.result()


def test_a_speed_mask_by_topic_slows_the_plan_and_reaches_the_robot(client, planner):
    with planner(model="timed", progress_source="odom"):
        publishers = [client.publisher(Odometry, f"{name}/odom", PLAIN) for name in "ab"]
        poses = [convert.odometry_message(Pose(x, 7.5), 0, "map", "", 0) for x in (1.5, 2.5)]
        client.every(0.1, lambda: [out.publish(pose) for out, pose in zip(publishers, poses)])
        limits, paths = (
            collect(client, String, "b/speed_limits"),
            collect(client, Path, "b/timed_path"),
        )
        pixels = WAREHOUSE.map.pixels * 0 + 75
        publish_map(client, Raster(pixels, 0.05, WAREHOUSE.map.origin), "speed_filter_mask")
        publish_map(client)
        client.wait(lambda: False, 1.0)
        client.send(client.items, {"items": [{"id": "i", "x": 12.5, "y": 7.5, "yaw": 1.0}]})
        client.send(client.orders, {"id": "o", "items": ["i"]})
        until(client, lambda: limits and json.loads(limits[-1].data)["limits"])
        heard = json.loads(limits[-1].data)
        assert conforms("speed_limits", heard) and client.plan["model"] == "timed"
        assert {piece["max_speed"] for piece in heard["limits"]} == {1.0}
        until(client, lambda: paths and len(paths[-1].poses) > 2)
        stamps = [stamp for stamp, _ in convert.points_of(paths[-1], "map")]
        assert stamps[-1] - stamps[0] >= 20


def test_a_low_battery_state_sends_a_robot_to_charge_and_a_transport_to_the_other(client, planner):
    with planner({"battery": {}, "chargers": [{"name": "c", "x": 2.0, "y": 12.0}]}):
        stops, battery = (
            collect(client, String, "b/stops"),
            client.publisher(BatteryState, "b/battery_state", PLAIN),
        )
        publish_map(client)
        levels = [55.0]
        client.every(0.2, lambda: battery.publish(BatteryState(percentage=levels[-1])))
        until(client, lambda: "percentage must be from 0 to 1, not 55" in problems(client))
        levels.append(0.17)
        until(client, lambda: stops and json.loads(stops[-1].data)["stops"])
        heard = json.loads(stops[-1].data)
        assert conforms("stops", heard)
        assert [(s["kind"], s["station"], s["item"]) for s in heard["stops"]] == [
            ("charge", "c", "")
        ]
        client.send(client.orders, {"id": "t", "from": [3.5, 7.5], "to": [3.0, 2.0], "due": 1})
        until(client, lambda: client.state_of("t") == "done")
        assert (client.statuses["t"]["robots"], client.statuses["t"]["late"]) == (["a"], True)


def test_orders_then_items_then_a_map_give_safe_paths_and_the_gap(client, planner):
    with planner(item_wait=60):
        paths = [collect(client, Path, f"{name}/timed_path") for name in "ab"]
        released = collect(client, Path, "a/released_path")
        stops, grids = (
            collect(client, String, "a/stops"),
            collect(client, OccupancyGrid, "planning_grid"),
        )
        markers, heard = collect(client, MarkerArray, "markers"), []
        client.on_status = heard.append
        names = list(WAREHOUSE.items)[::5]
        client.send(client.orders, [{"id": name, "items": [name]} for name in names])
        until(
            client,
            lambda: client.state_of(names[-1]) == "queued" and "a map" in client.plan["message"],
        )
        client.send(client.items, STOCK)
        publish_map(client)
        until(client, lambda: all(client.state_of(name) == "done" for name in names))
        assert (client.plan["plans"], client.plan["items"]) == ("1", "8")
        assert (
            int(client.plan["lower_bound"])
            <= int(client.plan["routing_cost"])
            <= int(client.plan["cost"])
        )
        assert 0 <= float(client.plan["gap"]) <= float(client.plan["certified_gap"])
        lines = [[(t, *point) for t, point in convert.points_of(path[-1], "map")] for path in paths]
        apart, to_walls = least_distances(lines, floor_of(WAREHOUSE.map))
        assert apart >= 0.7 and to_walls >= 0.35 - 1e-6 and not released and 0 in grids[0].data
        assert all(conforms("order_status", status) for status in heard)
        assert all(conforms("stops", json.loads(message.data)) for message in stops)
        assert any(json.loads(message.data)["stops"] for message in stops)
        for array in markers:
            obeys_rviz(array)
        seen = {(marker.ns, marker.action) for array in markers for marker in array.markers}
        assert {
            ("cost", Marker.ADD),
            ("planned_items", Marker.ADD),
            ("planned_items", Marker.DELETE),
        } <= seen


def obeys_rviz(array):
    assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
    for marker in (marker for marker in array.markers if marker.action == Marker.ADD):
        scale, is_text = marker.scale, marker.type == Marker.TEXT_VIEW_FACING
        assert marker.header.frame_id == "map" and marker.color.a > 0 and marker.lifetime.sec > 0
        assert marker.pose.orientation.w == 1 and len(marker.colors) in (0, len(marker.points))
        assert all(math.isfinite(p.x + p.y + p.z) for p in [*marker.points, marker.pose.position])
        used = {Marker.TEXT_VIEW_FACING: [1, 0, 1], Marker.LINE_LIST: [1, 0, 0]}.get(
            marker.type, [1] * 3
        )
        assert [scale.x > 0, scale.y > 0, scale.z > 0] == used
        assert marker.text.strip().isascii() and bool(marker.text if is_text else marker.points)
        assert marker.type != Marker.LINE_LIST or len(marker.points) % 2 == 0


def test_bad_input_gets_a_reason_and_the_next_request_works(client, planner):
    with planner(item_wait=0.5):
        maps = client.publisher(OccupancyGrid, "map", LATCHED)
        broken = convert.grid_message(WAREHOUSE.map, "map", 0.0)
        broken.info.width += 1
        maps.publish(broken)
        until(client, lambda: "map: 601 x 300 pixels are stated" in problems(client))
        maps.publish(convert.grid_message(WAREHOUSE.map, "map", 0.0))
        client.items.publish(String(data='{"items": [{"id": 1, "x": NaN, "y": 0}]}'))
        until(client, lambda: "items: items[0].x" in problems(client))
        client.send(
            client.items, {"items": [{"id": 7, "x": 5, "y": 7.5}, {"id": "far", "x": 99, "y": 0}]}
        )
        for text, cause in (("{oops", "bad JSON"), ("[" * 100_000, "nesting")):
            client.orders.publish(String(data=text))
            until(
                client, lambda cause=cause: cause in client.statuses.get(None, {}).get("reason", "")
            )
        client.send(client.orders, [{"id": name, "items": [name]} for name in ("what", "far", "7")])
        until(
            client, lambda: client.state_of("7") == "done" and client.state_of("what") == "rejected"
        )
        assert "unknown item what" in client.statuses["what"]["reason"]
        assert "unreachable" in client.statuses["far"]["reason"]


def test_a_thousand_orders_in_a_burst_each_get_a_status(client, planner):
    with planner():
        for number in range(1000):
            client.send(client.orders, {"id": number, "items": ["A-01"]})
        until(client, lambda: len(client.statuses) == 1000)


def test_points_are_orders_and_services_pause_and_resume(client, planner):
    with planner() as process:
        publish_map(client)
        assert call(client, Trigger, "pause").message == "paused"
        click, array, pose = PointStamped(), PoseArray(), PoseMessage()
        click.point.x, click.point.y, pose.position.x, pose.position.y = 4.0, 3.0, 4.0, 9.0
        array.poses = [pose, pose]
        for topic, message in (("clicked_point", click), ("pick_poses", array)):
            publisher = client.publisher(type(message), topic, PLAIN)
            until(client, publisher.get_subscription_count)
            publisher.publish(message)
        until(client, lambda: len(client.statuses) == 3 and "resume" in client.plan["message"])
        assert call(client, Trigger, "resume").success and call(client, Trigger, "replan").success
        until(client, lambda: {status["state"] for status in client.statuses.values()} == {"done"})
        process.send_signal(signal.SIGTERM)
        process.wait(30)


def test_a_keepout_mask_makes_a_new_plan(client, planner):
    with planner():
        grids = collect(client, OccupancyGrid, "planning_grid")
        publish_map(client)
        until(client, lambda: grids)
        publish_map(
            client, Raster(WAREHOUSE.map.pixels[:1, :1], 4.0, Pose(8, 5)), "keepout_filter_mask"
        )
        until(client, lambda: len(grids) == 2)
        assert grids[1].data.count(0) < grids[0].data.count(0)


def test_stamps_follow_simulated_time(client, planner):
    with planner(use_sim_time=True):
        paths = collect(client, Path, "b/timed_path")
        publish_map(client)
        client.send(client.items, STOCK)
        client.send(client.orders, {"id": "o", "items": list(WAREHOUSE.items)[:8]})
        until(client, lambda: "/clock" in client.plan["message"])
        clock, message = client.publisher(Clock, "/clock", PLAIN), Clock()
        message.clock.sec = 500
        client.every(0.05, lambda: clock.publish(message))
        until(
            client, lambda: paths and len(paths[-1].poses) > 1 and client.state_of("o") == "planned"
        )
        assert (
            500
            <= convert.seconds_of(paths[-1].poses[0].header.stamp)
            < client.statuses["o"]["eta"]
            < 600
        )
        message.clock.sec = 600
        until(client, lambda: client.state_of("o") == "done")


def test_mismatches_and_ignored_poses_show_in_the_diagnostics(client, planner):
    with planner():
        client.publisher(OccupancyGrid, "map", PLAIN)
        client.publisher(String, "items", POSES)
        client.publisher(Odometry, "a/odom", PLAIN)
        for note in ("must be transient local", "must be reliable", "a/odom are ignored"):
            until(client, lambda note=note: note in problems(client))


def test_amcl_poses_place_a_robot_and_an_odom_frame_is_never_misread(client, planner):
    odometry = client.publisher(Odometry, "a/odom", PLAIN)
    client.every(
        0.05,
        lambda: odometry.publish(convert.odometry_message(Pose(), 0, "odom", "a", client.now())),
    )
    publish_map(client)
    with planner(progress_source="odom"):
        until(client, lambda: "the frame is 'odom', not the map frame" in problems(client))
    fix = PoseWithCovarianceStamped()
    amcl = client.publisher(PoseWithCovarianceStamped, "a/amcl_pose", LATCHED)

    def say(x, age):
        convert.set_pose(fix.pose.pose, Pose(x, 3.2))
        convert.set_stamp(fix.header.stamp, client.now() - age)
        amcl.publish(fix)

    def first_point():
        with planner(progress_source="amcl"):
            paths = collect(client, Path, "a/released_path")
            until(client, lambda: any(path.poses for path in paths))
        until(client, lambda: not paths[-1].poses)  # a planner that ends stops its robots
        return convert.points_of(next(path for path in paths if path.poses), "map")[0][1]

    say(3.1, age=60)
    assert math.dist(first_point(), (3.1, 3.2)) < 0.1  # the latched pose is all there is
    client.create_service(Empty, "a/request_nomotion_update", lambda _, done: say(3.4, 0) or done)
    assert math.dist(first_point(), (3.4, 3.2)) < 0.1


def test_the_topics_and_parameters_are_the_promised_ones(client, planner):
    with planner(progress_source="amcl"):
        own = ("get_publisher_names_and_types_by_node", "get_subscriber_names_and_types_by_node")

        def topics():
            return {
                name for query in own for name, _ in getattr(client, query)("mampd_planner", "/")
            }

        promised = """map keepout_filter_mask items orders pick_poses clicked_point a/odom
            a/amcl_pose a/stop_result a/timed_path a/released_path a/stops order_status diagnostics
            markers planning_grid commands command_status speed_filter_mask a/speed_limits"""
        until(client, lambda: {f"/{name}" for name in promised.split()} <= topics())
        listed = yaml.safe_load((ROOT / "config/planner.yaml").read_text())["/**"][
            "ros__parameters"
        ]
        assert listed == {f.name: f.default for f in fields(Settings)} | {
            "journal": "",
            "http_port": 0,
            "http_host": "127.0.0.1",
            "map_frame": "map",
            "model": "",
        }
        described = call(
            client, DescribeParameters, "describe_parameters", names=["scenario", *listed]
        )
        assert len(described.descriptors) == len(listed) + 1
        assert all(descriptor.description for descriptor in described.descriptors)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({}, "scenario is not set"),
        ({"scenario": SAMPLE, "safety_steps": 0}, "safety_steps"),
        ({"scenario": SAMPLE, "jornal": "j.db"}, "did you mean 'journal'"),
        ({"": 1}, "ROS cannot start"),
    ],
)
def test_a_bad_start_ends_with_the_cause(tmp_path, parameters, cause):
    with open(tmp_path / "log", "w") as log, node_process("planner", log, **parameters) as process:
        assert process.wait(90) == 2
    assert cause in (tmp_path / "log").read_text()


def test_a_killed_planner_carries_on_from_its_journal(client, tmp_path):
    accepted, done, handled, closest = survive_kills(
        client, SAMPLE, tmp_path / "j.db", 3, speed=8.0
    )
    assert accepted and accepted <= done and closest >= 0.5
    assert set(handled.values()) == {1} and len(handled) >= 2 * len(accepted)


def test_the_node_serves_the_api_and_both_sides_hear_of_an_order(client, planner):
    pytest.importorskip("fastapi", reason="pip install the extra [serve]")
    api = Api(free_port())
    with planner(http_port=api.port):
        assert api.ask("/api/site")[0] == 404 and "waiting for" in api.problems()
        publish_map(client)
        api.post("items", STOCK)
        api.post("orders", {"id": "o", "items": ["A-01"]})
        until(client, lambda: client.state_of("o") == "done")
        assert api.status("o") == "done" and api.ask("/api/site")[0] == 200


def test_a_map_in_a_robots_namespace_is_used_until_there_is_one_for_all(client, planner):
    def publish(topic, raster):
        message = convert.grid_message(raster, "map", 0.0)
        client.publisher(OccupancyGrid, topic, LATCHED).publish(message)

    whole = WAREHOUSE.map
    mask = Raster(whole.pixels * 0, whole.resolution, whole.origin)
    mask.pixels[30, 400] = 100
    with planner():
        used = collect(client, OccupancyGrid, "planning_map")
        publish("b/map", whole)
        publish("a/keepout_filter_mask", mask)
        until(client, lambda: used and 50 in used[-1].data)
        assert used[-1].info.width == 600
        publish("map", Raster(whole.pixels[:, :300], whole.resolution, whole.origin))
        until(client, lambda: used[-1].info.width == 300)
