"""Checks the true bodies of a mixed fleet in continuous time: against one another, and the floor.

A stretch of time is clear if all that is swept in it is. Any other is halved, until the bodies are
found too near at some moment, or move too little in it to matter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from mampd_ros.model.grid import Array
from mampd_ros.model.plan import Plan
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Body
from mampd_ros.model.validation.outlines import Outlines, WallShapes
from mampd_ros.model.validation.strokes import GRAZE, headway_of, near_pairs, strokes_of

NO_TRAVEL = 2e-3  # metres


class Spans(NamedTuple):
    """Parts of strokes."""

    stroke: Array
    begin: Array
    end: Array

    @property
    def middle(self) -> Array:
        return (self.begin + self.end) / 2

    def only(self, which: Array) -> "Spans":
        return Spans(self.stroke[which], self.begin[which], self.end[which])

    def halved(self, is_cut: Array) -> "Spans":
        """All first halves, and then all second ones. One that is not cut comes twice."""
        begins = np.append(self.begin, np.where(is_cut, self.middle, self.begin))
        ends = np.append(np.where(is_cut, self.middle, self.end), self.end)
        return Spans(np.tile(self.stroke, 2), begins, ends)


class Bodies:
    """Those of a plan's robots, as they move."""

    def __init__(self, plan: Plan) -> None:
        timed = plan.problem.timed
        assert timed is not None
        self.each: list[Body] = [timed.body_of(robot.kind) for robot in plan.problem.robots]
        self.strokes, self._outlines = strokes_of(plan), Outlines(self.each)
        self.radii = self._outlines.radii[self.strokes.robot]  # these two for each stroke
        self.margins = np.array([body.margin for body in self.each])[self.strokes.robot]
        self._names = [robot.name for robot in plan.robots]

    def whole(self, strokes: Array) -> Spans:
        return Spans(strokes, self.strokes.begin[strokes], self.strokes.end[strokes])

    def name_on(self, stroke: int) -> str:
        return self._names[int(self.strokes.robot[stroke])]

    def at(self, spans: Spans, seconds: Array) -> Array:
        poses = self.strokes.poses_at(spans.stroke, seconds)
        return self._outlines.at(self.strokes.robot[spans.stroke], poses)

    def swept(self, spans: Spans) -> tuple[Array, Array]:
        return self._outlines.swept(*self._motions(spans))

    def travel(self, spans: Spans) -> Array:
        return self._outlines.travel(*self._motions(spans))

    def _motions(self, spans: Spans) -> tuple[Array, Array, Array]:
        starts, ends = (self.strokes.poses_at(spans.stroke, at) for at in spans[1:])
        return self.strokes.robot[spans.stroke], starts, ends


def body_faults(plan: Plan) -> Iterator[str]:
    """No body comes within both margins of where another is, or was less than a headway ago."""
    bodies, headway = Bodies(plan), headway_of(plan)
    discs = np.array([body.disc for body in bodies.each])
    for ones, others in near_pairs(bodies.strokes, discs, headway):
        yield from _first_contact(bodies, bodies.whole(ones), bodies.whole(others), headway)


def _first_contact(bodies: Bodies, ones: Spans, others: Spans, headway: float) -> Iterator[str]:
    room = bodies.radii + bodies.margins - GRAZE
    while len(ones.stroke):
        ones, others = _within(ones, others, headway), _within(others, ones, headway)
        is_met = (ones.begin <= ones.end) & (others.begin <= others.end)
        ones, others = ones.only(is_met), others.only(is_met)
        (mine, my_bulges), (theirs, their_bulges) = bodies.swept(ones), bodies.swept(others)
        least = room[ones.stroke] + room[others.stroke]
        is_open = shapely.distance(mine, theirs) - my_bulges - their_bulges <= least
        ones, others, least = ones.only(is_open), others.only(is_open), least[is_open]
        then = others.middle.clip(ones.middle - headway, ones.middle + headway)
        gaps = shapely.distance(bodies.at(ones, ones.middle), bodies.at(others, then))
        for pair in np.flatnonzero(gaps <= least.clip(0))[:1]:
            one, other = (bodies.name_on(side.stroke[pair]) for side in (ones, others))
            yield f"{one} and {other} collide at {max(ones.middle[pair], then[pair]):.2f} s"
            return
        travels = np.array([bodies.travel(ones), bodies.travel(others)])
        is_open = travels.max(axis=0) > NO_TRAVEL
        is_mine = travels[0, is_open] >= travels[1, is_open]
        ones, others = ones.only(is_open).halved(is_mine), others.only(is_open).halved(~is_mine)


def _within(spans: Spans, others: Spans, headway: float) -> Spans:
    """The part of each that is at most a headway from the other."""
    begins = np.maximum(spans.begin, others.begin - headway)
    return Spans(spans.stroke, begins, np.minimum(spans.end, others.end + headway))


def body_wall_faults(plan: Plan, floor: Raster, keeps_margin: bool) -> Iterator[str]:
    bodies, walls = Bodies(plan), WallShapes(floor)
    spans = bodies.whole(np.arange(len(bodies.radii)))
    is_first = np.diff(bodies.strokes.robot, prepend=-1) != 0
    spans = spans.only(is_first | (bodies.travel(spans) > 0))
    least = bodies.radii + keeps_margin * bodies.margins - 2 * GRAZE
    while len(spans.stroke):
        shapes, bulges = bodies.swept(spans)
        spans = spans.only(walls.are_near(shapes, least[spans.stroke] + bulges))
        touches = walls.are_near(bodies.at(spans, spans.middle), least[spans.stroke])
        for span in np.flatnonzero(touches)[:1]:
            x, y = bodies.strokes.at(spans.stroke, spans.middle)[span]
            yield f"{bodies.name_on(spans.stroke[span])} touches an obstacle at ({x:.2f}, {y:.2f})"
            return
        spans = spans.only(bodies.travel(spans) > NO_TRAVEL)
        spans = spans.halved(np.ones(len(spans.stroke), bool))
