"""Reads runs and whole paths back from the nodes of a timed search."""

import math

from mampd_ros.kernels.compiling import helper, inline, wide
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.kernels.ways import Ways, standing_piece
from mampd_ros.pathfinding.shared.reservations import FOREVER
from mampd_ros.pathfinding.timed.bookings import Motions
from mampd_ros.pathfinding.timed.frontier import (
    REST,
    ROLL,
    Frontier,
)
from mampd_ros.pathfinding.timed.runs import (
    lay_edge,
    time_run,
)


@inline
def heading_before(ways: Ways, search: Frontier, index: int) -> float:
    parent = search.nodes[search.nodes[index].parent]
    return math.nan if parent.kind == REST else ways.edges[parent.where].heading


@inline
def time_ending(ways: Ways, search: Frontier, roll: int, metres: float) -> tuple[int, int]:
    """Time the last `metres` or more of a run that stops, into `search.run`.

    Returns how many pieces those are, and the node before them.
    """
    nodes, before, count = search.nodes, roll, 0
    while nodes[before].kind != REST and metres > 0:
        edge = ways.edges[nodes[before].where]
        count, metres = count + edge.parts, metres - edge.parts * edge.length
        before = wide(nodes[before].parent)
    slot, cap = count, search.caps[nodes[roll].stage]
    while roll != before:
        slot -= ways.edges[nodes[roll].where].parts
        lay_edge(
            ways,
            search.run[slot:],
            wide(nodes[roll].where),
            heading_before(ways, search, roll),
            cap,
        )
        roll = wide(nodes[roll].parent)
    is_whole = nodes[before].kind == REST
    time, speed = (0.0, 0.0) if is_whole else (nodes[before].time, nodes[before].speed)
    time_run(ways, search.run[:count], time, speed, True)
    return count, before


@helper
def trace(ways: Ways, search: Frontier, index: int, paths: Motions, robot: int) -> bool:
    """Write the path that ends in a node, from its end backwards. False if it does not fit."""
    nodes, pieces, slot, earlier = search.nodes, paths.pieces[robot], 1, index
    while nodes[earlier].parent != NOBODY:
        parent = nodes[nodes[earlier].parent]
        if nodes[earlier].kind == REST and parent.kind == ROLL:
            slot += parent.pieces + 1
        earlier = wide(nodes[earlier].parent)
    if slot > len(pieces):
        return False
    paths.count[robot], paths.arrival[robot], leaves = slot, nodes[index].low, wide(FOREVER)
    while True:
        node = nodes[index]
        if node.parent != NOBODY and nodes[node.parent].kind == REST:
            paths.served[robot, node.stage - 1] = node.low - search.stages[node.stage - 1].dwell
            index = wide(node.parent)
            continue
        slot -= 1
        stand = pieces[slot]
        stand.piece, stand.last = standing_piece(ways, wide(node.where)), leaves
        stand.first = 0 if node.parent == NOBODY else node.low
        if node.parent == NOBODY:
            return True
        count, index = time_ending(ways, search, wide(node.parent), math.inf)
        slot, leaves = slot - count, wide(node.time)
        for offset, stretch in enumerate(search.run[:count]):
            own = pieces[slot + offset]
            own.piece, own.first, own.last = (
                stretch.piece,
                leaves + stretch.first,
                leaves + stretch.last,
            )
