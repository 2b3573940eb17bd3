"""One step for all robots, by priority inheritance with backtracking (Okumura et al. 2022).

It includes the corridor swap of Okumura 2023: a robot that would push another into a dead end
backs out instead and pulls it along, until there is room to pass.
"""

from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, kernel, records, shuffle, wide
from mampd_ros.kernels.instance import NOBODY, Instance


class Step(NamedTuple):
    robots: Array  # here, there, goal (a row of the distances), options, tried, pulls
    on: Array  # per vertex: who is on it
    bound_for: Array  # per vertex: who goes there
    options: Array  # per robot: its vertex and the neighbours, best first
    chain: Array  # the robots that are pushing one another
    random: Array


def new_step(instance: Instance, random: Array) -> Step:
    fleet, vertices = len(instance.robots), len(instance.held)
    widest = int(np.diff(instance.graph.first).max()) + 1
    return Step(
        records(fleet, "here there goal options tried pulls", np.int64),
        np.full(vertices, NOBODY, np.int64),
        np.full(vertices, NOBODY, np.int64),
        np.zeros((fleet, widest), np.int64),
        np.zeros(fleet + 1, np.int64),
        random,
    )


@helper
def _exits(instance: Instance, step: Step, vertex: int, behind: int) -> tuple[int, int]:
    """How many ways lead on from a vertex, and one of them. A settled dead end is none."""
    graph, count, way = instance.graph, 0, NOBODY
    for edge in range(graph.first[vertex], graph.first[vertex + 1]):
        there = wide(graph.target[edge])
        robot = step.on[there]
        settled = robot != NOBODY and instance.distances[step.robots[robot].goal, there] == 0
        if there != behind and not (settled and graph.first[there + 1] - graph.first[there] == 1):
            count, way = count + 1, there
    return count, way


@helper
def _must_swap(instance: Instance, step: Step, pair: tuple, behind: int, ahead: int) -> bool:
    """Whether pushing on along a corridor only takes the pushed robot further from its goal."""
    pusher = instance.distances[step.robots[pair[0]].goal]
    pushed = instance.distances[step.robots[pair[1]].goal]
    while pusher[ahead] < pusher[behind]:
        count, way = _exits(instance, step, ahead, behind)
        if count >= 2:
            return False
        if count == 0:
            break
        behind, ahead = ahead, way
    pushing = pusher[behind] == 0 or pusher[ahead] < pusher[behind]
    return pushing and pushed[behind] < pushed[ahead]


@helper
def _partner(instance: Instance, step: Step, robot: int) -> int:
    """The robot with which this one should change places, if there is room to do so behind it."""
    here, wanted = step.robots[robot].here, step.options[robot, 0]
    if wanted == here:
        return NOBODY
    partner = step.on[wanted]
    undecided = partner != NOBODY and step.robots[partner].there == NOBODY
    if not (undecided and _must_swap(instance, step, (robot, partner), here, wanted)):
        partner = NOBODY
        for edge in range(instance.graph.first[here], instance.graph.first[here + 1]):
            other = step.on[instance.graph.target[edge]]
            follows = other != NOBODY and step.robots[other].here != wanted
            if follows and _must_swap(instance, step, (other, robot), here, wanted):
                partner = other
    behind, ahead = wanted, here
    for _ in range(len(step.on) if partner != NOBODY else 0):
        count, way = _exits(instance, step, ahead, behind)
        if count >= 2:
            return partner
        if count == 0 or way == wanted:
            break
        behind, ahead = ahead, way
    return NOBODY


@helper
def _list_options(instance: Instance, step: Step, robot: int) -> None:
    graph, me, options = instance.graph, step.robots[robot], step.options[robot]
    me.options, me.tried = 1, 0
    options[0] = me.here
    for edge in range(graph.first[me.here], graph.first[me.here + 1]):
        options[me.options] = graph.target[edge]
        me.options += 1
    shuffle(step.random, options, wide(0), me.options)
    to_goal = instance.distances[me.goal]
    for end in range(1, me.options):
        slot = end
        while slot > 0 and to_goal[options[slot]] < to_goal[options[slot - 1]]:
            options[slot], options[slot - 1] = options[slot - 1], options[slot]
            slot -= 1
    me.pulls = _partner(instance, step, robot)
    if me.pulls != NOBODY:
        for slot in range(me.options // 2):
            mirror = me.options - 1 - slot
            options[slot], options[mirror] = options[mirror], options[slot]


@inline
def _closes_ring(instance: Instance, step: Step, robot: int, there: int) -> bool:
    """Whether this move is a swap, or completes a ring where safety steps forbid rings."""
    other = step.on[there]
    for _ in range(len(step.robots) if instance.safety_steps else 1):
        if other == NOBODY or other == robot or step.robots[other].there == NOBODY:
            return False
        other = step.on[step.robots[other].there]
        if other == robot:
            return True
    return False


@helper
def _push(instance: Instance, step: Step, first: int) -> bool:
    """Move one robot, and those in its way in turn. False if it must stay but cannot."""
    depth = 0
    step.chain[0] = first
    _list_options(instance, step, first)
    while depth >= 0:
        robot = step.chain[depth]
        me = step.robots[robot]
        if me.tried == me.options:
            me.there = me.here
            step.bound_for[me.here] = robot
            depth -= 1
            continue
        there = step.options[robot, me.tried]
        me.tried += 1
        if step.bound_for[there] != NOBODY or _closes_ring(instance, step, robot, there):
            continue
        me.there = there
        step.bound_for[there] = robot
        other = step.on[there]
        if other == NOBODY or step.robots[other].there != NOBODY:
            break
        depth += 1
        step.chain[depth] = other
        _list_options(instance, step, other)
    me = step.robots[first]
    pulling = depth >= 0 and me.tried == 1 and me.pulls != NOBODY
    if pulling and step.robots[me.pulls].there == NOBODY and step.bound_for[me.here] == NOBODY:  # noqa: SIM102
        if not _closes_ring(instance, step, me.pulls, me.here):
            step.robots[me.pulls].there = me.here
            step.bound_for[me.here] = me.pulls
    return depth >= 0


@kernel
def take_step(instance: Instance, step: Step, order: Array, fixed: Array) -> bool:
    """Set `there` for all robots. The first ones in `order` go to the vertices in `fixed`."""
    for vertex in range(len(step.on)):
        step.on[vertex] = step.bound_for[vertex] = NOBODY
    for robot in range(len(step.robots)):
        step.on[step.robots[robot].here] = robot
        step.robots[robot].there = NOBODY
    for index in range(len(fixed)):
        robot, there = order[index], fixed[index]
        if step.bound_for[there] != NOBODY or _closes_ring(instance, step, robot, there):
            return False
        step.robots[robot].there = there
        step.bound_for[there] = robot
    for robot in order:
        if step.robots[robot].there == NOBODY and not _push(instance, step, robot):
            return False
    return True
