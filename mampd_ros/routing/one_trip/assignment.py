"""First routes, and whole routes matched to robots."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_bipartite_matching

from mampd_ros.kernels.compiling import Array, new_random
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import Routes, routes_of, total_cost
from mampd_ros.routing.moves.editing import new_edit
from mampd_ros.routing.moves.ruin import recreate

FORBIDDEN = 1e15
REMATCH_UP_TO = 1500  # robots; the time grows with the cube


def first_routes(instance: Instance, near: Array, seed: int) -> Routes | None:
    """One-trip routes by cheapest insertion. None if the capacities cannot hold the items."""
    fleet, count = len(instance.robots), len(instance.items)
    room = int(instance.robots["capacity"].max())
    routes = routes_of(instance, [[]] * fleet, room)
    edit = new_edit(routes, near, new_random(seed))
    edit.removed[:] = np.arange(count)
    edit.state["removed"] = count
    if recreate(instance, routes, edit):
        return routes
    # Insertion can fill a robot that another item depends on. A matching cannot.
    seats = np.repeat(np.arange(fleet), instance.robots["capacity"])
    seat = maximum_bipartite_matching(csr_matrix(instance.allowed[:, seats]), perm_type="column")
    if (seat < 0).any():
        return None
    owner = seats[seat]
    return routes_of(instance, [np.flatnonzero(owner == r).tolist() for r in range(fleet)], room)


def rematch(instance: Instance, routes: Routes) -> Routes:
    """Hand the sequences of items to the robots optimally, each in its better direction."""
    robots, load = instance.robots, routes.count
    fleet = len(load)
    if fleet > REMATCH_UP_TO:
        return routes
    every = np.arange(fleet)
    heads, tails = routes.locations[:, 1], routes.locations[every, load]
    starts, depots = robots["start"], robots["depot"]

    def links(first: Array, last: Array) -> Array:
        """[sequence, robot]: from the start to the first item, and from the last one home."""
        outward = instance.into[np.ix_(first, starts)].astype(float)
        return outward + instance.into[np.ix_(depots, last)].T

    forward, backward = links(heads, tails), links(tails, heads)
    inner = routes.length - robots["ready"] - forward.diagonal()
    if instance.out_of is not instance.into:  # a sequence need not take as long backwards
        backward += (_inner_backwards(instance, routes) - inner)[:, None]
    cost = np.minimum(forward, backward) + inner[:, None] + robots["ready"]
    cost[load == 0] = instance.into[depots, starts] + robots["ready"]
    if instance.by_load:
        cost *= load[:, None]
    cost[load[:, None] > robots["capacity"]] = FORBIDDEN
    for item in np.flatnonzero(~instance.allowed.all(axis=1)):
        cost[routes.owner[item], ~instance.allowed[item]] = FORBIDDEN
    # Taking off each sequence's present cost changes no choice, but makes the search far shorter.
    chosen = linear_sum_assignment((cost - cost.diagonal()[:, None]).T)[1].tolist()
    stops = [
        routes.stops(old)[:: 1 if forward[old, robot] <= backward[old, robot] else -1]
        for robot, old in enumerate(chosen)
    ]
    matched = routes_of(instance, stops, routes.locations.shape[1] - 2)
    return min(routes, matched, key=lambda some: total_cost(instance, some))


def _inner_backwards(instance: Instance, routes: Routes) -> Array:
    """For each route: from its last item to its first, with the picks."""
    legs = instance.into[routes.locations[:, 1:-1], routes.locations[:, 2:]].astype(float)
    is_inner = np.arange(legs.shape[1]) < routes.count[:, None] - 1
    return (legs * is_inner).sum(axis=1) + instance.pick_steps * routes.count
