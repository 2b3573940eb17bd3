"""One-way zones and speed limits, and how they are laid onto ways."""

import math
import threading
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from mampd_ros.model.building.fittings import NO_BUILDING, Building
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.model.scenario import Body, SpeedMask, Zone

AGAINST = -0.02  # the cosine below which a move goes against a direction; across it is allowed
LEAD = 0.03  # metres by which a rule begins before its zone
OFF_THE_EDGE = 1e-9, 1e-12  # metres; so a point on the border of two zones is in just one of them
BEYOND_THE_ENDS = 1e-3  # of a way; a border through one of its ends counts as crossed
SHORTEST = 0.02  # metres between two cuts
SPEED_LEVELS = 20  # of a mask that fades, or each pixel would cut the ways again
MASK_VALUES = 101

_areas_in_use = threading.Lock()  # a prepared shape is for one thread at a time


class Net(NamedTuple):
    """Straight ways, each of which may be driven in one direction or both."""

    points: Array
    pairs: Array  # [way]: its two vertices
    limits: Array  # [way]: metres per second forwards and backwards; 0 forbids
    lanes: Array  # [way]: the number of its lane, or -1

    @staticmethod
    def two_way(points: Array, pairs: Array) -> "Net":
        return Net(points, pairs, np.full(pairs.shape, np.inf), np.full(len(pairs), -1))

    def only(self, ways: Array) -> "Net":
        return Net(self.points, self.pairs[ways], self.limits[ways], self.lanes[ways])

    def open_part(self) -> "Net":
        return self.only(self.limits.max(axis=1, initial=0.0) > 0)

    def roadmap(self) -> Roadmap:
        is_open = self.limits.T > 0
        sources, targets = self.pairs.T[is_open], self.pairs.T[::-1][is_open]
        lanes = np.tile(self.lanes, (2, 1))[is_open]
        return Roadmap.of(self.points, sources, targets, self.limits.T[is_open], lanes)

    def projections(self, ways: Array, point: Point, reach: float) -> tuple[Array, Array, Array]:
        """Those of the ways within `reach`, nearest first; and their nearest shares and points."""
        starts, ends = self.points[self.pairs[ways].T]
        along = ends - starts
        shares = (((point - starts) * along).sum(axis=1) / (along**2).sum(axis=1)).clip(0, 1)
        points = starts + shares[:, None] * along
        gaps = np.hypot(*(points - point).T)
        order = np.lexsort((ways, gaps))[: np.count_nonzero(gaps <= reach)]
        return ways[order], shares[order], points[order]

    def cut(self, ways: Array, shares: Array) -> tuple["Net", Array]:
        """With a new vertex at each of these shares of these ways, numbered in the same order.

        Also returns each new way's old one.
        """
        starts, ends = self.points[self.pairs[ways].T]
        points = np.concatenate([self.points, starts + shares[:, None] * (ends - starts)])
        old = np.concatenate([np.arange(len(self.pairs)), ways])
        order = np.lexsort((np.concatenate([np.zeros(len(self.pairs)), shares]), old))
        old = old[order]
        firsts = np.concatenate([self.pairs[:, 0], np.arange(len(self.points), len(points))])[order]
        seconds = np.where(np.diff(old, append=-1) == 0, np.roll(firsts, -1), self.pairs[old, 1])
        return Net(
            points, np.column_stack([firsts, seconds]), self.limits[old], self.lanes[old]
        ), old


class TrafficRules:
    def __init__(
        self,
        body: Body,
        zones: Sequence[Zone],
        mask: SpeedMask | None,
        building: Building = NO_BUILDING,
    ) -> None:
        self.zones, self.mask, self.building = zones, mask, building
        self._areas = [shapely.Polygon(zone.polygon) for zone in zones]
        shapely.prepare(self._areas)
        self.has_one_way = any(zone.direction is not None for zone in zones)
        self._mask_limits = _limits_of(mask, body) if mask else np.zeros(0)

    def limits_at(self, points: Array, along: Array) -> Array:
        """[point]: as in `Net`, for moves in the directions `along` and against them."""
        limits = np.repeat(self._masked(points)[:, None], 2, axis=1)
        for zone, area in zip(self.zones, self._areas):
            with _areas_in_use:
                inside = np.flatnonzero(shapely.contains_xy(area, *(points + OFF_THE_EDGE).T))
            limits[inside] = limits[inside].clip(max=zone.max_speed)
            if zone.direction is not None:
                forwards = along[inside] @ (math.cos(zone.direction), math.sin(zone.direction))
                cosine = forwards / np.hypot(*along[inside].T).clip(1e-12)
                limits[inside[cosine < AGAINST], 0] = limits[inside[-cosine < AGAINST], 1] = 0.0
        return limits

    def _masked(self, points: Array) -> Array:
        if self.mask is None:
            return np.full(len(points), np.inf)
        row, column, is_on_mask = self.mask.raster.pixel_at(*points.T)
        values = self.mask.raster.pixels[row * is_on_mask, column * is_on_mask] * is_on_mask
        return self._mask_limits[values.clip(0, MASK_VALUES - 1)]

    def limits_on(self, starts: Array, ends: Array) -> Array:
        """The lowest at the middle and next to the ends of each way."""
        along = ends - starts
        samples = (self.limits_at(starts + share * along, along) for share in (1e-4, 0.5, 0.9999))
        return np.minimum.reduce(list(samples))

    def lowest_on(self, starts: Array, ends: Array) -> Array:
        """[way]: the lowest anywhere on it, as in `Net`."""
        ways = np.arange(len(starts))
        net = Net.two_way(np.vstack([starts, ends]), np.column_stack([ways, len(ways) + ways]))
        ruled, lowest = self.laid_on(net._replace(lanes=ways)), net.limits.copy()
        np.minimum.at(lowest, ruled.lanes, ruled.limits)
        return lowest

    def laid_on(self, net: Net) -> Net:
        """The same ways, cut wherever a limit changes."""
        if not (self.zones or self.mask):
            return net
        ways, shares = self._cuts(*net.points[net.pairs.T])
        fine, old = net.cut(ways, shares)
        limits = np.minimum(fine.limits, self.limits_on(*fine.points[fine.pairs.T]))
        is_cut = np.diff(old, prepend=-1) == 0
        is_change = (limits != np.roll(limits, 1, axis=0)).any(axis=1)
        needed = fine.pairs[is_cut & is_change, 0] - len(net.points)
        ruled = net.cut(ways[needed], shares[needed])[0]
        return ruled._replace(limits=limits[~is_cut | is_change])

    def _cuts(self, starts: Array, ends: Array) -> tuple[Array, Array]:
        """Ways and shares: just before each border that a way crosses, and just after."""
        lengths = np.hypot(*(ends - starts).T)
        borders = [*self._mask_borders(starts, ends, lengths), *self._zone_borders(starts, ends)]
        ways = np.concatenate([way for way, _, _ in borders] * 2)
        metres = [lengths[way] * share - lead for way, share, lead in borders]
        metres += [lengths[way] * share + lead for way, share, lead in borders]
        order = np.lexsort((np.concatenate(metres), ways))
        ways, marks = ways[order], np.concatenate(metres)[order]
        is_apart = (np.diff(ways, prepend=-1) != 0) | (np.diff(marks, prepend=0) >= SHORTEST)
        is_kept = is_apart & (marks >= SHORTEST) & (marks <= lengths[ways] - SHORTEST)
        return ways[is_kept], marks[is_kept] / lengths[ways[is_kept]]

    def _mask_borders(
        self, starts: Array, ends: Array, lengths: Array
    ) -> Iterator[tuple[Array, Array, float]]:
        if self.mask is not None:
            step = max(self.mask.raster.resolution, 2 * LEAD)
            counts = np.ceil(lengths / step).astype(int).clip(1)
            ways = np.repeat(np.arange(len(counts)), counts + 1)
            shares = (np.arange(len(ways)) - (np.cumsum(counts + 1) - counts - 1)[ways]) / counts[
                ways
            ]
            limits = self._masked(starts[ways] + shares[:, None] * (ends - starts)[ways])
            before = np.flatnonzero((limits[:-1] != limits[1:]) & (ways[:-1] == ways[1:]))
            yield ways[before], (shares[before] + shares[before + 1]) / 2, 0.51 * step

    def _zone_borders(self, starts: Array, ends: Array) -> Iterator[tuple[Array, Array, float]]:
        low, high = np.minimum(starts, ends), np.maximum(starts, ends)
        for area in self._areas:
            is_near = (high >= area.bounds[:2]) & (low <= area.bounds[2:])
            near = np.flatnonzero(is_near[:, 0] & is_near[:, 1])
            beyond = BEYOND_THE_ENDS * (ends[near] - starts[near])
            ways = shapely.linestrings(
                np.stack([starts[near] - beyond, ends[near] + beyond], axis=1)
            )
            crossings = shapely.intersection(ways, area.exterior)
            points, index = shapely.get_coordinates(crossings, return_index=True)
            crossing = near[index]
            along, offset = ends[crossing] - starts[crossing], points - starts[crossing]
            yield crossing, (offset * along).sum(axis=1) / (along * along).sum(axis=1), LEAD


def _limits_of(mask: SpeedMask, body: Body) -> Array:
    """Metres per second for each value of a pixel. As in nav2, 0 and nonsense mean no limit."""
    values = mask.base + mask.multiplier * np.arange(MASK_VALUES)
    is_limit = (values > 0) & (np.arange(MASK_VALUES) > 0) & ((values <= 100) | (not mask.percent))
    limits = values / 100 * body.max_speed if mask.percent else values
    if len(np.unique(mask.raster.pixels)) > SPEED_LEVELS:
        level = body.max_speed / SPEED_LEVELS
        limits = np.where(limits >= level, np.floor(limits / level + 1e-9) * level, limits)
    return np.where(is_limit & (limits < body.max_speed), limits, np.inf)
