"""Routes a live fleet whose orders have terms. It is `router` with the choices added."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.effort import Unit
from mampd_ros.kernels.graph import UNREACHABLE
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.methods.live import router
from mampd_ros.methods.live.distances import Distances
from mampd_ros.methods.live.router import Routing
from mampd_ros.model.problem import MAKESPAN, Problem
from mampd_ros.routing.choices.arrays import Draft
from mampd_ros.routing.choices.building import Table, leg_offsets, stands_of, terms_of
from mampd_ros.routing.choices.chooser import HOT, TEPID, WARM, Chooser, Chosen, Outline
from mampd_ros.site.layouts.layout import Request

QUICK_SECONDS = 0.04  # of search, if most is routed already
THOROUGH_PER_ITEM = 4.0  # iterations


def route_with_terms(
    problem: Problem,
    request: Request,
    distances: Distances,
    objective: str,
    *,
    may_take: Array,
    hints: Outline | None,
    budget: Budget,
    seed: int,
) -> Routing:
    """It gives no lower bound, as a request need not list all the sources of an article."""
    live, table = problem.handover, _table_of(problem, request, distances, budget)
    assert live is not None
    budget.effort.add(Unit.ROUTED, len(problem.items) + len(problem.robots))
    chooser = Chooser(problem, table, objective, may_take)
    if live.keep_previous:
        draft = chooser.drafted(Outline(live.previous), budget, adds=False)[1]
    else:
        true_starts = _steady(chooser, live.previous, distances)
        outlines = [Outline(live.previous), *([hints] if hints else [])]
        draft = min((chooser.drafted(at, budget) for at in outlines), key=lambda at: at[0])[1]
        count = len(problem.items)
        new = count - len({max(stop, ~stop) for own in live.previous for stop in own})
        work = router.work_for(
            budget, router.QUICK_PER_ITEM * count + router.QUICK_PER_NEW_ITEM * new
        )
        if 2 * new < count:
            draft = chooser.improved(draft, work.share(1.0, QUICK_SECONDS), seed, TEPID)[1]
        else:
            draft = chooser.improved(draft, work, seed, HOT)[1]
        table.ticks[:, len(table.rows) : len(table.rows) + len(problem.robots)] = true_starts
    chosen = chooser.chosen(draft, budget)
    cost, improve = _cost_of(chooser, chosen, objective), partial(_thoroughly, chooser, draft)
    return Routing(chosen.stops, chosen.arrivals, chosen.left_out, cost, 0, improve, chosen.choices)


def _thoroughly(chooser: Chooser, draft: Draft, budget: Budget, seed: int) -> Outline:
    work = router.work_for(budget, THOROUGH_PER_ITEM * len(chooser.items))
    chosen = chooser.chosen(chooser.improved(draft, work, seed, WARM)[1], budget)
    return Outline([[stop for stop, _ in own] for own in chosen.stops], chosen.choices)


def _table_of(problem: Problem, request: Request, distances: Distances, budget: Budget) -> Table:
    stands, drivers = stands_of(problem), request.drivers
    stops, depots = [stand.place for stand in stands], [driver.depot for driver in drivers]
    origins = [*stops, *(driver.start for driver in drivers), *depots]
    ticks = distances.between(origins, stops + depots, budget)
    nowhere = np.full((len(drivers), len(origins)), UNREACHABLE, ticks.dtype)
    ticks = np.concatenate([ticks[: len(stops)], nowhere, ticks[len(stops) :]])
    return Table({stand: row for row, stand in enumerate(stands)}, ticks)


def _steady(chooser: Chooser, previous: Sequence[Sequence[int]], distances: Distances) -> Array:
    """Put every first stop further away but the present one. Returns the true ticks from starts."""
    (rows, ticks), terms = chooser.table, terms_of(chooser.problem)
    true = ticks[:, len(rows) : len(rows) + len(previous or chooser.problem.robots)].copy()
    extra = router.change_of_mind(distances)
    for robot, stop in ((robot, own[0]) for robot, own in enumerate(previous) if own):
        own = terms[max(stop, ~stop)]
        stand = own.sources[0].stand if stop >= 0 or own.legs else own.targets[0].stand
        present = rows.get(stand, NOBODY) if stand else len(rows) + len(previous) + robot
        column = true[:, robot]
        further = np.where(
            column == UNREACHABLE, column, np.minimum(column + extra, UNREACHABLE - 1)
        )
        ticks[:, len(rows) + robot] = np.where(np.arange(len(ticks)) == present, column, further)
    return true


def _cost_of(chooser: Chooser, chosen: Chosen, objective: str) -> int:
    """TTD takes off the ways as they are chosen."""
    if objective != "ttd":
        return round((max if objective == MAKESPAN else sum)(chosen.arrivals))
    (rows, ticks), problem, total = chooser.table, chooser.problem, 0.0
    for robot, stops in enumerate(chosen.stops):
        for number, begin in {max(stop, ~stop): begin for stop, begin in stops}.items():
            item, (source, target) = problem.items[number], chosen.choices[number]
            assert item.terms is not None
            sources, targets, legs = item.terms[:3]
            if item.carrier is None and legs:
                begin -= leg_offsets(problem, chooser.table, legs)[-2]
            elif item.carrier is None:
                stand, depot = targets[target].stand, len(rows) + len(chosen.stops) + robot
                begin -= int(ticks[rows[stand] if stand else depot, rows[sources[source].stand]])
            total += begin
    return max(round(total), 0)
