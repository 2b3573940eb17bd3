"""A lower bound for a problem with terms, by the arguments *alone* and *work* of `quick_bound`.

Each item counts with the choice that is best for it alone. Stock, slots and `together` are left
out, since they only take plans away.
"""

import math
from collections.abc import Collection

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.model.problem import MAKESPAN, Problem
from mampd_ros.model.terms import Terms
from mampd_ros.routing.bounds.quick_bound import ROUNDING, drops_by_work, shortest_first
from mampd_ros.routing.choices.building import Table, leg_offsets, terms_of


def terms_bound(
    problem: Problem, table: Table, objective: str, direct: Array, left_out: Collection[int] = ()
) -> int:
    """`direct` is TTD's constant for each item."""
    fleet, terms = len(problem.robots), terms_of(problem)
    starts, ready = len(table.rows) + np.arange(fleet), np.array(problem.ready)
    home = table.ticks[starts + fleet, starts] + ready
    kept = sorted(set(range(len(terms))).difference(left_out))
    free = [number for number in kept if problem.items[number].carrier is None]
    known = {id(terms[number]): terms[number] for number in free}
    least = {key: _alone(problem, table, own, home) for key, own in known.items()}
    dropped, arrival, detour, work = np.reshape([least[id(terms[at])] for at in free], (-1, 4)).T
    if objective == "ttd":
        drops = np.maximum(np.sort(dropped), drops_by_work(ready, work)).sum()
        return max(
            math.ceil(max(drops, shortest_first(ready, work)) - ROUNDING) - int(direct[kept].sum()),
            0,
        )
    total = max(home.sum() + detour.max(initial=0), ready.sum() + work.sum())
    if objective == MAKESPAN:
        total = max(total / fleet, home.max(), arrival.max(initial=0))
    return math.ceil(total - ROUNDING)


def _alone(problem: Problem, table: Table, terms: Terms, home: Array) -> tuple[float, ...]:
    """The least of: when its last stop begins; when its robot is home; by how much that is later
    than without it; and the ticks of a robot that go to this item only."""
    ticks, rows = table.ticks, table.rows
    robots = np.flatnonzero([terms.robot in (None, robot.name) for robot in problem.robots])
    starts = len(rows) + robots
    depots, ready = starts + len(problem.robots), np.array(problem.ready)[robots]
    picks = np.array([rows[source.stand] for source in terms.sources])
    earliest = math.ceil(terms.not_before / problem.step_seconds - ROUNDING)
    begins = np.maximum(ticks[np.ix_(picks, starts)] + ready, earliest)  # [source, robot]
    if terms.legs:
        *_, to_last, whole = leg_offsets(problem, table, terms.legs)
        arrivals = begins[0] + whole + ticks[depots, rows[terms.legs[-1].stand]]
        work = sum(problem.steps_of(leg.seconds) for leg in terms.legs[:-1])
        return begins.min() + to_last, arrivals.min(), (arrivals - home[robots]).min(), work
    dwells = np.array([[problem.steps_of(source.seconds)] for source in terms.sources])
    most = max(robot.capacity for robot in problem.robots)
    shares = np.array([[source.size / max(most, source.size)] for source in terms.sources])
    figures = []
    for _, stand, seconds, *_ in terms.targets:
        goals = np.full(len(robots), rows[stand]) if stand else depots
        carry = ticks[np.ix_(goals, picks)].T.astype(np.int64)
        drops, way_home = begins + dwells + carry, ticks[depots, goals].astype(np.int64)
        arrivals = drops + way_home + problem.steps_of(seconds) * (way_home > 0)
        own = drops, arrivals, arrivals - home[robots], dwells + carry * shares
        figures.append([part.min() for part in own])
    return tuple(np.min(figures, axis=0))
