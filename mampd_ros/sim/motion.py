"""Driving straight with limited acceleration, solved exactly for any length of step."""

import math
from typing import NamedTuple

from mampd_ros.model.scenario import Body


class Motion(NamedTuple):
    metres: float
    speed: float  # at the end
    seconds: float  # less than was given, if the robot has come to rest


def drive(body: Body, speed: float, room: float, seconds: float) -> Motion:
    """Go as fast as is possible for a robot that must be at rest within `room` metres."""
    rate = body.max_acceleration
    if room <= 0:
        return Motion(0.0, 0.0, 0.0)
    braking_rate = max(rate, speed**2 / (2 * room))  # more only for something that came too late
    peak = max(speed, min(body.max_speed, math.sqrt(rate * room + speed**2 / 2)))
    speeding_up = (peak - speed) / rate
    cruise_metres = room - (speed + peak) / 2 * speeding_up - peak**2 / (2 * braking_rate)
    phases = (
        (speeding_up, rate),
        (max(cruise_metres, 0.0) / peak, 0.0),
        (peak / braking_rate, -braking_rate),
    )
    metres, left = 0.0, seconds
    for duration, change in phases:
        span = min(duration, left)
        metres += speed * span + change * span**2 / 2
        speed += change * span
        left -= span
        if span < duration:
            return Motion(metres, speed, seconds)
    return Motion(room, 0.0, seconds - left)


def braking_distance(body: Body, speed: float) -> float:
    return speed**2 / (2 * body.max_acceleration)
