"""Checks timed paths in continuous time, against the map's own pixels."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist


def least_distances(paths, floor, step=0.02):
    """Between two centres, and from a centre to a blocked pixel. Paths are rows of t, x, y."""
    paths = [np.array(path) for path in paths]
    times = np.arange(min(p[0, 0] for p in paths), max(p[-1, 0] for p in paths) + step, step)
    places = np.array([[np.interp(times, p[:, 0], p[:, axis]) for axis in (1, 2)] for p in paths])
    apart = min(pdist(moment).min() for moment in places.transpose(2, 0, 1))
    local = np.column_stack(floor.origin.inner(places[:, 0].ravel(), places[:, 1].ravel()))
    local = np.unique(local, axis=0) / floor.resolution
    centres = np.argwhere(np.pad(floor.pixels != 0, 1, constant_values=True))[:, ::-1] - 0.5
    near = centres[cKDTree(centres).query(local, k=8)[1]]
    to_walls = np.linalg.norm(np.maximum(abs(near - local[:, None]) - 0.5, 0), axis=2).min()
    return float(apart), float(to_walls * floor.resolution)
