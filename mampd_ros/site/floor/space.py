"""Where a disc fits on the floor, and which straight ways it can take.

Distances are kept for the corners of the pixels, or of finer squares if the pixels are large. The
nearest point of a pixel to such a *corner* is another, so those distances are exact, and so is
the way from one corner to the next. For any other way, they only tell where to look: a segment
with clear ends that crosses no obstacle can only touch one at a convex tip.
"""

import math
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from mampd_ros.model import limits
from mampd_ros.model.geometry import Point, point_gaps
from mampd_ros.model.grid import Array
from mampd_ros.model.raster import FREE, Raster
from mampd_ros.site.floor.pixels import clearance

CORNERS_PER_RADIUS = 4
KNOWN_RADII = 6  # distances beyond so many radii are not needed
STRIP = 1024  # rows per distance transform, which bounds its memory
EPSILON = 1e-6  # metres
TIP_REACH = math.hypot(1, 1 / 4)  # radii from a sample, when samples are half a radius apart
TIPS_PER_SAMPLE = 6


class Space:
    def __init__(self, floor: Raster, radius: float) -> None:
        self.floor, self.radius = floor, radius
        parts = _parts_for(floor, radius)
        self.unit = floor.resolution / parts  # metres between corners
        self._blocked = np.pad(floor.pixels != FREE, 1, constant_values=True)
        self.distances = _distances(self._blocked, parts, self.unit, KNOWN_RADII * radius)
        self.room = self.distances >= radius - EPSILON

    def local(self, points: Array) -> Array:
        """Metres along the floor's own axes."""
        return np.column_stack(self.floor.origin.inner(*points.T))

    def points_of(self, corners: Array) -> Array:
        """From rows of [row, column], to the map frame."""
        x, y = corners[:, 1] * self.unit, corners[:, 0] * self.unit
        return np.column_stack(self.floor.origin.outer(x, y))

    def corners_of(self, points: Array) -> Array:
        """The nearest corner to each point."""
        corners = (self.local(points)[:, ::-1] / self.unit).round()
        return corners.clip(0, np.array(self.room.shape) - 1).astype(int)

    def distance_at(self, points: Array) -> Array:
        """To the nearest obstacle, interpolated."""
        corners = self.local(points)[:, ::-1].T / self.unit
        return ndimage.map_coordinates(self.distances, corners, order=1)

    def fits(self, points: Array, allowance: float = 0.0) -> Array:
        """Whether the disc fits at each point, or overlaps by no more than the `allowance`."""
        least, corners = self.radius - allowance - EPSILON, self.corners_of(points)
        known, error = (
            self.distances[tuple(corners.T)],
            np.hypot(*(self.points_of(corners) - points).T),
        )
        fit = known - error >= least
        for index in np.flatnonzero(~fit & (known + error >= least)):
            point = tuple(points[index])
            fit[index] = clearance(self.floor, point, point, 2 * self.radius) >= least
        return fit

    def sees(self, starts: Array, ends: Array, allowance: float = 0.0) -> Array:
        """Whether the disc can go straight from each start to its end. It must fit at both."""
        starts, ends = self.local(starts), self.local(ends)
        is_clear, tight, samples = self._trace(starts, ends)
        kept = is_clear[tight]
        if kept.any() and self._tips.n:
            reach = TIP_REACH * self.radius
            distances, tips = self._tips.query(samples[kept], TIPS_PER_SAMPLE, 0, 2, reach)
            sample, rank = np.nonzero(np.isfinite(distances))
            ways = tight[kept][sample]
            gaps = point_gaps(self._tips.data[tips[sample, rank]], starts[ways], ends[ways])
            is_clear[ways[gaps < self.radius - allowance - EPSILON]] = False
        return is_clear

    def _trace(self, starts: Array, ends: Array) -> tuple[Array, Array, Array]:
        """Step along all segments, as far at a time as the distances vouch for.

        Returns whether each crosses no obstacle; and the samples near one, after their segments.
        """
        radius, error, width = self.radius, self.unit * math.sqrt(0.5), self.room.shape[1]
        lengths = np.hypot(*(ends - starts).T)
        along = (ends - starts) / lengths.clip(1e-12)[:, None]
        is_clear, ways = np.ones(len(starts), bool), np.arange(len(starts))
        done, tight, samples = np.zeros(len(starts)), [ways[:0]], [starts[:0]]
        while len(ways):
            here = starts[ways] + along[ways] * done[:, None]
            column, row = (here / self.unit + 0.5).astype(int).T
            known = self.distances.take(row * width + column, mode="clip")
            is_blocked = known + error < 0.9 * radius
            if self.unit > radius / CORNERS_PER_RADIUS:
                column, row = (here / self.floor.resolution + 1).astype(int).T
                is_blocked |= self._blocked.take(row * self._blocked.shape[1] + column, mode="clip")
            is_clear[ways[is_blocked]] = False
            is_tight = known - error < TIP_REACH * radius
            tight.append(ways[is_tight])
            samples.append(here[is_tight])
            goes_on = ~is_blocked & (done < lengths[ways])
            ways, done = ways[goes_on], (done + (known - error - radius).clip(radius / 2))[goes_on]
            done = np.minimum(done, lengths[ways])
        return is_clear, np.concatenate(tight), np.concatenate(samples)

    @cached_property
    def _tips(self) -> cKDTree:
        """The convex corners of the obstacles."""
        blocked = self._blocked.view(np.uint8)
        rising, falling = blocked[:-1, :-1] + blocked[1:, 1:], blocked[1:, :-1] + blocked[:-1, 1:]
        is_tip = ((rising == 0) & (falling > 0)) | ((falling == 0) & (rising > 0))
        return cKDTree(np.argwhere(is_tip)[:, ::-1] * self.floor.resolution)

    def room_near(self, point: Point, reach: float, most: int | None = None) -> Array:
        """The corners with room within `reach` of a point, nearest first."""
        middle = self.local(np.array([point]))[0, ::-1] / self.unit
        low = np.ceil(middle - reach / self.unit).clip(0).astype(int)
        high = (np.floor(middle + reach / self.unit) + 1).clip(0).astype(int)
        corners = np.argwhere(self.room[low[0] : high[0], low[1] : high[1]]) + low
        distances = np.hypot(*(corners - middle).T) * self.unit
        if most is not None and len(distances) > most:
            reach = min(reach, np.partition(distances, most)[most])
        near = np.flatnonzero(distances <= reach)
        return corners[near[np.argsort(distances[near], kind="stable")]]


def _parts_for(floor: Raster, radius: float) -> int:
    """Into how many parts to cut a pixel's side. An even number keeps its middle."""
    wanted = math.ceil(CORNERS_PER_RADIUS * floor.resolution / radius - EPSILON)
    affordable = int(math.sqrt(limits.PIXELS / floor.pixels.size)) // 2 * 2
    return 1 if wanted <= 1 else max(min(wanted + wanted % 2, affordable), 1)


def _distances(blocked: Array, parts: int, unit: float, most: float) -> Array:
    """From each corner to the nearest obstacle, up to `most`. `blocked` has a blocked border."""
    fine = blocked.repeat(parts, axis=0).repeat(parts, axis=1)
    fine = fine[parts - 1 : len(fine) - parts + 1, parts - 1 : fine.shape[1] - parts + 1]
    touched = fine[:-1] | fine[1:]
    touched = touched[:, :-1] | touched[:, 1:]
    distances, reach = np.empty(touched.shape, np.float32), math.ceil(most / unit) + 1
    for first in range(0, len(touched), STRIP):
        low = max(first - reach, 0)
        strip = ndimage.distance_transform_edt(~touched[low : first + STRIP + reach])
        distances[first : first + STRIP] = (strip[first - low :][:STRIP] * unit).clip(max=most)
    return distances
