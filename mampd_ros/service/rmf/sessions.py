"""Open-RMF's doors and lifts, which a fleet holds by sessions with their supervisors.

A session never expires. So one from before a restart is ended as soon as the planner says that it
does not need it, and none is ended before that. A device counts as open only while we hold it.
"""

from collections.abc import Iterable
from typing import NamedTuple

from mampd_ros.fleet.gates.devices import CLOSED, FAULT, MOVING, OPEN, Want
from mampd_ros.fleet.requests.inputs import DeviceSeen

DOOR_CLOSED, DOOR_MOVING, DOOR_OPEN = range(3)  # of a lift's door too
DOOR_FAULTS = {3: "it is offline", 4: "its state is unknown"}
LIFT_FAULTS = {3: "it is in fire mode", 4: "it is offline", 5: "it is in emergency mode"}
LIFT_MOVING = 1, 2  # up and down. A lift need not know its motion


class DoorSessions:
    def __init__(self) -> None:
        self._listed: set[str] = set()  # by the supervisor, as ours
        self._ended: set[str] = set()

    def mode_for(self, want: Want) -> int | None:
        """To ask for, if any."""
        if want.want == OPEN:
            self._ended.discard(want.device)
            return DOOR_OPEN
        is_due = want.device in self._listed or want.device not in self._ended
        self._ended.add(want.device)
        return DOOR_CLOSED if is_due else None

    def take_heartbeat(self, ours: Iterable[str]) -> None:
        self._listed = set(ours)

    def word_of(self, door: str, mode: int) -> DeviceSeen:
        if mode in DOOR_FAULTS:
            return DeviceSeen(door, FAULT, reason=DOOR_FAULTS[mode])
        if mode == DOOR_OPEN and door in self._listed - self._ended:
            return DeviceSeen(door, OPEN)
        return DeviceSeen(door, CLOSED if mode == DOOR_CLOSED else MOVING)


class LiftState(NamedTuple):
    """With the names of its message."""

    lift_name: str
    current_floor: str
    destination_floor: str
    door_state: int
    motion_state: int
    current_mode: int
    session_id: str


class LiftSessions:
    def __init__(self, requester: str) -> None:
        self._requester = requester
        self._held: set[str] = set()  # by their own word
        self._ended: set[str] = set()

    def is_due(self, want: Want) -> bool:
        """Whether to send a request: for a level, or else for the end of the session."""
        if want.want == OPEN:
            self._ended.discard(want.device)
            return True
        is_due = want.device in self._held or want.device not in self._ended
        self._ended.add(want.device)
        return is_due

    def word_of(self, state: LiftState) -> DeviceSeen:
        name, level = state.lift_name, state.current_floor or None
        is_ours = state.session_id == self._requester
        self._held = self._held | {name} if is_ours else self._held - {name}
        if state.current_mode in LIFT_FAULTS:
            return DeviceSeen(name, FAULT, level, reason=LIFT_FAULTS[state.current_mode])
        stays = state.motion_state not in LIFT_MOVING and state.destination_floor in ("", level)
        if (
            stays
            and level
            and is_ours
            and name not in self._ended
            and state.door_state == DOOR_OPEN
        ):
            return DeviceSeen(name, OPEN, level)
        return DeviceSeen(
            name, CLOSED if stays and state.door_state == DOOR_CLOSED else MOVING, level
        )
