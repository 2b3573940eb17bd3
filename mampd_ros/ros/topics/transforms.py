"""Where an odometry frame lies in the map, by tf2 where that is installed."""

from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.ros.common.convert import pose_of
from mampd_ros.ros.common.plumbing import BaseNode

try:
    import tf2_ros
    from tf2_msgs.msg import TFMessage
except ImportError:
    tf2_ros = None

MOVING = QoSProfile(depth=100)
STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LEAST_RESET = 1.0  # seconds
ADVICE = "set the robot's odom_origin in the scenario, or use amcl as the source"


class Transforms:
    """A namespaced nav2 has a tree of its own on `<robot>/tf`, in which every robot's frames have
    the same names. So each tree has its own buffer, which starts when it is first needed."""

    def __init__(self, node: BaseNode) -> None:
        self.node = node
        self._buffers: dict[str, Any] = {}
        self._asked_at = 0.0

    def origin_of(self, frame: str, prefix: str) -> Pose:
        """`prefix` is that of the robot's topics."""
        cause = f"the frame is '{frame}', not the map frame '{self.node.frame}'"
        if tf2_ros is None:
            raise InputError(f"{cause}, and tf2 is not installed; {ADVICE}")
        self._follow_clock()
        for buffer in (self._buffer_of(f"{prefix}tf"), self._buffer_of("/tf")):
            try:
                found = buffer.lookup_transform(self.node.frame, frame, Time()).transform
            except tf2_ros.TransformException:
                continue
            return pose_of(found.translation, found.rotation)
        raise InputError(f"{cause}, and neither {prefix}tf nor /tf joins the two; {ADVICE}")

    def _follow_clock(self) -> None:
        """When /clock starts over, new transforms would be dropped as too old."""
        before, self._asked_at = self._asked_at, self.node.now()
        if self._asked_at < before - LEAST_RESET:
            for buffer in self._buffers.values():
                buffer.clear()

    def _buffer_of(self, topic: str) -> Any:
        if topic not in self._buffers:
            buffer = self._buffers[topic] = tf2_ros.Buffer()
            moving, static = buffer.set_transform, buffer.set_transform_static
            self.node.subscription(TFMessage, topic, partial(_store, moving), MOVING)
            self.node.subscription(TFMessage, f"{topic}_static", partial(_store, static), STATIC)
        return self._buffers[topic]


def _store(set_transform: Any, message: Any) -> None:
    for transform in message.transforms:
        set_transform(transform, "mampd_ros")
