"""The ways of an oriented robot on lanes. They get a vertex wherever it may need to turn."""

from collections.abc import Sequence

import numpy as np

from mampd_ros.model.grid import Array
from mampd_ros.model.motion import STRAIGHT_ON
from mampd_ros.site.layouts.lane_layout import LaneLayout
from mampd_ros.site.poses.fit import Fit, with_turning_places
from mampd_ros.site.poses.pose_net import PoseNet, Ways, lifted
from mampd_ros.site.poses.spurs import Named

SHORTEST = 0.01  # metres


def lane_ways(lanes: LaneLayout, fit: Fit, named: Sequence[Named], starts: Array) -> PoseNet:
    reach = lanes.body.snap_distance
    net, cuts = lanes.net, dict[tuple[int, int], float]()
    for point, _ in named:
        near = lanes.middles.query_ball_point(point, reach + lanes.longest_piece)
        ways, shares, _ = net.projections(np.array(near, int), point, reach)
        for way, share in zip(ways[:1].tolist(), shares.tolist()):
            metres = float(np.hypot(*np.subtract(*net.points[net.pairs[way]])))
            if min(share, 1 - share) * metres > SHORTEST:
                cuts.setdefault((way, round(share * metres / SHORTEST / 2)), share)
    ways = np.array([way for way, _ in cuts], int)
    assert lanes.space is not None
    net = with_turning_places(net.cut(ways, np.array([*cuts.values()]))[0], fit, lanes.space)
    plain = Ways(net, np.zeros(len(net.pairs), bool), lanes.gears[net.lanes], STRAIGHT_ON)
    return lifted(plain, fit, lanes.body.reverse_speed, starts)
