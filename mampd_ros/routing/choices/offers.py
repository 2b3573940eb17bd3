"""Where in one route a task would cost least, by a guess that takes one pass over the route."""

import math
from typing import Any, NamedTuple

from mampd_ros.kernels.compiling import Array, helper, inline, random_unit, wide
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.routing.choices.arrays import PERIODS, Draft, Survey, Work, place_of, way_to_stop
from mampd_ros.routing.choices.surveying import period_of


class Wish(NamedTuple):
    """A task, which may stand for others of its order that are to follow it."""

    task: int
    source: int
    goal: int
    room: int  # that they take, beyond what they hold already
    weight: float
    dwell: float  # of the others' picks
    noise: float  # the most that is added to each cost, at random
    first: int  # the least position of its pick


class Offer(NamedTuple):
    cost: float
    robot: int
    pick: int  # the position before which it goes, or 0 if there is none
    drop: int
    source: int
    goal: int


@inline
def no_offer() -> Offer:
    return Offer(math.inf, wide(NOBODY), wide(0), wide(0), wide(0), wide(0))


@inline
def _delay_cost(marks: Array, position: int, ticks: float) -> float:
    mark = marks[position]
    return ticks * mark.behind + mark.late * max(ticks - mark.slack, 0.0)


@inline
def _relief(work: Work, is_last: bool, after: Any, place: int) -> float:
    """The way home is no work. So much less does a new last stop cost than its delay says."""
    if not is_last:
        return 0.0
    return work.rules[0].time_price * (way_to_stop(work, place, after.entry) - after.leg)


@inline
def _drop_cost(work: Work, wish: Wish, begin: float) -> float:
    task = work.tasks[wish.task]
    lateness = max(begin + work.goals[wish.goal].dwell - task.due, 0.0)
    return wish.weight * begin + task.late * lateness


@inline
def _visit_cost(work: Work, survey: Survey, goal: int, begin: float) -> float:
    """To those who come at about the same time."""
    number, period = work.goals[goal].station, period_of(work, begin)
    others = survey.visits[number, period] if period < PERIODS else 0
    return work.stations[number].price + work.stations[number].crowding * others**2


@inline
def _picked_at(work: Work, wish: Wish, place: int, time: float) -> float:
    """When the pick is over, for a robot that leaves a place at that time."""
    source = work.sources[wish.source]
    begin = max(time + way_to_stop(work, place, source.entry), work.tasks[wish.task].earliest)
    return begin + source.dwell + wish.dwell


@helper
def _better(
    work: Work, survey: Survey, random: Array, wish: Wish, best: Offer, new: Offer, added: float
) -> Offer:
    """`added` is what the new offer makes its robot later."""
    me = work.robots[new.robot]
    arrival = survey.marks[new.robot, survey.robots[new.robot].length + 1].begin + added
    if arrival > me.latest and new.pick and not work.tasks[wish.task].is_bound:
        return best
    cost = new.cost + me.toll + (wish.noise * random_unit(random) if wish.noise else 0.0)
    if work.rules[0].is_makespan:
        span = max(survey.state[0].span, 1.0)
        cost += max(arrival - span, 0.0) + added * arrival / span / len(work.robots)
    return Offer(cost, *new[1:]) if cost < best.cost else best


@helper
def offer_errand(
    work: Work, draft: Draft, survey: Survey, random: Array, wish: Wish, robot: int, best: Offer
) -> Offer:
    marks, source = survey.marks[robot], work.sources[wish.source]
    for position in range(wish.first, draft.lengths[robot] + 2):
        before, after = marks[position - 1], marks[position]
        if after.joins or (wish.room and before.load + wish.room > work.robots[robot].capacity):
            continue
        end = _picked_at(work, wish, before.exit, before.end)
        added = end + way_to_stop(work, source.exit, after.entry) - before.end - after.leg
        cost = _drop_cost(work, wish, end - source.dwell + source.to_last)
        cost += _delay_cost(marks, wide(position), added)
        cost -= _relief(work, position > draft.lengths[robot], after, source.exit)
        if cost < best.cost:
            new = Offer(cost, robot, wide(position), wide(0), wish.source, wish.goal)
            best = _better(work, survey, random, wish, best, new, added)
    survey.state[0].popped += draft.lengths[robot] + 1
    return best


@inline
def _offer_visit(
    work: Work, survey: Survey, random: Array, wish: Wish, best: Offer, plan: tuple
) -> Offer:
    """A drop before a position, after a pick. The robot would leave `place` at `time` for it."""
    robot, pick, position, place, time, pick_cost, detour = plan
    marks, goal = survey.marks[robot], place_of(work, wish.goal, robot)
    begin = time + way_to_stop(work, place, goal) * work.robots[robot].slowness
    after = marks[position]
    added, cost = begin - marks[position - 1].end - after.leg, _drop_cost(work, wish, begin)
    if after.goal != wish.goal:
        added += work.goals[wish.goal].dwell + way_to_stop(work, goal, after.entry)
        cost += _visit_cost(work, survey, wish.goal, begin)
    cost += pick_cost + _delay_cost(marks, position, added) - _delay_cost(marks, position, detour)
    cost -= _relief(work, position > survey.robots[robot].length, after, goal)
    if not cost < best.cost:
        return best
    new = Offer(cost, robot, pick, position, wish.source, wish.goal)
    return _better(work, survey, random, wish, best, new, added)


@helper
def offer_item(
    work: Work, draft: Draft, survey: Survey, random: Array, wish: Wish, robot: int, best: Offer
) -> Offer:
    """The pass keeps the cheapest pick from which the item could still be on board."""
    marks, spare = survey.marks[robot], work.robots[robot].capacity - wish.room
    is_carried, exit_ = work.tasks[wish.task].carrier != NOBODY, work.sources[wish.source].exit
    pick, pick_cost, detour = wide(0), 0.0, 0.0
    for position in range(wish.first, draft.lengths[robot] + 2):
        before, after, at = marks[position - 1], marks[position], wide(position)
        if wish.weight * before.end >= best.cost:
            break
        survey.state[0].popped += 2
        has_room = wish.room == 0 or before.load <= spare
        if has_room and not after.joins and (pick or is_carried):
            plan = robot, pick, at, before.exit, before.end + detour, pick_cost, detour
            best = _offer_visit(work, survey, random, wish, best, plan)
        if has_room and not after.joins and not is_carried:
            end = _picked_at(work, wish, before.exit, before.end)
            best = _offer_visit(
                work, survey, random, wish, best, (robot, at, at, exit_, end, 0.0, 0.0)
            )
            added = end + way_to_stop(work, exit_, after.entry) - before.end - after.leg
            cost = _delay_cost(marks, at, added)
            cost += wish.noise * random_unit(random) if wish.noise else 0.0
            if not pick or cost + wish.weight * added <= pick_cost + wish.weight * detour:
                pick, pick_cost, detour = at, cost, added
        if after.is_over:  # with what is on board from the start, which must go before
            break
        if wish.room and after.peak > spare and not after.joins and after.goal == NOBODY:
            pick = wide(0)
    return best


@helper
def offer_mate(
    work: Work, survey: Survey, random: Array, wish: Wish, visit: tuple, best: Offer
) -> Offer:
    """A pick for the visit that begins at (robot, position)."""
    robot, drop = visit
    marks, spare = survey.marks[robot], work.robots[robot].capacity - wish.room
    for position in range(drop, wish.first - 1, -1):
        before, after = marks[position - 1], marks[position]
        is_full = before.load > spare or (position < drop and after.peak > spare)
        if wish.room and is_full:
            break
        if not after.joins:
            end = _picked_at(work, wish, before.exit, before.end)
            added = end + way_to_stop(work, work.sources[wish.source].exit, after.entry)
            added -= before.end + after.leg
            cost = _delay_cost(marks, wide(position), added)
            new = Offer(cost, robot, wide(position), drop, wish.source, wish.goal)
            best = _better(work, survey, random, wish, best, new, added)
        survey.state[0].popped += 1
    return best
