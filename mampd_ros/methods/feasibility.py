"""Reasons why a problem has no plan that can be seen without a search."""

from collections import defaultdict

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.model.errors import NoPlanError, some
from mampd_ros.model.problem import Item, Problem


def fits_one_trip(problem: Problem) -> bool:
    """Whether this is the paper's problem, in which each robot makes one trip to its depot.

    Raises NoPlanError if something is out of reach or does not fit at all.
    """
    zones = problem.grid.zones
    room: dict[int, int] = defaultdict(int)
    for robot in problem.robots:
        if zones[robot.start] != zones[robot.depot]:
            raise NoPlanError(
                f"{robot.name} cannot reach its depot {robot.depot} from {robot.start}"
            )
        room[zones[robot.start]] += robot.capacity

    def in_reach(item: Item) -> bool:
        cell = item.cell if item.carrier is None else problem.robots[item.carrier].start
        has_robot = item.carrier is not None or room[zones[cell]] > 0
        return has_robot and zones[item.station or cell] == zones[cell]

    if lost := [item.id for item in problem.items if not in_reach(item)]:
        raise NoPlanError(f"no robot can reach and deliver item {some(lost)}")
    _require_no_overtaking(problem)
    if any(item.station or item.carrier is not None for item in problem.items):
        return False
    items = defaultdict(list)
    for item in problem.items:
        items[zones[item.cell]].append(item.id)
    for zone, ids in items.items():
        if len(ids) > room[zone] and not problem.several_trips:
            names = [robot.name for robot in problem.robots if zones[robot.start] == zone]
            raise NoPlanError(
                f"{len(ids)} items ({some(ids)}) exceed the total capacity of {room[zone]} "
                f"of the robots that can reach them ({some(names)})"
            )
    live = problem.handover
    special = live is not None and (
        any(live.urgency) or live.homeless or live.pinned or live.keep_previous
    )
    return not special and all(len(ids) <= room[zone] for zone, ids in items.items())


def _require_no_overtaking(problem: Problem) -> None:
    """In a corridor without any branch, robots keep their order for ever."""
    grid = problem.grid
    columns = grid.free.shape[1]
    degree = np.diff(grid.moves.indptr).reshape(grid.free.shape)
    branching = set(np.unique(grid.zones[degree > 2]).tolist())
    for end in np.argwhere((degree == 1) & ~np.isin(grid.zones, list(branching))):
        robots = [r for r in problem.robots if grid.zones[r.start] == grid.zones[tuple(end)]]
        if len(robots) > 1:
            along = dijkstra(grid.moves, indices=end @ (columns, 1)).reshape(grid.free.shape)
            robots.sort(key=lambda robot, along=along: along[robot.start])  # type: ignore[misc]
            for one, other in zip(robots, robots[1:]):
                if along[one.depot] > along[other.depot]:
                    raise NoPlanError(
                        f"{one.name} and {other.name} must pass each other, but the corridor "
                        f"that ends at {tuple(end.tolist())} has no room for that"
                    )
