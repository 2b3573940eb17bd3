"""Nodes and message conversion: the only package that imports rclpy."""

import importlib
import sys
from collections.abc import Callable

from mampd_ros.model.process import prepare_process, report_crash
from mampd_ros.ros.common.distribution import NO_ROS, has_ros


def _entry(node: str, module: str) -> Callable[[], int]:
    """A console script that explains a missing ROS instead of showing a traceback."""

    def main() -> int:
        if {"-h", "--help"} & set(sys.argv[1:]):
            from mampd_ros.ros.common.parameters import help_for

            print(help_for(node))
            return 0
        if not has_ros():
            print(f"error: {NO_ROS}", file=sys.stderr)
            return 2
        prepare_process()
        try:
            return int(importlib.import_module(f"{__name__}.{module}").main())
        except Exception as error:
            return report_crash(error)

    return main


planner = _entry("mampd_planner", "planning.planner_node")
follower = _entry("mampd_follower", "drivers.follower_node")
nav2_bridge = _entry("mampd_nav2_bridge", "drivers.nav2_bridge_node")
rmf_bridge = _entry("mampd_rmf_bridge", "devices.rmf_bridge_node")
simulator = _entry("mampd_simulator", "simulation.simulator_node")
map_publisher = _entry("mampd_map_publisher", "simulation.map_node")
