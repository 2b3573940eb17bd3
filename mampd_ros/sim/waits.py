"""Where simulated robots stand waiting for others."""

from collections import Counter

import numpy as np

from mampd_ros.model.grid import Array
from mampd_ros.sim.simulation import Simulation
from mampd_ros.sim.world import TICK


class Waits:
    """Call `sample` after each step."""

    def __init__(self, simulation: Simulation) -> None:
        self._run, self._size = simulation, simulation.site.layout.spacing
        self._ticks: Counter[tuple[int, int]] = Counter()

    def sample(self) -> None:
        for robot in self._run.fleet.robots:
            is_behind = self._run.fleet.traffic.waits_for(robot) is not None
            if is_behind and not robot.is_driving and not robot.committed:
                x, y = robot.itinerary[0].point
                self._ticks[int(x // self._size), int(y // self._size)] += 1

    @property
    def share(self) -> float:
        """Of all the robots' time."""
        return self._ticks.total() * TICK / max(self._run.now, TICK) / len(self._run.robots)

    def places(self) -> Array:
        """Rows of x, y and seconds."""
        rows = np.array([(*cell, ticks) for cell, ticks in self._ticks.items()], float).reshape(
            -1, 3
        )
        return np.column_stack([(rows[:, :2] + 0.5) * self._size, rows[:, 2] * TICK])
