"""A building's levels, laid side by side in one plane: the *sheet*.

All planning is done there, so robots on different levels never conflict, and nothing that only
measures distances needs to know of levels. The first level lies where it is. Users and robots see
the frame that all levels share, and the name of a level.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mampd_ros.model.errors import FieldError, some
from mampd_ros.model.geometry import Point, Pose, describe
from mampd_ros.model.grid import Array

INSIDE = 1e-3  # metres from a border


class OnLevel(NamedTuple):
    """A point as users give it, with the name of its level."""

    x: float
    y: float
    level: str


@dataclass(frozen=True)
class Sheet:
    """Levels go by their numbers. A site without any has one, whose name is empty."""

    names: tuple[str, ...] = ("",)
    shifts: tuple[Point, ...] = ((0.0, 0.0),)  # from the shared frame to the sheet
    axis: Point = (1.0, 0.0)  # the direction in which they follow one another
    borders: tuple[float, ...] = ()  # between them, along that; none if their sizes are unknown

    @property
    def has_levels(self) -> bool:
        """Whether there is more than one."""
        return len(self.names) > 1

    def number_of(self, name: str | None) -> int:
        """Without a name it is the first. Raises FieldError."""
        if name and name not in self.names:
            known = f"there are {some(self.names)}" if self.names[0] else "the site has no levels"
            raise FieldError(f"there is no level {name}; {known}", "level")
        return self.names.index(name) if name else 0

    def level_at(self, point: Sequence[float]) -> int:
        return bisect_right(self.borders, point[0] * self.axis[0] + point[1] * self.axis[1])

    def levels_at(self, points: Array) -> Array:
        return np.searchsorted(self.borders, points @ self.axis, "right")

    def name_at(self, point: Point) -> str | None:
        return self.names[self.level_at(point)] or None

    def unfold(self, point: Sequence[float], level: int) -> Point:
        """Onto the sheet. What lies far beside its level stays at the rim of that."""
        (dx, dy), (ax, ay) = self.shifts[level], self.axis
        x, y = point[0] + dx, point[1] + dy
        if not self.borders or self.level_at((x, y)) == level:
            return x, y
        is_before = self.level_at((x, y)) < level
        rim = self.borders[level - 1] + INSIDE if is_before else self.borders[level] - INSIDE
        back = rim - x * ax - y * ay
        return x + back * ax, y + back * ay

    def place(self, given: Point | OnLevel) -> Point:
        """The same by a level's name. Raises FieldError."""
        level = self.number_of(given.level if isinstance(given, OnLevel) else None)
        return self.unfold(given[:2], level)

    def fold(self, point: Sequence[float]) -> Point:
        """Into the shared frame."""
        dx, dy = self.shifts[self.level_at(point)]
        return point[0] - dx, point[1] - dy

    def fold_all(self, points: Array) -> Array:
        return points - np.array(self.shifts)[self.levels_at(points)] if self.borders else points

    def unfold_pose(self, pose: Pose, level: int) -> Pose:
        return Pose(*self.unfold(pose.point, level), pose.yaw) if self.borders else pose

    def fold_pose(self, pose: Pose) -> Pose:
        return Pose(*self.fold(pose.point), pose.yaw) if self.borders else pose

    def given(self, point: Point) -> Point | OnLevel:
        """The inverse of `place`. It outlasts any change of the maps."""
        level = self.level_at(point)
        return OnLevel(*self.fold(point), self.names[level]) if self.has_levels else point

    def describe(self, point: Point) -> str:
        return in_words(self.given(point))


def in_words(given: str | Point | OnLevel) -> str:
    """A place that is given by its name keeps that."""
    if isinstance(given, str):
        return given
    where = describe((given[0], given[1]))
    return f"{where} on {given.level}" if isinstance(given, OnLevel) else where


def point_of(stored: Any) -> Point | OnLevel:
    """From what JSON has made of one."""
    if len(stored) == len(OnLevel._fields):
        return OnLevel(float(stored[0]), float(stored[1]), str(stored[2]))
    x, y = stored
    return float(x), float(y)
