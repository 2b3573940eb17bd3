"""What the parts of the fleet tell its planner, without knowing it."""


class PlanTriggers:
    def __init__(self) -> None:
        self._is_needed = self._may_gain = False
        self._epoch = 0

    @property
    def is_needed(self) -> bool:
        return self._is_needed

    @property
    def may_gain(self) -> bool:
        return self._may_gain

    @property
    def epoch(self) -> int:
        """Counts the calls of `void`."""
        return self._epoch

    def need(self) -> None:
        """The present plan will not do."""
        self._is_needed = True

    def suggest(self) -> None:
        """A new plan may be better, and can wait for `replan_delay`."""
        self._may_gain = True

    def void(self) -> None:
        """Also a plan in the making starts from something that is no longer true."""
        self._epoch += 1
        self._is_needed = True

    def clear(self) -> None:
        """For the planner: it has begun to see to all that."""
        self._is_needed = self._may_gain = False
