"""The layouts of several kinds of robot as one. Each vertex and each place is for one kind.

A place is x, y, a lane, the number of its kind, and its facing.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import copy

import numpy as np

from mampd_ros.model.geometry import Point, Segment
from mampd_ros.model.grid import Array, Place
from mampd_ros.model.hulls import TURNING, Hulls
from mampd_ros.model.raster import Raster
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.model.scenario import Body
from mampd_ros.model.stances import Build, Stances, facing_at, hulls_between, kind_at
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.layouts.lane_layout import LaneLayout
from mampd_ros.site.layouts.layout import Layout
from mampd_ros.site.layouts.timed_layout import Links, TimedLayout
from mampd_ros.site.poses.pose_layout import PoseLayout


class MixedLayout(TimedLayout):
    """Whatever is asked of a point, and not of a place, is answered for one kind: see `of`."""

    def __init__(self, parts: Mapping[str, TimedLayout], floor: Raster, body: Body, driven: bool):
        """`body` is that of the narrowest kind."""
        self._parts = list(parts.values())
        self._kind = int(np.argmin([part.separation for part in self._parts]))
        super().__init__(floor, body, self.part.rules, driven)
        self.space = self.part.space
        self.longest_piece = max(part.longest_piece for part in self._parts)
        self.builds = tuple(Build(name, at.body, at.envelope) for name, at in parts.items())
        self._firsts = np.cumsum([0, *(part.vertex_count for part in self._parts)])
        self.roadmap = self._union([part.roadmap for part in self._parts])[0]
        self.step_seconds = max(part.step_seconds for part in self._parts)
        self._regions = np.concatenate(
            [part.vertex_regions + first for part, first in zip(self._parts, self._firsts)]
        )
        self._barred = {}

    def of(self, kind: int) -> "MixedLayout":
        """The same vertices and regions, with the body and the distances of one kind."""
        view, part = copy(self), self._parts[kind]
        view._kind, view.body, view.rules, view.space = kind, part.body, part.rules, part.space
        view.floor, view.envelope = part.floor, part.envelope
        view.separation, view.spacing = part.separation, part.spacing
        return view

    @property
    def part(self) -> TimedLayout:
        return self._parts[self._kind]

    @property
    def parts(self) -> Sequence[TimedLayout]:
        return self._parts

    @property
    def vertex_regions(self) -> Array:
        return self._regions

    @property
    def junction_count(self) -> int:
        return max(part.junction_count for part in self._parts)

    @property
    def warnings(self) -> list[str]:
        named = zip(self.builds, self._parts)
        return [for_kind(build.name, note) for build, part in named for note in part.warnings]

    def _union(self, roadmaps: Sequence[Roadmap]) -> tuple[Roadmap, list[Array]]:
        """Vertices beyond the parts' own come last. Also returns each one's new numbers."""
        numbers, size = [], self._firsts[-1]
        for part, roadmap, first in zip(self._parts, roadmaps, self._firsts):
            more = len(roadmap.points) - part.vertex_count
            numbers.append(np.append(first + np.arange(part.vertex_count), size + np.arange(more)))
            size += more
        points, kinds, facings = np.empty((size, 2)), np.empty(size, int), np.full(size, TURNING)
        for kind, (part, roadmap, own) in enumerate(zip(self._parts, roadmaps, numbers)):
            points[own], kinds[own] = roadmap.points, kind
            known = roadmap.stances.facings if roadmap.stances else part.facings
            facings[own[: len(known)]] = known
        edges = [
            (own[at.sources], own[at.targets], at.limits, at.lanes)
            for at, own in zip(roadmaps, numbers)
        ]
        sources, targets, limits, lanes = map(np.concatenate, zip(*edges))
        stances = Stances(self.builds, kinds, facings)
        return Roadmap.of(points, sources, targets, limits, lanes, stances), numbers

    def _by_kind(self, places: Sequence[Place]) -> Iterator[tuple[int, list[int], list[Place]]]:
        """Each kind that has some of them, with their numbers."""
        numbers = defaultdict(list)
        for number, place in enumerate(places):
            numbers[kind_at(place)].append(number)
        return ((kind, own, [places[n] for n in own]) for kind, own in numbers.items())

    def _shifted(self, vertex: int | None, kind: int) -> int | None:
        return None if vertex is None else int(vertex + self._firsts[kind])

    def has_places_of(self, other: Layout) -> bool:
        return isinstance(other, MixedLayout) and all(
            part.has_places_of(old) for part, old in zip(self._parts, other.parts)
        )

    def counterpart(self, place: Place, other: Layout) -> Place | None:
        if not isinstance(other, MixedLayout):
            return None
        kind = kind_at(place)
        own = self._parts[kind].counterpart(place, other.parts[kind])
        return own and _of_kind(own, kind)

    def keeps_way(self, way: Segment, other: Layout, kind: int = 0) -> bool:
        return isinstance(other, MixedLayout) and self._parts[kind].keeps_way(
            way, other.parts[kind]
        )

    def place_of(self, vertex: int) -> Place:
        kind = int(np.searchsorted(self._firsts, vertex, "right")) - 1
        return _of_kind(self._parts[kind].place_of(vertex - int(self._firsts[kind])), kind)

    def anchor(self, place: Place) -> int | None:
        return self._shifted(self._parts[kind_at(place)].anchor(place), kind_at(place))

    def vertex_at(self, place: Place) -> int | None:
        return self._shifted(self._parts[kind_at(place)].vertex_at(place), kind_at(place))

    def junction_near(self, place: Place) -> int:
        return self._parts[kind_at(place)].junction_near(place) + int(self._firsts[kind_at(place)])

    def junctions_at_hand(self, places: list[Place]) -> list[int | None]:
        found: list[int | None] = [None] * len(places)
        for kind, numbers, own in self._by_kind(places):
            for number, vertex in zip(numbers, self._parts[kind].junctions_at_hand(own)):
                found[number] = self._shifted(vertex, kind)
        return found

    def links(self, place: Place) -> tuple[Array, Array]:
        exits, entries = self._parts[kind_at(place)].links(place)
        return exits + self._firsts[kind_at(place)], entries + self._firsts[kind_at(place)]

    def links_of(self, places: list[Place], most: int) -> Links:
        found = []
        for kind, numbers, own in self._by_kind(places):
            links = self._parts[kind].links_of(own, most)
            vertices = links.vertices + self._firsts[kind]
            found.append(links._replace(places=np.array(numbers)[links.places], vertices=vertices))
        return Links.of_all(found)

    def limits_between(self, one: Place, other: Place) -> Array:
        return self._parts[kind_at(one)].limits_between(one, other)

    def allows(self, places: Sequence[Place], limits: Sequence[float]) -> Array:
        return self._parts[kind_at(places[0])].allows(places, limits)

    def nearest(
        self,
        point: Point,
        reach: float,
        regions: Collection[int] | None,
        taken: Collection[Place],
        yaw: float | None = None,
    ) -> Place | None:
        first, end = self._firsts[self._kind : self._kind + 2].tolist()
        own = None if regions is None else {at - first for at in regions if first <= at < end}
        if own is not None and not own:
            return None
        hulls = Hulls(hulls_between(self.builds, list(taken), list(taken))) if taken else ()
        place = self.part.nearest(point, reach, own, hulls, yaw)
        return None if place is None else _of_kind(place, self._kind)

    def places_near(self, point: Point, reach: float) -> list[tuple[float, Place]]:
        return [(gap, _of_kind(at, self._kind)) for gap, at in self.part.places_near(point, reach)]

    def _with_stops(
        self, places: list[Place], keepoffs: Sequence[Keepoff]
    ) -> tuple[Roadmap, list[int]]:
        roadmaps, found = [part.roadmap for part in self._parts], []
        for kind, numbers, own in self._by_kind(places):
            roadmaps[kind], vertices = self._parts[kind].roadmap_through(own)
            found.append((kind, numbers, vertices))
        (roadmap, renumbered), whole = self._union(roadmaps), np.empty(len(places), int)
        for kind, numbers, vertices in found:
            whole[numbers] = renumbered[kind][vertices]
        is_open = np.ones(len(roadmap.sources), bool)
        for keepoff in keepoffs:
            is_open[keepoff.met(roadmap.swept)] = False
        return roadmap.only(is_open) if keepoffs else roadmap, whole.tolist()


def _of_kind(place: Place, kind: int) -> Place:
    return *place[:3], kind, facing_at(place)


def for_kind(name: str, text: str) -> str:
    return f"for the kind {name}, {text}" if name else text


def lanes_under(layout: Layout) -> LaneLayout | None:
    """The lanes that it follows. For a mixed fleet, ask one kind's layout."""
    own: Layout | None = layout.part if isinstance(layout, MixedLayout) else layout
    own = own.plain if isinstance(own, PoseLayout) else own
    return own if isinstance(own, LaneLayout) else None
