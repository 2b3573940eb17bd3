"""Travel times between any places, for the routing. Each is taken from the nearest junction."""

import math
from collections import OrderedDict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.effort import Unit
from mampd_ros.kernels.graph import UNREACHABLE
from mampd_ros.model.grid import Place
from mampd_ros.pathfinding.window.network import Cutting, network_of
from mampd_ros.pathfinding.window.times_to_go import (
    follow_table,
    new_labels,
    time_junctions,
)
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.layouts.timed_layout import TimedLayout

MOST_BYTES = 2**28  # of tables that are not needed at present
MOST_ANCHORS = 50_000
BARRED = 60.0  # steps that a closed edge counts for; who can get where is not decided here


class Anchor(NamedTuple):
    """The junctions by which a place is left and reached, and the ticks that each adds."""

    exit: int
    entry: int
    leaving: float
    arriving: float


class Distances:
    """One thread fills it. Another may ask for a `line` meanwhile."""

    def __init__(self, layout: TimedLayout, closed: Sequence[Keepoff]) -> None:
        self.layout, self.closed = layout, list(closed)
        bodies = [part.body for part in layout.parts]
        whole = [math.inf] * len(bodies)
        self._network = network_of(layout.roadmap, Cutting(bodies, whole, whole))
        step = layout.spacing / layout.body.max_speed
        self._network.edges["cost"] += BARRED * step * ~layout.open_edges(closed)
        self._labels = new_labels(self._network)
        self._anchors: dict[Place, Anchor] = {}
        self._tables: OrderedDict[int, Array] = OrderedDict()  # by goal, in the order of their use

    def _anchor(self, place: Place) -> Anchor:
        layout, point = self.layout, np.array(place[:2])
        nearest = []
        for vertices in layout.links(place):
            if not len(vertices):
                vertices = np.array([layout.junction_near(place)])
            metres = np.hypot(*(layout.roadmap.points[vertices] - point).T)
            nearest.append((int(vertices[metres.argmin()]), float(metres.min())))
        return self._anchor_by(*nearest[0], *nearest[1])

    def _anchor_by(self, way_out: int, leaving: float, way_in: int, arriving: float) -> Anchor:
        """From the junctions, each with its metres."""
        layout = self.layout
        body = layout.parts[self._network.vertices["kind"][way_out]].body
        # On open floor the junction lies as often behind the place as before it.
        pace = (0.25 if way_out == way_in else 1.0) / body.max_speed / layout.step_seconds
        return Anchor(way_out, way_in, pace * leaving, pace * arriving)

    def _anchors_of(self, places: Sequence[Place]) -> list[Anchor]:
        if len(self._anchors) > MOST_ANCHORS:
            self._anchors = {}
        layout, new = self.layout, [place for place in places if place not in self._anchors]
        for place, vertex in zip(new, layout.junctions_at_hand(new)):
            if vertex is not None:
                gap = math.dist(place[:2], layout.roadmap.point(vertex))
                self._anchors[place] = self._anchor_by(vertex, gap, vertex, gap)
        for place in (place for place in new if place not in self._anchors):
            self._anchors[place] = self._anchor(place)
        return [self._anchors[place] for place in places]

    def _table_to(self, goal: int, budget: Budget) -> Array:
        table = self._tables.get(goal)
        if table is None:
            table = np.empty(self._network.junctions, np.uint16)
            time_junctions(self._network, self._labels, goal, self.layout.step_seconds, table)
            budget.effort.add(Unit.STREET_TABLE, self._network.streets)
            self._tables[goal] = table
        self._tables.move_to_end(goal)
        return table

    def between(self, origins: Sequence[Place], goals: Sequence[Place], budget: Budget) -> Array:
        """[goal, origin]: ticks from rest to rest."""
        starts, ends = self._anchors_of(origins), self._anchors_of(goals)
        exits, kinds = np.array([at.exit for at in starts]), self._network.vertices["kind"]
        ticks = np.full((len(ends), len(starts)), UNREACHABLE, "u2")
        ramps = self._network.vertices["halt"][exits] / self.layout.step_seconds
        leaving = (ramps + [at.leaving for at in starts]).astype(np.float32)
        columns: dict[tuple, list[int]] = {}
        for column, place in enumerate(origins):
            columns.setdefault(_whereabouts(place), []).append(column)
        goal_kinds = kinds[[at.entry for at in ends]]
        for kind in np.unique(goal_kinds).tolist():
            rows, own = np.flatnonzero(goal_kinds == kind), np.flatnonzero(kinds[exits] == kind)
            anchors, junctions = [ends[row] for row in rows.tolist()], exits[own]
            block = np.array([self._table_to(at.entry, budget)[junctions] for at in anchors])
            arriving = np.array([[at.arriving] for at in anchors], np.float32)
            whole = np.minimum(block + leaving[own] + arriving, UNREACHABLE - 1)
            ticks[np.ix_(rows, own)] = np.where(block == UNREACHABLE, block, whole)
        for row, place in enumerate(goals):
            ticks[row, columns.get(_whereabouts(place), [])] = 0
        spare = len(ends) + MOST_BYTES // (2 * self._network.junctions)
        for goal in list(self._tables)[:-spare]:
            del self._tables[goal]
        return ticks

    def line(self, origin: Place, goal: Place) -> Array:
        """The junctions on a good way between two places. None if the goal is not known."""
        start, end = self._anchors.get(origin), self._anchors.get(goal)
        table = None if end is None else self._tables.get(end.entry)
        roadmap, vertices = self.layout.roadmap, np.empty(self._network.junctions, np.int32)
        if table is None:
            return roadmap.points[:0]
        first = start.exit if start else self.layout.junction_near(origin)
        count = follow_table(self._network, table, int(first), self.layout.step_seconds, vertices)
        return roadmap.points[vertices[:count]]


def _whereabouts(place: Place) -> tuple:
    """All of it but its lane."""
    return *place[:2], *place[3:]
