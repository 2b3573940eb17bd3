"""Forgets old detail, a little at a time. The ids and final states of orders and commands stay."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress

from mampd_ros.fleet.common.history_tables import BLOCK, MIGRATED, Note
from mampd_ros.fleet.common.journal import DAMAGE, REMEMBERED_WITHOUT_FILE, Journal, text_of
from mampd_ros.fleet.history.reader import fact_in
from mampd_ros.fleet.work.job_records import bare_record, job_of

DAY = 86_400
ORDERS_AT_ONCE = 100
SECONDS_AT_ONCE = 900.0  # of the other tables


def forget_old(journal: Journal, days: float, time: float) -> float:
    """Returns the time before which there is no detail, or soon will be none.

    What an earlier release has stored counts as of the day of its migration.

    Raises:
        JournalError
    """
    cutoff = time - days * DAY
    if journal.path is None:
        cutoff = max(cutoff, _oldest_in_memory(journal))
        newest = "SELECT max(rowid) - ? FROM requests"
        journal.note(
            Note(f"DELETE FROM requests WHERE rowid <= ({newest})", (REMEMBERED_WITHOUT_FILE,))
        )
    if cutoff <= (fact_in(journal.ask, MIGRATED) or 0.0):
        return -math.inf
    journal.note(*_forget_orders(journal, cutoff))
    for table, column in (
        ("drops", "time"),
        ("requests", "time"),
        ("time_use", "time"),
        ("incidents", "until"),
    ):
        [(oldest,)] = journal.ask(f"SELECT min({column}) FROM {table}")
        if oldest is not None and oldest < cutoff:
            end = min(cutoff, oldest + SECONDS_AT_ONCE)
            journal.note(Note(f"DELETE FROM {table} WHERE {column} < ?", (end,)))
    return cutoff


def _oldest_in_memory(journal: Journal) -> float:
    query = "SELECT ended FROM order_log WHERE ended NOT NULL ORDER BY ended DESC LIMIT 1 OFFSET ?"
    return next((row[0] for row in journal.ask(query, REMEMBERED_WITHOUT_FILE)), -math.inf)


def _forget_orders(journal: Journal, cutoff: float) -> Iterator[Note]:
    rows = journal.ask(
        "SELECT number, id, record FROM order_log LEFT JOIN orders USING (id) "
        "WHERE ended < ? ORDER BY ended LIMIT ?",
        cutoff,
        ORDERS_AT_ONCE if journal.path else REMEMBERED_WITHOUT_FILE,
    )
    for _, key, text in (row for row in rows if row[2]):
        with suppress(*DAMAGE):
            bare = text_of(bare_record(job_of(key, json.loads(text))))
            yield Note("UPDATE orders SET record = ? WHERE id = ? AND open = 0", (bare, key))
    numbers, listed = [row[0] for row in rows], "number IN (SELECT value FROM json_each(?))"
    for block in {number // BLOCK for number in numbers}:
        own = json.dumps([number for number in numbers if number // BLOCK == block])
        yield Note(f"DELETE FROM order_names WHERE block = ? AND {listed}", (block, own))
        yield Note(f"DELETE FROM order_log WHERE ended NOT NULL AND {listed}", (own,))
