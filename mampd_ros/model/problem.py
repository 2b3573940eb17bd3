"""What is to be planned, in cells and steps; and under the timed model, on a roadmap."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mampd_ros.model import limits
from mampd_ros.model.building.fittings import NO_BUILDING, Building
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array, Cell, Grid, Place
from mampd_ros.model.raster import Raster
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.model.scenario import STEPS, TIMED, Body
from mampd_ros.model.stances import Build
from mampd_ros.model.terms import Stand, Terms

MAKESPAN = "makespan"
OBJECTIVES = ("flowtime", "ttd", MAKESPAN)
FOREVER = 2**30  # steps
HELD_WAY = np.dtype([(name, "f8") for name in ("robot", "x1", "y1", "x2", "y2", "facing", "until")])


class Spot(NamedTuple):
    """The exact place behind a cell, under the timed model."""

    sheet_x: float
    sheet_y: float
    vertex: int
    yaw: float | None = None  # the way to face there
    level: str | None = None
    shift: Point = (0.0, 0.0)  # of that level on the sheet

    @staticmethod
    def on(sheet: Sheet, point: Point, vertex: int, yaw: float | None) -> "Spot":
        return Spot(*point, vertex, yaw, sheet.name_at(point), sheet.shifts[sheet.level_at(point)])

    @property
    def point(self) -> Point:
        """On the sheet. `x` and `y` are in the map frame."""
        return self.sheet_x, self.sheet_y

    @property
    def x(self) -> float:
        return self.sheet_x - self.shift[0]

    @property
    def y(self) -> float:
        return self.sheet_y - self.shift[1]


@dataclass(frozen=True)
class Robot:
    name: str
    start: Cell
    depot: Cell
    capacity: int
    start_spot: Spot | None = None
    depot_spot: Spot | None = None
    latest: int | None = None  # the last arrival for which its battery lasts
    kind: int = 0  # the number of its build, in a mixed fleet

    @property
    def is_home(self) -> bool:
        if self.start_spot and self.depot_spot:
            return self.start_spot.vertex == self.depot_spot.vertex
        return self.start == self.depot


@dataclass(frozen=True)
class Item:
    """One thing to fetch. It goes to `station`, or else to the depot of the robot that has it."""

    id: str
    cell: Cell
    order: str | None = None
    station: Cell | None = None
    carrier: int | None = None  # the robot that has it on board already
    spot: Spot | None = None
    station_spot: Spot | None = None
    due: int | None = None  # the last step at which its drop may begin, to be in time
    priority: int = 0  # counts only against due times
    is_transport: bool = False  # its order has `from` or `to`
    # If one item has terms, all have. The fields above are then those of one choice: the numbers
    # of its source and its target. In a plan, that is the choice which was made.
    terms: Terms | None = None
    choice: tuple[int, int] = (0, 0)

    def is_late(self, drop_step: int) -> bool:
        return self.due is not None and drop_step > self.due


@dataclass(frozen=True, eq=False)
class Timed:
    """What the timed model adds to a problem. A step is a tick then, and cells are only labels."""

    roadmap: Roadmap
    body: Body
    separation: float  # metres between the centres of two robots
    headway: float  # seconds for which a place stays empty between two robots
    wall_gap: float = 0.0  # metres between a robot's centre and the floor's obstacles
    stations: dict[str, Point] = field(default_factory=dict)
    spare_depots: tuple[int, ...] = ()  # as vertices
    node_count: int = 0  # if lanes are reserved whole: the first so many vertices are their ends
    vertices: dict[Place, int] = field(default_factory=dict)  # of the places that terms name
    building: Building = NO_BUILDING

    @property
    def builds(self) -> tuple[Build, ...]:
        """None, unless the fleet is mixed. `body` and `separation` are then the narrowest's."""
        return self.roadmap.stances.builds if self.roadmap.stances else ()

    def body_of(self, kind: int) -> Body:
        return self.builds[kind].body if self.builds else self.body

    def spot_of(self, stand: Stand) -> Spot:
        vertex = self.vertices[stand.place]
        yaw = None if stand.yaw is None else math.remainder(stand.yaw, math.tau)
        return Spot.on(self.building.sheet, self.roadmap.point(vertex), vertex, yaw)


def held_ways_of(numbers: Sequence[float] = ()) -> Array:
    """Pieces that robots are still to drive before their starts.

    `numbers` are those of HELD_WAY, for one piece after another.
    """
    return np.array(numbers, np.float64).view(HELD_WAY)


@dataclass(frozen=True)
class Handover:
    """What a moving fleet adds to a problem. Robots and items are in the problem's order."""

    ready: tuple[int, ...]  # the step until which each robot is bound to its start
    held: dict[Cell, int] = field(default_factory=dict)  # cells in use, and until which step
    urgency: tuple[float, ...] = ()  # what each item's delay weighs, beyond the objective
    homeless: tuple[int, ...] = ()  # robots whose `depot` is only a place to park
    backlog: float = 0.0  # items per robot that wait for a later plan
    # Each robot's stops in the last plan: an item's number for its pick, and ~number for its drop.
    previous: tuple[tuple[int, ...], ...] = ()
    keep_previous: bool = False  # drive exactly those, with any drops that they lack at the end
    tolls: tuple[float, ...] = ()  # steps that each item counts against each robot
    # Items that a robot may have already, and which robot. It takes these, and no other new one.
    pinned: dict[int, int] = field(default_factory=dict)
    overtime: float = 0.0  # seconds beyond the time limit that a first plan may take
    held_ways: Array = field(default_factory=held_ways_of, compare=False)  # `held`, if timed
    # Robots that need not stop at their start, if they go straight on.
    rolling: tuple[int, ...] = ()


@dataclass(frozen=True)
class Problem:
    """A multi-agent multi-item pickup and delivery problem. Get one from `load_problem`.

    Cells are (row, column) with row 0 at the top, and times are in steps of `step_seconds`.
    """

    grid: Grid
    robots: tuple[Robot, ...]
    items: tuple[Item, ...]
    pick_steps: int = 0
    drop_steps: int = 0
    safety_steps: int = 0
    several_trips: bool = False  # may a robot unload and go out again?
    spare_depots: tuple[Cell, ...] = ()  # unused depots that count as "nearest" for TTD
    stations: tuple[tuple[str, Cell], ...] = ()
    step_seconds: float = 1.0
    robot_radius: float = 0.35  # this and the floor serve pictures, not solvers
    floor: Raster | None = None
    handover: Handover | None = None
    timed: Timed | None = None

    def __post_init__(self) -> None:
        if not self.robots:
            raise InputError("there are no robots")
        limits.require_at_most(len(self.robots), limits.ROBOTS, "robots")
        limits.require_at_most(len(self.items), limits.PLAN_ITEMS, "items in one plan")
        for name in ("pick_steps", "drop_steps", "safety_steps"):
            most = limits.SAFETY_STEPS if name == "safety_steps" else limits.DWELL_STEPS
            if not 0 <= getattr(self, name) <= most:
                raise InputError(f"{name} must be from 0 to {most}, not {getattr(self, name)}")
        self._check_robots()
        for item in self.items:
            self._require_free(item.cell, f"item {item.id}")
            if item.station is not None:
                self._require_free(item.station, f"the station of item {item.id}")
            if item.carrier is not None and not 0 <= item.carrier < len(self.robots):
                raise InputError(f"item {item.id} is on board an unknown robot")
        for cell in self.spare_depots:
            self._require_free(cell, "a depot")
        if self.timed:
            self._check_spots(self.timed.roadmap)

    def _check_spots(self, roadmap: Roadmap) -> None:
        spots = [(r.name, spot) for r in self.robots for spot in (r.start_spot, r.depot_spot)]
        spots += [(f"item {item.id}", item.spot) for item in self.items]
        spots += [(f"item {item.id}", item.station_spot) for item in self.items if item.station]
        for name, spot in spots:
            is_vertex = spot is not None and 0 <= spot.vertex < len(roadmap.points)
            if spot is None or not is_vertex or roadmap.point(spot.vertex) != spot.point:
                raise InputError(f"a place of {name} is not a vertex of the roadmap")
        for robot in self.robots if roadmap.stances else ():
            ends = [spot.vertex for spot in (robot.start_spot, robot.depot_spot) if spot]
            if roadmap.stances and (roadmap.stances.kinds[ends] != robot.kind).any():
                raise InputError(f"{robot.name} is on the ways of another kind")

    def _check_robots(self) -> None:
        for role in (
            ("name", "start_spot", "depot_spot") if self.timed else ("name", "start", "depot")
        ):
            if role == "start_spot" and self.handover and self.building.lifts:
                continue  # a routing has robots start one after another from the same cabin
            seen: dict[object, str] = {}
            for robot in self.robots:
                value = getattr(robot, role)
                if value in seen:
                    raise InputError(f"{seen[value]} and {robot.name} share the {role} {value}")
                seen[value] = robot.name
        for robot in self.robots:
            self._require_free(robot.start, f"the start of {robot.name}")
            self._require_free(robot.depot, f"the depot of {robot.name}")
            if robot.capacity < 0:
                raise InputError(f"{robot.name} has a negative capacity")

    def _require_free(self, cell: Cell, what: str) -> None:
        if not self.grid.is_free(cell):
            raise InputError(f"{what} is at row {cell[0]}, column {cell[1]}: not a free cell")

    @property
    def model(self) -> str:
        return TIMED if self.timed else STEPS

    @property
    def building(self) -> Building:
        return self.timed.building if self.timed else NO_BUILDING

    @cached_property
    def has_terms(self) -> bool:
        return any(item.terms for item in self.items)

    def steps_of(self, seconds: float) -> int:
        """For a stop under terms. Each takes a step at least, so that their order is plain."""
        return max(math.ceil(seconds / self.step_seconds - 1e-6), 1)

    def pick_steps_of(self, item: Item) -> int:
        terms = item.terms
        return self.steps_of(terms.sources[item.choice[0]].seconds) if terms else self.pick_steps

    def drop_steps_of(self, item: Item) -> int:
        terms = item.terms
        return self.steps_of(terms.targets[item.choice[1]].seconds) if terms else self.drop_steps

    @property
    def has_due_times(self) -> bool:
        return any(item.due is not None for item in self.items)

    @property
    def overtime(self) -> float:
        return self.handover.overtime if self.handover else 0.0

    @property
    def ready(self) -> tuple[int, ...]:
        return self.handover.ready if self.handover else (0,) * len(self.robots)
