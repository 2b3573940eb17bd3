"""Values that no shape describes: a time, and a client's own JSON."""

import json
import math
import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from typing import Any

from mampd_ros.formats.parsing.values import Text, Value, shown
from mampd_ros.model import limits
from mampd_ros.model.order import Date

LATEST_TIME = 1e11  # seconds; a time in milliseconds since 1970 is more
DATE_OR_TIME = re.compile(r"[0-9][-/:][0-9]")
ISO_8601 = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)[T ](\d\d):?(\d\d)(?::?(\d\d(?:[.,]\d+)?))? ?"
    r"(?:Z|([+-])(\d\d)(?::?([0-5]\d))?)",
    re.IGNORECASE | re.ASCII,
)
JSON_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?")
WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


def time_of(value: Value) -> float:
    """Seconds, or a `Date`."""
    text = value.data.strip()[:100] if isinstance(value.data, str) else ""
    date = _date_in(text)
    if date is not None:
        return date
    if DATE_OR_TIME.search(text):
        value.fail(
            "expected seconds on the fleet's clock, or a date with its offset like "
            f"2027-01-04T06:00:00+01:00, not {shown(value.data)}"
        )
    seconds = value.number(0, math.inf)
    if seconds > LATEST_TIME:
        value.fail(f"expected seconds up to {LATEST_TIME:g}, not milliseconds")
    return seconds


def _date_in(text: str) -> Date | None:
    """Python reads all of ISO 8601 only from 3.11 on."""
    found = ISO_8601.fullmatch(text)
    if found is None:
        return None
    year, month, day, hour, minute = map(int, found.groups()[:5])
    seconds = float((found[6] or "0").replace(",", "."))
    offset = timedelta(hours=int(found[8] or 0), minutes=int(found[9] or 0))
    with suppress(ValueError):
        zone = timezone(-offset if found[7] == "-" else offset)
        since_1970 = datetime(year, month, day, hour, minute, tzinfo=zone).timestamp() + seconds
        return Date(since_1970) if seconds < 61 and 0 <= since_1970 <= LATEST_TIME else None
    return None


def json_of(value: Value) -> str:
    """Any data as JSON, which is the same text for the same content."""
    data = _plain(value, value.data)
    text = json.dumps(data, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    size = len(text.encode(errors="surrogatepass"))
    if size > limits.META_BYTES:
        value.fail(f"{size:,} bytes of JSON are over the limit of {limits.META_BYTES:,}")
    return text


def _plain(whole: Value, data: Any) -> Any:
    if isinstance(data, dict):
        return {str(key): _plain(whole, part) for key, part in data.items()}
    if isinstance(data, list):
        return [_plain(whole, part) for part in data]
    if isinstance(data, Text) and data.bare and data.lower() in WORDS:
        return WORDS[data.lower()]
    if isinstance(data, Text) and data.bare and JSON_NUMBER.fullmatch(data):
        if not math.isfinite(float(data)):
            whole.fail(f"{shown(data)} is too large a number")
        return json.loads(data)
    if not (data is None or isinstance(data, str | int)):
        whole.fail(f"JSON has no {data}")
    return data
