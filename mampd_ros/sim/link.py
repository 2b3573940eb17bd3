"""One direction of a robot's radio link."""

import random
from collections import deque
from typing import Any

from mampd_ros.sim.faults import Faults

RESEND_SECONDS = 0.1


class Link:
    """Messages arrive in order, after half to one and a half times the mean latency."""

    def __init__(self, faults: Faults, chance: random.Random) -> None:
        self.latency, self.loss, self.chance = faults.latency, faults.loss, chance
        self._under_way: deque[tuple[float, Any]] = deque()

    def send(self, message: object, now: float, reliable: bool = True) -> None:
        due = now + self.latency * self.chance.uniform(0.5, 1.5) if self.latency else now
        while self.loss and self.chance.random() < self.loss:
            if not reliable:
                return
            due += RESEND_SECONDS
        self._under_way.append((due, message))

    def receive(self, now: float) -> list[Any]:
        arrived = []
        while self._under_way and self._under_way[0][0] <= now:
            arrived.append(self._under_way.popleft()[1])
        return arrived
