"""The latest statuses of orders, numbered, for clients that follow them.

An event's id holds its number and a mark of the journal. A client that is not too far behind goes
on by the number. Any other, also after a restart, catches up from the journal by the mark.
"""

import threading
import time
from collections import deque
from itertools import islice
from typing import NamedTuple

from mampd_ros.fleet.requests.orders import Status

REMEMBERED = 50_000
MARK_DIGITS = 10


class Bookmark(NamedTuple):
    number: int  # of the last event that the client has; 0 while it catches up
    mark: int  # it has heard of every change up to this `Journal.mark`

    def __str__(self) -> str:
        return f"{self.number}{self.mark:0{MARK_DIGITS}}"

    @staticmethod
    def parse(digits: str) -> "Bookmark":
        return Bookmark(*divmod(int(digits), 10**MARK_DIGITS))


class StatusEvent(NamedTuple):
    position: Bookmark
    status: Status


class EventLog:
    """One thread adds, and any may read."""

    def __init__(self, mark: int) -> None:
        self._events: deque[StatusEvent] = deque(maxlen=REMEMBERED)
        self._lock = threading.Lock()
        # Numbers begin at the time in microseconds, so those of an earlier run are all lower.
        self.head = Bookmark(time.time_ns() // 1000, mark)

    def add(self, statuses: list[Status], mark: int) -> None:
        """`mark` is that of the journal with these changes in it."""
        with self._lock:
            number, before = self.head
            for number, status in enumerate(statuses, start=self.head.number + 1):
                self._events.append(StatusEvent(Bookmark(number, before), status))
            self.head = Bookmark(number, mark)

    def after(self, number: int, most: int) -> list[StatusEvent] | None:
        """None if those are forgotten, or the number is not one of this run."""
        with self._lock:
            missed = self.head.number - number
            if not 0 <= missed <= len(self._events):
                return None
            return list(islice(reversed(self._events), max(missed - most, 0), missed))[::-1]
