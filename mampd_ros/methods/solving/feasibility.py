"""Reasons why a problem has no plan that can be seen without a search."""

from collections import defaultdict

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from mampd_ros.model.errors import NoPlanError, some
from mampd_ros.model.grid import Cell
from mampd_ros.model.problem import Item, Problem, Robot, Spot


def fits_one_trip(problem: Problem) -> bool:
    """Whether this is the paper's problem, in which each robot makes one trip to its depot.

    Raises NoPlanError if something is out of reach or does not fit at all.
    """
    room: dict[int, int] = defaultdict(int)
    for robot in problem.robots:
        _require_way_home(problem, robot)
        room[_home_region(problem, robot)] += robot.capacity
    if problem.has_terms:  # whether some choice can be driven is for the routing to find
        return False
    lost = [item.id for item in problem.items if not _is_in_reach(problem, item, room)]
    if lost:
        raise NoPlanError(f"no robot can reach and deliver item {some(lost)}")
    if problem.timed is None:
        _require_no_overtaking(problem)
    if any(item.station or item.carrier is not None for item in problem.items):
        return False
    items = defaultdict(list)
    for item in problem.items:
        items[_region(problem, item.cell, item.spot)].append(item.id)
    for region, ids in items.items():
        if len(ids) > room[region] and not problem.several_trips:
            names = [
                robot.name for robot in problem.robots if _home_region(problem, robot) == region
            ]
            raise NoPlanError(
                f"{len(ids)} items ({some(ids)}) exceed the total capacity of {room[region]} "
                f"of the robots that can reach them ({some(names)})"
            )
    live = problem.handover
    special = live is not None and (
        any(live.urgency) or any(live.tolls) or live.homeless or live.pinned or live.keep_previous
    )
    special = special or problem.has_due_times or any(r.latest is not None for r in problem.robots)
    return not special and all(len(ids) <= room[region] for region, ids in items.items())


def _region(problem: Problem, cell: Cell, spot: Spot | None) -> int:
    if problem.timed and spot:
        return int(problem.timed.roadmap.regions[spot.vertex])
    return int(problem.grid.regions[cell])


def _home_region(problem: Problem, robot: Robot) -> int:
    """Where a robot can work: it may start elsewhere, on a lane that only leads in."""
    return _region(problem, robot.depot, robot.depot_spot)


def _require_way_home(problem: Problem, robot: Robot) -> None:
    start, depot = robot.start_spot, robot.depot_spot
    if _region(problem, robot.start, start) == _home_region(problem, robot):
        return
    if not (problem.timed and start and depot):
        raise NoPlanError(f"{robot.name} cannot reach its depot {robot.depot} from {robot.start}")
    roadmap = problem.timed.roadmap
    reached = breadth_first_order(roadmap.matrix(roadmap.lengths), start.vertex)[0]
    if depot.vertex not in reached:
        describe = problem.building.sheet.describe
        ends = f"{describe(depot.point)} from {describe(start.point)}"
        raise NoPlanError(f"{robot.name} cannot reach its depot {ends}")


def _is_in_reach(problem: Problem, item: Item, room: dict[int, int]) -> bool:
    if item.carrier is None:
        region = _region(problem, item.cell, item.spot)
    else:
        region = _home_region(problem, problem.robots[item.carrier])
    has_robot = item.carrier is not None or room[region] > 0
    return has_robot and (
        not item.station or _region(problem, item.station, item.station_spot) == region
    )


def _require_no_overtaking(problem: Problem) -> None:
    """In a corridor without any branch, robots keep their order for ever."""
    grid = problem.grid
    columns = grid.free.shape[1]
    degree = np.diff(grid.moves.indptr).reshape(grid.free.shape)
    branching = set(np.unique(grid.regions[degree > 2]).tolist())
    for end in np.argwhere((degree == 1) & ~np.isin(grid.regions, list(branching))):
        robots = [r for r in problem.robots if grid.regions[r.start] == grid.regions[tuple(end)]]
        if len(robots) > 1:
            along = dijkstra(grid.moves, indices=end @ (columns, 1)).reshape(grid.free.shape)
            robots.sort(key=lambda robot, along=along: along[robot.start])  # type: ignore[misc]
            for one, other in zip(robots, robots[1:]):
                if along[one.depot] > along[other.depot]:
                    raise NoPlanError(
                        f"{one.name} and {other.name} must pass each other, but the corridor "
                        f"that ends at {tuple(end.tolist())} has no room for that"
                    )
