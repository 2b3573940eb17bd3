"""What traffic costs sets of routes. What is found for one assignment holds for every other."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import combinations

from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import routes_of
from mampd_ros.methods.exact.candidates import Candidates
from mampd_ros.methods.solving.solution import Solution
from mampd_ros.pathfinding.multi_robot.cbs import Cbs, Finding, Unfinished, longest_detour
from mampd_ros.pathfinding.shared.workspace import Track
from mampd_ros.pathfinding.steps.step_workspace import StepWorkspace


class Traffic:
    """Routes are the numbers of candidates."""

    def __init__(
        self, instance: Instance, candidates: Candidates, count_node: Callable[[], None]
    ) -> None:
        self._instance, self._candidates, self._count_node = instance, candidates, count_node
        idle = routes_of(instance, [()] * len(instance.robots), candidates.items.shape[1])
        self._space = StepWorkspace(instance, idle, 0, 2 * longest_detour(instance, idle))
        self._alone: dict[int, Track] = {}
        self._settled_pairs: set[tuple[int, ...]] = set()
        # For each route: the delays that are proven for the sets which have it.
        self._delays: dict[int, dict[frozenset[int], float]] = defaultdict(dict)

    def known_delay(self, routes: Sequence[int]) -> float:
        """A lower bound, from sets among them that share no route."""
        free, total = set(routes), 0.0
        known = {
            group: delay
            for route in routes
            for group, delay in self._delays.get(route, {}).items()
            if group <= free
        }
        for group in sorted(known, key=known.__getitem__, reverse=True):
            if group <= free:
                free, total = free - group, total + known[group]
        return total

    def solution_within(self, routes: Sequence[int], limit: float) -> Solution | None:
        """For one route of each robot: the best paths, if their delay is no more than that."""
        stops = map(self._candidates.stops, sorted(routes, key=self._candidates.robots.item))
        self._space.routes = routes_of(self._instance, list(stops), self._candidates.items.shape[1])
        for pair in combinations(sorted(routes), 2):
            if pair not in self._settled_pairs:
                if self._search(pair, limit).tracks:
                    self._settled_pairs.add(pair)
                if self.known_delay(routes) > limit:
                    return None
        tracks = self._search(routes, limit).tracks
        return Solution(self._space.routes, list(tracks)) if tracks else None

    def _search(self, routes: Sequence[int], limit: float) -> Finding:
        route_of = {self._candidates.robots.item(route): route for route in routes}
        alone = {robot: self._track_of(robot, route) for robot, route in route_of.items()}
        found = Cbs(self._space, alone, self._count_node).least_delay(limit)
        group = frozenset(route_of[robot] for robot in found.robots)
        for route in group if found.delay else ():
            self._delays[route][group] = max(found.delay, self._delays[route].get(group, 0))
        return found

    def _track_of(self, robot: int, route: int) -> Track:
        if route not in self._alone:
            self._space.reserve_only([])
            if self._space.find(robot) < 0:
                raise Unfinished
            self._alone[route] = self._space.track(robot)
        return self._alone[route]
