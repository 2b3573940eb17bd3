"""A scenario in Gazebo Harmonic: world, bridge, map, planner, followers and rviz."""

import tempfile
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from mampd_ros.formats.scenario_file import read_scenario
from mampd_ros.ros import launching, stamped_by_default
from mampd_ros.sim.gazebo import write_world


def actions(values):
    launching.require("ros_gz_sim", "ros_gz_bridge")
    folder = Path(tempfile.mkdtemp(prefix="mampd_gazebo_"))
    write_world(read_scenario(Path(values["scenario"]).expanduser()), folder, stamped_by_default())
    source = Path(get_package_share_directory("ros_gz_sim")) / "launch/gz_sim.launch.py"
    flags = "-r" if launching.is_true(values["gui"]) else "-r -s"
    gazebo = {"gz_args": f"{flags} {folder / 'world.sdf'}", "on_exit_shutdown": "true"}
    bridge = {"config_file": str(folder / "bridge.yaml")}
    planner = {"progress_source": "odom", "journal": values["journal"], "use_sim_time": True}
    planner["trust_jumps"] = True  # Gazebo's poses are true, also for a robot moved with the mouse
    return [
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(source)), launch_arguments=gazebo.items()
        ),
        Node(package="ros_gz_bridge", executable="parameter_bridge", parameters=[bridge]),
        launching.node("mampd_map_publisher", values, use_sim_time=True),
        launching.node("mampd_planner", values, **planner),
        *launching.per_robot("mampd_follower", values, use_sim_time=True),
        *launching.rviz(values, use_sim_time=True),
    ]


def generate_launch_description():
    arguments = launching.common_arguments(journal="gazebo", rviz=True, sample=True)
    arguments["gui"] = ("true", "open Gazebo's window")
    return launching.description(arguments, actions)
