"""The nodes of a timed search, and the order in which they are tried.

A node's rank is the arrival that it promises. It counts the wait for a goal that others occupy,
or a robot in a queue would first try every way of not being late. A search that takes long
becomes greedier, and so trades the last ticks for an answer. If even that does not get it past
a bottleneck, it prefers nodes that `outlast` the traffic there.
"""

from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, records, wide
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.kernels.routes import Routes
from mampd_ros.kernels.ways import Ways, segment_of
from mampd_ros.pathfinding.shared.reservations import FOREVER
from mampd_ros.pathfinding.timed.bookings import Bookings, is_in_the_way, visits_near
from mampd_ros.pathfinding.timed.runs import LONGEST_RUN, STRETCH

NODE_BITS = 20
RANKS_PER_TICK = 16
MOST_WINDOWS = 2**15
OUTLAST_GREED = 0.5
QUEUE_GREED = 0.5  # how strongly a robot that must wait anyway is drawn towards its goal

# A robot stands on a vertex; may go on along an edge; can do so; or may stop at the edge's end.
REST, TRY, ROLL, STOP = range(4)
NODE = np.dtype(
    [(name, "f8") for name in ("heading", "time", "speed")]
    + [("promise", "f4"), ("left", "f4"), ("due", "f4")]
    + [(name, "i4") for name in ("where", "stage", "parent", "sibling", "low", "high", "pieces")]
    + [("kind", "i1"), ("is_rough", "?")],
    align=True,
)
STATE = np.dtype(
    [(name, "f8") for name in ("greed", "stage_worth", "passing", "outlast")]
    + [(name, "i8") for name in ("nodes", "queued", "latest", "windows", "furthest", "is_hasty")]
    + [("popped", "i8")],
    align=True,
)


class Frontier(NamedTuple):
    """Memory for one search at a time.

    A REST node is on the vertex `where` from tick `low`, may stay until `high`, and set out on
    its last run at `time`. The others are on the edge `where`, in a run that may set out from
    `low` to `high`; `time` later it has driven `pieces`, and has `speed` at the edge's end.
    """

    nodes: Array
    heap: Array
    buckets: Array  # the newest REST or ROLL node of each hash; `sibling` links the rest
    stages: Array  # to_go (the least time from its stop to the arrival), dwell, depth, windows
    caps: Array  # the top speed in each stage
    windows: Array  # when a stage's stop is free: opens, closes
    run: Array
    state: Array  # one record


def new_frontier(ways: Ways, routes: Routes) -> Frontier:
    room = min(2**NODE_BITS, 2**15 + 16 * len(ways.edges) * routes.locations.shape[1])
    return Frontier(
        np.zeros(room, NODE),
        np.zeros(room, np.int64),
        np.full(2 ** (2 * len(ways.edges)).bit_length(), NOBODY, np.int32),
        records(
            routes.locations.shape[1] + 1,
            "to_go dwell earliest depth first_window end_window",
            np.int64,
        ),
        np.zeros(routes.locations.shape[1] + 1),
        records(MOST_WINDOWS, "opens closes"),
        np.zeros(LONGEST_RUN, STRETCH),
        np.zeros(1, STATE),
    )


@inline
def bucket_of(search: Frontier, kind: int, stage: int, where: int) -> int:
    return (stage * 40503 + 2 * where + (kind != REST)) & (len(search.buckets) - 1)


@inline
def new_child(search: Frontier, parent: int, kind: int, where: int) -> int:
    """A copy of a node. When memory is out the last is used again, and the search gives up."""
    state = search.state[0]
    index = min(state.nodes, len(search.nodes) - 1)
    state.nodes = index + 1
    search.nodes[index] = search.nodes[parent]
    node = search.nodes[index]
    node.parent, node.kind, node.where = parent, kind, where
    return index


@inline
def remember(search: Frontier, index: int) -> None:
    node = search.nodes[index]
    bucket = bucket_of(search, wide(node.kind), wide(node.stage), wide(node.where))
    node.sibling = search.buckets[bucket]
    search.buckets[bucket] = index


@helper
def clear(search: Frontier) -> None:
    state = search.state[0]
    for node in search.nodes[: state.nodes]:
        search.buckets[bucket_of(search, wide(node.kind), wide(node.stage), wide(node.where))] = (
            NOBODY
        )
    state.nodes = state.queued = state.windows = state.furthest = 0


@helper
def list_windows(table: Bookings, search: Frontier, stage: int, piece: int) -> None:
    """Note when the stop of a stage is free for long enough."""
    state, goal = search.state[0], search.stages[stage]
    segment, opens = segment_of(table.ways, piece), wide(-FOREVER)
    goal.first_window = state.windows
    for visit in visits_near(table, segment):
        if is_in_the_way(table, segment, wide(visit.robot), wide(visit.onward)):
            if visit.first - max(opens, goal.earliest) >= goal.dwell:
                _add_window(search, opens, wide(visit.first))
            opens = max(opens, visit.last)
    if opens < FOREVER // 2:
        _add_window(search, opens, wide(2 * FOREVER - 1))
    goal.end_window = state.windows if state.windows < len(search.windows) else NOBODY


@inline
def _add_window(search: Frontier, opens: int, closes: int) -> None:
    state = search.state[0]
    if state.windows < len(search.windows):
        search.windows[state.windows].opens, search.windows[state.windows].closes = opens, closes
        state.windows += 1


@inline
def _likely_arrival(search: Frontier, stage: int, earliest: float) -> float:
    """With time to drive in and out. FOREVER only if the stop is certainly never free again.

    At the end of a single lane, the robot before must drive all the way out, and this one in.
    """
    goal, passing = search.stages[stage], search.state[0].passing
    passing += 2 * goal.depth * (passing > 0)
    if goal.end_window == NOBODY:
        return earliest
    likely = float(FOREVER)
    for window in search.windows[goal.first_window : goal.end_window]:
        if earliest + goal.dwell <= window.closes:
            likely = max(earliest, window.opens + passing)
            if likely + goal.dwell + passing + search.state[0].passing <= window.closes:
                break
    return likely


@inline
def _sift_up(search: Frontier, slot: int, index: int) -> None:
    node, state, heap = search.nodes[index], search.state[0], search.heap
    stages_behind = len(search.stages) - node.stage
    too_early = max(max(state.outlast, node.due) - node.high - (node.kind != REST) * node.time, 0.0)
    rank = node.promise + state.greed * (node.left + OUTLAST_GREED * too_early)
    rank += state.stage_worth * stages_behind
    key = (wide(rank * RANKS_PER_TICK) << NODE_BITS) | (2**NODE_BITS - 1 - index)
    while slot > 0 and heap[(slot - 1) >> 1] > key:
        heap[slot] = heap[(slot - 1) >> 1]
        slot = (slot - 1) >> 1
    heap[slot] = key


@inline
def _index_of(key: int) -> int:
    return 2**NODE_BITS - 1 - (key & (2**NODE_BITS - 1))


@helper
def push(search: Frontier, index: int, time: float, left: float) -> None:
    """Queue a node that is `left` ticks or more from its stop at `time`, unless it is too late."""
    node, state = search.nodes[index], search.state[0]
    to_go = search.stages[node.stage].to_go
    if time + left + to_go > state.latest:
        return
    likely = _likely_arrival(search, wide(node.stage), time + left)
    if likely < FOREVER:
        wait = likely - time - left
        node.promise, node.left = likely + to_go + QUEUE_GREED * min(wait, left), left
        node.due = likely - left  # when it should be on its way
        _sift_up(search, state.queued, index)
        state.queued += 1


@inline
def pop(search: Frontier) -> int:
    heap, state = search.heap, search.state[0]
    top = heap[0]
    state.popped += 1
    state.queued -= 1
    size, key = state.queued, heap[state.queued]
    slot, child = 0, 1
    while child < size:
        child += child + 1 < size and heap[child + 1] < heap[child]
        if key <= heap[child]:
            break
        heap[slot] = heap[child]
        slot, child = child, 2 * child + 1
    heap[slot] = key
    return _index_of(top)


@helper
def rank_anew(search: Frontier, least_stage: int) -> None:
    """After a change of `greed`, `stage_worth` or `outlast`. Earlier stages are dropped."""
    state, kept = search.state[0], wide(0)
    for slot in range(state.queued):
        index = _index_of(search.heap[slot])
        if search.nodes[index].stage >= least_stage:
            _sift_up(search, kept, index)
            kept += 1
    state.queued = kept
