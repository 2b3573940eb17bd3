"""What holds for robots that really drive, wherever a preview does otherwise.

`fleet.preview` has all that a preview does instead.
"""

from collections.abc import Sequence

from mampd_ros.fleet.robots.robot import FleetRobot, Hold, Waypoint
from mampd_ros.model.geometry import Line
from mampd_ros.model.hulls import TURNING

SAME_YAW = 1e-3  # radians


class Mode:
    sends_paths = True
    reports_poses = True  # so that a robot can be found again, and led in from there
    keeps_stops = True  # those that are released, across a halt or a restart

    def halted_with(self, robot: FleetRobot, fleet: Sequence[FleetRobot]) -> Sequence[FleetRobot]:
        return [robot]

    def floor_when_halted(self, robot: FleetRobot, now: float) -> Hold:
        first, *others = (facing for _, facing in robot.held_ways())
        is_straight = first != TURNING and all(abs(at - first) < SAME_YAW for at in others)
        return Hold(robot.held_lines(), facing=first if is_straight else TURNING)

    def floor_to_store(self, robot: FleetRobot) -> Sequence[Line]:
        return robot.held_lines()

    def bound_to(self, robot: FleetRobot) -> Sequence[Waypoint]:
        """The waypoints that a robot will drive to unless it is stopped."""
        return robot.piece

    def is_under_way(self, robot: FleetRobot) -> bool:
        return robot.is_driving
