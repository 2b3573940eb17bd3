"""A scenario in Gazebo Harmonic: world, bridge, map, planner, followers or nav2, and rviz."""

import shlex
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from mampd_ros.formats.nav2_parameters import write_nav2_parameters
from mampd_ros.ros.common.distribution import stamped_by_default
from mampd_ros.ros.launching import toolkit
from mampd_ros.ros.launching.nav2 import nav2_nodes
from mampd_ros.sim.rigid.gazebo import write_world
from mampd_ros.sim.rigid.gazebo_robot import BASE_FRAME
from mampd_ros.site.starts import with_starts_apart


def gazebo(values, folder):
    source = Path(get_package_share_directory("ros_gz_sim")) / "launch/gz_sim.launch.py"
    flags = "-r" if toolkit.is_true(values["gui"]) else "-r -s --headless-rendering"
    world = shlex.quote(str(folder / "world.sdf"))
    arguments = {"gz_args": f"{flags} {world}", "on_exit_shutdown": "true"}
    bridge = {"config_file": str(folder / "bridge.yaml")}
    return [
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(source)), launch_arguments=arguments.items()
        ),
        Node(package="ros_gz_bridge", executable="parameter_bridge", parameters=[bridge]),
    ]


def nav2(values, scenario, folder, frame):
    files = write_nav2_parameters(
        scenario, folder / "nav2", stamped_by_default(), BASE_FRAME, frame
    )
    nodes = toolkit.per_robot("mampd_nav2_bridge", values, use_sim_time=True)
    for robot, file in zip(scenario.robots, files):
        nodes += nav2_nodes(robot.name, file, folder, with_amcl=True, sim_time=True)
    return nodes


def actions(values):
    toolkit.require("ros_gz_sim", "ros_gz_bridge")
    with_nav2 = toolkit.choice_of(values, "driver", "follower", "nav2") == "nav2"
    scenario = with_starts_apart(toolkit.scenario_of(values, with_maps=True))
    (folder, removal), frame = toolkit.scratch_folder(), toolkit.map_frame_of(values)
    write_world(scenario, folder, stamped_by_default(), lidar=with_nav2, map_frame=frame)
    shared = {"progress_source": "amcl" if with_nav2 else "odom", "use_sim_time": True}
    if with_nav2:
        drivers = nav2(values, scenario, folder, frame)
    else:
        drivers = toolkit.per_robot("mampd_follower", values, **shared)
    if scenario.building.devices:
        drivers.append(toolkit.node("mampd_simulator", values, robots=False))
    # Each run puts the robots back at their starts, wherever the journal last saw them.
    planner = {"journal": values["journal"], "trust_jumps": True}
    return [
        removal,
        *gazebo(values, folder),
        toolkit.node("mampd_map_publisher", values, use_sim_time=True),
        toolkit.node("mampd_planner", values, **planner, **shared),
        *drivers,
        *toolkit.rviz(values, use_sim_time=True, with_nav2=with_nav2),
    ]


def generate_launch_description():
    arguments = toolkit.common_arguments(journal="gazebo", rviz=True, sample=True) | {
        "driver": ("follower", "follower; or nav2, which gives each robot a lidar and AMCL"),
        "gui": ("true", "open Gazebo's window"),
    }
    return toolkit.description(arguments, actions)
