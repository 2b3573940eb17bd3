"""Where one robot's body fits between the obstacles: as it drives straight, and as it turns."""

import numpy as np

from mampd_ros.model.grid import Array
from mampd_ros.model.hulls import TURNING, Envelope
from mampd_ros.model.raster import Raster
from mampd_ros.site.floor.space import Space
from mampd_ros.site.poses.obstacles import Obstacles
from mampd_ros.site.roadmaps.rules import Net

SAMPLES = 24  # points of a way at which room to turn is looked for


class Fit:
    """`envelope` is what must stay clear of the obstacles."""

    def __init__(self, floor: Raster, envelope: Envelope) -> None:
        self.envelope, self._obstacles = envelope, Obstacles(floor)

    def drives(
        self, starts: Array, ends: Array, facings: Array | float, allowance: Array | float = 0.0
    ) -> Array:
        hulls = self.envelope.along(starts, ends, np.broadcast_to(facings, len(starts)))
        return self._obstacles.leave_clear(hulls, allowance)

    def turns(self, points: Array) -> Array:
        return self.drives(points, points, TURNING)


def with_turning_places(net: Net, fit: Fit, space: Space) -> Net:
    """Cuts each way that has room to turn between its ends, but at neither of them."""
    ways = np.flatnonzero(~fit.turns(net.points)[net.pairs].any(axis=1))
    starts, ends = net.points[net.pairs[ways].T]
    shares = np.arange(1, SAMPLES) / SAMPLES
    samples = starts[:, None] + shares[:, None] * (ends - starts)[:, None]
    best = space.distance_at(samples.reshape(-1, 2)).reshape(-1, len(shares)).argmax(axis=1)
    has_room = fit.turns(samples[np.arange(len(ways)), best])
    return net.cut(ways[has_room], shares[best[has_room]])[0]
