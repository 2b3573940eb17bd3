"""What a building has besides its floor. Points are on the sheet, and times are seconds.

A *gate* is floor that is given to a robot only while a condition holds.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.geometry import Point, Pose

DOOR, LIFT, ZONE, STATION = "door", "lift", "zone", "station"
OPEN_TIME, TRAVEL_TIME = 4.0, 15.0  # where nobody says
Outline = tuple[Point, ...]


@dataclass(frozen=True)
class Gate:
    """A robot is in it while it is within `reach` of one of its outlines."""

    name: str
    role: str
    outlines: tuple[Outline, ...]  # lines, of which one point will do
    is_polygon: bool = False
    reach: float = 0.0
    by_body: bool = True  # with its margin; or else by its centre
    most: int | None = None  # robots at a time
    no_stopping: bool = False
    open_time: float = 0.0

    @property
    def words(self) -> str:
        return f"the {self.role} {self.name}"

    @property
    def is_kept_clear(self) -> bool:
        """No plan leaves a robot standing in it, and an alarm drives all out."""
        return self.role in (DOOR, LIFT) or self.no_stopping


@dataclass(frozen=True)
class Lift:
    name: str
    cabins: tuple[Point, ...]  # its middle on each of its levels, in the order of the floors
    radius: float  # that it takes of the floor, if it has no size
    size: tuple[float, float] | None = None  # width, and depth from its door
    yaw: float | None = None  # the side of its door
    travel_time: float = TRAVEL_TIME  # from one of its levels to the next
    door_time: float = OPEN_TIME

    def ride_time(self, start: int, end: int) -> float:
        """Between two of its cabins: from when its door begins to close until it is open again."""
        return 2 * self.door_time + self.travel_time * abs(end - start) if start != end else 0.0

    def outline_at(self, middle: Point) -> Outline:
        """The first two corners are at its door."""
        if self.size is None:
            return (middle,)
        (width, depth), frame = (
            self.size,
            Pose(*middle, math.pi / 2 if self.yaw is None else self.yaw),
        )
        sides = (1, -1), (1, 1), (-1, 1), (-1, -1)
        return tuple(frame.outer(ahead * depth / 2, left * width / 2) for ahead, left in sides)

    @property
    def gate(self) -> Gate:
        outlines, has_size = tuple(map(self.outline_at, self.cabins)), self.size is not None
        reach = 0.0 if has_size else self.radius
        return Gate(self.name, LIFT, outlines, has_size, reach, most=1, open_time=self.door_time)


class StationDevice(NamedTuple):
    name: str
    transfers: bool = False  # it moves the load itself


@dataclass(frozen=True, eq=False)
class Building:
    sheet: Sheet = field(default_factory=Sheet)
    lifts: tuple[Lift, ...] = ()
    doors: tuple[Gate, ...] = ()
    zones: tuple[Gate, ...] = ()
    station_devices: Mapping[str, StationDevice] = field(default_factory=dict)  # by station
    refuges: Mapping[str, Point] = field(default_factory=dict)

    @cached_property
    def gates(self) -> tuple[Gate, ...]:
        """They go by their numbers in this. Those of the lifts come first, in their order."""
        return *(lift.gate for lift in self.lifts), *self.doors, *self.zones

    @cached_property
    def devices(self) -> dict[str, str]:
        """The role of each, by its name."""
        roles = {gate.name: gate.role for gate in self.gates if gate.role != ZONE}
        return roles | {device.name: STATION for device in self.station_devices.values()}

    @property
    def bears_on_plans(self) -> bool:
        return bool(self.gates) or self.sheet.has_levels

    def floor_of(self, lift: Lift, level: int) -> int | None:
        """The number of its cabin on a level."""
        levels = [self.sheet.level_at(cabin) for cabin in lift.cabins]
        return levels.index(level) if level in levels else None


NO_BUILDING = Building()
