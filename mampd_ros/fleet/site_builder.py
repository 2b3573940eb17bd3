"""Keeps the site in step with the latest map and mask, in the background."""

import math
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

from mampd_ros.fleet.planning.workers import Workers
from mampd_ros.fleet.requests.inputs import NewMap, NewSpeedMask
from mampd_ros.model.errors import MampdError
from mampd_ros.model.scenario import TIMED, Scenario
from mampd_ros.site.site import Site

# New lines stop every robot, so a map that is still being made gets them only this often.
RELAY_INTERVAL = 20.0  # seconds


class SiteBuilder:
    """Of the maps that arrive while one is being laid out, only the last is used."""

    def __init__(
        self, scenario: Scenario, driven: bool, workers: Workers, site: Site | None
    ) -> None:
        self.scenario, self.driven, self.workers = scenario, driven, workers
        self.site = site
        self.error = ""
        self._latest = scenario  # with the maps that have arrived
        self._has_changed = False
        self._building: Future | None = None
        self._relaid_at = -math.inf

    @property
    def is_final(self) -> bool:
        """Whether the site is the best that its map allows."""
        return self.site is not None and not self.site.layout.is_outdated

    @property
    def is_busy(self) -> bool:
        return self._building is not None

    def receive(self, new: NewMap | NewSpeedMask) -> None:
        old = self._latest
        if isinstance(new, NewSpeedMask):
            if old.model == TIMED and not new.mask.same_as(old.speed_mask):
                self._latest = replace(old, speed_mask=new.mask)
        elif new.is_keepout and not new.raster.same_as(old.keepout):
            self._latest = replace(old, keepout=new.raster)
        elif not new.is_keepout and not new.raster.same_as(old.map):
            self._latest = replace(old, map=new.raster)
        self._has_changed |= self._latest is not old

    def poll(self, now: float) -> Site | None:
        """A new site, when one is ready."""
        new = self._take_result(now)
        keep_lines = 0 <= now - self._relaid_at < RELAY_INTERVAL
        wants_new_lines = self.site is not None and not self.is_final and not keep_lines
        if self._latest.has_floor and not self.is_busy and (self._has_changed or wants_new_lines):
            self._has_changed = False
            work = partial(self._build, self._latest, self.site, keep_lines)
            self._building = self.workers.start(work)
        return new

    def _take_result(self, now: float) -> Site | None:
        if self._building is None or not self._building.done():
            return None
        result, self._building = self._building.result(), None
        if isinstance(result, MampdError):
            self.error = f"map: {result}"
            self._relaid_at = now  # or an outdated site would be tried again at once
            return None
        if self.site is not None and not result.layout.has_places_of(self.site.layout):
            self._relaid_at = now
        self.site, self.error = result, ""
        return self.site

    def _build(self, scenario: Scenario, previous: Site | None, keep_lines: bool) -> Site:
        if previous is None and scenario.keepout is not self.scenario.keepout:
            # A first site is refused if a depot has no place. That is for the map to decide, and
            # not for a mask that covers one today.
            previous = Site(replace(scenario, keepout=self.scenario.keepout), driven=self.driven)
        return Site(scenario, previous, self.driven, keep_lines)
