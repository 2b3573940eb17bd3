"""A robot's possible loads as a graph, in which every real route is a path.

A load is known only by how many of its items go to each *group* of destinations. Usually each
station is a group of its own. Where that would give too many loads, near destinations are merged,
and moving within a group is free. Nodes are the items, and then the groups.
"""

import math
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.graph import UNREACHABLE
from mampd_ros.kernels.instance import OWN_DEPOT, Instance

MOST_GROUPS = 40
FAR = 1e9  # steps


class Loads(NamedTuple):
    group: Array  # of each item
    legs: Array  # [node, node]: steps, with the dwell of a pick reached, or of a drop left
    starts: Array  # [robot, item]: steps until it is picked
    ends: Array  # [group]: the cost from the last drop on
    idle: Array  # [robot]: its cost with no item
    by_load: bool
    # For each size of load, [load, group]:
    more: list[Array]  # the load with one more item for that group
    fewer: list[Array]  # the load with one less, or -1
    may_leave: list[Array]  # whether a robot may drive off from that group with that load

    def weight(self, left: int) -> int:
        """What a step costs while a robot has so many items still to drop."""
        return left if self.by_load else 1


def sweep_work(items: int, groups: int, capacity: int) -> float:
    """About how many legs one sweep over all loads looks at."""
    unfilled = math.comb(groups + capacity - 1, capacity - 1)
    full = math.comb(groups + capacity - 1, capacity)
    return (unfilled * (items + groups + 30) + full * (groups + 10)) * (items + groups)


def loads_of(instance: Instance, capacity: int, most_work: float) -> Loads | None:
    """With as many groups as `most_work` for one sweep allows; None if that is not even one."""
    count, robots = len(instance.items), instance.robots
    sizes = [n for n in range(1, MOST_GROUPS + 1) if sweep_work(count, n, capacity) <= most_work]
    if not sizes:
        return None
    group, members = _grouped(instance, sizes[-1])
    steps = np.where(instance.into == UNREACHABLE, FAR, instance.into).T  # [from, to]
    nodes = [*np.arange(count)[:, None], *members]
    onward = np.array([steps[locations].min(axis=0) for locations in nodes])
    legs = np.column_stack([onward[:, locations].min(axis=1) for locations in nodes])
    dwell = np.array([instance.locations["dwell"][locations].min() for locations in members])
    legs[count:, :count] += dwell[:, None]
    legs[count:, count:] += dwell[:, None] * (legs[count:, count:] > 0)  # else it is one visit
    legs[:, :count] += instance.pick_steps
    np.fill_diagonal(legs, FAR)
    home = onward[count:, robots["depot"]].min(axis=1)
    starts = steps[robots["start"], :count] + robots["ready"][:, None] + instance.pick_steps
    starts[~instance.allowed.T] = FAR
    is_merged = np.array([len(locations) > 1 for locations in members])
    idle = steps[robots["start"], robots["depot"]] + robots["ready"]
    ends, idle = (
        (home + dwell * (home > 0)) * (not instance.by_load),
        idle * (not instance.by_load),
    )
    return Loads(group, legs, starts, ends, idle, instance.by_load, *_links(is_merged, capacity))


def _grouped(instance: Instance, most: int) -> tuple[Array, list[Array]]:
    """Each item's group, and each group's locations. Groups grow round centres far apart."""
    goals, depots = instance.items["destination"], instance.robots["depot"]
    kinds, kind_of = np.unique(goals, return_inverse=True)
    locations = np.where(kinds == OWN_DEPOT, depots[0], kinds)
    centres, apart = [0], instance.into[locations[0], locations].astype(float)
    nearest = np.zeros(len(kinds), int)
    while len(centres) < min(most, len(kinds)):
        apart[centres[-1]] = -1
        centres.append(int(apart.argmax()))
        distances = instance.into[locations[centres[-1]], locations]
        nearest[distances < apart] = nearest[centres[-1]] = len(centres) - 1
        apart = np.minimum(apart, distances)
    members = [kinds[nearest == number] for number in range(len(centres))]
    return nearest[kind_of], [
        np.concatenate([own[own != OWN_DEPOT], depots if OWN_DEPOT in own else depots[:0]])
        for own in members
    ]


def _links(is_merged: Array, capacity: int) -> tuple[list[Array], list[Array], list[Array]]:
    """A robot leaves a single station only with nothing more for it: keeping it never pays."""
    groups = range(len(is_merged))
    sized = [list(combinations_with_replacement(groups, size)) for size in range(capacity + 1)]
    more, fewer = [], [np.full((1, len(groups)), -1)]
    for loads, larger in zip(sized, sized[1:]):
        number = {load: index for index, load in enumerate(larger)}
        more.append(
            np.array([[number[tuple(sorted((*load, g)))] for g in groups] for load in loads])
        )
        fewer.append(np.full((len(larger), len(groups)), -1))
        fewer[-1][more[-1], np.arange(len(groups))] = np.arange(len(loads))[:, None]
    return more, fewer, [(links < 0) | is_merged for links in fewer]
