"""A first scenario for a lane file: its own places, and for the rest places that block nobody."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from mampd_ros.model.building.fittings import Building
from mampd_ros.model.building.sheet import OnLevel
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.geometry import Point, Pose, point_gaps
from mampd_ros.model.grid import Array
from mampd_ros.model.lanes import CHARGER, PARKING, STATION, Lanes
from mampd_ros.model.nearness import too_near
from mampd_ros.model.order import Where
from mampd_ros.model.raster import Raster
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.model.scenario import TIMED, Body, RobotSpec, Scenario
from mampd_ros.site.layouts.lane_layout import LaneLayout
from mampd_ros.site.roadmaps.lane_places import named_places
from mampd_ros.site.site import Site
from mampd_ros.study.draft import Draft, Wish, spread

MOST_TRIES = 400  # places that are tried for parking
ON_A_VERTEX = 0.01  # metres


class Parking:
    """Parks robots so that none keeps another from the stations, or from its own place."""

    def __init__(self, roadmap: Roadmap, separation: float, needed: Iterable[int]) -> None:
        self._separation, self._needed = separation, set(needed)
        self.open = roadmap

    def takes(self, vertex: int) -> bool:
        """Parks a robot there, if that leaves it a way out and in, and the others theirs."""
        before, point = self.open, self.open.points[vertex]
        after = before.only(
            ~too_near(point_gaps(point, before.starts, before.ends), self._separation)
        )
        regions = after.regions
        main = {regions[at] for at in self._needed}
        if len(main) > 1 or np.count_nonzero(regions == min(main)) < 2:
            return False
        matrix = before.matrix(np.ones(len(before.sources)))
        ways = (
            breadth_first_order(at, vertex, return_predecessors=False) for at in (matrix, matrix.T)
        )
        joints = [way[regions[way] == min(main)][:1].tolist() for way in ways]
        if not all(joints):
            return False
        self.open = after
        self._needed.update(joint for (joint,) in joints)
        return True

    def is_open(self, vertices: Array) -> Array:
        return np.asarray(self.open.regions[vertices] == self.open.regions[min(self._needed)])


class Drafter:
    """It keeps to the largest part of the lanes in which robots can get anywhere and back."""

    def __init__(
        self, lanes: Lanes, keepout: Raster | None, building: Building, body: Body, seed: int
    ) -> None:
        probe = RobotSpec("probe", Pose(*lanes.nodes[lanes.lanes[0].start]))
        scenario = Scenario(
            body, (probe,), keepout=keepout, model=TIMED, lanes=lanes, building=building
        )
        self._sheet = building.sheet
        layout = Site(scenario, driven=True, lenient=True).layout
        assert isinstance(layout, LaneLayout)
        self._layout, self._roadmap, regions = layout, layout.roadmap, layout.roadmap.regions
        main = np.flatnonzero(regions == np.bincount(regions).argmax())
        if len(main) < 2:
            raise InputError("no robot could ever return on these lanes; add some that lead back")
        self._cabins = np.intersect1d(main, self._roadmap.sources[self._roadmap.is_ride]).tolist()
        outside = layout.stopping_vertices(main)
        shuffled = np.random.default_rng(seed).permutation(outside if len(outside) else main)
        self._shuffled = self._by_turns(shuffled.tolist())
        self._places, self._vertex_of = named_places(lanes), dict[str, int]()
        for name, place in self._places.items():
            near = (vertex for _, vertex in self._roadmap.vertices_near(place.point, ON_A_VERTEX))
            for vertex in [at for at in near if regions[at] == regions[main[0]]][:1]:
                self._vertex_of |= {} if vertex in self._cabins else {name: vertex}
        by_merit = sorted(self._vertex_of, key=lambda name: bool(self._places[name].roles))
        self._name_at = {self._vertex_of[name]: name for name in by_merit if not name.isdigit()}

    def _by_turns(self, vertices: Iterable[int], levels_taken: Iterable[int] = ()) -> list[int]:
        """In their order on each level. The levels take turns."""
        met, turns = Counter(levels_taken), {}
        for vertex in vertices:
            level = self._sheet.level_at(self._roadmap.point(vertex))
            turns[vertex], met[level] = met[level], met[level] + 1
        return sorted(turns, key=turns.__getitem__)

    def _given(self, point: Point) -> Point | OnLevel:
        x, y = (round(value, 3) for value in self._sheet.fold(point))
        return OnLevel(x, y, self._sheet.name_at(point) or "") if self._sheet.has_levels else (x, y)

    def _where(self, vertex: int) -> Where:
        return self._name_at.get(vertex) or self._given(self._roadmap.point(vertex))

    def _own(self, role: str) -> list[str]:
        return [name for name in self._vertex_of if role in self._places[name].roles]

    def _point(self, vertex: int) -> Point:
        x, y = self._roadmap.points[vertex].round(3).tolist()
        return x, y

    def _apart(self, names: Iterable[str], count: float = math.inf) -> list[str]:
        by_point = {self._places[name].point: name for name in reversed(list(names))}
        return [by_point[at] for at in spread(reversed(by_point), count, self._layout.spacing, [])]

    def _dead_ends_first(self) -> list[int]:
        """Then the file's nodes, and then any point of a lane."""
        matrix = self._roadmap.matrix(np.ones(len(self._roadmap.sources)))
        degrees = np.diff((matrix + matrix.T).tocsr().indptr)
        return sorted(
            self._shuffled, key=lambda at: (degrees[at] > 1, at >= self._layout.node_count)
        )

    def _stations(self, count: int, reserved: list[str]) -> list[int]:
        """For a file that has too few. Waypoints with a name come first."""
        taken = [self._places[name].point for name in (*reserved, *self._own(STATION))]
        vertices = sorted(self._dead_ends_first(), key=lambda at: at not in self._name_at)
        levels = [self._sheet.level_at(self._places[name].point) for name in self._own(STATION)]
        by_point = {self._point(vertex): vertex for vertex in self._by_turns(vertices, levels)}
        count = max(
            count,
            len({self._sheet.level_at(at) for at in by_point} - {*levels}) * bool(self._cabins),
        )
        return [by_point[at] for at in spread(by_point, count, 2 * self._layout.spacing, taken)]

    def draft(self, wish: Wish) -> Draft:
        stations, chargers = self._own(STATION), self._apart(self._own(CHARGER))
        places = self._own(PARKING)
        places.sort(key=lambda name: (name in stations, name not in chargers))
        parked = self._apart([*places, *chargers], wish.robots)
        more = self._stations(max(wish.stations - len(stations), 0), [*parked, *chargers])
        needed = [*more, *(self._vertex_of[name] for name in stations)] or self._shuffled[:1]
        parking = Parking(self._roadmap, self._layout.separation, [*needed, *self._cabins])
        for name in parked:
            parking.takes(self._vertex_of[name])
        homes = self._homes(parking, wish.robots - len(parked), [*parked, *chargers], not parked)
        starts = [*parked, *map(self._where, homes)]
        busy = [
            self._point(at) for at in (*homes, *needed, *(self._vertex_of[name] for name in parked))
        ]
        is_open = parking.is_open(np.array(self._shuffled))
        free = [self._point(vertex) for vertex, own in zip(self._shuffled, is_open) if own]
        items = spread(free, wish.items, self._layout.spacing, busy) or free[:1]
        ends = [*stations, *map(self._where, more)]
        return Draft(
            starts, ends, [*map(self._given, items)], chargers, self._notes(len(starts), wish)
        )

    def _homes(self, parking: Parking, count: int, taken: list[str], needs_one: bool) -> list[int]:
        points, homes = [self._places[name].point for name in taken], list[int]()
        for vertex in self._dead_ends_first()[:MOST_TRIES]:
            is_free = len(homes) < count and spread(
                [self._point(vertex)], 1, self._layout.spacing, points
            )
            if is_free and parking.takes(vertex):
                homes.append(vertex)
                points.append(self._point(vertex))
        return homes or self._shuffled[:needs_one]

    def _notes(self, robots: int, wish: Wish) -> list[str]:
        notes = []
        if robots < wish.robots:
            notes.append(f"only {robots} of {wish.robots} robots can park where they block nobody")
        lost = [
            name for name, at in self._places.items() if at.roles and name not in self._vertex_of
        ]
        if lost:
            notes.append(f"left out, as no lane leads there and back: {some(lost)}")
        return notes
