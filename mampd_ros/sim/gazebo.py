"""A Gazebo Harmonic world for a scenario, and the ros_gz_bridge topics to go with it."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import yaml

from mampd_ros.formats.files import write_file
from mampd_ros.model.errors import InputError
from mampd_ros.model.grid import Array
from mampd_ros.model.raster import FREE, OCCUPIED
from mampd_ros.model.scenario import RobotSpec, Scenario
from mampd_ros.site.floor import floor_of
from mampd_ros.site.lane_net import occupancy_of
from mampd_ros.views.palette import Colour, robot_colour

# No robot name has a double underscore, so these cannot clash with one.
WALLS, GROUND = "site__walls", "site__ground"
WALL_HEIGHT = 0.8
# Sizes as shares of the robot's radius. Wheels and casters stay inside the body's circle.
WHEEL_RADIUS, WHEEL_TRACK = 0.3, 1.36
BODY_HEIGHT, BODY_CENTRE, CASTER_RADIUS, CASTER_OFFSET = 0.6, 0.45, 0.1, 0.8
BODY_MASS, WHEEL_MASS, CASTER_MASS = 15.0, 1.0, 0.2
SYSTEMS = {
    "physics": "Physics",
    "user-commands": "UserCommands",
    "scene-broadcaster": "SceneBroadcaster",
}


def wall_boxes(kinds: Array) -> Iterator[tuple[int, int, int, int]]:
    """Rectangles (row, column, height, width) that cover the occupied pixels and no free one.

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
                yield row, column, height, width


def _add(parent: Element, path: str, *values: object, **attributes: str) -> Element:
    """Add nested elements. The innermost gets the values as its text, and the attributes."""
    for tag in path.split("/"):
        parent = ElementTree.SubElement(parent, tag)
    parent.attrib.update(attributes)
    parent.text = " ".join(f"{v:.9g}" if isinstance(v, float) else str(v) for v in values) or None
    return parent


def _fill(parent: Element, /, **children: object) -> Element:
    for tag, value in children.items():
        _add(parent, tag, *(value if isinstance(value, tuple) else (value,)))
    return parent


def _solid(
    link: Element, name: str, shape: str, pose: tuple, colour: Colour, **size: object
) -> Element:
    """Add a visual and a collision of one shape, and return the collision."""
    for kind in ("visual", "collision"):
        part = _fill(_add(link, kind, name=f"{name}_{kind}"), pose=pose)
        _fill(_add(part, f"geometry/{shape}"), **size)
        if kind == "visual":
            _fill(_add(part, "material"), ambient=(*colour, 1), diffuse=(*colour, 1))
    return part


def _link(model: Element, name: str, position: tuple, mass: float, size: float) -> Element:
    link = _fill(_add(model, "link", name=name), pose=(*position, 0, 0, 0))
    inertia = 0.5 * mass * size**2
    inertial = _fill(_add(link, "inertial"), pose=(0,) * 6, mass=mass)
    _fill(_add(inertial, "inertia"), ixx=inertia, ixy=0, ixz=0, iyy=inertia, iyz=0, izz=inertia)
    return link


def _plugin(parent: Element, file: str, name: str) -> Element:
    return _add(
        parent, "plugin", filename=f"gz-sim-{file}-system", name=f"gz::sim::systems::{name}"
    )


def _robot(world: Element, robot: RobotSpec, radius: float, colour: Colour) -> None:
    name, start, centred, dark = robot.name, robot.start, (0,) * 6, (0.1, 0.1, 0.1)
    model = _fill(_add(world, "model", name=name), pose=(start.x, start.y, 0.002, 0, 0, start.yaw))
    body = _link(model, "base_link", (0, 0, BODY_CENTRE * radius), BODY_MASS, radius)
    _solid(body, "body", "cylinder", centred, colour, radius=radius, length=BODY_HEIGHT * radius)
    wheel, caster = WHEEL_RADIUS * radius, CASTER_RADIUS * radius
    for side, sign in (("left", 1), ("right", -1)):
        link = _link(
            model, f"{side}_wheel", (0, sign * WHEEL_TRACK * radius / 2, wheel), WHEEL_MASS, wheel
        )
        # A sphere touches the floor in one point, so the wheel track is exactly as stated.
        _solid(link, "wheel", "sphere", centred, dark, radius=wheel)
        joint = _add(model, "joint", name=f"{side}_joint", type="revolute")
        axis = _fill(
            _add(_fill(joint, parent="base_link", child=f"{side}_wheel"), "axis"), xyz=(0, 1, 0)
        )
        _fill(_add(axis, "limit"), lower=-1e16, upper=1e16)
    for end, sign in (("front", 1), ("rear", -1)):
        place = (
            sign * CASTER_OFFSET * radius,
            0,
            caster + 0.001,
        )  # clear, so the wheels bear the load
        link = _link(model, f"{end}_caster", place, CASTER_MASS, caster)
        collision = _solid(link, "caster", "sphere", centred, dark, radius=caster)
        _fill(_add(collision, "surface/friction/ode"), mu=0, mu2=0)
        _fill(
            _add(model, "joint", name=f"{end}_joint", type="fixed"),
            parent="base_link",
            child=f"{end}_caster",
        )
    _fill(
        _plugin(model, "diff-drive", "DiffDrive"),
        left_joint="left_joint",
        right_joint="right_joint",
        wheel_separation=WHEEL_TRACK * radius,
        wheel_radius=wheel,
        topic=f"/model/{name}/cmd_vel",
        odom_topic=f"/model/{name}/wheel_odometry",  # starts at the spawn pose: not bridged
    )
    _fill(
        _plugin(model, "odometry-publisher", "OdometryPublisher"),
        odom_frame="map",
        robot_base_frame=f"{name}/base_link",
        odom_topic=f"/model/{name}/odometry",
        odom_publish_frequency=25,
    )


def world_sdf(scenario: Scenario) -> str:
    occupancy = occupancy_of(scenario)
    if occupancy is None:
        raise InputError("the scenario has no map to build a world from")
    floor = floor_of(occupancy)
    origin, unit = floor.origin, floor.resolution
    root = Element("sdf", version="1.9")
    world = _add(root, "world", name="warehouse")
    _fill(
        _add(world, "physics", name="default", type="ode"), max_step_size=0.004, real_time_factor=1
    )
    for file, name in SYSTEMS.items():
        _plugin(world, file, name)
    sun = _add(world, "light", name="site__sun", type="directional")
    _fill(sun, pose=(0, 0, 10, 0, 0, 0), diffuse=(0.9, 0.9, 0.9, 1), direction=(-0.3, 0.2, -0.9))

    def boxes(name: str, colour: Colour, extents: list[tuple], bottom: float, top: float) -> None:
        link = _link(
            _fill(_add(world, "model", name=name), static="true"), "link", (0, 0, 0), 1.0, 1.0
        )
        for number, (row, column, height, width) in enumerate(extents):
            x, y = origin.outer((column + width / 2) * unit, (row + height / 2) * unit)
            pose = (float(x), float(y), (bottom + top) / 2, 0, 0, origin.yaw)
            _solid(
                link,
                f"box_{number}",
                "box",
                pose,
                colour,
                size=(width * unit, height * unit, top - bottom),
            )

    boxes(GROUND, (0.85, 0.85, 0.85), [(0, 0, *floor.pixels.shape)], -1.0, 0.0)
    boxes(WALLS, (0.35, 0.4, 0.48), list(wall_boxes(floor.pixels)), 0.0, WALL_HEIGHT)
    for index, robot in enumerate(scenario.robots):
        _robot(world, robot, scenario.body.robot_radius, robot_colour(index))
    ElementTree.indent(root)
    return '<?xml version="1.0"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"


def bridge_topics(scenario: Scenario, stamped: bool) -> list[dict[str, str]]:
    topics = [("/clock", "/clock", "rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS")]
    twist = "geometry_msgs/msg/TwistStamped" if stamped else "geometry_msgs/msg/Twist"
    for name in (robot.name for robot in scenario.robots):
        topics.append(
            (f"{name}/cmd_vel", f"/model/{name}/cmd_vel", twist, "gz.msgs.Twist", "ROS_TO_GZ")
        )
        topics.append(
            (
                f"{name}/odom",
                f"/model/{name}/odometry",
                "nav_msgs/msg/Odometry",
                "gz.msgs.Odometry",
                "GZ_TO_ROS",
            )
        )
    keys = ("ros_topic_name", "gz_topic_name", "ros_type_name", "gz_type_name", "direction")
    return [dict(zip(keys, topic)) for topic in topics]


def write_world(scenario: Scenario, folder: Path, stamped: bool) -> None:
    write_file(folder / "world.sdf", world_sdf(scenario))
    write_file(
        folder / "bridge.yaml", yaml.safe_dump(bridge_topics(scenario, stamped), sort_keys=False)
    )
