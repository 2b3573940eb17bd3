"""A robot's poses in the map frame, whichever way they are published."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy
from std_srvs.srv import Empty

from mampd_ros.drive.pose import Localiser
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.model.scenario import RobotSpec
from mampd_ros.ros.common.convert import is_frame, pose_of, require_frame, seconds_of
from mampd_ros.ros.common.health import Health
from mampd_ros.ros.common.plumbing import LATCHED, POSES, call_and_forget
from mampd_ros.ros.topics.transforms import Transforms

DISCOVERY_SECONDS = 1.0  # for AMCL's service to show up after its topic


class Reading(NamedTuple):
    pose: Pose  # in the map frame
    speed: float  # forward
    stamp: float


class PoseFeed:
    """Calls `on_pose` for each odometry message that can be placed."""

    def __init__(
        self,
        health: Health,
        transforms: Transforms,
        robot: RobotSpec,
        prefix: str,
        source: str,
        on_pose: Callable[[Reading], None],
    ) -> None:
        self.node, self.health, self.transforms = health.node, health, transforms
        self.robot, self.prefix, self.on_pose = robot, prefix, on_pose
        self.odom_topic, self.amcl_topic = f"{prefix}odom", f"{prefix}amcl_pose"
        self.localiser = Localiser() if source == "amcl" else None
        self._wants_fix = self.localiser is not None
        health.watch(self.node.subscription(Odometry, self.odom_topic, self._on_odometry, POSES))
        if self.localiser:
            self._amcl = health.watch(self._subscribe_amcl(POSES))
            self._update = self.node.create_client(Empty, f"{prefix}request_nomotion_update")
        self._first_fix_at = math.inf

    def _subscribe_amcl(self, qos: Any) -> Any:
        return self.node.subscription(PoseWithCovarianceStamped, self.amcl_topic, self._on_fix, qos)

    def fetch_fix(self) -> None:
        """AMCL is silent while a robot stands. Ask it for a new pose, and for its latched one."""
        if self.localiser and not self.localiser.is_sure and self._update.service_is_ready():
            call_and_forget(self._update, Empty.Request())
        if self._wants_fix and any(
            publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            for publisher in self.node.get_publishers_info_by_topic(self._amcl.topic_name)
        ):
            self._wants_fix = False
            self._subscribe_amcl(LATCHED)

    def _on_fix(self, message: PoseWithCovarianceStamped) -> None:
        assert self.localiser is not None
        with self.health.reading(self.amcl_topic):
            require_frame(message.header, self.node.frame)
            pose = pose_of(message.pose.pose.position, message.pose.pose.orientation)
            self.localiser.fix(seconds_of(message.header.stamp), pose)
            self._wants_fix, self._first_fix_at = False, min(self._first_fix_at, time.monotonic())

    def _on_odometry(self, message: Odometry) -> None:
        with self.health.reading(self.odom_topic):
            pose = pose_of(message.pose.pose.position, message.pose.pose.orientation)
            if self.localiser:
                placed = self.localiser.odometry(seconds_of(message.header.stamp), pose)
                if placed is None:
                    raise InputError(f"waiting for a first pose on {self.amcl_topic}")
                # An old pose may be `update_min_d` off. It must do only if no new one can be had.
                if not self.localiser.is_sure and (
                    self._update.service_is_ready()
                    or time.monotonic() < self._first_fix_at + DISCOVERY_SECONDS
                ):
                    raise InputError(f"waiting for a current pose on {self.amcl_topic}")
                pose = placed
            elif not is_frame(message.header, self.node.frame):
                frame = message.header.frame_id.lstrip("/")
                origin = self.robot.odom_origin or self.transforms.origin_of(frame, self.prefix)
                pose = origin.compose(pose)
            speed = message.twist.twist.linear.x
            stamp = seconds_of(message.header.stamp)
            self.on_pose(Reading(pose, speed if abs(speed) < 1e3 else 0.0, stamp))
