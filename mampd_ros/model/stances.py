"""What the roadmap of a mixed fleet says besides: each vertex is for one kind, with one facing.

No edge joins two kinds. A kind that has a footprint or reverses is *oriented*. It turns only on a
vertex whose facing is TURNING, which edges of no length join to the others at that point.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array, Place
from mampd_ros.model.hulls import TURNING, Envelope, facing_between
from mampd_ros.model.scenario import Body

NO_LENGTH = 1e-6  # metres
# An edge's gear. A run keeps to one, and those of the last two are one edge long.
FORWARDS, BACKWARDS, ON_THE_SPOT, RIDING = range(4)


class Build(NamedTuple):
    """A kind of robot, as the solvers see it."""

    name: str
    body: Body
    envelope: Envelope


class Stances(NamedTuple):
    builds: tuple[Build, ...]
    kinds: Array  # [vertex]: the number of its build
    facings: Array


def envelope_of(body: Body, margin: float) -> Envelope:
    if body.footprint is None:
        return Envelope(body.robot_radius + margin)
    return Envelope.around(body.footprint, margin)


def kind_at(place: Place) -> int:
    return place[3] if len(place) > 3 else 0


def facing_at(place: Place) -> float:
    return place[4] if len(place) > 3 else TURNING


def place_like(other: Place, point: Point, lane: int, facing: float) -> Place:
    """Of the same kind."""
    return (*point, lane, other[3], facing) if len(other) > 3 else (*point, lane)


def facing_on(one: Place, other: Place) -> float:
    """On the way from one to the other."""
    return facing_between(facing_at(one), facing_at(other))


def yaw_on(place: Place, wanted: float | None) -> float | None:
    """The way to face at a stop. A robot that cannot turn there is asked for nothing."""
    return wanted if facing_at(place) == TURNING else None


def must_go_on(bodies: Sequence[Body], kinds: Array, facings: Array) -> Array:
    """For each vertex: whether a robot may be there only with a plan that takes it further.

    Two that cannot reverse would never part if they met where each has no room kept to turn.
    """
    reverses = np.array([body.reverse_speed > 0 for body in bodies])
    return (facings != TURNING) & ~reverses[kinds]


def hulls_between(
    builds: tuple[Build, ...], ones: Sequence[Place], others: Sequence[Place]
) -> Array:
    """What is swept on the straight way from each place to the other."""
    starts, ends = (np.array([at[:2] for at in own]).reshape(-1, 2) for own in (ones, others))
    kinds, facings = (
        np.array(list(map(kind_at, ones))),
        np.array(list(map(facing_on, ones, others))),
    )
    return hulls_along(builds, kinds, starts, ends, facings)


def hulls_along(
    builds: tuple[Build, ...], kinds: Array, starts: Array, ends: Array, facings: Array
) -> Array:
    """As `Envelope.along`, for ways of several kinds."""
    hulls = np.zeros((len(kinds), 6))
    for number, build in enumerate(builds):
        own = kinds == number
        hulls[own] = build.envelope.along(starts[own], ends[own], facings[own])
    return hulls


def facings_between(before: Array, after: Array) -> Array:
    """As `facing_between`, for many ways."""
    return np.where(before == TURNING, TURNING, after)


def body_headings(along: Array, before: Array, after: Array) -> Array:
    """The way that a robot points on each way, from its step and the facings at its ends."""
    own, (dx, dy) = np.where(after == TURNING, before, after), along.T
    angles = np.where(own == TURNING, 0.0, own)
    sign = np.where((own != TURNING) & (dx * np.cos(angles) + dy * np.sin(angles) < 0), -1.0, 1.0)
    is_on_the_spot = (own != TURNING) & (np.hypot(dx, dy) < NO_LENGTH)
    return np.where(is_on_the_spot, own, np.arctan2(sign * dy, sign * dx))
