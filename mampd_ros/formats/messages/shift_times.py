"""The `since` and `until` of a question to the history."""

import re

from mampd_ros.fleet.history.report import Shift
from mampd_ros.formats.parsing.free_values import time_of
from mampd_ros.formats.parsing.values import Value
from mampd_ros.model.errors import FieldError

LOST_PLUS = re.compile(r"(?<=:\d\d) (?=\d\d:?\d\d$)")  # a URL reads it as a space


def shift_between(since: str | None, until: str | None, source: str) -> Shift:
    """Each is seconds, or a date with its offset. Raises FieldError."""
    given = {"since": since, "until": until}
    times = {
        key: time_of(Value(LOST_PLUS.sub("+", text), source, key))
        for key, text in given.items()
        if text and text.strip()
    }
    shift = Shift(**times)
    if shift.until <= shift.since:
        raise FieldError(f"{source}: until must be later than since", "until")
    return shift
