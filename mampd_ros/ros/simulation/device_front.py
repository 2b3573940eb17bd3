"""Simulated doors, lifts and stations' devices, on the planner's two topics for them."""

from std_msgs.msg import String

from mampd_ros.formats.messages.devices import read_requests, states_json
from mampd_ros.model.scenario import Scenario
from mampd_ros.ros.common.health import Health
from mampd_ros.ros.common.plumbing import PLAIN
from mampd_ros.sim.building.premises import Premises, Robots


class DeviceFront:
    def __init__(self, health: Health, scenario: Scenario) -> None:
        self._health, self._time, self.premises = health, 0.0, Premises(scenario)
        self._states = health.node.publisher(String, "device_states", PLAIN)
        health.node.subscription(String, "device_requests", self._on_requests, PLAIN)

    def _on_requests(self, message: String) -> None:
        with self._health.reading("device_requests"):
            self.premises.obey(read_requests(message.data))

    def step(self, seconds: float, robots: Robots) -> None:
        self._time += seconds
        self.premises.step(seconds, robots)
        words = self.premises.words(self._time)
        if words:
            self._states.publish(String(data=states_json(words)))
