"""The node `mampd_nav2_bridge`: released paths become goals of a robot's FollowPath action."""

import time
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from nav_msgs.msg import Path
from rclpy.action import ActionClient
from std_msgs.msg import String

from mampd_ros.drive.nav2_driver import Nav2Driver
from mampd_ros.formats.messages.robot_topics import (
    driver_state_json,
    path_failure_json,
    read_limits,
)
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.ros.common.convert import path_message, poses_of
from mampd_ros.ros.common.distribution import how_to_install, nav2_can_reverse
from mampd_ros.ros.common.health import Health
from mampd_ros.ros.common.plumbing import LATCHED, PLAIN, POSES, BaseNode, call_and_forget, run_node

CHECK_SECONDS = 0.5
PARTING_SECONDS = 2.0  # at most, for nav2 to confirm the last cancel
NO_SPEED_LIMIT = 0.0
PLUGINS = ("controller_id", "goal_checker_id", "progress_checker_id")


class Nav2BridgeNode(BaseNode):
    """It is the driver's `Controller`."""

    def __init__(self) -> None:
        try:
            from nav2_msgs.action import FollowPath
            from nav2_msgs.msg import SpeedLimit

            from mampd_ros.ros.drivers.nav2_localisation import Nav2Localisation
        except ImportError:
            raise InputError(how_to_install(["nav2_msgs"])) from None
        super().__init__("mampd_nav2_bridge")
        self.robot, prefix = self.robot_parameter()
        self.frame = self.parameter("map_frame")
        self._new_goal = partial(FollowPath.Goal, **self._plugins(FollowPath.Goal))
        reverses = self.parameter("reverses")
        if reverses and not nav2_can_reverse():
            raise InputError("this nav2 cannot both reverse and turn; set reverse_speed to 0")
        self.driver = Nav2Driver(self, time.monotonic, self._report, reverses)
        self.health = Health(self)
        self._is_closing = False
        self._level = Nav2Localisation(self.health, prefix, self.parameter("map_folder")).change
        self._action, self._path_topic = f"{prefix}follow_path", f"{prefix}released_path"
        self._client = ActionClient(self, FollowPath, self._action)
        self._canceller = self.create_client(CancelGoal, f"{self._action}/_action/cancel_goal")
        self._results = self.publisher(String, f"{prefix}stop_result", PLAIN)
        self.health.watch(self.subscription(Path, self._path_topic, self._on_path, LATCHED))
        self._limits_topic, self._limit = f"{prefix}speed_limits", SpeedLimit(percentage=False)
        self._limits = self.publisher(SpeedLimit, f"{prefix}speed_limit", PLAIN)
        self._states = self.publisher(String, f"{prefix}driver_state", POSES)
        self.subscription(String, self._limits_topic, self._on_limits, LATCHED)
        self.every(CHECK_SECONDS, self._diagnose)

    def _plugins(self, goal_type: Any) -> dict[str, str]:
        """Humble's goal has no `progress_checker_id`."""
        chosen = {name: self.parameter(name) for name in PLUGINS}
        for name in chosen.keys() - goal_type.get_fields_and_field_types().keys():
            if chosen.pop(name):
                raise InputError(f"parameter {name}: this version of nav2 cannot be told one")
        return chosen

    def _on_limits(self, message: String) -> None:
        with self.health.reading(self._limits_topic):
            lowest = read_limits(message.data, self._limits_topic).now
            self._limit.speed_limit = NO_SPEED_LIMIT if lowest is None else lowest
            self._limits.publish(self._limit)

    def _on_path(self, message: Path) -> None:
        path = []  # a path that cannot be read means stop
        with self.health.reading(self._path_topic):
            path = [pose for _, pose in poses_of(message, self.frame)]
        if not self._is_closing:
            self.driver.follow(path)

    def is_ready(self) -> bool:
        return self._has_controller and not self._level.is_busy

    @property
    def _has_controller(self) -> bool:
        return bool(self._client.server_is_ready() and self._canceller.service_is_ready())

    def send_goal(self, poses: list[Pose], request: int) -> None:
        # Zero stamps mean "latest" to tf; a future one breaks nav2's goal check.
        path = path_message(((0.0, pose) for pose in poses), self.frame, 0.0)
        answer = self._client.send_goal_async(self._new_goal(path=path))
        answer.add_done_callback(partial(self._on_answer, request))

    def cancel_all(self, request: int | None) -> None:
        if request is None:
            call_and_forget(self._canceller, CancelGoal.Request())
        else:
            answer = self._canceller.call_async(CancelGoal.Request())
            answer.add_done_callback(lambda _: self.driver.on_cancelled(request))

    def _on_answer(self, request: int, future: Any) -> None:
        goal = future.result()
        self.driver.on_answer(request, goal.accepted)
        if goal.accepted:
            goal.get_result_async().add_done_callback(partial(self._on_result, request))

    def _on_result(self, request: int, future: Any) -> None:
        answer = future.result()
        is_reached = answer.status == GoalStatus.STATUS_SUCCEEDED
        self.driver.on_result(request, "" if is_reached else _error_in(answer.result))

    def _report(self, reason: str) -> None:
        self._say_state()  # first, so that a controller that is gone is not taken for an obstacle
        self._results.publish(String(data=path_failure_json(reason)))

    def _diagnose(self) -> None:
        self._level.check()
        self.driver.check()
        problem = self.driver.problem
        self.health.set(self._action, problem and f"{self._action}: {problem}")
        if self._limit.speed_limit != NO_SPEED_LIMIT:  # the controller may have started since
            self._limits.publish(self._limit)
        self.health.check_topics()
        self._say_state()
        self.health.publish(self.health.inputs(self._waiting_for, {"robot": self.robot}))

    @property
    def _waiting_for(self) -> str:
        return self._level.problem if self._has_controller else f"the action server {self._action}"

    def _say_state(self) -> None:
        self._states.publish(String(data=driver_state_json("bridge to nav2", self._waiting_for)))

    def close(self) -> None:
        """nav2 would drive on to the end of its goal."""
        self._is_closing = True
        self.driver.stop()
        deadline = time.monotonic() + PARTING_SECONDS
        while self.is_ready() and not self.driver.is_stopped and time.monotonic() < deadline:
            self.executor.spin_once(0.05)


def _error_in(result: Any) -> str:
    """Humble's result has no code, and Jazzy's no text."""
    code, text = getattr(result, "error_code", 0), getattr(result, "error_msg", "")
    names = (name for name in dir(result) if name.isupper() and getattr(result, name) == code)
    words = text or next(names, "").lower().replace("_", " ")
    return f"{code} ({words})" if code else "unknown"


def main() -> int:
    return run_node(Nav2BridgeNode)
