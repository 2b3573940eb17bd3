"""One thread's paths, reservations and search memory, behind plain methods.

The searches above this know nothing of the model of time. Each model has its own workspace.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import Routes, weights
from mampd_ros.pathfinding.shared.reservations import FOREVER

MOST_CONFLICTS = 2**17
MOST_CLOSED_SPANS = 2**14


class Track(NamedTuple):
    """One robot's path, in a form that many search nodes can share."""

    moves: Array  # its vertex at each step; or under the timed model, its pieces
    served: Array
    arrival: int


class Constraints(NamedTuple):
    """What one robot must not do."""

    spans: tuple[tuple[int, int, int], ...] = ()  # be on a vertex, or near a piece, for some steps
    moves: tuple[tuple[int, int, int], ...] = ()  # go from a vertex to another at a step
    earliest: int = 0  # arrive before this step


NO_CONSTRAINTS = Constraints()


class Workspace(ABC):
    """`paths` has `arrival` for each robot, and `table` has `placed`. The rest is for kernels."""

    paths: Any
    table: Any
    search: Any
    horizon: int  # the last step that a path can have

    def __init__(self, instance: Instance, routes: Routes) -> None:
        self.instance, self.routes = instance, routes
        self.fleet = len(routes.count)

    @abstractmethod
    def new_paths(self) -> Any:
        """Room for another set of paths."""

    @abstractmethod
    def find(
        self,
        robot: int,
        latest: int = FOREVER,
        lookback: int = FOREVER,
        constraints: Constraints = NO_CONSTRAINTS,
    ) -> int:
        """Plan one robot round what is reserved. Returns its arrival, or less than zero."""

    def gatekeepers(self) -> list[int]:
        """The robots that would shut others out, once they are home. A model may name none."""
        return []

    def run_over(self) -> list[int]:
        """The robots whose depots a path of `find_past` crosses once they are home."""
        return []

    def find_past(self, robot: int, lookback: int, movable: Collection[int]) -> int:
        """`find`, as if those gatekeepers were gone once they are home."""
        return self.find(robot, lookback=lookback)

    @abstractmethod
    def reserve(self, robot: int) -> None: ...

    @abstractmethod
    def lift(self, robot: int) -> None: ...

    @abstractmethod
    def reserve_only(self, robots: Iterable[int], spans: tuple = ()) -> None: ...

    @abstractmethod
    def conflicts(self, robots: Iterable[int], paths: Any = None) -> Array:
        """Of these robots' paths with what is reserved: `robot`, `other`, `step`, and more."""

    @abstractmethod
    def branches(
        self, conflicts: Array, tracks: Sequence[Track], constraints: Sequence[Constraints]
    ) -> Iterator[tuple[int, Constraints]]:
        """Two ways out of the earliest conflict: a robot, and its constraints with one more."""

    @abstractmethod
    def track(self, robot: int) -> Track: ...

    @abstractmethod
    def load(self, tracks: Iterable[Track]) -> None:
        """Make these the paths. Call `reserve_only` next."""

    @abstractmethod
    def take_paths(self, donor: Any, is_taken: Array) -> None:
        """Adopt some robots' paths from another workspace's `paths`, and reserve all robots."""

    def order_of_turns(self) -> Array:
        """By length over weight, as in weighted shortest-job-first scheduling."""
        urgency = weights(self.instance, self.routes) / (self.routes.length + 1)
        return np.argsort(-urgency, kind="stable")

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
