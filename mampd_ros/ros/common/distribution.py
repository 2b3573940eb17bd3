"""What ROS there is on this machine. This needs none."""

import importlib.util
import os
from importlib import metadata

NO_ROS = "ROS 2 is needed: source your ROS installation, or run: pip install '.[ros]'"
FIRST_STAMPED = "kilted"  # distributions are named in alphabetical order
FIRST_STAMPED_RCLPY = 8


def stamped_by_default() -> bool:
    """Whether this distribution's nav2 and drivers use TwistStamped for cmd_vel."""
    try:
        return int(metadata.version("rclpy").split(".")[0]) >= FIRST_STAMPED_RCLPY
    except metadata.PackageNotFoundError:
        return os.environ.get("ROS_DISTRO", "") >= FIRST_STAMPED


def nav2_can_reverse() -> bool:
    """Humble's controller turns reversing off if it may also turn on the spot."""
    return os.environ.get("ROS_DISTRO") != "humble"


def how_to_install(packages: list[str]) -> str:
    distro = os.environ.get("ROS_DISTRO", "<distro>")
    debs = " ".join(f"ros-{distro}-{name.replace('_', '-')}" for name in packages)
    return f"not installed: {', '.join(packages)}. On Ubuntu: sudo apt install {debs}"


def has_ros() -> bool:
    return importlib.util.find_spec("rclpy") is not None
