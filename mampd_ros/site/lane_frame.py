"""Notices lanes that were drawn in another frame than the map, or than the scenario's places."""

import numpy as np

from mampd_ros.model.geometry import describe
from mampd_ros.model.scenario import Scenario
from mampd_ros.site.layouts.lane_layout import ORIGIN_HINT, LaneLayout
from mampd_ros.site.placing import Placement

SUSPICIOUS = 0.5  # of the ways that are closed, or of the places that are on none


def frame_fault(layout: LaneLayout, scenario: Scenario, placed: Placement) -> str:
    """Nothing, unless that is the likely cause of most of what is wrong."""
    places = [*placed.starts, *placed.stations.values(), *placed.chargers.values()]
    if scenario.map is not None and layout.share_in_walls > SUSPICIOUS:
        finding = f"{layout.share_in_walls:.0%} of the lanes lie in obstacles or off the map"
        advice = ORIGIN_HINT
    elif places.count(None) > SUSPICIOUS * len(places):
        finding = "most starts and stations are far from any lane"
        advice = f"draw lanes to those, or {ORIGIN_HINT}"
    else:
        return ""
    low, high = (tuple(edge(layout.net.points, axis=0).tolist()) for edge in (np.min, np.max))
    return f"{finding}; the lanes go from {describe(low)} to {describe(high)}; {advice}"
