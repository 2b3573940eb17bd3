"""A latched topic about the whole site, such as `map`, wherever nav2 has put it."""

from collections.abc import Callable, Sequence
from typing import Any

from mampd_ros.ros.common.health import Health
from mampd_ros.ros.common.plumbing import LATCHED

NAMESPACES_PER_LOOK = 20


class SiteTopic:
    """nav2's launch files give each robot a map server in its namespace. While nothing is
    published on the topic itself, one of those is listened to instead."""

    def __init__(
        self, health: Health, kind: type, topic: str, callback: Callable[[Any], None]
    ) -> None:
        self.node, self.health = health.node, health
        self.kind, self.topic, self.callback = kind, topic, callback
        self._own = health.watch(self.node.subscription(kind, topic, self._on_own, LATCHED))
        self._has_spoken = False
        self._borrowed: Any = None
        self._looked_at = 0

    def _on_own(self, message: Any) -> None:
        self._has_spoken = True
        self.callback(message)

    def _on_borrowed(self, message: Any) -> None:
        if not self._has_spoken:
            self.callback(message)

    def look_in(self, robots: Sequence[str]) -> None:
        """Call this now and then."""
        if self._has_spoken or self.node.count_publishers(self._own.topic_name):
            return
        if self._borrowed is not None and self.node.count_publishers(self._borrowed.topic_name):
            return
        first = self._looked_at if self._looked_at < len(robots) else 0
        self._looked_at = first + NAMESPACES_PER_LOOK
        for robot in robots[first : self._looked_at]:
            if self.node.count_publishers(f"{robot}/{self.topic}"):
                self._borrow(f"{robot}/{self.topic}")
                return

    def _borrow(self, topic: str) -> None:
        if self._borrowed is not None:
            self.health.forget(self._borrowed)
            self.node.destroy_subscription(self._borrowed)
        self._borrowed = self.node.subscription(self.kind, topic, self._on_borrowed, LATCHED)
        self.health.watch(self._borrowed)
        self.node.get_logger().info(f"nothing publishes {self.topic}, so {topic} is used")
