"""Finds out by harmless instant actions how a vehicle spells them, before it gets any order.

Only 2.0 has several spellings. Another is tried only on a vehicle that has been heard, as one that
is just starting may not survive a key that it does not know. But one that
stands may say nothing for 30 s, so at first it is asked in the spelling that it answered before.
"""

import math
from collections.abc import Callable

from mampd_ros.formats import dialects
from mampd_ros.service.vda5050.wire.evidence import Dialect
from mampd_ros.service.vda5050.wire.reports import VehicleState

INTERVAL, LONGEST_INTERVAL = 0.5, 30.0  # seconds
TRIES, ROUNDS = 6, 2  # of one spelling in a row; and through all of them
LISTENING = 3.0  # seconds, for a state that may show a dialect

Spelling = tuple[str, ...]  # its deviations


class Greeting:
    """`send` takes the type of an action and a spelling, and returns the action's id."""

    def __init__(self, dialect: Dialect, send: Callable[[str, Spelling], str]) -> None:
        self._dialect, self._send = dialect, send
        self.is_settled = self.is_answered = False
        self.spelling: Spelling = ()  # that it has answered, now or before our start
        self._sent: dict[str, Spelling] = {}
        self._tries = self._unheard_tries = 0
        self._due: float | None = None
        self._errors: list = []

    def recall(self, spelling: Spelling) -> None:
        self.spelling = spelling

    def _spellings(self, family: str) -> list[Spelling]:
        if family != "2.0" or self._dialect.is_given or dialects.INSTANT_KEY in self._dialect:
            return [()]
        by_schema = (
            [] if self._dialect.is_built_on_ros else [(dialects.NAME_KEY, dialects.LOWERCASE)]
        )
        return [(), (dialects.INSTANT_KEY,), *by_schema]

    def take_state(self, state: VehicleState) -> None:
        answered = [spelling for name, spelling in self._sent.items() if name in state.named_ids]
        if answered and not self.is_answered:
            self._settle(answered[0], "it answered only that spelling")
            self.is_answered, self.spelling = True, answered[0]
        elif self._tries % TRIES and any(error not in self._errors for error in state.errors):
            self._tries, self._due = self._tries - self._tries % TRIES + TRIES, -math.inf
        self._errors = state.errors
        if self._unheard_tries or self._due is None:
            self._unheard_tries, self._due = 0, -math.inf

    def _settle(self, spelling: Spelling, cause: str) -> None:
        self.is_settled = True
        for name in spelling:
            self._dialect.learn(name, cause)

    def go_on(self, family: str, is_heard: bool, now: float) -> None:
        """`is_heard` says whether it has sent a state, and is still there."""
        if self._due is None:
            self._due = now + LISTENING * (not self._dialect.is_given)
        if self.is_settled or now < self._due:
            return
        spellings = self._spellings(family)
        if self._tries >= TRIES * ROUNDS * len(spellings):
            is_safe = len(spellings) > 1 and not self._dialect.is_built_on_ros
            self._settle((dialects.EVERY_SPELLING,) * is_safe, "it answered no instant action")
            return
        if is_heard:
            spelling = spellings[self._tries // TRIES % len(spellings)]
        else:
            is_worth_a_try = self.spelling in spellings and self._unheard_tries < TRIES
            spelling = self.spelling if is_worth_a_try else ()
        kinds = ["factsheetRequest", *["stateRequest"] * (dialects.NO_PAUSE not in self._dialect)]
        self._sent |= {self._send(kind, spelling): spelling for kind in kinds}
        self._sent = dict(list(self._sent.items())[-2 * TRIES * ROUNDS * len(spellings) :])
        self._tries, self._unheard_tries = (
            self._tries + is_heard,
            self._unheard_tries + (not is_heard),
        )
        self._due = now + min(INTERVAL * max(self._unheard_tries, 1), LONGEST_INTERVAL)
