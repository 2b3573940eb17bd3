"""Brings the plan up to date: the same moves in the same order, from where the robots are now.

Each move begins once the robot is ready, and all earlier moves that conflict with it are over.
So a delay spreads just as it will on the floor, and the search sees whom it costs.
"""

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, kernel, wide
from mampd_ros.pathfinding.window.goals import Goals, seconds_on, service_at
from mampd_ros.pathfinding.window.network import Network, pause_for
from mampd_ros.pathfinding.window.schedule import (
    FIXED,
    FOREVER,
    HARD,
    SLOTS,
    SOFT,
    Schedule,
    Scratch,
    book_part,
    counts,
    has_stay,
    visits_on,
)

# A robot as it is now. `piece` ends where its fixed moves do.
START = np.dtype(
    [(name, "f8") for name in ("time", "heading", "turn", "halt")]
    + [("piece", "i8"), ("is_resting", "i8")]
)
# The robot drives for `seconds`, and then works for `dwell` and faces `yaw`.
FIXED_MOVE = np.dtype(
    [(name, "f8") for name in ("seconds", "heading", "dwell", "yaw")]
    + [(name, "i8") for name in ("robot", "piece", "is_released")]
)


@inline
def _when_clear(
    network: Network, schedule: Schedule, scratch: Scratch, piece: int, asker: tuple
) -> float:
    robot, time = asker
    for visit in visits_on(network, schedule, scratch, (piece, True), asker):
        if visit.until > time and counts(schedule, wide(visit.slot), robot, wide(SOFT)):
            time = float(visit.until)
    return time


@kernel
def time_fixed(
    network: Network, schedule: Schedule, scratch: Scratch, starts: Array, moves: Array
) -> None:
    """Begin a schedule with the moves, in their order. Each start becomes that after its own."""
    for watch in range(len(schedule.filled)):
        schedule.filled[watch] = 0
    for slot in range(len(schedule.lengths)):
        schedule.levels[slot] = HARD * (slot % SLOTS == FIXED)
        schedule.lengths[slot] *= slot % SLOTS != FIXED
    for move in moves:
        start, slot = starts[move.robot], SLOTS * move.robot + FIXED
        begin = start.time + pause_for(start, start.heading, move.heading, start.is_resting > 0)
        if not move.is_released:
            begin = _when_clear(network, schedule, scratch, move.piece, (move.robot, begin))
        index = schedule.lengths[slot]
        step, schedule.lengths[slot] = schedule.steps[slot, index], index + 1
        step.begin, step.end, step.leave = begin, begin + move.seconds, begin + move.seconds
        step.piece, step.is_move = move.piece, True
        book_part(network, schedule, scratch, slot, index, True)
        start.time, start.heading, start.is_resting = (
            step.end + move.dwell,
            move.yaw,
            move.dwell > 0,
        )


@kernel
def carry_over(schedule: Schedule, goals: Goals, starts: Array, changes: Array) -> None:
    """Make each plan begin at its new start. `changes` has, for each robot: how many of its steps
    have been fixed, or less than 0 to drop all; and how many of its goals are as they were."""
    for robot, driver in enumerate(goals.drivers):
        steps, start, (taken, valid) = schedule.steps[driver.slot], starts[robot], changes[robot]
        stage, length = 0, 1
        for index in range(taken + 1, schedule.lengths[driver.slot] if taken >= 0 else 0):
            is_kept = steps[index].is_move or stage < min(valid, driver.last)
            stage += is_kept and not steps[index].is_move
            if is_kept:
                steps[length] = steps[index]
                steps[length].stage, length = stage, length + 1
        first, schedule.lengths[driver.slot] = steps[0], length
        first.begin, first.end, first.heading, first.piece = (
            -FOREVER,
            start.time,
            start.heading,
            start.piece,
        )
        first.stage, first.is_move, first.is_resting = 0, False, start.is_resting > 0


@helper
def _stay_until(
    network: Network, schedule: Schedule, scratch: Scratch, slot: int, index: int, time: float
) -> None:
    schedule.steps[slot, index].leave = time
    if has_stay(schedule, slot, index):
        book_part(network, schedule, scratch, slot, index, False)


@kernel
def time_plans(
    network: Network, schedule: Schedule, goals: Goals, scratch: Scratch, order: Array
) -> None:
    """`order` has the robot and the index of every step but the first ones, by their old times."""
    for driver in goals.drivers:
        schedule.levels[driver.slot] = SOFT
    for position in range(len(order)):
        robot, index = order[position, 0], order[position, 1]
        driver, slot = goals.drivers[robot], goals.drivers[robot].slot
        before, step = schedule.steps[slot, index - 1], schedule.steps[slot, index]
        who, begin = (robot, wide(before.stage)), before.end
        if step.is_move:
            begin += pause_for(driver, before.heading, step.heading, before.is_resting)
            begin = _when_clear(network, schedule, scratch, wide(step.piece), (robot, begin))
            seconds = seconds_on(network, goals, who, wide(step.piece))
        else:
            seconds, step.heading = service_at(goals, who, before.heading)
        _stay_until(network, schedule, scratch, slot, index - 1, begin)
        step.begin, step.end, step.leave = begin, begin + seconds, begin + seconds
        if step.is_move:
            book_part(network, schedule, scratch, slot, index, True)
    for driver in goals.drivers:
        last = schedule.lengths[driver.slot] - 1
        _stay_until(network, schedule, scratch, driver.slot, last, FOREVER)
