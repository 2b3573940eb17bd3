"""Doors, lifts and stations' devices. Each obeys the last request that it has got."""

from collections.abc import Callable
from enum import Enum

from mampd_ros.fleet.gates.devices import (
    BUSY,
    CLOSED,
    DONE,
    FAILED,
    FAULT,
    MOVING,
    OPEN,
    READY,
    Want,
)
from mampd_ros.fleet.requests.inputs import DeviceSeen
from mampd_ros.model.building.fittings import Lift
from mampd_ros.model.building.sheet import Sheet

SLUGGISH = 0.02  # of its speed
WHOLE = 1 - 1e-9


class Ailment(Enum):
    BROKEN = "it is stuck, and says so"
    MUTE = "it works, and says nothing"
    DEAD = "it is stuck, and says nothing"
    SLOW = "it takes fifty times as long"
    WILFUL = "a door shuts, a lift goes to another level, and a station is busy"


class Device:
    def __init__(self, name: str) -> None:
        self.name, self.want = name, Want(name, CLOSED)
        self.ailment: Ailment | None = None

    def word(self) -> DeviceSeen | None:
        if self.ailment in (Ailment.MUTE, Ailment.DEAD):
            return None
        if self.ailment is Ailment.BROKEN:
            return DeviceSeen(self.name, FAULT, reason="simulated fault")
        return self._state()

    def _state(self) -> DeviceSeen:
        raise NotImplementedError

    def _worked(self, seconds: float) -> float:
        if self.ailment in (Ailment.BROKEN, Ailment.DEAD):
            return 0.0
        return seconds * (SLUGGISH if self.ailment is Ailment.SLOW else 1.0)


class Door(Device):
    """It shuts on a robot only if it is told to, never of its own accord."""

    def __init__(self, name: str, open_time: float) -> None:
        super().__init__(name)
        self.open_time, self.opening = max(open_time, 1e-6), 0.0
        self.has_obeyed = True  # when it last ceased to be open

    def is_open_on(self, level: int) -> bool:
        return self.opening >= WHOLE

    def step(self, seconds: float, is_obstructed: bool) -> None:
        self._swing(
            self.want.want == OPEN and self.ailment is not Ailment.WILFUL, seconds, is_obstructed
        )

    def _swing(self, opens: bool, seconds: float, is_obstructed: bool) -> None:
        was_open, is_wilful = self.opening >= WHOLE, self.ailment is Ailment.WILFUL
        opens |= is_obstructed and was_open and is_wilful
        change = self._worked(seconds) / self.open_time
        self.opening = min(max(self.opening + (change if opens else -change), 0.0), 1.0)
        if was_open and self.opening < WHOLE:
            self.has_obeyed = not is_wilful

    def _state(self) -> DeviceSeen:
        return DeviceSeen(
            self.name, OPEN if self.opening >= WHOLE else MOVING if self.opening else CLOSED
        )


class LiftCabin(Door):
    """It begins on its first level. Once it has set out, it goes on to that stop."""

    def __init__(self, lift: Lift, sheet: Sheet) -> None:
        super().__init__(lift.name, lift.door_time)
        self.lift, self._levels = lift, [sheet.level_at(middle) for middle in lift.cabins]
        self._names = [sheet.names[level] for level in self._levels]
        self._floor = self._next_floor = self._own_choice = 0
        self._seconds_left = 0.0
        self.on_arrival: Callable[[int, int], object] = lambda start, end: None  # with the levels

    @property
    def level(self) -> int:
        return self._levels[self._floor]

    def is_open_on(self, level: int) -> bool:
        return self.opening >= WHOLE and level == self.level

    def step(self, seconds: float, is_obstructed: bool) -> None:
        if self._next_floor != self._floor:
            self._travel(seconds)
            return
        goal = self._names.index(self.want.level) if self.want.level in self._names else self._floor
        if self.ailment is Ailment.WILFUL:
            goal = self._own_choice
        else:
            self._own_choice = (self._floor + 1) % len(self._levels)
        opens = goal == self._floor and (self.want.want == OPEN or self.ailment is Ailment.WILFUL)
        self._swing(opens, seconds, is_obstructed)
        if goal != self._floor and not self.opening and self._worked(seconds):
            self._next_floor = goal
            self._seconds_left = self.lift.travel_time * abs(goal - self._floor)

    def _travel(self, seconds: float) -> None:
        self._seconds_left -= self._worked(seconds)
        if self._seconds_left <= 1e-9:
            start, self._floor = self.level, self._next_floor
            self.on_arrival(start, self.level)

    def _state(self) -> DeviceSeen:
        state = MOVING if self._next_floor != self._floor else super()._state().state
        return DeviceSeen(self.name, state, self._names[self._floor] or None)


class Conveyor(Device):
    """It does each request once.

    Args:
        seconds_for: How long a transfer takes.
        transfer: Moves the load. False if that is not possible.
    """

    def __init__(
        self, name: str, seconds_for: Callable[[Want], float], transfer: Callable[[Want], bool]
    ) -> None:
        super().__init__(name)
        self._seconds_for, self._transfer = seconds_for, transfer
        self.results: dict[str, bool] = {}
        self._in_hand: Want | None = None
        self._seconds_left = 0.0

    def step(self, seconds: float) -> None:
        want, is_new = self.want, self.want.request and self.want.request not in self.results
        if self._in_hand is None and is_new and self.ailment is not Ailment.WILFUL:
            self._in_hand, self._seconds_left = want, self._seconds_for(want)
        self._seconds_left -= self._worked(seconds)
        if self._in_hand and self._seconds_left <= 1e-9:
            self.results[self._in_hand.request or ""] = self._transfer(self._in_hand)
            self._in_hand = None

    def _state(self) -> DeviceSeen:
        request = self.want.request
        if request in self.results:
            if self.results[request]:
                return DeviceSeen(self.name, DONE, request=request)
            return DeviceSeen(self.name, FAILED, request=request, reason="no robot was there")
        is_busy = self._in_hand or self.ailment is Ailment.WILFUL
        return DeviceSeen(self.name, BUSY if is_busy else READY)
