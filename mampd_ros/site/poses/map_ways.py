"""The ways of an oriented robot on a map.

They are the roadmap of its turning circle; a lattice of lines that it fits along, which need no
room to turn; and the spurs of its named places. Short links join the last two to the first.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import cKDTree

from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array
from mampd_ros.model.roadmap import NO_LANE
from mampd_ros.model.scenario import Body
from mampd_ros.site.floor.bearing import bearing_of
from mampd_ros.site.floor.sight import Sight
from mampd_ros.site.floor.space import Space
from mampd_ros.site.layouts.free_layout import FreeLayout
from mampd_ros.site.poses.aisle_cuts import Cut, cuts_of, pass_through, with_ways_round
from mampd_ros.site.poses.fit import Fit, with_turning_places
from mampd_ros.site.poses.pose_net import IN_LINE, PoseNet, Ways, lifted
from mampd_ros.site.poses.spurs import Named, Spurs
from mampd_ros.site.roadmaps.rules import Net, TrafficRules
from mampd_ros.site.roadmaps.turned_lattice import turned_lattice

SHORT_LINKS, NAMED_LINKS = 2, 8
ON_A_LINE = 1e-9  # metres
SAME_POINT = 6  # decimals of a metre


def map_ways(
    open_floor: FreeLayout | None,
    fit: Fit,
    narrow: Space,
    sight: Sight,
    rules: TrafficRules,
    body: Body,
    named: Sequence[Named],
    wanted: list[Point],
    starts: Array,
) -> PoseNet:
    """`open_floor` is the layout of the turning circle, if that fits anywhere."""
    spacing, points = max(body.narrow.spacing, 2 * narrow.radius), [at.point for at in named]
    bearing = open_floor.made.bearing if open_floor else bearing_of(narrow.floor)
    axis = bearing + narrow.floor.origin.yaw
    nets = [_lattice(narrow, bearing, axis, spacing, wanted)] if body.footprint else []
    spurs = Spurs(fit, narrow, sight, axis, spacing)
    for line in (line for at in named for line in spurs.through(at, body.snap_distance)):
        chain = np.arange(len(line))
        nets.append(Net.two_way(line, np.column_stack([chain[:-1], chain[1:]])))
    nets.append(Net.two_way(np.reshape(points, (-1, 2)), np.zeros((0, 2), int)))
    lines = rules.laid_on(with_turning_places(_merged(_joined(nets)), fit, narrow))
    net = _joined([open_floor.net, lines] if open_floor else [lines])
    is_line = np.arange(len(net.pairs)) >= len(net.pairs) - len(lines.pairs)
    is_swung, kept = np.zeros(len(net.pairs), bool), open_floor.vertex_count if open_floor else 0
    if open_floor:
        hubs = kept + np.flatnonzero(fit.turns(net.points[kept:]))
        gaps = cKDTree(points).query(net.points[hubs])[0] if points else np.ones(len(hubs))
        short, long = (
            _links(open_floor, net, hubs, SHORT_LINKS),
            _links(open_floor, net, hubs[gaps < 1e-5], NAMED_LINKS, is_far=True),
        )
        is_swung = np.repeat([False, False, True], [len(at.pairs) for at in (net, long, short)])
        net = Net(net.points, *map(np.concatenate, list(zip(net, long, short))[1:]))
        is_line = np.pad(is_line, (0, len(net.pairs) - len(is_line)))

    def lifted_with(cuts: list[Cut]) -> PoseNet:
        is_open = is_line | ~pass_through(net, cuts)
        own = net.only(is_open)
        ways = Ways(own, is_swung[is_open], np.zeros(own.limits.shape, int), IN_LINE, kept)
        return lifted(ways, fit, body.reverse_speed, starts)

    cuts = []
    if open_floor and body.footprint:
        cuts = list(cuts_of(open_floor, nets[0], narrow, fit.envelope))
    while True:
        posed = lifted_with(cuts)
        harmless = with_ways_round(cuts, posed.net.roadmap())
        if len(harmless) == len(cuts):
            return posed
        cuts = harmless


def _lattice(
    narrow: Space, bearing: float, axis: float, spacing: float, wanted: list[Point]
) -> Net:
    """Without its diagonals."""
    lattice = turned_lattice(narrow, bearing, spacing, wanted)
    along = np.subtract(*lattice.points[lattice.pairs.T])
    is_straight = abs(np.sin(2 * (np.arctan2(along[:, 1], along[:, 0]) - axis))) < IN_LINE
    return Net.two_way(lattice.points, lattice.pairs[is_straight])


def _joined(nets: Sequence[Net]) -> Net:
    """Vertices at one point become one. Those of the first net keep their numbers."""
    points = np.concatenate([net.points for net in nets])
    firsts = np.cumsum([0, *(len(net.points) for net in nets)])
    _, earliest, group = np.unique(points.round(SAME_POINT) + 0.0, True, True, axis=0)
    same = earliest[group.ravel()]
    same[: firsts[1]] = np.arange(firsts[1])
    kept, number = np.unique(same, return_inverse=True)
    pairs = number[np.concatenate([net.pairs + first for net, first in zip(nets, firsts)])]
    limits, lanes = (np.concatenate(column) for column in list(zip(*nets))[2:])
    return Net(points[kept], pairs, limits, lanes).only(pairs[:, 0] != pairs[:, 1])


def _merged(net: Net) -> Net:
    """Each way is cut at the vertices that lie on it, so lines that overlap become one."""
    lines = shapely.STRtree(shapely.linestrings(net.points[net.pairs]))
    vertices, ways = lines.query(shapely.points(net.points), "dwithin", ON_A_LINE)
    is_inner = (net.pairs[ways] != vertices[:, None]).all(axis=1)
    vertices, ways = vertices[is_inner], ways[is_inner]
    starts, ends = net.points[net.pairs[ways].T]
    shares = np.hypot(*(net.points[vertices] - starts).T) / np.hypot(*(ends - starts).T)
    pairs = np.append(np.arange(len(net.points)), vertices)[net.cut(ways, shares)[0].pairs]
    return Net.two_way(net.points, np.unique(np.sort(pairs), axis=0))


def _links(open_floor: FreeLayout, net: Net, hubs: Array, most: int, is_far: bool = False) -> Net:
    """From hubs to the open floor's roadmap: the nearest so many, or else the most useful."""
    if not len(hubs):
        return net.only(hubs)
    places = [(x, y, NO_LANE) for x, y in net.points[hubs].tolist()]
    links = open_floor.links_of(places, most if is_far else 1)
    pairs = np.column_stack([hubs[links.places], links.vertices])
    metres = np.hypot(*np.subtract(*net.points[pairs.T]).T)
    order = np.lexsort((metres, links.places))
    ranks = np.empty(len(order), int)
    ranks[order] = np.arange(len(order)) - np.searchsorted(links.places[order], links.places[order])
    is_kept = (metres > 0.01) & ((ranks < most) | is_far | open_floor.rules.has_one_way)
    return Net(net.points, pairs, links.limits, links.lanes).only(is_kept)
