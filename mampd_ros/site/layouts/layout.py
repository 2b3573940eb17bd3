"""What a site needs of its roadmap, whichever way that was made.

A *place* is a cell under the model `steps`. Under the timed model it is x, y and a lane's number:
any point at which a robot can stand, whether or not the roadmap has a vertex there.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mampd_ros.model.building.fittings import NO_BUILDING, Building
from mampd_ros.model.building.gate_floor import GateSet
from mampd_ros.model.geometry import Point, Segment
from mampd_ros.model.grid import Array, Place
from mampd_ros.model.hulls import Hulls
from mampd_ros.model.nearness import too_near
from mampd_ros.model.problem import Handover, Problem
from mampd_ros.model.raster import Raster
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.model.scenario import Body
from mampd_ros.model.stances import Build, hulls_between, kind_at
from mampd_ros.model.terms import Terms
from mampd_ros.site.floor.keepoff import Keepoff

NO_REGION = -1
REMEMBERED_KEEPOFFS = 5_000


class Driver(NamedTuple):
    """A robot, as a problem is asked for."""

    name: str
    start: Place
    depot: Place
    capacity: int
    yaw: float = 0.0  # at its start
    latest: int | None = None  # as in `Robot`


class Load(NamedTuple):
    """An item, as a problem is asked for."""

    id: str
    place: Place
    order: str | None = None
    station: Place | None = None
    carrier: int | None = None
    yaw: float | None = None
    station_yaw: float | None = None
    due: int | None = None  # these as in `Item`
    priority: int = 0
    is_transport: bool = False
    terms: Terms | None = None  # if one has them, all have. The fields above are their first choice


class Request(NamedTuple):
    drivers: Sequence[Driver]
    loads: Sequence[Load]
    safety_steps: int
    stations: dict[str, Place]
    keepoffs: Sequence[Keepoff] = ()
    handover: Handover | None = None
    one_way: bool = False  # give single-lane aisles directions, if the layout can
    has_ways: bool = True  # else the roadmap is only its places, which is enough for a routing


class Layout(ABC):
    body: Body
    floor: Raster
    spacing: float  # the usual distance between parallel ways
    separation: float  # the least distance between two robots of a plan
    longest_piece: float  # of a robot's way between two waypoints
    step_seconds: float
    lost: tuple[Point, ...] = ()  # passages that the disc fits through, but no way does
    room_words = "room for a robot"  # what a place needs
    keeps_to_nodes = False  # robots stop only at the nodes of a lane file
    is_outdated = False  # its lines were kept, although new ones would serve the map better
    builds: tuple[Build, ...] = ()  # none, unless the fleet is mixed
    building: Building = NO_BUILDING

    @property
    @abstractmethod
    def roadmap(self) -> Roadmap:
        """Without the stops of any one problem."""

    @property
    def vertex_regions(self) -> Array:
        return self.roadmap.regions

    @cached_property
    def has_several_regions(self) -> bool:
        return bool(np.ptp(self.vertex_regions)) if len(self.vertex_regions) else False

    @property
    def vertex_count(self) -> int:
        return len(self.roadmap.points)

    @property
    def junction_count(self) -> int:
        """A measure of how many robots the floor has room for."""
        return self.vertex_count

    def body_at(self, place: Place) -> Body:
        """Of the robots whose place it is."""
        return self.builds[kind_at(place)].body if self.builds else self.body

    @property
    def warnings(self) -> list[str]:
        return []

    @abstractmethod
    def point(self, place: Place) -> Point: ...

    @abstractmethod
    def place_of(self, vertex: int) -> Place: ...

    @abstractmethod
    def anchor(self, place: Place) -> int | None:
        """A vertex nearby that a robot can get to from the place and back, if one is known."""

    @abstractmethod
    def links(self, place: Place) -> tuple[Array, Array]:
        """The vertices to which a robot can drive straight from a place, and from which to it."""

    def region_of(self, place: Place) -> int:
        """Equal for places that can each be reached from the other."""
        anchor = self.anchor(place)
        if anchor is not None:
            return int(self.vertex_regions[anchor])
        return common_region(self.vertex_regions, *self.links(place))

    @abstractmethod
    def nearest(
        self,
        point: Point,
        reach: float,
        regions: Collection[int] | None,
        taken: Collection[Place],
        yaw: float | None = None,
    ) -> Place | None:
        """Where to stop for a point: in one of the `regions`, and clear of all that are `taken`.

        A robot can face the `yaw` there, as a disc can anywhere.
        """

    @abstractmethod
    def places_near(self, point: Point, reach: float) -> list[tuple[float, Place]]:
        """Where a robot at the point could join, each after its distance, nearest first."""

    def are_clear(self, places: Sequence[Place], others: Iterable[Place | None]) -> Array:
        """For each place: whether a robot there conflicts with none on the others."""
        taken = [place for place in others if place is not None]
        if self.builds:
            hulls = Hulls(hulls_between(self.builds, taken, taken))
            return hulls.leave_clear(hulls_between(self.builds, places, places))
        own, theirs = (np.reshape(list(map(self.point, at)), (-1, 2)) for at in (places, taken))
        return ~too_near(np.linalg.norm(own[:, None] - theirs, axis=2), self.separation).any(axis=1)

    def may_wait_at(self, point: Point) -> bool:
        """Whether a released piece may end at a point of the roadmap."""
        return True

    def gates_under(self, place: Place) -> GateSet:
        """Those that a robot is in there."""
        return ()

    def stopping_vertices(self, vertices: Array) -> Array:
        """Those on which a robot may park."""
        return vertices

    def is_crowded_by(self, robots: float) -> bool:
        """Whether its single-lane aisles had better be one-way, with so many robots at work."""
        return False

    def limit_on(self, way: Segment) -> float:
        """Metres per second, on a straight way that need not be on the roadmap."""
        return np.inf

    def has_places_of(self, other: "Layout") -> bool:
        """Whether the places of an earlier layout still mean the same."""
        return True

    def counterpart(self, place: Place, other: "Layout") -> Place | None:
        """What a place of an earlier layout is called here, if it is still there."""
        return place if self.has_places_of(other) else None

    def keeps_way(self, way: Segment, other: "Layout", kind: int = 0) -> bool:
        """Whether the lane under a short way is as it was in an earlier layout."""
        return True

    def is_like(self, other: "Layout") -> bool:
        """Whether it has the same ways."""
        mine, theirs = ((at.starts, at.ends, at.limits) for at in (self.roadmap, other.roadmap))
        return all(map(np.array_equal, mine, theirs))

    @abstractmethod
    def allows(self, places: Sequence[Place], limits: Sequence[float]) -> Array:
        """For each place of a path that an earlier layout allowed: may it still be driven to?"""

    @abstractmethod
    def problem(self, request: Request) -> Problem: ...

    def edges_barred_by(self, keepoff: Keepoff) -> Array:
        if keepoff not in self._barred:
            if len(self._barred) >= REMEMBERED_KEEPOFFS:
                self._barred.clear()
            roadmap = self.roadmap
            self._barred[keepoff] = (
                keepoff.met(roadmap.swept)
                if self.builds
                else keepoff.barred(roadmap.starts, roadmap.ends)
            )
        return self._barred[keepoff]

    @cached_property
    def _barred(self) -> dict[Keepoff, Array]:
        return {}

    def open_edges(self, keepoffs: Sequence[Keepoff]) -> Array:
        is_open = np.ones(len(self.roadmap.sources), bool)
        for keepoff in keepoffs:
            is_open[self.edges_barred_by(keepoff)] = False
        return is_open


def common_region(regions: Array, exits: Array, entries: Array) -> int:
    """The region of a place with these links: the one that most of them lead to, and back from."""
    shared = regions[exits][np.isin(regions[exits], regions[entries])]
    if not len(shared):
        return NO_REGION
    values, counts = np.unique(shared, return_counts=True)
    return int(values[counts.argmax()])
