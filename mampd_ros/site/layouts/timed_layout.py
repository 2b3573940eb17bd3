"""What the layouts of the timed model share: places are points, and each problem gets its stops."""

import math
from abc import abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mampd_ros.model.building.gate_floor import GateFloor, GateSet, disc_hulls
from mampd_ros.model.geometry import Point, Segment
from mampd_ros.model.grid import Array, Cell, Place
from mampd_ros.model.hulls import TURNING, Envelope, Hull, Hulls
from mampd_ros.model.nearness import too_near
from mampd_ros.model.problem import Item, Problem, Robot, Spot, Timed
from mampd_ros.model.raster import Raster
from mampd_ros.model.roadmap import LONGEST_PIECE, Roadmap
from mampd_ros.model.scenario import LEAST_TOLERANCE, Body
from mampd_ros.model.stances import Build, Stances, facing_at, kind_at
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.floor.space import Space
from mampd_ros.site.layouts.approaches import approaches
from mampd_ros.site.layouts.layout import Layout, Request
from mampd_ros.site.layouts.rides import rides_on
from mampd_ros.site.layouts.timed_problem import cells_over, headway_of, tick_for
from mampd_ros.site.roadmaps.rules import Net, TrafficRules

GRAZE = 1e-3  # metres by which a way that was allowed may now overlap, through rounding


class Links(NamedTuple):
    """Straight ways from places to vertices, sorted by their places."""

    places: Array
    vertices: Array
    limits: Array  # as in `Net`
    lanes: Array

    @staticmethod
    def of_all(links: Sequence["Links"]) -> "Links":
        places, *columns = map(np.concatenate, zip(*links))
        order = np.argsort(places, kind="stable")
        return Links(places[order], *(column[order] for column in columns))


class TimedLayout(Layout):
    """If it is `driven`, robots get some margin from one another however little is set."""

    net: Net
    space: Space | None
    node_count = 0  # of a lane file; they are the first vertices

    def __init__(self, floor: Raster, body: Body, rules: TrafficRules, driven: bool) -> None:
        self.floor, self.body, self.rules, self.building = floor, body, rules, rules.building
        self.separation = 2 * (body.robot_radius + max(body.margin, LEAST_TOLERANCE * driven))
        self.spacing = max(body.spacing, self.separation)
        self.longest_piece = LONGEST_PIECE * self.separation

    @cached_property
    def roadmap(self) -> Roadmap:
        return self._with_rides(self.net.roadmap())

    @cached_property
    def _rides(self) -> Roadmap:
        return rides_on(self.net.roadmap(), self.facings, self.building.lifts, self.body)

    def _with_rides(self, floor: Roadmap, keepoffs: Sequence[Keepoff] = ()) -> Roadmap:
        """For a roadmap that has the vertices of the net first."""
        if not self.building.lifts:
            return floor
        rides, is_open = self._rides, np.ones(len(self._rides.sources), bool)
        for keepoff in keepoffs:
            is_open[keepoff.barred(rides.starts, rides.ends)] = False
        return rides.only(is_open).plus(floor)

    @cached_property
    def gate_floor(self) -> GateFloor:
        gates, roadmap = self.building.gates, self.roadmap
        drawn = GateFloor(gates)
        if not any(gate.most for gate in self.building.zones):
            return drawn
        touched = drawn.sets_on(roadmap.starts, roadmap.ends, self._swept_on(roadmap))
        return GateFloor(gates, list(approaches(roadmap, gates, touched, self.separation)))

    def hull_on(self, way: Segment, kind: int, facing: float) -> Hull:
        """What a robot sweeps on a straight way."""
        return self.parts[kind].envelope.on(way, facing)

    def gates_under(self, place: Place) -> GateSet:
        way = self.point(place), self.point(place)
        if not self.building.gates:
            return ()
        return self.gate_floor.set_on(way, self.hull_on(way, kind_at(place), facing_at(place)))

    def gates_on(self, roadmap: Roadmap) -> dict[int, GateSet]:
        """For those of its edges that touch any."""
        return self.gate_floor.sets_on(roadmap.starts, roadmap.ends, self._swept_on(roadmap))

    def _swept_on(self, roadmap: Roadmap) -> Array:
        starts, ends = roadmap.starts, roadmap.ends
        return roadmap.swept.rows if self.builds else disc_hulls(starts, ends, self.separation / 2)

    def gates_at(self, roadmap: Roadmap) -> dict[int, GateSet]:
        """The same for its vertices."""
        points = roadmap.points
        hulls = (
            roadmap.stood_on.rows
            if self.builds
            else disc_hulls(points, points, self.separation / 2)
        )
        return self.gate_floor.sets_on(points, points, hulls)

    @cached_property
    def vertex_gates(self) -> dict[int, GateSet]:
        return self.gates_at(self.roadmap)

    @cached_property
    def edge_gates(self) -> dict[int, GateSet]:
        return self.gates_on(self.roadmap)

    @cached_property
    def shaft_entries(self) -> Array:
        """[edge]: the lift that a robot gets into on it, or -1."""
        lifts, entries = len(self.building.lifts), np.full(len(self.roadmap.sources), -1)
        for edge, gates in self.edge_gates.items() if lifts else ():
            if gates[0] < lifts and gates[0] not in self.vertex_gates.get(
                int(self.roadmap.sources[edge]), ()
            ):
                entries[edge] = gates[0]
        return entries

    def stopping_vertices(self, vertices: Array) -> Array:
        return (
            vertices[~np.isin(vertices, list(self.vertex_gates))]
            if self.building.gates
            else vertices
        )

    @cached_property
    def step_seconds(self) -> float:  # type: ignore[override]
        return tick_for(self.body, self.roadmap)

    @property
    def parts(self) -> Sequence["TimedLayout"]:
        """One for each kind of robot."""
        return [self]

    @cached_property
    def envelope(self) -> Envelope:
        return Envelope(self.separation / 2)

    @property
    def piece_reach(self) -> float:
        """How far from the middle of a piece a robot on it holds floor."""
        return self.envelope.swing + self.longest_piece / 2

    @cached_property
    def facings(self) -> Array:
        """[vertex], as in `Stances`."""
        return np.full(len(self.net.points), TURNING)

    def junction_near(self, place: Place) -> int:
        return int(self.roadmap.nearest(points_of([place]))[1][0, 0])

    def junctions_at_hand(self, places: list[Place]) -> list[int | None]:
        """The nearest vertex of each, where that is a fair guess of its ways in and out."""
        if not places or self.node_count or self.rules.has_one_way or self.has_several_regions:
            return [None] * len(places)
        return list(self.roadmap.nearest(points_of(places))[1][:, 0].tolist())

    def point(self, place: Place) -> Point:
        return place[0], place[1]

    def limit_on(self, way: Segment) -> float:
        limits = self.rules.limits_on(*np.array(way)[:, None])[0]
        return float(limits.max())

    def allows(self, places: Sequence[Place], limits: Sequence[float]) -> Array:
        ends = points_of(places)
        starts = np.concatenate([ends[:1], ends[:-1]])
        ruled = self.rules.limits_at((starts + ends) / 2, ends - starts)[:, 0]
        is_allowed = np.append(True, (ruled >= limits)[1:])
        if self.space is not None:
            is_allowed &= self.space.fits(ends, GRAZE) & self.space.sees(starts, ends, GRAZE)
        return is_allowed | (
            self.building.sheet.levels_at(starts) != self.building.sheet.levels_at(ends)
        )

    def _is_clear_of(self, taken: Collection[Place], points: Array) -> Array:
        """For each point: whether a robot there conflicts with none on a taken place."""
        if isinstance(taken, Hulls):
            return taken.leave_clear(
                self.envelope.along(points, points, np.full(len(points), TURNING))
            )
        if not taken:
            return np.ones(len(points), bool)
        others = points_of(list(taken))
        if len(points):
            low, high = points.min(axis=0) - self.separation, points.max(axis=0) + self.separation
            others = others[((others > low) & (others < high)).all(axis=1)]
        gaps = np.linalg.norm(points[:, None] - others, axis=2)
        return ~too_near(gaps, self.separation).any(axis=1)

    @abstractmethod
    def _with_stops(
        self, places: list[Place], keepoffs: Sequence[Keepoff]
    ) -> tuple[Roadmap, list[int]]:
        """The roadmap less what is barred, with a vertex for each place; and those vertices."""

    def roadmap_through(
        self, places: list[Place], keepoffs: Sequence[Keepoff] = ()
    ) -> tuple[Roadmap, list[int]]:
        """The roadmap, with a vertex for each place after its own; and those vertices."""
        return self._with_stops(places, keepoffs) if places else (self.roadmap, [])

    @abstractmethod
    def vertex_at(self, place: Place) -> int | None: ...

    @abstractmethod
    def links_of(self, places: list[Place], most: int) -> Links:
        """For places that are no vertices: the nearest, and the most useful up to so many.

        A place has none if no straight way joins it to the roadmap.
        """

    @abstractmethod
    def limits_between(self, one: Place, other: Place) -> Array:
        """As in `Net`, for the straight way between two places. Both are 0 if there is none."""

    def _one_way(self, roadmap: Roadmap) -> Roadmap:
        return roadmap

    def problem(self, request: Request) -> Problem:
        wanted = [place for driver in request.drivers for place in (driver.start, driver.depot)]
        wanted += [place for load in request.loads for place in (load.place, load.station) if place]
        terms = {id(load.terms): load.terms for load in request.loads}.values()
        named = [stand.place for own in terms if own for stand in own.stands()]
        places = list(dict.fromkeys(wanted + named))
        if request.has_ways:
            roadmap, vertices = self._with_stops(places, request.keepoffs)
        else:
            stances = stances_of(self.builds, places) if self.builds else None
            roadmap = Roadmap.of(points_of(places), [], [], stances=stances)
            vertices = list(range(len(places)))
        roadmap = self._one_way(roadmap) if request.one_way else roadmap
        vertex_of, tick = dict(zip(places, vertices)), self.step_seconds
        grid = cells_over(roadmap.points.min(axis=0), roadmap.points.max(axis=0), self.body)
        cells = grid.cells_of(roadmap.points[vertices]).tolist()
        cell_of: dict[Place, Cell] = {place: tuple(cell) for place, cell in zip(places, cells)}

        def spot(place: Place, yaw: float | None = None) -> Spot:
            facing = None if yaw is None else math.remainder(yaw, math.tau)
            vertex = vertex_of[place]
            return Spot.on(self.building.sheet, roadmap.point(vertex), vertex, facing)

        robots = [
            Robot(
                name,
                cell_of[start],
                cell_of[depot],
                capacity,
                spot(start, yaw if facing_at(start) == TURNING else facing_at(start)),
                spot(depot),
                latest,
                kind_at(start),
            )
            for name, start, depot, capacity, yaw, latest in request.drivers
        ]
        items = [
            Item(
                load.id,
                cell_of[load.place],
                load.order,
                None if load.station is None else cell_of[load.station],
                load.carrier,
                spot(load.place, load.yaw),
                None if load.station is None else spot(load.station, load.station_yaw),
                load.due,
                load.priority,
                load.is_transport,
                load.terms,
            )
            for load in request.loads
        ]
        stations = {name: self.point(place) for name, place in request.stations.items()}
        station_cells = grid.cells_of(np.array([*stations.values()]).reshape(-1, 2)).tolist()
        headway = headway_of(self.body, request.safety_steps)
        wall_gap = self.space.radius if self.space else 0.0
        timed = Timed(
            roadmap, self.body, self.separation, headway, wall_gap, stations, building=self.building
        )
        timed = replace(timed, vertices=vertex_of) if named else timed
        return Problem(
            grid,
            tuple(robots),
            tuple(items),
            pick_steps=math.ceil(self.body.pick_time / tick - 1e-6),
            drop_steps=math.ceil(self.body.drop_time / tick - 1e-6),
            safety_steps=request.safety_steps,
            several_trips=True,
            stations=tuple(zip(stations, map(tuple, station_cells))),
            step_seconds=tick,
            robot_radius=self.body.robot_radius,
            floor=self.floor,
            handover=request.handover,
            timed=replace(timed, node_count=self.node_count) if self.keeps_to_nodes else timed,
        )


def points_of(places: Sequence[Place]) -> Array:
    return np.array([place[:2] for place in places], float).reshape(-1, 2)


def stances_of(builds: tuple[Build, ...], places: Sequence[Place]) -> Stances:
    return Stances(builds, *(np.array(list(map(of, places))) for of in (kind_at, facing_at)))


def open_ways(net: Net, keepoffs: Sequence[Keepoff]) -> Net:
    """Without the ways that are barred."""
    is_open, (starts, ends) = np.ones(len(net.pairs), bool), net.points[net.pairs.T]
    for keepoff in keepoffs:
        is_open[keepoff.barred(starts, ends)] = False
    return net.only(is_open)
