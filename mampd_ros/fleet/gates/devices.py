"""Owns what devices have said, and what we want of them. A restart forgets both."""

import math
from collections.abc import Iterable, Mapping
from typing import Final, NamedTuple

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.requests.inputs import DeviceSeen
from mampd_ros.model.building.fittings import DOOR, LIFT, STATION, Building
from mampd_ros.model.errors import FieldError
from mampd_ros.model.order import DROP, PICK

OPEN, CLOSED, MOVING, FAULT = "open", "closed", "moving", "fault"
READY, BUSY, DONE, FAILED = "ready", "busy", "done", "failed"
UNKNOWN = "unknown"
STATES, WANTS = (
    (OPEN, CLOSED, MOVING, FAULT, READY, BUSY, DONE, FAILED),
    (OPEN, CLOSED, READY, PICK, DROP),
)
STATES_OF = {DOOR: STATES[:4], LIFT: STATES[:4], STATION: STATES[3:]}
FRESH_FOR = 10.0  # seconds


class Want(NamedTuple):
    """With the keys of its message."""

    device: str
    want: str
    robots: tuple[str, ...] = ()
    level: str | None = None
    order: str | None = None
    items: tuple[str, ...] | None = None
    request: str | None = None

    @property
    def gist(self) -> tuple:
        return self.want, self.level, self.request

    def is_met_by(self, word: DeviceSeen) -> bool:
        if self.request is not None:
            return word.state in (DONE, FAILED) and word.request == self.request
        return word.state == self.want and self.level in (None, word.level)


class Heard(NamedTuple):
    word: DeviceSeen
    time: float


class Asked(NamedTuple):
    want: Want
    since: float
    counts_from: float  # an earlier word may be from before the device knew of this
    met_at: float | None = None  # when it was last seen to be so


def require_known(building: Building, word: DeviceSeen) -> None:
    """Raises FieldError unless that device can say so. Any thread may ask."""
    role = building.devices.get(word.device)
    if role is None:
        raise FieldError(f"there is no device {word.device}", "device")
    if word.state not in STATES_OF[role]:
        states = ", ".join(STATES_OF[role])
        raise FieldError(f"the {role} {word.device} may be {states}, not {word.state}", "state")
    if role == LIFT and word.state == OPEN and word.level is None:
        raise FieldError(f"the lift {word.device} is open, and level is missing", "level")


class Devices:
    def __init__(self, current: CurrentSite, settings: Settings, now: float) -> None:
        self._current, self._settle_time = current, settings.settle_time
        self._now, self._known_since = now, dict.fromkeys(current.scenario.building.devices, now)
        self._heard: dict[str, Heard] = {}
        self._asked: dict[str, Asked] = {}
        self.asked: Final[Mapping[str, Asked]] = self._asked

    @property
    def wants(self) -> list[Want]:
        return [asked.want for asked in self._asked.values()]

    def follow_reload(self, old: Building, now: float) -> None:
        roles = self._current.scenario.building.devices
        for name in (name for name, role in old.devices.items() if roles.get(name) != role):
            for table in (self._heard, self._asked, self._known_since):
                table.pop(name, None)
        self._known_since = dict.fromkeys(roles, now) | self._known_since

    def set_time(self, now: float) -> None:
        self._now = now
        for name, asked in self._asked.items():
            if self.grants(name):
                self._asked[name] = asked._replace(met_at=now)

    def hear(self, word: DeviceSeen, now: float) -> None:
        """Raises FieldError."""
        require_known(self._current.scenario.building, word)
        self._heard[word.device] = Heard(word, now)

    def word_of(self, name: str) -> DeviceSeen | None:
        """While it is fresh."""
        heard = self._heard.get(name)
        return heard.word if heard and self._now - heard.time <= FRESH_FOR else None

    def is_silent(self, name: str) -> bool:
        """For longer than it may be."""
        return self.word_of(name) is None and self._now - self._known_since[name] > FRESH_FOR

    def ask(self, wants: Iterable[Want], now: float) -> None:
        """All that we want from now on."""
        asked = {want.device: self._continued(want, now) for want in wants}
        self._asked.clear()
        self._asked.update(asked)

    def _continued(self, want: Want, now: float) -> Asked:
        """A door that is still open may be about to obey an earlier word, and close."""
        old, word = self._asked.get(want.device), self.word_of(want.device)
        if old is not None and old.want.gist == want.gist:
            return old._replace(want=want)
        if want.want != OPEN:
            return Asked(want, now, -math.inf)
        is_so_already = word is not None and want.is_met_by(word)
        last_change = now if is_so_already or old is None else old.since
        return Asked(want, now, max(now, last_change + self._settle_time))

    def grants(self, name: str) -> bool:
        """Whether it is as we want it, by its own fresh word."""
        asked, word = self._asked.get(name), self.word_of(name)
        if asked is None or word is None or not asked.want.is_met_by(word):
            return False
        return self._heard[name].time >= asked.counts_from

    def is_open(self, name: str, level: str | None = None) -> bool:
        """And we keep it so."""
        return self.grants(name) and self._asked[name].want.gist == (OPEN, level, None)

    def is_ready(self, name: str) -> bool:
        return self.grants(name) and self._asked[name].want.want == READY

    def waited_for(self, name: str) -> float:
        """The seconds for which it has not been as we want it."""
        asked = self._asked.get(name)
        if asked is None or asked.want.want == CLOSED or self.grants(name):
            return 0.0
        return self._now - (asked.since if asked.met_at is None else asked.met_at)
