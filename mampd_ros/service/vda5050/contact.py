"""The line to one vehicle: what it last said, whether it is there, and how to reach it."""

import math
import secrets
from collections import Counter
from collections.abc import Callable
from datetime import datetime

from mampd_ros.model.errors import InputError
from mampd_ros.model.vehicle import Parameters, Vehicle
from mampd_ros.service.vda5050 import reports, versions
from mampd_ros.service.vda5050.file_actions import with_file_actions
from mampd_ros.service.vda5050.level_maps import LevelMaps
from mampd_ros.service.vda5050.orders import FREE, HARD, Action, OrderMessage
from mampd_ros.service.vda5050.reports import Header, Position, VehicleState
from mampd_ros.service.vda5050.versions import DIALECTS, Address, Envelope, family_of

Publish = Callable[[str, bytes], object]

TIMEOUT = 45.0  # seconds; a vehicle that stands need report only every 30 s
# Seconds for which an order may be on its way: to a vehicle that never answers, and to any other.
IN_THE_AIR, STALLED = 5.0, 60.0
OVERTAKEN = 5.0  # seconds; a message that is older by more is from a clock that was set
FIRST_VERSION = "2.0.0"  # in which to ask a vehicle that has not spoken yet
INSTANT, CANCEL = "i.", "i.c"  # how the ids of our instant actions begin
BLOCKING = ("cancelOrder", "startPause", "stopPause", "stopCharging", "initPosition")
MOST_PROBES = 50


class Contact:
    def __init__(
        self,
        settings: Vehicle,
        address: Address,
        maps: LevelMaps,
        publish: Publish,
        clock_lag: Callable[[], float],
        now: float,
    ) -> None:
        self._clock_lag = clock_lag
        self.settings, self.address, self._publish = settings, address, publish
        self.state: VehicleState | None = None  # the last; current while `absence` is empty
        self.absence = "it has not reported yet; switch it on"
        self.limits = reports.ProtocolLimits()
        self.version, self.maps = settings.version or FIRST_VERSION, maps
        self.heard_at = self.seen_at = self.ordered_at = -math.inf  # a state, a position, an order
        self.asked_at: dict[str, float] = {}  # by the type of an instant action
        self._header_ids: Counter[str] = Counter()
        self._stamp = -math.inf
        # An earlier planner may have sent an order just now.
        self._in_the_air: tuple[str, int] | None = "", -1
        self._in_the_air_since = now
        self._answers = False  # instant actions
        self._says_paused = self._is_paused = False
        self._pauses: list[tuple[str, bool]] = []  # unanswered actions, and whether each pauses
        self.unanswered = 0  # instant actions since its last state
        self._probes: list[str] = []  # the instant actions that were sent after that order

    @property
    def timeout(self) -> float:
        return self.settings.timeout or TIMEOUT

    @property
    def has_order_in_the_air(self) -> bool:
        """Whether one may yet arrive that the last state does not show."""
        return self._in_the_air is not None

    def check_version(self, payload: bytes) -> None:
        """Raises InputError unless we speak the version of this message."""
        version = reports.read(Header, payload).version
        family, wanted = family_of(version), self.settings.version
        if family not in DIALECTS:
            self.absence = f"it speaks VDA 5050 {version}; only 2.0 and 2.1 are supported"
        elif wanted and family != family_of(wanted):
            self.absence = f"it speaks VDA 5050 {version}, but the scenario says {wanted}"
        else:
            self.version = wanted or f"{family}.0"
            return
        raise InputError(self.absence)

    def take_state(self, state: VehicleState, now: float) -> VehicleState:
        """Returns it with `paused` filled in, which a vehicle may leave out."""
        named = {action.action_id for action in state.action_states}
        named |= {at.reference_value for e in state.errors for at in e.error_references or ()}
        for index in reversed(range(len(self._pauses))):
            if self._pauses[index][0] in named:
                self._is_paused, self._pauses = self._pauses[index][1], self._pauses[index + 1 :]
                break
        self._says_paused = state.paused is not None
        if not self._says_paused:
            state = state.model_copy(update={"paused": self._is_paused})
        self.state, self.heard_at, self.absence, self.unanswered = state, now, "", 0
        self._follow_the_air(state, named, now)
        return state

    def _follow_the_air(self, state: VehicleState, named: set[str], now: float) -> None:
        """Messages keep their order: once a later one is answered, an order has come or is lost."""
        self._answers |= any(name.startswith(INSTANT) for name in named)
        is_overdue = now - self._in_the_air_since > (STALLED if self._answers else IN_THE_AIR)
        has_landed = self._in_the_air == (state.order_id, state.order_update_id)
        if has_landed or is_overdue or not named.isdisjoint(self._probes):
            self._in_the_air, self._probes = None, []

    def assume_paused(self) -> None:
        """If it does not say: an earlier planner may have paused it."""
        self._is_paused = True
        if self.state is not None and not self._says_paused:
            self.state = self.state.model_copy(update={"paused": True})

    def is_latest(self, header: Header) -> bool:
        """False for a message that one on another topic has overtaken."""
        try:
            stamp = datetime.fromisoformat(header.timestamp.replace("Z", "+00:00")).timestamp()
        except (ValueError, OverflowError, OSError):
            return True
        if 0 < self._stamp - stamp < OVERTAKEN and not self.absence:
            return False
        self._stamp = stamp
        return True

    def fault_of(self, position: Position) -> str:
        """Why a position is of no use; empty if it is."""
        if not position.position_initialized:
            return "it does not know where it is; set its position"
        return self.maps.fault_of(position.map_id)

    def _envelope(self, topic: str, now: float) -> Envelope:
        self._header_ids[topic] += 1
        number = (self._header_ids[topic] - 1) % 2**32
        return Envelope(self.address, self.version, number, now + self._clock_lag())

    def send_order(self, order: OrderMessage, now: float) -> None:
        self._in_the_air, self._probes = (order.order_id, order.update_id), []
        self._in_the_air_since = self.ordered_at = now
        placed = self.maps.in_the_map_frame(with_file_actions(order))
        payload = versions.order_json(self._envelope("order", now), *placed)
        self._publish(self.address.topic("order"), payload)

    def ask(self, kind: str, now: float, interval: float, parameters: Parameters = ()) -> None:
        """Send an instant action, unless its like was sent within the last `interval` seconds."""
        if kind in self.asked_at and now - self.asked_at[kind] < interval:
            return
        self.asked_at[kind], self.unanswered = now, self.unanswered + 1
        name = (CANCEL if kind == "cancelOrder" else f"{INSTANT}x") + secrets.token_hex(5)
        if kind in ("startPause", "stopPause"):
            self._pauses = [*self._pauses[-MOST_PROBES:], (name, kind == "startPause")]
        if self.has_order_in_the_air:
            self._probes = [*self._probes[-MOST_PROBES:], name]
        envelope, action = (
            self._envelope("instantActions", now),
            Action(name, kind, HARD if kind in BLOCKING else FREE, parameters=parameters),
        )
        payload = versions.instant_action_json(envelope, action)
        self._publish(self.address.topic("instantActions"), payload)
