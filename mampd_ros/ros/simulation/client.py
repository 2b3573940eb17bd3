"""A client of the planner, and the processes to go with it: for the demo, tests and benchmarks."""

import json
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import String

from mampd_ros.ros.common.plumbing import PLAIN, REQUESTS, STATUSES, BaseNode


@contextmanager
def node_process(
    entry: str, log: IO | None = None, **parameters: object
) -> Iterator[subprocess.Popen]:
    """Run one of this package's nodes, and end it as Ctrl-C would."""
    command = [sys.executable, "-m", "mampd_ros.ros", entry, "--ros-args"]
    for name, value in parameters.items():
        command += ["-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}"]
    process = subprocess.Popen(command, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


class Client(BaseNode):
    def __init__(self) -> None:
        super().__init__("mampd_client")
        self.frame = "map"
        self.statuses: dict[str | None, dict[str, Any]] = {}
        self.on_status: Callable[[dict[str, Any]], object] = lambda status: None
        self.diagnostics: dict[str, dict[str, str]] = {}  # by name; the text is under "message"
        self.items = self.publisher(String, "items", REQUESTS)
        self.orders = self.publisher(String, "orders", REQUESTS)
        self.commands = self.publisher(String, "commands", REQUESTS)
        self.answers: dict[str | None, dict[str, Any]] = {}
        self.subscription(String, "command_status", self._on_answer, STATUSES)
        self.subscription(String, "order_status", self._on_status, STATUSES)
        self.subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, PLAIN)
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)

    def _on_status(self, message: String) -> None:
        status = json.loads(message.data)
        self.statuses[status["id"]] = status
        self.on_status(status)

    def _on_answer(self, message: String) -> None:
        answer = json.loads(message.data)
        self.answers[answer["id"]] = answer

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            values = {pair.key: pair.value for pair in status.values}
            self.diagnostics[status.name] = values | {"message": status.message}

    @property
    def plan(self) -> dict[str, str]:
        return self.diagnostics.get("mampd_planner: plan", {})

    @property
    def is_connected(self) -> bool:
        return bool(
            self.plan
            and self.items.get_subscription_count()
            and self.orders.get_subscription_count()
            and self.commands.get_subscription_count()
        )

    def state_of(self, order: str) -> str | None:
        return self.statuses.get(order, {}).get("state")

    def send(self, publisher: Any, data: object) -> None:
        publisher.publish(String(data=json.dumps(data)))

    def wait(self, condition: Callable[[], object], seconds: float) -> bool:
        """Spin until the condition holds. False if the time runs out first."""
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                return False
            self._spinner.spin_once(0.05)
        return True
