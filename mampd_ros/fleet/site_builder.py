"""Owns the site that is in force, and keeps it in step with the latest map and masks."""

import math
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any, Final

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.ownership import sole_writer
from mampd_ros.fleet.planning.workers import Workers
from mampd_ros.fleet.requests.inputs import NewMap, NewSpeedMask
from mampd_ros.model.errors import MampdError
from mampd_ros.model.scenario import TIMED, Scenario
from mampd_ros.site.site import Site

# New lines stop every robot, so a map that is still being made gets them only this often.
RELAY_INTERVAL = 20.0  # seconds

_write = sole_writer(__name__, CurrentSite, "scenario site reloads")


class SiteBuilder:
    """Of the maps that arrive while one is being laid out, only the last is used."""

    def __init__(
        self, scenario: Scenario, driven: bool, workers: Workers, site: Site | None
    ) -> None:
        self.current: Final = CurrentSite(scenario, site)
        self.driven, self.workers = driven, workers
        self.error = ""
        self._latest = scenario  # with the maps that have arrived
        self._arrived: dict[str, Any] = {}
        self._has_changed = False
        self._building: Future | None = None
        self._relaid_at = -math.inf

    @property
    def is_final(self) -> bool:
        """Whether the site is the best that its map allows."""
        return self.current.site is not None and not self.current.site.layout.is_outdated

    @property
    def is_busy(self) -> bool:
        return self._building is not None

    @property
    def arrived(self) -> dict[str, Any]:
        """The maps and masks that stand in for the scenario's own, by its fields."""
        return dict(self._arrived)

    def take_reloaded(self, site: Site) -> None:
        """It is in force at once. A map that has come since it was laid out follows."""
        self._building, self._latest, self.error = None, replace(site.scenario, **self._arrived), ""
        self._has_changed = any(
            getattr(site.scenario, key) is not at for key, at in self._arrived.items()
        )
        _write(self.current, scenario=site.scenario, site=site, reloads=self.current.reloads + 1)

    def receive(self, new: NewMap | NewSpeedMask) -> None:
        floor: Any = new.mask if isinstance(new, NewSpeedMask) else new.raster
        key = (
            "speed_mask"
            if isinstance(new, NewSpeedMask)
            else "keepout"
            if new.is_keepout
            else "map"
        )
        is_used = key != "speed_mask" or self._latest.model == TIMED
        if is_used and not floor.same_as(getattr(self._latest, key)):
            self._arrived[key] = floor
            self._latest, self._has_changed = replace(self._latest, **self._arrived), True

    def poll(self, now: float) -> None:
        """Put a new site in force when one is ready, and lay the next out in the background."""
        self._take_result(now)
        keep_lines = 0 <= now - self._relaid_at < RELAY_INTERVAL
        wants_new_lines = self.current.site is not None and not self.is_final and not keep_lines
        if self._latest.has_floor and not self.is_busy and (self._has_changed or wants_new_lines):
            self._has_changed = False
            work = partial(self._build, self._latest, self.current.site, keep_lines)
            self._building = self.workers.start(work)

    def _take_result(self, now: float) -> None:
        if self._building is None or not self._building.done():
            return
        result, self._building = self._building.result(), None
        if isinstance(result, MampdError):
            self.error = f"map: {result}"
            self._relaid_at = now  # or an outdated site would be tried again at once
            return
        if self.current.site is not None and not result.layout.has_places_of(
            self.current.site.layout
        ):
            self._relaid_at = now
        self.error = ""
        _write(self.current, scenario=result.scenario, site=result)

    def _build(self, scenario: Scenario, previous: Site | None, keep_lines: bool) -> Site:
        if previous is None and scenario.keepout is not self.current.scenario.keepout:
            # A first site is refused if a depot has no place. That is for the map to decide, and
            # not for a mask that covers one today.
            previous = Site(
                replace(scenario, keepout=self.current.scenario.keepout), driven=self.driven
            )
        return Site(scenario, previous, self.driven, keep_lines)
