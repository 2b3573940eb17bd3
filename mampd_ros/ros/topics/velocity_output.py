"""A robot's `cmd_vel`, in the type that its driver subscribes to."""

from geometry_msgs.msg import Twist, TwistStamped

from mampd_ros.drive.follower import Velocity
from mampd_ros.ros.common.convert import set_stamp
from mampd_ros.ros.common.health import Health
from mampd_ros.ros.common.plumbing import PLAIN

IS_STAMPED = {"geometry_msgs/msg/Twist": False, "geometry_msgs/msg/TwistStamped": True}
ONLOOKERS = ("_ros2cli", "rosbag2_recorder", "rqt_gui", "foxglove_bridge")  # take any type


class VelocityOutput:
    def __init__(self, health: Health, topic: str) -> None:
        self.node, self.health, self.topic = health.node, health, topic
        self._may_choose = not self.node.is_given("stamped")
        self._open(self.node.parameter("stamped"))

    def _open(self, is_stamped: bool) -> None:
        self._is_stamped = is_stamped
        kind = TwistStamped if is_stamped else Twist
        self._publisher = self.node.publisher(kind, self.topic, PLAIN)
        self.health.watch(self._publisher, publishes=True)

    def match_subscribers(self) -> None:
        """A mismatch of types is silent in ROS: the robot just does not move."""
        if not self._may_choose:
            return
        wanted = {
            IS_STAMPED.get(subscriber.topic_type)
            for subscriber in self.node.get_subscriptions_info_by_topic(self._publisher.topic_name)
            if not subscriber.node_name.startswith(ONLOOKERS)
        }
        if wanted - {None} == {not self._is_stamped}:
            self.health.forget(self._publisher)
            self.node.destroy_publisher(self._publisher)
            self._open(not self._is_stamped)
            kind = self._publisher.msg_type.__name__
            self.node.get_logger().info(f"{self.topic} is now {kind}, as its subscriber wants")

    def send(self, command: Velocity) -> None:
        message = TwistStamped()
        message.header.frame_id = "base_link"
        set_stamp(message.header.stamp, self.node.now())
        message.twist.linear.x, message.twist.angular.z = command
        self._publisher.publish(message if self._is_stamped else message.twist)
