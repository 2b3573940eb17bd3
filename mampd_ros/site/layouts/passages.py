"""Where there is room for one robot only."""

from scipy import ndimage

from mampd_ros.model.grid import Array
from mampd_ros.site.floor.space import Space
from mampd_ros.site.layouts.layout import Layout


def narrow_edges(layout: Layout, space: Space) -> Array:
    """For each edge of a map's roadmap: whether it is short, and two robots fit nowhere near it."""
    roadmap = layout.roadmap
    has_room = space.distances >= space.radius + layout.separation / 2 - space.unit / 2
    is_wide = ndimage.maximum_filter(has_room, 2 * round(0.75 * layout.separation / space.unit) + 1)
    middles = space.corners_of((roadmap.starts + roadmap.ends) / 2)
    return ~is_wide[tuple(middles.T)] & (roadmap.lengths <= 3 * layout.spacing)
