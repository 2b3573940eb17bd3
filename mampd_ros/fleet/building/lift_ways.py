"""Which lift a robot takes to a goal, and where it waits for that. Times are seconds."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from mampd_ros.model.geometry import point_gaps
from mampd_ros.model.grid import Array, Place
from mampd_ros.model.roadmap import ride_lane
from mampd_ros.model.stances import kind_at, must_go_on
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.layouts.timed_layout import TimedLayout

WINDING = 1.25  # times a way at full speed, for its turns
ENTERING = 10.0  # so that no way cuts through a cabin
THROUGH = 60.0  # for one that must, as the cabin has a second door on that level
NEAR_A_LIFT, MOST_PLACES = 40.0, 400  # for waiting
REMEMBERED = 20_000  # places


class Ride(NamedTuple):
    lift: int
    start: int  # the vertices on which it stands in the cabin
    end: int
    way_there: float


class LiftWays:
    """For one layout, less what is closed."""

    def __init__(
        self, layout: TimedLayout, closed: Sequence[Keepoff], needed: Iterable[Place]
    ) -> None:
        """The ways between lifts and the `needed` places stay free of robots that wait."""
        self.layout, self.closed, self._needed = layout, list(closed), list(needed)
        roadmap, is_open = layout.roadmap, layout.open_edges(closed)
        seconds, enters = roadmap.lengths / roadmap.speeds(layout.body), layout.shaft_entries >= 0
        is_way, is_ride = is_open & ~roadmap.is_ride, is_open & roadmap.is_ride
        costs = roadmap.only(is_way).matrix((WINDING * seconds + ENTERING * enters + 1e-3)[is_way])
        self._outside = roadmap.only(is_way & ~enters)
        lifts = dict(
            zip(
                roadmap.sources[roadmap.is_ride].tolist(),
                ride_lane(roadmap.lanes[roadmap.is_ride]).tolist(),
            )
        )
        self._stands = list(lifts)
        self._to, self._next = dijkstra(costs.T, indices=self._stands, return_predecessors=True)
        self._from, self._before = dijkstra(costs, indices=self._stands, return_predecessors=True)
        row = {vertex: number for number, vertex in enumerate(self._stands)}
        rides = [
            *zip(
                roadmap.sources[is_ride].tolist(),
                roadmap.targets[is_ride].tolist(),
                seconds[is_ride],
            )
        ]
        rides += [
            (vertex, vertex, THROUGH) for vertex in dict.fromkeys(start for start, _, _ in rides)
        ]
        self._starts, self._ends = (
            np.array([row[ride[end]] for ride in rides], int) for end in (0, 1)
        )
        self._seconds = np.array([ride[2] for ride in rides])
        self._lifts = np.array([lifts[ride[0]] for ride in rides], int)
        self._vertices: dict[Place, int] = {}
        self._waiting: dict[int, list[Place]] = {}

    def _is_in_a_shaft(self, gates: Sequence[int]) -> bool:
        return bool(gates) and gates[0] < len(self.layout.building.lifts)

    def _vertex_for(self, place: Place) -> int:
        """One nearby, which is in a shaft only if the place is."""
        if place not in self._vertices:
            if len(self._vertices) > REMEMBERED:
                self._vertices.clear()
            layout = self.layout
            vertex = layout.anchor(place)
            if vertex is None or self._is_in_a_shaft(layout.vertex_gates.get(vertex, ())):
                is_inside, near = (
                    self._is_in_a_shaft(layout.gates_under(place)),
                    layout.links(place)[0],
                )
                near = near[
                    np.argsort(np.hypot(*(layout.roadmap.points[near] - place[:2]).T))
                ].tolist()
                alike = (
                    at
                    for at in near
                    if self._is_in_a_shaft(layout.vertex_gates.get(at, ())) == is_inside
                )
                vertex = next(alike, near[0] if near else layout.junction_near(place))
            self._vertices[place] = vertex
        return self._vertices[place]

    def _leads_to(self, start: int, goal: int) -> bool:
        """Without entering a shaft."""
        outside, level_at = self._outside, self.layout.building.sheet.level_at
        if outside.regions[start] == outside.regions[goal]:
            return True
        if level_at(outside.point(start)) != level_at(outside.point(goal)):
            return False
        steps = outside.matrix(np.ones(len(outside.sources)))
        return goal in breadth_first_order(steps, start, return_predecessors=False)

    def ride_between(self, origin: Place, goal: Place, waits: Array) -> Ride | None:
        """The first on the best way, with each lift's wait. None if it needs none, or has none."""
        start, end = self._vertex_for(origin), self._vertex_for(goal)
        if not len(self._lifts) or self._leads_to(start, end):
            return None
        rides, after = self._seconds + waits[self._lifts], self._from[:, end]
        changing = self._from[:, self._stands][:, self._starts]
        for _ in self.layout.building.lifts[1:]:
            after = np.minimum(after, (changing + rides + after[self._ends]).min(axis=1))
        ways = self._to[self._starts, start]
        totals = ways + rides + after[self._ends]
        best = int(totals.argmin())
        if not np.isfinite(totals[best]):
            return None
        first, last = (self._stands[rows[best]] for rows in (self._starts, self._ends))
        return Ride(int(self._lifts[best]), first, last, max(float(ways[best]) - ENTERING, 0.0))

    def waiting_places(self, stand: int) -> list[Place]:
        """The nearest first. They lie beside the ways in and out, and may overlap."""
        if stand not in self._waiting:
            layout, roadmap, row = self.layout, self.layout.roadmap, self._stands.index(stand)
            near = np.flatnonzero(
                (self._to[row] <= ENTERING + NEAR_A_LIFT) & np.isfinite(self._from[row])
            )
            near = layout.stopping_vertices(near[np.argsort(self._to[row, near], kind="stable")])
            if roadmap.stances:
                _, kinds, facings = roadmap.stances
                near = near[
                    ~must_go_on([at.body for at in layout.parts], kinds[near], facings[near])
                ]
            near = near[self._are_off_the_ways(row, near)][:MOST_PLACES]
            places = list(map(layout.place_of, near.tolist()))
            is_clear = layout.are_clear(places, self._needed) if places else np.zeros(0, bool)
            self._waiting[stand] = [place for place, own in zip(places, is_clear) if own]
        return self._waiting[stand]

    def _are_off_the_ways(self, row: int, vertices: Array) -> Array:
        """Those of all kinds, into and out of the same cabin."""
        layout, points = self.layout, self.layout.roadmap.points
        own, is_off = layout.place_of(self._stands[row]), np.ones(len(vertices), bool)
        ends = {*map(self._vertex_for, self._needed), *self._stands}
        for other, stand in enumerate(self._stands):
            if np.hypot(*(points[stand] - own[:2])) > layout.separation:
                continue
            swings = (
                layout.parts[kind_at(at)].envelope.swing for at in (own, layout.place_of(stand))
            )
            least = sum(swings)
            for start, end in {
                *_edges(self._before[other], ends),
                *_edges(self._next[other], ends),
            }:
                is_off &= point_gaps(points[vertices], points[start], points[end]) >= least
        return is_off


def _edges(parents: Array, leaves: Iterable[int]) -> set[tuple[int, int]]:
    """Of a tree, from those to its root."""
    edges = set[tuple[int, int]]()
    for vertex in leaves:
        while parents[vertex] >= 0 and (edge := (vertex, int(parents[vertex]))) not in edges:
            edges.add(edge)
            vertex = edge[1]
    return edges
