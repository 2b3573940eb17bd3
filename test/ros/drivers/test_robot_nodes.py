import importlib.util
import json
import os
import signal
import subprocess
import sys
import time
from collections import deque

import pytest
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from peers.over_dds import collect, problems, until
from sketches import SAMPLE
from std_msgs.msg import String

from mampd_ros.model.geometry import Pose
from mampd_ros.ros.common import convert
from mampd_ros.ros.common.plumbing import LATCHED, PLAIN
from mampd_ros.ros.simulation.client import node_process


def needs(module):
    return pytest.mark.skipif(importlib.util.find_spec(module) is None, reason=f"no {module}")


def path_through(*points):
    return convert.path_message([(100.0 + n, Pose(*p)) for n, p in enumerate(points)], "map", 0.0)


@pytest.mark.parametrize("stamped", [False, True])
def test_the_follower_uses_the_odom_offset_and_stops_on_a_stale_pose_and_at_shutdown(
    client, tmp_path, stamped
):
    (tmp_path / "s.yaml").write_text(
        "robot_radius: 0.25\nrobots: [{name: a, start: [5, 5], odom_origin: [5, 5, 0]}]"
    )
    commands, talking = (
        collect(client, TwistStamped if stamped else Twist, "a/cmd_vel", PLAIN),
        deque([True], 1),
    )
    odometry = client.publisher(Odometry, "a/odom", PLAIN)
    client.every(
        0.04,
        lambda: (
            talking[0] and odometry.publish(convert.odometry_message(Pose(), 0, "odom", "a", 0))
        ),
    )
    client.publisher(Path, "a/released_path", LATCHED).publish(path_through((5, 5), (9, 5)))

    def speed():
        return getattr(commands[-1], "twist", commands[-1]).linear.x if commands else None

    with node_process(
        "follower", scenario=tmp_path / "s.yaml", robot="a", stamped=stamped
    ) as process:
        for is_talking, wanted in ((True, 0.8), (False, 0.0), (True, 0.8)):
            talking.append(is_talking)
            until(client, lambda wanted=wanted: speed() == wanted)
    until(client, lambda: speed() == 0)
    assert process.returncode == 0


def test_a_driver_that_expects_the_other_cmd_vel_type_is_reported(client):
    collect(client, Twist, "amr_1/cmd_vel", PLAIN)
    with node_process("follower", scenario=SAMPLE, robot="amr_1", stamped=True):
        until(client, lambda: "type mismatch" in problems(client, "mampd_follower"))


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_the_follower_sends_the_type_that_the_robot_subscribes_to(client, kind):
    with node_process("follower", scenario=SAMPLE, robot="amr_1"):
        until(client, lambda: "poses" in problems(client, "mampd_follower"))
        commands = collect(client, kind, "amr_1/cmd_vel", PLAIN)
        until(client, lambda: commands)


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGQUIT, signal.SIGTERM])
def test_every_signal_to_end_lets_a_node_stop_its_robot(client, number):
    with node_process("follower", scenario=SAMPLE, robot="amr_1") as process:
        until(client, lambda: problems(client, "mampd_follower"))
        process.send_signal(number)
        assert process.wait(30) == 0


@needs("tf2_ros")
def test_odometry_is_placed_by_the_tf_tree_in_the_robots_namespace(client):
    from geometry_msgs.msg import TransformStamped
    from tf2_msgs.msg import TFMessage

    shift = TransformStamped(child_frame_id="odom")
    shift.header.frame_id, shift.transform.translation.x = "map", 5.0
    client.publisher(TFMessage, "amr_1/tf_static", LATCHED).publish(TFMessage(transforms=[shift]))
    odometry = client.publisher(Odometry, "amr_1/odom", PLAIN)
    client.every(0.04, lambda: odometry.publish(convert.odometry_message(Pose(), 0, "odom", "", 0)))
    client.publisher(Path, "amr_1/released_path", LATCHED).publish(path_through((5, 0), (9, 0)))
    commands = collect(client, Twist, "amr_1/cmd_vel", PLAIN)
    with node_process("follower", scenario=SAMPLE, robot="amr_1"):
        until(client, lambda: commands and commands[-1].linear.x == 0.8)


def test_the_map_is_published_for_late_subscribers(client):
    with node_process("map_publisher", scenario=SAMPLE):
        until(client, lambda: client.count_publishers("map"))
        maps = collect(client, OccupancyGrid, "map")
        until(client, lambda: maps)
        assert (maps[0].info.width, maps[0].data[0]) == (600, 100)


@needs("nav2_msgs")
def test_the_bridge_does_not_reverse_with_humbles_nav2(monkeypatch, capfd):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    with node_process("nav2_bridge", robot="a", reverses=True) as bridge:
        assert bridge.wait(30) == 2
    assert "set reverse_speed to 0" in capfd.readouterr().err


@needs("nav2_msgs")
def test_the_bridge_sends_extends_cancels_and_reports(client):
    from nav2_msgs.action import FollowPath
    from rclpy.action import ActionServer, CancelResponse

    goals, cancelled = [], []

    def execute(goal):
        goal.abort()
        return FollowPath.Result(error_code=105)

    server = ActionServer(
        client, FollowPath, "a/follow_path", execute, handle_accepted_callback=goals.append,
        cancel_callback=lambda goal: cancelled.append(goal) or CancelResponse.ACCEPT,
    )  # fmt: skip
    paths, results = (
        client.publisher(Path, "a/released_path", LATCHED),
        collect(client, String, "a/stop_result", PLAIN),
    )
    with node_process("nav2_bridge", robot="a") as bridge:
        for count, points in enumerate(([(0, 0), (1, 0)], [(0, 0), (1, 0), (2, 0), (2, 0)]), 1):
            paths.publish(path_through(*points))
            until(client, lambda count=count: len(goals) == count)
        assert {pose.header.stamp.sec for pose in goals[1].request.path.poses} == {0}
        goals[0].execute()  # as nav2 aborts a goal that was replaced: no failure
        paths.publish(path_through())
        until(client, lambda: cancelled == goals[1:])
        paths.publish(path_through((1, 0), (2, 0)))
        until(client, lambda: len(goals) == 3)
        assert not results
        goals[2].execute()
        until(client, lambda: results)
        reason = "nav2 gave up with error 105 (failed to make progress)"
        assert json.loads(results[0].data) == {"ok": False, "reason": reason}
        paths.publish(path_through((1, 0), (3, 0)))
        until(client, lambda: len(goals) == 4)
        bridge.kill()
    paths.publish(path_through())
    assert goals[3] not in cancelled
    with node_process("nav2_bridge", robot="a"):  # it stops a goal that it never sent
        until(client, lambda: goals[3] in cancelled)
        client.wait(lambda: False, 1.0)
        paths.publish(path_through((2, 0), (3, 0)))
        time.sleep(4)  # a server that does not spin does not answer
        until(client, lambda: len(results) > 1 and len(goals) == 5 and goals[4] in cancelled)
        assert "did not answer" in results[1].data
    with node_process("nav2_bridge", robot="a") as bridge:
        until(client, lambda: len(goals) == 6)
        bridge.send_signal(signal.SIGHUP)
        until(client, lambda: goals[5] in cancelled and bridge.poll() == 0)
    server.destroy()


def demo(*arguments):
    command = [sys.executable, "-m", "mampd_ros.cli", "demo", *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, timeout=400, env=os.environ)
    assert run.returncode == 0, run.stderr
    return run.stdout


def test_the_demo_closes_the_loop(compiled, tmp_path):
    printed = demo("--orders", 6, "-o", tmp_path / "demo.png")
    assert "6 of 6 orders done" in printed and "gap: " in printed
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


@needs("pybullet")
def test_rigid_bodies_cross_paths_without_contact(compiled, tmp_path):
    (tmp_path / "s.yaml").write_text(f"""
        map: {SAMPLE.with_name("warehouse_map.yaml")}
        robot_radius: 0.25
        robots:
          - {{name: a, start: [1.5, 4.5], depot: [4.0, 4.5]}}
          - {{name: b, start: [4.1, 4.3, 2.0], depot: [1.5, 4.5]}}
        items: [{{id: 1, x: 2.5, y: 6}}, {{id: 2, x: 3.2, y: 3}}]
        orders: [{{id: o, items: [1, 2]}}]
    """)
    printed = demo(tmp_path / "s.yaml", "--physics", "-o", tmp_path / "run.html")
    assert "1 of 1 orders done" in printed
    assert float(printed.split("tracking error ")[1].split()[0]) < 0.1
