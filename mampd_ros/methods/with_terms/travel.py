"""Travel times among all the places between which a problem with terms leaves the choice."""

from collections import defaultdict
from concurrent.futures import Executor
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.timed_instance import build_timed_instance
from mampd_ros.kernels.ways import ROUNDING, Ways, ways_of
from mampd_ros.model.problem import Item, Problem
from mampd_ros.model.terms import Stand
from mampd_ros.routing.choices.building import Table, stands_of


class Travel(NamedTuple):
    """The locations of the instance are the rows of the table."""

    table: Table
    instance: Instance
    ways: Ways
    direct: Array  # TTD's constant for each item


def travel_of(problem: Problem, objective: str, budget: Budget, pool: Executor) -> Travel:
    timed, live, stands = problem.timed, problem.handover, stands_of(problem)
    assert timed is not None
    cell = problem.robots[0].start
    flat = replace(
        problem,
        items=tuple(Item("", cell, spot=timed.spot_of(stand)) for stand in stands),
        handover=live and replace(live, pinned={}),
    )
    ways = ways_of(flat)
    instance = build_timed_instance(flat, ways, objective, budget, pool)
    table = Table({stand: row for row, stand in enumerate(stands)}, instance.into)
    return Travel(table, instance, ways, _direct_ticks(problem, ways))


def _direct_ticks(problem: Problem, ways: Ways) -> Array:
    """The shortest way that any choice allows, so that no choice gains by being further away."""
    timed = problem.timed
    assert timed is not None
    depots = [robot.depot_spot.vertex for robot in problem.robots if robot.depot_spot]

    def vertices(*stands: Stand | None) -> tuple[int, ...]:
        own = tuple(timed.vertices[stand.place] for stand in stands if stand)
        return own or (*depots, *timed.spare_depots)

    wanted = defaultdict(list)
    for number, item in enumerate(problem.items):
        if item.carrier is not None or item.terms is None:
            continue
        sources, targets, legs = item.terms[:3]
        for one, other in pairwise(legs):
            wanted[vertices(other.stand)].append((number, vertices(one.stand)))
        if not legs:
            starts = vertices(*(source.stand for source in sources))
            wanted[vertices(*(target.stand for target in targets))].append((number, starts))
    backward = timed.roadmap.matrix(ways.edges["cruise"][: ways.first[-1]].copy()).T.tocsr()
    direct = np.zeros(len(problem.items), np.int64)
    for goals, origins in wanted.items():
        ticks = dijkstra(backward, indices=goals, min_only=True)
        for number, starts in origins:
            direct[number] += int(min(ticks[list(starts)].min(), 2**31) + ROUNDING)
    return direct
