"""A layout less what robots must keep off: who can still get where, and what is in the way."""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.model.grid import Array, Place
from mampd_ros.model.hulls import Hulls
from mampd_ros.model.stances import hulls_between
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.layouts.layout import NO_REGION, Layout, common_region
from mampd_ros.site.layouts.single_file import SingleFile

REMEMBERED = 20_000  # places
BARRED_COST = 1e6  # in edges
ANCHOR_WITHIN = 3  # times the spacing


class OpenFloor:
    def __init__(self, layout: Layout, keepoffs: Sequence[Keepoff]) -> None:
        self.layout, self.keepoffs = layout, keepoffs
        self._regions_of: dict[Place, int] = {}
        self._trees: dict[Place | int, tuple[Array, Array]] = {}
        self._boxes = np.array([keepoff.box for keepoff in keepoffs]).reshape(-1, 4)
        self._open, self._regions = layout.roadmap, layout.vertex_regions
        if keepoffs:
            self._open = layout.roadmap.only(layout.open_edges(keepoffs))
            self._regions = self._open.regions
        self._single_files: dict[int, SingleFile | None] = {}
        self._swing = max((build.envelope.swing for build in layout.builds), default=0.0)

    @property
    def is_full(self) -> bool:
        """Of what it remembers, so that a new one had better take over."""
        return len(self._regions_of) > REMEMBERED

    def single_file(self, region: int) -> SingleFile | None:
        """Only for like discs, which all need the same room to pass, on one level."""
        is_plain = not (self.layout.builds or self.layout.building.lifts)
        if region >= 0 and region not in self._single_files and is_plain:
            vertices = np.flatnonzero(self._regions == region)
            self._single_files[region] = SingleFile.among(
                self.layout, self._open, self._open_links, vertices
            )
        return self._single_files.get(region)

    def region_of(self, place: Place) -> int:
        """Equal for places that can each be reached from the other. Any other has its own."""
        if place not in self._regions_of:
            anchor = None if self._is_near_keepoff(place) else self.layout.anchor(place)
            if anchor is None:
                region = common_region(self._regions, *self._open_links(place))
            else:
                region = int(self._regions[anchor])
            self._regions_of[place] = (
                NO_REGION - len(self._regions_of) if region == NO_REGION else region
            )
        return self._regions_of[place]

    def _is_near_keepoff(self, place: Place) -> bool:
        point, reach = (
            np.array(self.layout.point(place)),
            ANCHOR_WITHIN * (self.layout.spacing + self._swing),
        )
        is_within = (self._boxes[:, :2] - reach < point) & (point < self._boxes[:, 2:] + reach)
        return bool(is_within.all(axis=1).any())

    def _open_links(self, place: Place) -> tuple[Array, Array]:
        exits, entries = (
            vertices[self._bars(place, vertices) == 0] for vertices in self.layout.links(place)
        )
        return exits, entries

    def _bars(self, place: Place, vertices: Array) -> Array:
        """How many keepoffs bar the straight way from a place to each vertex."""
        ends, bars = self.layout.roadmap.points[vertices], np.zeros(len(vertices), int)
        starts = np.broadcast_to(self.layout.point(place), ends.shape)
        if len(vertices):
            low, high = np.minimum(starts, ends).min(axis=0), np.maximum(starts, ends).max(axis=0)
            is_near = (self._boxes[:, :2] <= high + self._swing) & (
                low - self._swing <= self._boxes[:, 2:]
            )
            for keepoff in compress(self.keepoffs, is_near.all(axis=1)):
                if self.layout.builds:
                    others = list(map(self.layout.place_of, vertices.tolist()))
                    bars[self._barred_by(keepoff, [place] * len(others), others)] += 1
                else:
                    bars[keepoff.barred(starts, ends)] += 1
        return bars

    def _barred_by(self, keepoff: Keepoff, ones: list[Place], others: list[Place]) -> Array:
        """The numbers of the straight ways between places that it bars."""
        if self.layout.builds:
            return keepoff.met(Hulls(hulls_between(self.layout.builds, ones, others)))
        starts, ends = (np.array(list(map(self.layout.point, at))) for at in (ones, others))
        return keepoff.barred(starts, ends)

    @cached_property
    def _costs(self) -> Array:
        costs = np.ones(len(self.layout.roadmap.sources))
        for keepoff in self.keepoffs:
            costs[self.layout.edges_barred_by(keepoff)] += BARRED_COST
        return costs

    def _tree_from(self, origin: Place) -> tuple[Array, Array]:
        """To each vertex, by the fewest barred edges: the cost, and the vertex before."""
        region = self.region_of(origin)
        key = region if region >= 0 else origin  # all places of a region have the same barriers
        if key not in self._trees:
            exits = self._open_links(origin)[0]
            exits = exits if len(exits) else self.layout.links(origin)[0]
            costs = self.layout.roadmap.matrix(self._costs)
            self._trees[key] = dijkstra(
                costs, indices=exits, min_only=True, return_predecessors=True
            )[:2]
        return self._trees[key]

    def barriers(self, origin: Place, goal: Place) -> list[Keepoff] | None:
        """What would have to go for a robot to get from one place to another, and no more than
        need be. None if there would be no way even then."""
        costs, before = self._tree_from(origin)
        entries = self.layout.links(goal)[1]
        totals = costs[entries] + BARRED_COST * self._bars(goal, entries)
        if not np.isfinite(totals).any():
            return None
        way = [int(entries[totals.argmin()])]
        while before[way[-1]] >= 0:
            way.append(int(before[way[-1]]))
        first = [] if len(self._open_links(origin)[0]) else [origin]
        line = [*first, *map(self.layout.place_of, way[::-1]), goal] if self.keepoffs else []
        ones, others, roadmap = line[:-1], line[1:], self.layout.roadmap
        edges = roadmap.edges_between(np.array(way[:0:-1]), np.array(way[-2::-1]))
        for step in np.flatnonzero(roadmap.is_ride[edges]).tolist() if line else ():
            at = len(first) + step
            ones[at] = others[at] = *roadmap.starts[edges[step]].tolist(), *ones[at][2:]
        met = {keepoff: self._barred_by(keepoff, ones, others) for keepoff in self.keepoffs}
        return sorted((keepoff for keepoff in met if len(met[keepoff])), key=lambda k: met[k][0])

    def leads_to(self, origin: Place, goal: Place) -> bool:
        """Whether a robot can get there, even if it cannot get back."""
        return self.region_of(origin) == self.region_of(goal) or self.barriers(origin, goal) == []

    def places_around(self, start: Place, count: int) -> list[Place]:
        """The start, and so many places of its region, nearest first. They are in no gate."""
        vertices = self.layout.stopping_vertices(
            np.flatnonzero(self._regions == self.region_of(start))
        )
        offsets = self.layout.roadmap.points[vertices] - self.layout.point(start)
        nearest = vertices[np.argsort(np.hypot(*offsets.T), kind="stable")[:count]]
        places = list(map(self.layout.place_of, nearest.tolist()))
        return places if places and self.layout.gates_under(start) else [start, *places]
