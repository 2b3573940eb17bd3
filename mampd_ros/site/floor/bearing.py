"""The angle at which a building lies on its map."""

import math

import numpy as np

from mampd_ros.model.grid import Array
from mampd_ros.model.raster import FREE, Raster

MOST_POINTS = 20_000
SEARCHES = (0.5, 0.05, 0.01)  # degrees between the angles tried, each round the best so far
STRAIGHT_PIXELS = 1.5  # a building that is askew by less, over its whole length, is not
CLEARLY = 1.05  # times as sharp as along the axes; scattered obstacles favour some angle by chance


def bearing_of(floor: Raster) -> float:
    """From the floor's own axes, in radians: the angle along which most walls run, or across.

    Seen along it, the walls' pixels pile up on the fewest lines.
    """
    free = floor.pixels == FREE
    beside_free = np.zeros_like(free)
    beside_free[1:-1, 1:-1] = free[:-2, 1:-1] | free[2:, 1:-1] | free[1:-1, :-2] | free[1:-1, 2:]
    pixels = np.argwhere(beside_free & ~free)[:, ::-1]
    if len(pixels) < 2:
        return 0.0
    random = np.random.default_rng(0)
    # Anywhere within their pixels, or the pixel grid itself would win.
    points = pixels[random.choice(len(pixels), MOST_POINTS)] + random.random((MOST_POINTS, 2))
    extent = math.hypot(*np.ptp(points, axis=0))
    best, span = 0.0, math.pi / 4
    for step in map(math.radians, SEARCHES):
        angles = best + np.arange(-span, span + step / 2, step)
        width = max(extent * step / 4, 1.0)
        best = float(angles[np.argmax([_sharpness(points, angle, width) for angle in angles])])
        span = 2 * step
    is_clear = _sharpness(points, best, 1.0) >= CLEARLY * _sharpness(points, 0.0, 1.0)
    return best if is_clear and abs(best) * extent >= STRAIGHT_PIXELS else 0.0


def _sharpness(points: Array, angle: float, width: float) -> float:
    cos, sin, total = math.cos(angle), math.sin(angle), 0.0
    for across in (points @ (cos, sin), points @ (-sin, cos)):
        counts = np.bincount(((across - across.min()) / width * 4).astype(int))
        total += float((np.convolve(counts, (1, 2, 3, 4, 3, 2, 1)).astype(float) ** 2).sum())
    return total
