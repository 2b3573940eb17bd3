"""The least time from every vertex to a goal, with turns and acceleration.

This is Dijkstra's search backwards over the edges, so that it knows each heading. A run costs its
edges at their limits, and the ramps of its first and last edge. That is never more than it truly
takes, so the times serve as bounds. They are whole *grains*, always rounded down, and the queue
has one bucket a tick (Dial 1969).
"""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, kernel, records, wide
from mampd_ros.kernels.graph import UNREACHABLE
from mampd_ros.kernels.ways import Ways, angle
from mampd_ros.model.motion import STRAIGHT_ON

GRAIN_BITS = 12  # a tick has so many bits of grains
HEADING_BITS = 16  # of a full turn
NONE, ANY_HEADING = -1, -1
FAR = 2**30
TOO_LONG = (UNREACHABLE - 1) << GRAIN_BITS


class Backward(NamedTuple):
    """The edges, numbered by their targets: those into v are first[v] up to first[v + 1]."""

    first: Array
    edges: Array  # `slack` is the most that a run loses by stopping before this edge
    first_before: Array
    before: Array  # for each edge, those from which a run goes straight on to it
    number: Array  # of each edge of the ways
    half_turn: int  # grains


class Labels(NamedTuple):
    """One thread's copy of the edges, so that each one's figures share a cache line."""

    edges: Array  # also `time` to the goal from entering at speed, and its neighbours in its bucket
    rests: Array  # per vertex: the time from rest there, with the best heading
    buckets: Array
    queued: Array  # one number


def backward_of(ways: Ways) -> Backward:
    size, real = len(ways.first) - 1, ways.edges[: ways.first[-1]]
    order = np.argsort(real["target"], kind="stable")
    edges = records(len(order), "time source heading cruise ramp slack earlier later")
    for name in ("cruise", "ramp"):
        edges[name] = (real[name][order] * 2**GRAIN_BITS + 1e-6).clip(max=TOO_LONG)
    edges["heading"] = (
        real["heading"][order] / math.tau * 2**HEADING_BITS
    ).round() % 2**HEADING_BITS
    edges["source"] = np.repeat(np.arange(size), np.diff(ways.first))[order]
    first = np.searchsorted(real["target"][order], np.arange(size + 1)).astype(np.int32)
    number, first_before = np.empty(len(order), np.int32), np.empty(len(order) + 1, np.int32)
    number[order] = np.arange(len(order))
    half_turn = min(int(math.pi * ways.turn * 2**GRAIN_BITS), TOO_LONG)
    backward = Backward(
        first, edges, first_before, np.zeros(2 * len(order), "i4"), number, half_turn
    )
    headings = real["heading"][order]
    if _list_straight_ways(backward, headings) > len(backward.before):
        backward = backward._replace(before=np.zeros(first_before[-1], np.int32))
        _list_straight_ways(backward, headings)
    return backward


def new_labels(backward: Backward) -> Labels:
    return Labels(
        backward.edges.copy(),
        records(len(backward.first) - 1, "time heading"),
        np.full(UNREACHABLE, NONE, np.int32),
        np.zeros(1, np.int64),
    )


@inline
def _turn(backward: Backward, one: int, other: int) -> int:
    """Grains between two headings, less what rounding them may have added."""
    half = 2 ** (HEADING_BITS - 1)
    apart = abs(((wide(one) - other + half) & (2 * half - 1)) - half)
    return (max(apart - 1, 0) * backward.half_turn) >> (HEADING_BITS - 1)


@inline
def _heading_of(yaw: float) -> int:
    return wide(round(yaw / math.tau * 2**HEADING_BITS)) & (2**HEADING_BITS - 1)


@kernel
def _list_straight_ways(backward: Backward, headings: Array) -> int:
    """Fill `before` as far as it has room, and return how much it needs."""
    edges, used = backward.edges, 0
    for number, edge in enumerate(edges):
        backward.first_before[number], edge.slack = used, -edge.ramp
        for other in range(backward.first[edge.source], backward.first[edge.source + 1]):
            if angle(headings[other], headings[number]) <= STRAIGHT_ON:
                stop = edges[other].ramp + _turn(backward, edges[other].heading, edge.heading)
                edge.slack = max(edge.slack, stop)
                if used < len(backward.before):
                    backward.before[used] = other
                used += 1
    backward.first_before[-1] = used
    return used


@inline
def _unlink(labels: Labels, number: int) -> None:
    """A queued edge's `earlier` is an edge, or itself if it is the first of its bucket."""
    edge = labels.edges[np.uint32(number)]
    is_first = edge.earlier == number
    if is_first:
        labels.buckets[np.uint32(edge.time >> GRAIN_BITS)] = edge.later
    else:
        labels.edges[np.uint32(edge.earlier)].later = edge.later
    if edge.later != NONE:
        labels.edges[np.uint32(edge.later)].earlier = edge.later if is_first else edge.earlier
    edge.earlier = NONE
    labels.queued[0] -= 1


@inline
def _reach(backward: Backward, labels: Labels, number: int, time: int) -> None:
    """Queue an edge, unless it is as good to stop at its source and turn onto the best one."""
    edge = labels.edges[np.uint32(number)]
    rest = labels.rests[np.uint32(edge.source)]
    outdone = rest.time + _turn(backward, rest.heading, edge.heading) + edge.slack
    if time >= min(wide(edge.time), outdone):
        return
    if time + edge.ramp < rest.time:
        rest.time, rest.heading = time + edge.ramp, edge.heading
    if time >= TOO_LONG:
        return
    if edge.earlier != NONE:
        _unlink(labels, number)
    bucket = np.uint32(time >> GRAIN_BITS)
    edge.time, edge.earlier, edge.later = time, number, labels.buckets[bucket]
    if edge.later != NONE:
        labels.edges[np.uint32(edge.later)].earlier = number
    labels.buckets[bucket] = number
    labels.queued[0] += 1


@inline
def _stop_before(backward: Backward, labels: Labels, vertex: int, heading: int, time: int) -> None:
    """Reach the edges into a vertex, from where it takes `time` with that heading."""
    for number in range(backward.first[np.uint32(vertex)], backward.first[np.uint32(vertex + 1)]):
        edge = labels.edges[np.uint32(number)]
        turn = 0 if heading == ANY_HEADING else _turn(backward, edge.heading, heading)
        _reach(backward, labels, wide(number), time + turn + edge.ramp + edge.cruise)


@helper
def _search(backward: Backward, labels: Labels, goal: int, yaw: float) -> None:
    for edge in labels.edges:
        edge.time, edge.earlier = FAR, NONE
    for rest in labels.rests:
        rest.time = FAR
    labels.rests[goal].time = -FAR  # so that nothing leaves it
    _stop_before(
        backward, labels, goal, wide(ANY_HEADING) if math.isnan(yaw) else _heading_of(yaw), wide(0)
    )
    tick = 0
    while labels.queued[0]:
        number = wide(labels.buckets[np.uint32(tick)])
        if number == NONE:
            tick += 1
            continue
        _unlink(labels, number)
        edge, befores = labels.edges[np.uint32(number)], backward.first_before
        for slot in range(befores[np.uint32(number)], befores[np.uint32(number + 1)]):
            other = np.uint32(backward.before[np.uint32(slot)])
            _reach(backward, labels, wide(other), wide(edge.time + labels.edges[other].cruise))
        rest, time = labels.rests[np.uint32(edge.source)], wide(edge.time + edge.ramp)
        if time == rest.time or time < rest.time + _turn(backward, rest.heading, edge.heading):
            _stop_before(backward, labels, wide(edge.source), wide(edge.heading), time)
    labels.rests[goal].time = 0


@inline
def _time_facing(ways: Ways, backward: Backward, labels: Labels, vertex: int, yaw: float) -> int:
    least, heading = wide(TOO_LONG), _heading_of(yaw)
    for number in backward.number[ways.first[vertex] : ways.first[vertex + 1]]:
        edge = labels.edges[number]
        least = min(least, _turn(backward, edge.heading, heading) + edge.ramp + edge.time)
    return least


@kernel
def time_each(
    ways: Ways, backward: Backward, labels: Labels, vertices: Array, goals: Array, out: tuple
) -> bool:
    """Fill one row per goal, of ticks from each vertex and from each location. False on overflow.

    `vertices` are those of all locations, and `goals` are locations.
    """
    from_vertices, from_locations = out
    for row, goal in enumerate(goals):
        _search(backward, labels, wide(vertices[goal]), ways.yaws[goal])
        for vertex, rest in enumerate(labels.rests):
            if TOO_LONG <= rest.time < FAR:
                return False
            from_vertices[row, vertex] = min(rest.time >> GRAIN_BITS, UNREACHABLE)
        for location, vertex in enumerate(vertices):
            yaw, ticks = ways.yaws[location], from_vertices[row, vertex]
            from_locations[row, location] = ticks
            if not math.isnan(yaw) and vertex != vertices[goal] and ticks != UNREACHABLE:
                time = _time_facing(ways, backward, labels, wide(vertex), yaw)
                from_locations[row, location] = time >> GRAIN_BITS
    return True
