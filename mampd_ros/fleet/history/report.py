"""The figures of a shift, from the journal alone. They have the names of a simulation's."""

import json
import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from mampd_ros.fleet.common.history_tables import COMMAND, LATE, ORDER, SPAN
from mampd_ros.fleet.history.chronicle import PERIOD, WAIT_PERIOD
from mampd_ros.fleet.history.reader import Ask, fact_in, jobs_in, rows_in
from mampd_ros.fleet.history.time_use import STATION, WAIT, TimeUse
from mampd_ros.fleet.reports.activity import Activity
from mampd_ros.fleet.reports.outputs import Found
from mampd_ros.fleet.requests.commands import where_of
from mampd_ros.fleet.requests.orders import CANCELLED, DONE, REJECTED
from mampd_ros.fleet.work.jobs import FIRST_DATE
from mampd_ros.model.building.sheet import in_words

HOUR = 3600
MOST_LISTED = 500  # of incidents and of commands: the latest
MOST_PLACES, MOST_STATIONS, MOST_HOURS = 2000, 50, 10_000
ORDERS_AT_ONCE = 2000
IS_DONE = f"state IN ('{DONE}', '{LATE}')"

Report = dict[str, Any]


class Shift(NamedTuple):
    """From `since` up to, but not including, `until`."""

    since: float = -math.inf
    until: float = math.inf


def within(column: str) -> str:
    return f"{column} >= ?1 AND {column} < ?2"


def report_on(ask: Ask, shift: Shift, now: float | None = None) -> Report:
    """`now` is the clients' time, if the planner is running."""
    since, until = _covered(ask, shift, now)
    use, hours = time_use_in(ask, shift), max(until - since, 1.0) / HOUR
    orders, shares = _orders(ask, shift, until), use.shares()
    [(items,)] = ask(f"SELECT total(items) FROM drops WHERE {within('time')}", *shift)
    return {
        "since": since,
        "until": until,
        "seconds": until - since,
        "robots": round(use.robots),
        **orders,
        "items_delivered": int(items),
        "items_per_hour": items / hours,
        "orders_per_hour": orders["orders_done"] / hours,
        **_latencies(ask, shift),
        **_plan_seconds(ask, shift, until),
        "utilisation": shares[Activity.DRIVING] + shares[Activity.WORKING],
        "charging_seconds": use.seconds_of(Activity.CHARGING),
        "time_shares": {activity.value: share for activity, share in shares.items()},
        "bottleneck": use.bottleneck() if use.robots else "Unknown: no robot's time is on record.",
        "hours": _hours(ask, shift, since, until),
        "station_use": dict(use.use_of(STATION)[:MOST_STATIONS]),
        "waits": [
            {"level": None, **dict(zip(("x", "y", "level"), place)), "seconds": round(seconds, 2)}
            for place, seconds in list(use.waits().items())[:MOST_PLACES]
        ],
        **_incidents(ask, shift),
        **_commands(ask, shift),
    }


def _covered(ask: Ask, shift: Shift, now: float | None) -> tuple[float, float]:
    """The part of it that the history knows of."""
    ends = [(at, column) for column in ("created", "ended") for at in ("min", "max")]
    times = [ask(f"SELECT {at}({column}) FROM order_log")[0][0] for at, column in ends]
    times += [ask("SELECT max(time) FROM drops")[0][0], now, *(fact_in(ask, SPAN) or ())]
    known = [own for own in times if own is not None] or [0.0]
    since = min(max(shift.since, min(known)), shift.until)
    return since, max(min(shift.until, max(known)), since)


def time_use_in(ask: Ask, shift: Shift) -> TimeUse:
    """Over the periods that the shift touches."""
    query = (
        "SELECT what, name, total(seconds) AS sum FROM time_use WHERE time > ?1 - ?3 AND time < ?2 "
        "AND (what = ?5 OR time > ?1 - ?4) GROUP BY what, name"
    )
    rows = rows_in(ask, "what, name, sum", query, *shift, WAIT_PERIOD, PERIOD, WAIT)
    return TimeUse(map(tuple, rows))


def _orders(ask: Ask, shift: Shift, until: float) -> Report:
    """An order that was refused at once counts as sent and rejected, unless its id came again."""
    [(sent,)] = ask(f"SELECT count(*) FROM order_log WHERE {within('created')}", *shift)
    [(refused,)] = ask(
        f"SELECT count(DISTINCT coalesce(id, rowid)) FROM requests WHERE {within('time')} "
        f"AND kind = '{ORDER}' AND NOT EXISTS (SELECT 1 FROM orders WHERE id = requests.id)",
        *shift,
    )
    ended = ask(
        f"SELECT state, count(*), count(due) FROM order_log WHERE {within('ended')} GROUP BY 1",
        *shift,
    )
    counts, with_due = ({row[0]: row[column] for row in ended} for column in (1, 2))
    still_open = overdue = 0
    for part in ("ended IS NULL", "ended >= ?1"):
        query = f"SELECT count(*), total(due < ?2) FROM order_log WHERE {part} AND +created < ?1"
        [(count, past)] = ask(query, shift.until, until)
        still_open, overdue = still_open + count, overdue + int(past)
    late = counts.get(LATE, 0) + overdue
    timed = with_due.get(DONE, 0) + late
    return {
        "orders_sent": sent + refused,
        "orders_done": counts.get(DONE, 0) + counts.get(LATE, 0),
        "orders_cancelled": counts.get(CANCELLED, 0),
        "orders_rejected": counts.get(REJECTED, 0) + refused,
        "orders_open": still_open,
        "orders_late": late,
        "late_share": late / timed if timed else None,
    }


def _percentile(ask: Ask, values: str, count: int, share: float, *given: object) -> float | None:
    """Of a query with one column, between its two nearest rows."""
    if not count:
        return None
    index, rest = divmod(share * (count - 1), 1)
    rows = ask(f"{values} ORDER BY 1 LIMIT 2 OFFSET {int(index)}", *given)
    return float(rows[0][0] + rest * (rows[-1][0] - rows[0][0]))


def _latencies(ask: Ask, shift: Shift) -> Report:
    values = f"SELECT latency FROM order_log WHERE {within('ended')} AND latency NOT NULL"
    [(count, mean)] = ask(f"SELECT count(*), avg(latency) FROM ({values})", *shift)
    [(lateness,)] = ask(
        f"SELECT avg(ended - due) FROM order_log WHERE {within('ended')} AND state = '{LATE}' "
        "AND latency NOT NULL",
        *shift,
    )
    return {
        "latency_mean_s": mean,
        "latency_median_s": _percentile(ask, values, count, 0.5, *shift),
        "latency_p95_s": _percentile(ask, values, count, 0.95, *shift),
        "lateness_mean_s": lateness,
    }


def _plan_seconds(ask: Ask, shift: Shift, until: float) -> Report:
    """An open order that has no ETA yet counts with its wait so far."""
    values = (
        "SELECT max(coalesce(planned, ?3) - created, 0) AS wait FROM order_log "
        f"WHERE {within('created')} AND (planned NOT NULL OR ended IS NULL)"
    )
    [(count, most)] = ask(f"SELECT count(*), max(wait) FROM ({values})", *shift, until)
    p95 = _percentile(ask, values, count, 0.95, *shift, until)
    return {"plan_seconds_p95": p95, "plan_seconds_max": most}


def _hours(ask: Ask, shift: Shift, since: float, until: float) -> list[Report]:
    """Those of this machine's time zone. The first and the last may be parts."""
    zone = time.localtime(since).tm_gmtoff if since >= FIRST_DATE else 0
    first, last = ((at + zone) // HOUR * HOUR - zone for at in (since, until))
    first = max(first, last - MOST_HOURS * HOUR)

    def by_hour(table: str, column: str, figure: str, only: str = "1") -> dict[int, Any]:
        query = (
            f"SELECT CAST(({column} - ?3) / {HOUR} AS INTEGER) AS hour, {figure} AS figure "
            f"FROM {table} WHERE {within(column)} AND {column} >= ?3 AND {only} GROUP BY hour"
        )
        return dict(map(tuple, rows_in(ask, "hour, figure", query, *shift, first)))

    sent, items = (
        by_hour("order_log", "created", "count(*)"),
        by_hour("drops", "time", "sum(items)"),
    )
    done = by_hour("order_log", "ended", "count(*)", IS_DONE)
    late = by_hour("order_log", "ended", "count(*)", f"state = '{LATE}'")
    latencies = by_hour("order_log", "ended", "avg(latency)")
    count = max(
        math.ceil((until - first) / HOUR), *(hour + 1 for hour in (*sent, *done, *items, 0))
    )
    return [
        {
            "since": max(first + hour * HOUR, since),
            "until": min(first + (hour + 1) * HOUR, until),
            "orders_sent": sent.get(hour, 0),
            "orders_done": done.get(hour, 0),
            "orders_late": late.get(hour, 0),
            "items_delivered": items.get(hour, 0),
            "latency_mean_s": latencies.get(hour),
        }
        for hour in range(count)
    ]


def _incidents(ask: Ask, shift: Shift) -> Report:
    keys = "since", "until", "kind", "subject", "reason"
    during = "FROM incidents WHERE time < ?2 AND (until IS NULL OR until >= ?1)"
    latest = f"SELECT * {during} ORDER BY time DESC LIMIT {MOST_LISTED}"
    rows = rows_in(ask, "time, until, kind, subject, reason", latest, *shift)
    return {
        "incidents": ask(f"SELECT count(*) {during}", *shift)[0][0],
        "incident_log": [dict(zip(keys, row)) for row in rows],
    }


def _commands(ask: Ask, shift: Shift) -> Report:
    during = f"FROM requests WHERE {within('time')} AND kind = '{COMMAND}'"
    latest = f"SELECT * {during} ORDER BY time DESC, rowid DESC LIMIT {MOST_LISTED}"
    [(count, carried_out)] = ask(f"SELECT count(*), total(ok) {during}", *shift)
    log = []
    for when, name, ok, reason, content in rows_in(
        ask, "time, id, ok, reason, content", latest, *shift
    ):
        keys = json.loads(content)
        subject = keys.get("robot") or keys.get("name") or keys.get("stop")
        what = {
            "command": keys.get("action"),
            "subject": subject or keys.get("new_robot", {}).get("name"),
            "detail": _detail_of(keys),
        }
        log.append({"time": when, "id": name, **what, "ok": bool(ok), "reason": reason})
    return {"commands": count, "commands_refused": count - int(carried_out), "command_log": log}


def _detail_of(keys: dict[str, Any]) -> str:
    """What a stored command asked for, beyond its subject."""
    if to := where_of(keys.get("to")):
        return f"to {in_words(to)}"
    if keys.get("action") == "settle":
        return "as done" if keys.get("done") else "as not done"
    if keys.get("level"):
        return f"on {keys['level']}"
    return "by force" if keys.get("force") else ""


def orders_of(ask: Ask, shift: Shift) -> tuple[int, Iterator[Found]]:
    """How many were open at some time of it; and those, the oldest first."""
    during = "FROM order_log WHERE created < ?2 AND (ended IS NULL OR ended >= ?1)"

    def each() -> Iterator[Found]:
        rows = rows_in(ask, "number", f"SELECT number {during}", *shift)
        numbers = sorted(number for (number,) in rows)
        for first in range(0, len(numbers), ORDERS_AT_ONCE):
            jobs = jobs_in(ask, numbers[first : first + ORDERS_AT_ONCE])
            yield from (Found(jobs[at].order, jobs[at].status()) for at in sorted(jobs))

    return ask(f"SELECT count(*) {during}", *shift)[0][0], each()
