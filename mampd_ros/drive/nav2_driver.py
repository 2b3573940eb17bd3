"""The conversation with nav2's FollowPath action, free of ROS types."""

from collections.abc import Callable, Sequence
from itertools import count
from typing import Protocol

from mampd_ros.drive.nav2_pieces import Goal, PieceKeeper
from mampd_ros.model.geometry import Pose

ANSWER_SECONDS = 2.0


class Controller(Protocol):
    """nav2's controller server. Its answers come back to the driver with the request's number."""

    def is_ready(self) -> bool: ...

    def send_goal(self, poses: list[Pose], request: int) -> None: ...

    def cancel_all(self, request: int | None) -> None:
        """Also goals whose answer was lost, and those from before a restart."""


class Nav2Driver:
    """Has one request under way at a time, so that a goal and a cancel cannot overtake each other.

    `on_failure` is told why a path cannot be driven.
    """

    def __init__(
        self,
        controller: Controller,
        clock: Callable[[], float],
        on_failure: Callable[[str], None],
        reverses: bool = False,
    ) -> None:
        self.controller, self.clock, self.on_failure = controller, clock, on_failure
        self.problem = ""  # the last failure, until a goal is reached
        self._keeper, self._numbers = PieceKeeper(reverses), count()
        self._unsent: list[Pose] = []
        self._must_cancel = False
        self._request: int | None = None
        self._asked_at = 0.0
        self._driven: int | None = None  # the request whose goal the robot is driving

    def follow(self, path: Sequence[Pose]) -> None:
        self._take(self._keeper.goal_for(path))

    def stop(self) -> None:
        """Cancel at once, and again when no request is under way, until nav2 answers."""
        self._keeper.forget()
        self._take([])

    @property
    def is_stopped(self) -> bool:
        """Whether nav2 has confirmed that it has no goal."""
        is_busy = self._request is not None or self._driven is not None
        return not (is_busy or self._must_cancel or self._unsent)

    def check(self) -> None:
        """Call this a few times a second."""
        if self._request is not None and self.clock() - self._asked_at > ANSWER_SECONDS:
            self._request = None
            self._fail("nav2 did not answer")
        elif self._driven is not None and not self.controller.is_ready():
            self._fail("nav2's controller server is gone")
        self._forward()

    def on_cancelled(self, request: int) -> None:
        if request == self._request:
            self._request = None
            self._forward()

    def on_answer(self, request: int, is_accepted: bool) -> None:
        if request != self._request:
            if is_accepted:
                self._fail("nav2 accepted a path too late")
            return
        self._request = None
        if not is_accepted:
            self._fail("nav2 refused the path")
        elif not self._must_cancel:
            self._driven = request
        self._forward()

    def on_result(self, request: int, error: str) -> None:
        """`error` is empty if the goal was reached."""
        if request != self._driven:  # nav2 aborts a goal when the next one replaces it
            return
        self._driven = None
        if error:
            self._fail(f"nav2 gave up with error {error}")
        elif not self._unsent:
            self.problem = ""
            self._take(self._keeper.next_goal())

    def _take(self, goal: Goal) -> None:
        if goal:
            self._unsent = goal
        elif goal is not None:
            self._unsent, self._driven, self._must_cancel = [], None, True
            self.controller.cancel_all(None)
        self._forward()

    def _forward(self) -> None:
        if self._request is not None or not (self._must_cancel or self._unsent):
            return
        if not self.controller.is_ready():
            return
        self._request, self._asked_at = next(self._numbers), self.clock()
        if self._must_cancel:
            self._must_cancel = False
            self.controller.cancel_all(self._request)
        else:
            poses, self._unsent, self._driven = self._unsent, [], None
            self.controller.send_goal(poses, self._request)

    def _fail(self, reason: str) -> None:
        self.stop()
        self.problem = " ".join(reason.split())
        self.on_failure(self.problem)
