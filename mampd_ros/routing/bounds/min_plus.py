"""The product of two matrices, with minima for sums and sums for products."""

import numpy as np

from mampd_ros.kernels.compiling import Array, kernel


@kernel
def min_plus(onward: Array, legs_to: Array, out: Array) -> None:
    """out[load, node] = the least of legs_to[next, node] + onward[load, next]."""
    for load in range(len(onward)):
        row = out[load]
        for node in range(len(row)):
            row[node] = np.inf
        for target in range(len(legs_to)):
            rest, legs = onward[load, target], legs_to[target]
            if rest < np.inf:
                for node in range(len(row)):
                    value = legs[node] + rest
                    row[node] = value if value < row[node] else row[node]
