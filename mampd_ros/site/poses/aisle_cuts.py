"""Makes footprints keep to the sides of an aisle in which two can pass, but two circles cannot.

The way down its middle would be the quickest for each, and leave no room for another. So that way
is cut at a *cut*, unless there is then no short way round.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra

from mampd_ros.model.grid import Array
from mampd_ros.model.hulls import Envelope
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.site.floor.space import Space
from mampd_ros.site.layouts.free_layout import FreeLayout
from mampd_ros.site.layouts.passages import narrow_edges, passages_of
from mampd_ros.site.roadmaps.rules import Net

SHORTEST, ROUND_THE_ENDS = 3, 10  # times the swing: an aisle; the detour that is accepted


class Cut(NamedTuple):
    across: Array  # its two ends
    edge: tuple[int, int]  # of the open floor, through it
    longest: float  # metres that the way round may take


def cuts_of(
    open_floor: FreeLayout, lattice: Net, narrow: Space, envelope: Envelope
) -> Iterator[Cut]:
    """`lattice` has the lines that the footprint fits along."""
    aisles = open_floor.roadmap.only(narrow_edges(open_floor, open_floor.space))
    lines = shapely.STRtree(shapely.linestrings(lattice.points[lattice.pairs]))
    found = [_span_at(aisles, edge, lines, narrow, envelope) for edge in range(len(aisles.sources))]
    is_wide = np.array([span is not None for span in found], bool)
    wide, spans = aisles.only(is_wide), [span for span in found if span is not None]
    for passage in passages_of(wide):
        if passage.extent >= SHORTEST * envelope.swing:
            edge = int(np.hypot(*((wide.starts + wide.ends) / 2 - passage.middle).T).argmin())
            ends = int(wide.sources[edge]), int(wide.targets[edge])
            yield Cut(spans[edge], ends, 2 * passage.extent + ROUND_THE_ENDS * envelope.swing)


def _span_at(
    aisles: Roadmap, edge: int, lines: shapely.STRtree, narrow: Space, envelope: Envelope
) -> Array | None:
    """Across the middle of an edge, if two lines run by it on which robots can pass."""
    along = (aisles.ends[edge] - aisles.starts[edge]) / aisles.lengths[edge]
    middle, left = aisles.starts[edge] + 0.49 * along * aisles.lengths[edge], along[::-1] * (-1, 1)
    across = shapely.LineString(middle + np.outer((-2, 2), left * envelope.swing))
    crossed = lines.geometries[lines.query(across, "intersects")]
    points = shapely.get_coordinates(shapely.intersection(crossed, across))
    points = points[narrow.sees(np.broadcast_to(middle, points.shape), points)]
    offsets = (points - middle) @ left
    if len(offsets) < 2 or np.ptp(offsets) < 2 * envelope.side:
        return None
    return middle + np.outer((offsets.min() - envelope.side, offsets.max() + envelope.side), left)


def pass_through(net: Net, cuts: Sequence[Cut]) -> Array:
    """For each way: whether it crosses one of them."""
    crosses = np.zeros(len(net.pairs), bool)
    if cuts:
        bars = shapely.STRtree(shapely.linestrings([cut.across for cut in cuts]))
        crosses[bars.query(shapely.linestrings(net.points[net.pairs]), "intersects")[0]] = True
    return crosses


def with_ways_round(cuts: Sequence[Cut], roadmap: Roadmap) -> list[Cut]:
    """Those that are no great hindrance, on a roadmap that they have cut."""
    metres = roadmap.matrix(roadmap.lengths)
    return [
        cut
        for cut in cuts
        if np.isfinite(dijkstra(metres, indices=cut.edge[0], limit=cut.longest)[cut.edge[1]])
    ]
