"""A disk under a journal, which fails when it is told to."""

import math
import sqlite3


class Disk:
    """It stands between a journal and its real database."""

    def __init__(self, journal):
        self._database, journal.database = journal.database, self
        self.on_commit = lambda: None
        self.mend()

    def mend(self):
        self.commits_left, self.is_readable = math.inf, True

    def fill_up(self, after=0):
        """So many more commits work."""
        self.commits_left = after

    def execute(self, query, *values):
        if query.startswith("SELECT") and not self.is_readable:
            raise sqlite3.OperationalError("disk I/O error")
        if query == "COMMIT":
            self.on_commit()
            if self.commits_left < 1:
                raise sqlite3.OperationalError("database or disk is full")
            self.commits_left -= 1
        return self._database.execute(query, *values)

    def __getattr__(self, name):
        return getattr(self._database, name)


def facts(run):
    """What a restart must keep."""
    fleet, book = run.runtime.snapshot(), run.fleet.book
    return (
        [(r.name, r.state.value == "retired", r.is_paused, r.load) for r in fleet.robots],
        [closure.name for closure in fleet.closures],
        {name: (job.ended, [t.state for t in job.tasks]) for name, job in book.jobs.items()},
        dict(book.stock.points),
    )
