"""Finds orders, the newest first. Open ones are taken as clients have last heard of them."""

import json
import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from mampd_ros.fleet.common.history_tables import BLOCK, LATE, OPEN, searchable
from mampd_ros.fleet.history.reader import Ask, jobs_in, rows_in
from mampd_ros.fleet.reports.outputs import Found
from mampd_ros.fleet.requests.orders import CANCELLED, DONE, PLANNED, QUEUED, REJECTED, Status
from mampd_ros.fleet.work.job_records import names_of
from mampd_ros.model.order import Order

STATES = QUEUED, PLANNED, DONE, CANCELLED, REJECTED, OPEN, LATE
INDEXED_AS = {DONE: (DONE, LATE), LATE: (LATE,), CANCELLED: (CANCELLED,), REJECTED: (REJECTED,)}
LAST_CHARACTER = "\U0010ffff"
EACH = "IN (SELECT value FROM json_each(?))"


class OrderQuery(NamedTuple):
    states: Sequence[str] = STATES
    since: float = -math.inf  # of its creation
    until: float = math.inf
    search: str = ""  # the start of a name, in any letter case
    limit: int = 100
    after: float = math.inf  # the `next` of the page before


class Page(NamedTuple):
    orders: list[Found]
    next: int | None


def find_orders(ask: Ask, query: OrderQuery, open_orders: Sequence[Found]) -> Page:
    """Take `open_orders` first: one that ends meanwhile is then found twice, and not never."""
    live = _open_ones(ask, query, open_orders)
    ended = list(islice(_ended_ones(ask, query), query.limit + 1))
    numbers = sorted({*live, *ended}, reverse=True)
    shown = numbers[: query.limit]
    jobs = jobs_in(ask, [number for number in shown if number in ended])
    found = live | {number: Found(job.order, job.status()) for number, job in jobs.items()}
    following = shown[-1] if len(numbers) > len(shown) else None
    return Page([found[number] for number in shown if number in found], following)


def _open_ones(ask: Ask, query: OrderQuery, open_orders: Sequence[Found]) -> dict[int, Found]:
    start = searchable(query.search)

    def fits(order: Order, status: Status) -> bool:
        has_state = OPEN in query.states or status.state in query.states
        return (
            (has_state or (status.late and LATE in query.states))
            and query.since <= (status.created or 0.0) < query.until
            and (
                not start or any(at.casefold().startswith(start) for at in names_of(order, status))
            )
        )

    fitting = {found.order.id: found for found in open_orders if fits(*found)}
    rows = rows_in(
        ask,
        "number, id",
        f"SELECT number, id FROM order_log WHERE id {EACH} AND +number < ? "
        "ORDER BY +number DESC LIMIT ?",
        json.dumps(list(fitting)),
        query.after,
        query.limit + 1,
    )
    return {number: fitting[name] for number, name in rows}


def _ended_ones(ask: Ask, query: OrderQuery) -> Iterator[int]:
    """Their numbers, from the highest."""
    states = json.dumps([own for state in query.states for own in INDEXED_AS.get(state, ())])
    first, last = _numbers_within(ask, query)
    if states == "[]" or first is None or last is None:
        return
    last, in_time = int(min(last, query.after - 1)), "+created >= ? AND +created < ?"
    if not query.search:
        select = f"SELECT number FROM order_log WHERE number BETWEEN ? AND ? AND state {EACH}"
        yield from _highest(ask, f"{select} AND {in_time}", query, first, last, states)
        return
    start, block, width = searchable(query.search), last // BLOCK, 1
    named = (
        f"SELECT number FROM order_names WHERE block {EACH} AND state {EACH} "
        "AND name BETWEEN ? AND ? AND number <= ?"
    )
    while block >= first // BLOCK:
        blocks = json.dumps(list(range(max(block - width + 1, first // BLOCK), block + 1)))
        select = f"SELECT number FROM order_log WHERE number IN ({named}) AND {in_time}"
        yield from _highest(ask, select, query, blocks, states, start, start + LAST_CHARACTER, last)
        block, width = block - width, min(2 * width, 8)


def _highest(ask: Ask, select: str, query: OrderQuery, *values: object) -> list[int]:
    whole, limit = f"{select} ORDER BY number DESC LIMIT ?", query.limit + 1
    rows = rows_in(ask, "number", whole, *values, query.since, query.until, limit)
    return sorted((number for (number,) in rows), reverse=True)


def _numbers_within(ask: Ask, query: OrderQuery) -> tuple[int | None, int | None]:
    if (query.since, query.until) == (-math.inf, math.inf):
        ends = "SELECT (SELECT min(number) FROM order_log), (SELECT max(number) FROM order_log)"
        return ask(ends)[0]
    within = "SELECT min(+number), max(+number) FROM order_log WHERE created >= ? AND created < ?"
    return ask(within, query.since, query.until)[0]
