"""Tiny pickup and delivery problems, and their exact costs with collisions ignored."""

import math
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
from oracles.brute_force import distances
from oracles.timed_brute_force import random_timed_problem
from sketches import counted, instance_of, random_problem

from mampd_ros.kernels.timed_instance import build_timed_instance
from mampd_ros.kernels.ways import ways_of
from mampd_ros.routing.bounds.detour_bound import detour_bounds
from mampd_ros.routing.bounds.load_sweeps import LoadSweeps
from mampd_ros.routing.bounds.loads import loads_of, slot_loads_of, sweep_work
from mampd_ros.routing.bounds.quick_bound import quick_bound
from mampd_ros.routing.bounds.slot_sweeps import SlotSweeps
from mampd_ros.routing.bounds.trip_bound import TripBound

OBJECTIVES = ("flowtime", "ttd", "makespan")


def random_trips(seed, model="steps"):
    """Items go to a depot, to a shared station or anywhere; which may be where others lie."""
    chance = random.Random(seed)
    fleet, count = chance.randint(1, 3), chance.randint(1, 5)
    if model == "timed":
        problem = random_timed_problem(seed, fleet, count)
        ends = [(i.cell, i.spot) for i in random_timed_problem(seed, fleet, count + 3).items]
    else:
        problem = random_problem(seed, (4, 6), fleet, count, walls=0)
        cells = map(tuple, np.argwhere(problem.grid.free).tolist())
        ends = [(cell, None) for cell in chance.sample(list(cells), count + 3)]
    ends = [(None, None), *ends[-chance.randint(1, len(ends)) :]]
    goals = (chance.choice(ends) for _ in problem.items)
    items = [
        replace(i, station=at, station_spot=spot) for i, (at, spot) in zip(problem.items, goals)
    ]
    robots = [replace(robot, capacity=chance.randint(1, 3)) for robot in problem.robots]
    dwell = chance.choice([0, 1, 6])
    return replace(
        problem, robots=tuple(robots), items=tuple(items), drop_steps=dwell, several_trips=True
    )


def instance_for(problem, objective):
    if problem.timed is None:
        return instance_of(problem, objective)
    with ThreadPoolExecutor(1) as pool:
        instance = build_timed_instance(problem, ways_of(problem), objective, counted(1), pool)
    # Timed distances leave out the turn at a stop, so a way through one may seem the shorter.
    for via in range(len(instance.into)):
        through = instance.into[:, [via]].astype(int) + instance.into[via]
        instance.into[:] = np.minimum(instance.into, through)
    return instance


def _geometry(problem, instance):
    """Each item's pick and goal, each robot's ends, and distances. Timed ones are the instance's,
    which other tests hold against true times."""
    if problem.timed is None:
        stops = [(item.cell, item.station) for item in problem.items]
        return stops, [(r.start, r.depot) for r in problem.robots], distances(problem)
    stops = [
        (n, goal if goal >= 0 else None)
        for n, goal in enumerate(instance.items["destination"].tolist())
    ]
    return (
        stops,
        instance.robots[["start", "depot"]].tolist(),
        lambda a, b: int(instance.into[b, a]),
    )


def best_trips(problem, objective):
    """Over all assignments, and all orders of picks and visits that fit."""
    instance = instance_for(problem, objective)
    stops, ends, apart = _geometry(problem, instance)

    @cache
    def rest(robot, here, waiting, on_board, has_dropped):
        depot, weight = ends[robot][1], len(waiting | on_board) if objective == "ttd" else 1
        dwell = problem.drop_steps * has_dropped
        if not waiting and not on_board:
            return weight * (apart(here, depot) + dwell * (apart(here, depot) > 0))
        choices = []
        for item in waiting if len(on_board) < problem.robots[robot].capacity else ():
            steps = dwell + apart(here, stops[item][0]) + problem.pick_steps
            choices.append(
                weight * steps
                + rest(robot, stops[item][0], waiting - {item}, on_board | {item}, False)
            )
        for item in on_board:
            goal = depot if stops[item][1] is None else stops[item][1]
            kept = frozenset(other for other in on_board if stops[other][1] != stops[item][1])
            steps = apart(here, goal) + dwell * (apart(here, goal) > 0)
            choices.append(weight * steps + rest(robot, goal, waiting, kept, True))
        return min(choices, default=math.inf)

    total, best = max if objective == "makespan" else sum, math.inf
    for owners in product(range(len(ends)), repeat=len(stops)):
        shares = (
            frozenset(n for n, owner in enumerate(owners) if owner == r) for r in range(len(ends))
        )
        best = min(
            best,
            total(rest(r, ends[r][0], own, frozenset(), False) for r, own in enumerate(shares)),
        )
    return best - int(instance.items["direct"].sum()) * (objective == "ttd")


def bounds_of(problem, objective, seed):
    """The quick bound, the searched one, and the best from wild prizes on coarser loads."""
    instance, chance = instance_for(problem, objective), np.random.default_rng(seed)
    bound, count = TripBound(instance, objective), len(problem.items)
    bound.prove(counted(400))
    room = int(instance.robots["capacity"].max())
    merged = loads_of(instance, room, sweep_work(count, 1 + seed % 2, room))
    slots = slot_loads_of(instance, room, min(room, 1 + seed // 2 % 2))
    tolls = chance.normal(0, 3, len(problem.robots)) * (objective != "ttd")
    wild = max(
        bound.bound_with(sweeps, chance.normal(0, 3, count), tolls, lambda: False)[0]
        for sweeps in (LoadSweeps(merged), SlotSweeps(slots))
    )
    return quick_bound(instance, objective, one_trip=False), bound.value, wild


def detour_bound_of(problem, objective, ceiling):
    return max(detour_bounds(instance_of(problem, objective), ceiling))
