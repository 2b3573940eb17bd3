"""Exact times on tiny roadmaps, written from the definitions alone."""

import heapq
import math
import random
from functools import cache
from itertools import combinations, permutations, product

import numpy as np

from mampd_ros.model.problem import Item, Problem, Robot, Spot, Timed
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.model.scenario import Body
from mampd_ros.site.layouts.timed_problem import cells_over

TICK, SLICES = 0.1, 150


def random_roadmap(chance):
    """Some of a 3 x 3 lattice's moves, so there are straight runs, crossings and one-way edges."""
    points = [(1.3 * x, 1.1 * y) for x in range(3) for y in range(3)]
    edges = [
        (*ends, chance.choice([np.inf, np.inf, 0.3]))
        for one, other in combinations(range(9), 2)
        if math.dist(points[one], points[other]) < 1.8 and chance.random() < 0.8
        for ends in chance.sample([(one, other), (other, one)], chance.randint(1, 2))
    ]
    roadmap = Roadmap.of(points, *zip(*edges))
    return random_roadmap(chance) if np.ptp(roadmap.regions) else roadmap


def random_timed_problem(seed, robots, items):
    chance = random.Random(seed)
    speed, rate = chance.choice([(0.8, 1.0), (2.0, 0.4), (0.8, 50.0)])
    body = Body(0.2, max_speed=speed, max_acceleration=rate, max_turn_rate=chance.choice([0.7, 3]))
    roadmap = random_roadmap(chance)
    grid = cells_over(np.zeros(2), np.array([2.6, 2.2]), body)

    def at(vertex, yaw=None):
        cell = tuple(grid.cells_of(roadmap.points[[vertex]])[0].tolist())
        return cell, Spot(*roadmap.point(vertex), vertex, yaw)

    fleet, things = [], []
    for n, ends in enumerate(zip(chance.sample(range(9), robots), chance.sample(range(9), robots))):
        (start, start_spot), (depot, depot_spot) = at(ends[0], chance.uniform(-3, 3)), at(ends[1])
        fleet.append(Robot(f"r{n}", start, depot, items, start_spot, depot_spot))
    for n in range(items):
        cell, spot = at(chance.randrange(9), chance.choice([None, chance.uniform(-3, 3)]))
        things.append(Item(str(n), cell, spot=spot))
    timed = Timed(roadmap, body, 2 * body.disc, chance.choice([0.0, 0.5]))
    steps = chance.choice([0, 7])
    return Problem(grid, tuple(fleet), tuple(things), steps, step_seconds=TICK, timed=timed)


def run_seconds(timed, edges):
    """From rest to rest, in thin slices that are each driven at one acceleration."""
    roadmap, body = timed.roadmap, timed.body
    lengths = np.repeat(roadmap.lengths[edges] / SLICES, SLICES)
    caps = np.repeat(np.minimum(roadmap.limits[edges], body.max_speed), SLICES)
    speeds = [0.0, *np.minimum(caps[:-1], caps[1:]), 0.0]
    for order, step in ((range(len(lengths)), 1), (range(len(lengths), 0, -1), -1)):
        for at in order:
            gain = 2 * body.max_acceleration * lengths[min(at, at + step)]
            speeds[at + step] = min(speeds[at + step], math.sqrt(speeds[at] ** 2 + gain))
    return float((2 * lengths / np.add(speeds[:-1], speeds[1:])).sum())


@cache
def runs_from(timed, vertex):
    """Heading, end and seconds of each straight run."""
    roadmap = timed.roadmap
    growing, runs = [[edge] for edge in np.flatnonzero(roadmap.sources == vertex)], []
    while growing:
        edges = growing.pop()
        heading, end = roadmap.headings[edges[0]], roadmap.targets[edges[-1]]
        runs.append((heading, end, run_seconds(timed, edges)))
        onward = (roadmap.sources == end) & (abs(roadmap.headings - heading) < 0.05)
        growing += [[*edges, edge] for edge in np.flatnonzero(onward)]
    return runs


def alone(problem, robot, items, in_ticks=False):
    """The least ticks for one robot by itself. `in_ticks` rounds each turn and run up."""
    timed, stops = problem.timed, [item.spot for item in items]

    def ticks(seconds):
        return math.ceil(seconds / TICK + 0.15) if in_ticks and seconds else seconds / TICK

    def turn(one, other):
        return ticks(abs(math.remainder(other - one, math.tau)) / timed.body.max_turn_rate)

    heap, seen = [(0.0, 0, robot.start_spot.vertex, robot.start_spot.yaw)], set()
    while True:
        time, *state = heapq.heappop(heap)
        stage, vertex, yaw = state
        if stage == len(stops) and vertex == robot.depot_spot.vertex:
            return time
        if tuple(state) not in seen:
            seen.add(tuple(state))
            if stage < len(stops) and vertex == stops[stage].vertex:
                facing = yaw if stops[stage].yaw is None else stops[stage].yaw
                heapq.heappush(
                    heap, (time + turn(yaw, facing) + problem.pick_steps, stage + 1, vertex, facing)
                )
            for heading, end, seconds in runs_from(timed, vertex):
                heapq.heappush(
                    heap, (time + turn(yaw, heading) + ticks(seconds), stage, end, heading)
                )


def best_alone(problem, in_ticks=False):
    """The least flowtime with collisions ignored, over all assignments and orders."""

    @cache
    def best(robot, items):
        return min(alone(problem, robot, order, in_ticks) for order in permutations(items))

    return min(
        sum(
            best(r, tuple(i for i, o in zip(problem.items, owners) if o is r))
            for r in problem.robots
        )
        for owners in product(problem.robots, repeat=len(problem.items))
    )
