"""The timed model on a map: a robot can stop wherever its disc fits, and drive at any angle.

A stop becomes a vertex that is joined to the vertices and stops in sight of it. So most legs are
one straight run, or bend only at the corners of obstacles.
"""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array, Place
from mampd_ros.model.raster import Raster
from mampd_ros.model.roadmap import NO_LANE, Roadmap
from mampd_ros.model.scenario import Body
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.floor.patches import pulled_taut
from mampd_ros.site.floor.sight import Sight
from mampd_ros.site.floor.space import Space
from mampd_ros.site.layouts.layout import Layout
from mampd_ros.site.layouts.passages import narrow_edges
from mampd_ros.site.layouts.timed_layout import Links, TimedLayout, open_ways, points_of
from mampd_ros.site.roadmaps.directions import Directions
from mampd_ros.site.roadmaps.map_roadmap import MapRoadmap
from mampd_ros.site.roadmaps.rules import Net, TrafficRules
from mampd_ros.site.roadmaps.sight_lines import (
    FAR,
    NEAR,
    SAME_POINT,
    Candidates,
    ranks_within,
    sight_lines,
)

NEAR_TRIED, HUBS_TRIED, RELAYS_TRIED = 20, 64, 20
# Every link makes every search slower. So the stops of a problem share a number of them.
VERTEX_LINKS, LEAST_VERTEX_LINKS, MOST_VERTEX_LINKS = 8_000, 6, 64
STOP_LINKS, LEAST_STOP_LINKS, MOST_STOP_LINKS = 4_000, 2, 64
LEAST_CROWD, CROWDED_SPACINGS = 10, 14  # robots; the length of aisle that each has at most
REMEMBERED = 20_000  # places
NEAREST = 1.5  # times the spacing; a live fleet keeps every link that is so short
FIRST_TRIED = 16  # corners near a point


class Hookup(NamedTuple):
    """How a place is joined to the roadmap."""

    vertices: Array  # in sight, the most useful first
    trail: Array  # if it needs one: the points from the place to the last of the vertices


class FreeLayout(TimedLayout):
    space: Space

    def __init__(
        self,
        floor: Raster,
        walls: Raster,
        body: Body,
        rules: TrafficRules,
        wanted: Sequence[Point],
        driven: bool,
    ) -> None:
        """`walls` is the floor without its keepout mask. Lines go through `wanted` if they can."""
        super().__init__(floor, body, rules, driven)
        self.space, self._sight = Space(floor, body.disc), Sight(walls, body.disc)
        cabins = [cabin for lift in self.building.lifts for cabin in lift.cabins]
        self.made = made = MapRoadmap(self.space, body, self.separation, wanted, cabins)
        self.net = rules.laid_on(Net.two_way(made.points, made.pairs))
        self._reach = FAR * self.separation
        every = np.arange(len(made.points))
        self._choices = [
            Candidates.of(made.points, every, NEAR_TRIED, NEAR * self.spacing),
            Candidates.of(made.points, made.hubs, HUBS_TRIED, self._reach),
            Candidates.of(made.points, made.relays, RELAYS_TRIED, self._reach),
        ]
        self._hookups: dict[Place, Hookup] = {}
        self._anchors: dict[Place, int | None] = {}

    @cached_property
    def _directions(self) -> Directions:
        is_narrow = narrow_edges(self, self.space)
        return Directions(self.roadmap, is_narrow, self.made.bearing, self.spacing)

    def is_crowded_by(self, robots: float) -> bool:
        if robots < LEAST_CROWD:
            return False
        return 0 < self._directions.metres < robots * CROWDED_SPACINGS * self.spacing

    def _one_way(self, roadmap: Roadmap) -> Roadmap:
        return self._directions.laid_on(roadmap)

    def has_places_of(self, other: Layout) -> bool:
        return isinstance(other, FreeLayout)

    def place_of(self, vertex: int) -> Place:
        return *self.roadmap.point(vertex), NO_LANE

    def _corner_for(self, point: Array) -> Array | None:
        """A corner with room that the disc can go straight to from a point at which it fits."""
        space, corner = self.space, self.space.corners_of(point[None])[0]
        gap = np.hypot(*(space.points_of(corner[None])[0] - point))
        if space.distances[tuple(corner)] - gap >= space.radius - 2 * SAME_POINT:
            return corner
        corners = space.room_near(tuple(point), 3 * space.unit, FIRST_TRIED)
        points = space.points_of(corners)
        is_seen = space.sees(np.broadcast_to(point, points.shape), points)
        return corners[is_seen.argmax()] if is_seen.any() else None

    def _patch_anchor(self, place: Place) -> int | None:
        point = np.array(self.point(place))
        corner = self._corner_for(point) if self.space.fits(point[None])[0] else None
        return (
            None
            if corner is None
            else int(self.made.anchors[self.made.patches.at(corner[None])[0]])
        )

    def anchor(self, place: Place) -> int | None:
        if self.rules.has_one_way:
            return None
        if place not in self._anchors:
            if len(self._anchors) > REMEMBERED:
                self._anchors.clear()
            self._anchors[place] = self._patch_anchor(place)
        return self._anchors[place]

    def links(self, place: Place) -> tuple[Array, Array]:
        distances, vertices = self.roadmap.nearest(np.array([self.point(place)]))
        if distances[0, 0] <= SAME_POINT:
            return vertices[0], vertices[0]
        vertices = self._hook_up([place])[0].vertices
        points = np.vstack([self.made.points[vertices], self.point(place)])
        pairs = np.column_stack([np.full(len(vertices), len(vertices)), np.arange(len(vertices))])
        net = Net.two_way(points, pairs)._replace(lanes=np.arange(len(vertices)))
        if not self.rules.has_one_way:
            return vertices, vertices
        ruled = self.rules.laid_on(net)
        exits, entries = (np.delete(vertices, ruled.lanes[way == 0]) for way in ruled.limits.T)
        return exits, entries

    def vertex_at(self, place: Place) -> int | None:
        distances, vertices = self.roadmap.nearest(points_of([place]))
        return int(vertices[0, 0]) if distances[0, 0] <= SAME_POINT else None

    def links_of(self, places: list[Place], most: int) -> Links:
        seen = [at.vertices[: 0 if len(at.trail) else None] for at in self._hook_up(places)]
        own = np.repeat(np.arange(len(places)), list(map(len, seen)))
        vertices = np.concatenate(seen).astype(int)
        starts, ends = points_of(places)[own], self.roadmap.points[vertices]
        near = NEAR * self.spacing if self.rules.has_one_way else NEAREST * self.spacing
        is_kept = (np.hypot(*(ends - starts).T) <= near) | (
            ranks_within(own, np.arange(len(own))) < most
        )
        limits = self.rules.lowest_on(starts[is_kept], ends[is_kept])
        return Links(own[is_kept], vertices[is_kept], limits, np.full(len(limits), NO_LANE))

    def limits_between(self, one: Place, other: Place) -> Array:
        ends = points_of([one, other])
        is_near = np.hypot(*(ends[1] - ends[0])) <= self._reach
        if is_near and self.space.fits(ends).all() and self.space.sees(ends[:1], ends[1:])[0]:
            return self.rules.lowest_on(ends[:1], ends[1:])[0]
        return np.zeros(2)

    def _hook_up(self, places: list[Place]) -> list[Hookup]:
        """On any thread."""
        if len(self._hookups) > REMEMBERED:
            self._hookups = {}
        known = self._hookups
        new = [place for place in places if place not in known]
        if new:
            origins, made = points_of(new), self.made
            thrift = max(len(new) * 4 * LEAST_VERTEX_LINKS // VERTEX_LINKS, 1) ** 0.5
            near, *far = self._choices
            choices = [near, *(own._replace(count=int(own.count / thrift)) for own in far)]
            pairs = sight_lines(self.space, origins, made.points, choices)
            pairs = pairs[self.space.fits(origins)[pairs[:, 0]]]
            seen = np.split(pairs[:, 1], np.searchsorted(pairs[:, 0], np.arange(1, len(new))))
            for place, vertices in zip(new, seen):
                known[place] = self._hookup_of(place, vertices)
        return [known[place] for place in places]

    def _hookup_of(self, place: Place, seen: Array) -> Hookup:
        point, made = np.array(self.point(place)), self.made
        if len(seen) or not self.space.fits(point[None])[0]:
            return Hookup(seen, made.points[:0])
        corner = self._corner_for(point)
        if corner is None:  # a pinch, through which it has come on a straight way
            every = self._choices[0]._replace(count=len(made.points), reach=self._reach)
            return Hookup(
                sight_lines(self.space, point[None], made.points, [every])[:, 1], made.points[:0]
            )
        patch = made.patches.at(corner[None])[0]
        middle, anchor = (
            made.patches.trail(corner, made.patches.centres[patch]),
            made.anchors[patch],
        )
        line = pulled_taut(self.space, np.vstack([point, middle, made.points[anchor]]))
        return Hookup(np.array([anchor]), line[1:-1])

    def nearest(
        self,
        point: Point,
        reach: float,
        regions: Collection[int] | None,
        taken: Collection[Place],
        yaw: float | None = None,
    ) -> Place | None:
        exact = np.array([point])
        if self.space.fits(exact)[0] and self._is_clear_of(taken, exact)[0]:
            region = self.region_of((*point, NO_LANE))
            if region >= 0 and (regions is None or region in regions):
                return *point, NO_LANE
        for most in (FIRST_TRIED, None):
            place = self._first_fit(point, self.space.room_near(point, reach, most), regions, taken)
            if place is not None:
                return place
        return None

    def _first_fit(
        self,
        point: Point,
        corners: Array,
        regions: Collection[int] | None,
        taken: Collection[Place],
    ) -> Place | None:
        points = self.space.points_of(corners)
        patches, is_left = self.made.patches.at(corners), self._is_clear_of(taken, points)
        if regions is not None:
            is_left &= np.isin(self.vertex_regions[self.made.anchors[patches]], list(regions))
        while is_left.any():
            left = np.flatnonzero(is_left)
            first = self._sight.first_in_sight(point, points[left])
            if first is None:
                return None
            place = (*points[left[first]].tolist(), NO_LANE)
            if regions is None or not self.rules.has_one_way or self.region_of(place) in regions:
                return place
            is_left[: left[first]] = is_left[patches == patches[left[first]]] = False
        return None

    def places_near(self, point: Point, reach: float) -> list[tuple[float, Place]]:
        near = [
            (gap, self.place_of(vertex)) for gap, vertex in self.roadmap.vertices_near(point, reach)
        ]
        own = self.nearest(point, min(reach, self.spacing), None, ())
        if own is not None:
            near.append((float(np.hypot(*np.subtract(own[:2], point))), own))
        return sorted(near)

    def _with_stops(
        self, places: list[Place], keepoffs: Sequence[Keepoff]
    ) -> tuple[Roadmap, list[int]]:
        base = self.roadmap.only(self.open_edges(keepoffs)) if keepoffs else self.roadmap
        origins, size = points_of(places), len(self.roadmap.points)
        gaps, vertices = (column[:, 0] for column in self.roadmap.nearest(origins))
        is_new = gaps > SAME_POINT
        fresh, number = np.unique(origins[is_new], axis=0, return_inverse=True)
        vertices[is_new] = size + number.ravel()
        points, hookups = [self.roadmap.points, fresh], self._hook_up(places)
        links = []
        trails: list[tuple[int, int]] = []
        for vertex, hookup in zip(vertices.tolist(), hookups):
            first = sum(map(len, points))
            chain = [vertex, *range(first, first + len(hookup.trail))]
            if len(hookup.trail):
                points.append(hookup.trail)
                trails += zip(chain, chain[1:])
            links.append(
                np.column_stack([np.full(len(hookup.vertices), chain[-1]), hookup.vertices])
            )
        all_points = np.concatenate(points)
        chosen = self._choose(
            open_ways(Net.two_way(all_points, np.concatenate(links)), keepoffs), len(places)
        )
        more = np.concatenate(
            [self._between(all_points, vertices), np.array(trails, np.int64).reshape(-1, 2)]
        )
        pairs = np.concatenate([chosen, open_ways(Net.two_way(all_points, more), keepoffs).pairs])
        pairs = np.column_stack(
            np.divmod(np.unique(np.sort(pairs) @ (len(all_points), 1)), len(all_points))
        )
        return base.plus(
            self.rules.laid_on(Net.two_way(all_points, pairs)).roadmap()
        ), vertices.tolist()

    def _choose(self, links: Net, stops: int) -> Array:
        """Each stop's share of its links. With one-way zones, it cannot tell which it will need."""
        share = min(max(VERTEX_LINKS // stops, LEAST_VERTEX_LINKS), MOST_VERTEX_LINKS)
        is_kept = ranks_within(links.pairs[:, 0], np.arange(len(links.pairs))) < share
        if self.rules.has_one_way:
            lengths = np.hypot(*np.subtract(*links.points[links.pairs.T]).T)
            is_kept |= lengths <= NEAR * self.spacing
        return links.pairs[is_kept]

    def _between(self, points: Array, stops: Array) -> Array:
        """The pairs of stops that see one another."""
        stops = np.unique(stops)
        stops = stops[self.space.fits(points[stops])]
        share = min(max(STOP_LINKS // max(len(stops), 1), LEAST_STOP_LINKS), MOST_STOP_LINKS)
        own, other = Candidates.of(points, stops, share + 1, self._reach).pairs(points[stops]).T
        keys = np.unique(np.sort(np.column_stack([stops[own], other])) @ (len(points), 1))
        pairs = np.column_stack(np.divmod(keys, len(points)))
        return pairs[self.space.sees(*points[pairs.T])]
