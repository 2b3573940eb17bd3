"""The node `mampd_follower`: released paths and poses in, cmd_vel out."""

import math
import time

from nav_msgs.msg import Path
from std_msgs.msg import String

from mampd_ros.drive.follower import Follower, Velocity
from mampd_ros.drive.pose import Smoother
from mampd_ros.formats.messages.robot_topics import driver_state_json, read_limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.ros.common.convert import poses_of
from mampd_ros.ros.common.health import Health
from mampd_ros.ros.common.plumbing import LATCHED, POSES, BaseNode, run_node, spec_of
from mampd_ros.ros.topics.pose_feed import PoseFeed, Reading
from mampd_ros.ros.topics.transforms import Transforms
from mampd_ros.ros.topics.velocity_output import VelocityOutput

WATCH_SECONDS = 0.05
DIAGNOSTICS_SECONDS = 0.5


class FollowerNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("mampd_follower")
        scenario = self.scenario_parameter(with_maps=False)
        self.robot, prefix = self.robot_parameter()
        source = self.parameter("progress_source")
        if source not in ("odom", "amcl"):
            raise InputError(f"parameter progress_source must be odom or amcl, not {source!r}")
        self.timeout = self.parameter("pose_timeout")
        if not 0 < self.timeout < math.inf:
            raise InputError(f"parameter pose_timeout must be above 0, not {self.timeout}")
        spec = spec_of(scenario, self.robot)
        self.follower, self.smoother = Follower(scenario.body_of(spec)), Smoother()
        self.health = Health(self)
        self._posed_at = self._stepped_at = -self.timeout
        self._path_topic, self._limits_topic = f"{prefix}released_path", f"{prefix}speed_limits"
        self._states = self.publisher(String, f"{prefix}driver_state", POSES)
        self.subscription(String, self._limits_topic, self._on_limits, LATCHED)
        self._feed = PoseFeed(self.health, Transforms(self), spec, prefix, source, self._on_pose)
        self.health.watch(self.subscription(Path, self._path_topic, self._on_path, LATCHED))
        self._commands = VelocityOutput(self.health, f"{prefix}cmd_vel")
        self.every(WATCH_SECONDS, self._watch)
        self.every(DIAGNOSTICS_SECONDS, self._diagnose)

    def _on_path(self, message: Path) -> None:
        self.follower.follow([])  # a path that cannot be read means stop
        with self.health.reading(self._path_topic):
            self.follower.follow(poses_of(message, self.frame))

    def _on_limits(self, message: String) -> None:
        with self.health.reading(self._limits_topic):
            pieces = read_limits(message.data, self._limits_topic).pieces
            self.follower.course.set_limits((piece.end, piece.max_speed) for piece in pieces)

    def _on_pose(self, reading: Reading) -> None:
        self._posed_at = self.now()
        self._step(self.smoother.update(self._posed_at, reading.pose, reading.speed))

    @property
    def _is_stale(self) -> bool:
        return not 0 <= self.now() - self._posed_at < self.timeout

    def _watch(self) -> None:
        if self._is_stale:
            self._step(None)

    def _step(self, pose: Pose | None) -> None:
        now = self.now()
        self._commands.send(self.follower.step(pose, now - self._stepped_at))
        self._stepped_at = now

    def _diagnose(self) -> None:
        self._feed.fetch_fix()
        self._commands.match_subscribers()
        self.health.check_topics()
        waiting_for = f"poses on {self._feed.odom_topic}" if self._is_stale else ""
        self._states.publish(String(data=driver_state_json("follower", waiting_for)))
        self.health.publish(self.health.inputs(waiting_for, {"robot": self.robot}))

    def close(self) -> None:
        """Gazebo's DiffDrive, like some real drivers, keeps its last command for ever."""
        for _ in range(3):
            self._commands.send(Velocity())
            time.sleep(WATCH_SECONDS)


def main() -> int:
    return run_node(FollowerNode)
