"""Where one kind of robot can go, pass another, and turn."""

from typing import NamedTuple

import numpy as np

from mampd_ros.model.grid import Array
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.site.floor.space import Space
from mampd_ros.site.layouts.free_layout import FreeLayout
from mampd_ros.site.layouts.lane_layout import LaneLayout
from mampd_ros.site.layouts.layout import Layout
from mampd_ros.site.layouts.passages import Passage, narrow_edges, passages_of
from mampd_ros.site.mixed_layout import MixedLayout
from mampd_ros.site.poses.pose_layout import PoseLayout
from mampd_ros.site.site import Site


class Coverage(NamedTuple):
    """For a footprint, a way is narrow if there is no room to turn on it."""

    site: Site  # as the kind has it
    layout: Layout  # its own
    roadmap: Roadmap  # with one vertex for each point, however a robot faces there
    is_reached: Array  # per vertex: can a robot get there, and home again?
    is_narrow: Array  # per edge: is it in a passage for one robot?
    turning_points: Array  # of a footprint

    @property
    def narrow_words(self) -> str:
        return "with no room to turn" if self.site.body.footprint else "for one robot"

    @property
    def passages(self) -> list[Passage]:
        return passages_of(self.roadmap.only(self.is_narrow))


def coverage_of(site: Site) -> Coverage:
    whole, layout = site.layout, site.layout
    is_reached = np.isin(whole.vertex_regions, list(site.home_regions))
    if isinstance(whole, MixedLayout) and whole.roadmap.stances:
        layout = whole.part
        is_reached = is_reached[whole.roadmap.stances.kinds == site.number_of(site.kind)]
    if isinstance(layout, PoseLayout):
        return _oriented(site, layout, is_reached)
    roadmap = layout.roadmap.on_the_floor
    is_narrow = _narrow_edges(site, layout)[~layout.roadmap.is_ride] & is_reached[roadmap.sources]
    return Coverage(site, layout, roadmap, is_reached, is_narrow, np.zeros((0, 2)))


def _oriented(site: Site, layout: PoseLayout, is_reached: Array) -> Coverage:
    poses = layout.roadmap.on_the_floor
    points, number = np.unique(poses.points.round(5), axis=0, return_inverse=True)
    number, quickest = number.ravel(), np.argsort(-poses.limits, kind="stable")
    ends = number[poses.sources[quickest]], number[poses.targets[quickest]]
    roadmap = Roadmap.of(points, *ends, poses.limits[quickest], poses.lanes[quickest])
    is_met, can_turn = (
        np.bincount(number, own, len(points)) > 0
        for own in (is_reached, is_reached & (layout.facings == TURNING))
    )
    can_turn |= site.body.footprint is None
    is_narrow = is_met[roadmap.sources] & ~(can_turn[roadmap.sources] | can_turn[roadmap.targets])
    turning = points[can_turn & (site.body.footprint is not None)]
    return Coverage(site, layout, roadmap, is_met, is_narrow, turning)


def _narrow_edges(site: Site, layout: Layout) -> Array:
    """Lanes that are driven both ways; on a map, edges with no room for two robots nearby."""
    roadmap = layout.roadmap
    if isinstance(layout, LaneLayout):
        return roadmap.edges_between(roadmap.targets, roadmap.sources) >= 0
    space = layout.space if isinstance(layout, FreeLayout) else Space(site.floor, site.body.disc)
    return narrow_edges(layout, space)
