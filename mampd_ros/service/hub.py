"""Between the fleet's thread and the threads that serve clients.

A client's thread hands in a call and gets a future. The fleet's thread makes the calls between its
steps, and never waits for a client.
"""

import math
import queue
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from mampd_ros.fleet.api import FleetApi
from mampd_ros.fleet.common.journal import JournalError
from mampd_ros.fleet.reports.outputs import Found, Snapshot, Update
from mampd_ros.fleet.requests.orders import CANCELLED, DONE, REJECTED, Request, Status
from mampd_ros.fleet.requests.receipts import Receipt
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.model.scenario import RobotSpec
from mampd_ros.service.events import EventLog
from mampd_ros.service.problems import ERROR, WARNING, Alert, problems_of

Result = TypeVar("Result")

SERVING_SECONDS = 0.02  # at a stretch, before the fleet has its turn again
FRESH_SECONDS = 0.2  # for which all clients get the same overview
THROUGHPUT_SECONDS = 600
LAST_FINISHED = 20
REMEMBERED = 60.0  # seconds for which a bad input stays a problem


class Closed(Exception):
    """The request was not carried out."""


class Overview(NamedTuple):
    fleet: Snapshot
    orders: list[Found]
    finished: list[Status]  # the latest first
    problems: list[Alert]
    items_per_hour: float
    ended: dict[str, int]  # orders since the start, by state
    site_revision: int


class Hub:
    """
    Args:
        wake: Makes the fleet's thread call `serve` soon. Any thread may call it.
    """

    def __init__(self, runtime: Runtime, wake: Callable[[], object]) -> None:
        self.runtime, self.fleet_api, self._wake = runtime, FleetApi(runtime), wake
        self.events = EventLog(runtime.journal.mark())
        self.is_closed = False
        # What a front end may add.
        self.more_problems: Callable[[float], list[Alert]] = lambda _: []
        self.check_robot: Callable[[RobotSpec], None] = lambda _: None
        self.set_broken: Callable[[str, bool], None] | None = None  # for simulated robots
        self.simulates_devices = False
        self.conversation_of: Callable[[str], dict[str, Any] | None] | None = None  # for vehicles
        self._calls: queue.SimpleQueue[tuple[Callable[[float], Any], Future]] = queue.SimpleQueue()
        self._orders: queue.SimpleQueue[tuple[list[Request], Future]] = queue.SimpleQueue()
        self._overview: Overview | None = None
        self._overview_at, self._site_revision = -math.inf, int(time.time())
        self._finished: dict[str | None, Status] = {}
        self._ended: Counter[str] = Counter()
        self._open: set[str | None] = set()
        self._faults: dict[str, tuple[float, str]] = {}

    def call(self, work: Callable[[float], Result], changes: bool = False) -> "Future[Result]":
        """Have the fleet's thread do some work, which is given the time."""
        future: Future[Result] = Future()

        def change(now: float) -> Result:
            self._overview = None
            return work(now)

        self._calls.put((change if changes else work, future))
        self._tell_of_a_request()
        return future

    def note_stock_moved(self) -> None:
        """On the fleet's thread."""
        self._site_revision += 1

    def submit(self, requests: list[Request]) -> "Future[list[Receipt]]":
        future: Future[list[Receipt]] = Future()
        self._orders.put((requests, future))
        self._tell_of_a_request()
        return future

    def close(self) -> None:
        """Once the fleet's thread serves no more. It ends the streams of events too."""
        self.is_closed = True
        self._refuse_all()

    def _tell_of_a_request(self) -> None:
        if self.is_closed:
            self._refuse_all()
        else:
            self._wake()

    def _refuse_all(self) -> None:
        for waiting in (self._calls, self._orders):
            with suppress(queue.Empty):
                while True:
                    future = waiting.get_nowait()[1]
                    if future.set_running_or_notify_cancel():
                        future.set_exception(Closed("the planner is shutting down"))

    def serve(self, now: float) -> None:
        """On the fleet's thread, as are all methods below."""
        deadline = time.monotonic() + SERVING_SECONDS
        self._store_orders(now)
        while not self._calls.empty():
            if time.monotonic() > deadline:
                self._wake()
                return
            work, future = self._calls.get()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work(now))
                except Exception as error:  # it is the client's to hear; the fleet goes on
                    future.set_exception(error)

    def _store_orders(self, now: float) -> None:
        """All that wait share one write to the journal."""
        waiting = [self._orders.get() for _ in range(self._orders.qsize())]
        waiting = [entry for entry in waiting if entry[1].set_running_or_notify_cancel()]
        if not waiting:
            return
        receipts = iter(self.fleet_api.take_orders([r for own, _ in waiting for r in own], now))
        self._overview = None
        for requests, future in waiting:
            future.set_result([next(receipts) for _ in requests])

    def note(self, update: Update, now: float) -> None:
        """After each step of the runtime."""
        self._site_revision += update.site is not None
        if update.statuses:
            mark = self.events.head.mark
            if not update.problems.get("journal"):
                with suppress(JournalError):
                    mark = self.runtime.journal.mark()
            self.events.add(update.statuses, mark)
        for status in update.statuses:
            self._note_status(status)
        for subject in update.problems.keys() - {"plan", "journal"}:
            if update.problems[subject]:
                self._faults[subject] = now, update.problems[subject]

    def _note_status(self, status: Status) -> None:
        if status.state not in (DONE, CANCELLED, REJECTED):
            self._open.add(status.id)
            return
        if status.id in self._open:
            self._open.remove(status.id)
            self._ended[status.state] += 1
        if status.id is not None:
            self._finished.pop(status.id, None)
            self._finished[status.id] = status
        if len(self._finished) > LAST_FINISHED:
            del self._finished[next(iter(self._finished))]

    def overview(self, most: int, now: float) -> Overview:
        """With the `most` oldest open orders."""
        last, rate = self._overview, 0.0
        is_fresh = abs(now - self._overview_at) < FRESH_SECONDS
        if last and is_fresh and len(last.orders) >= min(most, last.fleet.orders_open):
            return last
        fleet, orders = self.runtime.snapshot(), self.fleet_api.oldest_orders(most)
        with suppress(JournalError):
            rate = self.fleet_api.items_per_hour(THROUGHPUT_SECONDS, now)
        others = self.more_problems(now) + [
            Alert(ERROR if subject == "site" else WARNING, subject, text)
            for subject, (since, text) in self._faults.items()
            if now - since < REMEMBERED
        ]
        self._overview_at = now
        self._overview = Overview(
            fleet,
            orders,
            list(reversed(self._finished.values())),
            problems_of(fleet, self.fleet_api.held_up_orders(now), others),
            rate,
            dict(self._ended),
            self._site_revision,
        )
        return self._overview
