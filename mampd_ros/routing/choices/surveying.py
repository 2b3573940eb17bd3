"""Times one route as if its robot were alone, and checks it."""

import math

from mampd_ros.kernels.compiling import Array, helper, inline, wide
from mampd_ros.kernels.instance import NOBODY, OWN_DEPOT
from mampd_ros.routing.choices.arrays import (
    ENDLESS,
    PERIODS,
    Draft,
    Survey,
    Work,
    place_of,
    task_of,
    way,
    way_to_stop,
)


@inline
def period_of(work: Work, time: float) -> int:
    return wide(min(time / work.rules[0].period, PERIODS))


@inline
def _count_visits(work: Work, survey: Survey, robot: int, sign: int) -> None:
    for mark in survey.marks[robot, 1 : survey.robots[robot].length + 1]:
        if mark.goal != NOBODY and not mark.joins and mark.period < PERIODS:
            survey.visits[work.goals[mark.goal].station, mark.period] += sign


@inline
def _mark_pick(work: Work, draft: Draft, marks: Array, robot: int, position: int) -> None:
    number, mark = draft.stops[robot, position], marks[position]
    task, source = work.tasks[number], work.sources[draft.source[number]]
    mark.entry, mark.exit, mark.goal, mark.joins = source.entry, source.exit, NOBODY, False
    mark.earliest, mark.dwell = task.earliest, source.dwell
    mark.peak = marks[position - 1].load + source.size - task.held
    mark.load = mark.peak - source.size * task.is_errand
    mark.is_over = source.size > task.held and mark.peak > work.robots[robot].capacity


@inline
def _mark_drop(work: Work, draft: Draft, marks: Array, robot: int, position: int) -> None:
    number, mark, before = ~draft.stops[robot, position], marks[position], marks[position - 1]
    goal = draft.goal[work.tasks[number].order]
    mark.entry = mark.exit = place_of(work, goal, robot)
    mark.goal, mark.joins = goal, before.goal == goal
    mark.earliest, mark.dwell, mark.is_over = 0.0, work.goals[goal].dwell, False
    mark.peak = mark.load = before.load - work.sources[draft.source[number]].size


@inline
def _look_back(work: Work, draft: Draft, survey: Survey, robot: int) -> None:
    """Note at each stop what a delay costs from there on. A wait takes up so much of it."""
    marks, last = survey.marks[robot], draft.lengths[robot] + 1
    behind, slack, late = work.robots[robot].weight + work.rules[0].time_price, math.inf, 0.0
    marks[last].behind, marks[last].slack, marks[last].late = behind, slack, late
    for position in range(last - 1, 0, -1):
        mark, stop = marks[position], draft.stops[robot, position]
        task = work.tasks[task_of(stop)]
        if stop < 0 or task.is_errand:
            behind += task.guess + (task.late if mark.end >= task.due else 0.0)
            if mark.end < task.due < math.inf:
                slack, late = min(slack, task.due - mark.end), max(late, task.late)
        if not mark.joins and mark.earliest > marks[position - 1].end + mark.leg:
            wait = mark.earliest - marks[position - 1].end - mark.leg
            behind, slack, late = 0.0, wait, behind
        mark.behind, mark.slack, mark.late = behind, slack, late


@helper
def survey_route(work: Work, draft: Draft, survey: Survey, robot: int) -> None:
    """Call it after each change to the route, or to the choices of its tasks."""
    me, own, marks, length = (
        work.robots[robot],
        survey.robots[robot],
        survey.marks[robot],
        draft.lengths[robot],
    )
    _count_visits(work, survey, robot, wide(-1))
    marks[0].exit, marks[0].goal, marks[0].end, marks[0].load = me.start, NOBODY, me.ready, me.held
    is_valid, has_free_pick = True, False
    for position in range(1, length + 1):
        stop, mark, before = draft.stops[robot, position], marks[position], marks[position - 1]
        number = task_of(stop)
        task = work.tasks[number]
        station = work.stations[work.goals[draft.goal[task.order]].station]
        if stop >= 0:
            _mark_pick(work, draft, marks, robot, wide(position))
            has_free_pick |= not task.is_bound
        else:
            _mark_drop(work, draft, marks, robot, wide(position))
        mark.is_shared = station.slots < ENDLESS or (stop < 0 and station.service > 0)
        mark.leg = 0.0 if mark.joins else way_to_stop(work, before.exit, mark.entry)
        mark.leg *= me.slowness if before.load > 0 else 1.0
        mark.begin = before.begin if mark.joins else max(before.end + mark.leg, mark.earliest)
        mark.end, mark.period = mark.begin + mark.dwell, period_of(work, mark.begin)
        draft.owner[number], survey.dropped_at[number] = robot, position
        is_valid &= work.allowed[number, robot] and not mark.is_over
        is_valid &= work.goals[draft.goal[task.order]].kind == me.kind
    last, end = marks[length], marks[length + 1]
    end.entry, end.goal, end.joins, end.earliest, end.dwell = me.depot, NOBODY, False, 0.0, 0.0
    end.is_over = end.is_shared = False
    ends_at_home = last.goal != NOBODY and work.goals[last.goal].place == OWN_DEPOT
    end.leg = -last.dwell if ends_at_home else way(work, last.exit, me.depot)
    end.begin = last.end + end.leg
    is_in_time = end.begin <= me.latest or not has_free_pick
    own.length, own.is_changed = length, True
    own.is_valid = length == 0 or (is_valid and is_in_time and end.begin < math.inf)
    survey.state[0].popped += 2 * length
    _count_visits(work, survey, robot, wide(1))
    _look_back(work, draft, survey, robot)
