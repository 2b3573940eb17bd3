"""A scenario with another number of robots and chargers than it lists."""

import math
from dataclasses import replace
from itertools import count

from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.model.scenario import Battery, Scenario
from mampd_ros.site.site import Site
from mampd_ros.study.draft import open_places, spread

CYCLES = 3  # of a battery, in a run


class Fleets:
    """The listed ones come first. On a map, further ones are put on open floor, where a robot
    and a charger share a place.

    Args:
        kind: Whose number varies.
    """

    def __init__(self, site: Site, kind: str, most: int) -> None:
        self._scenario, self._kind = site.scenario, kind
        self._listed = [robot for robot in site.scenario.robots if robot.kind == kind]
        if not self._listed:
            raise InputError(f"the scenario has no robot of the kind {kind}")
        self.has_batteries = site.scenario.kind_named(kind).battery is not None
        self._spots = _free_places(site.of(kind), most)
        self.listed_robots, self.listed_chargers = len(self._listed), len(site.scenario.chargers)
        self.most_robots = min(self.listed_robots + len(self._spots), most)

    def most_chargers(self, robots: int) -> int:
        """More than these are of no use, or have no place."""
        if not self.has_batteries:
            return self.listed_chargers
        return max(min(robots, self.listed_chargers + len(self._spots)), self.listed_chargers)

    def with_counts(self, robots: int, chargers: int) -> Scenario:
        scenario, model = self._scenario, self._listed[-1]
        taken = {robot.name for robot in scenario.robots} | scenario.chargers.keys()
        names = (name for name in (f"added_{number}" for number in count(1)) if name not in taken)
        added = [
            replace(model, name=name, start=Pose(*point), depot=None, odom_origin=None)
            for point, name in zip(self._spots[: max(robots - self.listed_robots, 0)], names)
        ]
        kept = [
            at for at in scenario.robots if at.kind != self._kind or at in self._listed[:robots]
        ]
        docks = [*scenario.chargers.items(), *zip(names, self._spots)][:chargers]
        return replace(scenario, robots=(*kept, *added), chargers=dict(docks))


def _free_places(site: Site, most: int) -> list[Point]:
    scenario, apart = site.scenario, 2 * max(2 * site.body.disc, site.body.spacing)
    if scenario.lanes is not None:
        return []
    taken = [*scenario.stations.values(), *scenario.chargers.values()]
    taken += [point for robot in scenario.robots for point in (robot.start.point, robot.home)]
    taken += [point for gate in scenario.building.gates for line in gate.outlines for point in line]

    def is_usable(point: Point) -> bool:
        place = site.layout.nearest(point, site.body.spacing, site.home_regions, ())
        is_off_stock = all(math.dist(point, at) >= apart / 2 for at in scenario.items.values())
        return place is not None and is_off_stock

    return list(
        filter(is_usable, spread(open_places(site.floor, site.body), 2 * most, apart, taken))
    )[:most]


def with_quick_batteries(scenario: Scenario, seconds: float) -> tuple[Scenario, float]:
    """A short run would live on its first charge, and need no charger. So batteries drain and
    charge faster by one factor, which is returned too, and begin at different levels."""
    batteries = [scenario.kind_named(robot.kind).battery for robot in scenario.robots]
    if not any(batteries):
        return scenario, 1.0
    factor = max(CYCLES * min(at.drive_time for at in batteries if at) / seconds, 1.0)

    def quick(battery: Battery | None) -> Battery | None:
        times = "drive_time", "idle_time", "charge_time"
        return battery and replace(
            battery, **{key: getattr(battery, key) / factor for key in times}
        )

    robots = tuple(
        replace(robot, charge=0.5 + 0.5 * (number + 0.5) / len(batteries))
        for number, robot in enumerate(scenario.robots)
    )
    kinds = {name: replace(at, battery=quick(at.battery)) for name, at in scenario.kinds.items()}
    return replace(scenario, robots=robots, kinds=kinds, battery=quick(scenario.battery)), factor
