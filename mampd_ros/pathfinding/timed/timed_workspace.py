"""The workspace of the timed model."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import NOBODY, Instance
from mampd_ros.kernels.routes import Routes
from mampd_ros.kernels.ways import Ways, stand_on
from mampd_ros.model import limits
from mampd_ros.pathfinding.shared.reservations import FOREVER
from mampd_ros.pathfinding.shared.workspace import (
    MOST_CLOSED_SPANS,
    MOST_CONFLICTS,
    NO_CONSTRAINTS,
    Constraints,
    Track,
    Workspace,
)
from mampd_ros.pathfinding.steps.sipp import LATEST_STEP, Rules, no_bans
from mampd_ros.pathfinding.timed import bookings
from mampd_ros.pathfinding.timed.bookings import GRACE, HOLD, PARKED, SPAN, Motions
from mampd_ros.pathfinding.timed.frontier import new_frontier
from mampd_ros.pathfinding.timed.timed_search import find_timed_path

DETOUR = 3  # times the longest route: how many pieces a path has room for
LEAST_ROOM = 512
GRACE_SEPARATIONS = 3  # how far a robot must get from its start, to be out of the way


class TimedWorkspace(Workspace):
    """A search that is not thorough also spares the starts of the robots that have no path yet,
    for as long as they need to get out of the way."""

    def __init__(
        self,
        instance: Instance,
        ways: Ways,
        routes: Routes,
        horizon: int = 0,
        room: int = 0,
        own_ways: Sequence[Ways] = (),
    ) -> None:
        """In a mixed fleet, each robot has its `own_ways`."""
        super().__init__(instance, routes)
        self._own_ways = own_ways
        self.ways, longest = ways, int(routes.length.max())
        limits.require_at_most(longest, LATEST_STEP // 2, "steps in one path")
        limits.require_at_most(longest * self.fleet, limits.PLAN_STEPS, "robots x steps")
        real = ways.edges[: ways.first[-1]]
        pieces_per_tick = real["parts"].sum() / max(real["cruise"].sum(), 1.0)
        self._room = max(room, LEAST_ROOM + int(DETOUR * routes.length.max() * pieces_per_tick))
        grace = math.pi * ways.turn + ways.top_speed / ways.acceleration
        self._grace = math.ceil(grace + GRACE_SEPARATIONS * ways.separation / ways.top_speed)
        self.horizon = max(horizon, LATEST_STEP)
        self.paths = self.new_paths()
        self.table = bookings.new_bookings(ways, self.paths, MOST_CLOSED_SPANS)
        self.search = new_frontier(ways, routes)
        self._parked = self.table.counts[PARKED * self.fleet : HOLD * self.fleet]
        self._found = bookings.new_clashes(MOST_CONFLICTS)
        self._loaded: list[Track | None] = [None] * self.fleet
        self._spans: tuple = ()
        self._clear()

    def new_paths(self) -> Motions:
        return bookings.new_motions(self.routes, self._room)

    def _empty(self) -> None:
        self.table.tiles.blocks[:], self.table.tiles.used[:], self.table.stored[:] = 0, 0, False

    def _clear(self) -> None:
        """Leave only what the robots hold before their paths begin."""
        table, headway = self.table, self.instance.safety_steps
        self._empty()
        holds = self.ways.held + np.array([0, -headway, headway, HOLD * self.fleet])
        graces = holds[: self.fleet] + np.array([0, 0, self._grace, (GRACE - HOLD) * self.fleet])
        spans = np.concatenate([holds[holds[:, 2] > 0], graces])
        bookings.book_spans(table, spans[np.argsort(spans[:, 1], kind="stable")])

    def _unbook(self, robot: int) -> None:
        """Before its path changes."""
        if self.table.stored[robot]:
            bookings.unbook(self.table, self.paths, robot)

    def find(
        self,
        robot: int,
        latest: int = FOREVER,
        lookback: int = FOREVER,
        constraints: Constraints = NO_CONSTRAINTS,
    ) -> int:
        self._unbook(robot)
        self._loaded[robot] = None
        spared = self.table.counts[GRACE * self.fleet : SPAN * self.fleet]
        spared[:] = ~self.table.placed & (lookback != FOREVER)
        rules = Rules(0, min(int(latest), self.horizon), lookback, no_bans())
        table = self.table._replace(ways=self._own_ways[robot]) if self._own_ways else self.table
        arrival = find_timed_path(
            self.instance, self.routes, table, self.search, rules, self.paths, robot
        )
        spared[:] = False
        return arrival

    def tracks_alone(self, lookback: int) -> list[Track | None]:
        """Each robot's path on a floor that it has to itself. Nothing is reserved afterwards."""
        self._empty()
        found = [self.find(robot, lookback=lookback) >= 0 for robot in range(self.fleet)]
        self._clear()
        return [self.track(robot) if is_found else None for robot, is_found in enumerate(found)]

    def find_past(self, robot: int, lookback: int, movable: Collection[int]) -> int:
        self._parked[list(movable)] = False
        arrival = self.find(robot, lookback=lookback)
        self._parked[:] = self.table.placed
        return arrival

    def reserve(self, robot: int) -> None:
        self._unbook(robot)
        bookings.book(self.table, self.paths, robot, self.instance.safety_steps)

    def lift(self, robot: int) -> None:
        self._unbook(robot)

    def reserve_only(self, robots: Iterable[int], spans: tuple = ()) -> None:
        table = self.table
        if spans != self._spans:
            self._clear()
            rows = [(*span, SPAN * self.fleet) for span in spans[:MOST_CLOSED_SPANS]]
            bookings.book_spans(table, np.array(rows, np.int64).reshape(-1, 4))
            self._spans = spans
        table.placed[:] = False
        table.placed[list(robots)] = True
        self._parked[:] = table.placed
        for robot in np.flatnonzero(table.placed & ~table.stored).tolist():
            self.reserve(robot)

    def conflicts(self, robots: Iterable[int], paths: Motions | None = None) -> Array:
        which, headway = np.fromiter(robots, np.int64), self.instance.safety_steps
        count = bookings.find_clashes(self.table, paths or self.paths, which, headway, self._found)
        return self._found[:count].copy()

    def branches(
        self, conflicts: Array, tracks: Sequence[Track], constraints: Sequence[Constraints]
    ) -> Iterator[tuple[int, Constraints]]:
        """Each keeps clear of the other's piece. A plan in which both give a little is lost."""
        robot, other, _, *sides = conflicts[0].item()
        headway = self.instance.safety_steps
        for who, (piece, first, last) in ((robot, sides[3:]), (other, sides[:3])):
            span = piece, first - headway, last + headway
            yield who, constraints[who]._replace(spans=(*constraints[who].spans, span))

    def track(self, robot: int) -> Track:
        paths = self.paths
        pieces = paths.pieces[robot, : paths.count[robot]].copy()
        track = Track(pieces, paths.served[robot].copy(), int(paths.arrival[robot]))
        self._loaded[robot] = track
        return track

    def load(self, tracks: Iterable[Track]) -> None:
        for robot, track in enumerate(tracks):
            if self._loaded[robot] is not track:
                self._put(robot, track)

    def _put(self, robot: int, track: Track) -> None:
        self._unbook(robot)
        self.paths.pieces[robot, : len(track.moves)] = track.moves
        self.paths.count[robot], self.paths.arrival[robot] = len(track.moves), track.arrival
        self.paths.served[robot] = track.served
        self._loaded[robot] = track

    def take_paths(self, donor: Motions, is_taken: Array) -> None:
        for robot in np.flatnonzero(is_taken).tolist():
            pieces, served = donor.pieces[robot, : donor.count[robot]], donor.served[robot]
            mine = self.paths.pieces[robot, : self.paths.count[robot]]
            if pieces.tobytes() != mine.tobytes():
                self._put(robot, Track(pieces, served, donor.arrival[robot]))
            self.paths.arrival[robot], self.paths.served[robot] = donor.arrival[robot], served
        self.reserve_only(range(self.fleet))

    def order_of_turns(self) -> Array:
        """Robots that could stay where they are go first, or all paths would run over them."""
        order, vertex = super().order_of_turns(), self.instance.locations["vertex"]
        starts, depots = (vertex[self.instance.robots[end]] for end in ("start", "depot"))
        rank = np.where((starts == depots) & (self.routes.count == 0), 0, 1)
        return order[np.argsort(rank[order], kind="stable")]

    def run_over(self) -> list[int]:
        found = self.conflicts(np.flatnonzero(self.table.placed))
        return list(np.unique(found["other"][found["their_last"] == FOREVER]).tolist())

    def gatekeepers(self) -> list[int]:
        """The robots that are in the way, once parked, even on the ways that pass the fewest."""
        ways, fleet, size = self.ways, self.fleet, len(self.ways.first) - 1
        depots = self.instance.locations["vertex"][self.instance.robots["depot"]]
        spans = [
            (stand_on(ways, at), 0, FOREVER, PARKED * fleet + n) for n, at in enumerate(depots)
        ]
        self._clear()
        bookings.book_spans(self.table, np.array(spans, np.int64))
        parked = np.empty(ways.first[-1], np.int32)
        self._parked[:] = True
        bookings.parked_in_the_way(self.table, parked)
        self._clear()
        self.reserve_only(np.flatnonzero(self.table.placed))
        targets = ways.edges["target"][: len(parked)].copy()
        costs = csr_matrix((1.0 + size * (parked != NOBODY), targets, ways.first), (size, size))
        open_ways = csr_matrix((parked == NOBODY, targets.copy(), ways.first.copy()), (size, size))
        open_ways.eliminate_zeros()
        parts = connected_components(open_ways)[1]
        sizes = np.bincount(parts)[parts]
        islands = connected_components(costs)[1] if self._own_ways else np.zeros(size)
        roots = [(sizes * (islands == own)).argmax() for own in np.unique(islands[depots])]
        total, before, _ = dijkstra(costs, indices=roots, return_predecessors=True, min_only=True)
        found = set()
        for robot, row in enumerate(self.routes.locations):
            for here in self.instance.locations["vertex"][
                row[: self.routes.count[robot] + 2]
            ].tolist():
                while size <= total[here] < np.inf:
                    first, end = ways.first[before[here] : before[here] + 2]
                    blocker = parked[first + np.searchsorted(targets[first:end], here)]
                    found |= {int(blocker)} - {robot, NOBODY}
                    here = before[here]
        return sorted(found)
