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
from mampd_ros.model.building.fittings import DOOR
from mampd_ros.model.grid import Place
from mampd_ros.model.roadmap import ride_lane
from mampd_ros.pathfinding.window.network import Cutting, network_of
from mampd_ros.pathfinding.window.times_to_go import (
    follow_table,
    new_labels,
    time_junctions,
)
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.layouts.timed_layout import TimedLayout

MOST_BYTES = 2**28  # of tables that are not needed at present
AS_SHORT = 1.5  # seconds by which a way through the middle of a door may be longer than the best
MOST_ANCHORS = 50_000
BARRED = 60.0  # steps that a closed edge counts for; who can get where is not decided here


class Anchor(NamedTuple):
    """The junctions by which a place is left and reached, and the ticks that each adds."""

    exit: int
    entry: int
    leaving: float
    arriving: float


class Doorway(NamedTuple):
    """One edge through a door, for each direction and kind of robot."""

    before: int
    after: int
    seconds: float
    open_time: float


def doorways_of(layout: TimedLayout) -> list[Doorway]:
    """The shortest edges that cross each door near its middle."""
    roadmap, doorways = layout.roadmap, list[Doorway]()
    kinds = roadmap.stances.kinds[roadmap.sources] if roadmap.stances else 0 * roadmap.sources
    for number, gate in enumerate(layout.building.gates):
        edges = np.array(
            [
                edge
                for edge, own in layout.edge_gates.items()
                if number in own and gate.role == DOOR
            ],
            int,
        )
        if not len(edges):
            continue
        (one, *_, other), starts, ends = (
            np.array(gate.outlines[0]),
            roadmap.starts[edges],
            roadmap.ends[edges],
        )
        sides = [(at - one) @ ((other - one)[::-1] * (1, -1)) > 0 for at in (starts, ends)]
        offsets = np.hypot(*(starts - (one + other) / 2).T) + np.hypot(
            *(ends - (one + other) / 2).T
        )
        best: dict[tuple, int] = {}
        for at in (at for at in np.argsort(offsets).tolist() if sides[0][at] != sides[1][at]):
            best.setdefault((kinds[edges[at]], sides[0][at]), edges[at])
        seconds = roadmap.lengths / roadmap.speeds(layout.body)
        doorways += (
            Doorway(int(roadmap.sources[at]), int(roadmap.targets[at]), seconds[at], gate.open_time)
            for at in best.values()
        )
    return doorways


class Distances:
    """One thread fills it. Another may ask for a `line` meanwhile."""

    def __init__(
        self, layout: TimedLayout, closed: Sequence[Keepoff], waits: tuple[float, ...] = ()
    ) -> None:
        """`waits` are the seconds that each lift's queue takes."""
        self.layout, self.closed, self.waits = layout, list(closed), waits
        bodies = [part.body for part in layout.parts]
        whole = [math.inf] * len(bodies)
        self._network = network_of(layout.roadmap, Cutting(bodies, whole, whole))
        step = layout.spacing / layout.body.max_speed
        self._network.edges["cost"] += BARRED * step * ~layout.open_edges(closed)
        rides = layout.roadmap.is_ride
        if waits:
            self._network.edges["cost"][rides] += np.take(
                waits, ride_lane(layout.roadmap.lanes[rides])
            )
        self._doorways = doorways_of(layout)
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
            doors = self._door_waits(anchors, junctions, block, budget) if self._doorways else 0
            whole = np.minimum(block + leaving[own] + arriving + doors, UNREACHABLE - 1)
            ticks[np.ix_(rows, own)] = np.where(block == UNREACHABLE, block, whole)
        for row, place in enumerate(goals):
            ticks[row, columns.get(_whereabouts(place), [])] = 0
        spare = len(ends) + len(self._doorways) + MOST_BYTES // (2 * self._network.junctions)
        for goal in list(self._tables)[:-spare]:
            del self._tables[goal]
        return ticks

    def _door_waits(
        self, goals: list[Anchor], origins: Array, direct: Array, budget: Budget
    ) -> Array:
        """[goal, origin]: a door is asked when the robot sets out, so a near one is still shut."""
        waits, tick, kinds = (
            np.zeros(direct.shape, np.float32),
            self.layout.step_seconds,
            self._network.vertices["kind"],
        )
        for before, after, seconds, open_time in self._doorways:
            if not len(origins) or kinds[before] != kinds[origins[0]]:
                continue
            to_door = self._table_to(before, budget)[origins].astype(np.float32)
            near = np.flatnonzero(to_door < open_time / tick)
            if len(near):
                beyond = np.array(
                    [[self._table_to(at.entry, budget)[after]] for at in goals], np.float32
                )
                is_on_the_way = (
                    to_door[near] + beyond + (seconds - AS_SHORT) / tick <= direct[:, near]
                )
                waits[:, near] = np.maximum(
                    waits[:, near], is_on_the_way * (open_time / tick - to_door[near])
                )
        return waits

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
