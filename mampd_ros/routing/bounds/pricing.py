"""One robot's cheapest route when each item pays a prize: the subproblem of the lower bound.

Routes are relaxed to ng-routes (Baldacci, Mingozzi and Roberti 2011): an item may come again,
but only after the route has left its neighbourhood. They are found by labelling, one layer per
item on board, and pruned with a cheaper relaxation that only forbids going straight back.
All arithmetic is on integers, so no rounding can make the bound too high.
"""

from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, helper, inline, kernel, records, wide
from mampd_ros.kernels.instance import NOBODY, Instance, distance
from mampd_ros.routing.bounds.columns import Columns

FAR = 2**29  # more than any route costs; twice this still fits 32 bits
MEMORY = 12  # items in a neighbourhood
MOST_LABELS = 200_000


class Pricer(NamedTuple):
    backward: Array  # [load - 1, j, i]: the scaled cost from item i to item j, less cut prizes
    onward: Array  # [load - 1, i, j]: the same
    opening: Array  # the cut prizes for beginning a route with an item
    prize: Array
    near: Array  # [item]: its neighbourhood, without itself
    bit: Array  # [j, i]: the bit of item i in the memory of a route that is at j, or 0
    finish: Array  # [more items, item]: a bound on the rest of a route, from picking that item
    rows: Array  # scratch for `_bound_finishes`
    labels: Array  # cost, item, memory, parent, sibling, alive
    newest: Array  # per item: its newest label in the layer being built
    scale: int


def new_pricer(instance: Instance, near: Array, scale: int) -> Pricer:
    count, room = len(instance.items), int(instance.robots["capacity"].max())
    shape = (room if instance.by_load else 1, count, count)
    near = np.ascontiguousarray(near[:, 1 : MEMORY + 1])
    bit = np.zeros((count, count), np.int32)
    np.put_along_axis(bit, near, 1 << np.arange(near.shape[1], dtype=np.int32)[None], axis=1)
    return Pricer(
        np.zeros(shape, np.int32),
        np.zeros(shape, np.int32),
        np.zeros(count, np.int32),
        np.zeros(count, np.int32),
        near,
        bit,
        np.zeros((room + 1, count), np.int32),
        np.zeros((6, count), np.int32),
        records(MOST_LABELS, "cost item memory parent sibling alive"),
        np.zeros(count, np.int32),
        scale,
    )


def set_prizes(instance: Instance, pricer: Pricer, prize: Array, bonus: Array) -> None:
    """`bonus[i, j]` is paid for going from item i to j; its last row, for starting with j."""
    count = len(prize)
    pricer.prize[:], pricer.opening[:] = prize, bonus[-1]
    legs = instance.into[:count, :count].astype(np.int32) * pricer.scale
    for index in range(len(pricer.backward)):
        pricer.backward[index] = (index + 1) * legs - bonus[:-1].T
        pricer.onward[index] = pricer.backward[index].T


@helper
def _relax(legs: Array, rest: int, via: int, rows: Array) -> None:
    """Offer every item the way on through `via`. Branch-free, so that it runs as SIMD."""
    best, second, after = rows[0], rows[1], rows[2]
    base, name = np.int32(rest), np.int32(via)
    for item in range(len(legs)):
        cost = np.int32(base + legs[item])
        known = best[item]
        after[item] = name if cost < known else after[item]
        second[item] = min(second[item], max(cost, known))
        best[item] = min(cost, known)


@helper
def _bound_finishes(instance: Instance, pricer: Pricer, robot: int, load: int, room: int) -> None:
    """Fill `finish` backwards from the depot, keeping two best ways so as to avoid 2-cycles."""
    count, rows, depot = len(pricer.prize), pricer.rows, instance.robots[robot].depot
    best, second, after, old_best, old_second, old_after = (
        rows[0], rows[1], rows[2], rows[3], rows[4], rows[5],
    )  # fmt: skip
    pick = load * pricer.scale * instance.pick_steps
    for more in range(room):
        for item in range(count):
            home = load * pricer.scale * distance(instance, item, depot)
            best[item] = min(home, FAR) if more == 0 or not instance.by_load else FAR
            second[item], after[item] = FAR, NOBODY
        for via in range(count if more else 0):
            if old_best[via] == FAR:
                continue
            back = old_after[via] if old_after[via] != NOBODY else via
            kept = best[via], second[via], after[via], best[back], second[back], after[back]
            _relax(pricer.backward[load - 1, via], wide(old_best[via]), via, rows)
            best[via], second[via], after[via], best[back], second[back], after[back] = kept
            if back != via:
                cost = old_second[via] + pricer.backward[load - 1, via, back]
                after[back] = via if cost < best[back] else after[back]
                second[back] = min(second[back], max(cost, best[back]))
                best[back] = min(cost, best[back])
        for item in range(count):
            own = pick - pricer.prize[item]
            usable = instance.allowed[item, robot] and best[item] < FAR
            old_best[item] = min(best[item] + own, FAR) if usable else FAR
            old_second[item] = min(second[item] + own, FAR) if second[item] < FAR else FAR
            old_after[item] = after[item]
            pricer.finish[more, item] = old_best[item]


@inline
def _memory_at(pricer: Pricer, label: int, item: int) -> int:
    """What a route still remembers after going on from a label to an item."""
    here, old = pricer.labels[label].item, pricer.labels[label].memory
    memory, slot = pricer.bit[item, here], 0
    while old >> slot:
        if (old >> slot) & 1:
            memory |= pricer.bit[item, pricer.near[here, slot]]
        slot += 1
    return memory


@inline
def _add_label(pricer: Pricer, used: int, item: int, cost: int, parent: int, exact: bool) -> int:
    """Add a label unless one dominates it. A quick search lets the cheapest dominate all."""
    labels = pricer.labels
    index = pricer.newest[item]
    if not exact and index != NOBODY and labels[index].cost <= cost:
        return used
    memory = _memory_at(pricer, parent, item) if parent != NOBODY else 0
    newer = NOBODY
    while index != NOBODY:
        rival = labels[index]
        if rival.cost <= cost and rival.memory & ~memory == 0:
            return used
        if cost <= rival.cost and (not exact or memory & ~rival.memory == 0):
            rival.alive = False
            if newer == NOBODY:
                pricer.newest[item] = rival.sibling
            else:
                labels[newer].sibling = rival.sibling
        else:
            newer = index
        index = rival.sibling
    label = labels[used]
    label.cost, label.item, label.memory, label.parent = cost, item, memory, parent
    label.sibling, label.alive = pricer.newest[item], True
    pricer.newest[item] = used
    return used + 1


@helper
def _save(instance: Instance, pricer: Pricer, columns: Columns, task: tuple, label: int) -> None:
    robot, load, _ = task
    if columns.count[0] < len(columns.routes):
        column, items = columns.routes[columns.count[0]], columns.items[columns.count[0]]
        me = instance.robots[robot]
        column.robot, column.size = robot, 0
        after, length = wide(me.depot), wide(me.ready)
        while label != NOBODY:
            item = wide(pricer.labels[label].item)
            length += instance.pick_steps + distance(instance, item, after)
            items[column.size] = after = item
            column.size += 1
            label = pricer.labels[label].parent
        column.cost = load * (length + distance(instance, me.start, after))
        columns.count[0] += 1


@helper
def _label(
    instance: Instance, pricer: Pricer, columns: Columns, task: tuple, best: int, exact: bool
) -> tuple[int, bool]:
    """Save routes that beat `best`. Returns the least value, and whether the labels sufficed."""
    robot, load, room = task
    me, labels, count = instance.robots[robot], pricer.labels, len(pricer.prize)
    rate = load * pricer.scale
    first = used = wide(0)
    bar = best
    for layer in range(room):
        finish, end = pricer.finish[room - 1 - layer], used
        for item in range(count):
            pricer.newest[item] = NOBODY
        for item in range(count if layer == 0 else 0):
            cost = rate * (me.ready + distance(instance, me.start, item)) - pricer.opening[item]
            if cost + finish[item] < best:
                cost += rate * instance.pick_steps - pricer.prize[item]
                used = _add_label(pricer, used, item, cost, wide(NOBODY), exact)
        for parent in range(first, end):
            label = labels[parent]
            if not label.alive:
                continue
            if used + count > len(labels):
                return best, False
            legs, slack = pricer.onward[load - 1, label.item], best - label.cost
            for item in range(count):
                if legs[item] + finish[item] >= slack or item == label.item:
                    continue
                if label.memory & pricer.bit[label.item, item] == 0:
                    cost = label.cost + legs[item] + rate * instance.pick_steps
                    used = _add_label(pricer, used, item, cost - pricer.prize[item], parent, exact)
        first = end
        for index in range(first, used if layer == room - 1 or not instance.by_load else first):
            value = labels[index].cost + rate * distance(instance, labels[index].item, me.depot)
            if labels[index].alive and value < bar:
                _save(instance, pricer, columns, task, index)
                best = min(best, value)
                bar = best + (bar - best) // 2  # a few runners-up are useful too
    return best, True


@kernel
def price(
    instance: Instance, pricer: Pricer, columns: Columns, task: tuple, best: int, exact: bool
) -> tuple[int, int]:
    """Search routes of one robot with `load` items (TTD), or any number up to `room`.

    `task` is (robot, load, room), and `best` the least value known. Returns the least value now
    known, and a number that no such route goes below, unless it is above that value.
    """
    robot, load, room = task
    _bound_finishes(instance, pricer, robot, load, room)
    me, floor = instance.robots[robot], wide(FAR)
    for item in range(len(pricer.prize)):
        outward = load * pricer.scale * (me.ready + distance(instance, me.start, item))
        floor = min(floor, outward - pricer.opening[item] + pricer.finish[room - 1, item])
    for thorough in range(1 + exact):
        if floor < best:
            best, complete = _label(instance, pricer, columns, task, best, thorough == 1)
            floor = best if thorough and complete else floor
    return best, floor
