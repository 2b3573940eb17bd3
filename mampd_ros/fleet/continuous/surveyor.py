"""Surveys the floor for the planner's stages, and keeps what holds from one time to the next."""

from collections.abc import Iterable

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.planning.floor_survey import FloorSurvey, closed_floor
from mampd_ros.fleet.robots.robot import FleetRobot, Prefix
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.layouts.open_floor import OpenFloor


def all_of(robot: FleetRobot) -> Prefix:
    """Its whole itinerary, which holds only what is fixed."""
    return Prefix(robot, len(robot.itinerary) - 1)


class Surveyor:
    def __init__(self, current: CurrentSite, roster: Roster, closures: Closures) -> None:
        self._current, self._robots, self._closures = current, roster.robots, closures
        self._floor: OpenFloor | None = None

    @property
    def is_alarmed(self) -> bool:
        return self._closures.is_alarmed

    def closed_for(
        self, robots: Iterable[FleetRobot], pinned: Iterable[FleetRobot]
    ) -> list[Keepoff]:
        """For a plan of some robots, among others that stay where they are."""
        starts = {robot: robot.itinerary[-1].place for robot in robots}
        others = [*pinned, *(robot for robot in self._robots if robot.power.holds_floor)]
        return list(
            closed_floor(self._current.laid_out, self._robots, self._closures, starts, others)
        )

    def survey(self, robots: Iterable[FleetRobot] | None = None) -> FloorSurvey:
        """For some robots that may be moved, or else for all."""
        kept = [all_of(robot) for robot in robots or self._robots if robot.may_be_moved]
        survey = FloorSurvey(
            self._current.laid_out, self._robots, self._closures, kept, self._floor
        )
        self._floor = survey.floor
        return survey
