"""What became of a request, for a front end that answers each one."""

from enum import Enum, auto
from typing import NamedTuple

from mampd_ros.fleet.requests.commands import Answer
from mampd_ros.fleet.requests.orders import Status


class Outcome(Enum):
    STORED = auto()
    REPEATED = auto()  # it was stored before
    INVALID = auto()
    UNKNOWN = auto()  # there is no such order
    CONFLICT = auto()  # with an earlier request, or with the state of the fleet
    UNAVAILABLE = auto()  # for now: the journal fails, or the queue is full


class Receipt(NamedTuple):
    outcome: Outcome
    answer: Status | Answer
    field: str = ""  # the key that is at fault, if one is

    @property
    def is_accepted(self) -> bool:
        return self.outcome in (Outcome.STORED, Outcome.REPEATED)
