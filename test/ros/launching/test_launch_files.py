"""Run by launch_testing's pytest plugin, where it and this package are installed."""

import importlib.util
import tempfile
import unittest

import pytest
from sketches import ROOT, SAMPLE


def can_launch():
    # The folder launch/ makes `import launch` succeed, so ask for launch_testing.
    if importlib.util.find_spec("launch_testing") is None:
        return False
    from ament_index_python.packages import get_packages_with_prefixes

    return "mampd_ros" in get_packages_with_prefixes()


if not can_launch():

    @pytest.mark.skip(reason="needs launch_testing, and this package built with colcon")
    def test_launch_files():
        raise AssertionError

else:
    import launch_testing
    import rclpy
    from launch import LaunchDescription
    from launch.actions import IncludeLaunchDescription
    from peers.over_dds import until

    from mampd_ros.methods.warmup.loading import warm_up
    from mampd_ros.ros.simulation.client import Client

    @pytest.mark.launch_test
    @launch_testing.parametrize(
        "name, state", [("planner", "planned"), ("demo", "done"), ("fleet", "queued")]
    )
    def generate_test_description(name, state):
        warm_up()
        folder = tempfile.TemporaryDirectory()
        arguments = {"scenario": str(SAMPLE), "journal": f"{folder.name}/journal.db"}
        launched = IncludeLaunchDescription(
            str(ROOT / f"launch/{name}.launch.py"), launch_arguments=arguments.items()
        )
        return LaunchDescription([launched, launch_testing.actions.ReadyToTest()]), {
            "folder": folder
        }

    class TestRunning(unittest.TestCase):
        def test_an_order_gets_as_far_as_it_can(self, state):
            rclpy.init(args=[])
            self.addCleanup(rclpy.shutdown)
            client = Client()
            self.addCleanup(client.destroy_node)
            until(client, lambda: client.is_connected)
            client.send(client.orders, {"id": "o", "items": ["A-01"]})
            until(client, lambda: client.state_of("o") == state)

    @launch_testing.post_shutdown_test()
    class TestAfterwards(unittest.TestCase):
        def test_every_node_ended_cleanly(self, proc_info):
            launch_testing.asserts.assertExitCodes(proc_info)
