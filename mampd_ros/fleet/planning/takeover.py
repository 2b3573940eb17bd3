"""Where and when a new plan takes over from robots that really drive."""

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.robots.robot import FleetRobot, Prefix
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.robots.stamper import Stamper
from mampd_ros.fleet.robots.stamps import done_at
from mampd_ros.fleet.traffic.release import Traffic


class Takeover:
    """They wait for it at the ends of their released pieces."""

    robots_wait = True

    def __init__(
        self,
        current: CurrentSite,
        settings: Settings,
        roster: Roster,
        traffic: Traffic,
        stamper: Stamper,
    ) -> None:
        self._current, self._settings, self._roster = current, settings, roster
        self._traffic, self._stamper = traffic, stamper

    def begin(self, solving_seconds: float | None, now: float) -> float:
        """Fix what robots drive before the plan takes over, and return the plan's time 0.

        `solving_seconds` is None if all robots stand.
        """
        for robot in (robot for robot in self._roster if robot.itinerary):
            self._stamper.restamp(robot.prefix(), now)
        return now

    def start_of(self, planned: float, was_moving: bool, now: float) -> float | None:
        """When a solved plan's first move may begin; None if it has come too late."""
        return now

    def end(self) -> None:
        """Whatever became of the plan."""

    def braking_left(self, kept: Prefix) -> float:
        """Seconds that its stamps lack for coming to rest."""
        return 0.0

    def expected_delay(self, kept: Prefix, now: float) -> float:
        """A robot that has been held up for a while will probably take as long again, twice."""
        robot = kept.robot
        if robot.work.serving_since is not None:
            return 2 * max(now - done_at(kept.end, robot.body), 0.0)
        stuck = now - robot.progress.moved_at if kept.last or robot.lead_in else 0.0
        return 2 * stuck if stuck > self._settings.replan_delay else 0.0

    def is_kept_waiting(self, robot: FleetRobot, now: float) -> bool:
        if len(robot.itinerary) < 2 or robot.is_driving:
            return False
        due = max(robot.progress.moved_at, robot.itinerary[0].leave)
        return now - due > self._settings.replan_delay
