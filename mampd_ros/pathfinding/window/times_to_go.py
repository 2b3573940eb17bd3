"""The least cost from each street to a goal, with turns: Dijkstra's search, backwards.

Its queue has a bucket for each short span of cost (Dial 1969). A street whose cost falls after it
has been taken out is queued again, so the result is exact whatever the span.
"""

from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, kernel, wide
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.kernels.ways import angle
from mampd_ros.model.motion import STRAIGHT_ON
from mampd_ros.pathfinding.window.network import CLOSED, Network, pause_for

NO_WAY = 65535  # in a table, whose entries are 16 bits wide
BUCKETS = 2**14
LABEL = np.dtype(
    [(name, "f4") for name in ("total", "cost", "heading")]
    + [(name, "i4") for name in ("source", "earlier", "later")]
)


class Labels(NamedTuple):
    """One thread's memory. The streets are in the order of `incoming`, and so by their targets."""

    streets: Array  # `total` is the cost from entering it; the last two link its bucket
    best: Array  # [junction]: the least total of a street that leaves it, and that one's heading
    buckets: Array
    queued: Array  # one number
    span: float


def new_labels(network: Network) -> Labels:
    edges, streets = network.edges[network.incoming], np.zeros(network.streets, LABEL)
    for name in ("cost", "heading", "source"):
        streets[name] = edges[name]
    extent = sum(float(np.ptp(network.vertices[name])) for name in "xy")
    span = max(float(np.median(edges["seconds"])) / 2 if len(edges) else 1.0, 4 * extent / BUCKETS)
    best, buckets = np.zeros((network.junctions, 2), "f4"), np.full(BUCKETS, NOBODY, np.int32)
    return Labels(streets, best, buckets, np.zeros(1, np.int64), span)


@inline
def _bucket_of(labels: Labels, total: float) -> int:
    return min(wide(total / labels.span), BUCKETS - 1)


@inline
def _unlink(labels: Labels, number: int) -> None:
    """A queued street's `earlier` is a street, or itself if it is the first of its bucket."""
    street = labels.streets[np.uint32(number)]
    is_first = street.earlier == number
    if is_first:
        labels.buckets[np.uint32(_bucket_of(labels, street.total))] = street.later
    else:
        labels.streets[np.uint32(street.earlier)].later = street.later
    if street.later != NOBODY:
        following = labels.streets[np.uint32(street.later)]
        following.earlier = street.later if is_first else street.earlier
    street.earlier = NOBODY
    labels.queued[0] -= 1


@inline
def _reach(labels: Labels, number: int, after: float) -> None:
    street = labels.streets[np.uint32(number)]
    total = np.float32(after + street.cost)
    if total >= street.total:
        return
    if street.earlier != NOBODY:
        _unlink(labels, number)
    street.total = total
    bucket = np.uint32(_bucket_of(labels, street.total))
    street.earlier, street.later = number, labels.buckets[bucket]
    if street.later != NOBODY:
        labels.streets[np.uint32(street.later)].earlier = number
    labels.buckets[bucket] = number
    labels.queued[0] += 1


@inline
def _reach_before(network: Network, labels: Labels, at: int, heading: float, total: float) -> None:
    """The streets into a junction, from which it costs `total` with that heading."""
    junction, best = network.vertices[np.uint32(at)], labels.best[np.uint32(at)]
    is_outdone = total >= best[0] + angle(best[1], heading) * junction.turn + 1e-4
    if total >= best[0] + angle(best[1], heading) * junction.turn + junction.halt + 1e-4:
        return
    if total < best[0]:
        best[0], best[1] = total, heading
    for number in range(junction.first_in, junction.end_in):
        before = labels.streets[np.uint32(number)].heading
        if not is_outdone or angle(before, heading) <= STRAIGHT_ON:
            _reach(labels, wide(number), total + pause_for(junction, before, heading, False))


@helper
def _spread(network: Network, labels: Labels, goal: int) -> None:
    for street in labels.streets:
        street.total, street.earlier = CLOSED, NOBODY
    for at in range(network.junctions):
        labels.best[at, 0] = CLOSED
    place = network.vertices[goal]
    for number in range(place.first_in, place.end_in):
        if goal < network.junctions:
            _reach(labels, wide(number), 0.0)
        else:
            link = network.edges[number]
            _reach_before(network, labels, wide(link.source), float(link.heading), float(link.cost))
    bucket = 0
    while labels.queued[0]:
        number = wide(labels.buckets[np.uint32(bucket)])
        if number == NOBODY:
            bucket += 1
            continue
        _unlink(labels, number)
        street = labels.streets[np.uint32(number)]
        heading, total = float(street.heading), float(street.total)
        _reach_before(network, labels, wide(street.source), heading, total)


@kernel
def time_streets(network: Network, labels: Labels, goal: int, table: Array) -> float:
    """Fill in each street's cost from its beginning to a vertex. Returns the table's unit."""
    _spread(network, labels, goal)
    longest = 1e-3
    for street in labels.streets:
        longest = max(longest, street.total if street.total < CLOSED else 0.0)
    unit = longest / (NO_WAY - 1)
    for number, street in enumerate(labels.streets):
        table[network.incoming[number]] = min(street.total / unit + 0.5, NO_WAY)
    return unit


@kernel
def time_junctions(network: Network, labels: Labels, goal: int, tick: float, table: Array) -> None:
    """Fill in the ticks from each junction to one of them, with the best heading."""
    _spread(network, labels, goal)
    for at in range(network.junctions):
        total = labels.best[at, 0]
        table[at] = min(total / tick, NO_WAY - 1) if total < CLOSED else NO_WAY
    table[goal] = 0


@kernel
def follow_table(network: Network, table: Array, start: int, tick: float, way: Array) -> int:
    """List the junctions from one to the goal of such a table. Returns how many they are."""
    count, at = 0, start
    while at != NOBODY and count < len(way):
        way[count], count, least, here = at, count + 1, CLOSED, at
        at = wide(NOBODY)
        for edge in network.edges[network.vertices[here].first : network.vertices[here].end]:
            total = edge.cost / tick + table[edge.target]
            if table[edge.target] < table[here] and total < least:
                least, at = total, wide(edge.target)
    return count
