"""What a vehicle's own word says: where it is, whether it is there, and whether it stands.

A robot streams poses, from which all that is worked out. A VDA 5050 vehicle reports only now and
then, and drives on to the end of its base whatever becomes of us. So its front end says when it is
online and when it is at rest, and each single report counts.
"""

import math

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.requests.inputs import VehicleSeen
from mampd_ros.fleet.robots.tracking import JUMP_SLACK, JUMP_SPEED, SHORT_GAP, Expectation, Tracker
from mampd_ros.model.geometry import Point, Pose, distance_to_line
from mampd_ros.model.scenario import RobotSpec


class VehicleTracker(Tracker):
    convincing = agreeing = 1
    drives_on_alone = True

    def __init__(self, spec: RobotSpec, current: CurrentSite, settings: Settings) -> None:
        super().__init__(spec, current, settings)
        self._word = VehicleSeen(spec.name, None, -math.inf)
        self._rests_since = math.inf
        self._was_steered = False  # at its last pose, and it has been online since

    def take(self, word: VehicleSeen) -> None:
        """Call this before `hear`."""
        has_moved = word.pose and self.pose and math.dist(word.pose.point, self.pose.point)
        if not word.is_at_rest:
            self._rests_since = math.inf
        elif self._rests_since == math.inf or (has_moved or 0.0) > self.body.tolerance / 2:
            self._rests_since = word.received
        self._was_steered = self._word.is_online and (self._word.is_steered or word.is_steered)
        self._word, self.trouble = word, word.trouble

    def is_fresh(self, now: float) -> bool:
        return self._word.is_online

    def standing_at(self, now: float) -> Point | None:
        has_settled = (
            now - max(self._rests_since, self._watching_since) >= self.settings.settle_time
        )
        return self.pose.point if self.pose and has_settled else None

    def _is_plausible(self, last: Pose, pose: Pose, gap: float, expected: Expectation) -> bool:
        """Anywhere on its base will do. Off that, it must be near, or have been steered there."""
        body = self.body
        moved = math.dist(last.point, pose.point) - JUMP_SLACK * body.tolerance
        if self._word.has_restarted and self.is_at_origin(pose.point):
            return moved <= 0
        seconds = max(gap, SHORT_GAP) if self._was_steered else SHORT_GAP
        if moved <= JUMP_SPEED * body.max_speed * seconds:
            return True
        offsets = (distance_to_line(pose.point, line) for line in expected.lines())
        return any(offset <= 2 * body.tolerance for offset in offsets)
