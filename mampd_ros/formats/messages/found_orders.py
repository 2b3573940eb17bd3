"""An order together with its status: as JSON, in a sentence, and as a row of a table."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from mampd_ros.fleet.reports.outputs import Found
from mampd_ros.fleet.work.jobs import FIRST_DATE, ITEM_STATES
from mampd_ros.formats.messages.statuses import STATUS_KEYS
from mampd_ros.formats.parsing.shapes import (
    COUNT,
    NUMBER,
    TEXT,
    Keys,
    Shape,
    list_of,
    nullable,
    record,
)
from mampd_ros.formats.parsing.tables import table_text
from mampd_ros.model.building.sheet import in_words
from mampd_ros.model.errors import some

TIMES = "created", "started", "finished", "due"
COLUMNS = (
    *("id", "state", "summary", *TIMES, "latency_s", "late", "priority", "station", "robots"),
    *("items", *(f"items_{state}" for state in ITEM_STATES), "reason", "meta"),
)


def summary_of(found: Found) -> str:
    """Empty once the history has forgotten it."""
    order = found.order
    if order.legs:
        return some((f"{leg.do or 'pass'} at {in_words(leg.at)}" for leg in order.legs), 3)
    things = [f"{n} x {name}" if n > 1 else name for name, n in Counter(order.items).items()]
    things += (f"{quantity} x {sku}" for sku, quantity in order.lines)
    source = some(things, 3) if order.origin is None else in_words(order.origin)
    end = found.status.station or order.destination
    if end is None and order.to_any:
        return f"{source} to one of {some(order.to_any, 3)}"
    return source and f"{source} to {'the depot' if end is None else in_words(end)}"


PLACE = Shape({"type": ["string", "array"]}).about("a name, or x, y and perhaps a level")
ORDER_KEYS = Keys(
    {
        "due": nullable(NUMBER).of(lambda found: found.order.due),
        "not_before": nullable(NUMBER).of(lambda found: found.order.not_before),
        "priority": COUNT.of(lambda found: found.order.priority),
        "summary": TEXT.of(summary_of),
        "places": list_of(PLACE).of(lambda found: found.order.places),
    }
)
FOUND_ORDER = Shape(
    record(STATUS_KEYS | ORDER_KEYS, may_grow=True).schema,
    write=lambda found: STATUS_KEYS.write(found.status) | ORDER_KEYS.write(found),
    name="OpenOrder",  # generated clients know it by this name
)


def orders_csv(orders: Iterable[Found]) -> str:
    return table_text(COLUMNS, map(_row_of, orders))


def _row_of(found: Found) -> dict[str, Any]:
    order, status = found
    times = status.created, status.started, status.finished, order.due
    is_timed = status.finished is not None and status.created is not None
    latency = (status.finished or 0.0) - (status.created or 0.0)
    states = [item.state for item in status.items]
    return {
        **status._asdict(),
        **dict(zip(TIMES, map(time_text, times))),
        **{f"items_{state}": states.count(state) for state in ITEM_STATES},
        "summary": summary_of(found),
        "latency_s": round(latency, 3) if is_timed and status.state == "done" else None,
        "late": str(status.late).lower(),
        "priority": order.priority,
        "robots": ", ".join(status.robots),
        "items": ", ".join(item.item for item in status.items),
    }


def time_text(time: float | None) -> str | float | None:
    """A date in this machine's zone, or the seconds of a simulation."""
    if time is None or time < FIRST_DATE:
        return time and round(time, 3)
    return datetime.fromtimestamp(time).astimezone().isoformat(timespec="seconds")
