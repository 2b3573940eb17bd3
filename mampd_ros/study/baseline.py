"""The usual dispatch rule, to compare against: each free robot takes the oldest orders.

It fills a robot to its capacity and picks by nearest neighbour. Paths and releases are the
planner's own, so a comparison shows the worth of the routing alone.
"""

from dataclasses import replace

from scipy.sparse.csgraph import dijkstra

from mampd_ros.model.grid import Cell
from mampd_ros.model.problem import Problem


def oldest_first(problem: Problem) -> Problem:
    """Fix each robot's trip. Items that no robot is free for are on none."""
    live, items, grid = problem.handover, problem.items, problem.grid
    assert live is not None
    trips = [[item for trip in own for item in trip] for own in live.previous]
    for number, item in enumerate(items):
        if item.carrier is not None and number not in trips[item.carrier]:
            trips[item.carrier].insert(0, number)
    for number, carrier in live.pinned.items():
        if not trips[carrier]:
            trips[carrier].append(number)
    taken = set(live.pinned) | {number for trip in trips for number in trip}
    oldest = [number for number in range(len(items)) if number not in taken]

    def flat(cell: Cell) -> int:
        return cell[0] * grid.free.shape[1] + cell[1]

    for index, (robot, trip) in enumerate(zip(problem.robots, trips)):
        able = (
            number
            for number in oldest
            if grid.zones[items[number].cell] == grid.zones[robot.start]
            and (items[number].station or index not in live.homeless)
        )
        load, here = [] if trip else [n for n, _ in zip(able, range(robot.capacity))], robot.start
        while load:
            distance = dijkstra(grid.moves, indices=flat(here))
            trip.append(load.pop(int(distance[[flat(items[n].cell) for n in load]].argmin())))
            oldest.remove(trip[-1])
            here = items[trip[-1]].cell
    fixed = tuple((tuple(trip),) for trip in trips)
    return replace(problem, handover=replace(live, previous=fixed, keep_previous=True))
