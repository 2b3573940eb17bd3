"""What must outlive the planner, in SQLite: orders, stock, robots' floor, and commands.

Writes are gathered and then committed together by `flush`. The fleet publishes nothing that is
not flushed, so whatever a client or a robot has seen is still known after a crash. A request's
own writes are handed to `flush`, before it is carried out: if that fails, nothing of them stays.

*Notes* for the history go with the next commit. If they alone cannot be stored, that stops nothing.

Format 2 adds the tables for commands, and the keys of orders that release 1.0 lacks. Format 3 adds
the counts of stock, orders with terms, and `goto`. Format 4 adds levels and the alarm, and format 5
the history. An earlier format is read as it is, and must be migrated before it is written to.
"""

import fcntl
import json
import os
import secrets
import sqlite3
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from mampd_ros.fleet.common import history_tables
from mampd_ros.fleet.common.history_tables import Note, OrderEntry
from mampd_ros.model.errors import InputError, MampdError

FORMAT = 5
APPLICATION_ID = 0x4D4D5044  # "MMPD"
# Each with the format that adds it. `decisions` has what commands left in force.
TABLES = {"orders": 1, "stock": 1, "robots": 1, "commands": 2, "decisions": 2, "counts": 3}
LIVE_TABLES = ("stock", "robots", "decisions", "counts")
CHECKED_BYTES = 2**26  # of a larger file only the live tables are checked, or a start would be slow
MOST_NOTES = 100_000  # that wait for a disk which fails
IDENTITY = "identity"
COLUMNS = "(id TEXT PRIMARY KEY, open INTEGER NOT NULL, record TEXT NOT NULL)"
REMEMBERED_WITHOUT_FILE = 10_000  # finished orders, and commands

DAMAGE = LookupError, TypeError, ValueError, AttributeError  # as a record that is parsed raises

Record = dict[str, Any]
Parsed = TypeVar("Parsed")


class JournalError(MampdError):
    """The journal cannot be written, or has become unreadable."""


class Write(NamedTuple):
    record: Record | None  # None deletes
    is_open: bool = True
    replaces: bool = True  # a record that has the same id
    entry: OrderEntry | None = None


Writes = dict[tuple[str, str], Write]  # by table and id


def text_of(record: Record) -> str:
    return json.dumps(record, separators=(",", ":"))


class Journal:
    """Each table maps an id to a JSON record. `open` is 0 for a finished order, and for a command
    whose effects are stored too."""

    def __init__(self, path: Path | None = None) -> None:
        self.path, self._lock = path, None
        self._pending: Writes = {}
        self._notes: deque[Note] = deque(maxlen=MOST_NOTES)
        self._turn = threading.Lock()
        self.error = ""  # while writes are pending because they failed
        self.version = 1
        try:
            if path is not None:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._lock = open(f"{path.resolve()}.lock", "w")  # noqa: SIM115
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self.database = sqlite3.connect(
                path or ":memory:", timeout=0.1, isolation_level=None, check_same_thread=False
            )
            self._prepare()
        except (OSError, sqlite3.Error, InputError) as error:
            self.close()
            if isinstance(error, BlockingIOError):
                raise InputError(f"journal {path}: another planner is using it") from None
            damaged = type(error) is sqlite3.DatabaseError
            cause = "damaged or not a journal: " if damaged else ""
            raise InputError(f"journal {path}: {cause}{error}") from None

    def _prepare(self) -> None:
        def ask(query: str) -> Any:
            return self.database.execute(query).fetchone()[0]

        is_new = ask("SELECT count(*) FROM sqlite_master") == 0
        if not is_new and ask("PRAGMA application_id") != APPLICATION_ID:
            raise InputError("this database is not a journal of mampd_ros")
        self.version = max(ask("PRAGMA user_version"), 1)
        if self.version > FORMAT:
            raise InputError(
                f"format {self.version} is from a later release; this one reads up to {FORMAT}"
            )
        is_small = ask("PRAGMA page_count") * ask("PRAGMA page_size") <= CHECKED_BYTES
        live = (name for name in LIVE_TABLES if TABLES[name] <= self.version)
        for part in [""] if is_small else (f"({name})" for name in live):
            if (verdict := ask(f"PRAGMA quick_check{part}")) != "ok":
                raise sqlite3.DatabaseError(verdict)
        self.database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
        if is_new:
            self.database.execute("BEGIN")
            self._create_tables(after=0)
            self.database.execute("CREATE INDEX open_orders ON orders (open)")
            self.database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self.database.execute("COMMIT")
            self.version = FORMAT

    def note(self, *notes: Note) -> None:
        self._notes += notes

    def ask(self, query: str, *values: object) -> list[Any]:
        """What is flushed. Other threads may use it only for a journal that has no file."""
        with self._turn, self._failing("read"):
            return self.database.execute(query, values).fetchall()

    def put(self, table: str, key: str, record: Record, is_open: bool = True) -> None:
        self._pending[table, key] = Write(record, is_open)

    def put_all(self, writes: Writes) -> None:
        self._pending |= writes

    def delete(self, table: str, key: str) -> None:
        self._pending[table, key] = Write(None)

    def discard(self) -> None:
        """Take back everything that is not flushed yet, as a crash would."""
        self._pending.clear()
        self._notes.clear()
        self.error = ""

    def get(self, table: str, key: str) -> Record | None:
        if (table, key) in self._pending:
            return self._pending[table, key].record
        return next((record for _, record in self._rows(table, "id = ?", key)), None)

    def open_records(self, table: str) -> list[tuple[str, Record]]:
        return self._rows(table, "open = 1 ORDER BY rowid")

    def last_finished(self, count: int) -> list[tuple[str, Record]]:
        return self._rows("orders", "open = 0 ORDER BY rowid DESC LIMIT ?", count)[::-1]

    def mark(self) -> int:
        """A number that grows with each change of an order that is flushed."""
        return int(self.ask("SELECT max(rowid) FROM orders")[0][0] or 0)

    def finished_after(self, mark: int, count: int) -> list[tuple[int, str, Record]]:
        """The first orders that have ended since a `mark`, each after its own."""
        query = "SELECT rowid, id, record FROM orders WHERE open = 0 AND rowid > ? ORDER BY rowid"
        with self._failing("read"):
            rows = self.database.execute(f"{query} LIMIT ?", (mark, count))
            return [(own, key, json.loads(record)) for own, key, record in rows]

    def identity(self) -> str:
        """A random text that stays with this journal, and tells its ids from another's."""
        record = self.get("decisions", IDENTITY)
        if record is None:
            record = {"text": secrets.token_hex(8)}
            self.put("decisions", IDENTITY, record)
            self.flush()
        return str(record["text"])

    def _rows(self, table: str, where: str, *values: object) -> list[tuple[str, Record]]:
        if self.version < TABLES[table]:
            return []
        with self._failing("read"):
            rows = self.database.execute(f"SELECT id, record FROM {table} WHERE {where}", values)
            return [(key, json.loads(record)) for key, record in rows]

    def flush(self, request: Writes | None = None) -> None:
        """Commit everything or nothing. After a failure, all but the `request` stays pending."""
        try:
            self._commit(self._pending | (request or {}))
        except JournalError as error:
            self.error = str(error) if self._pending else ""
            if self._pending or request:
                raise
        else:
            self.discard()

    def _commit(self, writes: Writes) -> None:
        if not writes and not self._notes:
            return
        with self._transaction():
            for (table, key), write in writes.items():
                self._write(table, key, write)
            for note in self._notes:
                self.database.execute(*note)
            if self.path is None:
                for table in {table for table, _ in writes} & {"orders", "commands"}:
                    self._forget_oldest(table)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._turn, self._failing("written"):
            self.database.execute("BEGIN IMMEDIATE")
            yield
            self.database.execute("COMMIT")

    def migrate(self, fill_history: Callable[[sqlite3.Connection], None]) -> None:
        """To the present format, all at once. Raises JournalError."""
        if self.version < FORMAT:
            with self._transaction():
                self._create_tables(after=self.version)
                fill_history(self.database)
            self.version = FORMAT

    def _create_tables(self, after: int) -> None:
        for table in (name for name, first in TABLES.items() if first > after):
            self.database.execute(f"CREATE TABLE {table} {COLUMNS}")
        for statement in history_tables.SCHEMA:
            self.database.execute(statement)
        self.database.execute(f"PRAGMA user_version = {FORMAT}")

    def _write(self, table: str, key: str, write: Write) -> None:
        if write.record is None:
            self.database.execute(f"DELETE FROM {table} WHERE id = ?", (key,))
            return
        clash = "REPLACE" if write.replaces else "IGNORE"
        row = key, write.is_open, text_of(write.record)
        self.database.execute(f"INSERT OR {clash} INTO {table} VALUES (?, ?, ?)", row)
        if write.entry is not None:
            history_tables.index_order(self.database, key, write.entry)

    def _forget_oldest(self, table: str) -> None:
        self.database.execute(
            f"DELETE FROM {table} WHERE open = 0 AND rowid <= (SELECT rowid FROM {table} "
            "WHERE open = 0 ORDER BY rowid DESC LIMIT 1 OFFSET ?)",
            (REMEMBERED_WITHOUT_FILE,),
        )

    @contextmanager
    def _failing(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, ValueError) as error:
            with suppress(sqlite3.Error):
                self.database.rollback()
            cause = f"damaged record: {error}" if isinstance(error, ValueError) else error
            raise JournalError(f"journal {self.path} cannot be {verb}: {cause}") from None

    @contextmanager
    def parsing(self, table: str, key: str) -> Iterator[None]:
        """Whatever goes wrong in this block is blamed on the record. So do nothing else in it."""
        try:
            yield
        except DAMAGE as error:
            cause = f"damaged record {key!r} in {table}: {error!r}"
            raise JournalError(f"journal {self.path} cannot be read: {cause}") from None

    def read_all(self, table: str, parse: Callable[[str, Record], Parsed]) -> list[Parsed]:
        """The open records, each as `parse` makes it from its id and content."""
        found = []
        for key, record in self.open_records(table):
            with self.parsing(table, key):
                found.append(parse(key, record))
        return found

    def close(self) -> None:
        if hasattr(self, "database"):
            self.database.close()
        if self._lock:
            self._lock.close()


def open_journal(name: str) -> Journal:
    """The journal that a parameter names; an empty name keeps everything in memory."""
    return Journal(Path(os.path.expanduser(name)) if name else None)
