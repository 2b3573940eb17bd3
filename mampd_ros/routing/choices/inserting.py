"""Puts tasks onto routes: it chooses the robot, the source, the goal and the positions at once."""

from typing import NamedTuple

from mampd_ros.kernels.compiling import Array, helper, inline, random_below, wide
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.routing.choices.arrays import ENDLESS, Draft, Survey, Work
from mampd_ros.routing.choices.editing import (
    count_task,
    has_room_for_order,
    is_in_stock,
    put_stop,
    take_out,
)
from mampd_ros.routing.choices.offers import (
    Offer,
    Wish,
    no_offer,
    offer_errand,
    offer_item,
    offer_mate,
)
from mampd_ros.routing.choices.surveying import survey_route

WHOLE_FLEET_UP_TO = 8  # larger fleets offer a task only to some robots
NEAR_ROUTES, RANDOM_ROUTES = 6, 3


class Manner(NamedTuple):
    """How to insert."""

    noise: float
    everywhere: bool  # ask all robots, also in a large fleet
    robot: int  # only this one, or NOBODY
    at_end: bool  # after all that the route has


@inline
def _least_room(work: Work, number: int) -> int:
    task, least = work.tasks[number], ENDLESS
    for source in work.sources[task.first_source : task.end_source]:
        least = min(least, source.size)
    return least - task.held


@helper
def _ask(
    work: Work, draft: Draft, survey: Survey, random: Array, wish: Wish, robot: int, best: Offer
) -> Offer:
    """One robot, for each source and each goal. The wish's `room` is that of the others."""
    task = work.tasks[wish.task]
    order, is_open = work.orders[task.order], draft.placed[task.order] == 0
    stops = 2 * (order.end_task - order.first_task) if wish.dwell else 2
    if (
        not work.allowed[wish.task, robot]
        or draft.lengths[robot] + stops + 2 > draft.stops.shape[1]
    ):
        return best
    first = draft.lengths[robot] + 1 if wish.first > 1 else wide(1)
    kind = work.robots[robot].kind
    for goal in work.options[order.first_option : order.end_option]:
        if work.goals[goal].kind != kind or not (
            has_room_for_order(work, draft, goal) if is_open else goal == draft.goal[task.order]
        ):
            continue
        for source in range(task.first_source, task.end_source):
            if work.sources[source].kind != kind or not is_in_stock(work, draft, wide(source)):
                continue
            room = wish.room + work.sources[source].size - task.held
            own = Wish(wish.task, wide(source), goal, room, *wish[4:7], first)
            if task.is_errand:
                best = offer_errand(work, draft, survey, random, own, robot, best)
            else:
                best = offer_item(work, draft, survey, random, own, robot, best)
    return best


@helper
def _best_offer(
    work: Work, draft: Draft, survey: Survey, random: Array, wish: Wish, manner: Manner
) -> Offer:
    """First from the robots that have just changed, those of related tasks, and a few others."""
    fleet, state, best = len(work.robots), survey.state[0], no_offer()
    state.clock += 1
    if manner.robot != NOBODY:
        return _ask(work, draft, survey, random, wish, manner.robot, best)
    is_choosy = fleet > WHOLE_FLEET_UP_TO and not manner.everywhere
    near = work.near[wish.task, :NEAR_ROUTES]
    for index in range(len(near) + RANDOM_ROUTES if is_choosy else 0):
        robot = draft.owner[near[index]] if index < len(near) else random_below(random, fleet)
        if robot != NOBODY and survey.robots[robot].seen != state.clock:
            survey.robots[robot].seen = state.clock
            best = _ask(work, draft, survey, random, wish, robot, best)
    is_enough = is_choosy and best.robot != NOBODY
    for robot, route in enumerate(survey.robots):
        if route.seen != state.clock and (route.is_changed or not is_enough):
            best = _ask(work, draft, survey, random, wish, wide(robot), best)
    return best


@helper
def _accept(work: Work, draft: Draft, survey: Survey, number: int, offer: Offer) -> None:
    draft.source[number], draft.goal[work.tasks[number].order] = offer.source, offer.goal
    count_task(work, draft, number, wide(1))
    if offer.drop:
        put_stop(draft, offer.robot, offer.drop, ~number)
    if offer.pick:
        put_stop(draft, offer.robot, offer.pick, number)
    survey_route(work, draft, survey, offer.robot)


@helper
def insert_task(
    work: Work, draft: Draft, survey: Survey, random: Array, number: int, manner: Manner
) -> bool:
    """False if it fits nowhere."""
    first, zero = wide(1) + manner.at_end, wide(0)
    wish = Wish(number, zero, zero, zero, work.tasks[number].guess, 0.0, manner.noise, first)
    offer = _best_offer(work, draft, survey, random, wish, manner)
    if offer.robot != NOBODY:
        _accept(work, draft, survey, number, offer)
    return offer.robot != NOBODY


@inline
def _wish_for_order(work: Work, number: int, seed: int, manner: Manner) -> Wish:
    """Its `seed` leads, unless that is on board already and another is not."""
    order, lead = work.orders[number], seed
    room, weight, dwell = wide(0), 0.0, 0.0
    for own in range(order.first_task, order.end_task):
        task = work.tasks[own]
        lead = own if work.tasks[lead].carrier != NOBODY else lead
        room, weight = room + _least_room(work, wide(own)), weight + task.guess
        dwell += work.sources[task.first_source].dwell
    dwell = max(dwell - work.sources[work.tasks[lead].first_source].dwell, 1.0)
    room, zero = room - _least_room(work, lead), wide(0)
    return Wish(lead, zero, zero, room, weight, dwell, manner.noise, wide(1) + manner.at_end)


@helper
def _join_visit(
    work: Work, draft: Draft, survey: Survey, random: Array, wish: Wish, lead: int
) -> bool:
    """A task goes with the `lead` of its order."""
    task, robot, drop = work.tasks[wish.task], draft.owner[lead], survey.dropped_at[lead]
    while survey.marks[robot, drop].joins:
        drop -= 1
    best = no_offer()
    for source in range(task.first_source, task.end_source):
        if work.sources[source].kind != work.robots[robot].kind:
            continue
        if task.carrier != NOBODY:
            best = Offer(0.0, robot, wide(0), drop, wide(source), wish.goal)
        elif is_in_stock(work, draft, wide(source)):
            room = work.sources[source].size - task.held
            own = Wish(wish.task, wide(source), wish.goal, room, *wish[4:])
            best = offer_mate(work, survey, random, own, (robot, drop), best)
    if best.robot == NOBODY or not work.allowed[wish.task, robot]:
        return False
    _accept(work, draft, survey, wish.task, best)
    return True


@helper
def take_out_order(work: Work, draft: Draft, survey: Survey, order: int) -> None:
    for number in range(work.orders[order].first_task, work.orders[order].end_task):
        if draft.owner[number] != NOBODY:
            survey_route(work, draft, survey, take_out(work, draft, wide(number)))


@helper
def insert_order(
    work: Work, draft: Draft, survey: Survey, random: Array, seed: int, manner: Manner
) -> bool:
    """All of a task's order for one visit, or none of it. None may be on a route yet."""
    number = work.tasks[seed].order
    order, wish = work.orders[number], _wish_for_order(work, number, seed, manner)
    offer = _best_offer(work, draft, survey, random, wish, manner)
    if offer.robot == NOBODY:
        return False
    _accept(work, draft, survey, wish.task, offer)
    first, zero = offer.pick if manner.at_end else wide(1), wide(0)
    for own in range(order.first_task, order.end_task):
        mate = Wish(wide(own), zero, offer.goal, zero, 0.0, 0.0, manner.noise, max(first, 1))
        if own != wish.task and not _join_visit(work, draft, survey, random, mate, wish.task):
            take_out_order(work, draft, survey, number)
            return False
    return True
