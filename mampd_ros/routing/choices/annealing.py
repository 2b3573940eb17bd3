"""Simulated annealing on drafts.

Most steps take related tasks out and put them back, with new choices (SISR, Christiaens and Vanden
Berghe 2020). Others send a whole visit to another station, or exchange stretches of two routes.
"""

import math
from typing import NamedTuple

from mampd_ros.kernels.compiling import (
    Array,
    helper,
    inline,
    kernel,
    random_below,
    random_unit,
    shuffle,
    wide,
)
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.routing.choices.arrays import ENDLESS, Draft, Survey, Work, task_of
from mampd_ros.routing.choices.editing import copy_draft, has_room_for_order, take_out
from mampd_ros.routing.choices.inserting import Manner, insert_order, insert_task, take_out_order
from mampd_ros.routing.choices.playing import Play, cost_of
from mampd_ros.routing.choices.surveying import survey_route

RUIN_SHARE, REDIRECT_SHARE = 0.6, 0.1  # the rest exchanges stretches
MOST_REMOVED, LONGEST_STRING = 8, 4
STRANGER_ONE_IN, WHOLE_ORDER_ONE_IN = 6, 3
NOISE = 6.0  # times the search's unit of cost, at most


class Search(NamedTuple):
    draft: Draft
    survey: Survey
    play: Play
    kept: Draft  # the draft before the present step
    best: Draft
    costs: Array  # the least so far, and the present one to search by
    pool: Array  # the tasks that are out, after the count of them
    scratch: Array  # two rows of stops
    random: Array


@helper
def _remove(work: Work, search: Search, number: int, whole: bool) -> None:
    """A task, or its `whole` order. What is on no route joins the pool too."""
    draft, pool, order = search.draft, search.pool, work.orders[work.tasks[number].order]
    whole = whole or order.together != 0
    for own in range(order.first_task, order.end_task) if whole else range(number, number + 1):
        if draft.owner[own] != NOBODY:
            survey_route(work, draft, search.survey, take_out(work, draft, wide(own)))
        if pool[0] + 1 < len(pool):
            pool[0] += 1
            pool[pool[0]] = own


@inline
def _ruin(work: Work, search: Search, seed: int) -> None:
    """Strings of stops, round the picks or drops of tasks that are related to the seed."""
    draft, random = search.draft, search.random
    wanted, whole = 1 + random_below(random, wide(MOST_REMOVED)), False
    search.pool[0] = 0
    for index, related in enumerate(work.near[seed]):
        is_stranger = index > 0 and random_below(random, wide(STRANGER_ONE_IN)) == 0
        number = random_below(random, len(work.tasks)) if is_stranger else wide(related)
        robot, position = draft.owner[number], search.survey.dropped_at[number]
        if search.pool[0] >= wanted or (robot == NOBODY and index > 0):
            continue
        for _ in range(1 + random_below(random, wide(LONGEST_STRING))):
            whole = random_below(random, wide(WHOLE_ORDER_ONE_IN)) == 0
            _remove(work, search, number, whole)
            if robot == NOBODY or search.pool[0] >= wanted or not draft.lengths[robot]:
                break
            position = max(min(position - 1, draft.lengths[robot]), 1)
            number = task_of(draft.stops[robot, position])


@helper
def _put_back(work: Work, search: Search, number: int, manner: Manner, as_one: bool) -> bool:
    """`as_one` tries the whole order for one visit first, even if it need not be."""
    draft, survey, random = search.draft, search.survey, search.random
    own = work.tasks[number].order
    order = work.orders[own]
    if draft.owner[number] != NOBODY:
        return True
    as_one = as_one and draft.placed[own] == 0 and order.end_task > order.first_task + 1
    if (as_one or order.together) and insert_order(work, draft, survey, random, number, manner):
        return True
    return not order.together and insert_task(work, draft, survey, random, number, manner)


@inline
def _recreate(work: Work, search: Search, unit: float) -> None:
    """What is on board goes first, as it takes room until its drop is on the route."""
    pool, random = search.pool, search.random
    noise = NOISE * unit * random_unit(random) ** 2 if random_below(random, wide(2)) else 0.0
    manner, as_one = Manner(noise, pool[0] == 1, wide(NOBODY), False), random_unit(random) < 0.5
    shuffle(random, pool, wide(1), pool[0] + 1)
    for is_first_round in (True, False):
        for number in pool[1 : pool[0] + 1]:
            if (work.tasks[number].held > 0) == is_first_round:
                _put_back(work, search, number, manner, as_one)


@inline
def _may_go_to(work: Work, order: int, goal: int) -> bool:
    own = work.orders[order]
    for option in work.options[own.first_option : own.end_option]:
        if option == goal:
            return True
    return False


@inline
def _redirect(work: Work, search: Search, seed: int) -> None:
    """All orders of the seed's visit that may, go to another of its stations."""
    draft, survey, own = search.draft, search.survey, work.orders[work.tasks[seed].order]
    options = own.end_option - own.first_option
    goal = work.options[own.first_option + random_below(search.random, options)]
    robot, first = draft.owner[seed], survey.dropped_at[seed]
    while survey.marks[robot, first].joins:
        first -= 1
    end = first + 1
    while survey.marks[robot, end].joins:
        end += 1
    for stop in draft.stops[robot, first:end]:
        order = work.tasks[task_of(stop)].order
        is_new = draft.goal[order] != goal and _may_go_to(work, order, goal)
        if is_new and has_room_for_order(work, draft, goal):
            draft.bound_for[work.goals[draft.goal[order]].station] -= 1
            draft.bound_for[work.goals[goal].station] += 1
            draft.goal[order] = goal
            for other in draft.owner[work.orders[order].first_task : work.orders[order].end_task]:
                if other != NOBODY and other != robot:
                    survey_route(work, draft, survey, other)
    survey_route(work, draft, survey, robot)


@helper
def _empty_gap(search: Search, robot: int, position: int, onward: int) -> int:
    """The last position up to this one that the robot comes to empty; then so many further on."""
    marks, end = search.survey.marks[robot], search.draft.lengths[robot] + 1
    while position > 1 and marks[position - 1].load > 0:
        position -= 1
    while onward and position < end:
        position += 1
        onward -= marks[position - 1].load == 0
    return position


@helper
def _splice(draft: Draft, robot: int, first: int, end: int, stops: Array) -> None:
    """Replace a stretch of a route."""
    row, length, growth = draft.stops[robot], draft.lengths[robot], len(stops) - (end - first)
    for offset in range(length + 1 - end):
        position = length - offset if growth > 0 else end + offset
        row[position + growth] = row[position]
    for offset, stop in enumerate(stops):
        row[first + offset] = stop
    draft.lengths[robot] += growth


@inline
def _exchange(work: Work, search: Search, seed: int) -> None:
    """With any route at about the same time. Within one route, the stretch only moves."""
    draft, survey, random = search.draft, search.survey, search.random
    robot, other = draft.owner[seed], random_below(random, len(work.robots))
    first, at = _empty_gap(search, robot, survey.dropped_at[seed], wide(0)), wide(1)
    time = survey.marks[robot, first - 1].end
    while at <= draft.lengths[other] and survey.marks[other, at].end < time:
        at += 1
    at = 1 + random_below(random, draft.lengths[robot] + 1) if other == robot else at
    at = _empty_gap(search, other, at, random_below(random, wide(2)))
    is_tail = other != robot and random_below(random, wide(3)) == 0
    end = _empty_gap(
        search, robot, first, ENDLESS if is_tail else 1 + random_below(random, wide(2))
    )
    trips = ENDLESS if is_tail else random_below(random, wide(3)) * (other != robot)
    their_end = _empty_gap(search, other, at, trips)
    growth = (their_end - at) - (end - first)
    longest = max(draft.lengths[robot] + growth, draft.lengths[other] - growth)
    if first <= at <= end if other == robot else longest + 2 > draft.stops.shape[1]:
        return
    for offset in range(end - first):
        search.scratch[0, offset] = draft.stops[robot, first + offset]
    for offset in range(their_end - at):
        search.scratch[1, offset] = draft.stops[other, at + offset]
    _splice(draft, robot, first, end, search.scratch[1, : their_end - at])
    shift = first - end if other == robot and at > first else 0
    _splice(draft, other, at + shift, their_end + shift, search.scratch[0, : end - first])
    survey_route(work, draft, survey, robot)
    survey_route(work, draft, survey, other)


@helper
def _settle(work: Work, search: Search, is_kept: bool) -> None:
    """End a step: keep its changes, or take them back."""
    draft, survey = search.draft, search.survey
    if is_kept:
        copy_draft(draft, search.kept, survey, not is_kept)
    else:
        copy_draft(search.kept, draft, survey, is_kept)
    for robot, route in enumerate(survey.robots):
        if route.is_changed and not is_kept:
            survey_route(work, draft, survey, wide(robot))
        route.is_changed = False


@kernel
def anneal(work: Work, search: Search, count: int, temperature: float, unit: float) -> None:
    """So many steps. `unit` is a typical change of the cost. The draft must be a valid one."""
    draft, survey, random, costs = search.draft, search.survey, search.random, search.costs
    for _ in range(count):
        seed, kind = random_below(random, len(work.tasks)), random_unit(random)
        order = work.orders[work.tasks[seed].order]
        if kind < RUIN_SHARE or draft.owner[seed] == NOBODY:
            _ruin(work, search, seed)
            _recreate(work, search, unit)
        elif kind < RUIN_SHARE + REDIRECT_SHARE and order.end_option > order.first_option + 1:
            _redirect(work, search, seed)
        else:
            _exchange(work, search, seed)
        span = survey.state[0].span
        cost, smooth = cost_of(work, draft, survey, search.play)
        is_kept = smooth <= costs[1] - temperature * math.log(random_unit(random))
        if cost < costs[0]:
            costs[0] = cost
            copy_draft(draft, search.best, survey, cost < math.inf)
        if is_kept:
            costs[1] = smooth
        else:
            survey.state[0].span = span
        _settle(work, search, is_kept)


@inline
def _clear_faults(work: Work, search: Search) -> None:
    """Empty the routes that break a rule; or all, if they do so together."""
    draft, survey = search.draft, search.survey
    for robot in range(len(work.robots)):
        survey_route(work, draft, survey, wide(robot))
    for is_all in (False, True):
        if cost_of(work, draft, survey, search.play)[0] == math.inf:
            for robot, route in enumerate(survey.robots):
                is_faulty = is_all or not route.is_valid
                while is_faulty and draft.lengths[robot]:
                    take_out_order(
                        work, draft, survey, work.tasks[task_of(draft.stops[robot, 1])].order
                    )


@helper
def _add_order(work: Work, search: Search, number: int, manner: Manner) -> bool:
    """Keep what it adds of an order, unless that breaks a rule. True if all is on a route."""
    order, draft, survey = work.orders[number], search.draft, search.survey
    for own in range(order.first_task, order.first_task + 1 if order.together else order.end_task):
        _put_back(work, search, wide(own), manner, order.weight > 0)
    is_valid = True
    for route in survey.robots:
        is_valid &= route.is_valid != 0 or not route.is_changed
    waits = work.stations[work.goals[draft.goal[number]].station].slots < ENDLESS
    if is_valid and (waits or work.rules[0].is_makespan):
        is_valid = cost_of(work, draft, survey, search.play)[0] < math.inf
    _settle(work, search, is_valid)
    return draft.placed[number] == order.end_task - order.first_task


@kernel
def fill(work: Work, search: Search, orders: Array) -> float:
    """Make the draft a valid one, and add what it lacks of these orders. Returns its cost.

    An order that does not fit where it seems best is tried at the end of each route.
    """
    draft, survey = search.draft, search.survey
    _clear_faults(work, search)
    copy_draft(draft, search.kept, survey, len(orders) >= 0)
    _settle(work, search, len(orders) >= 0)
    for at_end in (False, True):
        for number in orders:
            order = work.orders[number]
            is_done = draft.placed[number] == order.end_task - order.first_task
            if not (
                is_done or _add_order(work, search, number, Manner(0.0, True, wide(NOBODY), at_end))
            ):
                for robot in range(len(work.robots)):
                    if _add_order(work, search, number, Manner(0.0, True, wide(robot), True)):
                        break
        search.costs[0], search.costs[1] = cost_of(work, draft, survey, search.play)
        if search.costs[0] < math.inf:
            break
        _clear_faults(work, search)
        _settle(work, search, len(orders) >= 0)
    search.costs[0], search.costs[1] = cost_of(work, draft, survey, search.play)
    copy_draft(draft, search.best, survey, len(orders) >= 0)
    return search.costs[0]
