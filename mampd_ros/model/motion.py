"""How long driving takes under the timed model.

A robot drives straight or turns on the spot. A *run* goes from rest to rest, along straight
pieces that bend by no more than STRAIGHT_ON from one to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from mampd_ros.model.grid import Array
from mampd_ros.model.scenario import Body

STRAIGHT_ON = 0.05 + 1e-9  # radians
NO_BEND = 1e-9


class Profile(NamedTuple):
    """For each piece: metres per second, and then the seconds of its three phases."""

    entry: Array
    peak: Array
    exit: Array
    speeding: Array
    cruising: Array
    braking: Array

    @property
    def seconds(self) -> Array:
        return self.speeding + self.cruising + self.braking


def signed_bends(headings: Array, before: float) -> Array:
    """The turn onto each piece, from -pi to pi. `before` is the heading before the first."""
    return (np.diff(headings, prepend=before) + math.pi) % math.tau - math.pi


def speed_caps(body: Body, lengths: Array, limits: Array, bends: Array, from_rest: Array) -> Array:
    """The top speed on each piece. A bend that is driven through is turned on the piece after."""
    bends = np.where(from_rest, 0.0, abs(bends))
    on_bends = np.where(bends > NO_BEND, body.max_turn_rate * lengths / bends.clip(NO_BEND), np.inf)
    return np.minimum(np.minimum(limits, body.max_speed), on_bends)


def fastest_profile(
    body: Body, lengths: Array, caps: Array, from_rest: Array, speed: float = 0.0
) -> Profile:
    """Drive pieces in a row, and end at rest.

    Args:
        from_rest: The pieces before which the robot comes to rest. The first one's is not read.
        speed: At the beginning of the first piece. It is lowered if it is too high.
    """
    rate = body.max_acceleration
    joints = np.where(from_rest[1:], 0.0, np.minimum(caps[:-1], caps[1:]))
    squares = np.concatenate([[min(speed, caps[0])], joints, [0.0]]) ** 2
    # The square of the speed changes by at most 2 a per metre, forwards and backwards.
    gain = 2 * rate * np.concatenate([[0.0], np.cumsum(lengths)])
    forwards = np.minimum.accumulate(squares - gain) + gain
    backwards = np.minimum.accumulate((squares + gain)[::-1])[::-1] - gain
    squares = np.minimum(np.minimum(forwards, backwards), squares).clip(0.0)
    entry, leaving = np.sqrt(squares[:-1]), np.sqrt(squares[1:])
    peak = np.minimum(caps, np.sqrt(rate * lengths + (squares[:-1] + squares[1:]) / 2))
    speeding, braking = (peak - entry).clip(0.0) / rate, (peak - leaving).clip(0.0) / rate
    level = lengths - (entry + peak) / 2 * speeding - (peak + leaving) / 2 * braking
    return Profile(entry, peak, leaving, speeding, level.clip(0.0) / peak.clip(1e-12), braking)
