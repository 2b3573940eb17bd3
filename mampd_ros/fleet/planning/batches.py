"""Gathers orders that come close together, so that they are planned together."""

import math

LONGEST_BATCH = 3  # times `batch_time`


class Batches:
    def __init__(self, batch_time: float) -> None:
        self._batch_time = batch_time
        self._times: tuple[float, float] | None = None  # when its first and last order came

    @property
    def is_open(self) -> bool:
        return self._times is not None

    def note(self, now: float) -> None:
        self._times = (self._times[0] if self._times else now), now

    def end(self) -> None:
        """Wait for no more orders."""
        if self._times:
            self._times = -math.inf, -math.inf

    def clear(self) -> None:
        self._times = None

    def is_due(self, now: float) -> bool:
        first, last = self._times or (math.inf, math.inf)
        return now - last >= self._batch_time or now - first >= LONGEST_BATCH * self._batch_time
