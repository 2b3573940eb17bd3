"""Pairs of points across corridors that are just wide enough for two robots."""

import math

import numpy as np
from scipy.spatial import cKDTree

from mampd_ros.model.grid import Array
from mampd_ros.site.floor.space import Space

DIRECTIONS = 24  # over half a turn
WIDEST = 2.2  # times the spacing: a wider corridor has room for two lines of the lattice


def lay_bys(space: Space, middles: Array, least: float, spacing: float) -> Array:
    """Points in pairs, at least `least` apart, across the corridors that `middles` lie in."""
    middles = middles[space.distance_at(middles) - space.radius >= least / 4]
    marks = np.arange(0.0, WIDEST * spacing, space.unit / 2)
    widths, sides = np.full(len(middles), np.inf), np.zeros((len(middles), 2, 2))
    for angle in np.arange(DIRECTIONS) * math.pi / DIRECTIONS:
        across = np.array([math.cos(angle), math.sin(angle)])
        ahead, behind = (_room_along(space, middles, way, marks) for way in (across, -across))
        is_narrower = ahead + behind < widths
        width = (ahead + behind)[is_narrower]
        centres = middles[is_narrower] + (ahead[is_narrower] - width / 2)[:, None] * across
        # Half of what there is to spare goes between the robots, and half to the walls.
        offsets = np.minimum((least + width) / 4, max(spacing, least) / 2)[:, None] * across
        widths[is_narrower] = width
        sides[is_narrower] = np.stack([centres + offsets, centres - offsets], axis=1)
    sides = sides[(widths >= least) & (widths <= WIDEST * spacing)]
    sides = sides[space.fits(sides.reshape(-1, 2)).reshape(-1, 2).all(axis=1)]
    return sides[spread_out(sides.mean(axis=1), 0.7 * spacing)].reshape(-1, 2)


def _room_along(space: Space, points: Array, direction: Array, marks: Array) -> Array:
    """How far the disc can go from each point; infinite if that is past the last mark."""
    samples = points[:, None] + marks[:, None] * direction
    is_tight = space.distance_at(samples.reshape(-1, 2)).reshape(samples.shape[:2]) < space.radius
    return np.where(is_tight.any(axis=1), marks[(is_tight.argmax(axis=1) - 1).clip(0)], np.inf)


def spread_out(points: Array, apart: float) -> list[int]:
    """The numbers of those points that have no earlier one of them nearer than `apart`."""
    kept, is_crowded = [], np.zeros(len(points), bool)
    for index, near in enumerate(cKDTree(points).query_ball_point(points, apart)):
        if not is_crowded[index]:
            kept.append(index)
            is_crowded[near] = True
    return kept
