"""The floor as a new plan finds it: what is closed, who can get where, and what is in the way."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from mampd_ros.fleet.lifecycle import State
from mampd_ros.fleet.robots import FleetRobot
from mampd_ros.fleet.warden import Warden
from mampd_ros.model.grid import Place
from mampd_ros.site.barriers import Barriers
from mampd_ros.site.site import Site

Barrier = FleetRobot | str  # a stopped robot, or anything else in words


class Survey:
    """A plan begins at the ends of the released pieces, on the grid without its closed places."""

    def __init__(self, warden: Warden, site: Site) -> None:
        self.site, self._warden = site, warden
        self.active = [robot for robot in warden.robots if robot.itinerary]
        self.starts = {robot: robot.itinerary[robot.released].place for robot in self.active}
        self.closed = warden.in_the_way()
        for start in self.starts.values():
            self.closed.pop(start, None)
        self.grid = site.grid.without(self.closed) if self.closed else site.grid
        self.zones: dict[int, list[FleetRobot]] = defaultdict(list)  # the robots in each
        for robot, start in self.starts.items():
            self.zones[self.zone_of(start)].append(robot)
        self.homeless = {robot for robot in self.active if not self.joins(robot, robot.depot)}

    def zone_of(self, place: Place) -> int:
        """Equal for places that are connected, and -1 for one that is closed."""
        return int(self.grid.zones[place])

    def joins(self, robot: FleetRobot, place: Place | None) -> bool:
        return place is not None and self.zone_of(place) == self.zone_of(self.starts[robot])

    @cached_property
    def ends(self) -> dict[FleetRobot, Place]:
        """Each robot's depot. One that cannot get there parks nearby, where nobody needs to go."""
        ends = {r: r.depot for r in self.active if r.depot is not None and r not in self.homeless}
        in_service = (robot for robot in self._warden.robots if robot.state is not State.RETIRED)
        needed = {*self.site.stations.values(), *(robot.depot for robot in in_service)}
        for robot in (robot for robot in self.active if robot in self.homeless):
            used = set(ends.values())
            places = [place for place in self._nearest(self.starts[robot]) if place not in used]
            ends[robot] = next((place for place in places if place not in needed), places[0])
        return ends

    def _nearest(self, start: Place) -> list[Place]:
        """Enough places of a zone to park all robots on, nearest first."""
        places = np.argwhere(self.grid.zones == self.zone_of(start))
        distances = np.linalg.norm(self.grid.points(places) - self.grid.point(start), axis=1)
        enough = 2 * len(self._warden.robots) + len(self.site.stations) + 1
        nearest = places[np.argsort(distances, kind="stable")[:enough]]
        return [(row, column) for row, column in nearest.tolist()]

    @cached_property
    def _barriers(self) -> Barriers:
        return Barriers(self.site.grid, self.grid)

    def barriers(self, origin: Place, goal: Place) -> list[Barrier]:
        """What would have to go, at least, for a robot to get from one place to another."""
        places = self._barriers.between(origin, goal)
        if places is None:
            points = self.site.grid.point(origin), self.site.grid.point(goal)
            return ["the keepout mask" if self.site.mask_between(*points) else "the map's walls"]
        return list(dict.fromkeys(self.closed[place] for place in places))

    def barriers_around(self, robot: FleetRobot) -> list[Barrier]:
        """What cuts a robot off from the largest other group of robots, if there is one."""
        others = [group for group in self.zones.values() if robot not in group]
        if not others:
            return []
        return self.barriers(self.starts[robot], self.starts[max(others, key=len)[0]])
