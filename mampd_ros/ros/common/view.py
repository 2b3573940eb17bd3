"""How a site lies in rviz's window when it opens."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mampd_ros.model.geometry import Point

PIXELS = (940, 540)  # of the window, beside its panel and between the lines of figures and problems
LEAST_SIDE = 5.0  # metres


class View(NamedTuple):
    middle: Point
    bottom: float
    top: float
    scale: float  # pixels per metre

    @staticmethod
    def of(points: ArrayLike) -> "View":
        low, high = np.min(points, axis=0), np.max(points, axis=0)
        x, y = ((low + high) / 2).tolist()
        scale = (PIXELS / np.maximum(high - low, LEAST_SIDE)).min()
        return View((x, y), float(low[1]), float(high[1]), float(scale))
