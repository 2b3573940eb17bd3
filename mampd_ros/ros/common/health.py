"""Problems with inputs, as log lines and diagnostics, so that nothing waits in silence."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from mampd_ros.model.errors import InputError
from mampd_ros.ros.common.convert import set_stamp
from mampd_ros.ros.common.plumbing import PLAIN, BaseNode

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
TOPICS_PER_CHECK = 24
LOG_INTERVAL = 1.0
PROBLEMS_IN_MESSAGE = 3


class Health:
    def __init__(self, node: BaseNode) -> None:
        self.node = node
        self.problems: dict[str, str] = {}
        self._publisher = node.publisher(DiagnosticArray, "/diagnostics", PLAIN)
        self._watched: list[tuple[Any, bool]] = []
        self._logged_at: dict[str, float] = {}

    def set(self, subject: str, problem: str) -> None:
        """Note a problem, or with an empty one clear it. A change is logged."""
        if not problem:
            self.problems.pop(subject, None)
        elif self.problems.get(subject) != problem:
            self.problems[subject] = problem
            if time.monotonic() - self._logged_at.get(subject, -LOG_INTERVAL) >= LOG_INTERVAL:
                self._logged_at[subject] = time.monotonic()
                self.node.get_logger().warning(problem)

    @contextmanager
    def reading(self, topic: str) -> Iterator[None]:
        """Bad input inside this block becomes the topic's problem; good input clears it."""
        try:
            yield
            self.set(topic, "")
        except InputError as error:
            text = str(error)
            self.set(topic, text if text.startswith(f"{topic}:") else f"{topic}: {text}")

    def watch(self, endpoint: Any, publishes: bool = False) -> Any:
        """Check now and then that the other ends of a topic can connect to this one."""
        self._watched.append((endpoint, publishes))
        return endpoint

    def forget(self, endpoint: Any) -> None:
        self._watched = [entry for entry in self._watched if entry[0] is not endpoint]
        self.set(f"{endpoint.topic_name} connection", "")

    def check_topics(self) -> None:
        turn = self._watched[:TOPICS_PER_CHECK]
        self._watched = self._watched[TOPICS_PER_CHECK:] + turn
        for endpoint, publishes in turn:
            topic = endpoint.topic_name
            find = (
                self.node.get_subscriptions_info_by_topic
                if publishes
                else self.node.get_publishers_info_by_topic
            )
            causes = (_mismatch(endpoint, other, publishes) for other in find(topic))
            cause = next((cause for cause in causes if cause), "")
            self.set(f"{topic} connection", cause and f"{topic}: {cause}")

    def status(self, name: str, level: bytes, message: str, values: Mapping[str, object]) -> Any:
        pairs = [KeyValue(key=k, value="null" if v is None else str(v)) for k, v in values.items()]
        node = self.node
        return DiagnosticStatus(
            level=level, name=f"{node.get_name()}: {name}", message=message,
            hardware_id=node.get_fully_qualified_name(), values=pairs,
        )  # fmt: skip

    def inputs(self, waiting_for: str, values: Mapping[str, object]) -> Any:
        notes = [f"waiting for {waiting_for}"] if waiting_for else []
        notes += islice(self.problems.values(), PROBLEMS_IN_MESSAGE)
        return self.status(
            "inputs", WARN if notes else OK, "; ".join(notes) or "ok", {**values, **self.problems}
        )

    def publish(self, *statuses: Any) -> None:
        message = DiagnosticArray(status=list(statuses))
        set_stamp(message.header.stamp, self.node.now())
        self._publisher.publish(message)


def _mismatch(ours: Any, theirs: Any, publishes: bool) -> str:
    kind = f"{ours.msg_type.__module__.split('.')[0]}/msg/{ours.msg_type.__name__}"
    who = f"{'subscriber' if publishes else 'publisher'} {theirs.node_name}"
    if theirs.topic_type != kind:
        return f"type mismatch: {who} uses {theirs.topic_type}, but this node uses {kind}"
    publisher, subscriber = (ours, theirs) if publishes else (theirs, ours)
    offered, asked = publisher.qos_profile, subscriber.qos_profile
    may_lose = offered.reliability == ReliabilityPolicy.BEST_EFFORT
    if may_lose and asked.reliability == ReliabilityPolicy.RELIABLE:
        return f"QoS mismatch with {who}: the publisher is best effort, but must be reliable"
    forgets = offered.durability == DurabilityPolicy.VOLATILE
    if forgets and asked.durability == DurabilityPolicy.TRANSIENT_LOCAL:
        return f"QoS mismatch with {who}: the publisher is volatile, but must be transient local"
    return ""
