"""A robot's possible loads as a graph, in which every real route is a path.

A load is known only by how many of its items go to each *group* of destinations. Usually each
station is a group of its own. Where that would give too many loads, near destinations are merged,
and moving within a group is free. Nodes are the items, and then the groups.
"""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.graph import UNREACHABLE
from mampd_ros.kernels.instance import OWN_DEPOT, Instance

MOST_GROUPS = 40
FAR = 1e9  # steps
GRAIN = 16.0  # parts of a step. It is a power of two, so that all sums are exact


class Loads(NamedTuple):
    group: Array  # of each item
    legs: Array  # [node, node]: steps, with the dwell of a pick reached, or of a drop left
    starts: Array  # [robot, item]: steps until it is picked
    homeward: Array  # [robot, group]: the cost from the last drop on
    outward: Array  # [robot, item]: as `starts`, from its depot
    idle: Array  # [robot]: its cost with no item
    by_load: bool
    is_merged: Array  # [group]
    slots: int  # the most items in a load
    copies: int = 1  # of each robot
    cover: int = 1  # how often those serve each item

    @property
    def ends(self) -> Array:
        """[group]: whichever robot it is."""
        return self.homeward.min(axis=0)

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
    count = len(instance.items)
    sizes = [n for n in range(1, MOST_GROUPS + 1) if sweep_work(count, n, capacity) <= most_work]
    return _loads_with(instance, *_grouped(instance, sizes[-1]), capacity) if sizes else None


def slot_loads_of(instance: Instance, capacity: int, slots: int) -> Loads:
    """With a group for each item, and only some of a robot's slots.

    Give each item of a real route one of the robot's slots, and put those in a ring. The stops of
    any few neighbours then make a route for a robot with so few slots, on which no stop comes
    later. There are `capacity` such routes, and each item is on `slots` of them.
    """
    goals, depots = instance.items["destination"], instance.robots["depot"]
    members = [depots if goal == OWN_DEPOT else np.array([goal]) for goal in goals.tolist()]
    shared = math.gcd(capacity, slots)
    copies, cover, count = capacity // shared, slots // shared, len(goals)
    # Flowtime is the mean of the copies. A dwell that is of one item alone counts in full there.
    stretch = 1.0 if instance.by_load else math.floor(GRAIN * copies / cover) / GRAIN
    loads = _loads_with(instance, np.arange(count), members, slots, stretch)
    np.fill_diagonal(loads.legs[count:, :count], FAR)
    return loads._replace(copies=copies, cover=cover)


def _loads_with(
    instance: Instance, group: Array, members: list[Array], slots: int, stretch: float = 1.0
) -> Loads:
    count, robots, pick = len(instance.items), instance.robots, stretch * instance.pick_steps
    steps = np.where(instance.into == UNREACHABLE, FAR, instance.into).T  # [from, to]
    nodes = [*np.arange(count)[:, None], *members]
    onward = np.array([steps[locations].min(axis=0) for locations in nodes])
    legs = np.column_stack([onward[:, locations].min(axis=1) for locations in nodes])
    is_apart = legs[count:, count:] > 0  # else it is one visit
    is_alone = (~(is_apart & is_apart.T)).sum(axis=1) == 1
    dwell = np.array([instance.locations["dwell"][locations].min() for locations in members])
    dwell = dwell * np.where(is_alone, stretch, 1.0)
    legs[count:, :count] += dwell[:, None]
    legs[count:, count:] += dwell[:, None] * is_apart
    legs[:, :count] += pick
    np.fill_diagonal(legs, FAR)
    home = onward[count:, robots["depot"]].T
    starts = steps[robots["start"], :count] + robots["ready"][:, None] + pick
    starts[~instance.allowed.T] = FAR
    idle = steps[robots["start"], robots["depot"]] + robots["ready"]
    homeward, idle = (at * (not instance.by_load) for at in (home + dwell * (home > 0), idle))
    outward = steps[robots["depot"], :count] + pick
    is_merged = np.array([len(locations) > 1 for locations in members])
    return Loads(group, legs, starts, homeward, outward, idle, instance.by_load, is_merged, slots)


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
