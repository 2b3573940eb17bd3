"""One thread's paths, reservations and search memory, behind plain methods."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, new_random
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import Routes
from mampd_ros.model import limits
from mampd_ros.pathfinding import reservations
from mampd_ros.pathfinding.reservations import FOREVER, Paths
from mampd_ros.pathfinding.sipp import LATEST_STEP, Rules, find_path, new_search, no_bans

MOST_CONFLICTS = 2**17
MOST_CLOSED_SPANS = 2**14


class Track(NamedTuple):
    """One robot's path, in a form that many search nodes can share."""

    vertices: Array
    served: Array

    @property
    def arrival(self) -> int:
        return len(self.vertices) - 1


class Constraints(NamedTuple):
    """What one robot must not do."""

    spans: tuple[tuple[int, int, int], ...] = ()  # be on a vertex from one step to another
    moves: tuple[tuple[int, int, int], ...] = ()  # go from a vertex to another at a step
    earliest: int = 0  # arrive before this step


def horizon_for(instance: Instance, routes: Routes) -> int:
    """A last step that leaves room for detours, and for everyone to queue at one station."""
    spacing = instance.safety_steps + 2
    stations = routes.places[routes.places > instance.robots["depot"][-1]]
    queue = int((instance.places["dwell"][stations] + 2 * spacing).sum())
    longest = int(routes.length.max()) + max(int(instance.held.max()), 0)
    limits.require_at_most(longest, LATEST_STEP // 2, "steps in one path")
    limits.require_at_most(longest * len(routes.count), limits.PLAN_STEPS, "robots x steps")
    roomy = 2 * longest + queue + spacing * (64 + min(len(routes.count), 128))
    return min(roomy, LATEST_STEP, 2 * limits.PLAN_STEPS // len(routes.count))


class Workspace:
    def __init__(self, instance: Instance, routes: Routes, seed: int, horizon: int = 0) -> None:
        self.instance, self.routes = instance, routes
        self.fleet = len(routes.count)
        self.horizon = max(horizon, horizon_for(instance, routes))
        self.paths = reservations.new_paths(routes, self.horizon)
        self.table = reservations.new_reservations(instance, self.paths, MOST_CLOSED_SPANS)
        self.search = new_search(instance, routes, new_random(seed))
        self._found = reservations.new_conflicts(MOST_CONFLICTS)
        self._loaded: list[Track | None] = [None] * self.fleet

    def find(
        self,
        robot: int,
        latest: int = FOREVER,
        lookback: int = FOREVER,
        constraints: Constraints = Constraints(),  # noqa: B008
    ) -> int:
        """Plan one robot round what is reserved. Returns its arrival, or less than zero."""
        banned = np.array(constraints.moves, np.int64) if constraints.moves else no_bans()
        rules = Rules(constraints.earliest, min(int(latest), self.horizon), lookback, banned)
        self._loaded[robot] = None
        return find_path(
            self.instance, self.routes, self.table, self.search, rules, self.paths, robot
        )

    def reserve(self, robot: int) -> None:
        reservations.reserve(self.table, self.paths, robot, self.instance.safety_steps)

    def lift(self, robot: int) -> None:
        reservations.lift(self.table, self.paths, robot)

    def reserve_only(self, robots: Iterable[int], spans: tuple = ()) -> None:
        self.table.placed[:] = False
        self.table.placed[list(robots)] = True
        reservations.rebuild(self.table, self.paths, self.instance.safety_steps)
        if spans:
            reservations.close_spans(self.table, np.array(spans[:MOST_CLOSED_SPANS], np.int64))

    def conflicts(self, robots: Iterable[int], paths: Paths | None = None) -> Array:
        """The conflicts of these robots' paths with what is reserved."""
        which, safety = np.fromiter(robots, np.int64), self.instance.safety_steps
        count = reservations.find_conflicts(
            self.table, paths or self.paths, which, safety, self._found
        )
        return self._found[:count].copy()

    def track(self, robot: int) -> Track:
        path = self.paths.vertices[robot, : self.paths.arrival[robot] + 1]
        track = self._loaded[robot] = Track(path.copy(), self.paths.served[robot].copy())
        return track

    def load(self, tracks: Iterable[Track]) -> None:
        """Make these the paths. The reservations are left as they are."""
        for robot, track in enumerate(tracks):
            if self._loaded[robot] is not track:
                self.paths.vertices[robot, : len(track.vertices)] = track.vertices
                self.paths.arrival[robot] = track.arrival
                self.paths.served[robot] = track.served
                self._loaded[robot] = track

    def conflicts_among(self, tracks: Iterable[Track]) -> Array:
        self.load(tracks)
        self.reserve_only(range(self.fleet))
        return self.conflicts(range(self.fleet))

    def sidestep(
        self, robot: int, latest: int, required: set[int], others: set[int], rules: Constraints
    ) -> Track:
        """Bend the robot's path round as many `others` as an arrival by `latest` allows.

        The path in place must already avoid the `required` robots and obey `rules`.
        """
        self.reserve_only(others, rules.spans)
        if self.find(robot, latest, constraints=rules) >= 0:
            return self.track(robot)
        avoided, tried = set(required), set(required)
        while True:
            self.reserve_only(others)
            met = [int(other) for other in self.conflicts([robot])["other"] if other not in tried]
            if not met:
                return self.track(robot)
            tried.add(met[0])
            self.reserve_only(avoided | {met[0]}, rules.spans)
            if self.find(robot, latest, constraints=rules) >= 0:
                avoided.add(met[0])
