"""A *spur* is a straight line through a named place, out to where the robot has room to turn."""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.model.geometry import Point, angle_between
from mampd_ros.model.grid import Array
from mampd_ros.site.floor.sight import Sight
from mampd_ros.site.floor.space import Space
from mampd_ros.site.poses.fit import Fit

DIRECTIONS = 180  # that are tried where the building's own will not do
FIRST_TRIED, MOST_TRIED = 64, 1500  # points, for a place at which the body does not fit
LONGEST = 120.0  # metres to each side
STRETCH = 8  # steps that are tested at once
BEYOND = 2.5  # times the swing: so far a spur goes on, so that it leads out of a row of robots
ROUNDED = 0.005  # radians; a yaw such as 1.57 means the building's direction
FINE = 6  # parts of a step, to get to the end of a bay


class Named(NamedTuple):
    """A place that robots will need."""

    point: Point
    yaw: float | None = None


class Spurs:
    """`narrow` is the space of a disc as wide as the robot, and `axis` the building's direction."""

    def __init__(self, fit: Fit, narrow: Space, sight: Sight, axis: float, step: float) -> None:
        self._fit, self._narrow, self._sight, self._axis, self._step = (
            fit,
            narrow,
            sight,
            axis,
            step,
        )

    def through(self, named: Named, reach: float) -> list[Array]:
        """Each is a row of points. A place with room to turn and no yaw needs none."""
        point = np.array([named.point])
        if named.yaw is None and self._fit.turns(point)[0]:
            return []
        axes = [self._axis + quarter * math.pi / 2 for quarter in range(4)]
        yaws = axes
        if named.yaw is not None:
            yaws = [at for at in axes if angle_between(at, named.yaw) < ROUNDED] or [named.yaw]
        found = self._lines(point[0], yaws)
        if named.yaw is None and not found:
            found = self._at_any_angle(point[0])
        for most in (FIRST_TRIED, MOST_TRIED):
            found = found or self._beside(named.point, yaws, reach, most)
        return found

    def _at_any_angle(self, point: Array) -> list[Array]:
        """The middle one of each run of directions in which the body fits."""
        yaws, points = (
            np.arange(DIRECTIONS) * math.tau / DIRECTIONS,
            np.tile(point, (DIRECTIONS, 1)),
        )
        ends = points + self._step * np.column_stack([np.cos(yaws), np.sin(yaws)])
        fits = self._fit.drives(points, ends, yaws) | self._fit.drives(
            points, 2 * points - ends, yaws
        )
        first = int(fits.argmin())
        order = np.flatnonzero(np.roll(fits, -first))
        runs = np.split(order, np.flatnonzero(np.diff(order) > 1) + 1) if len(order) else []
        return self._lines(point, [(first + run.mean()) * math.tau / DIRECTIONS for run in runs])

    def _beside(self, point: Point, yaws: list[float], reach: float, most: int) -> list[Array]:
        """Through the nearest point at which the body fits."""
        near = self._narrow.points_of(self._narrow.room_near(point, reach, most))
        near = near[np.any([self._fit.drives(near, near, yaw) for yaw in yaws], axis=0)]
        first = self._sight.first_in_sight(point, near)
        return [] if first is None else self._lines(near[first], yaws)

    def _lines(self, point: Array, yaws: list[float]) -> list[Array]:
        """One for each direction, but not for its opposite as well."""
        lines, taken = [], list[float]()
        for yaw in yaws:
            is_new = all(abs(math.sin(yaw - other)) > 0.01 for other in taken)
            if is_new and self._fit.drives(point[None], point[None], yaw)[0]:
                ahead, behind = (self._ray(point, yaw, sign) for sign in (1.0, -1.0))
                if len(ahead) + len(behind):
                    lines.append(np.vstack([behind[::-1], point, ahead]))
                    taken.append(yaw)
        return lines

    def _ray(self, point: Array, yaw: float, sign: float) -> Array:
        step, fit = sign * self._step * np.array([math.cos(yaw), math.sin(yaw)]), self._fit
        least, points = math.ceil(BEYOND * fit.envelope.swing / self._step), point[None]
        while len(points) * self._step < LONGEST:
            more = point + step * np.arange(len(points), len(points) + STRETCH)[:, None]
            is_clear = fit.drives(np.vstack([points[-1], more[:-1]]), more, yaw)
            points = np.vstack([points, more[np.logical_and.accumulate(is_clear)]])
            roomy = np.flatnonzero(fit.turns(points[least:]))
            if len(roomy):
                return points[1 : least + roomy[0] + 1]
            if not is_clear.all():
                rest = points[-1] + step * np.arange(1, FINE)[:, None] / FINE
                rest = rest[fit.drives(np.broadcast_to(points[-1], rest.shape), rest, yaw)]
                roomy = np.flatnonzero(fit.turns(rest))
                return np.vstack([points[1:], rest[roomy[-1:]]])
        return points[1:]
