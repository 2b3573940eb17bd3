"""The floor as pixels: occupancy grids, keepout masks, and distances to what is in the way."""

import math
from itertools import product

import numpy as np

from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array
from mampd_ros.model.raster import FREE, KEEPOUT, OCCUPIED, UNKNOWN, Raster

OCCUPIED_FROM = 50  # per cent
FORBIDDEN = 100  # the only value that forbids in a keepout mask
ROWS_AT_ONCE = 256


def floor_of(occupancy: Raster, keepout: Raster | None = None) -> Raster:
    """A raster of FREE, OCCUPIED, UNKNOWN and KEEPOUT."""
    kinds = np.full(occupancy.pixels.shape, FREE, np.uint8)
    if keepout is not None:
        kinds[_covered(occupancy, keepout)] = KEEPOUT
    kinds[occupancy.pixels < 0] = UNKNOWN
    kinds[occupancy.pixels >= OCCUPIED_FROM] = OCCUPIED
    return Raster(kinds, occupancy.resolution, occupancy.origin)


def occupancy_in(floor: Raster) -> Raster:
    """The floor as an occupancy grid again, to be looked at. Keepout is a darker grey."""
    shades = np.zeros(4, np.int8)
    shades[[OCCUPIED, UNKNOWN, KEEPOUT]] = 100, -1, OCCUPIED_FROM
    return Raster(shades[floor.pixels], floor.resolution, floor.origin)


def _covered(floor: Raster, mask: Raster) -> Array:
    """The pixels that a forbidden mask pixel overlaps: one holds a corner of the other."""
    forbidden = mask.pixels == FORBIDDEN
    geometry = [(raster.pixels.shape, raster.resolution, raster.origin) for raster in (floor, mask)]
    if geometry[0] == geometry[1]:
        return forbidden
    covered = np.zeros(floor.pixels.shape, bool)
    # Just inside the corners, so that pixels which only share an edge do not count.
    corners = list(product((0.01, 0.99), repeat=2))
    for source, target, wanted in ((floor, mask, ~covered), (mask, floor, forbidden)):
        for first, (up, right) in product(range(0, len(wanted), ROWS_AT_ONCE), corners):
            rows, columns = np.nonzero(wanted[first : first + ROWS_AT_ONCE])
            rows += first
            local = (columns + right) * source.resolution, (rows + up) * source.resolution
            row, column, inside = target.pixel_at(*source.origin.outer(*local))
            if source is mask:
                covered[row[inside], column[inside]] = True
            else:
                covered[rows[inside], columns[inside]] |= forbidden[row[inside], column[inside]]
    return covered


def clearance(floor: Raster, one: Point, other: Point, reach: float) -> float:
    """The least distance from a segment to a pixel that is not free, or `reach` if it is more."""
    ends = np.array([floor.origin.inner(*one), floor.origin.inner(*other)]) / floor.resolution
    size, span = np.array(floor.pixels.shape[::-1]), reach / floor.resolution
    to_edge = max(min(ends.min(), (size - ends).min()), 0.0)
    low = np.clip(np.floor(ends.min(axis=0) - span), 0, size).astype(int)
    high = np.clip(np.ceil(ends.max(axis=0) + span), 0, size).astype(int)
    blocked = np.argwhere(floor.pixels[low[1] : high[1], low[0] : high[0]] != FREE)[:, ::-1] + low
    least = min(span, to_edge)
    samples = 2 + min(math.ceil(math.dist(one, other) / 0.02), 500)
    for point in np.linspace(ends[0], ends[1], samples) if len(blocked) else ():
        least = min(least, np.hypot(*np.maximum(abs(blocked + 0.5 - point) - 0.5, 0).T).min())
    return float(least * floor.resolution)
