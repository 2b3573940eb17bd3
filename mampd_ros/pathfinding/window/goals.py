"""Where each robot wants to go, and what a path costs it.

A path's cost is the time at which the robot can expect to be done: the path's own seconds and the
traffic on its pieces, the wait until the window ends, and from there the table's cost to go. Each
*stage*, which is the way to one goal, has its own `rate`, so that getting home counts for little.
"""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, wide
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.kernels.ways import angle
from mampd_ros.pathfinding.window.network import CLOSED, Network, pause_for
from mampd_ros.pathfinding.window.times_to_go import NO_WAY

MOST_GOALS = 8
FAR = 1e5  # to go, where there is no way
# The last goal is where the robot parks. Without a `table`, any place will do for that. `shortcut`
# is an edge to it from the goal before. `later` is the least cost from the arrival on. A load
# lowers the top `speed` on the way there, so that the way takes `slowness` times as long.
GOAL = np.dtype(
    [(name, "f8") for name in ("dwell", "yaw", "rate", "later", "speed", "slowness")]
    + [(name, "i8") for name in ("vertex", "table", "shortcut")]
)
# `slot` is that of its plan. `free` is the cost without others, and `least` a bound on that. It has
# `settled` on a delay when the search has given up on that. `weight` is what its cost counts for.
DRIVER = np.dtype(
    [(name, "f8") for name in ("cost", "free", "least", "weight", "settled", "turn", "halt")]
    + [(name, "i8") for name in ("slot", "last", "failures", "is_new")]
)
EXIT = np.dtype([("piece", "i8"), ("to_go", "f8"), ("heading", "f8"), ("pause", "f8")])


class Goals(NamedTuple):
    of: Array  # [robot, stage]
    drivers: Array
    tables: Array  # [table, street], from `time_streets`
    units: Array
    horizon: float  # the end of the window
    allowance: float  # seconds that a path goes on for after a long dwell, to show its way out
    barred: Array  # [robot, a piece's set of gates]


@inline
def link_to(network: Network, source: int, place: int) -> int:
    """The edge from a junction to a place, or NOBODY."""
    if place < network.junctions:
        return wide(NOBODY)
    low, high = wide(network.vertices[place].first_in), wide(network.vertices[place].end_in)
    while low < high:
        middle = (low + high) // 2
        if network.edges[middle].source == source:
            return middle
        low, high = (middle + 1, high) if network.edges[middle].source < source else (low, middle)
    return wide(NOBODY)


@inline
def _by_table(goals: Goals, table: int, street: int) -> float:
    entry = goals.tables[np.uint32(table), np.uint32(street)]
    return FAR if entry == NO_WAY else entry * goals.units[np.uint32(table)]


@helper
def _from_junction(network: Network, goals: Goals, aim: tuple, at: int, heading: float) -> float:
    """To the (vertex, table, slowness), for a robot that arrives with that heading."""
    (vertex, table, _), least, junction = aim, FAR, network.vertices[at]
    if at == vertex:
        return 0.0
    for street in range(junction.first, junction.end):
        pause = pause_for(junction, heading, network.edges[street].heading, False)
        least = min(least, pause + _by_table(goals, table, wide(street)))
    link = link_to(network, at, vertex)
    if link != NOBODY:
        edge = network.edges[link]
        least = min(least, pause_for(junction, heading, edge.heading, False) + edge.cost)
    return least


@helper
def _along_link(network: Network, goals: Goals, aim: tuple, number: int) -> float:
    link, least = network.edges[number], FAR
    if link.target < network.junctions or link.target == aim[0]:
        return link.cost + _from_junction(
            network, goals, aim, wide(link.target), link.heading * 1.0
        )
    place = network.vertices[link.target]
    for onward in network.edges[place.first : place.end]:
        rest = _from_junction(network, goals, aim, wide(onward.target), onward.heading * 1.0)
        pause = pause_for(place, link.heading, onward.heading, False)
        least = min(least, pause + onward.cost + rest)
    return link.cost + least


@inline
def _add_exit(
    network: Network, goals: Goals, aim: tuple, way: tuple, exits: Array, count: int
) -> int:
    """The way is an edge, and the part of it to go on with."""
    number, part = way
    edge, to_go = network.edges[np.uint32(number)], 0.0
    if edge.cost >= CLOSED or (aim[1] == NOBODY and edge.leaves_region):
        return count
    if aim[1] != NOBODY:
        is_street = number < network.streets
        to_go = (
            _by_table(goals, aim[1], number)
            if is_street
            else _along_link(network, goals, aim, number)
        )
        if to_go >= FAR:
            return count
        to_go -= edge.cost * part / edge.parts if part else 0.0
    way_out = exits[np.uint32(count)]
    way_out.piece, way_out.to_go, way_out.heading = edge.first + part, to_go * aim[2], edge.heading
    return count + 1


@inline
def list_exits(
    network: Network, goals: Goals, who: tuple, piece: int, may_turn_back: bool, exits: Array
) -> int:
    """The pieces that can follow one, for the (robot, stage). Returns how many they are."""
    goal, own, count = goals.of[who[0], who[1]], network.pieces[np.uint32(piece)], wide(0)
    aim = goal.vertex, goal.table, goal.slowness
    if own.vertex == NOBODY:
        edge = network.edges[np.uint32(own.edge)]
        part = piece - edge.first + 1
        count = _add_exit(network, goals, aim, (wide(own.edge), part), exits, count)
        if may_turn_back and edge.twin != NOBODY:
            way = wide(edge.twin), edge.parts - part
            count = _add_exit(network, goals, aim, way, exits, count)
        return count
    vertex = network.vertices[np.uint32(own.vertex)]
    for number in range(vertex.first, vertex.end):
        count = _add_exit(network, goals, aim, (wide(number), wide(0)), exits, count)
    link = link_to(network, wide(own.vertex), goal.vertex)
    if goal.shortcut != NOBODY and network.edges[goal.shortcut].source == own.vertex:
        link = goal.shortcut
    if link != NOBODY:
        count = _add_exit(network, goals, aim, (link, wide(0)), exits, count)
    return count


@helper
def to_go_from(network: Network, goals: Goals, who: tuple, pose: tuple, exits: Array) -> float:
    """For the (robot, stage), from the end of (piece, heading, is_resting, may_turn_back)."""
    piece, heading, is_resting, may_turn_back = pose
    goal, least, driver = goals.of[who[0], who[1]], FAR, goals.drivers[who[0]]
    if goal.table == NOBODY or network.pieces[piece].vertex == goal.vertex:
        return 0.0
    for way in exits[: list_exits(network, goals, who, piece, may_turn_back, exits)]:
        pause = 0.0 if math.isnan(heading) else pause_for(driver, heading, way.heading, is_resting)
        least = min(least, pause + way.to_go)
    return least


@inline
def service_at(goals: Goals, who: tuple, heading: float) -> tuple[float, float]:
    """The seconds that the (robot, stage) spends at its goal, and its heading after that."""
    goal = goals.of[who[0], who[1]]
    if math.isnan(goal.yaw):
        return goal.dwell, heading
    return goal.dwell + angle(heading, goal.yaw) * goals.drivers[who[0]].turn, goal.yaw


@helper
def sum_up(network: Network, goals: Goals, robot: int, pose: tuple, exits: Array) -> float:
    """Fill in `later`, and return the least cost from a pose. A robot that has no way to some goal
    stays wherever it is after those before."""
    own, driver, first = goals.of[robot], goals.drivers[robot], 0.0
    for stage in range(driver.last + 1):
        if stage:
            pose = wide(network.vertices[own[stage - 1].vertex].piece), math.nan, True, True
        leg = to_go_from(network, goals, (robot, wide(stage)), pose, exits)
        if leg >= FAR:
            leg, driver.last, own[stage].rate = 0.0, stage, own[driver.last].rate
            own[stage].vertex = own[stage].table = own[stage].shortcut = NOBODY
        if stage:
            own[stage - 1].later = (
                own[stage - 1].rate * own[stage - 1].dwell + own[stage].rate * leg
            )
        else:
            first = own[0].rate * leg
        if stage == driver.last:
            break
    own[driver.last].later = 0.0
    for stage in range(driver.last - 1, -1, -1):
        own[stage].later += own[stage + 1].later
    return first + own[0].later


@inline
def seconds_on(network: Network, goals: Goals, who: tuple, piece: int) -> float:
    """For the (robot, stage)."""
    goal, own = goals.of[np.uint32(who[0]), np.uint32(who[1])], network.pieces[np.uint32(piece)]
    if goal.slowness == 1:
        return float(own.seconds)
    return max(own.seconds, math.hypot(own.end_x - own.x, own.end_y - own.y) / goal.speed)


@inline
def traffic_on(network: Network, piece: int) -> float:
    edge = network.edges[np.uint32(network.pieces[np.uint32(piece)].edge)]
    return (edge.cost - edge.seconds) / edge.parts


@inline
def nuisance_at(network: Network, piece: int) -> float:
    return network.nuisance[np.uint32(network.pieces[np.uint32(piece)].cell)]
