"""Travel times between any places, for the routing. Each is taken from the nearest junction."""

from collections import OrderedDict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.effort import Unit
from mampd_ros.kernels.graph import UNREACHABLE
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Place
from mampd_ros.pathfinding.window.network import Cutting, network_of
from mampd_ros.pathfinding.window.times_to_go import (
    follow_table,
    new_labels,
    time_junctions,
)
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.layouts.timed_layout import TimedLayout, points_of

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
        self._network = network_of(layout.roadmap, Cutting(layout.body, 1e9, 1e9))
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
                vertices = layout.roadmap.nearest(point[None])[1][0]
            metres = np.hypot(*(layout.roadmap.points[vertices] - point).T)
            nearest.append((int(vertices[metres.argmin()]), float(metres.min())))
        return self._anchor_by(*nearest[0], *nearest[1])

    def _anchor_by(self, way_out: int, leaving: float, way_in: int, arriving: float) -> Anchor:
        """From the junctions, each with its metres."""
        layout = self.layout
        # On open floor the junction lies as often behind the place as before it.
        pace = (0.25 if way_out == way_in else 1.0) / layout.body.max_speed / layout.step_seconds
        return Anchor(way_out, way_in, pace * leaving, pace * arriving)

    def _anchors_of(self, places: Sequence[Place]) -> list[Anchor]:
        if len(self._anchors) > MOST_ANCHORS:
            self._anchors = {}
        layout, new = self.layout, [place for place in places if place not in self._anchors]
        if new and not (
            layout.node_count or layout.rules.has_one_way or layout.has_several_regions
        ):
            metres, vertices = (at[:, 0].tolist() for at in layout.roadmap.nearest(points_of(new)))
            for place, gap, vertex in zip(new, metres, vertices):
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
        exits, ticks = (
            np.array([at.exit for at in starts]),
            np.empty((len(ends), len(starts)), "u2"),
        )
        ramp = self._network.halt / self.layout.step_seconds
        leaving = np.array([at.leaving + ramp for at in starts], np.float32)
        columns: dict[Point, list[int]] = {}
        for column, place in enumerate(origins):
            columns.setdefault((place[0], place[1]), []).append(column)
        for row, (place, anchor) in enumerate(zip(goals, ends)):
            own = self._table_to(anchor.entry, budget)[exits]
            whole = np.minimum(own + leaving + anchor.arriving, UNREACHABLE - 1)
            ticks[row] = np.where(own == UNREACHABLE, own, whole)
            ticks[row, columns.get((place[0], place[1]), [])] = 0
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
        first = start.exit if start else roadmap.nearest(np.array([origin[:2]]))[1][0, 0]
        count = follow_table(self._network, table, int(first), self.layout.step_seconds, vertices)
        return roadmap.points[vertices[:count]]
