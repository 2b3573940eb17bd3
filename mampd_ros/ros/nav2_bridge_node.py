"""The node `mampd_nav2_bridge`: released paths become goals of a robot's FollowPath action."""

import json
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from nav_msgs.msg import Path
from rclpy.action import ActionClient
from std_msgs.msg import String

from mampd_ros.drive.nav2_pieces import PieceKeeper
from mampd_ros.formats.messages import read_limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.ros.convert import path_message, poses_of
from mampd_ros.ros.health import Health
from mampd_ros.ros.plumbing import LATCHED, PLAIN, BaseNode, call_and_forget, run_node

RETRY_SECONDS = 0.5
ANSWER_SECONDS = 2.0
NO_SPEED_LIMIT = 0.0


class Nav2BridgeNode(BaseNode):
    def __init__(self) -> None:
        try:
            from nav2_msgs.action import FollowPath
            from nav2_msgs.msg import SpeedLimit
        except ImportError:
            raise InputError("the package nav2_msgs is not installed") from None
        super().__init__("mampd_nav2_bridge")
        self.robot, prefix = self.robot_parameter()
        self.frame = self.parameter("map_frame", "map", "the frame of the paths")
        plugins = {
            name: self.parameter(
                name, "", "the controller server's plugin; empty if it has only one"
            )
            for name in ("controller_id", "goal_checker_id")
        }
        self._new_goal = partial(FollowPath.Goal, **plugins)
        self.keeper, self.health = PieceKeeper(), Health(self)
        self._action, self._path_topic = f"{prefix}follow_path", f"{prefix}released_path"
        self._client = ActionClient(self, FollowPath, self._action)
        self._results = self.publisher(String, f"{prefix}stop_result", PLAIN)
        # A handle would miss a goal whose answer was lost, or one from before a restart.
        self._canceller = self.create_client(CancelGoal, f"{self._action}/_action/cancel_goal")
        self._poses: list[Pose] = []  # a path that nav2 has not been told of yet
        self._must_cancel = False
        # One request at a time, so that a goal and a cancellation cannot overtake one another.
        self._request: Any = None
        self._asked_at = 0.0
        self._goal: Any = None
        self.health.watch(self.subscription(Path, self._path_topic, self._on_path, LATCHED))
        self._limits_topic, self._limit = f"{prefix}speed_limits", SpeedLimit(percentage=False)
        self._limits = self.publisher(SpeedLimit, f"{prefix}speed_limit", PLAIN)
        self.subscription(String, self._limits_topic, self._on_limits, LATCHED)
        self.every(RETRY_SECONDS, self._diagnose)

    def _on_limits(self, message: String) -> None:
        with self.health.reading(self._limits_topic):
            lowest = read_limits(message.data, self._limits_topic).now
            self._limit.speed_limit = NO_SPEED_LIMIT if lowest is None else lowest
            self._limits.publish(self._limit)

    def _on_path(self, message: Path) -> None:
        path = []  # a path that cannot be read means stop
        with self.health.reading(self._path_topic):
            path = [pose for _, pose in poses_of(message, self.frame)]
        poses = self.keeper.goal_for(path)
        if poses:
            self._poses = poses
        elif poses is not None:
            self._stop()
        self._forward()

    def _stop(self) -> None:
        """Cancel every goal at once, and again when no request is under way, until nav2 answers."""
        self._poses, self._goal, self._must_cancel = [], None, True
        call_and_forget(self._canceller, CancelGoal.Request())

    @property
    def _is_ready(self) -> bool:
        return bool(self._client.server_is_ready() and self._canceller.service_is_ready())

    def _forward(self) -> None:
        if self._request is not None or not self._is_ready:
            return
        if self._must_cancel:
            self._must_cancel = False
            self._ask(self._canceller.call_async(CancelGoal.Request()), self._on_cancelled)
        elif self._poses:
            # Zero stamps mean "latest" to tf; a future one breaks nav2's goal check.
            path = path_message(((0.0, pose) for pose in self._poses), self.frame, 0.0)
            self._poses, self._goal = [], None
            self._ask(self._client.send_goal_async(self._new_goal(path=path)), self._on_answer)

    def _ask(self, request: Any, on_answer: Callable[[Any], None]) -> None:
        self._request, self._asked_at = request, time.monotonic()
        request.add_done_callback(on_answer)

    def _on_cancelled(self, request: Any) -> None:
        if request is self._request:
            self._request = None
            self._forward()

    def _on_answer(self, request: Any) -> None:
        goal = request.result()
        if request is not self._request:
            if goal.accepted:
                self._fail("nav2 accepted a path too late")
            return
        self._request = None
        if not goal.accepted:
            self._fail("nav2 refused the path")
        elif not self._must_cancel:
            self._goal = goal
            goal.get_result_async().add_done_callback(partial(self._on_result, goal))
        self._forward()

    def _on_result(self, goal: Any, future: Any) -> None:
        if goal is not self._goal:  # nav2 aborts a goal when the next one replaces it
            return
        self._goal, answer = None, future.result()
        if answer.status == GoalStatus.STATUS_SUCCEEDED:
            self.health.set(self._action, "")
        else:
            # Humble's result has neither of these.
            code, text = (getattr(answer.result, key, "") for key in ("error_code", "error_msg"))
            self._fail(f"nav2 gave up with error {code or 'unknown'} {text}".strip())

    def _fail(self, reason: str) -> None:
        self._stop()
        self.keeper.forget()
        self.health.set(self._action, f"{self._action}: {reason}")
        self._results.publish(
            String(data=json.dumps({"ok": False, "reason": " ".join(reason.split())}))
        )

    def _diagnose(self) -> None:
        if self._request is not None and time.monotonic() - self._asked_at > ANSWER_SECONDS:
            self._request = None
            self._fail("nav2 did not answer")
        self._forward()
        if self._limit.speed_limit != NO_SPEED_LIMIT:  # the controller may have started since
            self._limits.publish(self._limit)
        self.health.check_topics()
        waiting_for = "" if self._is_ready else f"the action server {self._action}"
        self.health.publish(self.health.inputs(waiting_for, {"robot": self.robot}))

    def close(self) -> None:
        for _ in range(2):  # the second catches a goal that was under way
            self._stop()
            time.sleep(0.2)


def main() -> int:
    return run_node(Nav2BridgeNode)
