"""Which level a robot's poses are on. They do not say, so it is the one that it was last known on.

That is known from its start or its depot, from the journal, from a lift, from a vehicle's own map,
or from an operator.
"""

import math

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.gates.occupancy import Occupancy
from mampd_ros.fleet.robots.lifecycle import RobotEvent, RobotState
from mampd_ros.fleet.robots.robot import FleetRobot, Hold
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.model.geometry import Pose

AT_HOME = 1.0  # metres


class LevelWatch:
    def __init__(
        self, current: CurrentSite, settings: Settings, occupancy: Occupancy, interlock: Interlock
    ) -> None:
        self._current, self._settings = current, settings
        self._occupancy, self._interlock = occupancy, interlock

    def on_the_sheet(self, robot: FleetRobot, pose: Pose, level: str | None) -> Pose:
        """`level` is what the robot says. In a lift, the lift knows better."""
        sheet, tracker = self._current.scenario.sheet, robot.tracker
        if not sheet.has_levels:
            return pose
        is_told = level is not None and not self.is_in_a_lift(robot)
        if not tracker.knows_level:
            known = sheet.number_of(level) if is_told else self._level_by_place(robot, pose)
            if known is not None:
                tracker.move_to(known)
        return sheet.unfold_pose(pose, sheet.number_of(level) if is_told else tracker.level)

    def _level_by_place(self, robot: FleetRobot, pose: Pose) -> int | None:
        sheet = self._current.scenario.sheet
        if robot.state in (RobotState.JUMPED, RobotState.RETIRED):
            return None
        for home in (robot.spec.start.point, robot.spec.home):
            if math.dist(sheet.fold(home), pose.point) <= AT_HOME:
                return sheet.level_at(home)
        return robot.tracker.level if self._settings.trust_jumps else None

    def is_in_a_lift(self, robot: FleetRobot) -> bool:
        lifts = len(self._current.scenario.building.lifts)
        return any(gate < lifts for gate in self._occupancy.held_by(robot))

    def is_in_doubt(self, robot: FleetRobot) -> bool:
        """For a robot whose pose has jumped."""
        is_unsure = not robot.tracker.knows_level or self.is_in_a_lift(robot)
        return is_unsure and self._current.scenario.sheet.has_levels

    def ask_operator(self, robot: FleetRobot, now: float) -> None:
        """Until then its place is blocked on every level."""
        sheet, pose = self._current.scenario.sheet, robot.tracker.pose
        robot.tracker.doubt_level()
        self._interlock.halt(robot, RobotEvent.JUMPED, "its level is unknown", now)
        points = (
            [sheet.unfold(sheet.fold(pose.point), level) for level in range(len(sheet.names))]
            if pose
            else []
        )
        if robot.hold.any_pose_will_do or not all(
            self._interlock.is_on_held_floor(robot, at) for at in points
        ):
            self._interlock.hold(robot, Hold([[point] for point in points]), now)
