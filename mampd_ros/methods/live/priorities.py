"""A robot that gets no nearer to its goal counts for more and more, until it has got there.

Each rise is by a random factor, so of two that face each other one soon has the right of way.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from mampd_ros.kernels.compiling import Array

PATIENCE = 6.0  # steps until the first rise
SLOWER = 1.3  # each further one takes so much longer, so that a winner has time to get through
LEAST_RISE, MOST_RISE, HIGHEST = 1.3, 10.0, 1e6
QUEUEING = 0.1  # how much of its time counts while its path reaches its goal
NEARER = 0.5  # steps


class Priorities:
    def __init__(self, fleet: int, step: float, seed: int) -> None:
        self._step, self._random = step, np.random.default_rng(seed)
        self._goals: list[Hashable] = [None] * fleet
        self._nearest, self._waited, self._rises = np.full(fleet, np.inf), *np.zeros((2, fleet))
        self.factors, self.stuck_for = np.ones(fleet), np.zeros(fleet)

    def note(
        self, goals: Sequence[Hashable], to_go: Array, gets_there: Array, seconds: float
    ) -> Array:
        """Each robot's next goal, after so many seconds. Returns whether it has risen."""
        is_new = np.array([new != old for new, old in zip(goals, self._goals)], bool)
        is_new |= gets_there & (to_go == 0)
        self._goals = list(goals)
        self._nearest[is_new], self.factors[is_new], self._rises[is_new] = np.inf, 1.0, 0
        is_nearer = to_go < self._nearest - NEARER * self._step
        self._nearest[is_nearer] = to_go[is_nearer]
        self._waited += seconds * np.where(gets_there, QUEUEING, 1.0)
        self.stuck_for += seconds
        self._waited[is_nearer] = self.stuck_for[is_nearer | gets_there] = 0.0
        rises = self._waited > PATIENCE * self._step * SLOWER**self._rises
        self._waited[rises] = 0.0
        self._rises += rises & (self.factors < HIGHEST)
        factors = self.factors[rises].clip(max=HIGHEST)
        self.factors[rises] = factors * self._random.uniform(LEAST_RISE, MOST_RISE, len(factors))
        return rises
