"""The floor as a new plan finds it: what is closed, who can get where, and what is in the way."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot, Prefix
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.model.geometry import corners, point_gaps, segments_of
from mampd_ros.model.grid import Place
from mampd_ros.model.nearness import too_near
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.layouts.open_floor import OpenFloor
from mampd_ros.site.site import Site

Barrier = FleetRobot | str  # a stopped robot, or anything else in words
PLACES_PER_ROBOT = 8  # that are looked at for parking


class FloorSurvey:
    """A plan begins at the ends of what robots keep, and avoids stopped robots and closures."""

    def __init__(
        self, site: Site, robots: Sequence[FleetRobot], closures: Closures, kept: Iterable[Prefix]
    ) -> None:
        """It is for those of the fleet's `robots` that have something `kept`."""
        self.site, self._robots = site, robots
        self.kept = {prefix.robot: prefix for prefix in kept}
        self.active = list(self.kept)
        self.starts = {robot: prefix.end.place for robot, prefix in self.kept.items()}
        self.closed: dict[Keepoff, Barrier] = {**closures.closed, **self._claims()}
        self.floor = OpenFloor(site.layout, list(self.closed))
        self.homeless = {robot for robot in self.active if not self._gets_home(robot)}
        self.regions: dict[int, list[FleetRobot]] = defaultdict(list)  # the robots in each
        for robot in self.active:
            self.regions[self.region_of_robot(robot)].append(robot)
        self.charging: dict[FleetRobot, Place] = {}  # those whose plans end at a charger
        for robot in (robot for robot in self.active if robot.power.charger):
            place = site.chargers.get(robot.power.charger or "")
            if place is not None and self.joins(robot, place):
                self.charging[robot] = place

    def _claims(self) -> dict[Keepoff, Barrier]:
        """On a roadmap, plans keep the full separation unless a robot is nearer already."""
        site, claims = self.site, {}
        starts = np.array([site.point(start) for start in self.starts.values()]).reshape(-1, 1, 2)
        for robot in (robot for robot in self._robots if not robot.itinerary):
            for line in robot.hold.all_lines:
                outline, distance = corners(line), site.berth
                if site.is_timed:
                    sides = np.array(segments_of(outline))
                    nearest = point_gaps(starts, sides[:, 0], sides[:, 1]).min(initial=np.inf)
                    distance = max(min(site.separation, nearest - 1e-6), site.berth)
                claims[Keepoff(tuple(outline), distance)] = robot
        return {**claims}

    def _gets_home(self, robot: FleetRobot) -> bool:
        return robot.depot is not None and self.floor.leads_to(self.starts[robot], robot.depot)

    def region_of(self, place: Place) -> int:
        """Equal for places that can each be reached from the other."""
        return self.floor.region_of(place)

    def region_of_robot(self, robot: FleetRobot) -> int:
        """Where it can work. It may first have to get there, on a way that does not lead back."""
        home = None if robot in self.homeless else robot.depot
        return self.region_of(self.starts[robot] if home is None else home)

    def joins(self, robot: FleetRobot, place: Place | None) -> bool:
        return place is not None and self.region_of(place) == self.region_of_robot(robot)

    @cached_property
    def ends(self) -> dict[FleetRobot, Place]:
        """Each robot's charger or depot. If it cannot get there, it parks out of the way nearby."""
        ends = {r: r.depot for r in self.active if r.depot is not None and r not in self.homeless}
        ends |= self.charging
        in_service = (robot for robot in self._robots if robot.state is not RobotState.RETIRED)
        needed = [*self.site.stations.values(), *(robot.depot for robot in in_service)]
        needed += self.site.chargers.values()
        enough = PLACES_PER_ROBOT * (len(self._robots) + len(self.site.stations))
        homeless = [robot for robot in self.active if robot not in ends]
        for robot in homeless:
            waiting = [self.starts[r] for r in homeless if r is not robot and r not in ends]
            places = self.floor.places_around(self.starts[robot], enough)
            places = self._clear_of([*ends.values(), *waiting], places) or places
            ends[robot] = (self._clear_of(needed, places) or places)[0]
        return ends

    def _clear_of(self, taken: list, places: list[Place]) -> list[Place]:
        site = self.site
        others = np.array([site.point(place) for place in taken if place is not None])
        points = np.array([site.point(place) for place in places])
        gaps = np.linalg.norm(points[:, None] - others.reshape(-1, 2), axis=2)
        is_clear = ~too_near(gaps, site.layout.separation).any(axis=1)
        return [place for place, clear in zip(places, is_clear) if clear]

    def barriers(self, origin: Place, goal: Place) -> list[Barrier]:
        """What would have to go, at least, for a robot to get to another place and back."""
        keepoffs = self.floor.barriers(origin, goal)
        if keepoffs == []:
            keepoffs = self.floor.barriers(goal, origin)
        if keepoffs is None:
            points = self.site.point(origin), self.site.point(goal)
            return ["the keepout mask" if self.site.mask_between(*points) else "the map's walls"]
        return list(dict.fromkeys(self.closed[keepoff] for keepoff in keepoffs))

    def barriers_around(self, robot: FleetRobot) -> list[Barrier]:
        """What cuts a robot off from the largest other group of robots, if there is one."""
        others = [group for group in self.regions.values() if robot not in group]
        if not others:
            return []
        return self.barriers(self.starts[robot], self.starts[max(others, key=len)[0]])
