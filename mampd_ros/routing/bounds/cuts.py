"""Rounded capacity cuts: a set of s items takes at least ceil(s / capacity) visits by robots."""

import numpy as np

from mampd_ros.kernels.compiling import Array

MOST_NEW_CUTS = 24
MOST_SEEDS = 120
LEAST_VIOLATION = 0.08
MOST_OVERLAP = 0.8


def violated_cuts(flow: Array, capacity: int) -> Array:
    """Sets that `flow[i, j]` enters too seldom, as rows of membership. Its last row is the starts.

    Sets grow from many seeds at once, each time by the item that is tied to them most.
    """
    count = flow.shape[1]
    ties, entering = (flow[:-1] + flow[:-1].T).astype(np.float32), flow.sum(axis=0)
    newest = np.arange(0, count, -(-count // MOST_SEEDS))
    seeds = np.arange(len(newest))
    pull = np.zeros((len(seeds), count), np.float32)
    joined = np.full((len(seeds), count), count)
    inflow, violation = np.zeros(len(seeds)), np.zeros((len(seeds), count))
    for size in range(count):
        inflow += entering[newest] - pull[seeds, newest]
        violation[:, size] = -(-(size + 1) // capacity) - inflow
        joined[seeds, newest] = size
        pull += ties[newest]
        pull[seeds, newest] = -np.inf
        newest = pull.argmax(axis=1)
    # Per seed, the worst small set and the worst set of all; small ones are preferred.
    ranked = violation - np.arange(count) / count * 0.1
    sizes = np.concatenate([ranked[:, : 3 * capacity].argmax(axis=1), ranked.argmax(axis=1)])
    seeds = np.tile(seeds, 2)
    cuts = np.zeros((0, count), bool)
    for index in np.argsort(-ranked[seeds, sizes], kind="stable"):
        if violation[seeds[index], sizes[index]] < LEAST_VIOLATION or len(cuts) == MOST_NEW_CUTS:
            break
        members = joined[seeds[index]] <= sizes[index]
        if ((cuts & members).sum(axis=1) <= MOST_OVERLAP * (cuts | members).sum(axis=1)).all():
            cuts = np.vstack([cuts, members])
    return cuts
