"""The least time from every vertex to a goal, with turns and acceleration.

This is Dijkstra's search backwards over the edges, so that it knows each heading. A run costs its
edges at their limits, and the ramps of its first and last edge. That is never more than it truly
takes, so the times serve as bounds. The queue has one bucket a tick (Dial 1969).
"""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, kernel, records, wide
from mampd_ros.kernels.graph import UNREACHABLE
from mampd_ros.kernels.ways import Ways, angle
from mampd_ros.model.motion import STRAIGHT_ON

NONE = -1
FAR = 1e9
ROUNDING = 1e-4  # ticks
ENTRY = np.dtype(
    [(name, "f8") for name in ("heading", "cruise", "ramp", "slack")]
    + [(name, "i4") for name in ("source", "first_before")],
    align=True,
)
LABEL = np.dtype([("time", "f8"), ("earlier", "i4"), ("later", "i4")], align=True)


class Backward(NamedTuple):
    """The edges, numbered by their targets: those into v are first[v] up to first[v + 1]."""

    first: Array
    edges: Array  # `slack` is the most that a run loses by stopping before this edge
    before: Array  # from `first_before` on: the edges from which a run goes straight on
    number: Array  # of each edge of the ways
    turn: float


class Labels(NamedTuple):
    edges: Array  # time to the goal from entering at speed; the neighbours in its bucket
    rests: Array  # per vertex: time from rest there, with the best heading
    buckets: Array
    queued: Array  # one number


def backward_of(ways: Ways) -> Backward:
    size, real = len(ways.first) - 1, ways.edges[: ways.first[-1]]
    order = np.argsort(real["target"], kind="stable")
    edges = np.zeros(len(order) + 1, ENTRY)
    for name in ("heading", "cruise", "ramp"):
        edges[name][:-1] = real[name][order]
    edges["source"][:-1] = np.repeat(np.arange(size), np.diff(ways.first))[order]
    first = np.searchsorted(real["target"][order], np.arange(size + 1)).astype(np.int32)
    number = np.empty(len(order), np.int32)
    number[order] = np.arange(len(order))
    backward = Backward(first, edges, np.zeros(2 * len(order), np.int32), number, ways.turn)
    needed = _list_straight_ways(backward)
    if needed > len(backward.before):
        backward = backward._replace(before=np.zeros(needed, np.int32))
        _list_straight_ways(backward)
    return backward


def new_labels(backward: Backward) -> Labels:
    return Labels(
        np.zeros(len(backward.edges), LABEL),
        records(len(backward.first) - 1, "time heading", np.float64),
        np.full(UNREACHABLE, NONE, np.int32),
        np.zeros(1, np.int64),
    )


@kernel
def _list_straight_ways(backward: Backward) -> int:
    """Fill `before` as far as it has room, and return how much it needs."""
    edges, used = backward.edges, 0
    for edge in edges[:-1]:
        edge.first_before, edge.slack = used, -edge.ramp
        for other in range(backward.first[edge.source], backward.first[edge.source + 1]):
            bend = angle(edges[other].heading, edge.heading)
            if bend <= STRAIGHT_ON:
                edge.slack = max(edge.slack, edges[other].ramp + bend * backward.turn)
                if used < len(backward.before):
                    backward.before[used] = other
                used += 1
    edges[-1].first_before = used
    return used


@inline
def _unlink(labels: Labels, number: int) -> None:
    """A queued edge's `earlier` is an edge, or itself if it is the first of its bucket."""
    label = labels.edges[number]
    is_first = label.earlier == number
    if is_first:
        labels.buckets[wide(label.time)] = label.later
    else:
        labels.edges[label.earlier].later = label.later
    if label.later != NONE:
        labels.edges[label.later].earlier = label.later if is_first else label.earlier
    label.earlier = NONE
    labels.queued[0] -= 1


@inline
def _reach(backward: Backward, labels: Labels, number: int, time: float) -> None:
    """Queue an edge, unless it is as good to stop at its source and turn onto the best one."""
    label = labels.edges[np.uint32(number)]
    if time >= label.time:
        return
    edge = backward.edges[np.uint32(number)]
    rest = labels.rests[np.uint32(edge.source)]
    if time >= rest.time + angle(rest.heading, edge.heading) * backward.turn + edge.slack:
        return
    if time + edge.ramp < rest.time:
        rest.time, rest.heading = time + edge.ramp, edge.heading
    if time >= UNREACHABLE:
        return
    if label.earlier != NONE:
        _unlink(labels, number)
    head = labels.buckets[wide(time)]
    label.time, label.earlier, label.later = time, number, head
    if head != NONE:
        labels.edges[head].earlier = number
    labels.buckets[wide(time)] = number
    labels.queued[0] += 1


@inline
def _stop_before(
    backward: Backward, labels: Labels, vertex: int, heading: float, time: float
) -> None:
    """Reach the edges into a vertex, from where it takes `time` with that heading, or any."""
    for number in range(backward.first[vertex], backward.first[vertex + 1]):
        edge = backward.edges[np.uint32(number)]
        turn = 0.0 if math.isnan(heading) else angle(edge.heading, heading) * backward.turn
        _reach(backward, labels, wide(number), time + turn + edge.ramp + edge.cruise)


@helper
def _search(backward: Backward, labels: Labels, goal: int, yaw: float) -> None:
    for label in labels.edges:
        label.time, label.earlier = FAR, NONE
    for rest in labels.rests:
        rest.time, rest.heading = FAR, 0.0
    labels.rests[goal].time = -FAR  # so that nothing leaves it
    _stop_before(backward, labels, goal, yaw, 0.0)
    tick = 0
    while labels.queued[0]:
        number = wide(labels.buckets[tick])
        if number == NONE:
            tick += 1
            continue
        _unlink(labels, number)
        edge, time = backward.edges[number], labels.edges[number].time
        for slot in range(edge.first_before, backward.edges[number + 1].first_before):
            other = wide(backward.before[np.uint32(slot)])
            _reach(backward, labels, other, time + backward.edges[np.uint32(other)].cruise)
        rest = labels.rests[edge.source]
        turn = angle(rest.heading, edge.heading) * backward.turn
        if time + edge.ramp <= rest.time + max(turn - ROUNDING / 100, 0.0):
            _stop_before(backward, labels, wide(edge.source), edge.heading, time + edge.ramp)
    labels.rests[goal].time = 0.0


@inline
def _time_facing(ways: Ways, backward: Backward, labels: Labels, vertex: int, yaw: float) -> float:
    least = FAR
    for number in backward.number[ways.first[vertex] : ways.first[vertex + 1]]:
        edge = backward.edges[number]
        turn = angle(yaw, edge.heading) * ways.turn
        least = min(least, turn + edge.ramp + labels.edges[number].time)
    return least


@kernel
def time_each(
    ways: Ways, backward: Backward, labels: Labels, vertices: Array, goals: Array, out: tuple
) -> bool:
    """Fill one row per goal, of ticks from each vertex and from each place. False on overflow.

    `vertices` are those of all places, and `goals` are places.
    """
    from_vertices, from_places = out
    for row, goal in enumerate(goals):
        _search(backward, labels, wide(vertices[goal]), ways.yaws[goal])
        for vertex, rest in enumerate(labels.rests):
            if UNREACHABLE - 1 <= rest.time < FAR:
                return False
            from_vertices[row, vertex] = min(rest.time + ROUNDING, UNREACHABLE)
        for place, vertex in enumerate(vertices):
            yaw, ticks = ways.yaws[place], from_vertices[row, vertex]
            from_places[row, place] = ticks
            if not math.isnan(yaw) and vertex != vertices[goal] and ticks != UNREACHABLE:
                time = _time_facing(ways, backward, labels, wide(vertex), yaw)
                from_places[row, place] = min(time + ROUNDING, UNREACHABLE - 1)
    return True
