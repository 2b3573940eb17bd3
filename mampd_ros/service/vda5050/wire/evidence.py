"""Which dialect a vehicle has: the scenario's, or else strict until it shows otherwise."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Final

from mampd_ros.formats import dialects
from mampd_ros.service.vda5050.wire.factsheets import Factsheet
from mampd_ros.service.vda5050.wire.ids import is_cancel
from mampd_ros.service.vda5050.wire.orders import OrderMessage
from mampd_ros.service.vda5050.wire.reports import Error, VehicleState
from mampd_ros.service.vda5050.wire.versions import Data

STILL = 0.01  # metres and radians a second


class Dialect:
    """Owns a vehicle's deviations. One that the scenario has given never changes."""

    def __init__(self, given: Iterable[str] | None) -> None:
        self.is_given = given is not None
        self._causes = dict.fromkeys(sorted(dialects.deviations_in(given or ())), "the scenario")
        self.causes: Final[Mapping[str, str]] = self._causes  # by deviation
        self.is_built_on_ros = False  # then a key that it does not know may end its MQTT thread
        self._has_taken: set[bool] = set()  # an update; a new order

    def __contains__(self, deviation: str) -> bool:
        return deviation in self._causes

    def learn(self, name: str, cause: str) -> bool:
        """True if that is news."""
        new = () if self.is_given else sorted(dialects.deviations_in([name]) - self._causes.keys())
        self._causes.update(dict.fromkeys(new, cause))
        return bool(new)

    def look_at_keys(self, state: Data) -> None:
        """Both connectors for ROS give themselves away by keys that the standard does not have."""
        self.is_built_on_ros |= "informations" in state
        if "newBaseRequested" in state and not state.get("version"):
            self.learn("isaac", "its state has newBaseRequested and no version")
        elif "informations" in state and str(state.get("version")).startswith("2.0"):
            self.learn("inorbit", "its state has informations")
        elif not state.get("version"):
            for name in (dialects.NO_VERSION, dialects.NO_HORIZON, dialects.NO_UPDATES):
                self.learn(name, "its state has no version, so the least is asked of it")

    def look_at_factsheet(self, factsheet: Factsheet) -> None:
        if factsheet.lists("theta", "REQUIRED"):
            self.learn(dialects.THETA, "its factsheet requires it")

    def has_doubled_actions(self, state: VehicleState) -> bool:
        """True the first time that this is seen."""
        counts = Counter(action.action_id for action in state.action_states)
        is_doubled = max(counts.values(), default=1) > 1
        return is_doubled and self.learn(dialects.BARE_JOINT, "it listed an action twice")

    def note_taken(self, order: OrderMessage) -> None:
        self._has_taken.add(order.update_id > 0)

    def note_refusal(
        self, order: OrderMessage, errors: Iterable[Error], factsheet: Factsheet
    ) -> bool:
        """Or that it got no answer. True if the next one will differ."""
        words = " ".join(f"{error} {error.error_references}" for error in errors)
        cause = f"it did not take an {'update' if order.update_id else 'order'}"
        return any(self.learn(name, cause) for name in self._remedies(order, words, factsheet))

    def _remedies(self, order: OrderMessage, words: str, factsheet: Factsheet) -> Iterator[str]:
        """Without its own word on the cause, only what does no vehicle harm."""
        if "allowedDeviationXy" in words:
            yield dialects.LOWERCASE
        if "edgeId" in words and "unique" in words:
            yield dialects.UNIQUE_EDGES
        if (order.update_id > 0) in self._has_taken:
            return
        if order.update_id:
            yield from (dialects.NO_HORIZON, dialects.NO_UPDATES)
            return
        if factsheet.protocol_features.optional_parameters and "theta" not in words:
            yield dialects.LISTED_KEYS
        if dialects.LISTED_KEYS not in self or factsheet.lists("theta"):
            yield dialects.THETA
        yield dialects.NO_HORIZON

    def corrected(self, state: VehicleState, data: Data) -> VehicleState:
        """What it means by a state. `data` is the whole of that."""
        nodes, driving = state.node_states, state.driving
        if dialects.PASSED_NODES in self:
            nodes = [
                at
                for at in nodes
                if at.sequence_id is None or at.sequence_id > state.last_node_sequence_id
            ]
        if dialects.STALE_STATE in self:
            is_cancelled = any(at.is_over and is_cancel(at.action_id) for at in state.action_states)
            nodes, driving = [] if is_cancelled else nodes, driving and _moves(data.get("velocity"))
        is_same = nodes is state.node_states and driving == state.driving
        return (
            state
            if is_same
            else state.model_copy(update={"node_states": nodes, "driving": driving})
        )


def _moves(velocity: Any) -> bool:
    """True unless it says otherwise."""
    try:
        return not math.hypot(*velocity.values()) < STILL
    except (AttributeError, TypeError, OverflowError):
        return True
