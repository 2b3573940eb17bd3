"""Which gates a robot is in, wherever it is on a way. The validator has its own test."""

from collections.abc import Sequence

import numpy as np
import shapely

from mampd_ros.model.building.fittings import Gate, Outline
from mampd_ros.model.geometry import Point, Segment
from mampd_ros.model.grid import Array
from mampd_ros.model.hulls import Hull, cores_of

GRAZE = 1e-4  # metres
ON_A_POINT = 0.01  # metres
SLIDE = 0.005  # metres; a way along an outline does not count as nearing it
GateSet = tuple[int, ...]  # their numbers, in order


def _shape_of(outline: Outline, is_polygon: bool) -> shapely.Geometry:
    if is_polygon:
        return shapely.Polygon(outline)
    return shapely.LineString(outline) if len(set(outline)) > 1 else shapely.Point(outline[0])


class GateFloor:
    def __init__(self, gates: Sequence[Gate], more: Sequence[tuple[int, Point]] = ()) -> None:
        """`more` has points that belong to gates too, for a robot whose centre is on them."""
        parts = [(number, gate, at) for number, gate in enumerate(gates) for at in gate.outlines]
        on_point = Gate("", "", (), reach=ON_A_POINT, by_body=False)
        parts += [(number, on_point, (point,)) for number, point in more]
        self._shapes = np.array([_shape_of(at, gate.is_polygon) for _, gate, at in parts], object)
        self._owners = np.array([number for number, _, _ in parts], int)
        self._reaches = np.array([gate.reach for _, gate, _ in parts])
        self._by_body = np.array([gate.by_body for _, gate, _ in parts], bool)
        boxes = shapely.bounds(self._shapes).reshape(-1, 4)
        self._boxes = boxes + self._reaches[:, None] * (-1, -1, 1, 1)
        self._tree = shapely.STRtree(shapely.box(*self._boxes.T))

    def is_near(self, point: Sequence[float], metres: float) -> bool:
        """False only if no gate is within so many."""
        (x, y), boxes = point, self._boxes
        gaps = np.maximum(boxes[:, :2] - (x, y), (x, y) - boxes[:, 2:])
        return bool((gaps.max(axis=1) <= metres).any())

    def _touches(self, starts: Array, ends: Array, hulls: Array) -> tuple[Array, Array]:
        """Pairs of a way and an outline."""
        corners, reach = np.stack([hulls[:, :2], hulls[:, :2] + hulls[:, 2:4]]), hulls[:, 4:].sum(1)
        low, high = corners.min(axis=0) - reach[:, None], corners.max(axis=0) + reach[:, None]
        ways, parts = self._tree.query(shapely.box(*low.T, *high.T))
        by_body = self._by_body[parts]
        centres = np.column_stack([starts[ways], (ends - starts)[ways], np.zeros((len(ways), 2))])
        rows = np.where(by_body[:, None], hulls[ways], centres)
        gaps = shapely.distance(self._shapes[parts], cores_of(rows))
        is_in = gaps < (rows[:, 5] + self._reaches[parts] - GRAZE).clip(GRAZE)
        return ways[is_in], parts[is_in]

    def sets_on(self, starts: Array, ends: Array, hulls: Array) -> dict[int, GateSet]:
        """For the straight ways that touch any, by their numbers. `hulls` are what they sweep."""
        ways, parts = self._touches(starts, ends, hulls)
        sets: dict[int, GateSet] = {}
        for way, gate in sorted(set(zip(ways.tolist(), self._owners[parts].tolist()))):
            sets[way] = (*sets.get(way, ()), gate)
        return sets

    def set_on(self, way: Segment, hull: Hull) -> GateSet:
        return self.sets_on(np.array(way[:1]), np.array(way[1:]), np.array([hull])).get(0, ())

    def neared_on(self, way: Segment, hull: Hull, standing: Hull) -> GateSet:
        """Those that a robot gets into, or further into, from where it is `standing`."""
        start, end = np.array(way[:1]), np.array(way[1:])
        parts = self._touches(start, end, np.array([hull]))[1]
        shapes, cores = self._shapes[parts], cores_of(np.array([hull, standing]))
        after, before = shapely.distance(shapes, cores[:, None]) - [
            [hull.radius],
            [standing.radius],
        ]
        ahead, here = shapely.distance(shapes, [[_shape_of(way, False)], [shapely.Point(way[0])]])
        is_new = ~np.isin(parts, self._touches(start, start, np.array([standing]))[1])
        is_nearer = is_new | (after < before - SLIDE) | (ahead < here - SLIDE)
        return tuple(np.unique(self._owners[parts[is_nearer]]).tolist())


def disc_hulls(starts: Array, ends: Array, radius: float) -> Array:
    return np.column_stack([starts, ends - starts, np.tile((0.0, radius), (len(starts), 1))])


class GateSets:
    """Gives each set of gates that is met a number. That of the empty one is 0."""

    def __init__(self) -> None:
        self._numbers: dict[GateSet, int] = {(): 0}

    def numbers_of(self, sets: dict[int, GateSet], ways: int) -> Array:
        """For each of so many ways."""
        numbers = np.zeros(ways, np.int32)
        for way, own in sets.items():
            numbers[way] = self._numbers.setdefault(own, len(self._numbers))
        return numbers

    def members(self, gates: int) -> Array:
        """[set, gate]"""
        table = np.zeros((len(self._numbers), gates), bool)
        for own, number in self._numbers.items():
            table[number, list(own)] = True
        return table
