"""What to ask of nav2's FollowPath for each released path.

FollowPath ignores stamps and waits, refuses an empty path, and may succeed at once on a path that
ends where it starts. So it only gets loop-free pieces, and the planner does all the waiting.
"""

import math
from collections.abc import Sequence

from mampd_ros.drive.course import SAME_PLACE, SAME_YAW
from mampd_ros.model.geometry import Point, Pose, angle_between, heading

POSE_SPACING = 0.05  # nav2's controllers expect a path as dense as a costmap


class PieceKeeper:
    """Remembers the piece that nav2 has, so that it is not sent twice."""

    def __init__(self) -> None:
        self._sent: list[Point] = []
        self._yaw: float | None = None

    def goal_for(self, path: Sequence[Pose]) -> list[Pose] | None:
        """Poses to send; an empty list to cancel; or None to leave nav2 alone.

        If the path ends with a turn on the spot, the goal's last pose has that yaw.
        """
        piece: list[Point] = []
        yaw = None
        for before, pose in zip([*path[:1], *path], path):
            if any(math.dist(pose.point, earlier) < SAME_PLACE for earlier in piece[:-1]):
                break
            if not piece or math.dist(pose.point, piece[-1]) >= SAME_PLACE:
                piece, yaw = [*piece, pose.point], None
            elif angle_between(before.yaw, pose.yaw) > SAME_YAW:
                yaw = pose.yaw
        if piece and piece == self._sent[-len(piece) :] and yaw in (None, self._yaw):
            return None
        self._sent, self._yaw = piece, yaw
        poses = _densified(piece) if len(piece) > 1 else []
        return poses if yaw is None else [*poses[:-1], Pose(*piece[-1], yaw)]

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
