"""What a vehicle waits for us to decide: its requests, and actions that it could try again."""

import math

from mampd_ros.service.vda5050.contact import Contact
from mampd_ros.service.vda5050.wire.reports import VehicleState

REPEAT = 0.5  # seconds
MOST_LISTED = 20  # instant actions that are over, before they are cleared


class Answers:
    def __init__(self, contact: Contact) -> None:
        self._contact, self._answered_at = contact, -math.inf

    def give(self, state: VehicleState, has_our_order: bool, now: float) -> None:
        """A base is the vehicle's alone, so it may enter zones on it. It may never leave it."""
        contact, line = self._contact, self._contact.line
        requests = [
            at
            for at in (*state.zone_requests, *state.edge_requests)
            if at.request_status == "REQUESTED"
        ]
        if requests and now - self._answered_at >= REPEAT:
            self._answered_at = now
            responses = [
                {
                    "requestId": at.request_id,
                    "grantType": "GRANTED"
                    if has_our_order and at.request_type == "ACCESS"
                    else "REJECTED",
                }
                for at in requests
            ]
            line.send("responses", {"responses": responses}, now)
            contact.ask("stateRequest", now, 2 * REPEAT)
        # It fails then, and the fleet counts that attempt and decides on the next.
        for action in [at for at in state.action_states if at.action_status == "RETRIABLE"][:1]:
            contact.ask("skipRetry", now, 2 * REPEAT, (("actionId", action.action_id),))
        most = line.factsheet.protocol_limits.max_array_lens.instant_states // 2 or MOST_LISTED
        listed = sum(at.is_instant and at.is_over for at in state.action_states)
        if line.version.lists_instant_actions_apart and listed >= min(most, MOST_LISTED):
            contact.ask("clearInstantActions", now, 2 * REPEAT)
