"""Whether two robots come too near. Each is a hull, as a tuple of the fields of `Hull`."""

import math

from mampd_ros.kernels.compiling import helper, inline
from mampd_ros.model.nearness import TOUCH

LEAST_GAP = 1e-9  # metres; cores that cross meet, even if they have no radius


@inline
def _square_gap(x: float, y: float, dx: float, dy: float) -> float:
    """From (x, y) to the segment from the origin to (dx, dy)."""
    share = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-18), 0.0), 1.0)
    return (x - share * dx) ** 2 + (y - share * dy) ** 2


@inline
def _direction_of(hull: tuple) -> tuple[float, float, float]:
    """The cosine and sine of its axis, and half its length."""
    length = math.sqrt(hull[2] ** 2 + hull[3] ** 2)
    if length < LEAST_GAP:
        return 1.0, 0.0, 0.0
    return hull[2] / length, hull[3] / length, length / 2


@inline
def _seen_from(one: tuple, other: tuple) -> tuple[float, bool]:
    """The square of the gap from one core to the other's nearest corner; and whether a side of the
    first has all of the other beyond it."""
    (cos, sin, length), (other_cos, other_sin, other_length) = (
        _direction_of(one),
        _direction_of(other),
    )
    x = other[0] + other[2] / 2 - one[0] - one[2] / 2
    y = other[1] + other[3] / 2 - one[1] - one[3] / 2
    ahead, aside = x * cos + y * sin, y * cos - x * sin
    along, across = other_cos * cos + other_sin * sin, other_sin * cos - other_cos * sin
    least = math.inf
    for forwards in (other_length, -other_length):
        for left in (other[4], -other[4]):
            beyond = max(abs(ahead + forwards * along - left * across) - length, 0.0)
            beside = max(abs(aside + forwards * across + left * along) - one[4], 0.0)
            least = min(least, beyond**2 + beside**2)
    is_beyond = abs(ahead) > length + abs(other_length * along) + abs(other[4] * across)
    is_beside = abs(aside) > one[4] + abs(other_length * across) + abs(other[4] * along)
    return least, is_beyond or is_beside


@helper
def _are_cores_within(one: tuple, other: tuple, least: float) -> bool:
    """Two rectangles overlap unless a side parts them, and are otherwise nearest at a corner."""
    gap, is_parted = _seen_from(one, other)
    if gap < least:
        return True
    other_gap, is_other_parted = _seen_from(other, one)
    return other_gap < least or not (is_parted or is_other_parted)


@inline
def are_too_near(one: tuple, other: tuple) -> bool:
    """The pieces of discs are so short that two which cross also have an end near the other."""
    (x, y, dx, dy, width, radius), (other_x, other_y, other_dx, other_dy, _, _) = one, other
    least = max(radius + other[5] - TOUCH, LEAST_GAP) ** 2
    if width > 0 or other[4] > 0:
        return _are_cores_within(one, other, least)
    x, y = other_x - x, other_y - y
    return (
        _square_gap(x, y, dx, dy) < least
        or _square_gap(x + other_dx, y + other_dy, dx, dy) < least
        or _square_gap(-x, -y, other_dx, other_dy) < least
        or _square_gap(dx - x, dy - y, other_dx, other_dy) < least
    )


@inline
def box_of(hull: tuple, reach: float) -> tuple[float, float, float, float]:
    """Left, bottom, right and top of all that is within `reach` of it."""
    x, y, dx, dy, width, radius = hull
    reach += width + radius
    left, bottom = x + min(dx, 0.0) - reach, y + min(dy, 0.0) - reach
    return left, bottom, x + max(dx, 0.0) + reach, y + max(dy, 0.0) + reach
