"""Surveys the floor for the planner's stages, and keeps what holds from one time to the next."""

from collections.abc import Iterable

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.planning.floor_survey import FloorSurvey
from mampd_ros.fleet.robots.robot import FleetRobot, Prefix
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.site.layouts.open_floor import OpenFloor


def all_of(robot: FleetRobot) -> Prefix:
    """Its whole itinerary, which holds only what is fixed."""
    return Prefix(robot, len(robot.itinerary) - 1)


class Surveyor:
    def __init__(self, current: CurrentSite, roster: Roster, closures: Closures) -> None:
        self._current, self._robots, self._closures = current, roster.robots, closures
        self._floor: OpenFloor | None = None

    def survey(self, robots: Iterable[FleetRobot] | None = None) -> FloorSurvey:
        """For some robots that may be moved, or else for all."""
        kept = [all_of(robot) for robot in robots or self._robots if robot.may_be_moved]
        survey = FloorSurvey(
            self._current.laid_out, self._robots, self._closures, kept, self._floor
        )
        self._floor = survey.floor
        return survey
