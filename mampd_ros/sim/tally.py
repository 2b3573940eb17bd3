"""The figures of a simulation."""

import random
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from mampd_ros.fleet.requests.orders import CANCELLED, DONE, REJECTED, Status
from mampd_ros.model.order import Order

MOST_SAMPLES = 10_000


class Reservoir:
    """Every value so far is equally likely to be among its `values`."""

    def __init__(self) -> None:
        self.values: list[float] = []
        self.count, self.greatest = 0, 0.0
        self._chance = random.Random(0)

    def add(self, value: float) -> None:
        self.count, self.greatest = self.count + 1, max(self.greatest, value)
        if len(self.values) < MOST_SAMPLES:
            self.values.append(value)
        elif (slot := self._chance.randrange(self.count)) < MOST_SAMPLES:
            self.values[slot] = value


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
    latencies: Reservoir = field(default_factory=Reservoir)
    plan_waits: Reservoir = field(default_factory=Reservoir)
    unplanned_since: dict[str, float] = field(default_factory=dict)
    open_since: dict[str, float] = field(default_factory=dict)
    open_due: dict[str, float] = field(default_factory=dict)
    with_due: int = 0  # of the orders that are done
    late: int = 0
    items_of: Counter[str | None] = field(default_factory=Counter)  # by robot, in those orders
    last_done_by: dict[str | None, float] = field(default_factory=dict)

    def note_sent(self, order: Order, now: float) -> None:
        self.sent += 1
        if order.id not in self.open_since:
            self.open_since[order.id] = self.unplanned_since[order.id] = now
        if order.due is not None:
            self.open_due[order.id] = order.due

    def note(self, status: Status, now: float) -> None:
        is_planned = status.eta is not None or status.state == DONE
        if status.id in self.unplanned_since and (
            is_planned or status.state in (REJECTED, CANCELLED)
        ):
            since = self.unplanned_since.pop(status.id)
            if is_planned:
                self.plan_waits.add(now - since)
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
            self.latencies.add(latency)
            self.items_of.update(item.robot for item in status.items)
            self.last_done_by |= {item.robot: now for item in status.items}

    def late_share(self, now: float) -> float | None:
        """Of the orders with a due time that are done, or are open past it."""
        overdue = sum(now > due for due in self.open_due.values())
        counted = self.with_due + overdue
        return (self.late + overdue) / counted if counted else None

    def plan_seconds(self, now: float) -> tuple[float | None, float | None]:
        """From an order's arrival to its first ETA: the 95th percentile, and the most.

        An order that has none yet counts with its wait so far.
        """
        known, waiting = self.plan_waits, [now - since for since in self.unplanned_since.values()]
        if not known.values and not waiting:
            return None, None
        stride = round(known.count / len(known.values)) if known.values else 1  # sampled alike
        p95 = float(np.percentile(known.values + waiting[::stride], 95))
        return p95, max([known.greatest, *waiting])
