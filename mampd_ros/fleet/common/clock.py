"""A clock that nobody can set, and that notices when the system's is."""

import time

LEAST_LEAP = 1.0  # seconds


class SteadyClock:
    """Seconds since 1970, as of the start."""

    def __init__(self) -> None:
        self._zero = time.time() - time.monotonic()
        self.lag = 0.0  # behind the system clock, as of the last leap

    def __call__(self) -> float:
        return time.monotonic() + self._zero

    def take_leap(self) -> float:
        """By how much the system clock has been set since the last call; mostly 0."""
        before, system, after = self(), time.time(), self()
        leap = system - after - self.lag
        if abs(leap) < LEAST_LEAP + after - before:  # this thread may have been held up
            return 0.0
        self.lag += leap
        return leap
