"""The figures of a simulation."""

import random
from dataclasses import dataclass, field

from mampd_ros.fleet.requests.orders import CANCELLED, DONE, REJECTED, Status

LATENCY_SAMPLES = 10_000


@dataclass
class Tally:
    """Sums and a bounded sample, so that a long run needs no more memory than a short one."""

    sent: int = 0
    done: int = 0
    rejected: int = 0
    incidents: int = 0
    commands: int = 0
    # Those of planners that have been restarted since.
    earlier_deliveries: int = 0
    earlier_plans: int = 0
    earlier_failed_plans: int = 0
    latency_sum: float = 0.0
    latencies: list[float] = field(default_factory=list)
    open_since: dict[str, float] = field(default_factory=dict)
    open_due: dict[str, float] = field(default_factory=dict)
    with_due: int = 0  # of the orders that are done
    late: int = 0
    chance: random.Random = field(default_factory=lambda: random.Random(0))

    def note(self, status: Status, now: float) -> None:
        if status.state not in (DONE, REJECTED, CANCELLED) or status.id not in self.open_since:
            return
        latency = now - self.open_since.pop(status.id)
        self.rejected += status.state == REJECTED
        due = self.open_due.pop(status.id, None)
        if status.state == DONE and due is not None:
            self.with_due, self.late = self.with_due + 1, self.late + (now > due)
        if status.state == DONE:
            self.done += 1
            self.latency_sum += latency
            self._sample(latency)

    def late_share(self, now: float) -> float | None:
        """Of the orders with a due time that are done, or are open past it."""
        overdue = sum(now > due for due in self.open_due.values())
        counted = self.with_due + overdue
        return (self.late + overdue) / counted if counted else None

    def _sample(self, latency: float) -> None:
        """Reservoir sampling: every order so far is equally likely to be among the samples."""
        if len(self.latencies) < LATENCY_SAMPLES:
            self.latencies.append(latency)
            return
        slot = self.chance.randrange(self.done)
        if slot < LATENCY_SAMPLES:
            self.latencies[slot] = latency
