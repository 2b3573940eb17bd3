"""How far a charge takes a robot, with the way to a charger kept in hand."""

import math
from collections.abc import Collection

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.model.grid import Place
from mampd_ros.model.scenario import TIMED, Battery, Scenario
from mampd_ros.site.layouts.layout import Layout

# Seconds of driving for each second that a plan reckons. Steps leave out all turns and braking.
TIMED_SLOWNESS, STEPS_SLOWNESS = 1.15, 1.7
DOCKING = 3.0  # seconds for setting out and turning in, besides the way at full speed
WINDING = 1.3  # times that way, for its turns and for others in the way


class Endurance:
    def __init__(
        self, layout: Layout, chargers: dict[str, Place | None], scenario: Scenario
    ) -> None:
        assert scenario.battery is not None
        self.layout, self.chargers, self.battery = layout, chargers, scenario.battery
        self._max_speed = scenario.body.max_speed
        self._slowness = TIMED_SLOWNESS if scenario.model == TIMED else STEPS_SLOWNESS
        roadmap = layout.roadmap
        seconds = roadmap.lengths / np.minimum(roadmap.limits, self._max_speed)
        backward = roadmap.matrix(seconds).T.tocsr()
        self._seconds = {
            name: dijkstra(backward, indices=layout.links(place)[1], min_only=True)
            for name, place in chargers.items()
            if place is not None
        }
        self._scenario = scenario
        self._known: dict[tuple[Place, str], dict[str, float]] = {}

    def to_chargers(self, place: Place, robot: str, remember: bool = False) -> dict[str, float]:
        """Seconds of driving from a place to each charger that the robot may use and leave."""
        if (place, robot) in self._known:
            return self._known[place, robot]
        layout, found = self.layout, {}
        exits = layout.links(place)[0]
        for name, seconds in self._seconds.items():
            charger = self.chargers[name]
            if (
                charger is not None
                and len(exits)
                and self._scenario.may_charge_at(robot, name)
                and layout.region_of(charger) == layout.region_of(place)
            ):
                straight = math.dist(
                    *map(self._scenario.sheet.fold, (layout.point(place), layout.point(charger)))
                )
                least = max(seconds[exits].min(), straight / self._max_speed)
                found[name] = DOCKING + WINDING * float(least)
        if remember:
            self._known[place, robot] = found
        return found

    def rivals_for(self, chargers: Collection[str], fleet: int) -> int:
        """How many robots of the fleet may use one of these."""
        listed = self._scenario.charger_robots
        if not listed or any(name not in listed for name in chargers):
            return fleet
        return len({robot for name in chargers for robot in listed[name]})

    def latest(self, spare_charge: float, battery: Battery) -> int:
        """The steps of a plan that so much charge lasts for, even if all of them are driven."""
        seconds = spare_charge * min(battery.drive_time, battery.idle_time) / self._slowness
        return math.floor(seconds / self.layout.step_seconds)
