"""For vehicles that cannot wait within a lane: which lanes and nodes exclude one another.

A *group* is a lane with all that lies on it, or one of the lane file's nodes. Two robots are never
in groups that conflict anywhere, so whoever has entered a lane can drive it to its end.
"""

import numpy as np
from scipy.spatial import cKDTree

from mampd_ros.model import limits
from mampd_ros.model.geometry import segment_gaps
from mampd_ros.model.grid import Array
from mampd_ros.model.nearness import too_near
from mampd_ros.model.problem import Timed

NO_GROUP = -1


def lane_conflicts(timed: Timed) -> tuple[Array, Array, float]:
    """The group of each edge and then of each vertex; [group, group]: whether they conflict; and
    the most metres that a group spans."""
    roadmap, nodes = timed.roadmap, timed.node_count
    of_vertices = np.full(len(roadmap.points), NO_GROUP)
    floor = roadmap.on_the_floor
    of_vertices[floor.targets] = of_vertices[floor.sources] = nodes + floor.lanes
    of_vertices[:nodes] = np.arange(nodes)
    groups = np.concatenate(
        [np.where(roadmap.is_ride, NO_GROUP, nodes + roadmap.lanes), of_vertices]
    )
    count = int(groups.max()) + 1
    limits.require_at_most(count, limits.WHOLE_LANES, "lanes and nodes, with file_nodes_only")

    used = groups != NO_GROUP
    starts = np.concatenate([roadmap.starts, roadmap.points])[used]
    ends = np.concatenate([roadmap.ends, roadmap.points])[used]
    reach = timed.separation + roadmap.lengths.max(initial=0.0)
    ones, others = cKDTree((starts + ends) / 2).query_pairs(reach, output_type="ndarray").T
    gaps = segment_gaps(starts[ones], ends[ones], starts[others], ends[others])
    is_near = too_near(gaps, timed.separation)
    conflicts = np.eye(count, dtype=np.bool_)
    ones, others = groups[used][ones[is_near]], groups[used][others[is_near]]
    conflicts[ones, others] = conflicts[others, ones] = True
    return groups, conflicts, float(np.bincount(floor.lanes, floor.lengths).max(initial=0.0))
