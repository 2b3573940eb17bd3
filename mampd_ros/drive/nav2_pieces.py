"""What to ask of nav2's FollowPath for each released path.

FollowPath ignores stamps and waits, refuses an empty path, and may succeed at once on a path that
ends where it starts. So it only gets loop-free pieces, and the planner does all the waiting.
"""

import math
from collections.abc import Sequence

from mampd_ros.drive.course import SAME_PLACE
from mampd_ros.model.geometry import Point, Pose, heading

POSE_SPACING = 0.05  # nav2's controllers expect a path as dense as a costmap


class PieceKeeper:
    """Remembers the piece that nav2 has, so that it is not sent twice."""

    def __init__(self) -> None:
        self._sent: list[Point] = []

    def goal_for(self, points: Sequence[Point]) -> list[Pose] | None:
        """Poses to send; an empty list to cancel; or None to leave nav2 alone."""
        piece: list[Point] = []
        for point in points:
            if any(math.dist(point, earlier) < SAME_PLACE for earlier in piece[:-1]):
                break
            if not piece or math.dist(point, piece[-1]) >= SAME_PLACE:
                piece.append(point)
        if piece and piece == self._sent[-len(piece) :]:
            return None
        self._sent = piece
        return _densified(piece) if len(piece) > 1 else []

    def forget(self) -> None:
        """The goal failed, so the same piece is news again."""
        self._sent = []


def _densified(piece: list[Point]) -> list[Pose]:
    poses = []
    for start, end in zip(piece, piece[1:]):
        length, line = math.dist(start, end), Pose(*start, heading(start, end))
        count = math.ceil(length / POSE_SPACING)
        poses += [line.compose(Pose(length * index / count)) for index in range(count)]
    return [*poses, Pose(*piece[-1], poses[-1].yaw)]
