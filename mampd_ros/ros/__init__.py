"""Nodes and message conversion: the only package that imports rclpy."""

import importlib.util
import os
import sys
from collections.abc import Callable
from importlib import metadata

from mampd_ros.model.process import prepare_process, report_crash

NO_ROS = "ROS 2 is needed: source your ROS installation, or run: pip install '.[ros]'"
FIRST_STAMPED = "kilted"  # distributions are named in alphabetical order
FIRST_STAMPED_RCLPY = 8


def stamped_by_default() -> bool:
    """Whether this distribution's nav2 and drivers use TwistStamped for cmd_vel."""
    try:
        return int(metadata.version("rclpy").split(".")[0]) >= FIRST_STAMPED_RCLPY
    except metadata.PackageNotFoundError:
        return os.environ.get("ROS_DISTRO", "") >= FIRST_STAMPED


def how_to_install(packages: list[str]) -> str:
    distro = os.environ.get("ROS_DISTRO", "<distro>")
    debs = " ".join(f"ros-{distro}-{name.replace('_', '-')}" for name in packages)
    return f"not installed: {', '.join(packages)}. On Ubuntu: sudo apt install {debs}"


def has_ros() -> bool:
    return importlib.util.find_spec("rclpy") is not None


def _entry(node: str, module: str) -> Callable[[], int]:
    """A console script that explains a missing ROS instead of showing a traceback."""

    def main() -> int:
        if {"-h", "--help"} & set(sys.argv[1:]):
            from mampd_ros.ros.parameters import help_for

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


planner = _entry("mampd_planner", "planner_node")
follower = _entry("mampd_follower", "follower_node")
nav2_bridge = _entry("mampd_nav2_bridge", "nav2_bridge_node")
simulator = _entry("mampd_simulator", "simulator_node")
map_publisher = _entry("mampd_map_publisher", "map_node")
