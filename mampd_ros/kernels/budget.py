"""How long a solver may work: by the clock, or by a count of iterations for repeatable runs."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from mampd_ros.kernels.effort import Effort

CHUNK_SECONDS = 0.01
COUNTED_CHUNKS = 32


@dataclass(frozen=True)
class Budget:
    """A span of time on its `clock`, a number of iterations, or whichever of both ends first."""

    start: float
    end: float
    iterations: int | None
    stop: threading.Event
    effort: Effort
    clock: Callable[[], float] = time.monotonic

    @staticmethod
    def begin(
        seconds: float, iterations: int | None = None, stop: threading.Event | None = None
    ) -> "Budget":
        now = time.monotonic()
        end = now + seconds if iterations is None else math.inf
        return Budget(now, end, iterations, stop or threading.Event(), Effort())

    @staticmethod
    def counted(seconds: float, iterations: int, effort: Effort) -> "Budget":
        """For one thread. Its seconds are those that the effort comes to, so a run repeats."""
        return Budget(0.0, seconds, iterations, threading.Event(), effort, effort.seconds)

    @property
    def has_deadline(self) -> bool:
        return self.end < math.inf

    @property
    def elapsed(self) -> float:
        return self.clock() - self.start

    @property
    def left(self) -> float:
        return max(self.end - self.clock(), 0.0)

    @property
    def over(self) -> bool:
        return self.stop.is_set() or self.clock() >= self.end

    def share(self, fraction: float, most_seconds: float = math.inf) -> "Budget":
        """A part of what is left, starting now."""
        now = self.clock()
        end = now + min(self.left * fraction, most_seconds) if self.has_deadline else math.inf
        iterations = None if self.iterations is None else math.ceil(self.iterations * fraction)
        return replace(self, start=now, end=end, iterations=iterations)

    def longer(self, seconds: float) -> "Budget":
        return replace(self, end=self.end + seconds)

    def cheaper(self, factor: int) -> "Budget":
        """For a search whose steps are so quick that one counted iteration buys `factor`."""
        return replace(self, iterations=self.iterations and self.iterations * factor)

    def steps(self, per_iteration: float) -> float:
        """How many steps a search may take, if each iteration buys `per_iteration` of them."""
        return math.inf if self.iterations is None else 1000 + self.iterations * per_iteration

    def spend(self, work: Callable[[int, float], object], most: float = math.inf) -> None:
        """Call `work(iterations, progress from 0 to 1)` in short chunks until nothing is left.

        Kernels cannot read the clock, so chunks are sized to take about CHUNK_SECONDS. The work
        ends early after `most` iterations, or when it returns True.
        """
        counted = self.iterations is not None
        most = most if self.iterations is None else min(most, self.iterations)
        chunk = math.ceil(most / COUNTED_CHUNKS) if counted else 1
        done = 0
        while done < most and not self.over:
            began = self.clock()
            by_clock = (began - self.start) / (self.end - self.start)
            chunk = int(min(chunk, most - done))
            if work(chunk, max(done / most, by_clock)) is True:
                return
            done += chunk
            if not counted:
                aim = min(CHUNK_SECONDS, self.left, (self.end - self.start) / 8)
                growth = min(4.0, aim / max(self.clock() - began, 1e-6))
                chunk = max(1, int(min(chunk * growth, most / COUNTED_CHUNKS)))
