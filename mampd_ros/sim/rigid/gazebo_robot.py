"""A differential-drive robot in the Gazebo world."""

import math
from xml.etree.ElementTree import Element

import shapely

from mampd_ros.model.geometry import Point
from mampd_ros.model.scenario import Body, RobotSpec
from mampd_ros.sim.rigid.sdf import CENTRED, add, add_link, add_plugin, add_solid, fill
from mampd_ros.views.palette import Colour

BASE_FRAME = "base_link"
# Sizes as shares of the robot's radius. Wheels and casters stay inside the body's circle.
WHEEL_RADIUS, WHEEL_TRACK = 0.3, 1.36
BODY_HEIGHT, BODY_CENTRE, CASTER_RADIUS, CASTER_OFFSET = 0.6, 0.45, 0.1, 0.8
LIDAR_ABOVE_CENTRE = 0.24  # over the wheels, and low enough to see the other robots
LEAST_STANCE = 0.15  # so that a lopsided footprint does not tip over
BODY_MASS, WHEEL_MASS, CASTER_MASS = 15.0, 1.0, 0.2
CASTER_GAP = 0.001  # metres above the floor, so that the wheels bear the load
DARK = (0.1, 0.1, 0.1)
ODOMETRY_RATE, SCAN_RATE, BEAMS, SCAN_RANGE = 25, 10, 360, 25.0


def track_of(body: Body) -> float:
    """Metres between its wheels."""
    _, (right, left) = _extents_of(body)
    return WHEEL_TRACK * max(min(left, -right), LEAST_STANCE * body.robot_radius)


def _extents_of(body: Body) -> tuple[Point, Point]:
    """Back and front; right and left."""
    xs, ys = zip(*(body.footprint or [(sign * body.robot_radius,) * 2 for sign in (1, -1)]))
    return (min(xs), max(xs)), (min(ys), max(ys))


def add_robot(
    world: Element, robot: RobotSpec, body: Body, radius: float, colour: Colour
) -> Element:
    """`radius` is that of the narrowest kind. All are as tall as it, so their lidars see it."""
    start, track = robot.start, track_of(body)
    model = add(world, "model", name=robot.name)
    fill(model, pose=(start.x, start.y, 2 * CASTER_GAP, 0, 0, start.yaw))
    link = add_link(model, BASE_FRAME, (0, 0, BODY_CENTRE * radius), BODY_MASS, body.robot_radius)
    _add_shell(link, body, BODY_HEIGHT * radius, colour)
    for side, sign in (("left", 1), ("right", -1)):
        _add_wheel(model, side, sign * track / 2, WHEEL_RADIUS * radius)
    (back, front), least = _extents_of(body)[0], LEAST_STANCE * body.robot_radius
    for end, x in (("front", max(front, least)), ("rear", min(back, -least))):
        _add_caster(model, end, CASTER_OFFSET * x, CASTER_RADIUS * radius)
    fill(
        add_plugin(model, "diff-drive", "DiffDrive"),
        left_joint="left_joint",
        right_joint="right_joint",
        wheel_separation=track,
        wheel_radius=WHEEL_RADIUS * radius,
        topic=f"/model/{robot.name}/cmd_vel",
        odom_topic=f"/model/{robot.name}/wheel_odometry",  # starts at the spawn pose: not bridged
    )
    return model


def _add_shell(link: Element, body: Body, height: float, colour: Colour) -> None:
    (back, front), (right, left) = _extents_of(body)
    length, width = front - back, left - right
    if body.footprint is None:
        add_solid(link, "body", "cylinder", CENTRED, colour, radius=width / 2, length=height)
    elif math.isclose(shapely.Polygon(body.footprint).area, length * width):
        pose = (back + length / 2, right + width / 2, 0, 0, 0, 0)
        add_solid(link, "body", "box", pose, colour, size=(length, width, height))
    else:
        add_solid(link, "body", "polyline", (0, 0, -height / 2, 0, 0, 0), colour, height=height)
        for outline in link.iter("polyline"):
            for corner in body.footprint:
                add(outline, "point", *corner)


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
