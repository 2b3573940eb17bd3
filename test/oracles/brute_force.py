"""Exact answers for tiny problems, written from the definitions alone."""

import heapq
import math
from itertools import (
    combinations,
    combinations_with_replacement,
    count,
    pairwise,
    permutations,
    product,
)

from scipy.sparse.csgraph import shortest_path


def distances(problem):
    table, columns = shortest_path(problem.grid.moves), problem.grid.free.shape[1]
    return lambda a, b: table[a[0] * columns + a[1], b[0] * columns + b[1]]


def _offset(problem, objective):
    apart = distances(problem)
    nearest = (min(apart(item.cell, r.depot) for r in problem.robots) for item in problem.items)
    return sum(nearest) if objective == "ttd" else 0


def best_routing(problem, objective):
    """The least cost with collisions ignored, over all assignments and orders."""
    apart, best = distances(problem), math.inf

    def cost(robot, items):
        tours = ([robot.start, *order, robot.depot] for order in permutations(items))
        length = min(sum(map(apart, tour, tour[1:])) for tour in tours)
        if len(items) > robot.capacity or length == math.inf:
            return math.inf
        return (length + problem.pick_steps * len(items)) * (
            len(items) if objective == "ttd" else 1
        )

    for owners in product(problem.robots, repeat=len(problem.items)):
        loads = [[i.cell for i, o in zip(problem.items, owners) if o is r] for r in problem.robots]
        best = min(best, sum(map(cost, problem.robots, loads)))
    return best - _offset(problem, objective) if best < math.inf else best


def best_paths(problem, objective, routes):
    """Dijkstra over each robot's last cells, next stop, dwell, and whether it is parked."""
    grid, memory = problem.grid, max(problem.safety_steps, 1)
    weights = [len(route) if objective == "ttd" else 1 for route in routes]

    def instant(robot, state):
        """What a robot can become without time passing."""
        trail, stage, dwell, _ = state
        yield state
        if dwell == 0 and stage == len(routes[robot]) and trail[0] == problem.robots[robot].depot:
            yield trail, stage, 0, True
        elif (
            dwell == 0
            and stage < len(routes[robot])
            and trail[0] == problem.items[routes[robot][stage]].cell
        ):
            yield from instant(robot, (trail, stage + 1, problem.pick_steps, False))

    def moves(robot, state):
        trail, stage, dwell, parked = state
        (row, column), steps = trail[0], [(0, 0), (0, 1), (1, 0), (0, -1), (-1, 0)]
        for down, right in steps[: 1 if dwell or parked else 5]:
            if grid.is_free(cell := (row + down, column + right)):
                after = ((cell, *trail)[:memory], stage, max(dwell - 1, 0), parked)
                yield from [after] if parked else instant(robot, after)

    def clash(old, new, i, j):
        a, b = new[i][0][0], new[j][0][0]
        recent = problem.safety_steps and (a in old[j][0] or b in old[i][0])
        return a == b or recent or (a, b) == (old[j][0][0], old[i][0][0])

    firsts = (instant(n, ((r.start,) * memory, 0, 0, False)) for n, r in enumerate(problem.robots))
    serial, seen = count(), set()
    heap = [(0, next(serial), joint) for joint in product(*firsts)]
    while heap:
        cost, _, joint = heapq.heappop(heap)
        if all(state[3] for state in joint):
            return cost - _offset(problem, objective)
        if joint not in seen:
            seen.add(joint)
            cost += sum(weight for weight, state in zip(weights, joint) if not state[3])
            for after in product(*map(moves, count(), joint)):
                pairs = combinations(range(len(joint)), 2)
                if after not in seen and not any(clash(joint, after, *pair) for pair in pairs):
                    heapq.heappush(heap, (cost, next(serial), after))
    return math.inf


def best_plan(problem, objective):
    """The optimum over all one-trip plans."""
    numbers, best = range(len(problem.items)), math.inf
    all_cuts = combinations_with_replacement(range(len(numbers) + 1), len(problem.robots) - 1)
    for order, cuts in product(permutations(numbers), all_cuts):
        routes = [order[first:end] for first, end in pairwise((0, *cuts, len(order)))]
        if all(len(route) <= robot.capacity for route, robot in zip(routes, problem.robots)):
            best = min(best, best_paths(problem, objective, routes))
    return best
