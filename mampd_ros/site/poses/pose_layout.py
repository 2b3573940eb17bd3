"""The timed model for a robot that has a footprint, or reverses. Its places have a facing.

A place lies on one of its lines, or is TURNING: on a hub, or on a map wherever it can turn.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point, Segment
from mampd_ros.model.grid import Array, Place
from mampd_ros.model.hulls import TURNING, Hulls
from mampd_ros.model.lanes import Lanes
from mampd_ros.model.raster import Raster
from mampd_ros.model.roadmap import NO_LANE, Roadmap
from mampd_ros.model.scenario import Body
from mampd_ros.model.stances import Stances, envelope_of, facing_at, facing_on
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.floor.sight import Sight
from mampd_ros.site.floor.space import Space
from mampd_ros.site.layouts.free_layout import FreeLayout
from mampd_ros.site.layouts.lane_layout import LaneLayout
from mampd_ros.site.layouts.layout import Layout
from mampd_ros.site.layouts.timed_layout import GRAZE, Links, TimedLayout, points_of
from mampd_ros.site.poses.fit import Fit
from mampd_ros.site.poses.lane_ways import lane_ways
from mampd_ros.site.poses.map_ways import map_ways
from mampd_ros.site.poses.spurs import Named
from mampd_ros.site.roadmaps.rules import TrafficRules

SAME_POINT, SNAP = 1e-5, 0.01  # metres; a stop is put on a vertex from that far
YAW_TOLERANCE = 0.1  # radians by which a line may differ from the yaw that is asked for
SAMPLE = 0.05  # metres between the points of a line that are tried, where the nearest is taken
AS_NEAR = 0.02  # metres
TURNING_LINKS = 8
REMEMBERED = 50_000  # places

# Of a place: its line and its share of that, if it is on one; and its vertex, if it is on one.
Whereabouts = tuple[int | None, float, int | None]


class PoseLayout(TimedLayout):
    """`plain` is the layout of its lanes, or on a map that of its turning circle, if it has one."""

    def __init__(
        self,
        floors: tuple[Raster, Raster],
        lanes: Lanes | None,
        body: Body,
        rules: TrafficRules,
        named: Sequence[Named],
        starts: Sequence[Point],
        wanted: list[Point],
        driven: bool,
    ) -> None:
        """`floors` are with the keepout mask, and without. Lines try to go through `wanted`."""
        floor, walls = floors
        super().__init__(floor, body.narrow, rules, driven)
        self.body, self._sight = body, Sight(walls, body.narrow.disc)
        self.fit = fit = Fit(floor, envelope_of(body, 0.0 if lanes else body.margin))
        self.plain: LaneLayout | FreeLayout | None
        points = np.reshape(starts, (-1, 2))
        if lanes:
            self.plain = LaneLayout(lanes, floor, walls, body.narrow, rules, driven)
            self.space, posed = self.plain.space, lane_ways(self.plain, fit, named, points)
        else:
            self.space = Space(floor, fit.envelope.side)
            if not self.space.room.any():
                raise InputError(
                    f"a body {2 * fit.envelope.side:g} m wide, with its margins, fits nowhere"
                )
            self.plain = self._open_floor_of(walls, wanted, driven)
            posed = map_ways(
                self.plain, fit, self.space, self._sight, rules, body, named, wanted, points
            )
        self.net, self.facings, slant, in_line = posed
        if not len(self.net.pairs):
            raise InputError("its body fits along no way")
        self._in_line = 2 * in_line
        margin = self.separation / 2 - body.narrow.robot_radius
        self.envelope = envelope_of(body, margin + slant * body.robot_radius * bool(body.footprint))
        self._lines = np.flatnonzero((self.facings[self.net.pairs] != TURNING).all(axis=1))
        self._tree = shapely.STRtree(
            shapely.linestrings(self.net.points[self.net.pairs[self._lines]])
        )
        self._located: dict[Place, Whereabouts] = {}
        self._hubs = np.flatnonzero(self.facings == TURNING)
        self._hub_tree = cKDTree(self.net.points[self._hubs])
        self._vertex_lanes = np.full(len(self.facings), NO_LANE)
        self._vertex_lanes[self.net.pairs] = self.net.lanes[:, None]

    def _open_floor_of(self, walls: Raster, wanted: list[Point], driven: bool) -> FreeLayout | None:
        radius = self.fit.envelope.swing - self.body.margin
        circle = replace(self.body, robot_radius=radius, footprint=None, cell_size=None)
        try:
            return FreeLayout(self.floor, walls, circle, self.rules, wanted, driven)
        except InputError:  # it can only shuttle
            return None

    @property
    def _open_floor(self) -> FreeLayout | None:
        return self.plain if isinstance(self.plain, FreeLayout) else None

    @property
    def warnings(self) -> list[str]:
        return self.plain.warnings if self.plain else []

    @cached_property
    def junction_count(self) -> int:  # type: ignore[override]
        return len(np.unique(self.net.points // (2 * self.envelope.swing), axis=0))

    def has_places_of(self, other: Layout) -> bool:
        """Its lines move with the map."""
        return self.is_like(other)

    def counterpart(self, place: Place, other: Layout) -> Place | None:
        if not isinstance(other, PoseLayout):
            return None
        own: Place | None = place
        if isinstance(self.plain, LaneLayout) and other.plain and place[2] != NO_LANE:
            own = self.plain.counterpart(place, other.plain)
        return own if own and len(self.links(own)[0]) else None

    def keeps_way(self, way: Segment, other: Layout, kind: int = 0) -> bool:
        old = other.plain if isinstance(other, PoseLayout) else None
        return self.plain is None or old is None or self.plain.keeps_way(way, old)

    def _place(self, point: Sequence[float], lane: int, facing: float) -> Place:
        return float(point[0]), float(point[1]), int(lane), 0, float(facing)

    def place_of(self, vertex: int) -> Place:
        return self._place(
            self.net.points[vertex], self._vertex_lanes[vertex], self.facings[vertex]
        )

    def _lines_near(self, point: Point, reach: float) -> tuple[Array, Array, Array]:
        (x, y), reach = point, reach + SAME_POINT
        near = self._lines[
            self._tree.query(shapely.box(x - reach, y - reach, x + reach, y + reach))
        ]
        return self.net.projections(near, point, reach)

    def _locate(self, place: Place) -> Whereabouts:
        if (found := self._located.get(place)) is None:
            if len(self._located) > REMEMBERED:
                self._located.clear()
            found = self._located[place] = self._look_up(place)
        return found

    def _look_up(self, place: Place) -> Whereabouts:
        point, facing = self.point(place), facing_at(place)
        if facing == TURNING:
            near = self._hubs[self._hub_tree.query_ball_point(point, SAME_POINT)]
            is_other = self._vertex_lanes[near] != place[2]
            return None, 0.0, int(near[is_other.argmin()]) if len(near) else None
        ways, shares, _ = self._lines_near(point, SAME_POINT)
        pairs = self.net.pairs[ways]
        errors = np.arccos(np.cos(self.facings[pairs] - facing).clip(-1, 1))
        is_end = np.hypot(*np.moveaxis(self.net.points[pairs] - point, 2, 0)) <= SAME_POINT
        error = np.where(is_end.any(axis=1), (errors * is_end).sum(axis=1), errors.min(axis=1))
        order = np.lexsort(
            (error, ~is_end.any(axis=1), self.net.lanes[ways] != place[2], error > self._in_line)
        )
        if not len(order) or error[order[0]] > self._in_line:
            return None, 0.0, None
        best, ends = order[0], pairs[order[0]][is_end[order[0]]]
        return int(ways[best]), float(shares[best]), int(ends[0]) if len(ends) else None

    def vertex_at(self, place: Place) -> int | None:
        return self._locate(place)[2]

    def anchor(self, place: Place) -> int | None:
        vertex, open_floor = self.vertex_at(place), self._open_floor
        is_on_open_floor = vertex is None and facing_at(place) == TURNING
        return open_floor.anchor(place) if open_floor and is_on_open_floor else vertex

    def links(self, place: Place) -> tuple[Array, Array]:
        way, _, vertex = self._locate(place)
        if vertex is not None:
            return np.array([vertex]), np.array([vertex])
        if way is not None:
            pair, is_open = self.net.pairs[way], self.net.limits[way] > 0
            return pair[::-1][is_open], pair[is_open]
        if self._open_floor and facing_at(place) == TURNING:
            return self._open_floor.links(place)
        return self._hubs[:0], self._hubs[:0]

    def links_of(self, places: list[Place], most: int) -> Links:
        ways = [self._locate(place)[0] for place in places]
        lined = np.array([n for n, way in enumerate(ways) if way is not None], int)
        own = self.net.only(np.array([way for way in ways if way is not None], int))
        limits = np.stack([own.limits[:, ::-1], own.limits], axis=1).reshape(-1, 2)
        links = Links(lined.repeat(2), own.pairs.ravel(), limits, own.lanes.repeat(2))
        free = np.flatnonzero([facing_at(place) == TURNING for place in places])
        if not (self._open_floor and len(free)):
            return links
        more = self._open_floor.links_of([places[n] for n in free], min(most, TURNING_LINKS))
        return Links.of_all([links, more._replace(places=free[more.places])])

    def limits_between(self, one: Place, other: Place) -> Array:
        if self._open_floor and facing_at(one) == facing_at(other) == TURNING:
            return self._open_floor.limits_between(one, other)
        (way, share, _), (other_way, other_share, _) = self._locate(one), self._locate(other)
        if way is None or way != other_way:
            return np.zeros(2)
        return self.net.limits[way, :: 1 if share < other_share else -1] * 1.0

    def junction_near(self, place: Place) -> int:
        if (anchor := self.anchor(place)) is not None:
            return anchor
        vertices = np.concatenate(self.links(place))
        if not len(vertices):
            return super().junction_near(place)
        return int(vertices[np.hypot(*(self.net.points[vertices] - place[:2]).T).argmin()])

    def junctions_at_hand(self, places: list[Place]) -> list[int | None]:
        return list(map(self.anchor, places))

    def allows(self, places: Sequence[Place], limits: Sequence[float]) -> Array:
        before, ends = [places[0], *places[:-1]], points_of(places)
        starts, facings = points_of(before), np.array(list(map(facing_on, before, places)))
        ruled = self.rules.limits_at((starts + ends) / 2, ends - starts)[:, 0]
        is_allowed = (ruled >= limits) | (starts == ends).all(axis=1)
        return is_allowed & self.fit.drives(starts, ends, facings, GRAZE + self._slack)

    @property
    def _slack(self) -> float:
        """On a bend, a facing is not quite the direction of its way."""
        return self._in_line * (self.envelope.swing + self.longest_piece)

    @cached_property
    def _seconds_in(self) -> Array:
        """[vertex]: from the nearest hub. So a place that is driven into forwards is preferred."""
        roadmap = self.roadmap
        if not len(self._hubs):
            return np.zeros(self.vertex_count)
        seconds = roadmap.lengths / np.minimum(roadmap.limits, self.body.max_speed) + 1e-3
        return dijkstra(roadmap.matrix(seconds), indices=self._hubs, min_only=True).clip(max=1e6)

    def _on_lines(self, ways: Array, points: Array) -> list[Place]:
        """Next to a vertex, a place is that."""
        pairs = self.net.pairs[ways]
        gaps = np.linalg.norm(self.net.points[pairs] - points[:, None], axis=2)
        vertices = np.where(gaps[:, 0] <= gaps[:, 1], *pairs.T)
        points = np.where(
            gaps.min(axis=1, keepdims=True) <= SNAP, self.net.points[vertices], points
        )
        columns = *points.T, self.net.lanes[ways], 0 * ways, self.facings[vertices]
        return list(zip(*(column.tolist() for column in columns)))

    def _turning_near(
        self, point: Point, reach: float, regions: Collection[int] | None = None
    ) -> list[Place]:
        near = self._hubs[self._hub_tree.query_ball_point(point, reach)]
        if regions is not None:
            near = near[[region in regions for region in self.vertex_regions[near].tolist()]]
        return list(map(self.place_of, near.tolist()))

    def places_near(self, point: Point, reach: float) -> list[tuple[float, Place]]:
        ways, _, points = self._lines_near(point, reach)
        places = {*self._on_lines(ways, points), *self._turning_near(point, reach)}
        own = self._open_floor and self._open_floor.nearest(point, reach, None, ())
        places |= {self._place(own, NO_LANE, TURNING)} if own else set()
        return sorted((math.dist(place[:2], point), place) for place in places)

    def nearest(
        self,
        point: Point,
        reach: float,
        regions: Collection[int] | None,
        taken: Collection[Place],
        yaw: float | None = None,
    ) -> Place | None:
        """With a `yaw`, the robot has that there, or can turn to it. `taken` are hulls."""
        ways, _, points = self._lines_near(point, reach)
        pairs = self.net.pairs[ways]
        errors = (
            np.zeros(len(ways))
            if yaw is None
            else np.arccos(np.cos(self.facings[pairs] - yaw).clip(-1, 1)).min(axis=1)
        )
        is_fit = errors <= YAW_TOLERANCE
        if regions is not None:
            ends = self.vertex_regions[pairs]
            is_fit &= (ends[:, 0] == ends[:, 1]) & np.isin(ends[:, 0], list(regions))
        ways, points, errors = ways[is_fit], points[is_fit], errors[is_fit]
        ranks = errors.round(3) + 1e-9 * self._seconds_in[self.net.pairs[ways]].max(axis=1)
        if len(taken):
            ways, points, ranks = self._with_samples(ways, points, ranks)
        choices = list(zip(self._on_lines(ways, points), ranks.tolist()))
        turning = self._turning_for(point, reach, regions, taken)
        choices += [(place, -1.0 if yaw is None else 1.0) for place in turning]
        gaps = [math.dist(place[:2], point) for place, _ in choices]
        ranked = sorted(
            (gap // AS_NEAR, rank, gap, place) for gap, (place, rank) in zip(gaps, choices)
        )
        places = [place for _, _, gap, place in ranked if gap <= reach + SNAP]
        if places and isinstance(taken, Hulls):
            facings, at = np.array(list(map(facing_at, places))), points_of(places)
            places = list(compress(places, taken.leave_clear(self.envelope.along(at, at, facings))))
        first = self._sight.first_in_sight(point, points_of(places))
        return None if first is None else places[first]

    def _with_samples(self, ways: Array, points: Array, ranks: Array) -> tuple[Array, Array, Array]:
        """And some more points of each way, to each side of the given one."""
        starts, ends = self.net.points[self.net.pairs[ways].T]
        lengths = np.hypot(*(ends - starts).T)[:, None]
        offsets = SAMPLE * np.array([0, *(n * n * sign for n in range(1, 6) for sign in (1, -1))])
        metres = (np.hypot(*(points - starts).T)[:, None] + offsets).clip(0, lengths)
        samples = starts[:, None] + (metres / lengths)[..., None] * (ends - starts)[:, None]
        return ways.repeat(len(offsets)), samples.reshape(-1, 2), ranks.repeat(len(offsets))

    def _turning_for(
        self, point: Point, reach: float, regions: Collection[int] | None, taken: Collection[Place]
    ) -> list[Place]:
        places, open_floor = self._turning_near(point, reach, regions), self._open_floor
        if open_floor:
            is_wanted = np.isin(self.vertex_regions[: open_floor.vertex_count], list(regions or ()))
            own = None if regions is None else set(open_floor.vertex_regions[is_wanted].tolist())
            found = open_floor.nearest(point, reach, own, taken)
            place = self._place(found, NO_LANE, TURNING) if found else None
            if place and (regions is None or self.region_of(place) in regions):
                places.append(place)
        return places

    def _with_stops(
        self, places: list[Place], keepoffs: Sequence[Keepoff]
    ) -> tuple[Roadmap, list[int]]:
        """The mixed layout, of which this is a part, minds the `keepoffs`."""
        cuts: dict[tuple[int, float], tuple[int, Place]] = {}
        vertex_of, free = dict[Place, int](), list[Place]()
        for place in places:
            way, share, vertex = self._locate(place)
            if vertex is not None:
                vertex_of[place] = vertex
            elif way is not None:
                new = self.vertex_count + len(cuts), place
                vertex_of[place] = cuts.setdefault((way, round(share, 7)), new)[0]
            else:
                free.append(place)
        ways, shares = np.array([*cuts]).reshape(-1, 2).T
        net, on_lines = self.net.cut(ways.astype(int), shares)[0], [at for _, at in cuts.values()]
        net.points[self.vertex_count :] = points_of(on_lines)
        roadmap, facings = (
            self._with_rides(net.roadmap()),
            [self.facings, np.array(list(map(facing_at, on_lines)))],
        )
        if free:
            more, vertices = self._open_ways_to(free, roadmap.points)
            vertex_of |= zip(free, vertices)
            facings.append(np.full(len(more.points) - len(roadmap.points), TURNING))
            roadmap = roadmap.plus(more)
            for place in free:
                facings[-1][vertex_of[place] - len(net.points)] = facing_at(place)
        stances = Stances((), np.zeros(len(roadmap.points), int), np.concatenate(facings))
        return replace(roadmap, stances=stances), [vertex_of[place] for place in places]

    def _open_ways_to(self, places: list[Place], points: Array) -> tuple[Roadmap, list[int]]:
        """With new vertices after those `points`. A place on a line that is gone gets no ways."""
        open_floor = self._open_floor
        turning = [at for at in places if facing_at(at) == TURNING] if open_floor else []
        roadmap, vertex_of = Roadmap.of(points, [], []), dict[Place, int]()
        if open_floor and turning:
            own, vertices = open_floor.roadmap_through(turning)
            size, number = open_floor.vertex_count, np.arange(len(own.points))
            number[size:] += len(points) - size
            own = own.only(np.maximum(own.sources, own.targets) >= size)
            points = np.concatenate([points, own.points[size:]])
            roadmap = Roadmap.of(points, number[own.sources], number[own.targets], own.limits)
            vertex_of = dict(zip(turning, number[vertices].tolist()))
        lost = [place for place in places if place not in vertex_of]
        vertex_of |= zip(lost, range(len(points), len(points) + len(lost)))
        roadmap = replace(roadmap, points=np.concatenate([points, points_of(lost)]))
        return roadmap, [vertex_of[place] for place in places]
