"""The rule by which robots are too near one another, or too near something that they must avoid.

Kernels have it once more, in `pathfinding.timed.overlap`. The validator has its own.
"""

from typing import Any

from mampd_ros.model.geometry import Segment, segment_distance

# Metres by which rounding may bring two robots nearer. Kernels allow all of it, and Python half, so
# that no kernel refuses what Python has allowed.
TOUCH = 1e-6


def too_near(gaps: Any, least: float) -> Any:
    """For one distance between centres, or an array of them."""
    return gaps < least - TOUCH / 2


def ways_too_near(one: Segment, other: Segment, least: float) -> bool:
    """Whether robots could be so, wherever each is on its way."""
    return too_near(segment_distance(one, other), least)
