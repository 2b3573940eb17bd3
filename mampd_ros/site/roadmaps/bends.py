"""Rounds curves that are drawn in a few pieces, so that a robot need not stop to turn at each.

The lanes still go through all their points. Near a bend, a straight line swings out a little, so
that it meets the next line in one direction. A lone kink stays: it costs one stop, and searches
are several times slower where no stop ever ends a run.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mampd_ros.model.geometry import Point, Segment, heading
from mampd_ros.model.grid import Array
from mampd_ros.model.lanes import Lane, Lanes
from mampd_ros.model.motion import STRAIGHT_ON, signed_bends

GENTLE = 0.42  # radians; a quarter circle may be drawn in four pieces
FINE = 0.8 * STRAIGHT_ON  # the bends that are left
LONGEST = 3.0  # metres of a curve's piece
SHORTEST = 0.05  # metres; a shorter line is a slip of the hand
SHORTEST_PIECE = 0.002  # metres
ROOM = 1.0  # metres; a swing is over by about then, however long its line
SAMPLES = 200
PEAK = 4 / 27  # of t (1 - t)^2


def with_round_bends(lanes: Lanes, most_aside: float, is_fit: Callable[[Array], bool]) -> Lanes:
    """No lane moves by more than `most_aside` metres, nor onto a curve that is not fit."""
    lines = {lane: lanes.line_of(lane) for lane in lanes.lanes}
    ends: dict[Point, set[Point]] = defaultdict(set)
    for start, end in (way for line in lines.values() for way in pairwise(line)):
        if math.dist(start, end) >= SHORTEST:
            ends[start].add(end)
            ends[end].add(start)
    swings = _swings_on_curves(ends)

    def between(start: Point, end: Point) -> list[Point]:
        if end < start:  # a lane and its reverse must stay one
            return between(end, start)[::-1]
        out, back = swings.get((start, end), 0.0), swings.get((end, start), 0.0)
        if not (out or back) or most_aside <= 0:
            return []
        curve = _curve((start, end), out, back, most_aside / 2)
        if np.hypot(*np.diff(curve, axis=0).T).min() < SHORTEST_PIECE or not is_fit(curve):
            return []
        return [(x, y) for x, y in curve[1:-1].tolist()]

    def rounded(lane: Lane) -> Lane:
        points = [at for start, end in pairwise(lines[lane]) for at in (*between(start, end), end)]
        return lane._replace(via=tuple(points[:-1]))

    return replace(lanes, lanes=[rounded(lane) for lane in lanes.lanes])


def _swings_on_curves(ends: dict[Point, set[Point]]) -> dict[Segment, float]:
    """A gentle bend is part of a curve if a short line joins it to another."""
    swings = {point: _swings_at(point, sorted(ends[point])) for point in ends}
    bent = {point for point in ends if any(swings[point].values())}
    return {
        way: swing
        for point in bent
        if any(math.dist(point, other) <= LONGEST for other in ends[point] & bent)
        for way, swing in swings[point].items()
    }


def _swings_at(point: Point, ends: list[Point]) -> dict[Segment, float]:
    """For the lines that leave a point: the angle from their own direction to the one they take.

    Two that continue each other share their bend, by the room that each has for it. A branch
    takes the direction of the line that it leaves.
    """

    def bend(end: Point, other: Point) -> float:
        return (heading(other, point) - heading(point, end) + math.pi) % math.tau - math.pi

    def straightest(end: Point) -> Point:
        return min(ends, key=lambda other: abs(bend(end, other)))

    swings: dict[Point, float] = {}
    for end in sorted(ends, key=lambda end: abs(bend(end, straightest(end)))):
        other = straightest(end)
        if not STRAIGHT_ON < abs(bend(end, other)) <= GENTLE:
            swings[end] = 0.0
        elif other in swings:
            swings[end] = bend(end, other) + swings[other]
        else:
            own, theirs = (min(math.dist(point, at), ROOM) for at in (end, other))
            swings[end] = bend(end, other) * own / (own + theirs)
    return {(point, end): swing for end, swing in swings.items()}


def _curve(way: Segment, out: float, back: float, most_aside: float) -> Array:
    """Points from one end to the other. Each end's swing dies away within `most_aside` of it."""
    length, along = math.dist(*way), np.subtract(way[1], way[0]) / math.dist(*way)
    slopes = math.tan(out), -math.tan(back)
    reaches = [min(length, most_aside / (PEAK * abs(at))) if at else length for at in slopes]

    def aside(metres: Array) -> Array:
        ends = zip(slopes, (metres, length - metres), reaches)
        return np.sum([slope * at * (1 - at / far).clip(0.0) ** 2 for slope, at, far in ends], 0)

    def bends_at(metres: Array) -> Array:
        headings = np.append(np.arctan2(np.diff(aside(metres)), np.diff(metres)), back)
        return abs(signed_bends(headings, out))

    near_start, near_end = (np.linspace(0.0, reach, SAMPLES) for reach in reaches)
    samples = np.unique(np.concatenate([near_start, length - near_end]).round(9))
    turned = np.cumsum(bends_at(samples))
    for pieces in range(2, SAMPLES):  # each of which turns as much as the others
        inner = np.interp(np.linspace(0.0, turned[-1], pieces + 1)[1:-1], turned, samples)
        metres = np.concatenate([[0.0], inner, [length]])
        bends = bends_at(metres)
        if bends.max() <= FINE and max(bends[0], bends[-1]) <= FINE / 2:
            break
    return way[0] + np.outer(metres, along) + np.outer(aside(metres), [-along[1], along[0]])
