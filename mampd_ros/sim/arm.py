"""The part of a simulated robot that picks, drops and acts, for a fleet with `confirm_stops`."""

import math
import random
from collections.abc import Callable

from mampd_ros.fleet.reports.outputs import StopView
from mampd_ros.fleet.requests.inputs import StopResult
from mampd_ros.fleet.work.stops import FACING, LEG
from mampd_ros.model.geometry import Point, Pose, angle_between
from mampd_ros.model.order import DROP, PICK

REPEAT_SECONDS = 1.0
REMEMBERED = 64  # results

Load = tuple[str, str]  # an item on board: its order, and its number in that


def load_of(stop: StopView) -> Load:
    """The loads that the legs of one order pick are all alike."""
    _, number, kind, _ = stop.id.rsplit("/", 3)
    return stop.order, LEG if kind == LEG else number


class Arm:
    """Does each stop once, and repeats its result for as long as the stop is listed."""

    def __init__(self, name: str, reach: float, failures: float, chance: random.Random) -> None:
        self.name, self.reach, self.failure_chance, self.chance = name, reach, failures, chance
        self.stops: list[StopView] = []
        self.load: list[Load] = []
        self.results: dict[str, StopResult] = {}
        self.fails_next = 0  # so many stops fail for certain
        self.is_mute = False  # it works on, but its results do not get out
        self.on_handled: Callable[[StopView], object] = lambda stop: None
        self._working_on: StopView | None = None
        self._last: StopView | None = None
        self._unsent: list[str] = []
        self._seconds_left = self._repeat_in = 0.0

    @property
    def is_working(self) -> bool:
        return self._working_on is not None

    def interrupt(self) -> None:
        self._working_on = self._last = None

    def step(self, seconds: float, believed: Pose, true: Point) -> None:
        """The robot stands still at `true`, and believes that it is at `believed`."""
        if self._working_on is None:
            self._begin(believed)
        stop = self._working_on
        self._seconds_left -= seconds
        if stop is not None and self._seconds_left <= 1e-9:
            self._finish(stop, true)

    def _begin(self, believed: Pose) -> None:
        due = (s for s in self.stops if s.released and not s.is_charge)
        stop = next((s for s in due if s.id not in self.results), None)
        if stop is None or math.dist(believed.point, (stop.x, stop.y)) > self.reach:
            return
        if stop.yaw is not None and angle_between(believed.yaw, stop.yaw) > FACING:
            return
        shares_time = self._last is not None and self._last.kind == stop.kind == DROP
        shares_time &= load_of(stop)[1] != LEG
        self._working_on, self._seconds_left = stop, 0.0 if shares_time else stop.duration

    def _finish(self, stop: StopView, true: Point) -> None:
        is_unlucky = self.fails_next > 0 or self.chance.random() < self.failure_chance
        self.fails_next = max(self.fails_next - 1, 0)
        is_possible = math.dist(true, (stop.x, stop.y)) <= self.reach
        is_possible &= stop.kind != DROP or load_of(stop) in self.load
        ok = is_possible and not is_unlucky
        if ok:
            self._handle(stop)
        self.results[stop.id] = StopResult(self.name, stop.id, ok, "" if ok else "simulated fault")
        if len(self.results) > REMEMBERED:
            del self.results[next(iter(self.results))]
        self._unsent.append(stop.id)
        self._working_on, self._last, self._repeat_in = None, stop, 0.0

    def _handle(self, stop: StopView) -> None:
        if stop.kind == PICK:
            self.load.append(load_of(stop))
        elif stop.kind == DROP:
            self.load.remove(load_of(stop))
        self.on_handled(stop)

    def be_served(self, stop_id: str) -> None:
        """A station's device has done the stop of that id."""
        for stop in (stop for stop in self.stops if stop.id == stop_id):
            self._handle(stop)

    def results_to_send(self, seconds: float) -> list[StopResult]:
        self._repeat_in -= seconds
        if self._repeat_in > 0 or self.is_mute:
            return []
        self._repeat_in = REPEAT_SECONDS
        due = dict.fromkeys([*self._unsent, *(stop.id for stop in self.stops)])
        self._unsent = []
        return [self.results[name] for name in due if name in self.results]
