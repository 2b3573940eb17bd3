"""Decides which robots may plan their way into a zone that takes only so many.

Those that will be in it at the end of their fixed moves have a place. The rest go to the robots
that would get there first, and all others plan only up to it. So whatever is fixed can be released.
"""

from collections.abc import Sequence

import numpy as np

from mampd_ros.methods.live.rounds import Position
from mampd_ros.model.building.fittings import Gate
from mampd_ros.model.grid import Array

NOTICE = 5.0  # steps before a robot is due at a zone, from which it may have a place
LOYALTY = 3.0  # steps by which one whose plan leads in counts as earlier
NO_GATE = -1


class Admissions:
    """For one round. Arrays are [robot, gate], and times are seconds from its beginning."""

    def __init__(self, gates: Sequence[Gate], step: float) -> None:
        self._gates, self._step = gates, step
        self.barred: Array = np.zeros((0, len(gates)), bool)
        self.awaited = np.zeros(0, int)  # [robot]: the gate that keeps it back, or NO_GATE

    def decide(
        self,
        robots: Sequence[Position],
        taken: Sequence[int],
        starts: Array,
        times: tuple[Array, Array, Array],
    ) -> bool:
        """True if the last plan has a robot enter soon that may not.

        Args:
            taken: The places of each gate that robots outside this round hold.
            starts: When each robot's fixed moves are over.
            times: Whether it is inside then; when it is due; and when its last plan enters.
        """
        is_inside, due, planned = times
        soon = (starts + NOTICE * self._step)[:, None]
        barred: Array = np.zeros(due.shape, bool)
        for number, robot in enumerate(robots):
            barred[number, list(robot.barred)] = True
        ranks = np.minimum(due, np.where(planned <= soon, planned - LOYALTY * self._step, np.inf))
        wants = (ranks <= soon) & ~is_inside & ~barred
        contested = [
            n
            for n, gate in enumerate(self._gates)
            if gate.most and gate.most - taken[n] < len(robots)
        ]
        room = {n: (self._gates[n].most or 0) - taken[n] - is_inside[:, n].sum() for n in contested}
        is_admitted = is_inside.copy()
        first = np.where(wants, ranks, np.inf)[:, contested].min(axis=1, initial=np.inf)
        for robot in np.argsort(first, kind="stable")[: np.isfinite(first).sum()].tolist():
            for gate in sorted(
                (n for n in contested if wants[robot, n]), key=lambda n: ranks[robot, n]
            ):
                if room[gate] <= 0:  # it holds no place beyond one that it waits for
                    break
                room[gate], is_admitted[robot, gate] = room[gate] - 1, True
        barred[:, contested] |= ~is_admitted[:, contested]
        waits = np.where(barred & (due <= soon), due, np.inf)
        self.barred = barred
        self.awaited = np.where(np.isfinite(waits).any(axis=1), waits.argmin(axis=1), NO_GATE)
        return bool((barred & (planned <= soon)).any())
