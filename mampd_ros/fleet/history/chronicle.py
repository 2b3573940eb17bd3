"""Writes the history of a running fleet: what only shows by looking at it from time to time."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress

from mampd_ros.fleet.common.history_tables import (
    PICTURE,
    SPAN,
    Note,
    fact_note,
    planned_note,
    time_note,
)
from mampd_ros.fleet.common.journal import JournalError
from mampd_ros.fleet.common.own_faults import OwnFaults
from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.history.incidents import IncidentLog
from mampd_ros.fleet.history.picture import SitePicture
from mampd_ros.fleet.history.reader import fact_in
from mampd_ros.fleet.history.retention import forget_old
from mampd_ros.fleet.history.time_use import WAIT, Doing, TimeUse, doings_in, stations_by_spot
from mampd_ros.fleet.reports.reasons import Reasons
from mampd_ros.fleet.requests.orders import Status
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.model.geometry import Point
from mampd_ros.site.site import Site

# Seconds. A crash loses what has not been noted, and each note costs an idle fleet a commit.
SAMPLED_EVERY, INCIDENTS_EVERY, NOTED_EVERY = 0.25, 1.0, 5.0
PERIOD, WAIT_PERIOD = 60, 600  # over which the robots' time is summed


class Chronicle:
    """Owns the samples that are not noted yet. Its first `look` must come with a true time."""

    def __init__(self, fleet: Fleet, faults: OwnFaults) -> None:
        self._fleet, self._faults, self._journal = fleet, faults, fleet.journal
        self._incidents = IncidentLog(fleet.journal)
        self._use, self._notes = TimeUse(), list[Note]()
        self._planned: set[str] = set()  # of the open orders
        self._site: Site | None = None
        self._stations: dict[Point, str] = {}
        self.first_time = math.inf  # that the history covers
        self._sampled_at = self._looked_at = self._noted_at = -math.inf
        self._states: list[RobotState] = []
        self.doings: Sequence[Doing] = ()  # as of the last sample

    def look(self, reasons: Reasons) -> None:
        """Once a step, before the fleet is stored."""
        now, time = reasons.now, reasons.now + self._fleet.book.clock_offset
        if self.first_time == math.inf:
            self._begin(now, time)
        if self._fleet.current.site is not self._site:
            self._follow_site(self._fleet.current.laid_out)
        if now - self._sampled_at >= SAMPLED_EVERY or not self.doings:
            self.doings = doings_in(self._fleet, self._stations)
            self._use.add(self.doings, max(now - self._sampled_at, 0.0))
            self._sampled_at = now
        states = [robot.state for robot in self._fleet.robots]
        if states != self._states or abs(now - self._looked_at) >= INCIDENTS_EVERY:
            self._states, self._looked_at = states, now
            self._incidents.look(self._fleet, reasons, time)
            self._incidents.note_own_faults(self._faults.count, self._faults.latest, time)
        if now // NOTED_EVERY != self._noted_at // NOTED_EVERY and not self._journal.error:
            self.note(now)

    def _begin(self, now: float, time: float) -> None:
        self.first_time, self._sampled_at, self._noted_at = time, now, now
        with suppress(JournalError):
            first, last = fact_in(self._journal.ask, SPAN) or (time, time)
            self.first_time = min(first, time)
            if last < time:
                self._incidents.note_outage(last, time)
        self._journal.note(fact_note(SPAN, (self.first_time, time)))

    def _follow_site(self, site: Site) -> None:
        self._site, self._stations = site, stations_by_spot(site)
        self._journal.note(fact_note(PICTURE, SitePicture.of(site).record()))

    def hear(self, statuses: Iterable[Status], now: float) -> None:
        """What clients have just been told."""
        for status in statuses:
            if status.finished is not None:
                self._planned.discard(status.id or "")
            elif status.id and status.eta is not None and status.id not in self._planned:
                self._planned.add(status.id)
                self._notes.append(planned_note(status.id, now + self._fleet.book.clock_offset))

    def note(self, now: float) -> None:
        """Hand the journal all that has gathered."""
        if self.first_time == math.inf:
            return
        offset = self._fleet.book.clock_offset
        time, middle = now + offset, (self._noted_at + now) / 2 + offset
        for what, name, seconds in self._use.rows():
            period = WAIT_PERIOD if what == WAIT else PERIOD
            self._journal.note(time_note(middle // period * period, what, name, seconds))
        with suppress(JournalError):
            cutoff = forget_old(self._journal, self._fleet.settings.history_days, time)
            self.first_time = max(self.first_time, cutoff)
        self._journal.note(*self._notes, fact_note(SPAN, (self.first_time, time)))
        self._use, self._notes, self._noted_at = TimeUse(), [], now
