"""Where a robot is in the map, from odometry and from localisation."""

import math
from collections import deque

from mampd_ros.model.geometry import Pose

HISTORY = 200  # odometry samples
SAME_TIME, ODOMETRY_BREAK = 0.2, 2.0  # seconds
SMOOTHING_SECONDS = 0.4
MOST_CORRECTION = 0.08  # metres


class Localiser:
    """AMCL speaks only now and then, and not at all while a robot stands. Odometry fills in.

    `is_sure` says that odometry has been heard from the time of the last fix on. Otherwise the
    robot may have moved unseen, or its odometry may have been reset.
    """

    def __init__(self) -> None:
        self.is_sure = False
        self._history: deque[tuple[float, Pose]] = deque(maxlen=HISTORY)
        self._fix: tuple[float, Pose] | None = None
        self._used: tuple[float, Pose] | None = None
        self._odom_in_map: Pose | None = None

    def fix(self, stamp: float, pose: Pose) -> None:
        self._fix = stamp, pose

    def odometry(self, stamp: float, pose: Pose) -> Pose | None:
        """The pose in the map, or None before the first fix."""
        if self._history and abs(stamp - self._history[-1][0]) > ODOMETRY_BREAK:
            self._history.clear()
            self.is_sure = False
        self._history.append((stamp, pose))
        if self._fix is not None and self._fix != self._used:
            self._used = self._fix
            when, in_map = self._fix[0] or stamp, self._fix[1]  # a zero stamp means "latest"
            time, then = min(reversed(self._history), key=lambda sample: abs(sample[0] - when))
            self._odom_in_map = in_map.compose(then.inverse())
            self.is_sure = abs(time - when) <= SAME_TIME
        return self._odom_in_map and self._odom_in_map.compose(pose)


class Smoother:
    """Averages out position noise without lag, by carrying the estimate on at the measured speed.

    The estimate stays near the measurement, so odometry without a twist does little harm.
    """

    def __init__(self) -> None:
        self._last: tuple[float, Pose] | None = None

    def update(self, time: float, pose: Pose, speed: float) -> Pose:
        if self._last is not None and 0 <= (span := time - self._last[0]) < SMOOTHING_SECONDS:
            old, keep = self._last[1], math.exp(-span / SMOOTHING_SECONDS)
            dx = keep * (old.x + speed * span * math.cos(pose.yaw) - pose.x)
            dy = keep * (old.y + speed * span * math.sin(pose.yaw) - pose.y)
            limit = min(1.0, MOST_CORRECTION / max(math.hypot(dx, dy), 1e-9))
            pose = Pose(pose.x + limit * dx, pose.y + limit * dy, pose.yaw)
        self._last = time, pose
        return pose
