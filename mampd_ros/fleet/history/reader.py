"""Reads a journal from any thread or process, beside the planner that writes it.

Python's lock on the interpreter is given up for each row, and is slow to get back while a fleet is
busy. So queries leave the counting to SQLite, and fetch long lists as one row of JSON.
"""

import json
import os
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from mampd_ros.fleet.common.journal import APPLICATION_ID, DAMAGE, FORMAT, Journal, JournalError
from mampd_ros.fleet.work.job_records import index_old_orders, job_of
from mampd_ros.fleet.work.jobs import Job
from mampd_ros.model.errors import InputError


class Ask(Protocol):
    def __call__(self, query: str, *values: object) -> list[Any]: ...


def fact_in(ask: Ask, name: str) -> Any:
    rows = ask("SELECT value FROM facts WHERE name = ?", name)
    try:
        return json.loads(rows[0][0]) if rows else None
    except ValueError:
        return None


def rows_in(ask: Ask, columns: str, query: str, *values: object) -> list[list[Any]]:
    """Those columns of a query's rows, fetched at once."""
    whole = f"SELECT json_group_array(json_array({columns})) FROM ({query})"
    return list(json.loads(ask(whole, *values)[0][0]))


def jobs_in(ask: Ask, numbers: list[int]) -> dict[int, Job]:
    """By their numbers in the index. Raises JournalError."""
    query = (
        "SELECT number, id, record FROM order_log JOIN orders USING (id) "
        "WHERE number IN (SELECT value FROM json_each(?))"
    )
    jobs = {}
    for number, key, text in rows_in(ask, "number, id, record", query, json.dumps(numbers)):
        try:
            jobs[number] = job_of(key, json.loads(text))
        except DAMAGE as error:
            raise JournalError(f"the journal has a damaged record {key!r}: {error!r}") from None
    return jobs


@contextmanager
def reading(journal: Journal) -> Iterator[Ask]:
    """For a journal that this process writes. Its queries raise JournalError."""
    if journal.path is None:  # it is small, so the fleet can wait for a query
        yield journal.ask
        return
    with _connected(journal.path, JournalError) as database:
        yield _asking(database)


@contextmanager
def reading_file(path: Path) -> Iterator[Ask]:
    """Of any format. The file stays as it is. Raises InputError."""
    if not path.is_file():
        raise InputError(f"journal {path}: there is no such file")
    with _connected(path, InputError) as database:
        ask = _asking(database)
        [(version,)], [(application,)] = ask("PRAGMA user_version"), ask("PRAGMA application_id")
        if application != APPLICATION_ID:
            raise InputError(f"journal {path}: this database is not a journal of mampd_ros")
        if version > FORMAT:
            raise InputError(f"journal {path}: format {version} is from a later release")
        try:
            if version == FORMAT:
                yield ask
            else:
                with _migrated_copy(database) as copy:
                    yield copy.ask
        except JournalError as error:
            raise InputError(f"{path}: {error}") from None


@contextmanager
def _migrated_copy(database: sqlite3.Connection) -> Iterator[Journal]:
    with tempfile.TemporaryDirectory() as folder:
        with closing(sqlite3.connect(Path(folder) / "copy.db")) as target:
            database.backup(target)
        with closing(Journal(Path(folder) / "copy.db")) as copy:
            copy.migrate(partial(index_old_orders, now=0.0))
            yield copy


@contextmanager
def _connected(path: Path, failure: Callable[[str], Exception]) -> Iterator[sqlite3.Connection]:
    """All its queries see the journal as of one moment."""
    whole = path.resolve()
    # Unless a planner has, a reader makes files beside the journal. Those of another user would
    # keep the planner from writing.
    is_own = whole.exists() and whole.stat().st_uid == os.geteuid()
    may_make_files = is_own and os.access(whole.parent, os.W_OK)
    is_at_rest = not (may_make_files or Path(f"{whole}-wal").exists())
    address = f"{whole.as_uri()}?mode=ro&immutable={is_at_rest:d}"
    try:
        with closing(sqlite3.connect(address, uri=True, isolation_level=None)) as database:
            database.execute("BEGIN")
            yield database
    except sqlite3.Error as error:
        raise failure(f"journal {path} cannot be read: {error}") from None


def _asking(database: sqlite3.Connection) -> Ask:
    return lambda query, *values: database.execute(query, values).fetchall()
