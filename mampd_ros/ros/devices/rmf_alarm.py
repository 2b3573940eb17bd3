"""Passes Open-RMF's fire alarm on to the planner."""

import json
from contextlib import suppress
from typing import Any

from std_msgs.msg import Bool, String

from mampd_ros.formats.messages.statuses import COMMAND_STATUS
from mampd_ros.formats.parsing.documents import parse_json
from mampd_ros.ros.common.health import Health
from mampd_ros.ros.common.plumbing import LATCHED, PLAIN
from mampd_ros.service.rmf.alarm import Alarm

REPEAT_SECONDS = 1.0


class RmfAlarm:
    """`fleet` is the name by which a signal may single us out."""

    def __init__(self, health: Health, fleet: str) -> None:
        self._health, self._fleet, self._alarm, node = health, fleet, Alarm(), health.node
        self._commands = node.publisher(String, "commands", PLAIN)
        node.subscription(String, "command_status", self._on_answer, PLAIN)
        topics: list[tuple[type, str, Any]] = [(Bool, "fire_alarm_trigger", self._on_trigger)]
        with suppress(ImportError):  # Jazzy's RMF has only the other
            from rmf_fleet_msgs.msg import EmergencySignal

            topics.append((EmergencySignal, "emergency_signal", self._on_signal))
        for topic in topics:
            for qos in (PLAIN, LATCHED):  # its sender may be of either sort
                node.subscription(*topic, qos)
        node.every(REPEAT_SECONDS, self._send)

    def _on_trigger(self, message: Bool) -> None:
        self._alarm.hear(message.data)
        self._send()

    def _on_signal(self, message: Any) -> None:
        if not message.fleet_names or self._fleet in message.fleet_names:
            self._on_trigger(Bool(data=message.is_emergency))

    def _on_answer(self, message: String) -> None:
        with self._health.reading("command_status"):
            answer = COMMAND_STATUS.read(parse_json(message.data, "command_status"))
            self._alarm.take_answer(answer["id"], answer["ok"])

    def _send(self) -> None:
        if self._alarm.due:
            self._commands.publish(String(data=json.dumps(self._alarm.due)))
