"""What one vehicle last said, whether it is there, and what may still be on its way to it."""

import math

from mampd_ros.formats.dialects import NO_PAUSE
from mampd_ros.model.vehicle import Parameters
from mampd_ros.service.vda5050.level_maps import LevelMaps
from mampd_ros.service.vda5050.wire.file_actions import with_file_actions
from mampd_ros.service.vda5050.wire.ids import is_instant
from mampd_ros.service.vda5050.wire.line import Line
from mampd_ros.service.vda5050.wire.orders import OrderMessage
from mampd_ros.service.vda5050.wire.reports import (
    Header,
    Position,
    VehicleState,
    Visualization,
    time_of,
)

TIMEOUT = 45.0  # seconds; a vehicle that stands need report only every 30 s
# Seconds for which an order may be on its way: to a vehicle that never answers, and to any other.
IN_THE_AIR, STALLED = 5.0, 60.0
OVERTAKEN = 5.0  # seconds; a message that is older by more is from a clock that was set
MOST_PROBES = 50
UNKNOWN_TO_SOME = ("startPause", "stopPause", "stateRequest")


class Contact:
    def __init__(self, line: Line, maps: LevelMaps, now: float) -> None:
        self.line, self.maps, self.settings = line, maps, line.settings
        self.state: VehicleState | None = None  # the last; current while `absence` is empty
        self.absence = f"nothing has come on {line.address.topic('state')}; switch it on"
        self.is_hibernating = False
        self.heard_at = self.seen_at = self.ordered_at = -math.inf  # a state, a position, an order
        self.asked_at: dict[str, float] = {}  # by the type of an instant action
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

    def take_state(self, state: VehicleState, now: float) -> VehicleState:
        """Returns it with `paused` filled in, which a vehicle may leave out."""
        named = state.named_ids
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
        self._answers |= any(map(is_instant, named)) and NO_PAUSE not in self.line.dialect
        is_overdue = now - self._in_the_air_since > (STALLED if self._answers else IN_THE_AIR)
        has_landed = self._in_the_air == (state.order_id, state.order_update_id)
        if has_landed or is_overdue or not named.isdisjoint(self._probes):
            self._in_the_air, self._probes = None, []

    def assume_paused(self) -> None:
        """If it does not say: an earlier planner may have paused it."""
        self._is_paused = NO_PAUSE not in self.line.dialect
        if self.state is not None and not self._says_paused:
            self.state = self.state.model_copy(update={"paused": self._is_paused})

    def is_latest(self, header: Header) -> bool:
        """False for a message that one on another topic has overtaken."""
        follows = header.reference_state_header_id if isinstance(header, Visualization) else None
        if follows is not None and self.state and isinstance(self.state.header_id, int):
            return follows >= self.state.header_id
        stamp = time_of(header.timestamp)
        if stamp is None:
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

    def as_sent(self, order: OrderMessage) -> tuple[OrderMessage, str]:
        """With its map's id."""
        return self.maps.in_the_map_frame(with_file_actions(order))

    def send_order(self, order: OrderMessage, now: float) -> None:
        self._in_the_air, self._probes = (order.order_id, order.update_id), []
        self._in_the_air_since = self.ordered_at = now
        self.line.send_order(*self.as_sent(order), now)

    def ask(self, kind: str, now: float, interval: float, parameters: Parameters = ()) -> None:
        """Send an instant action, unless its like was sent within the last `interval` seconds."""
        if kind == "stateRequest":
            interval = max(interval, self.line.factsheet.protocol_limits.timing.min_state_interval)
        if kind in self.asked_at and now - self.asked_at[kind] < interval:
            return
        if self.line.version_name is None or (
            kind in UNKNOWN_TO_SOME and NO_PAUSE in self.line.dialect
        ):
            return
        self.asked_at[kind], self.unanswered = now, self.unanswered + 1
        name = self.line.send_instant(kind, now, parameters)
        if kind in ("startPause", "stopPause"):
            self._pauses = [*self._pauses[-MOST_PROBES:], (name, kind == "startPause")]
        if self.has_order_in_the_air:
            self._probes = [*self._probes[-MOST_PROBES:], name]

    def cancel(self, state: VehicleState, now: float, interval: float) -> None:
        """Where it can name the order, one that comes late does no harm."""
        is_named = self.line.version.cancels_by_id and state.order_id
        self.ask("cancelOrder", now, interval, (("orderId", state.order_id),) if is_named else ())
