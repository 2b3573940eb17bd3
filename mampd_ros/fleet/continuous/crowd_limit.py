"""Keeps a floor from having more robots at work than it can carry.

Past about one for every four junctions, each further robot slows the others by more than it does.
Those that are empty then wait, and step aside. The shortest trip for its age goes next.
"""

from collections.abc import Collection, Sequence

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.planning.workload import rank
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.site.layouts.layout import Layout

JUNCTIONS_EACH = 4.0
LEAST = 50  # robots that may always work


class CrowdLimit:
    """Owns which empty robots have been let go."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._let_go: set[FleetRobot] = set()
        self.held: Collection[FleetRobot] = ()

    def review(self, robots: Sequence[FleetRobot], layout: Layout, now: float) -> None:
        most = max(int(layout.junction_count / JUNCTIONS_EACH), LEAST)
        working = [robot for robot in robots if robot.work.routed] if len(robots) > most else []
        empty = [robot for robot in working if _is_empty(robot)]
        self._let_go.intersection_update(empty)
        waiting = [robot for robot in empty if robot not in self._let_go]
        waiting.sort(key=lambda robot: self._turn_of(robot, now))
        room = max(most - (len(working) - len(waiting)), 0)
        self._let_go.update(waiting[:room])
        self.held = set(waiting[room:])

    def _turn_of(self, robot: FleetRobot, now: float) -> float:
        routed = robot.work.routed
        drop = next((stop for stop in routed if stop.is_last), routed[-1])
        levels = max(now - rank(drop.task, self._settings), 0.0) / self._settings.priority_time
        return (drop.time - min(routed[0].time, now)) / (1 + levels)


def _is_empty(robot: FleetRobot) -> bool:
    """Once it has done what is fixed."""
    routed = robot.work.routed
    return sum(stop.is_first for stop in routed) == len({stop.task for stop in routed})
