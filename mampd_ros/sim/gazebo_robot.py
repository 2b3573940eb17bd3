"""A differential-drive robot in the Gazebo world."""

import math
from xml.etree.ElementTree import Element

from mampd_ros.model.scenario import RobotSpec
from mampd_ros.sim.sdf import CENTRED, add, add_link, add_plugin, add_solid, fill
from mampd_ros.views.palette import Colour

BASE_FRAME = "base_link"
# Sizes as shares of the robot's radius. Wheels and casters stay inside the body's circle.
WHEEL_RADIUS, WHEEL_TRACK = 0.3, 1.36
BODY_HEIGHT, BODY_CENTRE, CASTER_RADIUS, CASTER_OFFSET = 0.6, 0.45, 0.1, 0.8
LIDAR_ABOVE_CENTRE = 0.24  # over the wheels, and low enough to see the other robots
BODY_MASS, WHEEL_MASS, CASTER_MASS = 15.0, 1.0, 0.2
CASTER_GAP = 0.001  # metres above the floor, so that the wheels bear the load
DARK = (0.1, 0.1, 0.1)
ODOMETRY_RATE, SCAN_RATE, BEAMS, SCAN_RANGE = 25, 10, 360, 25.0


def add_robot(world: Element, robot: RobotSpec, radius: float, colour: Colour) -> Element:
    start = robot.start
    model = add(world, "model", name=robot.name)
    fill(model, pose=(start.x, start.y, 2 * CASTER_GAP, 0, 0, start.yaw))
    body = add_link(model, BASE_FRAME, (0, 0, BODY_CENTRE * radius), BODY_MASS, radius)
    add_solid(body, "body", "cylinder", CENTRED, colour, radius=radius, length=BODY_HEIGHT * radius)
    for side, sign in (("left", 1), ("right", -1)):
        _add_wheel(model, side, sign * WHEEL_TRACK * radius / 2, WHEEL_RADIUS * radius)
    for end, sign in (("front", 1), ("rear", -1)):
        _add_caster(model, end, sign * CASTER_OFFSET * radius, CASTER_RADIUS * radius)
    fill(
        add_plugin(model, "diff-drive", "DiffDrive"),
        left_joint="left_joint",
        right_joint="right_joint",
        wheel_separation=WHEEL_TRACK * radius,
        wheel_radius=WHEEL_RADIUS * radius,
        topic=f"/model/{robot.name}/cmd_vel",
        odom_topic=f"/model/{robot.name}/wheel_odometry",  # starts at the spawn pose: not bridged
    )
    return model


def _add_wheel(model: Element, side: str, y: float, radius: float) -> None:
    link = add_link(model, f"{side}_wheel", (0, y, radius), WHEEL_MASS, radius)
    # A sphere touches the floor in one point, so the wheel track is exactly as stated.
    add_solid(link, "wheel", "sphere", CENTRED, DARK, radius=radius)
    joint = add(model, "joint", name=f"{side}_joint", type="revolute")
    fill(joint, parent=BASE_FRAME, child=f"{side}_wheel")
    axis = fill(add(joint, "axis"), xyz=(0, 1, 0))
    fill(add(axis, "limit"), lower=-1e16, upper=1e16)


def _add_caster(model: Element, end: str, x: float, radius: float) -> None:
    link = add_link(model, f"{end}_caster", (x, 0, radius + CASTER_GAP), CASTER_MASS, radius)
    collision = add_solid(link, "caster", "sphere", CENTRED, DARK, radius=radius)
    fill(add(collision, "surface/friction/ode"), mu=0, mu2=0)
    joint = add(model, "joint", name=f"{end}_joint", type="fixed")
    fill(joint, parent=BASE_FRAME, child=f"{end}_caster")


def add_odometry(model: Element, frame: str, base_frame: str) -> None:
    """The true pose, as odometry and as a transform."""
    topics = f"/model/{model.get('name')}"
    fill(
        add_plugin(model, "odometry-publisher", "OdometryPublisher"),
        odom_frame=frame,
        robot_base_frame=base_frame,
        odom_topic=f"{topics}/odometry",
        tf_topic=f"{topics}/pose",
        odom_publish_frequency=ODOMETRY_RATE,
    )


def add_lidar(model: Element, radius: float) -> None:
    """On the robot's axis, so that its scans need no frame of their own."""
    body = model.find(f"link[@name='{BASE_FRAME}']")
    assert body is not None
    sensor = fill(
        add(body, "sensor", name="lidar", type="gpu_lidar"),
        pose=(0, 0, LIDAR_ABOVE_CENTRE * radius, 0, 0, 0),
        topic=f"/model/{model.get('name')}/scan",
        gz_frame_id=BASE_FRAME,
        update_rate=SCAN_RATE,
        always_on="true",
    )
    lidar, last = add(sensor, "lidar"), math.pi - math.tau / BEAMS
    fill(add(lidar, "scan/horizontal"), samples=BEAMS, min_angle=-math.pi, max_angle=last)
    fill(add(lidar, "range"), min=radius / 2, max=SCAN_RANGE)
