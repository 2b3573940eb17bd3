"""The node `mampd_rmf_bridge`. It has no timer for requests: the planner repeats those."""

import importlib
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from mampd_ros.fleet.gates.devices import OPEN, Want
from mampd_ros.fleet.requests.inputs import DeviceSeen
from mampd_ros.formats.messages.devices import read_requests, states_json
from mampd_ros.model.building.fittings import DOOR, LIFT, STATION
from mampd_ros.model.errors import InputError
from mampd_ros.model.order import DROP, PICK
from mampd_ros.ros.common.convert import seconds_of
from mampd_ros.ros.common.distribution import how_to_install
from mampd_ros.ros.common.health import Health
from mampd_ros.ros.common.plumbing import PLAIN, REPORTS, BaseNode, run_node
from mampd_ros.ros.devices.rmf_alarm import RmfAlarm
from mampd_ros.service.rmf.sessions import DOOR_OPEN, DoorSessions, LiftSessions, LiftState
from mampd_ros.service.rmf.workcells import Workcells

WORKCELLS = {PICK: "dispenser", DROP: "ingestor"}
PACKAGES = {name: f"rmf_{name}_msgs" for name in (DOOR, LIFT, *WORKCELLS.values())}
MANY = QoSProfile(depth=1000)
LIFT_REQUESTS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
DIAGNOSTICS_SECONDS = 1.0


class RmfBridgeNode(BaseNode):
    def __init__(self) -> None:
        try:
            self._types = {
                key: importlib.import_module(f"{at}.msg") for key, at in PACKAGES.items()
            }
        except ImportError:
            raise InputError(how_to_install(list(PACKAGES.values()))) from None
        super().__init__("mampd_rmf_bridge")
        self._roles = self.scenario_parameter(with_maps=False).building.devices
        if not self._roles:
            raise InputError(f"{self.scenario_path}: there is no door, lift or station's device")
        self._requester, self.health = self.parameter("requester"), Health(self)
        self._doors, self._lifts, self._cells = (
            DoorSessions(),
            LiftSessions(self._requester),
            Workcells(),
        )
        self._words = self.publisher(String, "device_states", MANY)
        self._requests: dict[str, Any] = {}
        self._connect()
        RmfAlarm(self.health, self._requester)
        self.health.watch(self.subscription(String, "device_requests", self._on_wants, PLAIN))
        self.every(DIAGNOSTICS_SECONDS, self._diagnose)

    def _connect(self) -> None:
        doors, lifts = self._types[DOOR], self._types[LIFT]
        outputs = {
            DOOR: (doors.DoorRequest, "adapter_door_requests", MANY),
            LIFT: (lifts.LiftRequest, "adapter_lift_requests", LIFT_REQUESTS),
        }
        inputs: list[tuple[type, str, Any]] = [
            (doors.DoorState, "door_states", self._on_door),
            (doors.SupervisorHeartbeat, "door_supervisor_heartbeat", self._on_heartbeat),
            (lifts.LiftState, "lift_states", self._on_lift),
        ]
        for cell in WORKCELLS.values():
            kind = partial(self._type_of, cell)
            outputs[cell] = kind("Request"), f"{cell}_requests", MANY
            inputs.append((kind("State"), f"{cell}_states", self._on_cell))
            inputs.append((kind("Result"), f"{cell}_results", self._on_result))
        for key, output in outputs.items():
            self._requests[key] = self.health.watch(self.publisher(*output), publishes=True)
        for message_type, topic, callback in inputs:
            self.health.watch(self.subscription(message_type, topic, callback, REPORTS))

    def _type_of(self, cell: str, what: str) -> Any:
        return getattr(self._types[cell], cell.title() + what)

    def _on_wants(self, message: String) -> None:
        with self.health.reading("device_requests"):
            wants = read_requests(message.data)
            for want in wants:
                if self._roles.get(want.device) == DOOR:
                    self._ask_door(want)
                elif self._roles.get(want.device) == LIFT:
                    self._ask_lift(want)
            for want in self._cells.due(at for at in wants if at.want in WORKCELLS):
                self._ask_cell(want)

    def _ask_door(self, want: Want) -> None:
        mode, types = self._doors.mode_for(want), self._types[DOOR]
        if mode is not None:
            request = types.DoorRequest(door_name=want.device, requester_id=self._requester)
            request.request_time, request.requested_mode.value = self._stamp(), mode
            self._requests[DOOR].publish(request)

    def _ask_lift(self, want: Want) -> None:
        if not self._lifts.is_due(want):
            return
        request = self._types[LIFT].LiftRequest(lift_name=want.device, session_id=self._requester)
        request.request_time, request.destination_floor = self._stamp(), want.level or ""
        if want.want == OPEN:
            request.request_type, request.door_state = request.REQUEST_AGV_MODE, DOOR_OPEN
        self._requests[LIFT].publish(request)

    def _ask_cell(self, want: Want) -> None:
        cell = WORKCELLS[want.want]
        request = self._type_of(cell, "Request")(request_guid=want.request, target_guid=want.device)
        request.time, request.transporter_type = self._stamp(), self._requester
        item = self._type_of(cell, "RequestItem")
        request.items = [item(type_guid=name, quantity=1) for name in want.items or ()]
        self._requests[cell].publish(request)

    def _stamp(self) -> Any:
        return self.get_clock().now().to_msg()

    def _say(self, word: DeviceSeen | None) -> None:
        if word is not None:
            self._words.publish(String(data=states_json([word])))

    def _on_heartbeat(self, message: Any) -> None:
        self._doors.take_heartbeat(
            door.door_name
            for door in message.all_sessions
            if any(session.requester_id == self._requester for session in door.sessions)
        )

    def _on_door(self, message: Any) -> None:
        if self._roles.get(message.door_name) == DOOR:
            self._say(self._doors.word_of(message.door_name, message.current_mode.value))

    def _on_lift(self, message: Any) -> None:
        if self._roles.get(message.lift_name) == LIFT:
            state = LiftState(*(getattr(message, name) for name in LiftState._fields))
            self._say(self._lifts.word_of(state))

    def _on_cell(self, message: Any) -> None:
        if self._roles.get(message.guid) == STATION:
            queue, time = message.request_guid_queue, seconds_of(message.time)
            self._say(self._cells.word_of(message.guid, message.mode, queue, time))

    def _on_result(self, message: Any) -> None:
        ids, time = (message.source_guid, message.request_guid), seconds_of(message.time)
        self._say(self._cells.take_result(*ids, message.status, time))

    def _diagnose(self) -> None:
        self.health.check_topics()
        roles = (role for role in (DOOR, LIFT) if role in self._roles.values())
        missing = [role for role in roles if not self._requests[role].get_subscription_count()]
        waiting_for = " and ".join(f"Open-RMF's {role}_supervisor" for role in missing)
        self.health.publish(self.health.inputs(waiting_for, {"requester": self._requester}))


def main() -> int:
    return run_node(RmfBridgeNode)
