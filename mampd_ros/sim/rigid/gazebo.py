"""A Gazebo Harmonic world for a scenario, and the ros_gz_bridge topics to go with it."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import yaml

from mampd_ros.formats.parsing.files import write_file
from mampd_ros.model.errors import InputError
from mampd_ros.model.grid import Array
from mampd_ros.model.raster import FREE, OCCUPIED, Raster
from mampd_ros.model.scenario import Scenario
from mampd_ros.sim.rigid.gazebo_robot import BASE_FRAME, add_lidar, add_odometry, add_robot
from mampd_ros.sim.rigid.sdf import add, add_link, add_plugin, add_solid, fill
from mampd_ros.site.floor.pixels import floor_of
from mampd_ros.site.roadmaps.lane_net import occupancy_of
from mampd_ros.views.palette import robot_colour

# No robot name has a double underscore, so these cannot clash with one.
WALLS, GROUND = "site__walls", "site__ground"
WALL_HEIGHT = 0.8
COLOURS = {GROUND: (0.85, 0.85, 0.85), WALLS: (0.35, 0.4, 0.48)}
SYSTEMS = {
    "physics": "Physics",
    "user-commands": "UserCommands",
    "scene-broadcaster": "SceneBroadcaster",
}


class Box(NamedTuple):
    """In pixels."""

    row: int
    column: int
    height: int
    width: int


def wall_boxes(kinds: Array) -> Iterator[Box]:
    """Rectangles that cover the occupied pixels and no free one.

    Greedy: from each pixel still uncovered, the largest rectangle that begins in its row.
    """
    solid, uncovered = kinds != FREE, kinds == OCCUPIED
    depth = np.zeros((len(solid) + 1, solid.shape[1]), np.int32)
    for row in range(len(solid) - 1, -1, -1):
        depth[row] = (depth[row + 1] + 1) * solid[row]
    for row in range(len(solid)):
        for column in np.flatnonzero(uncovered[row]).tolist():
            if uncovered[row, column]:
                heights = np.minimum.accumulate(depth[row, column:])
                width = int((heights * np.arange(1, len(heights) + 1)).argmax()) + 1
                height = int(heights[width - 1])
                uncovered[row : row + height, column : column + width] = False
                yield Box(row, column, height, width)


def world_sdf(scenario: Scenario, lidar: bool = False, map_frame: str = "map") -> str:
    """With `lidar`, robots have what nav2 needs: a scan, and the transform from `odom` to them."""
    if scenario.sheet.has_levels:
        raise InputError("a world of rigid bodies has no lifts, so it takes a site with one level")
    occupancy = occupancy_of(scenario)
    if occupancy is None:
        raise InputError("the scenario has no map to build a world from")
    floor, radius = floor_of(occupancy), scenario.body.robot_radius
    root = Element("sdf", version="1.9")
    world = add(root, "world", name="warehouse")
    fill(add(world, "physics", name="default", type="ode"), max_step_size=0.004, real_time_factor=1)
    for file, name in SYSTEMS.items():
        add_plugin(world, file, name)
    if lidar:
        fill(add_plugin(world, "sensors", "Sensors"), render_engine="ogre2")
    sun = add(world, "light", name="site__sun", type="directional")
    fill(sun, pose=(0, 0, 10, 0, 0, 0), diffuse=(0.9, 0.9, 0.9, 1), direction=(-0.3, 0.2, -0.9))
    _add_boxes(world, GROUND, floor, [Box(0, 0, *floor.pixels.shape)], -1.0)
    _add_boxes(world, WALLS, floor, wall_boxes(floor.pixels), max(WALL_HEIGHT, radius))
    for index, robot in enumerate(scenario.robots):
        model = add_robot(world, robot, scenario.body_of(robot), radius, robot_colour(index))
        if lidar:
            add_odometry(model, "odom", BASE_FRAME)
            add_lidar(model, radius)
        else:
            add_odometry(model, map_frame, f"{robot.name}/{BASE_FRAME}")
    ElementTree.indent(root)
    return '<?xml version="1.0"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"


def _add_boxes(world: Element, name: str, floor: Raster, boxes: Iterable[Box], top: float) -> None:
    """They reach from height 0 up to `top`, or down."""
    model = fill(add(world, "model", name=name), static="true")
    link, unit = add_link(model, "link", (0, 0, 0), 1.0, 1.0), floor.resolution
    for number, (row, column, height, width) in enumerate(boxes):
        x, y = floor.origin.outer((column + width / 2) * unit, (row + height / 2) * unit)
        pose = (float(x), float(y), top / 2, 0, 0, floor.origin.yaw)
        size = (width * unit, height * unit, abs(top))
        add_solid(link, f"box_{number}", "box", pose, COLOURS[name], size=size)


def bridge_topics(scenario: Scenario, stamped: bool, lidar: bool = False) -> list[dict[str, str]]:
    def topic(ros: str, gazebo: str, kind: str, gazebo_kind: str) -> dict[str, str]:
        return {
            "ros_topic_name": ros,
            "gz_topic_name": gazebo,
            "ros_type_name": kind.replace("/", "/msg/"),
            "gz_type_name": f"gz.msgs.{gazebo_kind}",
            "direction": "ROS_TO_GZ" if gazebo_kind == "Twist" else "GZ_TO_ROS",
        }

    twist = "geometry_msgs/TwistStamped" if stamped else "geometry_msgs/Twist"
    topics = [topic("/clock", "/clock", "rosgraph_msgs/Clock", "Clock")]
    for name in (robot.name for robot in scenario.robots):
        model = f"/model/{name}"
        topics.append(topic(f"{name}/cmd_vel", f"{model}/cmd_vel", twist, "Twist"))
        topics.append(topic(f"{name}/odom", f"{model}/odometry", "nav_msgs/Odometry", "Odometry"))
        if lidar:
            topics.append(topic(f"{name}/tf", f"{model}/pose", "tf2_msgs/TFMessage", "Pose_V"))
            scan = topic(f"{name}/scan", f"{model}/scan", "sensor_msgs/LaserScan", "LaserScan")
            topics.append(scan)
    return topics


def write_world(
    scenario: Scenario, folder: Path, stamped: bool, lidar: bool = False, map_frame: str = "map"
) -> None:
    write_file(folder / "world.sdf", world_sdf(scenario, lidar, map_frame))
    topics = bridge_topics(scenario, stamped, lidar)
    write_file(folder / "bridge.yaml", yaml.safe_dump(topics, sort_keys=False))
