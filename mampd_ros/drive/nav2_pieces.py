"""What to ask of nav2's FollowPath for each released path.

FollowPath ignores stamps and waits, refuses an empty path, and may succeed at once on a path that
ends where it starts. Its controllers also cut corners. So it gets one run at a time: the way up to
the next corner, where the robot stops and turns as the plan reckons. The planner does all waiting.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from mampd_ros.drive.course import SAME_PLACE, SAME_YAW
from mampd_ros.model.geometry import Pose, angle_between, heading
from mampd_ros.model.motion import STRAIGHT_ON

POSE_SPACING = 0.05  # nav2's controllers expect a path as dense as a costmap

Goal = list[Pose] | None  # poses to send; an empty list to cancel; None to leave nav2 alone


class PieceKeeper:
    """Keeps what is left of the released path, and knows which part of it nav2 has.

    A controller that `reverses` drives in whichever gear needs the smaller turn. So the robot is
    made to face the right way before it gets a run.
    """

    def __init__(self, reverses: bool = False) -> None:
        self._reverses = reverses
        self._ahead: list[Pose] = []  # as on arrival; begins within the run that nav2 has
        self._last_yaw: float | None = None  # to turn to at its end
        self._sent: Pose | None = None  # where nav2's goal ends
        self._is_turning = False  # that goal is only the turn before a run

    def goal_for(self, path: Sequence[Pose]) -> Goal:
        """Take a newer released path."""
        piece, yaw = _loop_free(path)
        ends_as_before = bool(piece and self._ahead) and _is_same(piece[-1], self._ahead[-1])
        if yaw is not None or not ends_as_before:
            self._last_yaw = yaw
        self._ahead = self._joined(piece)
        return self._goal()

    def next_goal(self) -> Goal:
        """nav2 has reached the end of its goal."""
        if not self._is_turning:
            self._ahead = self._ahead[self._end_of_run() :]
        self._is_turning = False
        return self._goal()

    def forget(self) -> None:
        """The goal failed, so the same path is news again."""
        self._ahead, self._last_yaw, self._sent, self._is_turning = [], None, None, False

    def _joined(self, piece: list[Pose]) -> list[Pose]:
        """The planner counts a corner as reached a little before nav2 does, or a little after."""
        if not (piece and self._ahead):
            return piece
        reached = _index_of(piece[0], self._ahead)
        if reached is not None:
            last_way = max(self._end_of_run() - 1, 0)
            return self._ahead[last_way:reached] + [self._ahead[reached], *piece[1:]]
        return piece[_index_of(self._ahead[0], piece) or 0 :]

    def _goal(self) -> Goal:
        poses, sent, end = self._ahead, self._sent, self._end_of_run()
        turn = self._first_turn()
        if turn is not None:
            is_new, self._sent, self._is_turning = turn != sent, turn, True
            return [turn] if is_new else None
        self._is_turning = False
        if end + 1 < len(poses):
            yaw = self._yaw_on(poses[end], poses[end + 1])
        elif self._last_yaw is not None:
            yaw = self._last_yaw
        elif end > 0:
            yaw = self._yaw_on(poses[end - 1], poses[end])
        elif poses and sent and _is_same(poses[0], sent):
            return None
        else:
            self._sent = None
            return []
        if sent and _is_same(poses[end], sent) and angle_between(yaw, sent.yaw) <= SAME_YAW:
            return None
        self._sent = Pose(*poses[end].point, yaw)
        return [*self._densified(poses[: end + 1]), self._sent]

    def _first_turn(self) -> Pose | None:
        """The one that is due before the run, or still under way."""
        if not self._reverses or len(self._ahead) < 2:
            return None
        first, second = self._ahead[:2]
        now, wanted = self._sent or first, Pose(*first.point, self._yaw_on(first, second))
        if not _is_same(now, first):
            return None
        if angle_between(now.yaw, wanted.yaw) > 2 * STRAIGHT_ON:
            return wanted
        return now if self._is_turning else None

    def _is_backwards(self, start: Pose, end: Pose) -> bool:
        is_against = angle_between(heading(start.point, end.point), end.yaw) > math.pi / 2
        return self._reverses and is_against

    def _yaw_on(self, start: Pose, end: Pose) -> float:
        if self._is_backwards(start, end):
            return heading(end.point, start.point)
        return heading(start.point, end.point)

    def _end_of_run(self) -> int:
        """The index of the first corner or change of gear, or else of the last pose."""
        for index, (before, after) in enumerate(pairwise(pairwise(self._ahead)), start=1):
            is_corner = angle_between(self._yaw_on(*before), self._yaw_on(*after)) > STRAIGHT_ON
            if is_corner or self._is_backwards(*before) != self._is_backwards(*after):
                return index
        return max(len(self._ahead) - 1, 0)

    def _densified(self, run: list[Pose]) -> list[Pose]:
        """Without its last point."""
        poses = []
        for start, end in pairwise(run):
            length = math.dist(start.point, end.point)
            count, line = (
                math.ceil(length / POSE_SPACING),
                Pose(*start.point, self._yaw_on(start, end)),
            )
            length *= -1 if self._is_backwards(start, end) else 1
            poses += [line.compose(Pose(length * index / count)) for index in range(count)]
        return poses


def _loop_free(path: Sequence[Pose]) -> tuple[list[Pose], float | None]:
    """Its arrivals until a point comes again, and the yaw of a turn on the last of them."""
    piece: list[Pose] = []
    yaw = None
    for before, pose in zip([*path[:1], *path], path):
        if _index_of(pose, piece[:-1]) is not None:
            break
        if not piece or not _is_same(pose, piece[-1]):
            piece.append(pose)
            yaw = None
        elif angle_between(before.yaw, pose.yaw) > SAME_YAW:
            yaw = pose.yaw
    return piece, yaw


def _is_same(one: Pose, other: Pose) -> bool:
    """As to their points."""
    return math.dist(one.point, other.point) < SAME_PLACE


def _index_of(pose: Pose, poses: list[Pose]) -> int | None:
    return next((index for index, other in enumerate(poses) if _is_same(pose, other)), None)
