"""Changes to a draft that keep its counts right. The caller surveys the routes afterwards."""

from mampd_ros.kernels.compiling import Array, helper, inline, wide
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.routing.choices.arrays import Draft, Survey, Work, task_of


@inline
def put_stop(draft: Draft, robot: int, position: int, stop: int) -> None:
    row = draft.stops[robot]
    draft.lengths[robot] += 1
    for later in range(draft.lengths[robot], position, -1):
        row[later] = row[later - 1]
    row[position] = stop


@inline
def count_task(work: Work, draft: Draft, number: int, sign: int) -> None:
    """As one that comes onto a route with its present choices, or goes off it."""
    order = work.tasks[number].order
    was_placed = draft.placed[order] > 0
    draft.placed[order] += sign
    if was_placed != (draft.placed[order] > 0):
        draft.bound_for[work.goals[draft.goal[order]].station] += sign
    draft.taken[work.sources[draft.source[number]].stock] += sign


@helper
def take_out(work: Work, draft: Draft, number: int) -> int:
    """Returns the robot that had it."""
    robot, kept = draft.owner[number], 0
    row = draft.stops[robot]
    for position in range(1, draft.lengths[robot] + 1):
        if task_of(row[position]) != number:
            kept += 1
            row[kept] = row[position]
    draft.lengths[robot], draft.owner[number] = kept, NOBODY
    count_task(work, draft, number, wide(-1))
    return robot


@inline
def has_room_for_order(work: Work, draft: Draft, goal: int) -> bool:
    station = work.goals[goal].station
    return draft.bound_for[station] < work.stations[station].most


@inline
def is_in_stock(work: Work, draft: Draft, source: int) -> bool:
    stock = work.sources[source].stock
    return draft.taken[stock] < work.stock[stock]


@helper
def _copy(source: Array, target: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@helper
def copy_draft(source: Draft, target: Draft, survey: Survey, whole: bool) -> None:
    """All choices; and all routes, or else those that have changed."""
    for robot, route in enumerate(survey.robots):
        for position in range(1, source.lengths[robot] + 1 if whole or route.is_changed else 0):
            target.stops[robot, position] = source.stops[robot, position]
    _copy(source.lengths, target.lengths)
    _copy(source.owner, target.owner)
    _copy(source.source, target.source)
    _copy(source.goal, target.goal)
    _copy(source.placed, target.placed)
    _copy(source.taken, target.taken)
    _copy(source.bound_for, target.bound_for)
