"""The fleet's thread of `mampd serve`."""

import threading
from collections.abc import Callable
from typing import Protocol

from mampd_ros.fleet.common.clock import SteadyClock
from mampd_ros.fleet.reports.outputs import Update
from mampd_ros.fleet.requests.inputs import ClockOffset
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.service.hub import Hub
from mampd_ros.service.problems import NOTE

TICK_SECONDS = 0.025
LOG_SECONDS = 5.0


class RobotFront(Protocol):
    """The front end that stands for the robots."""

    def before_step(self, now: float) -> None: ...

    def after_step(self, update: Update, now: float) -> None: ...


class Loop:
    def __init__(
        self, runtime: Runtime, robots: RobotFront, clock: SteadyClock, say: Callable[[str], object]
    ) -> None:
        self.runtime, self.robots, self.clock, self.say = runtime, robots, clock, say
        runtime.send_stops_through(robots.after_step)
        self._said: set[str] = set()
        self._said_at = clock()
        self._is_wanted = threading.Event()
        self.hub = Hub(runtime, self._is_wanted.set)

    def run(self, stop: threading.Event) -> None:
        """Until `stop` is set. Whatever ends it, the robots are told to stop too."""
        try:
            self._run(stop)
        finally:
            now = self.clock()
            self.robots.after_step(self.runtime.stop_robots(now), now)

    def _run(self, stop: threading.Event) -> None:
        due = self.clock()
        while not stop.is_set():
            now = self.clock()
            if now >= due:
                due = now + TICK_SECONDS
                self._follow_system_clock()
                self.robots.before_step(now)
                self._pass_on(self.runtime.step(now), now)
            self._is_wanted.clear()
            self.hub.serve(self.clock())
            self._is_wanted.wait(max(due - self.clock(), 0.0))

    def _follow_system_clock(self) -> None:
        leap = self.clock.take_leap()
        if leap:
            self.runtime.post(ClockOffset(self.clock.lag))
            self.say(f"the system clock was set by {leap:+.0f} s; due times and ETAs follow it")

    def _pass_on(self, update: Update, now: float) -> None:
        self.robots.after_step(update, now)
        self.hub.note(update, now)
        if now - self._said_at >= LOG_SECONDS:
            self._log_new_problems(now)

    def _log_new_problems(self, now: float) -> None:
        problems = (at for at in self.hub.overview(0, now).problems if at.level != NOTE)
        lines = {at.gist: f"{at.level}: {at.subject}: {at.reason}" for at in problems}
        for line in sorted(lines[gist] for gist in lines.keys() - self._said):
            self.say("".join(letter if letter.isprintable() else "?" for letter in line))
        self._said, self._said_at = set(lines), now
