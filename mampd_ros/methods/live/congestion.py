"""Learns where robots meet and wait, and makes that a part of each edge's cost.

Driving against the usual flow of a place costs extra, and with it nothing. So crowded aisles come
to have directions of their own accord, and lose them when the crowd has gone.

Standing costs extra in a crowd, and in the way of others. So robots that must wait keep out of the
aisles, and a jam keeps the gaps that it needs to dissolve.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from mampd_ros.kernels.compiling import Array
from mampd_ros.model.hulls import Hulls
from mampd_ros.pathfinding.window.network import CLOSED, Network
from mampd_ros.site.floor.keepoff import Keepoff

MEMORY, CROWD_MEMORY = 40.0, 3.0  # steps
WEAR = 0.02  # so that a robot with time to spare stands, and does not drive to and fro
# What a second of driving costs besides, on floor that is taken all the time:
AGAINST, WAITING = 4.0, 4.0  # by robots that come the other way, or stand
# What a second of standing costs besides: where all the floor around is taken, over ROOMY; and on
# floor that is driven over all the time.
IN_A_CROWD, IN_THE_WAY = 4.0, 2.0
# Floor that is driven over for less of the time is out of the way, unless the site is crowded.
# A robot's own traces stay below this, or they would keep it driving while it queues.
QUIET = 0.15
ROOMY = 0.5  # of the floor around
AROUND = 2.3  # times the spacing


class Congestion:
    """`step` is the time that a robot takes from one cell to the next."""

    def __init__(self, points: Array, spacing: float, step: float, is_crowded: bool) -> None:
        """Each cell has one of the `points`."""
        self._memory, self._step, cells = MEMORY * step, step, len(points)
        self._quiet = 0.0 if is_crowded else QUIET
        tree = cKDTree(points)
        near = tree.sparse_distance_matrix(tree, AROUND * spacing, output_type="ndarray")
        shares = 1 / np.bincount(near["i"])[near["i"]]
        self._around = csr_matrix((shares, (near["i"], near["j"])), (cells, cells))
        self._taken = np.zeros(cells)
        self._flow = np.zeros((3, cells))  # shares of the time: in all, and as a vector
        self._waiting = np.zeros(cells)
        self._keepoffs: Sequence[Keepoff] = ()
        self._is_closed = np.zeros(0, bool)

    def note(self, driven: Array, standing: Array, seconds: float) -> None:
        """The pieces that were driven within so many seconds, and those that robots stood on."""
        kept = math.exp(-seconds / self._memory)
        self._flow *= kept
        self._waiting *= kept
        shares, headings = driven["seconds"] / self._memory, driven["heading"]
        for flow, parts in zip(self._flow, (1.0, np.cos(headings), np.sin(headings))):
            np.add.at(flow, driven["cell"], shares * parts)
        np.add.at(self._waiting, standing["cell"], 1 - kept)

    def note_crowd(self, network: Network, pieces: Array, seconds: float) -> None:
        """The robots are at the ends of these. Sets the nuisance of standing anywhere."""
        kept = math.exp(-seconds / (CROWD_MEMORY * self._step))
        self._taken *= kept
        np.add.at(self._taken, pieces["cell"], 1 - kept)
        crowd = (self._around @ self._taken - ROOMY).clip(0)
        network.nuisance[:] = IN_A_CROWD * crowd + IN_THE_WAY * (self._flow[0] - self._quiet).clip(
            0
        )

    def close(self, keepoffs: Sequence[Keepoff]) -> bool:
        """True if they are others than before."""
        if list(keepoffs) == list(self._keepoffs):
            return False
        self._keepoffs, self._is_closed = keepoffs, self._is_closed[:0]
        return True

    def price(self, network: Network, only_new: bool = False) -> None:
        """Set the edges' costs."""
        known = len(self._is_closed)
        self._is_closed = np.concatenate([self._is_closed, self._barred(network, known)])
        first = known if only_new else 0
        edges = network.edges[first:]
        if not len(edges):
            return
        parts = edges["parts"]
        before = np.cumsum(parts) - parts
        cells = network.pieces["cell"][
            np.repeat(edges["first"] - before, parts) + np.arange(parts.sum())
        ]
        total, x, y, waiting = (
            np.add.reduceat(field[cells], before) / parts for field in (*self._flow, self._waiting)
        )
        against = (total - x * np.cos(edges["heading"]) - y * np.sin(edges["heading"])) / 2
        costs = edges["seconds"] * (1 + WEAR + AGAINST * against.clip(0) + WAITING * waiting)
        edges["cost"] = np.where(self._is_closed[first:], CLOSED, costs + edges["toll"])

    def _barred(self, network: Network, first: int) -> Array:
        edges, vertices = network.edges[first:], network.vertices
        is_barred = np.zeros(len(edges), bool)
        if not (self._keepoffs and len(edges)):
            return is_barred
        if len(network.hulls):
            owners = np.repeat(np.arange(len(edges)), edges["parts"])
            pieces = np.arange(len(owners)) - (np.cumsum(edges["parts"]) - edges["parts"])[owners]
            hulls = Hulls(network.hulls[pieces + edges["first"][owners], 1])
            for keepoff in self._keepoffs:
                is_barred[owners[keepoff.met(hulls)]] = True
            return is_barred
        points = np.column_stack([vertices["x"], vertices["y"]])
        starts, ends = points[edges["source"]], points[edges["target"]]
        for keepoff in self._keepoffs:
            is_barred[keepoff.barred(starts, ends)] = True
        return is_barred
