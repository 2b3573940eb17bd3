"""Gates for robots that move one at a time. Here each lift and counted zone takes only one."""

import numpy as np

from mampd_ros.kernels.gate_tables import NO_GATES
from mampd_ros.kernels.ways import PART_BITS, Ways
from mampd_ros.model.grid import Array
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.pathfinding.multi_robot.standing_room import StandingRoom


def sets_of(ways: Ways, pieces: Array) -> Array:
    """Of the gates that each piece touches. That of none is 0."""
    table = ways.gates.pieces
    firsts = table[pieces >> PART_BITS]
    return np.where(firsts == NO_GATES, 0, table[firsts + (pieces & (2**PART_BITS - 1))])


def pieces_of(ways: Ways, edges: Array) -> Array:
    parts = ways.edges["parts"][edges]
    return (
        (np.repeat(edges, parts) << PART_BITS)
        + np.arange(parts.sum())
        - np.repeat(np.cumsum(parts) - parts, parts)
    )


def open_from(ways: Ways, pieces: Array, used: Array) -> int:
    """The tick from which the gates on these pieces are open and empty.

    `used` has rows of a piece and its last tick.
    """
    gates, others, ticks = ways.gates, sets_of(ways, used[:, 0]), [0]
    for number in np.unique(sets_of(ways, pieces)).tolist():
        own = gates.sets[number]
        lag = gates.boxes["lag"][own["first_box"] : own["end_box"]].max(initial=0)
        ticks += [own["opens"], *(used[gates.rivals[number, others] > 0, 1] + int(lag) + 1)]
    return int(max(ticks))


class GatedRoom(StandingRoom):
    """A robot in a lift or a counted zone is in the way of all of it."""

    def __init__(self, roadmap: Roadmap, ways: Ways) -> None:
        super().__init__(roadmap, ways.separation)
        count, self._rivals = len(roadmap.sources), ways.gates.rivals > 0
        pieces = pieces_of(ways, np.arange(count))
        self._edges, self._edge_sets = pieces >> PART_BITS, sets_of(ways, pieces)
        self._vertex_sets = sets_of(ways, (count + np.arange(len(roadmap.points))) << PART_BITS)
        self.may_stay = ways.gates.sets["pause"][self._vertex_sets] < 0

    def _edges_near(self, vertex: int) -> Array:
        shared = self._edges[self._rivals[self._vertex_sets[vertex], self._edge_sets]]
        return np.union1d(super()._edges_near(vertex), shared)

    def _vertices_near(self, edge: int) -> Array:
        rivals = self._rivals[self._edge_sets[self._edges == edge]].any(axis=0)
        return np.union1d(super()._vertices_near(edge), np.flatnonzero(rivals[self._vertex_sets]))
