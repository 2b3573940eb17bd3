"""What the readers of lane files share."""

import math
from collections.abc import Collection, Sequence

import numpy as np
from scipy.interpolate import BSpline

from mampd_ros.formats.parsing.values import Value, shown
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.geometry import Point

MOST_BEND = 0.04  # radians from one side of a polyline to the next, so that robots drive through
MOST_ERROR = 0.003  # metres between a curve and its polyline
SAMPLES_PER_POINT = 200
MOST_DEGREE = 12


def curve_points(
    control: Sequence[Point], degree: int, knots: Sequence[float], weights: Sequence[float]
) -> tuple[Point, ...]:
    """The corners of a fine polyline along a NURBS curve, without its two ends."""
    limits.require_at_most(len(control), limits.POLYGON_POINTS, "control points of one curve")
    if not 1 <= degree < len(control) or len(knots) != len(control) + degree + 1:
        raise InputError(
            "a curve needs more control points than its degree, and their sum + 1 knots"
        )
    if (np.diff(knots) < 0).any() or knots[degree] >= knots[-degree - 1]:
        raise InputError("the knots of a curve must rise")
    if degree == 1:
        return tuple(control[1:-1])
    spline = BSpline(
        knots, np.column_stack([control, np.ones(len(control))]) * np.c_[weights], degree
    )

    def points_at(shares: np.ndarray) -> np.ndarray:
        weighted = spline(shares)
        return weighted[:, :2] / weighted[:, 2:]

    shares = np.linspace(knots[degree], knots[-degree - 1], SAMPLES_PER_POINT * len(control))
    steps = np.diff(points_at(shares), axis=0)
    turns = abs(np.gradient(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))))
    sides = np.maximum(turns / MOST_BEND, np.sqrt(turns * np.hypot(*steps.T) / (8 * MOST_ERROR)))
    so_far = np.concatenate([[0.0], np.cumsum(sides + 1e-9)])
    marks = np.linspace(0, so_far[-1], math.ceil(so_far[-1]) + 1)[1:-1]
    corners = points_at(np.interp(marks, so_far, shares))
    if not np.isfinite(corners).all():
        raise InputError("a curve has points that are not finite")
    return tuple((x, y) for x, y in corners.tolist())


def bezier_points(control: Sequence[Point]) -> tuple[Point, ...]:
    count = len(control)
    return curve_points(control, count - 1, [0.0] * count + [1.0] * count, [1.0] * count)


def choose(wanted: str | None, options: Collection[str], what: str) -> str:
    if not options:
        raise InputError("there are no lanes in it")
    if wanted is not None and wanted not in options:
        raise InputError(f"there is no {what} {shown(wanted)}; there are {some(options)}")
    return next(iter(options)) if wanted is None else wanted


def speed_of(value: Value | None) -> float:
    """Metres per second. Nothing, or 0, is no limit."""
    return (value.number(0) if value else 0.0) or math.inf


def listed(whole: Value, key: str) -> list[Value]:
    value = whole.get(key)
    return value.entries(2 * limits.LANES) if value else []
