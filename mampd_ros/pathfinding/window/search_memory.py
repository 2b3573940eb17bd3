"""The nodes of a search in the window, and the order in which pieces are tried."""

from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, inline, new_random, wide
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.pathfinding.window.goals import (
    EXIT,
    MOST_GOALS,
)
from mampd_ros.pathfinding.window.network import Network
from mampd_ros.pathfinding.window.schedule import (
    Schedule,
    Scratch,
    new_scratch,
)

TRY_BITS = 16
MOST_NODES, BUCKETS = 2**14, 2**13
MOST_EXITS = 1024
MOST_MOVED = 32  # robots in one attempt
RANKS_PER_SECOND = 1024

# The robot is at the end of `piece` from `time`, and may stay `until`.
NODE = np.dtype(
    [(name, "f8") for name in ("begin", "time", "until", "cost", "heading", "horizon")]
    + [(name, "i4") for name in ("piece", "where", "stage", "parent", "sibling", "steps")]
    + [("is_move", "?"), ("is_resting", "?")],
    align=True,
)
TRY = np.dtype([("begin", "f8"), ("to_go", "f8"), ("node", "i4"), ("piece", "i4")], align=True)
# Paths below `level` are not avoided, but each piece that meets a soft one costs the `penalty`.
# A thread keeps to where `across_x` x + `across_y` y is at most `border`.
STATE = np.dtype(
    [(name, "f8") for name in ("bound", "penalty", "greed", "across_x", "across_y", "border")]
    + [(name, "i8") for name in ("robot", "level", "nodes", "tries", "queued", "best", "entered")]
    + [(name, "i8") for name in ("popped", "patience", "attempts", "gains")]
)


class Search(NamedTuple):
    """One thread's memory."""

    nodes: Array
    tries: Array
    heap: Array
    buckets: Array  # the newest node of each hash; `sibling` links the rest
    exits: Array
    stages: Array  # [stage]: when its goal is free, and what the robot loses by not queueing for it
    group: Array  # the robots of an attempt
    costs: Array  # and those of their new paths
    scratch: Scratch
    random: Array
    state: Array  # one record


def new_search(network: Network, schedule: Schedule, seed: int) -> Search:
    most_exits = int((network.vertices["end"] - network.vertices["first"]).max()) + MOST_EXITS
    return Search(
        np.zeros(MOST_NODES, NODE),
        np.zeros(2**TRY_BITS, TRY),
        np.zeros(2**TRY_BITS, np.int64),
        np.full(BUCKETS, NOBODY, np.int32),
        np.zeros(most_exits, EXIT),
        np.zeros((MOST_GOALS + 1, 2)),
        np.zeros(MOST_MOVED, np.int64),
        np.zeros(MOST_MOVED),
        new_scratch(schedule.watches),
        new_random(seed),
        np.zeros(1, STATE),
    )


@inline
def is_within(search: Search, x: float, y: float) -> bool:
    state = search.state[0]
    return state.across_x * x + state.across_y * y <= state.border


@inline
def push(search: Search, index: int, rank: float) -> None:
    heap, slot = search.heap, search.state[0].queued
    key = (wide(rank * RANKS_PER_SECOND) << TRY_BITS) | (2**TRY_BITS - 1 - index)
    while slot > 0 and heap[np.uint32((slot - 1) >> 1)] > key:
        heap[np.uint32(slot)] = heap[np.uint32((slot - 1) >> 1)]
        slot = (slot - 1) >> 1
    heap[np.uint32(slot)] = key
    search.state[0].queued += 1


@inline
def pop(search: Search) -> tuple[int, float]:
    heap, state = search.heap, search.state[0]
    top = heap[0]
    state.popped += 1
    state.queued -= 1
    size, key = state.queued, heap[np.uint32(state.queued)]
    slot, child = 0, 1
    while child < size:
        child += child + 1 < size and heap[np.uint32(child + 1)] < heap[np.uint32(child)]
        if key <= heap[np.uint32(child)]:
            break
        heap[np.uint32(slot)] = heap[np.uint32(child)]
        slot, child = child, 2 * child + 1
    heap[np.uint32(slot)] = key
    return 2**TRY_BITS - 1 - (top & (2**TRY_BITS - 1)), (top >> TRY_BITS) / RANKS_PER_SECOND
