"""Between ROS messages and the package's own types."""

import array
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path

from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.model.raster import Raster
from mampd_ros.site.site import Site

EDGES_AT_ONCE = 20_000


def set_stamp(stamp: Time, seconds: float) -> None:
    stamp.sec, stamp.nanosec = divmod(round(max(seconds, 0.0) * 1e9), 10**9)


def seconds_of(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def set_pose(message: Any, pose: Pose) -> None:
    message.position.x, message.position.y = float(pose.x), float(pose.y)
    message.orientation.z, message.orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)


def pose_of(position: Any, q: Any) -> Pose:
    if not all(abs(v) <= limits.COORDINATE for v in (position.x, position.y, q.x, q.y, q.z, q.w)):
        raise InputError("a pose is not finite")
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)
    return Pose(position.x, position.y, yaw)


def is_frame(header: Any, frame: str) -> bool:
    return header.frame_id.lstrip("/") in ("", frame)


def require_frame(header: Any, frame: str) -> None:
    if not is_frame(header, frame):
        raise InputError(f"the frame is '{header.frame_id}', not the map frame '{frame}'")


def raster_of(message: OccupancyGrid, frame: str) -> Raster:
    info = message.info
    require_frame(message.header, frame)
    if len(message.data) != info.width * info.height:
        raise InputError(
            f"{info.width} x {info.height} pixels are stated, but there are {len(message.data)}"
        )
    pixels = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
    # The message has single precision; 0.05 is meant, not 0.0500000007.
    resolution = float(f"{info.resolution:.7g}")
    return Raster(pixels, resolution, pose_of(info.origin.position, info.origin.orientation))


def grid_message(raster: Raster, frame: str, now: float) -> OccupancyGrid:
    message = OccupancyGrid()
    message.header.frame_id = frame
    set_stamp(message.header.stamp, now)
    message.info.height, message.info.width = raster.pixels.shape
    message.info.resolution = raster.resolution
    set_pose(message.info.origin, raster.origin)
    message.data = array.array("b", raster.pixels.astype(np.int8).tobytes())
    return message


def planning_raster(site: Site) -> Raster:
    """0 where the roadmap has a robot's centre, and 100 elsewhere, on the map's own pixels."""
    roadmap, floor = site.layout.roadmap.on_the_floor, site.floor
    pixels = np.full(floor.pixels.shape, 100, np.int8)
    parts = np.ceil(1.5 * roadmap.lengths / floor.resolution).astype(int)
    for first in range(0, max(len(parts), 1), EDGES_AT_ONCE):
        counts = parts[first : first + EDGES_AT_ONCE]
        edges = first + np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(edges)) - np.repeat(np.cumsum(counts) - counts, counts)) / parts[
            edges
        ]
        points = roadmap.starts[edges] + shares[:, None] * (
            roadmap.ends[edges] - roadmap.starts[edges]
        )
        row, column, is_on_map = floor.pixel_at(
            *(points if first else np.vstack([points, roadmap.points])).T
        )
        pixels[row[is_on_map], column[is_on_map]] = 0
    return Raster(pixels, floor.resolution, floor.origin)


def path_message(
    poses: Iterable[tuple[float, Pose]], frame: str, now: float, spare: list | None = None
) -> Path:
    """Making a PoseStamped is slow. Those in `spare` are overwritten, and it grows as needed."""
    message, spare = Path(), [] if spare is None else spare
    message.header.frame_id = frame
    set_stamp(message.header.stamp, now)
    for index, (time, pose) in enumerate(poses):
        if index == len(spare):
            spare.append(PoseStamped())
        stamped = spare[index]
        stamped.header.frame_id = frame
        set_stamp(stamped.header.stamp, time)
        set_pose(stamped.pose, pose)
        message.poses.append(stamped)
    return message


def poses_of(message: Path, frame: str) -> list[tuple[float, Pose]]:
    require_frame(message.header, frame)
    return [
        (seconds_of(at.header.stamp), pose_of(at.pose.position, at.pose.orientation))
        for at in message.poses
    ]


def points_of(message: Path, frame: str) -> list[tuple[float, Point]]:
    return [(time, pose.point) for time, pose in poses_of(message, frame)]


def odometry_message(pose: Pose, speed: float, frame: str, robot: str, now: float) -> Odometry:
    message = Odometry(child_frame_id=f"{robot}/base_link")
    message.header.frame_id = frame
    set_stamp(message.header.stamp, now)
    set_pose(message.pose.pose, pose)
    message.twist.twist.linear.x = float(speed)
    return message


def charge_of(message: Any) -> float:
    """From 0 to 1, out of a BatteryState. What a robot does not measure is NaN there."""
    level = message.percentage
    if math.isnan(level) and message.capacity > 0:
        level = min(message.charge / message.capacity, 1.0)
    if not 0 <= level <= 1 + 1e-3:
        raise InputError(f"percentage must be from 0 to 1, not {level:g}")
    return min(float(level), 1.0)
