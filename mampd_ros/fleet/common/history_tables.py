"""The journal's tables for the history, and the statements that fill them.

`order_log` and `order_names` are an index of the orders, written with each order's record. The rest
is written through notes. Times are on the clients' clock.
"""

import json
import sqlite3
from collections.abc import Collection
from typing import Any, NamedTuple

# The names of finished orders are kept in blocks of so many orders. A search goes through them
# from the newest, so it is quick both where all orders match and where none does.
BLOCK = 4096
OPEN, LATE = "open", "late"  # states in the index; a late order is a done one
MOST_CHARACTERS = 2000
SCHEMA = (
    "CREATE TABLE order_log (number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, "
    "state TEXT NOT NULL, created REAL NOT NULL, due REAL, ended REAL, latency REAL, planned REAL)",
    "CREATE INDEX orders_by_creation ON order_log (created)",
    "CREATE INDEX orders_by_end ON order_log (ended, created)",
    "CREATE TABLE order_names (block INTEGER, state TEXT, name TEXT, number INTEGER, "
    "PRIMARY KEY (block, state, name, number)) WITHOUT ROWID",
    "CREATE TABLE drops (time REAL PRIMARY KEY, items INTEGER NOT NULL) WITHOUT ROWID",
    "CREATE TABLE requests (time REAL NOT NULL, kind TEXT NOT NULL, id TEXT, ok INTEGER NOT NULL, "
    "reason TEXT NOT NULL, content TEXT NOT NULL)",
    "CREATE INDEX requests_by_time ON requests (time)",
    "CREATE TABLE incidents (time REAL, kind TEXT, subject TEXT, until REAL, reason TEXT NOT NULL, "
    "PRIMARY KEY (time, kind, subject)) WITHOUT ROWID",
    "CREATE INDEX incidents_by_end ON incidents (until)",
    "CREATE TABLE time_use (time REAL, what TEXT, name TEXT, seconds REAL NOT NULL, "
    "PRIMARY KEY (time, what, name)) WITHOUT ROWID",
    "CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
)
COMMAND, ORDER = "command", "order"  # the kinds of request
# The facts: when the history was filled from an earlier format; the first and the last time that it
# covers; and a picture of the site.
MIGRATED, SPAN, PICTURE = "migrated", "span", "picture"


class OrderEntry(NamedTuple):
    state: str
    created: float
    due: float | None
    ended: float | None
    latency: float | None
    names: Collection[str]  # by which a search finds it, once it has ended


class Note(NamedTuple):
    statement: str
    values: tuple


def searchable(name: str) -> str:
    return _storable(name).casefold()


def _storable(text: str) -> str:
    """Robots and clients may send half a character, which SQLite refuses."""
    return text[:MOST_CHARACTERS].encode(errors="replace").decode()


def index_order(database: sqlite3.Connection, order_id: str, entry: OrderEntry) -> None:
    database.execute(
        "INSERT INTO order_log (id, state, created, due, ended, latency) VALUES (?, ?, ?, ?, ?, ?) "
        "ON CONFLICT (id) DO UPDATE SET state = excluded.state, due = excluded.due, "
        "ended = excluded.ended, latency = excluded.latency",
        (order_id, *entry[:-1]),
    )
    if entry.names:
        database.execute(
            "INSERT OR IGNORE INTO order_names SELECT number / ?, state, value, number "
            "FROM order_log, json_each(?) WHERE order_log.id = ?",
            (BLOCK, json.dumps(list(map(searchable, entry.names))), order_id),
        )


def planned_note(order_id: str, time: float) -> Note:
    return Note(
        "UPDATE order_log SET planned = coalesce(planned, ?) WHERE id = ?", (time, order_id)
    )


def drop_note(time: float, items: int = 1) -> Note:
    return Note(
        "INSERT INTO drops VALUES (?, ?) "
        "ON CONFLICT (time) DO UPDATE SET items = items + excluded.items",
        (time, items),
    )


def request_note(
    time: float, kind: str, name: str | None, ok: bool, reason: str, content: dict[str, Any]
) -> Note:
    values = time, kind, name and _storable(name), ok, _storable(reason), json.dumps(content)
    return Note("INSERT INTO requests VALUES (?, ?, ?, ?, ?, ?)", values)


def incident_note(time: float, kind: str, subject: str, until: float | None, reason: str) -> Note:
    values = time, kind, _storable(subject), until, _storable(reason)
    return Note("INSERT OR REPLACE INTO incidents VALUES (?, ?, ?, ?, ?)", values)


def time_note(time: float, what: str, name: str, seconds: float) -> Note:
    return Note(
        "INSERT INTO time_use VALUES (?, ?, ?, ?) "
        "ON CONFLICT (time, what, name) DO UPDATE SET seconds = seconds + excluded.seconds",
        (time, what, _storable(name), seconds),
    )


def fact_note(name: str, value: object) -> Note:
    return Note("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, json.dumps(value)))
