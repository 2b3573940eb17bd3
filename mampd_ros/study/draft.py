"""A first scenario for a user's map: robots, stations and items at places where they fit."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mampd_ros.model.building.sheet import OnLevel
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array
from mampd_ros.model.order import Where
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Body
from mampd_ros.site.floor.space import Space

SPARE = 0.06  # metres: a usual pixel, and the rounding of a point
ROOM_TO_PASS = 3.5  # discs from a standing robot's centre to the nearest obstacle
BESIDE_A_RACK = 2.0  # discs, at most, from an item
CANDIDATES = 20_000
SMALLER = "give a smaller --robot-radius"


class Wish(NamedTuple):
    robots: int
    stations: int
    items: int


class Draft(NamedTuple):
    """A name is that of a place in the lane file."""

    starts: Sequence[Where]
    stations: Sequence[Where]
    items: Sequence[Point | OnLevel]
    chargers: Sequence[str] = ()
    notes: Sequence[str] = ()


def _candidates(floor: Raster, body: Body, seed: int) -> tuple[Array, Array]:
    """Points in the largest connected part of the floor, and the room at each, in discs."""
    space = Space(floor, body.disc + SPARE)
    parts = ndimage.label(space.room)[0]
    if not parts.any():
        return np.zeros((0, 2)), np.zeros(0)
    corners = np.argwhere(parts == np.bincount(parts[parts > 0]).argmax())
    corners = np.random.default_rng(seed).permutation(corners)[:CANDIDATES]
    return space.points_of(corners).round(2), space.distances[tuple(corners.T)] / body.disc


def open_places(floor: Raster, body: Body) -> list[Point]:
    """Where a robot can stand, and others can pass it."""
    points, room = _candidates(floor, body, 0)
    return [(x, y) for x, y in points[room >= ROOM_TO_PASS].tolist()]


def draft_on(floor: Raster, body: Body, wish: Wish, seed: int) -> Draft:
    """Robots and stations get the open places."""
    (points, room), (robots, stations, items) = _candidates(floor, body, seed), wish
    if not len(points):
        raise InputError(
            f"a robot with a radius of {body.robot_radius:g} m fits nowhere; {SMALLER}"
        )
    open_first = points[np.argsort(-room.clip(max=ROOM_TO_PASS), kind="stable")]
    parked = spread(map(tuple, open_first.tolist()), robots + stations, 2 * body.spacing, [])
    if len(parked) < robots + stations:
        raise InputError(
            f"with a radius of {body.robot_radius:g} m there is room for only {len(parked)} of the "
            f"{robots + stations} robots and stations; {SMALLER}, or fewer --robots"
        )
    racks_first = points[np.argsort(room.clip(min=BESIDE_A_RACK), kind="stable")]
    stock = spread(map(tuple, racks_first.tolist()), items, body.spacing, parked)
    return Draft(parked[stations:], parked[:stations], stock)


def spread(points: Iterable[Point], count: float, apart: float, others: list[Point]) -> list[Point]:
    """The first so many that keep away from one another, and from the others."""
    chosen: list[Point] = []
    for point in points:
        if len(chosen) == count:
            break
        if all(math.dist(point, other) >= apart for other in (*others, *chosen)):
            chosen.append(point)
    return chosen
