"""The ids that we give a vehicle, within the limits of its factsheet.

Each tells what it is of, whichever limits held when it was made. So it is still recognised after a
restart. Under a limit they are all digits, of which the first says the kind.
"""

import hashlib
import secrets
from functools import lru_cache
from typing import NamedTuple

ORDER, STOP, INSTANT, CANCEL, OTHER = "1", "2", "30", "31", "32"
EARLIER_INSTANT, EARLIER_CANCEL = "i.", "i.c"  # a vehicle may still list those of release 1.1
SHORTEST, NUMERIC, LONGEST = 10, 18, 26  # characters; the first two fit into 32 and 64 bits
TOKEN, ATTEMPT, IDENTITY = 12, 2, 3  # characters


@lru_cache(maxsize=4096)
def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _digits(text: str, count: int) -> str:
    return str(int(_digest(text), 16))[-count:]


def _random(start: str, length: int) -> str:
    return start + _digits(secrets.token_hex(8), length - len(start))


def instant_id(kind: str) -> str:
    """It fits any vehicle that can be driven, as some are sent before its factsheet is known."""
    return _random(CANCEL if kind == "cancelOrder" else INSTANT, SHORTEST)


def is_instant(action_id: str) -> bool:
    is_ours = action_id.isdigit() and action_id.startswith((INSTANT, CANCEL))
    return is_ours or action_id.startswith(EARLIER_INSTANT)


def is_cancel(action_id: str) -> bool:
    return is_instant(action_id) and action_id.startswith((CANCEL, EARLIER_CANCEL))


class Ids(NamedTuple):
    identity: str  # of the journal
    most: int = 0  # characters; 0 is no limit
    are_numeric: bool = False

    @property
    def _length(self) -> int:
        """Of those that are all digits; 0 if the usual ones will do."""
        if self.are_numeric:
            return min(self.most or NUMERIC, NUMERIC)
        return self.most if 0 < self.most < LONGEST else 0

    def fits(self, name: str) -> bool:
        is_short = len(name) <= (self.most or len(name))
        return is_short and (not self.are_numeric or (name.isascii() and name.isdigit()))

    def fitted(self, name: str) -> str:
        """For a node, an edge, or an action of the lane file."""
        length = self._length or min(self.most, NUMERIC)
        return name if self.fits(name) else OTHER + _digits(name, length - len(OTHER))

    def new_order(self) -> str:
        if self._length:
            return _random(ORDER + _digits(self.identity, IDENTITY), self._length)
        return f"{self.identity[:4]}-{secrets.token_hex(4)}"

    def is_ours(self, order_id: str) -> bool:
        return order_id.startswith(
            (f"{self.identity[:4]}-", ORDER + _digits(self.identity, IDENTITY))
        )

    def for_stop(self, stop_id: str, order_id: str) -> str:
        """A token for the stop, and then something of the order that it is sent in."""
        if self._length:
            return self._token(stop_id, self._length) + _digits(order_id, ATTEMPT)
        return f"{_digest(f'{self.identity}/{stop_id}')[:TOKEN]}.{order_id}"

    def _token(self, stop_id: str, length: int) -> str:
        return STOP + _digits(f"{self.identity}/{stop_id}", length - len(STOP) - ATTEMPT)

    def is_for(self, action_id: str, stop_id: str) -> bool:
        if action_id.isdigit() and len(action_id) >= SHORTEST:
            return action_id.startswith(self._token(stop_id, len(action_id)))
        return action_id.partition(".")[0] == _digest(f"{self.identity}/{stop_id}")[:TOKEN]
