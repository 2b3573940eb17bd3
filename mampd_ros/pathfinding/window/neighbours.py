"""What a plan says of each robot's neighbours: whom it waits for, and how far it meets nobody."""

import math

from mampd_ros.kernels.compiling import Array, inline, kernel, wide
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.pathfinding.window.goals import FAR, Goals, list_exits
from mampd_ros.pathfinding.window.network import Network, pause_for
from mampd_ros.pathfinding.window.schedule import (
    FIXED,
    FOREVER,
    SLOTS,
    SOFT,
    Schedule,
    counts,
    visits_on,
)
from mampd_ros.pathfinding.window.search_memory import Search

MOST_STEPS_AHEAD = 200


@kernel
def find_blockers(
    network: Network, schedule: Schedule, goals: Goals, search: Search, blockers: Array
) -> None:
    """For each robot: who is first on the piece that it plans to drive next, or would like to."""
    for robot, driver in enumerate(goals.drivers):
        start, piece, least = schedule.steps[driver.slot, 0], wide(NOBODY), FAR
        if schedule.lengths[driver.slot] > 1:
            piece = wide(schedule.steps[driver.slot, 1].piece)
        elif driver.least > 0:
            who, exits = (wide(robot), wide(0)), search.exits
            for way in exits[: list_exits(network, goals, who, wide(start.piece), True, exits)]:
                piece, least = (way.piece, way.to_go) if way.to_go < least else (piece, least)
        blockers[robot], since = NOBODY, FAR
        if piece == NOBODY:
            continue
        for visit in visits_on(
            network, schedule, search.scratch, (piece, True), (wide(robot), 0.0)
        ):
            is_other = counts(schedule, wide(visit.slot), wide(robot), wide(SOFT))
            if is_other and visit.since < since and visit.slot < len(schedule.lengths):
                blockers[robot], since = visit.slot // SLOTS, visit.since


@inline
def _is_contested(
    network: Network, schedule: Schedule, goals: Goals, search: Search, move: tuple, speed: float
) -> bool:
    """For the (robot, piece, end): whether another plans to come by, or could get there first."""
    robot, piece, end = move
    for visit in visits_on(network, schedule, search.scratch, (piece, True), (robot, -FOREVER)):
        is_fixed = visit.slot % SLOTS == FIXED and visit.slot < len(schedule.lengths)
        if not is_fixed and counts(schedule, wide(visit.slot), robot, wide(SOFT)):
            return True
    own = network.pieces[piece]
    for other, driver in enumerate(goals.drivers):
        if other != robot and driver.last > 0:
            start = schedule.steps[driver.slot, 0]
            there = network.pieces[start.piece]
            metres = math.hypot(there.end_x - own.end_x, there.end_y - own.end_y)
            if start.end + metres / speed < end:
                return True
    return False


@kernel
def find_contests(
    network: Network, schedule: Schedule, goals: Goals, search: Search, limits: tuple, times: Array
) -> None:
    """For the (time, speed), and each robot: when it begins its first later move that is contested,
    or that comes after its next goal."""
    after, speed = limits
    for robot, driver in enumerate(goals.drivers):
        times[robot] = FOREVER
        for step in schedule.steps[driver.slot, 1 : schedule.lengths[driver.slot]]:
            if not step.is_move or step.begin < after:
                continue
            move = wide(robot), wide(step.piece), step.end
            if step.stage or _is_contested(network, schedule, goals, search, move, speed):
                times[robot] = step.begin
                break


@kernel
def find_gates(network: Network, goals: Goals, search: Search, starts: Array, due: Array) -> None:
    """[robot, set of gates]: when it would get there if it were alone, where that is sooner."""
    for robot, start in enumerate(starts):
        piece, heading, time, stage = wide(start.piece), start.heading, start.time, wide(0)
        driver, end = goals.drivers[robot], due[robot, 0]
        for step in range(MOST_STEPS_AHEAD):
            while (
                stage < driver.last
                and network.pieces[piece].vertex == goals.of[robot, stage].vertex
            ):
                time, stage = time + goals.of[robot, stage].dwell, stage + 1
            goal, least, onward = goals.of[robot, stage], FAR, wide(NOBODY)
            if goal.table == NOBODY or network.pieces[piece].vertex == goal.vertex or time > end:
                break
            count = list_exits(network, goals, (wide(robot), stage), piece, step == 0, search.exits)
            for way in search.exits[:count]:
                to_go = way.to_go + pause_for(driver, heading, way.heading, False)
                onward, least = (way.piece, to_go) if to_go < least else (onward, least)
            if onward == NOBODY:
                break
            piece, own = onward, network.pieces[onward]
            if own.gates:
                due[robot, own.gates] = min(due[robot, own.gates], time)
            time, heading = time + own.seconds, own.heading * 1.0
