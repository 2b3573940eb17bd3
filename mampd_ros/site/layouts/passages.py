"""Where there is room for one robot only."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components

from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.site.floor.space import Space
from mampd_ros.site.layouts.layout import Layout


class Passage(NamedTuple):
    middle: Point
    extent: float  # metres


def passages_of(narrow: Roadmap) -> list[Passage]:
    """The parts of a roadmap that has only narrow edges, longest first."""
    steps = narrow.matrix(np.ones(len(narrow.sources)))
    groups, passages = connected_components(steps, directed=False)[1], []
    for group in np.unique(groups[narrow.sources]).tolist():
        points = narrow.points[groups == group]
        x, y = points[np.hypot(*(points - points.mean(axis=0)).T).argmin()].tolist()
        passages.append(Passage((x, y), math.hypot(*np.ptp(points, axis=0))))
    return sorted(passages, key=lambda passage: -passage.extent)


def narrow_edges(layout: Layout, space: Space) -> Array:
    """For each edge of a map's roadmap: whether it is short, and two robots fit nowhere near it."""
    roadmap = layout.roadmap
    has_room = space.distances >= space.radius + layout.separation / 2 - space.unit / 2
    is_wide = ndimage.maximum_filter(has_room, 2 * round(0.75 * layout.separation / space.unit) + 1)
    middles = space.corners_of((roadmap.starts + roadmap.ends) / 2)
    return ~is_wide[tuple(middles.T)] & (roadmap.lengths <= 3 * layout.spacing) & ~roadmap.is_ride
