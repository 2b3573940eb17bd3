"""Simulated annealing over ruin-and-recreate steps and segment swaps: the routing of `auto`."""

import math
from concurrent.futures import Executor

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import (
    Array,
    helper,
    inline,
    kernel,
    new_random,
    random_below,
    random_unit,
    wide,
)
from mampd_ros.kernels.effort import Unit
from mampd_ros.kernels.instance import Instance, distance
from mampd_ros.kernels.routes import Routes, copy_of, copy_route, measure, total_cost
from mampd_ros.routing.moves.editing import (
    Edit,
    Segment,
    can_take,
    cost_change,
    keep,
    new_edit,
    reverse_stops,
    swap_segments,
    undo,
)
from mampd_ros.routing.moves.ruin import position_of, recreate, remove_strings
from mampd_ros.routing.one_trip.assignment import rematch

MOST_STRINGS = 4
LONGEST_STRING = 8
SWAP_SHARE = 0.5
HOT, COLD = 3.0, 0.05  # temperatures, in units of `typical_change`
SPLIT_ABOVE_ITEMS = 1000
SPLIT_HOT = 1.0  # so many items leave no time to cool from HOT
SPLIT_ROUNDS = 40
STEPS_PER_ITERATION = 20


def typical_change(instance: Instance, routes: Routes, near: Array) -> float:
    """The cost of a short detour, as a unit for temperatures."""
    count = len(near)
    hops = instance.into[np.arange(count), near[:, min(3, near.shape[1] - 1)]]
    load = float(routes.count @ routes.count) / count if instance.by_load else 1.0
    return max(float(np.median(hops)), 1.0) * load


def anneal(
    instance: Instance,
    start: Routes,
    near: Array,
    budget: Budget,
    seed: int,
    most: float = math.inf,
) -> Routes:
    """One run from hot to cold, of `most` iterations at most."""
    unit = typical_change(instance, start, near)
    routes = _cool(instance, start, near, budget, (seed, most), (HOT * unit, COLD * unit))
    return routes if budget.stop.is_set() else rematch(instance, routes)


def anneal_together(
    instance: Instance, start: Routes, near: Array, budget: Budget, seeds: list[int], pool: Executor
) -> Routes:
    """For large instances: each thread anneals a part of the fleet, cut anew each round."""
    unit, routes = typical_change(instance, start, near), start
    random = np.random.default_rng(seeds)
    heat = unit * np.geomspace(SPLIT_HOT, COLD, SPLIT_ROUNDS + 1)
    for index in range(SPLIT_ROUNDS):
        if budget.over:
            break
        share = budget.share(1 / (SPLIT_ROUNDS - (index if budget.iterations is None else 0)))
        middles = routes.locations[np.arange(len(routes.count)), (routes.count + 1) // 2]
        by_distance = np.argsort(instance.into[random.integers(len(near)), middles], kind="stable")
        parts = np.array_split(by_distance, len(seeds))
        runs = [
            pool.submit(
                _cool, instance, routes, near, share, (seed + index, math.inf),
                tuple(heat[index : index + 2]), part,
            )
            for seed, part in zip(seeds, parts)
        ]  # fmt: skip
        routes = copy_of(routes)
        for run, part in zip(runs, parts):
            _copy_routes(run.result(), routes, part)
        if index % 4 == 3:
            routes = rematch(instance, routes)
    return min(start, routes, key=lambda some: total_cost(instance, some))


def _cool(
    instance: Instance,
    start: Routes,
    near: Array,
    budget: Budget,
    run: tuple[int, float],
    heat: tuple[float, ...],
    part: Array | None = None,
) -> Routes:
    """The best routes met while cooling; or, for a part of the fleet, the last ones."""
    (seed, most), (hot, cold) = run, heat
    routes, best = copy_of(start), copy_of(start)
    edit = new_edit(routes, near, new_random(seed))
    above_best = np.zeros(1, np.int64)
    if part is not None:
        edit.robots["frozen"] = True
        edit.robots["frozen"][part] = False
        above_best[0] = 2**60

    def work(count: int, progress: float) -> None:
        budget.effort.add(Unit.ROUTING, count)
        _anneal(instance, routes, edit, best, above_best, count, hot * (cold / hot) ** progress)

    budget.cheaper(STEPS_PER_ITERATION).spend(work, most)
    return best if part is None else routes


@kernel
def _copy_routes(source: Routes, target: Routes, robots: Array) -> None:
    for robot in robots:
        copy_route(source, target, robot)


@inline
def _turn_if_shorter(instance: Instance, routes: Routes, robot: int, first: int, end: int) -> None:
    row = routes.locations[robot]
    if end - first > 1:
        before, head, tail, after = row[first - 1], row[first], row[end - 1], row[end]
        links = distance(instance, before, head) + distance(instance, tail, after)
        if distance(instance, before, tail) + distance(instance, head, after) < links:
            reverse_stops(row, first, end)
            measure(instance, routes, robot)


@helper
def swap_at_random(instance: Instance, routes: Routes, edit: Edit, item: int) -> bool:
    """Swap the tails, heads or all items of two routes. Ruin and recreate seldom finds these."""
    random, robot = edit.random, routes.owner[item]
    neighbour = edit.near[item, random_below(random, edit.near.shape[1])]
    other = routes.owner[neighbour]
    kind = random_below(random, wide(4))
    if kind == 3:
        other = random_below(random, len(routes.count))
    if other == robot or edit.robots[other].frozen:
        return False
    one = Segment(robot, wide(1), routes.count[robot] + 1)
    two = Segment(other, wide(1), routes.count[other] + 1)
    if kind < 2:
        i = position_of(routes, robot, item) + random_below(random, wide(2))
        j = position_of(routes, other, neighbour) + random_below(random, wide(2))
        one = Segment(robot, i, one.end) if kind == 0 else Segment(robot, one.first, i)
        two = Segment(other, j, two.end) if kind == 0 else Segment(other, two.first, j)
    if not (can_take(instance, routes, one, two) and can_take(instance, routes, two, one)):
        return False
    swap_segments(instance, routes, edit, one, two)
    _turn_if_shorter(instance, routes, robot, one.first, one.first + two.end - two.first)
    _turn_if_shorter(instance, routes, other, two.first, two.first + one.end - one.first)
    return True


@helper
def change_routes(
    instance: Instance, routes: Routes, edit: Edit, item: int, strings: int, longest: int
) -> bool:
    """Make a random change around an item. If this returns False, the change must be undone."""
    if random_unit(edit.random) < SWAP_SHARE:
        return swap_at_random(instance, routes, edit, item)
    remove_strings(instance, routes, edit, item, 1 + random_below(edit.random, strings), longest)
    return recreate(instance, routes, edit)


@kernel
def _anneal(
    instance: Instance,
    routes: Routes,
    edit: Edit,
    best: Routes,
    above_best: Array,
    count: int,
    temperature: float,
) -> None:
    for _ in range(count):
        item = random_below(edit.random, len(routes.owner))
        if edit.robots[routes.owner[item]].frozen:
            continue
        made = change_routes(instance, routes, edit, item, wide(MOST_STRINGS), wide(LONGEST_STRING))
        change = cost_change(instance, routes, edit)
        if not made or change > -temperature * math.log(random_unit(edit.random)):
            undo(routes, edit)
            continue
        keep(edit)
        above_best[0] += change
        if above_best[0] < 0:
            above_best[0] = 0
            for robot in range(len(routes.count)):
                copy_route(routes, best, robot)
