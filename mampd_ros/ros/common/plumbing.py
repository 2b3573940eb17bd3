"""What all nodes share: quality of service, parameters, start and shutdown."""

import difflib
import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.errors import InputError, MampdError
from mampd_ros.model.process import ending_signals, say
from mampd_ros.model.scenario import RobotSpec, Scenario
from mampd_ros.ros.common.parameters import parameters_of

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import (  # type: ignore[no-redef]
        PublisherEventCallbacks,
        SubscriptionEventCallbacks,
    )

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Fast DDS allows 5,000 samples per writer or reader unless it is configured otherwise.
REQUESTS = QoSProfile(depth=5000)
STATUSES = QoSProfile(depth=5000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
POSES = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)
REPORTS = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)  # of many devices
PLAIN = QoSProfile(depth=10)
WAKE_SECONDS = 0.2


class BaseNode(Node):
    """rclpy gives every publisher and subscription event handlers that it then waits on at each
    spin, which is too slow for a fleet's hundreds of topics. `Health.watch` does their job."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._known = parameters_of(name)

    def is_given(self, name: str) -> bool:
        return name in self._parameter_overrides

    def parameter(self, name: str) -> Any:
        """A read-only parameter. A whole number will do for a real one."""
        default, description = self._known[name]
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        value = self.declare_parameter(name, default, descriptor).value
        if type(value) is int and type(default) is float:
            return float(value)
        if type(value) is not type(default):
            raise InputError(f"parameter {name} must be a {type(default).__name__}, not {value!r}")
        return value

    def refuse_misspelled_parameters(self) -> None:
        """Other unknown names are let be: a parameter file may serve several nodes."""
        declared = self.get_parameters_by_prefix("")
        for name in self._parameter_overrides.keys() - declared.keys():
            for close in difflib.get_close_matches(name, declared, n=1, cutoff=0.8):
                raise InputError(f"unknown parameter {name}; did you mean {close!r}?")

    def scenario_parameter(self, with_maps: bool = True, model: str | None = None) -> Scenario:
        name = self.parameter("scenario")
        if not name:
            advice = "add --ros-args -p scenario:=FILE.yaml, or see --help"
            raise InputError(f"parameter scenario is not set: {advice}")
        self.frame = self.parameter("map_frame")
        self.scenario_path = Path(os.path.expanduser(name))
        return read_scenario(self.scenario_path, with_maps, model)

    def robot_parameter(self) -> tuple[str, str]:
        """The robot's name, and the prefix of its topics: none inside its own namespace."""
        name = self.parameter("robot")
        own = self.get_namespace().rsplit("/", 1)[-1]
        return (own, "") if name in ("", own) else (name, f"{name}/")

    def publisher(self, kind: type, topic: str, qos: QoSProfile) -> Any:
        events = PublisherEventCallbacks(use_default_callbacks=False)
        return self.create_publisher(kind, topic, qos, event_callbacks=events)

    def subscription(self, kind: type, topic: str, callback: Callable, qos: QoSProfile) -> Any:
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self.create_subscription(kind, topic, callback, qos, event_callbacks=events)

    def every(self, seconds: float, callback: Callable[[], object]) -> None:
        """A timer on the steady clock, which runs on while simulated time is paused or absent."""
        self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def now(self) -> float:
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def close(self) -> None:
        """Called before shutdown, while publishing still works."""


def call_and_forget(client: Any, request: Any) -> None:
    """Call a service without keeping a future that may never be answered."""
    client.remove_pending_request(client.call_async(request))


def spec_of(scenario: Scenario, name: str) -> RobotSpec:
    for robot in scenario.robots:
        if robot.name == name:
            return robot
    raise InputError(f"parameter robot: {name!r} is not one of the scenario's robots")


class _ToRosLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        logger = rclpy.logging.get_logger("mampd_ros")
        if record.levelno >= logging.ERROR:
            logger.error(self.format(record))
        else:
            logger.warning(self.format(record))


@contextmanager
def ros_running(arguments: list[str] | None = None) -> Iterator[threading.Event]:
    """Yields an event that a signal to end sets. rclpy's own handler would shut the context
    down at once, and a follower could no longer send its last stop."""
    ending = threading.Event()
    before = {number: signal.signal(number, lambda *_: ending.set()) for number in ending_signals()}
    try:
        try:
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise InputError(f"ROS cannot start with these arguments: {error}") from None
        yield ending
    finally:
        rclpy.try_shutdown()
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if ending.is_set() else handler)


def run_node(make: Callable[[], BaseNode]) -> int:
    """Spin a node until a signal. Bad input at the start gives exit code 2."""
    with ExitStack() as stack:
        try:
            ending = stack.enter_context(ros_running())
            logging.getLogger("mampd_ros").addHandler(_ToRosLog())
            node = make()
            node.refuse_misspelled_parameters()
        except MampdError as error:
            say(f"error: {error}")
            return _exit(2)
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        try:
            while not ending.is_set():
                executor.spin_once(WAKE_SECONDS)
        finally:
            node.close()
            node.destroy_node()
    return _exit(0)


def _exit(code: int) -> int:
    if threading.active_count() > 1:  # a compilation cannot be interrupted, nor safely outlived
        os._exit(code)
    return code
