"""The workspace of the model `steps`."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mampd_ros.kernels.compiling import Array, new_random
from mampd_ros.kernels.instance import NOBODY, Instance
from mampd_ros.kernels.routes import Routes
from mampd_ros.model import limits
from mampd_ros.pathfinding.shared import reservations
from mampd_ros.pathfinding.shared.reservations import FOREVER, Paths
from mampd_ros.pathfinding.shared.workspace import (
    MOST_CLOSED_SPANS,
    MOST_CONFLICTS,
    NO_CONSTRAINTS,
    Constraints,
    Track,
    Workspace,
)
from mampd_ros.pathfinding.steps.sipp import LATEST_STEP, Rules, find_path, new_search, no_bans


def horizon_for(instance: Instance, routes: Routes) -> int:
    """A last step that leaves room for detours, and for everyone to queue at one station."""
    spacing = instance.safety_steps + 2
    stations = routes.locations[routes.locations > instance.robots["depot"][-1]]
    queue = int((instance.locations["dwell"][stations] + 2 * spacing).sum())
    longest = int(routes.length.max()) + max(int(instance.held.max()), 0)
    limits.require_at_most(longest, LATEST_STEP // 2, "steps in one path")
    limits.require_at_most(longest * len(routes.count), limits.PLAN_STEPS, "robots x steps")
    roomy = 2 * longest + queue + spacing * (64 + min(len(routes.count), 128))
    return min(roomy, LATEST_STEP, 2 * limits.PLAN_STEPS // len(routes.count))


class StepWorkspace(Workspace):
    def __init__(self, instance: Instance, routes: Routes, seed: int, horizon: int = 0) -> None:
        super().__init__(instance, routes)
        self.horizon = max(horizon, horizon_for(instance, routes))
        self.paths = self.new_paths()
        self.table = reservations.new_reservations(instance, self.paths, MOST_CLOSED_SPANS)
        self.search = new_search(instance, routes, new_random(seed))
        self._found = reservations.new_conflicts(MOST_CONFLICTS)
        self._loaded: list[Track | None] = [None] * self.fleet

    def new_paths(self) -> Paths:
        return reservations.new_paths(self.routes, self.horizon)

    def find(
        self,
        robot: int,
        latest: int = FOREVER,
        lookback: int = FOREVER,
        constraints: Constraints = NO_CONSTRAINTS,
    ) -> int:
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
        which, safety = np.fromiter(robots, np.int64), self.instance.safety_steps
        count = reservations.find_conflicts(
            self.table, paths or self.paths, which, safety, self._found
        )
        return self._found[:count].copy()

    def branches(
        self, conflicts: Array, tracks: Sequence[Track], constraints: Sequence[Constraints]
    ) -> Iterator[tuple[int, Constraints]]:
        """Every valid plan obeys at least one of the two."""
        safety = self.instance.safety_steps
        conflicts = conflicts[conflicts["vertex"] == conflicts["vertex"][0]]
        # The entry of the robot that passes, if the other one is parked.
        robot, other, vertex, step, leaves, onward = conflicts[conflicts["leaves"].argmin()].item()
        mine, theirs, parked = constraints[robot], constraints[other], tracks[other]
        if onward != NOBODY:
            yield robot, mine._replace(moves=(*mine.moves, (vertex, onward, step)))
            yield other, theirs._replace(moves=(*theirs.moves, (onward, vertex, step)))
        elif parked.moves[-1] == vertex and parked.arrival <= leaves + safety:
            yield robot, mine._replace(spans=(*mine.spans, (vertex, leaves, FOREVER)))
            yield other, theirs._replace(earliest=leaves + safety + 1)
        else:
            span = (vertex, step - safety, step)
            yield robot, mine._replace(spans=(*mine.spans, span))
            yield other, theirs._replace(spans=(*theirs.spans, span))

    def track(self, robot: int) -> Track:
        arrival = int(self.paths.arrival[robot])
        path = self.paths.vertices[robot, : arrival + 1]
        track = self._loaded[robot] = Track(path.copy(), self.paths.served[robot].copy(), arrival)
        return track

    def load(self, tracks: Iterable[Track]) -> None:
        for robot, track in enumerate(tracks):
            if self._loaded[robot] is not track:
                self.paths.vertices[robot, : len(track.moves)] = track.moves
                self.paths.arrival[robot] = track.arrival
                self.paths.served[robot] = track.served
                self._loaded[robot] = track

    def take_paths(self, donor: Paths, is_taken: Array) -> None:
        for target, source in zip(self.paths, donor):
            target[is_taken] = source[is_taken]
        self.reserve_only(range(self.fleet))
