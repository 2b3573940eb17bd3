"""Owns a live fleet's network, and adds the places that robots start from or go to."""

from collections.abc import Iterable, Sequence
from itertools import count
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.dead_ends import MOST_STATIONS, lane_depths
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.model.building.fittings import LIFT
from mampd_ros.model.building.gate_floor import GateSets, disc_hulls
from mampd_ros.model.grid import Place
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.model.stances import facing_at, kind_at
from mampd_ros.pathfinding.window.network import (
    Cutting,
    Network,
    cut_up,
    edges_between,
    hulls_of,
    loose_pieces,
    network_of,
    stances_on,
    vertices_at,
)
from mampd_ros.pathfinding.window.watches import watch_over
from mampd_ros.site.layouts.timed_layout import TimedLayout, points_of

LONG_EDGE = 1.5  # times the spacing
MOST_LINKS = 24  # of a place, besides the nearest
MOST_ADDED = 10_000  # places and short cuts; then the network is laid out afresh
DETOUR = 1.6  # times its length: a long edge is needless if short ones make do with so much
IN_A_SHAFT = 5.0  # seconds that each piece there costs besides
SOURCES_AT_ONCE = 128
EDITION = 2**32  # times a network's number, so that its pieces' names are its own

_editions = count(1)


class Places:
    """
    Args:
        winding: Places that no straight way joins to the roadmap. They become junctions.
        is_crowded: Leave out the long edges that only save time. In a crowd they are seldom free.
    """

    def __init__(
        self,
        layout: TimedLayout,
        stations: Sequence[Place],
        winding: Sequence[Place],
        is_crowded: bool,
    ) -> None:
        self.layout, self.winding = layout, list(winding)
        self._first_name = EDITION * next(_editions)
        parts = layout.parts
        self._cutting = Cutting(
            [part.body for part in parts],
            [part.longest_piece for part in parts],
            [LONG_EDGE * part.spacing for part in parts],
        )
        roadmap, vertices = layout.roadmap_through(self.winding)
        roadmap = roadmap.on_the_floor
        if is_crowded:
            roadmap = _without_short_cuts(roadmap, self._cutting.long_edges)
        self.network: Network = network_of(roadmap, self._cutting)
        nodes = layout.node_count if layout.keeps_to_nodes else 0
        self.network.vertices["may_stay"][nodes or len(roadmap.points) :] = False
        self.network = self.network._replace(hulls=self._hulls_of(self.network.pieces))
        reach = max(part.piece_reach for part in parts)
        self.watches = watch_over(self.network, layout.separation, reach, nodes)
        squares = np.unique(roadmap.points // (0.99 * layout.spacing), True, True, axis=0)
        self.cells, self._cell_of = (
            roadmap.points[squares[1]],
            squares[2].ravel(),
        )  # a point in each
        self._junctions = cKDTree(roadmap.points)
        self.network = self.network._replace(
            nuisance=np.zeros(len(self.cells)), backing_out=self._backing_out(roadmap, stations)
        )
        self._locate(self.network.pieces)
        self.gate_sets = GateSets()
        self._note_gates(0)
        self._stores = {
            name: getattr(self.network, name) for name in ("vertices", "edges", "pieces", "hulls")
        }
        self._vertices: dict[Place, int] = dict(zip(self.winding, vertices))
        self._shortcuts: dict[tuple[Place, Place], int] = {}

    @property
    def is_full(self) -> bool:
        return len(self._vertices) + len(self._shortcuts) > MOST_ADDED

    def _backing_out(self, roadmap: Roadmap, stations: Sequence[Place]) -> Array:
        """For each cell. A path that ends there would shut in the robot at the station."""
        nearest = list(map(self.layout.junction_near, stations[:MOST_STATIONS]))
        metres, seconds = (
            lane_depths(roadmap, nearest, self.layout.separation, go_on=True),
            np.zeros(len(self.cells)),
        )
        turning = np.pi * self.network.vertices["turn"] + self.network.vertices["halt"]
        np.maximum.at(
            seconds, self._cell_of, 2 * metres / self.layout.body.max_speed + turning * (metres > 0)
        )
        return seconds

    def _hulls_of(self, pieces: Array) -> Array:
        """Of some of the network's. There are none unless the fleet is mixed."""
        builds = self.layout.builds
        if not builds:
            return self.network.hulls
        return hulls_of(builds, pieces, *stances_on(self.network, pieces))

    def _locate(self, pieces: Array) -> None:
        ends = np.column_stack([pieces["end_x"], pieces["end_y"]])
        pieces["cell"] = self._cell_of[self._junctions.query(ends)[1]]

    def _note_gates(self, first: int) -> None:
        """For the pieces from that one on. Whoever only passes a lift had better go round it."""
        layout, network, gates = self.layout, self.network, self.layout.building.gates
        pieces = network.pieces[first:]
        if not (gates and len(pieces)):
            return
        starts, ends = (
            np.column_stack([pieces[x], pieces[y]]) for x, y in ("xy", ("end_x", "end_y"))
        )
        if layout.builds:
            stays, moves = network.hulls[first:, 0], network.hulls[first:, 1]
        else:
            stays, moves = (disc_hulls(at, ends, layout.separation / 2) for at in (ends, starts))
        touched = layout.gate_floor.sets_on(starts, ends, moves)
        pieces["gates"] = self.gate_sets.numbers_of(touched, len(pieces))
        for piece, own in layout.gate_floor.sets_on(ends, ends, stays).items():
            pieces["must_be_left"][piece] = any(gates[gate].is_kept_clear for gate in own)
            pieces["no_halt"][piece] = any(gates[gate].no_stopping for gate in own)
        in_shafts = [piece for piece, own in touched.items() if gates[own[0]].role == LIFT]
        edges = pieces["edge"][in_shafts]
        np.add.at(network.edges["toll"], edges[edges != NOBODY], IN_A_SHAFT)

    def _grown(self, name: str, more: Array) -> Array:
        store, size = self._stores[name], len(getattr(self.network, name))
        if size + len(more) > len(store):
            self._stores[name] = np.zeros((2 * (size + len(more)), *store.shape[1:]), store.dtype)
            self._stores[name][:size] = store[:size]
        self._stores[name][size : size + len(more)] = more
        return self._stores[name][: size + len(more)]

    def _append(self, **more: Array) -> None:
        self._locate(more["pieces"])
        grown: dict[str, Any] = {name: self._grown(name, records) for name, records in more.items()}
        self.network = self.network._replace(**grown)
        self.network = self.network._replace(
            hulls=self._grown("hulls", self._hulls_of(more["pieces"]))
        )
        self._note_gates(len(self.network.pieces) - len(more["pieces"]))

    def names_of(self, pieces: Array) -> Array:
        return self._first_name + pieces.astype(np.int64)

    def piece_named(self, name: int) -> int:
        """NOBODY if the name is not of this network."""
        return name - self._first_name if 0 <= name - self._first_name < EDITION else NOBODY

    def vertex_of(self, place: Place) -> int:
        return self._vertices[place]

    def add(self, places: Iterable[Place]) -> list[Place]:
        """Returns those that turn out to be winding. They are added with no way to them."""
        new = []
        for place in dict.fromkeys(place for place in places if place not in self._vertices):
            vertex = self.layout.vertex_at(place)
            if vertex is None:
                new.append(place)
            else:
                self._vertices[place] = vertex
        if not new:
            return []
        links, first = self.layout.links_of(new, MOST_LINKS), len(self.network.vertices)
        stances = list(map(kind_at, new)), list(map(facing_at, new))
        vertices, pieces = vertices_at(
            points_of(new), *stances, self._cutting, (first, len(self.network.pieces))
        )
        self._append(vertices=vertices, pieces=pieces)
        self._vertices |= zip(new, count(first))
        order = np.lexsort((links.vertices, links.places))
        pairs = np.column_stack([first + links.places, links.vertices])[order]
        edges = self._join(pairs, links.limits[order], links.lanes[order])
        own, bounds = self.network.vertices[first:], np.arange(first, first + len(new) + 1)
        for numbers, (low, high) in zip(edges, (("first", "end"), ("first_in", "end_in"))):
            is_there = numbers != NOBODY
            ends = numbers[is_there][:1].sum() + np.searchsorted(pairs[is_there, 0], bounds)
            own[low], own[high] = ends[:-1], ends[1:]
        return [new[index] for index in np.setdiff1d(np.arange(len(new)), links.places)]

    def _join(self, pairs: Array, limits: Array, lanes: Array) -> Array:
        """Add ways as in a `Net`. Returns [forwards or backwards, way]: its edge, or NOBODY."""
        network, is_open = self.network, limits.T > 0
        numbers = np.full(is_open.shape, NOBODY)
        numbers[is_open] = len(network.edges) + np.arange(is_open.sum())
        sources, targets = pairs.T[is_open], pairs.T[::-1][is_open]
        edges = edges_between(network.vertices, sources, targets, limits.T[is_open], self._cutting)
        edges["twin"] = numbers[::-1][is_open]
        edges["lane"] = np.tile(lanes, (2, 1))[is_open]
        pieces = cut_up(edges, network.vertices, len(network.edges), len(network.pieces))
        self._append(edges=edges, pieces=pieces)
        return numbers

    def shortcut(self, one: Place, other: Place) -> int:
        """The edge between two places that are no junctions, or NOBODY."""
        pair = self._vertices.get(one, NOBODY), self._vertices[other]
        if min(pair) < self.network.junctions or one[:2] == other[:2]:
            return NOBODY
        if (one, other) not in self._shortcuts:
            limits, edges = self.layout.limits_between(one, other), [NOBODY, NOBODY]
            if limits.any():
                edges = self._join(np.array([pair]), limits[None], np.array(one[2:3]))[
                    :, 0
                ].tolist()
            self._shortcuts[one, other], self._shortcuts[other, one] = edges
        return self._shortcuts[one, other]

    def with_loose(self, ways: Array) -> Network:
        """For one round: with a piece for each row of x, y, x and y of its end, kind and facing."""
        pieces, hulls = loose_pieces(ways[:, :2], ways[:, 2:4]), self.network.hulls
        if self.layout.builds:
            more = hulls_of(self.layout.builds, pieces, ways[:, 4], ways[:, 5], ways[:, 5])
            hulls = self._grown("hulls", more)
        return self.network._replace(pieces=self._grown("pieces", pieces), hulls=hulls)


def _without_short_cuts(roadmap: Roadmap, long_edges: Sequence[float]) -> Roadmap:
    kinds = roadmap.stances.kinds[roadmap.sources] if roadmap.stances else 0
    is_kept = roadmap.lengths <= np.take(long_edges, kinds)
    short, long = roadmap.only(is_kept), np.flatnonzero(~is_kept)
    costs = short.matrix(short.lengths)
    long = long[np.argsort(np.log(roadmap.lengths[long]) // 1, kind="stable")]  # like with like
    for edges in np.array_split(long, len(long) // (8 * SOURCES_AT_ONCE) + 1):
        sources, rows = np.unique(roadmap.sources[edges], return_inverse=True)
        limits = DETOUR * roadmap.lengths[edges]
        longest = limits.max(initial=0.0)
        reached = dijkstra(costs, indices=sources, limit=longest, min_only=True) <= longest
        reached[roadmap.targets[edges]] = True
        near = np.flatnonzero(reached)  # the table would be vast with all vertices
        metres = dijkstra(costs[near][:, near], indices=near.searchsorted(sources), limit=longest)
        is_kept[edges] = metres[rows, near.searchsorted(roadmap.targets[edges])] > limits
    return roadmap.only(is_kept)
