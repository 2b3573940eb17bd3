"""What to ask of nav2's FollowPath for each released path.

FollowPath ignores stamps and waits, refuses an empty path, and may succeed at once on a path that
ends where it starts. Its controllers also cut corners. So it gets one run at a time: the way up to
the next corner, where the robot stops and turns as the plan reckons. The planner does all waiting.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from mampd_ros.drive.course import SAME_PLACE, SAME_YAW
from mampd_ros.model.geometry import Point, Pose, angle_between, heading
from mampd_ros.model.motion import STRAIGHT_ON

POSE_SPACING = 0.05  # nav2's controllers expect a path as dense as a costmap

Goal = list[Pose] | None  # poses to send; an empty list to cancel; None to leave nav2 alone


class PieceKeeper:
    """Keeps what is left of the released path, and knows which part of it nav2 has."""

    def __init__(self) -> None:
        self._ahead: list[Point] = []  # begins within the run that nav2 has
        self._last_yaw: float | None = None  # to turn to at its end
        self._sent: Pose | None = None  # where nav2's goal ends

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
        self._ahead = self._ahead[_end_of_run(self._ahead) :]
        return self._goal()

    def forget(self) -> None:
        """The goal failed, so the same path is news again."""
        self._ahead, self._last_yaw, self._sent = [], None, None

    def _joined(self, piece: list[Point]) -> list[Point]:
        """The planner counts a corner as reached a little before nav2 does, or a little after."""
        if not (piece and self._ahead):
            return piece
        reached = _index_of(piece[0], self._ahead)
        if reached is not None:
            last_way = max(_end_of_run(self._ahead) - 1, 0)
            return self._ahead[last_way:reached] + piece
        return piece[_index_of(self._ahead[0], piece) or 0 :]

    def _goal(self) -> Goal:
        points, sent = self._ahead, self._sent
        end = _end_of_run(points)
        if end + 1 < len(points):
            yaw = heading(points[end], points[end + 1])
        elif self._last_yaw is not None:
            yaw = self._last_yaw
        elif end > 0:
            yaw = heading(points[end - 1], points[end])
        elif points and sent and _is_same(points[0], sent.point):
            return None
        else:
            self._sent = None
            return []
        if sent and _is_same(points[end], sent.point) and angle_between(yaw, sent.yaw) <= SAME_YAW:
            return None
        self._sent = Pose(*points[end], yaw)
        return [*_densified(points[: end + 1]), self._sent]


def _loop_free(path: Sequence[Pose]) -> tuple[list[Point], float | None]:
    """Its points until one comes again, and the yaw of a turn on the last of them."""
    piece: list[Point] = []
    yaw = None
    for before, pose in zip([*path[:1], *path], path):
        if _index_of(pose.point, piece[:-1]) is not None:
            break
        if not piece or not _is_same(pose.point, piece[-1]):
            piece.append(pose.point)
            yaw = None
        elif angle_between(before.yaw, pose.yaw) > SAME_YAW:
            yaw = pose.yaw
    return piece, yaw


def _end_of_run(points: list[Point]) -> int:
    """The index of the first corner, or else of the last point."""
    headings = (heading(start, end) for start, end in pairwise(points))
    for index, (before, after) in enumerate(pairwise(headings), start=1):
        if angle_between(before, after) > STRAIGHT_ON:
            return index
    return max(len(points) - 1, 0)


def _densified(run: list[Point]) -> list[Pose]:
    """Without its last point."""
    poses = []
    for start, end in pairwise(run):
        length, line = math.dist(start, end), Pose(*start, heading(start, end))
        count = math.ceil(length / POSE_SPACING)
        poses += [line.compose(Pose(length * index / count)) for index in range(count)]
    return poses


def _is_same(one: Point, other: Point) -> bool:
    return math.dist(one, other) < SAME_PLACE


def _index_of(point: Point, points: list[Point]) -> int | None:
    return next((index for index, other in enumerate(points) if _is_same(point, other)), None)
