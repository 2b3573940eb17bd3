"""Small sites for mixed fleets."""

import math
from dataclasses import replace

from mampd_ros.model.order import Order
from mampd_ros.model.scenario import Body, Kind
from mampd_ros.site.site import Site
from mixed.trials import box, fleet_on, floor_with

NORTH = math.pi / 2
TOTE = Body(0.25, max_speed=1.2)
TRUCK = box(1.6, 0.8, max_speed=0.8, loaded_speed=0.6, reverse_speed=0.3, max_turn_rate=0.8)
BAY = (6.35, 7.0, 7.65, 10.0)  # 1.3 m wide, and open to the south
STATIONS = {"bay": (7.0, 8.8), "west": (2.0, 4.5), "east": (12.0, 4.5), "nook": (11.5, 9.0)}


def yard(truck=TRUCK, totes=2, kinds=(), **keys):
    """A hall whose north wall has the bay, and a nook that is too narrow for a truck."""
    floor = floor_with(14, 10, (0, 7, 6.3, 10), (7.6, 7, 11.1, 10), (11.9, 7, 14, 10))
    floor = replace(floor, origin=replace(floor.origin, x=0.05))
    kinds = {"tote": Kind(TOTE, 2), "truck": truck} | dict(kinds)
    robots = [("truck", (11.5, 1.5, 0.0)), *(("tote", (1.0 + n, 1.0)) for n in range(totes))]
    usual = {
        "stations": STATIONS | {"nook": (11.55, 9.0)},
        "station_yaws": {"bay": NORTH},
        "items": {"a": (4.0, 6.0), "b": (10.0, 6.0), "c": (7.0, 3.0)},
    }
    return fleet_on(floor, kinds, robots, **usual | keys)


def two_halls(aisle, kinds, robots, length=8, **keys):
    """They are joined by one aisle of that width and length, from x = 6 along y = 3."""
    end = 6 + length
    floor = floor_with(end + 6, 6, (6, 0, end, 3 - aisle / 2), (6, 3 + aisle / 2, end, 6))
    return fleet_on(floor, kinds, robots, stations={"w": (2.0, 3.0), "e": (end + 4.0, 3.0)}, **keys)


def driven(scenario):
    return Site(scenario, driven=True)


def move(name, origin, goal, kind=None, **more):
    return Order(name, (name,), goal, origin=origin, kind=kind, **more)
