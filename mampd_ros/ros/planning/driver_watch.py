"""Tells a robot whose driver is dead from one that cannot get past something.

Our drivers say twice a second that they are there. Of any other, all that can be seen is whether
something subscribes to the robot's released path.
"""

import time
from collections.abc import Callable
from typing import Any

from std_msgs.msg import String

from mampd_ros.formats.messages.robot_topics import read_driver_state
from mampd_ros.ros.common.health import Health
from mampd_ros.ros.common.plumbing import POSES

TOPIC = "driver_state"


class DriverWatch:
    """For one robot. `on_change` is told what keeps its driver from driving, or nothing."""

    def __init__(
        self,
        health: Health,
        robot: str,
        path: Any,
        timeout: float,
        on_change: Callable[[str], None],
    ) -> None:
        self._health, self._path, self._timeout = health, path, timeout
        self._topic, self._on_change = f"{robot}/{TOPIC}", on_change
        self._driver = self._waits_for = self._told = ""
        self._heard_at = 0.0
        health.node.subscription(String, self._topic, self._on_state, POSES)

    def _on_state(self, message: String) -> None:
        with self._health.reading(self._topic):
            self._driver, self._waits_for = read_driver_state(message.data, self._topic)
            self._heard_at = time.monotonic()
        self.check()

    def check(self) -> None:
        trouble = self._trouble()
        if trouble != self._told:
            self._told = trouble
            self._on_change(trouble)

    def _trouble(self) -> str:
        if not self._driver:
            is_heeded = self._path.get_subscription_count() > 0
            advice = "start its follower or bridge"
            return "" if is_heeded else f"nothing subscribes to {self._path.topic_name}; {advice}"
        if time.monotonic() - self._heard_at > self._timeout:
            return f"its {self._driver} has gone silent; start that again"
        return self._waits_for and f"its {self._driver} is waiting for {self._waits_for}"
