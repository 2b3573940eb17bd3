"""The timed model on lanes: robots keep to them, and can stop anywhere along one."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from mampd_ros.model.errors import InputError, some
from mampd_ros.model.geometry import Point, Segment
from mampd_ros.model.grid import Array, Place
from mampd_ros.model.lanes import Lane, Lanes
from mampd_ros.model.raster import FREE, Raster
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.model.scenario import Body
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.floor.sight import Sight
from mampd_ros.site.floor.space import Space
from mampd_ros.site.layouts.layout import Layout
from mampd_ros.site.layouts.timed_layout import Links, TimedLayout, open_ways
from mampd_ros.site.roadmaps.bends import with_round_bends
from mampd_ros.site.roadmaps.lane_net import dead_ends, lane_net
from mampd_ros.site.roadmaps.rules import TrafficRules

SNAP = 0.01  # metres from a vertex at which a stop is put on it
SAME_POINT = 1e-6
SAMPLE = 0.05  # metres between the points of a lane that are tried, where the nearest is taken
PARALLEL = 0.8  # the least cosine
NAMED = 20
ORIGIN_HINT = "if they are not in the map's frame, give `lanes` an `origin: [x, y, yaw]`"


def _rounded(point: Sequence[float]) -> Point:
    return round(point[0], 4), round(point[1], 4)


class LaneLayout(TimedLayout):
    """A lane is closed where the robot's body would touch the floor's obstacles. Its margin may:
    whoever drew the lane has chosen how near it goes."""

    room_words = "open lane"

    def __init__(
        self,
        lanes: Lanes,
        floor: Raster,
        walls: Raster,
        body: Body,
        rules: TrafficRules,
        driven: bool,
    ) -> None:
        super().__init__(floor, body, rules, driven)
        self.lanes, self._walls, self._sight = lanes, walls, Sight(walls, body.robot_radius)
        self.space = Space(floor, body.robot_radius)
        two_way = not self.keeps_to_nodes
        if not self.keeps_to_nodes:
            lanes = with_round_bends(lanes, body.margin / 2, self._may_replace_its_chord)
        net, self._lanes, nodes = lane_net(lanes, body.max_speed, self.longest_piece, two_way)
        self.node_count = len(nodes)
        self._nodes = {_rounded(point): name for name, point in zip(nodes, net.points.tolist())}
        net = rules.laid_on(net)
        is_clear: Array = np.logical_and(*self.space.fits(net.points)[net.pairs.T])
        is_clear[is_clear] = self.space.sees(*net.points[net.pairs[is_clear].T])
        if not is_clear.any():
            raise InputError(f"obstacles close every lane; {ORIGIN_HINT}")
        self.net = net._replace(limits=net.limits * 1.0)
        self.net.limits[~is_clear] = 0.0
        self._closed = np.unique(net.lanes[~is_clear]).tolist()
        self._starts, self._ends = net.points[net.pairs.T]
        self.closed_ways: Array = np.hstack([self._starts, self._ends])[~is_clear]
        self.middles = cKDTree((self._starts + self._ends) / 2)

    def _may_replace_its_chord(self, curve: Array) -> bool:
        """Unless an obstacle or a one-way zone would close what is open as it was drawn."""
        chord, starts, ends = curve[[0, -1]], curve[:-1], curve[1:]
        points = np.concatenate([starts, (starts + ends) / 2, ends])
        directions = np.tile(ends - starts, (3, 1)), np.tile(chord[1] - chord[0], (len(points), 1))
        on_curve, on_chord = (self.rules.limits_at(points, along) > 0 for along in directions)
        if (on_chord & ~on_curve).any():
            return False
        return self._is_clear(curve) or not self._is_clear(chord)

    def _is_clear(self, line: Array) -> bool:
        assert self.space is not None
        return bool(self.space.fits(line).all() and self.space.sees(line[:-1], line[1:]).all())

    def has_places_of(self, other: Layout) -> bool:
        """A new obstacle beside a curve may have it rounded otherwise."""
        if not isinstance(other, LaneLayout):
            return False
        return self._lanes == other._lanes and np.array_equal(self.net.points, other.net.points)

    def counterpart(self, place: Place, other: Layout) -> Place | None:
        """Lanes go by their numbers, and by their names from one layout to the next."""
        if not isinstance(other, LaneLayout):
            return None
        lanes = self.net.lanes[self._projections(self.point(place), 2 * SAME_POINT)[0]].tolist()
        same = [lane for lane in lanes if self._lanes[lane] == other._lanes[int(place[2])]]
        if not same and self.node_at(self.point(place)) is None:
            return None
        return next(((place[0], place[1], lane, *place[3:]) for lane in same or lanes), None)

    def keeps_way(self, way: Segment, other: Layout, kind: int = 0) -> bool:
        return isinstance(other, LaneLayout) and self.lane_along(*way) == other.lane_along(*way)

    @property
    def warnings(self) -> list[str]:
        notes = []
        if self._closed:
            names = some((self._lanes[lane][False].name for lane in self._closed), NAMED)
            notes.append(f"obstacles or the keepout mask close the lanes {names}")
        traps, feeders = dead_ends(self.lanes)
        if traps:
            notes.append(f"these lanes can be entered but never left: {some(traps, NAMED)}")
        if feeders:
            notes.append(f"these lanes can be left but never entered: {some(feeders, NAMED)}")
        return notes

    @property
    def share_in_walls(self) -> float:
        """Of the lanes' vertices. The keepout mask does not count."""
        row, column, is_on_map = self._walls.pixel_at(*self.net.points.T)
        is_free = self._walls.pixels[row[is_on_map], column[is_on_map]] == FREE
        return 1 - np.count_nonzero(is_free) / len(is_on_map)

    @property
    def gears(self) -> Array:
        """[lane of the net], each way: 1 if its file asks for forwards, -1 for reverse, or 0."""
        lanes = [own.get(way) for own in self._lanes for way in (False, True)]
        gears = [lane.is_forwards - lane.is_backwards if lane else 0 for lane in lanes]
        return np.array(gears, int).reshape(-1, 2)

    def node_at(self, point: Point) -> str | None:
        """The name of the lane file's node there."""
        return self._nodes.get(_rounded(point))

    def lane_along(self, start: Point, end: Point) -> Lane | None:
        """The file's lane on which a short straight way comes to its end."""
        along = np.subtract(end, start)
        length = float(np.hypot(*along))
        x, y = (end - along * min(SNAP / max(length, SAME_POINT), 0.5)).tolist()
        for way in self._projections((x, y), SNAP)[0].tolist():
            own = self._ends[way] - self._starts[way]
            agreement = float(along @ own)
            lane = self._lanes[self.net.lanes[way]].get(agreement < 0)
            if lane and abs(agreement) > PARALLEL * length * np.hypot(*own):
                return lane
        return None

    @cached_property
    def _vertex_lanes(self) -> Array:
        lanes = np.zeros(len(self.net.points), int)
        lanes[self.net.pairs] = self.net.lanes[:, None]
        return lanes

    def place_of(self, vertex: int) -> Place:
        return *self.roadmap.point(vertex), int(self._vertex_lanes[vertex])

    def _projections(self, point: Point, reach: float) -> tuple[Array, Array, Array]:
        near = self.middles.query_ball_point(point, reach + self.longest_piece)
        return self.net.projections(np.array(near, int), point, reach)

    def _locate(self, place: Place) -> tuple[int, float, int | None]:
        """A place's way, its share of that, and its vertex if it is on one."""
        ways, shares, points = self._projections(self.point(place), SNAP)
        own = int((self.net.lanes[ways] == place[2]).argmax())
        for vertex in self.net.pairs[ways[own]].tolist():
            if np.hypot(*(self.net.points[vertex] - points[own])) <= SAME_POINT:
                return int(ways[own]), float(shares[own]), vertex
        return int(ways[own]), float(shares[own]), None

    def anchor(self, place: Place) -> int | None:
        return self._locate(place)[2]

    def links(self, place: Place) -> tuple[Array, Array]:
        way, _, vertex = self._locate(place)
        if vertex is not None:
            return np.array([vertex]), np.array([vertex])
        pair, is_open = self.net.pairs[way], self.net.limits[way] > 0
        return pair[::-1][is_open], pair[is_open]

    def vertex_at(self, place: Place) -> int | None:
        return self._locate(place)[2]

    def links_of(self, places: list[Place], most: int) -> Links:
        ways = np.array([self._locate(place)[0] for place in places])
        limits = self.net.limits[ways]
        return Links(
            np.arange(len(places)).repeat(2),
            self.net.pairs[ways].ravel(),
            np.stack([limits[:, ::-1], limits], axis=1).reshape(-1, 2),
            self.net.lanes[ways].repeat(2),
        )

    def limits_between(self, one: Place, other: Place) -> Array:
        (way, share, _), (other_way, other_share, _) = self._locate(one), self._locate(other)
        return (
            self.net.limits[way, :: 1 if share < other_share else -1] * 1.0
            if (way == other_way)
            else np.zeros(2)
        )

    def _place_on(self, way: int, point: Array, snap: float) -> Place:
        ends = self.net.points[self.net.pairs[way]]
        gaps = np.hypot(*(ends - point).T)
        x, y = (ends[gaps.argmin()] if gaps.min() <= snap else point).tolist()
        return x, y, int(self.net.lanes[way])

    def nearest(
        self,
        point: Point,
        reach: float,
        regions: Collection[int] | None,
        taken: Collection[Place],
        yaw: float | None = None,
    ) -> Place | None:
        ways, _, points = self._projections(point, reach)
        is_fit = self.net.limits[ways].any(axis=1)
        if regions is not None:
            ends = self.vertex_regions[self.net.pairs[ways]]
            is_fit &= (ends[:, 0] == ends[:, 1]) & np.isin(ends[:, 0], list(regions))
        ways, points = ways[is_fit], points[is_fit]
        points = np.array([self._place_on(*at, SNAP)[:2] for at in zip(ways, points)]).reshape(
            -1, 2
        )
        if not self._is_clear_of(taken, points[:1]).all():
            ways, points = self._samples(ways, point, reach)
        is_clear = self._is_clear_of(taken, points)
        first = self._sight.first_in_sight(point, points[is_clear])
        if first is None:
            return None
        return self._place_on(ways[is_clear][first], points[is_clear][first], SAME_POINT)

    def _samples(self, ways: Array, point: Point, reach: float) -> tuple[Array, Array]:
        """Points along some ways, within `reach` and nearest first, after their ways."""
        counts = np.ceil(np.hypot(*(self._ends[ways] - self._starts[ways]).T) / SAMPLE).astype(int)
        points = np.concatenate(
            [np.linspace(self._starts[w], self._ends[w], n + 1) for w, n in zip(ways, counts)]
        )
        gaps = np.hypot(*(points - point).T)
        order = np.argsort(gaps, kind="stable")[: np.count_nonzero(gaps <= reach)]
        return np.repeat(ways, counts + 1)[order], points[order]

    def places_near(self, point: Point, reach: float) -> list[tuple[float, Place]]:
        ways, _, points = self._projections(point, reach)
        is_open = self.net.limits[ways].any(axis=1)
        places = {self._place_on(*at, SNAP) for at in zip(ways[is_open], points[is_open])}
        gaps = {place: float(np.hypot(*np.subtract(place[:2], point))) for place in places}
        return sorted((gap, place) for place, gap in gaps.items())

    def _with_stops(
        self, places: list[Place], keepoffs: Sequence[Keepoff]
    ) -> tuple[Roadmap, list[int]]:
        cuts: dict[tuple[int, float], int] = {}
        vertices, points = [], []
        for place in places:
            way, share, vertex = self._locate(place)
            if vertex is None:
                key = way, round(share, 7)
                if key not in cuts:
                    cuts[key] = len(self.net.points) + len(cuts)
                    points.append(self.point(place))
                vertex = cuts[key]
            vertices.append(vertex)
        ways, shares = np.array([*cuts]).reshape(-1, 2).T
        net = self.net.cut(ways.astype(int), shares)[0]
        net.points[len(self.net.points) :] = np.reshape(points, (-1, 2))
        return self._with_rides(open_ways(net, keepoffs).roadmap(), keepoffs), vertices
