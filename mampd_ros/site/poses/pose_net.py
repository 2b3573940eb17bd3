"""From plain ways to the ways of an oriented robot.

Each way becomes two, one for each way that the robot can point on it. Those that are in line share
their vertices. Where there is room to turn, ways of no length join all these to a *hub*, whose
facing is TURNING.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.model.grid import Array
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.roadmap import NO_LANE
from mampd_ros.site.poses.fit import Fit
from mampd_ros.site.roadmaps.rules import Net

IN_LINE = 1e-4  # radians
NEAR_A_START, MOST_LINES = 1.5, 8  # metres; through one point


class Ways(NamedTuple):
    """What is to be lifted."""

    net: Net
    is_swung: Array  # [way]: it is driven with room to turn all along, so it is not lifted
    gears: Array  # as `net.limits`: 1 for only forwards, -1 for only in reverse, or 0
    in_line: float  # radians by which two ways may differ, and be driven as one
    kept: int = 0  # so many of the first vertices keep their numbers


class PoseNet(NamedTuple):
    net: Net
    facings: Array  # [vertex]
    slant: float  # the most by which a robot points otherwise than its vertices say
    in_line: float  # as in `Ways`


def lifted(ways: Ways, fit: Fit, reverse_speed: float, starts: Array) -> PoseNet:
    """`starts` are the points from which robots set out."""
    base, straight = ways.net, ways.net.only(~ways.is_swung)
    ones, others = base.points[straight.pairs.T]
    headings = np.arctan2(*(others - ones).T[::-1])
    poses, owners, angles = _poses_of(straight.pairs, headings, ways.in_line)
    facings = np.concatenate([np.full(len(base.points), TURNING), angles])
    points, poses = np.concatenate([base.points, base.points[owners]]), poses + len(base.points)
    slants = abs(np.sin(facings[poses] - headings[:, None])).max(axis=1, initial=0.0)
    slants[slants < IN_LINE] = 0.0

    nets, gears = [base.only(ways.is_swung)], ways.gears[~ways.is_swung]
    for forwards, turn in enumerate((0.0, math.pi)):
        limits = straight.limits.copy()
        limits[:, 1 - forwards] = limits[:, 1 - forwards].clip(max=reverse_speed)
        limits[(gears[:, forwards] < 0) & (reverse_speed > 0), forwards] = 0.0
        limits[gears[:, 1 - forwards] > 0, 1 - forwards] = 0.0
        limits[~fit.drives(ones, others, headings + turn, -slants * fit.envelope.swing)] = 0.0
        pairs = len(base.points) + ((poses - len(base.points)) ^ forwards)
        nets.append(Net(points, pairs, limits, straight.lanes))
    nets.append(_turns(nets[1:], owners, fit.turns(base.points)))
    whole = Net(points, *map(np.concatenate, list(zip(*nets))[1:]))
    useful = _without_idle_turns(_without_traps(whole, facings, starts), facings)
    net, numbers = _without_waste(useful, ways.kept)
    return PoseNet(net, facings[numbers], float(slants.max(initial=0.0)), ways.in_line)


def _poses_of(pairs: Array, headings: Array, in_line: float) -> tuple[Array, Array, Array]:
    """The pose at each end of each way, for a robot that points along it; and each pose's plain
    vertex and facing. The opposite of pose n is n ^ 1."""
    lines: dict[int, list[int]] = defaultdict(list)
    poses, owners, angles = [], list[int](), list[float]()
    for vertex, angle in zip(pairs.ravel().tolist(), headings.repeat(2).tolist()):
        for pose in lines[vertex]:
            if abs(math.remainder(angle - angles[pose], math.pi)) <= in_line:
                break
        else:
            pose = len(angles)
            lines[vertex].append(pose)
            owners += vertex, vertex
            angles += angle, math.remainder(angle + math.pi, math.tau)
        poses.append(pose + (math.cos(angle - angles[pose]) < 0))
    return np.array(poses, int).reshape(-1, 2), np.array(owners, int), np.array(angles)


def _turns(nets: list[Net], owners: Array, has_room: Array) -> Net:
    """From each pose that is in use to its hub, and back."""
    points, lanes = nets[0].points, np.full(len(nets[0].points), NO_LANE)
    is_used = np.zeros(len(points), bool)
    for net in map(Net.open_part, nets):
        is_used[net.pairs], lanes[net.pairs] = True, net.lanes[:, None]
    poses = np.flatnonzero(is_used)
    poses = poses[has_room[owners[poses - len(has_room)]]]
    pairs = np.column_stack([owners[poses - len(has_room)], poses])
    return Net.two_way(points, pairs)._replace(lanes=lanes[poses])


def _without_traps(net: Net, facings: Array, starts: Array) -> Net:
    """Closes the ways that lead nowhere, and those that no robot can come to.

    A robot *lives* in a region in which it can turn, or in which it starts and can move.
    """
    roadmap = net.roadmap()
    regions, steps = roadmap.regions, roadmap.matrix(np.ones(len(roadmap.sources)))
    near = roadmap.nearest(starts, 4 * MOST_LINES, NEAR_A_START)[1].ravel()
    near = near[near < len(regions)]
    inner = regions[roadmap.sources] == regions[roadmap.targets]
    moving = np.unique(regions[roadmap.sources[inner & (roadmap.lengths > 0)]])
    wanted = np.union1d(regions[facings == TURNING], regions[near])
    living = np.flatnonzero(np.isin(regions, np.intersect1d(moving, wanted)))
    if not len(living):
        return net
    leads_on = np.isfinite(dijkstra(steps.T, indices=living, min_only=True))
    is_reached = np.isfinite(dijkstra(steps, indices=np.union1d(living, near), min_only=True))
    is_open = is_reached[net.pairs] & leads_on[net.pairs[:, ::-1]]
    return net._replace(limits=np.where(is_open, net.limits, 0.0))


def _without_idle_turns(net: Net, facings: Array) -> Net:
    """Closes those to a pose whose lines are all closed. It is on no line, so no place names it."""
    is_posed = facings[net.pairs] != TURNING
    is_useful = facings == TURNING
    is_useful[net.pairs[is_posed.all(axis=1) & net.limits.any(axis=1)]] = True
    return net.only(is_useful[net.pairs].all(axis=1))


def _without_waste(net: Net, kept: int) -> tuple[Net, Array]:
    """Only the open ways, and their vertices. Also returns the old numbers of those."""
    net = net.open_part()
    numbers = np.union1d(np.arange(kept), net.pairs)
    return net._replace(
        points=net.points[numbers], pairs=np.searchsorted(numbers, net.pairs)
    ), numbers
