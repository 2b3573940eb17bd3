"""The nodes of nav2 that drive one robot, for the launch files."""

from pathlib import Path
from typing import Any

import yaml

from mampd_ros.formats.parsing.documents import read_yaml
from mampd_ros.formats.parsing.files import read_text, write_file
from mampd_ros.ros.launching.toolkit import require

PACKAGES = {
    "map_server": "nav2_map_server",
    "amcl": "nav2_amcl",
    "controller_server": "nav2_controller",
    "velocity_smoother": "nav2_velocity_smoother",
    "collision_monitor": "nav2_collision_monitor",
}
OWN_TREE = [("/tf", "tf"), ("/tf_static", "tf_static")]
TO_SMOOTHER = [("cmd_vel", "cmd_vel_nav")]


def nav2_nodes(robot: str, file: Path, scratch: Path, with_amcl: bool, sim_time: bool) -> list[Any]:
    """`file` is as `mampd nav2` writes it."""
    from launch_ros.actions import Node

    read_yaml(file)  # for its messages
    sections = {robot: yaml.safe_load(read_text(file))}
    is_wanted = {"amcl": with_amcl, "map_server": with_amcl and "map_server" in sections[robot]}
    names = [name for name in PACKAGES if is_wanted.get(name, True)]
    more = ("nav2_lifecycle_manager", "nav2_regulated_pure_pursuit_controller", "nav2_msgs")
    require(*(PACKAGES[name] for name in names), *more)
    # As a wildcard, so that it also reaches the costmap, which is a node within the controller's.
    sections["/**"] = {"ros__parameters": {"use_sim_time": sim_time}}
    placed = scratch / f"{robot}.namespaced.yaml"
    write_file(placed, yaml.safe_dump(sections))
    nodes = [
        Node(
            package=PACKAGES[name],
            executable=name,
            namespace=robot,
            output="screen",
            parameters=[str(placed)],
            remappings=OWN_TREE + ([] if name == "collision_monitor" else TO_SMOOTHER),
        )
        for name in names
    ]
    manager = Node(
        package="nav2_lifecycle_manager",
        executable="lifecycle_manager",
        namespace=robot,
        output="screen",
        parameters=[{"autostart": True, "node_names": names, "use_sim_time": sim_time}],
    )
    return [*nodes, manager]
